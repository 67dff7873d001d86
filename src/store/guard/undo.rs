//! Keeps what each file held before a run of a job changed it, so that the run can be taken back.
//! The tracer tells it of a change before the call is made. It lasts for one build, in memory.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use foldhash::HashMap;

use super::saved::{SavedFile, SavedFiles};
use crate::support::error::{IoContext, Result};
use crate::support::stat::Signature;

/// How a call is about to change a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ChangeKind {
    /// What it holds now stays: it only grows, or gets another mode or date.
    Extend,
    Overwrite,
    Remove,
}

/// Runs are known by numbers of the engine's choosing.
pub struct UndoLog(Mutex<Changes>);

struct Changes {
    saved: SavedFiles,
    /// By real path, so that what lies in a folder follows it.
    files: BTreeMap<PathBuf, ChangedFile>,
    runs: HashMap<u32, Run>,
}

#[derive(Default)]
struct Run {
    files: Vec<PathBuf>,
    ended: Option<Instant>,
}

struct ChangedFile {
    name: String,
    /// Oldest first.
    changes: Vec<Change>,
    /// What was there when the last run that changed it ended.
    as_left: Option<Signature>,
}

struct Change {
    run: u32,
    at: Instant,
    before: SavedFile,
}

/// A file that is again as it was at `since`, when `run` was about to change it.
pub struct Restored {
    pub name: String,
    pub run: u32,
    pub since: Instant,
}

impl UndoLog {
    /// The copies go in a file with no name, in `folder` or failing that the temporary folder.
    pub fn new(folder: PathBuf) -> Self {
        let (files, runs) = Default::default();
        Self(Mutex::new(Changes { saved: SavedFiles::new(folder), files, runs }))
    }

    fn lock(&self) -> MutexGuard<'_, Changes> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// `name` is what the build calls the file at the real path `path`.
    pub fn before_change(&self, run: u32, name: &str, path: PathBuf, kind: ChangeKind) {
        let Changes { saved, files, runs } = &mut *self.lock();
        let new_file = || ChangedFile { name: name.into(), changes: Vec::new(), as_left: None };
        let file = files.entry(path.clone()).or_insert_with(new_file);
        // A file that a run creates and removes again, with nobody in between, is no change at all.
        if kind == ChangeKind::Remove
            && file.changes.pop_if(|last| last.run == run && last.before.is_absent()).is_some()
        {
            return;
        }
        let is_enough = |change: &Change| kind == ChangeKind::Extend || change.before.is_whole();
        if !file.changes.iter().any(|change| change.run == run && is_enough(change)) {
            let before = saved.save(&path, kind != ChangeKind::Extend);
            file.changes.push(Change { run, at: Instant::now(), before });
            runs.entry(run).or_default().files.push(path);
        }
    }

    pub fn run_ended(&self, number: u32) {
        let Changes { files, runs, .. } = &mut *self.lock();
        let Some(run) = runs.get_mut(&number) else { return };
        run.ended = Some(Instant::now());
        run.files.retain(|path| {
            let Some(file) = files.get_mut(path) else { return false };
            file.as_left = Signature::of_entry(path);
            let is_changed = file.changes.iter().any(|change| change.run == number);
            if file.changes.is_empty() {
                files.remove(path);
            }
            is_changed
        });
        if run.files.is_empty() {
            runs.remove(&number);
        }
    }

    pub fn has_changes(&self, run: u32) -> bool {
        self.lock().runs.contains_key(&run)
    }

    /// The runs that have changed the file at `path`, and have not ended.
    pub fn running_writers(&self, path: &Path) -> Vec<u32> {
        let log = self.lock();
        let runs = log.files.get(path).into_iter().flat_map(|it| &it.changes).map(|it| it.run);
        runs.filter(|run| log.runs.get(run).is_some_and(|run| run.ended.is_none())).collect()
    }

    /// A file that the run has changed, and of which no copy could be kept.
    pub fn unsaved_file(&self, run: u32) -> Option<String> {
        let log = self.lock();
        let mut changes = log.changes_of(run);
        changes.find(|(_, _, change)| change.before.is_lost()).map(|(_, file, _)| file.name.clone())
    }

    /// Whether the run was the last to change each of its files, or only those for which `counts`
    /// is false have since, and nobody outside the build has.
    pub fn is_as_left(&self, run: u32, counts: impl Fn(u32) -> bool) -> bool {
        let log = self.lock();
        log.changes_of(run).all(|(path, file, change)| {
            let mut later = file.changes.iter().filter(|other| other.at > change.at);
            let is_there = Signature::of_entry(path).is_some() == file.as_left.is_some();
            is_there && !file.is_edited(path) && !later.any(|other| counts(other.run))
        })
    }

    /// The other runs that have to be undone if this one is, each with the name of a file that they
    /// share. With `keeps_folders`, a folder that it made stays if others have written in it.
    pub fn runs_built_on(&self, run: u32, keeps_folders: bool) -> Vec<(u32, String)> {
        let log = self.lock();
        let mut others = Vec::new();
        for (path, file, change) in log.changes_of(run).filter(|(path, it, _)| !it.is_lock(path)) {
            let ends_later = |other: &&Change| {
                log.runs
                    .get(&other.run)
                    .is_some_and(|it| it.ended.is_none_or(|end| end > change.at))
            };
            let below = log.files.range::<Path, _>((Bound::Excluded(path), Bound::Unbounded));
            let below = below.take_while(|(inner, _)| !keeps_folders && inner.starts_with(path));
            let inside = below.flat_map(|(_, inner)| &inner.changes).filter(|it| it.at > change.at);
            let folders = path.ancestors().skip(1).filter_map(|folder| log.files.get(folder));
            let above = folders.flat_map(|folder| &folder.changes).filter(|it| it.at > change.at);
            let sharing = file.changes.iter().filter(ends_later).chain(inside).chain(above);
            others.extend(sharing.filter(|it| it.run != run).map(|it| (it.run, file.name.clone())));
        }
        others
    }

    /// Takes back runs that have ended, which must include all that are built on them.
    /// A file that somebody outside the build has changed since is left as it is.
    pub fn undo(&self, numbers: &BTreeSet<u32>) -> Result<Vec<Restored>> {
        let Changes { saved, files, runs } = &mut *self.lock();
        let runs = numbers.iter().filter_map(|number| runs.remove(number));
        let paths: BTreeSet<PathBuf> = runs.flat_map(|run| run.files).collect();
        let mut undone = Vec::new();
        for path in paths {
            let Some(file) = files.get_mut(&path) else { continue };
            let stays = file.is_lock(&path) || file.is_edited(&path);
            let changes = file.changes.extract_if(.., |change| numbers.contains(&change.run));
            let changes: Vec<Change> = changes.collect();
            if !stays && !changes.is_empty() {
                undone.push((path, changes));
            }
        }
        // What is in a folder goes before the folder does, and comes back after it.
        for (path, changes) in undone.iter().rev() {
            if let Some(whole) = changes.iter().find(|change| change.before.is_whole()) {
                whole.before.clear_way(path).cannot("remove", path)?;
            }
        }
        let mut restored = Vec::new();
        for (path, changes) in undone {
            let whole = changes.iter().position(|change| change.before.is_whole());
            for change in changes[..=whole.unwrap_or(0)].iter().rev() {
                saved.restore(&change.before, &path).cannot("put back", &path)?;
            }
            let Some(file) = files.get_mut(&path) else { continue };
            file.as_left = Signature::of_entry(&path);
            // A folder that others have written in is still there.
            if !(changes[0].before.is_absent() && file.as_left.is_some()) {
                let Change { run, at: since, .. } = changes[0];
                restored.push(Restored { name: file.name.clone(), run, since });
            }
        }
        Ok(restored)
    }
}

impl Changes {
    fn changes_of(&self, run: u32) -> impl Iterator<Item = (&Path, &ChangedFile, &Change)> {
        let paths = self.runs.get(&run).into_iter().flat_map(|run| &run.files);
        paths.filter_map(move |path| {
            let file = self.files.get(path)?;
            Some((path.as_path(), file, file.changes.iter().find(|change| change.run == run)?))
        })
    }
}

impl ChangedFile {
    /// Several runs have opened it, and it has always been empty. To remove it would free the lock.
    fn is_lock(&self, path: &Path) -> bool {
        self.changes.iter().any(|change| change.run != self.changes[0].run)
            && self.changes.iter().all(|change| change.before.is_absent_or_empty())
            && Signature::of_entry(path).is_some_and(|now| now.is_file() && now.size == 0)
    }

    fn is_edited(&self, path: &Path) -> bool {
        let now = Signature::of_entry(path).filter(|now| !now.is_dir());
        now.is_some_and(|now| self.as_left.is_none_or(|left| !left.is_same_version(&now)))
    }
}
