//! Reads and replaces history files. A reader never sees half a file, and writers take turns,
//! each adding to what the one before it left.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::changes::{HistoryMode, HistoryUpdate};
use super::format::{ParsedHistory, is_history};
use super::model::{History, today};
use crate::store::guard::{Permit, is_special_file};
use crate::support::error::{IoContext, Result};

impl History {
    /// What the file holds, with a warning if any of it cannot be used. No file is no history,
    /// and `/dev/null` is a fair way to ask for none.
    pub fn load(path: impl AsRef<Path>) -> (Self, Option<String>) {
        let path = path.as_ref();
        if !path.exists() || is_special_file(path) {
            return (Self::default(), None);
        }
        Self::read(path).unwrap_or_else(|error| {
            (Self::default(), Some(format!("{error}; building without its history")))
        })
    }

    /// As `load`, but a file that is missing or of no use is an error.
    pub fn read(path: &Path) -> Result<(Self, Option<String>)> {
        let mut file = File::open(path).cannot("read", path)?;
        let mut bytes = Vec::new();
        // Any other file may be endless, and its start is enough to refuse it.
        (&file).take(64 << 10).read_to_end(&mut bytes).cannot("read", path)?;
        if is_history(&bytes) {
            file.read_to_end(&mut bytes).cannot("read", path)?;
        }
        Self::parse(&bytes, &path.display().to_string())
    }
}

/// What `update` did.
#[derive(Debug, Default)]
pub struct UpdateResult {
    /// What the file now holds, if it was written.
    pub history: Option<History>,
    /// Set if the file was not what it should be.
    pub warning: Option<String>,
}

/// Records what a build has learnt.
pub fn update(
    path: impl AsRef<Path>,
    mode: HistoryMode,
    learnt: &HistoryUpdate,
) -> Result<UpdateResult> {
    let path = path.as_ref();
    if mode == HistoryMode::Read
        || is_special_file(path)
        || mode == HistoryMode::Merge && learnt.is_empty() && starts_as_history(path)
    {
        return Ok(UpdateResult::default());
    }
    let locked = LockedHistory::open(path)?;
    let (mut history, warning) = match locked.content()? {
        ParsedHistory::Ours(history, _) if mode == HistoryMode::Merge => (history, None),
        ParsedHistory::Ours(..) => (History::default(), None),
        ParsedHistory::Newer(_) => {
            let warning = format!("{} is from a newer sbs: left untouched", path.display());
            return Ok(UpdateResult { history: None, warning: Some(warning) });
        }
        // It may be another tool's history, or a slip of the keyboard that named a source.
        ParsedHistory::Foreign => {
            let kept = keep_copy(path)?;
            let warning = format!("starting a new history; the old file is now {}", kept.display());
            (History::default(), Some(warning))
        }
    };
    history.learn(learnt, today());
    locked.replace(&history)?;
    Ok(UpdateResult { history: Some(history), warning })
}

/// As `update`, for a name that the user did not choose: a file that `sbs` did not write stays.
pub fn update_if_ours(
    path: &Path,
    mode: HistoryMode,
    learnt: &HistoryUpdate,
) -> Result<UpdateResult> {
    // A history that was cut short in its first line is still one.
    let is_ours = |start: &[u8]| is_history(start) || b"sbs history ".starts_with(start);
    if path.is_file() && Permit::in_format(path, is_ours).is_err() {
        // Reading it has given the warning.
        return Ok(UpdateResult::default());
    }
    update(path, mode, learnt)
}

/// Copies a file to `NAME.damaged`, or to the first of `NAME.damaged.2` and so on that is free.
fn keep_copy(path: &Path) -> Result<PathBuf> {
    let first = path.with_added_extension("damaged");
    let (mut copy, mut number) = (first.clone(), 1);
    while copy.symlink_metadata().is_ok() {
        number += 1;
        copy = first.with_added_extension(number.to_string());
    }
    let mut original = File::open(path).cannot("read", path)?;
    let permissions = original.metadata().cannot("read", path)?.permissions();
    Permit::in_format(&copy, |_| false)?.write(|out| {
        out.get_ref().set_permissions(permissions)?;
        io::copy(&mut original, out).map(drop)
    })?;
    Ok(copy)
}

/// Changes the history at `path`, or a new one, while no build can. Returns the result, and a
/// warning if damaged lines were left out.
pub fn edit(path: &Path, change: impl FnOnce(&mut History)) -> Result<(History, Option<String>)> {
    let locked = LockedHistory::open(path)?;
    let (mut history, warning) = locked.content()?.into_history(&path.display().to_string())?;
    change(&mut history);
    locked.replace(&history)?;
    Ok((history, warning))
}

fn starts_as_history(path: &Path) -> bool {
    let mut start = [0; 64];
    let read = File::open(path).and_then(|mut file| file.read(&mut start));
    read.is_ok_and(|len| is_history(&start[..len]))
}

/// A history file that no other writer has. The lock is on the file itself, so there is no lock
/// file to leave behind, and it ends with the process.
struct LockedHistory<'a> {
    file: File,
    path: &'a Path,
}

impl<'a> LockedHistory<'a> {
    fn open(path: &'a Path) -> Result<Self> {
        let attempt = || -> io::Result<Option<File>> {
            if is_special_file(path) {
                return Err(io::Error::other("it is not a regular file"));
            }
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            let file = File::options().read(true).append(true).create(true).open(path)?;
            crate::store::lock::wait_for(&file)?;
            // The writer that we waited for has put another file under the name.
            let held = file.metadata()?;
            match path.metadata() {
                Ok(named) => Ok((named.ino() == held.ino()).then_some(file)),
                Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
                Err(error) => Err(error),
            }
        };
        loop {
            if let Some(file) = attempt().cannot("write", path)? {
                return Ok(Self { file, path });
            }
        }
    }

    fn content(&self) -> Result<ParsedHistory> {
        let mut bytes = Vec::new();
        (&self.file).read_to_end(&mut bytes).cannot("read", self.path)?;
        Ok(ParsedHistory::of(&bytes))
    }

    fn replace(self, history: &History) -> Result<()> {
        Permit::edited(self.path).write_bytes(history.to_string())
    }
}

/// Closing is not enough: a child that is between fork and exec shares the lock.
impl Drop for LockedHistory<'_> {
    fn drop(&mut self) {
        let _ = self.file.unlock();
    }
}
