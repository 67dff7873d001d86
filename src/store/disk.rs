//! Observes files: gives each one's digest, and reads it only when its signature is new.
//! Every thread of a build shares one `Disk`.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use foldhash::HashSet;
use rayon::prelude::*;

use super::changes::{self, Measures};
use super::digest::{self, Digest, FoundFile, Links};
use super::pseudo::{self, PseudoFile};
use super::table::{BATCH, FileTable, Generation, Observation, UnchangedFiles};
use crate::graph::{ChangeMeasure, ChangePolicy, FileId};
use crate::support::error::Result;
use crate::support::paths::Root;
use crate::support::stat::{self, FileSystemTime, Signature};

/// The instant at which a job started, in the two forms that files can be held against.
#[derive(Clone, Copy)]
pub struct JobStart {
    generation: Generation,
    moment: FileSystemTime,
}

pub struct Disk {
    pub root: Root,
    table: RwLock<FileTable>,
    /// A file in the build folder, whose times give that file system's clock.
    clock: File,
    measures: Measures,
    warnings: Mutex<Vec<String>>,
    /// Until these are known, no pseudo-file can be observed.
    own_files: OnceLock<HashSet<PathBuf>>,
}

impl Disk {
    pub fn new(
        root: &Root,
        table: FileTable,
        clock: File,
        policies: &[ChangePolicy],
    ) -> Result<Self> {
        Ok(Self {
            root: root.clone(),
            table: RwLock::new(table),
            clock,
            measures: Measures::new(policies)?,
            warnings: Mutex::default(),
            own_files: OnceLock::new(),
        })
    }

    /// Says which files `sbs` writes by itself, so that no listing counts them, and observes the
    /// pseudo-files.
    pub fn set_own_files(&self, files: &[PathBuf]) {
        let _ = self.own_files.set(files.iter().cloned().collect());
        self.refresh(&self.pseudo_files(), &UnchangedFiles::default());
    }

    pub fn pseudo_files(&self) -> Vec<FileId> {
        let table = self.read();
        let files = (0..table.files.count()).map(|index| FileId(index as u32));
        files.filter(|&file| table.files[file].ends_with('/')).collect()
    }

    pub fn read_pseudo_file(&self, name: &str) -> Option<BTreeSet<OsString>> {
        PseudoFile::named(name)?.read(&self.root, self.own_files.get()?)
    }

    pub fn read(&self) -> RwLockReadGuard<'_, FileTable> {
        self.table.read().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn write(&self) -> RwLockWriteGuard<'_, FileTable> {
        self.table.write().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn into_table(self) -> FileTable {
        self.table.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn intern(&self, path: &str) -> FileId {
        let known = self.read().files.find(path);
        known.unwrap_or_else(|| self.write().files.intern(path))
    }

    pub fn name(&self, file: FileId) -> String {
        self.read().files[file].to_owned()
    }

    /// What went wrong with digest commands since the last call.
    pub fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut self.warnings.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Observes many files, in parallel.
    pub fn refresh(&self, files: &[FileId], unchanged: &UnchangedFiles) {
        let (table, now) = (self.read(), FileSystemTime::now(&self.clock));
        let is_current = |file: FileId| {
            let measure = || self.measures.of(&self.root, &table.files[file]).1;
            unchanged.contains(file)
                && table.observation(file).is_some_and(|old| old.measure == measure())
        };
        let files: Vec<FileId> = files.iter().copied().filter(|&file| !is_current(file)).collect();
        let if_changed = |&file: &FileId| {
            let old = table.observation(file);
            let new = self.look(&table.files[file], old, || now);
            (new != old).then_some((file, new))
        };
        let changed: Vec<_> = match files.len() {
            ..BATCH => files.iter().filter_map(if_changed).collect(),
            _ => files.par_iter().filter_map(if_changed).collect(),
        };
        drop(table);
        let mut table = self.write();
        for (file, observation) in changed {
            table.update(file, observation);
        }
    }

    /// Observes a file, and gives the digest that its readers go by.
    pub fn observe(&self, file: FileId) -> Digest {
        self.observation(file).map_or(Digest::ABSENT, |now| now.digest)
    }

    /// Observes a file; none if it is absent.
    pub fn observation(&self, file: FileId) -> Option<Observation> {
        let (path, old) = {
            let table = self.read();
            (table.files[file].to_owned(), table.observation(file))
        };
        let new = self.look(&path, old, || FileSystemTime::now(&self.clock));
        if new != old {
            self.write().update(file, new);
        }
        new
    }

    /// Call this after observing the inputs that the job is known to have.
    pub fn job_start(&self) -> JobStart {
        JobStart { generation: self.read().generation(), moment: FileSystemTime::now(&self.clock) }
    }

    /// Whether a file, as just observed, had been observed so before the job started.
    /// That needs no clock, and so holds on any file system.
    pub fn was_seen_before(&self, file: FileId, start: JobStart) -> bool {
        self.read().is_unchanged_since(file, start.generation)
    }

    /// Whether a file, as just observed, and each link on the way to it, is older than the job.
    /// This is all that can be asked of a file that nobody knew the job would read.
    pub fn is_older_than(&self, file: FileId, now: &Observation, start: JobStart) -> bool {
        let name = self.name(file);
        let is_older = |(path, link): &(PathBuf, Signature)| start.moment.is_after(path, link);
        start.moment.is_after(&self.root.on_disk(&name), &now.signature)
            && stat::links_on_the_way(self.root.path(), Path::new(&name)).iter().all(is_older)
    }

    fn look(
        &self,
        path: &str,
        old: Option<Observation>,
        now: impl FnOnce() -> FileSystemTime,
    ) -> Option<Observation> {
        if let Some(pseudo_file) = PseudoFile::named(path) {
            let digest = pseudo::digest(Some(&self.read_pseudo_file(path)?));
            let signature = Signature::of_entry(self.root.on_disk(pseudo_file.path()))?;
            // What a listing leaves out differs from build to build, so it is read every time.
            let (measure, is_settled) = (self.measures.of(&self.root, path).1, false);
            return Some(Observation {
                signature,
                measure,
                digest,
                output_digest: digest,
                is_settled,
            });
        }
        let found = digest::find(&self.root, path)?;
        let signature = found.signature;
        let (measure, measure_id) = self.measures.of(&self.root, path);
        if old.is_some_and(|old| {
            old.is_settled && old.signature == signature && old.measure == measure_id
        }) {
            return old;
        }
        // The clock is read first: a write after that cannot have this signature.
        let mut is_settled = now().is_after(&self.root.on_disk(path), &signature);
        let (mut digest, output_digest) = self.digests(path, &found, measure);
        if let ChangeMeasure::Digest { command, dir } = measure
            && signature.is_file()
        {
            match changes::command_digest(&self.root, path, command, dir) {
                Ok(printed) => digest = printed,
                Err(cause) => {
                    self.warnings.lock().unwrap_or_else(PoisonError::into_inner).push(format!(
                        "the digest command failed on {path}, so its content counts: {cause}"
                    ));
                    is_settled = false;
                }
            }
        }
        Some(Observation { signature, measure: measure_id, digest, output_digest, is_settled })
    }

    /// The digests for the file's readers and for its maker, short of running a command.
    fn digests(&self, path: &str, found: &FoundFile, measure: &ChangeMeasure) -> (Digest, Digest) {
        let content = |links| digest::of_content(&self.root, path, &found.signature, links);
        let digest = match measure {
            ChangeMeasure::Timestamp => changes::timestamp_digest(&found.signature),
            _ => content(Links::Followed),
        };
        (digest, if found.has_links { content(Links::AsText) } else { digest })
    }
}
