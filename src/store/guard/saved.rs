//! Files as they were before a job changed them, and the way to put one back.
//! The copies share one file that has no name, so jobs cannot see it and a kill leaves nothing behind.

use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rustix::fs::{AtFlags, CWD, Timespec, Timestamps, UTIME_OMIT, utimensat};

use crate::support::paths;

/// A copy starts on a block, so that a file system which can share blocks need not copy any.
const BLOCK: u64 = 4096;

/// The copies may take this share of the room that the disk had before the first.
const SHARE_OF_FREE_SPACE: u64 = 4;

/// How much of the end of a file is kept, to tell later that it has only grown.
const ENDING: u64 = 256;

/// How a call is about to change a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ChangeKind {
    Mode,
    Date,
    Append,
    Overwrite,
    Remove,
}

pub enum SavedFile {
    Absent,
    Folder(Permissions),
    Link(PathBuf),
    Mode(Permissions),
    Date(SystemTime),
    /// Of a file that only grows, little more than its length is needed.
    Start {
        length: u64,
        ending: Vec<u8>,
        modified: SystemTime,
    },
    /// `offset` is where its copy is.
    Whole {
        offset: u64,
        length: u64,
        permissions: Permissions,
        modified: SystemTime,
        inode: u64,
    },
    /// It has another name now, and comes back from there.
    Moved,
    /// It is a special file, or there was no room for it.
    Lost,
}

pub struct SavedFiles {
    folder: PathBuf,
    /// With the length that it may reach. It is created for the first copy.
    copies: Option<(File, u64)>,
    end: u64,
}

impl SavedFiles {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder, copies: None, end: 0 }
    }

    /// Keeps as much as a change of this kind can take away.
    pub fn save(&mut self, path: &Path, kind: ChangeKind) -> SavedFile {
        let Ok(found) = path.symlink_metadata() else { return SavedFile::Absent };
        let saved = match kind {
            ChangeKind::Mode => Ok(SavedFile::Mode(found.permissions())),
            ChangeKind::Date => found.modified().map(SavedFile::Date),
            _ if found.is_dir() => Ok(SavedFile::Folder(found.permissions())),
            _ if found.is_symlink() => fs::read_link(path).map(SavedFile::Link),
            _ if !found.is_file() => Ok(SavedFile::Lost),
            ChangeKind::Append => save_start(path, &found),
            ChangeKind::Overwrite | ChangeKind::Remove => self.save_whole(path, &found),
        };
        match saved {
            // Another job has removed it this very moment.
            Err(error) if error.kind() == ErrorKind::NotFound => SavedFile::Absent,
            saved => saved.unwrap_or(SavedFile::Lost),
        }
    }

    fn save_whole(&mut self, path: &Path, found: &Metadata) -> io::Result<SavedFile> {
        let (offset, mut length) = (self.end, found.len());
        if length > 0 {
            let (copies, room) = self.open_copies()?;
            if offset + length > *room {
                return Err(ErrorKind::StorageFull.into());
            }
            copies.seek(SeekFrom::Start(offset))?;
            length = io::copy(&mut File::open(path)?.take(length), copies)?;
            self.end = (offset + length).next_multiple_of(BLOCK);
        }
        let (permissions, modified, inode) = (found.permissions(), found.modified()?, found.ino());
        Ok(SavedFile::Whole { offset, length, permissions, modified, inode })
    }

    fn open_copies(&mut self) -> io::Result<&mut (File, u64)> {
        let copies = match self.copies.take() {
            Some(copies) => copies,
            None => {
                let file = tempfile::tempfile_in(&self.folder).or_else(|_| tempfile::tempfile())?;
                let disk = rustix::fs::fstatvfs(&file)?;
                let room = disk.f_bavail.saturating_mul(disk.f_frsize) / SHARE_OF_FREE_SPACE;
                let limit = rustix::process::getrlimit(rustix::process::Resource::Fsize).current;
                (file, room.min(limit.unwrap_or(u64::MAX)))
            }
        };
        Ok(self.copies.insert(copies))
    }

    /// Undoes one change, which must be the latest to the file. With `moved_from`, that was a rename.
    pub fn restore(
        &mut self,
        saved: &SavedFile,
        path: &Path,
        moved_from: Option<&Path>,
    ) -> io::Result<()> {
        let is_there = |path: &Path| path.symlink_metadata().is_ok();
        if let Some(old_name) = moved_from.filter(|_| is_there(path)) {
            // The rename has failed, or somebody has taken the old name since.
            if is_there(old_name) {
                return Ok(());
            }
            create_parent(old_name).and_then(|()| fs::rename(path, old_name))?;
        }
        let now = path.symlink_metadata().ok();
        match (saved, now) {
            (SavedFile::Moved | SavedFile::Lost, _) => Ok(()),
            (SavedFile::Mode(_) | SavedFile::Date(_) | SavedFile::Start { .. }, None) => Ok(()),
            (SavedFile::Mode(permissions), _) => fs::set_permissions(path, permissions.clone()),
            (SavedFile::Date(modified), _) => set_modified(path, *modified),
            (SavedFile::Start { length, ending, modified }, _) => {
                // If it has not only grown, somebody else has saved it meanwhile.
                if read_ending(path, *length).is_ok_and(|now| now == *ending) {
                    File::options().write(true).open(path)?.set_len(*length)?;
                    set_modified(path, *modified)?;
                }
                Ok(())
            }
            (SavedFile::Folder(_), Some(now)) if now.is_dir() => Ok(()),
            // The very same file stays, so that its other names and its open descriptors do.
            (SavedFile::Whole { inode, .. }, Some(now)) if now.is_file() && now.ino() == *inode => {
                self.create(saved, path)
            }
            (_, Some(now)) if now.is_dir() => {
                if remove_folder(path)? {
                    self.create(saved, path)
                } else {
                    Ok(())
                }
            }
            (_, Some(_)) => fs::remove_file(path).and_then(|()| self.create(saved, path)),
            (_, None) => self.create(saved, path),
        }
    }

    fn create(&mut self, saved: &SavedFile, path: &Path) -> io::Result<()> {
        match saved {
            SavedFile::Link(text) => {
                create_parent(path).and_then(|()| std::os::unix::fs::symlink(text, path))
            }
            SavedFile::Folder(permissions) => fs::create_dir_all(path)
                .and_then(|()| fs::set_permissions(path, permissions.clone())),
            SavedFile::Whole { offset, length, permissions, modified, .. } => {
                let _ = fs::set_permissions(path, Permissions::from_mode(0o600));
                let mut file = create_parent(path).and_then(|()| File::create(path))?;
                if let Some((copies, _)) = &mut self.copies {
                    copies.seek(SeekFrom::Start(*offset))?;
                    io::copy(&mut copies.take(*length), &mut file)?;
                }
                file.set_permissions(permissions.clone())?;
                file.set_modified(*modified)
            }
            _ => Ok(()),
        }
    }
}

impl SavedFile {
    pub fn is_absent(&self) -> bool {
        matches!(self, Self::Absent)
    }

    pub fn is_absent_or_empty(&self) -> bool {
        matches!(self, Self::Absent | Self::Start { length: 0, .. } | Self::Whole { length: 0, .. })
    }

    pub fn is_lost(&self) -> bool {
        matches!(self, Self::Lost)
    }

    /// Whether to put this back would also undo one more change, of this kind, to the file at `path`.
    pub fn covers(&self, kind: ChangeKind, path: &Path) -> bool {
        let has_other_names =
            || path.symlink_metadata().is_ok_and(|it| it.is_file() && it.nlink() > 1);
        match self {
            Self::Moved => false,
            Self::Mode(_) => kind == ChangeKind::Mode,
            Self::Date(_) => kind == ChangeKind::Date,
            Self::Start { .. } => kind == ChangeKind::Append,
            // What is written through a new link reaches a file that was there before.
            _ => kind == ChangeKind::Remove || !has_other_names(),
        }
    }
}

fn save_start(path: &Path, found: &Metadata) -> io::Result<SavedFile> {
    let length = found.len();
    Ok(SavedFile::Start { length, ending: read_ending(path, length)?, modified: found.modified()? })
}

/// The last bytes of the first `length`.
fn read_ending(path: &Path, length: u64) -> io::Result<Vec<u8>> {
    let mut ending = vec![0; length.min(ENDING) as usize];
    let start = length - ending.len() as u64;
    File::open(path)?.read_exact_at(&mut ending, start)?;
    Ok(ending)
}

fn set_modified(path: &Path, time: SystemTime) -> io::Result<()> {
    let since_1970 = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    let last_modification = Timespec::try_from(since_1970).map_err(io::Error::other)?;
    let last_access = Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT };
    Ok(utimensat(CWD, path, &Timestamps { last_access, last_modification }, AtFlags::empty())?)
}

fn create_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)
}

/// Removes a folder that a job has made, if nothing is left in it but tools' caches, whose files
/// are not undone one by one. Says whether it has gone.
fn remove_folder(folder: &Path) -> io::Result<bool> {
    for entry in fs::read_dir(folder)?.flatten() {
        if entry.file_type().is_ok_and(|kind| kind.is_dir())
            && paths::is_cache_folder(&entry.path())
        {
            fs::remove_dir_all(entry.path())?;
        }
    }
    match fs::remove_dir(folder) {
        Err(error) if error.kind() == ErrorKind::DirectoryNotEmpty => Ok(false),
        removed => removed.map(|()| true),
    }
}
