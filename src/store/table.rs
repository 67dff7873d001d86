//! The one table of file names, with what was last observed of each file.
//! The state loads and saves it, and `Disk` keeps it up to date.

use rayon::prelude::*;

use super::changes::MeasureId;
use super::digest::{self, Digest};
use crate::graph::{FileId, FileNames};
use crate::support::paths::Root;
use crate::support::stat::Signature;

/// How many files a thread looks at in one go. Another thread costs more than it saves on fewer.
pub const BATCH: usize = 128;

/// A file's digests, and the signature under which they hold.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observation {
    pub signature: Signature,
    /// How `digest` was taken.
    pub measure: MeasureId,
    /// What the jobs that read the file go by.
    pub digest: Digest,
    /// What the job that makes it goes by: a link's text, and every byte that a digest command omits.
    pub output_digest: Digest,
    /// Whether a change to the file is sure to show in its signature. If not, it is read again.
    pub is_settled: bool,
}

impl Observation {
    /// Whether the file has not been written between the two.
    /// Linking to a file, or setting its mode, moves only its change time.
    fn is_of_same_version(&self, other: &Self) -> bool {
        let version = |seen: &Self| (seen.digest, Signature { changed: 0, ..seen.signature });
        version(self) == version(other)
    }
}

/// Counts the new versions of files that have been observed, and so puts them in order with no clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Generation(u32);

/// The files that have been looked at since the last job ran, and found as they were.
#[derive(Default)]
pub struct UnchangedFiles(Vec<bool>);

impl UnchangedFiles {
    pub fn contains(&self, file: FileId) -> bool {
        self.0.get(file.index()) == Some(&true)
    }
}

#[derive(Clone, Copy)]
struct Row {
    observation: Observation,
    /// When this version of the file was first observed.
    since: Generation,
}

#[derive(Default)]
pub struct FileTable {
    /// The graph's files, and after them those that jobs turned out to use.
    pub files: FileNames,
    rows: Vec<Option<Row>>,
    generation: Generation,
    unsaved: Vec<FileId>,
}

impl FileTable {
    fn row(&self, file: FileId) -> Option<&Row> {
        self.rows.get(file.index())?.as_ref()
    }

    pub fn observation(&self, file: FileId) -> Option<Observation> {
        self.row(file).map(|row| row.observation)
    }

    /// As last observed.
    pub fn digest(&self, file: FileId) -> Digest {
        self.row(file).map_or(Digest::ABSENT, |row| row.observation.digest)
    }

    /// As last observed.
    pub fn output_digest(&self, file: FileId) -> Digest {
        self.row(file).map_or(Digest::ABSENT, |row| row.observation.output_digest)
    }

    pub fn generation(&self) -> Generation {
        self.generation
    }

    /// Whether the file, as last observed, had already been observed so by then.
    pub fn is_unchanged_since(&self, file: FileId, generation: Generation) -> bool {
        self.row(file).is_some_and(|row| row.since <= generation)
    }

    /// Takes in an observation from an earlier build.
    pub fn load(&mut self, file: FileId, observation: Observation) {
        *self.slot(file) = Some(Row { observation, since: Generation::default() });
    }

    /// Takes in a new observation, or that the file is absent.
    pub fn update(&mut self, file: FileId, new: Option<Observation>) {
        let since = match (self.row(file), &new) {
            (Some(old), Some(new)) if old.observation.is_of_same_version(new) => old.since,
            _ => {
                self.generation.0 += 1;
                self.generation
            }
        };
        *self.slot(file) = new.map(|observation| Row { observation, since });
        self.unsaved.push(file);
    }

    /// Those of `files` that still have the signature under which their digests hold.
    /// This needs no graph, so it can be done while the makefiles are read.
    pub fn unchanged(&self, root: &Root, files: impl Iterator<Item = FileId>) -> UnchangedFiles {
        let mut is_asked_for = vec![false; self.files.count()];
        for file in files {
            is_asked_for[file.index()] = true;
        }
        let holds = |file: FileId| {
            let Some(old) = self.observation(file).filter(|old| old.is_settled) else {
                return false;
            };
            digest::find(root, &self.files[file]).is_some_and(|now| now.signature == old.signature)
        };
        let candidates = is_asked_for.into_par_iter().enumerate().with_max_len(BATCH);
        UnchangedFiles(
            candidates.map(|(index, is_asked)| is_asked && holds(FileId(index as u32))).collect(),
        )
    }

    /// The observations since the last call that are worth saving.
    pub fn take_unsaved(&mut self) -> impl Iterator<Item = (FileId, Observation)> + '_ {
        let unsaved = std::mem::take(&mut self.unsaved).into_iter();
        unsaved.filter_map(|file| Some((file, self.observation(file).filter(|it| it.is_settled)?)))
    }

    fn slot(&mut self, file: FileId) -> &mut Option<Row> {
        if self.rows.len() <= file.index() {
            self.rows.resize(file.index() + 1, None);
        }
        &mut self.rows[file.index()]
    }
}
