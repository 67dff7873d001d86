//! Copies of files as they were before a job changed them, and the way to put one back.
//! All share one file that has no name, so jobs cannot see it and a kill leaves nothing behind.

use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// A copy starts on a block, so that a file system which can share blocks need not copy any.
const BLOCK: u64 = 4096;

/// The copies may take this share of the room that the disk had before the first.
const SHARE_OF_FREE_SPACE: u64 = 4;

pub enum SavedFile {
    Absent,
    Folder(Permissions),
    Link(PathBuf),
    /// With no `copy`, only its length is known, which is enough while it only grows.
    File {
        copy: Option<u64>,
        length: u64,
        permissions: Permissions,
        modified: SystemTime,
        inode: u64,
    },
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

    pub fn save(&mut self, path: &Path, wants_copy: bool) -> SavedFile {
        let saved = match path.symlink_metadata() {
            Err(_) => Ok(SavedFile::Absent),
            Ok(found) if found.is_dir() => Ok(SavedFile::Folder(found.permissions())),
            Ok(found) if found.is_symlink() => fs::read_link(path).map(SavedFile::Link),
            Ok(found) if found.is_file() => self.save_file(path, &found, wants_copy),
            Ok(_) => Ok(SavedFile::Lost),
        };
        match saved {
            // Another job has removed it this very moment.
            Err(error) if error.kind() == ErrorKind::NotFound => SavedFile::Absent,
            saved => saved.unwrap_or(SavedFile::Lost),
        }
    }

    fn save_file(
        &mut self,
        path: &Path,
        found: &Metadata,
        wants_copy: bool,
    ) -> io::Result<SavedFile> {
        let (mut copy, mut length) = (wants_copy.then_some(self.end), found.len());
        if length == 0 {
            copy = Some(0);
        } else if let Some(start) = copy {
            let (copies, room) = self.open_copies()?;
            if start + length > *room {
                return Err(ErrorKind::StorageFull.into());
            }
            copies.seek(SeekFrom::Start(start))?;
            length = io::copy(&mut File::open(path)?.take(length), copies)?;
            self.end = (start + length).next_multiple_of(BLOCK);
        }
        let (permissions, modified, inode) = (found.permissions(), found.modified()?, found.ino());
        Ok(SavedFile::File { copy, length, permissions, modified, inode })
    }

    fn open_copies(&mut self) -> io::Result<&mut (File, u64)> {
        let copies = match self.copies.take() {
            Some(copies) => copies,
            None => {
                let file = tempfile::tempfile_in(&self.folder).or_else(|_| tempfile::tempfile())?;
                let disk = rustix::fs::fstatvfs(&file)?;
                (file, disk.f_bavail.saturating_mul(disk.f_frsize) / SHARE_OF_FREE_SPACE)
            }
        };
        Ok(self.copies.insert(copies))
    }

    /// The way must have been cleared.
    pub fn restore(&mut self, saved: &SavedFile, path: &Path) -> io::Result<()> {
        match saved {
            SavedFile::Absent | SavedFile::Lost => Ok(()),
            SavedFile::Link(text) => std::os::unix::fs::symlink(text, path),
            SavedFile::Folder(permissions) => fs::create_dir_all(path)
                .and_then(|()| fs::set_permissions(path, permissions.clone())),
            SavedFile::File { copy, length, permissions, modified, .. } => {
                let Some(now) = path.metadata().ok().map(|now| now.len()).or(copy.map(|_| 0))
                else {
                    return Ok(());
                };
                let _ = fs::set_permissions(path, Permissions::from_mode(0o600));
                path.parent().map_or(Ok(()), fs::create_dir_all)?;
                let mut file =
                    File::options().write(true).create(true).truncate(false).open(path)?;
                if let (Some(start), Some((copies, _))) = (copy, &mut self.copies) {
                    copies.seek(SeekFrom::Start(*start))?;
                    io::copy(&mut copies.take(*length), &mut file)?;
                }
                if now > *length {
                    file.set_len(*length)?;
                }
                file.set_permissions(permissions.clone())?;
                file.set_modified(*modified)
            }
        }
    }
}

impl SavedFile {
    pub fn is_absent(&self) -> bool {
        matches!(self, Self::Absent)
    }

    pub fn is_absent_or_empty(&self) -> bool {
        matches!(self, Self::Absent | Self::File { length: 0, .. })
    }

    pub fn is_lost(&self) -> bool {
        matches!(self, Self::Lost)
    }

    /// Whether nothing more could be saved of it.
    pub fn is_whole(&self) -> bool {
        !matches!(self, Self::File { copy: None, .. })
    }

    /// Removes what is at `path` now, unless this can be written into it. A folder goes only if it
    /// is empty. The very same file stays, so that its other names and open descriptors do.
    pub fn clear_way(&self, path: &Path) -> io::Result<()> {
        let Ok(now) = path.symlink_metadata() else { return Ok(()) };
        let removed = match self {
            Self::Lost => return Ok(()),
            Self::Folder(_) if now.is_dir() => return Ok(()),
            Self::File { inode, .. } if now.is_file() && now.ino() == *inode => return Ok(()),
            _ if now.is_dir() => fs::remove_dir(path),
            _ => fs::remove_file(path),
        };
        removed.or_else(|error| {
            if error.kind() == ErrorKind::DirectoryNotEmpty { Ok(()) } else { Err(error) }
        })
    }
}
