//! What is known of files: each one's digest, and the signature under which that digest holds.
//! A file is read only when its signature is new. Every thread shares one `Disk`.

use std::fs::File;
use std::sync::{Mutex, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use rayon::prelude::*;

use super::measure::{self, Measures};
use crate::graph::{ChangePolicy, FileId, Files};
use crate::support::error::Result;
use crate::support::stat::{Moment, Signature};

/// How many files a thread looks at in one go. Another thread costs more than it saves on fewer.
const BATCH: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Digest(pub u64);

impl Digest {
    pub const ABSENT: Self = Self(0);
    /// Of a file that changed while a job was using it. No file on disk has this digest.
    pub const UNKNOWN: Self = Self(1);
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fact {
    pub signature: Signature,
    /// Stands for the way in which the digest was taken.
    pub measure: u32,
    pub digest: Digest,
    settled: bool,
}

impl Fact {
    pub fn settled(signature: Signature, measure: u32, digest: Digest) -> Self {
        Self { signature, measure, digest, settled: true }
    }

    /// Whether a change to the file is sure to show in its signature. If not, it is read again.
    pub fn is_settled(&self) -> bool {
        self.settled
    }
}

/// The files that have been looked at since the last job ran, and found as they were.
#[derive(Default)]
pub struct Untouched(Vec<bool>);

#[derive(Default)]
pub struct Table {
    /// The graph's files, and after them those that jobs turned out to use.
    pub files: Files,
    facts: Vec<Option<Fact>>,
    unsaved: Vec<FileId>,
}

impl Table {
    pub fn fact(&self, file: FileId) -> Option<Fact> {
        self.facts.get(file.index()).copied().flatten()
    }

    /// As last observed.
    pub fn digest(&self, file: FileId) -> Digest {
        match self.facts.get(file.index()) {
            Some(Some(fact)) => fact.digest,
            _ => Digest::ABSENT,
        }
    }

    /// Takes in a fact from an earlier build.
    pub fn recall(&mut self, file: FileId, fact: Fact) {
        *self.slot(file) = Some(fact);
    }

    /// Those of `files` that still have the signature under which their fact holds.
    /// This needs no graph, so it can be done while the makefiles are read.
    pub fn untouched(&self, files: impl Iterator<Item = FileId>) -> Untouched {
        let mut is_untouched = vec![false; self.files.count()];
        files.for_each(|file| is_untouched[file.index()] = true);
        is_untouched.par_iter_mut().enumerate().with_max_len(BATCH).for_each(|(index, it)| {
            let file = FileId(index as u32);
            let holds = |fact: Fact| measure::survey(&self.files[file]) == Some(fact.signature);
            *it = *it && self.fact(file).filter(Fact::is_settled).is_some_and(holds);
        });
        Untouched(is_untouched)
    }

    /// The facts that are worth saving, each once.
    pub fn news(&mut self) -> impl Iterator<Item = (FileId, Fact)> + '_ {
        let unsaved = std::mem::take(&mut self.unsaved).into_iter();
        unsaved.filter_map(|file| Some((file, self.fact(file).filter(Fact::is_settled)?)))
    }

    fn learn(&mut self, file: FileId, fact: Option<Fact>) {
        *self.slot(file) = fact;
        self.unsaved.push(file);
    }

    fn slot(&mut self, file: FileId) -> &mut Option<Fact> {
        if self.facts.len() <= file.index() {
            self.facts.resize(file.index() + 1, None);
        }
        &mut self.facts[file.index()]
    }
}

pub struct Disk {
    table: RwLock<Table>,
    clock: File,
    measures: Measures,
    complaints: Mutex<Vec<String>>,
}

impl Disk {
    pub fn new(table: Table, clock: File, policies: &[ChangePolicy]) -> Result<Self> {
        let measures = Measures::new(policies)?;
        Ok(Self { table: RwLock::new(table), clock, measures, complaints: Mutex::default() })
    }

    pub fn read(&self) -> RwLockReadGuard<'_, Table> {
        self.table.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn write(&self) -> RwLockWriteGuard<'_, Table> {
        self.table.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn into_table(self) -> Table {
        self.table.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn intern(&self, path: &str) -> FileId {
        let known = self.read().files.find(path);
        known.unwrap_or_else(|| self.write().files.intern(path))
    }

    pub fn name(&self, file: FileId) -> String {
        self.read().files[file].to_owned()
    }

    pub fn now(&self) -> Moment {
        Moment::now(&self.clock)
    }

    /// What went wrong with digest commands since the last call.
    pub fn complaints(&self) -> Vec<String> {
        std::mem::take(&mut self.complaints.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Looks at many files, in parallel.
    pub fn refresh(&self, files: &[FileId], untouched: &Untouched) {
        let (table, now) = (self.read(), self.now());
        let is_known = |&file: &FileId| {
            let is_measured = |fact: Fact| fact.measure == self.measures.of(&table.files[file]).1;
            untouched.0.get(file.index()) == Some(&true)
                && table.fact(file).is_some_and(is_measured)
        };
        let files: Vec<FileId> = files.iter().copied().filter(|file| !is_known(file)).collect();
        let look = |&file: &FileId| {
            let old = table.fact(file);
            let new = self.look(&table.files[file], old, || now);
            (new != old).then_some((file, new))
        };
        let changed: Vec<_> = match files.len() {
            ..BATCH => files.iter().filter_map(look).collect(),
            _ => files.par_iter().filter_map(look).collect(),
        };
        drop(table);
        let mut table = self.write();
        changed.into_iter().for_each(|(file, fact)| table.learn(file, fact));
    }

    /// Looks at a file, and gives its digest.
    pub fn observe(&self, file: FileId) -> Digest {
        self.update(file).map_or(Digest::ABSENT, |fact| fact.digest)
    }

    /// The digest that a file had throughout a job that began at `start`, when `before` was known.
    pub fn observe_since(&self, file: FileId, start: Moment, before: Option<Fact>) -> Digest {
        // Linking to a file, or setting its mode, moves only its change time.
        let stillness = |fact: Fact| (fact.digest, Signature { changed: 0, ..fact.signature });
        match self.update(file) {
            None if before.is_none() => Digest::ABSENT,
            Some(fact) if fact.signature.settled_by(start) => fact.digest,
            Some(fact) if before.map(stillness) == Some(stillness(fact)) => fact.digest,
            _ => Digest::UNKNOWN,
        }
    }

    fn update(&self, file: FileId) -> Option<Fact> {
        let (path, old) = {
            let table = self.read();
            (table.files[file].to_owned(), table.fact(file))
        };
        let new = self.look(&path, old, || self.now());
        if new != old {
            self.write().learn(file, new);
        }
        new
    }

    fn look(&self, path: &str, old: Option<Fact>, now: impl FnOnce() -> Moment) -> Option<Fact> {
        let (signature, (measure, key)) = (measure::survey(path)?, self.measures.of(path));
        if old.is_some_and(|old| old.settled && (old.signature, old.measure) == (signature, key)) {
            return old;
        }
        let settled = signature.settled_by(now());
        let (digest, settled) = match measure::digest(path, &signature, measure) {
            Ok(digest) => (digest, settled),
            Err(complaint) => {
                self.complaints.lock().unwrap_or_else(PoisonError::into_inner).push(complaint);
                (measure::content(path, &signature), false)
            }
        };
        Some(Fact { signature, measure: key, digest, settled })
    }
}
