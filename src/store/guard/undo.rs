//! Notes what each run of a job does to files, so that it can be taken back, latest change first.
//! The tracer tells it of a change before the call is made. It lasts for one build, in memory.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use foldhash::HashMap;

use super::saved::{ChangeKind, SavedFile, SavedFiles};
use crate::support::error::{IoContext, Result};
use crate::support::stat::Signature;

/// Runs are known by numbers of the engine's choosing.
pub struct UndoLog(Mutex<Changes>);

struct Changes {
    saved: SavedFiles,
    /// By real path, so that what lies in a folder follows it.
    files: BTreeMap<PathBuf, ChangedFile>,
    runs: HashMap<u32, Run>,
    /// When a folder was last renamed, after which a path may mean another file than it did.
    last_folder_move: Option<Instant>,
}

#[derive(Default)]
struct Run {
    files: BTreeSet<PathBuf>,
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
    /// Set if the change was to rename another file to this.
    moved_from: Option<PathBuf>,
}

/// A file by the build's name for it, and by its real path.
pub struct NamedPath<'a> {
    pub name: &'a str,
    pub path: PathBuf,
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
        let (files, runs, last_folder_move) = Default::default();
        Self(Mutex::new(Changes { saved: SavedFiles::new(folder), files, runs, last_folder_move }))
    }

    fn lock(&self) -> MutexGuard<'_, Changes> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn before_change(&self, run: u32, file: NamedPath, kind: ChangeKind) {
        let log = &mut *self.lock();
        let is_own_latest = |last: &&Change| {
            last.run == run && last.moved_from.is_none() && Some(last.at) > log.last_folder_move
        };
        let last = log.files.get(&file.path).and_then(|it| it.changes.last()).filter(is_own_latest);
        if !last.is_some_and(|last| last.before.covers(kind, &file.path)) {
            let before = log.saved.save(&file.path, kind);
            return log.add(run, file, before, None);
        }
        // A file that a run creates and removes again, with nobody in between, is no change at all.
        if kind == ChangeKind::Remove
            && last.is_some_and(|last| last.before.is_absent())
            && log.below(&file.path).all(|(_, inner)| inner.changes.is_empty())
            && let Some(changed) = log.files.get_mut(&file.path)
        {
            changed.changes.pop();
        }
    }

    /// A rename is undone by another, so it takes no copy and leaves nothing in a folder behind.
    pub fn before_rename(&self, run: u32, old: NamedPath, new: NamedPath) {
        let log = &mut *self.lock();
        let (replaced, from) = (log.saved.save(&new.path, ChangeKind::Overwrite), old.path.clone());
        let is_folder = from.symlink_metadata().is_ok_and(|found| found.is_dir());
        log.add(run, old, SavedFile::Moved, None);
        log.add(run, new, replaced, Some(from));
        if is_folder {
            log.last_folder_move = Some(Instant::now());
        }
    }

    pub fn run_ended(&self, number: u32) {
        let log = &mut *self.lock();
        let Some(mut run) = log.runs.remove(&number) else { return };
        run.ended = Some(Instant::now());
        run.files.retain(|path| {
            log.note_as_left(path);
            let Some(file) = log.files.get(path) else { return false };
            let is_changed = file.changes.iter().any(|change| change.run == number);
            if file.changes.is_empty() {
                log.files.remove(path);
            }
            is_changed
        });
        if !run.files.is_empty() {
            log.runs.insert(number, run);
        }
    }

    pub fn has_changes(&self, run: u32) -> bool {
        self.lock().runs.contains_key(&run)
    }

    /// The runs that have changed the file at `path`.
    pub fn writers(&self, path: &Path) -> Vec<u32> {
        let log = self.lock();
        log.files.get(path).into_iter().flat_map(|it| &it.changes).map(|it| it.run).collect()
    }

    /// A file that the run has destroyed, and of which no copy could be kept. To undo the rest of
    /// such a run could lose the only copy that there is.
    pub fn unsaved_file(&self, run: u32) -> Option<String> {
        let log = self.lock();
        let mut changes = log.changes_of(run);
        changes.find(|(_, _, change)| change.before.is_lost()).map(|(_, file, _)| file.name.clone())
    }

    /// Whether nobody outside the build has changed or removed any of the run's files.
    pub fn is_as_left(&self, run: u32) -> bool {
        let log = self.lock();
        log.changes_of(run).all(|(path, file, _)| {
            Signature::of_entry(path).is_some() == file.as_left.is_some() && !file.is_edited(path)
        })
    }

    /// The other runs that have to be undone if this one is, each with the name of a file that they
    /// share. With `keeps_folders`, the folders that it has made are to stay.
    pub fn runs_built_on(&self, run: u32, keeps_folders: bool) -> Vec<(u32, String)> {
        let log = self.lock();
        let mut others = Vec::new();
        for (path, file, change) in log.changes_of(run) {
            if file.is_lock(path) || keeps_folders && change.has_made_folder(path) {
                continue;
            }
            let ends_later = |other: &&Change| {
                log.runs
                    .get(&other.run)
                    .is_some_and(|it| it.ended.is_none_or(|end| end > change.at))
            };
            let inside = log.below(path).flat_map(|(_, inner)| &inner.changes);
            let folders = path.ancestors().skip(1).filter_map(|folder| log.files.get(folder));
            let above = folders.flat_map(|folder| &folder.changes).filter(|it| it.at > change.at);
            let sharing = file.changes.iter().chain(inside).filter(ends_later).chain(above);
            others.extend(sharing.filter(|it| it.run != run).map(|it| (it.run, file.name.clone())));
        }
        others
    }

    /// Forgets runs, and leaves what they did.
    pub fn forget(&self, numbers: &BTreeSet<u32>) {
        self.lock().take_changes(numbers, |_, _, _| true);
    }

    /// Takes back runs that have ended, which must include all that are built on them.
    /// A file that somebody outside the build has changed since is left as it is.
    pub fn undo(
        &self,
        numbers: &BTreeSet<u32>,
        keeps_folders: impl Fn(u32) -> bool,
    ) -> Result<Vec<Restored>> {
        let log = &mut *self.lock();
        let paths = numbers.iter().filter_map(|run| log.runs.get(run)).flat_map(|run| &run.files);
        let stays = |path: &&PathBuf| {
            log.files.get(*path).is_some_and(|it| it.is_lock(path) || it.is_edited(path))
        };
        let staying: BTreeSet<PathBuf> = paths.filter(stays).cloned().collect();
        let mut changes = log.take_changes(numbers, |path, run, change| {
            !(keeps_folders(run) && change.has_made_folder(path))
        });
        changes.retain(|(path, _)| !staying.contains(path));
        changes.sort_by_key(|(_, change)| std::cmp::Reverse(change.at));

        let mut restored = BTreeMap::new();
        for (path, Change { run, at: since, before, moved_from }) in changes {
            log.saved.restore(&before, &path, moved_from.as_deref()).cannot("put back", &path)?;
            restored.insert(path, (run, since));
        }
        let describe = |(path, (run, since)): (PathBuf, _)| {
            log.note_as_left(&path);
            Some(Restored { name: log.files.get(&path)?.name.clone(), run, since })
        };
        Ok(restored.into_iter().filter_map(describe).collect())
    }
}

impl Changes {
    fn add(&mut self, run: u32, file: NamedPath, before: SavedFile, moved_from: Option<PathBuf>) {
        let new_file =
            || ChangedFile { name: file.name.into(), changes: Vec::new(), as_left: None };
        let changes = &mut self.files.entry(file.path.clone()).or_insert_with(new_file).changes;
        changes.push(Change { run, at: Instant::now(), before, moved_from });
        self.runs.entry(run).or_default().files.insert(file.path);
    }

    fn below<'a>(
        &'a self,
        folder: &'a Path,
    ) -> impl Iterator<Item = (&'a PathBuf, &'a ChangedFile)> {
        let after = self.files.range::<Path, _>((Bound::Excluded(folder), Bound::Unbounded));
        after.take_while(move |(path, _)| path.starts_with(folder))
    }

    /// For a folder, also of what lies in it, which it may have brought along.
    fn note_as_left(&mut self, top: &Path) {
        let files = self.files.range_mut::<Path, _>((Bound::Included(top), Bound::Unbounded));
        for (path, file) in files.take_while(|(path, _)| path.starts_with(top)) {
            file.as_left = Signature::of_entry(path);
        }
    }

    fn changes_of(&self, run: u32) -> impl Iterator<Item = (&Path, &ChangedFile, &Change)> {
        let paths = self.runs.get(&run).into_iter().flat_map(|run| &run.files);
        let files = paths.filter_map(|path| Some((path.as_path(), self.files.get(path)?)));
        files.flat_map(move |(path, file)| {
            file.changes.iter().filter(move |it| it.run == run).map(move |it| (path, file, it))
        })
    }

    /// Removes from the log those of the runs' changes that are `wanted`.
    fn take_changes(
        &mut self,
        numbers: &BTreeSet<u32>,
        wanted: impl Fn(&Path, u32, &Change) -> bool,
    ) -> Vec<(PathBuf, Change)> {
        let mut taken = Vec::new();
        for &number in numbers {
            let Some(run) = self.runs.get_mut(&number) else { continue };
            run.files.retain(|path| {
                let Some(file) = self.files.get_mut(path) else { return false };
                let own =
                    file.changes.extract_if(.., |it| it.run == number && wanted(path, number, it));
                taken.extend(own.map(|change| (path.clone(), change)));
                file.changes.iter().any(|change| change.run == number)
            });
            if run.files.is_empty() {
                self.runs.remove(&number);
            }
        }
        taken
    }
}

impl Change {
    fn has_made_folder(&self, path: &Path) -> bool {
        self.before.is_absent() && self.moved_from.is_none() && path.is_dir()
    }
}

impl ChangedFile {
    /// Several runs have opened it, and it has always been empty. To remove it would free the lock.
    fn is_lock(&self, path: &Path) -> bool {
        self.changes.iter().any(|change| change.run != self.changes[0].run)
            && self
                .changes
                .iter()
                .all(|it| it.before.is_absent_or_empty() && it.moved_from.is_none())
            && Signature::of_entry(path).is_some_and(|now| now.is_file() && now.size == 0)
    }

    fn is_edited(&self, path: &Path) -> bool {
        let now = Signature::of_entry(path).filter(|now| !now.is_dir());
        now.is_some_and(|now| self.as_left.is_none_or(|left| !left.is_same_version(&now)))
    }
}
