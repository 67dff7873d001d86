//! The one place that removes or replaces a file, and only with proof that it is not the user's.
//! For what `sbs` writes itself, each way to get a `Permit` is one kind of proof. For what jobs
//! write, the proof is the job's record: see `OutputGuard` and `Removals`. `UndoLog` goes by a trace.

mod aside;
mod backups;
mod checksum;
mod foreign;
mod made;
mod outputs;
mod removal;
mod requested;
mod saved;
mod special;
mod started;
mod undo;

use std::fs::{self, File, Permissions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use rustix::fs::{CWD, RenameFlags, renameat_with};
use tempfile::NamedTempFile;

pub use self::aside::{KeptFile, describe_kept, keep};
pub use self::checksum::{shows_an_edit, write as write_with_checksum};
pub use self::foreign::ForeignJob;
pub use self::made::input_at;
pub use self::outputs::{FileRole, Notice, OutputGuard};
pub use self::removal::{RemovalCause, Removals, leftovers, remove_empty_folders};
pub use self::requested::{ProtectedFiles, is_named_like_a_source};
pub use self::saved::ChangeKind;
pub use self::special::{is_regular_file, is_special_file};
pub use self::started::{StartedJobs, recover};
pub use self::undo::{NamedPath, Restored, UndoLog};
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::DRAFT_PREFIX;

/// Leave to remove or replace one path.
#[derive(Clone, Debug)]
pub struct Permit(PathBuf);

impl Permit {
    /// For a file in a folder that only `sbs` uses: its own in the build folder, or a temporary one.
    pub fn private(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    /// For `sbs tool`, which writes the files of the job that runs it.
    /// The build has already cleared those through this guard.
    pub fn of_this_job(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    /// For a file that `sbs` has read whole, and writes back with all that it held.
    pub fn edited(path: impl Into<PathBuf>) -> Self {
        Self(path.into())
    }

    /// For a file that is absent or empty, or whose start `is_ours` knows as written by `sbs`.
    pub fn in_format(path: impl Into<PathBuf>, is_ours: impl Fn(&[u8]) -> bool) -> Result<Self> {
        let path = path.into();
        let is_free = match path.metadata() {
            Ok(found) if found.is_file() => {
                let head = made::head(&path).cannot("read", &path)?;
                head.is_empty() || is_ours(&head)
            }
            Ok(_) => false,
            Err(_) => true,
        };
        if !is_free {
            let name = path.display();
            return Err(Error::usage(format!("{name} is there already, and sbs did not write it")));
        }
        Ok(Self(path))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Removes a file or a link, and says whether it was there.
    pub fn remove(&self) -> Result<bool> {
        match fs::remove_file(&self.0) {
            Err(error) if is_absent(&error) => Ok(false),
            removed => removed.map(|()| true).cannot("remove", &self.0),
        }
    }

    /// Starts the file afresh, for a log that is read while it grows. Creates its folder too.
    pub fn create(&self) -> io::Result<File> {
        // A new file, so that a hard link to the old one keeps what it held.
        if self.0.symlink_metadata().is_ok_and(|found| found.is_file()) {
            let _ = fs::remove_file(&self.0);
        }
        File::create(&self.0).or_else(|error| match (error.kind(), self.0.parent()) {
            (ErrorKind::NotFound, Some(folder)) => {
                fs::create_dir_all(folder).and_then(|()| File::create(&self.0))
            }
            _ => Err(error),
        })
    }

    /// Opens the file to add to it, and creates it if need be.
    pub fn append(&self) -> io::Result<File> {
        File::options().append(true).create(true).open(&self.0)
    }

    /// Opens the file for writing, cut down to its first `length` bytes.
    pub fn truncate(&self, length: u64) -> io::Result<File> {
        let file = File::options().write(true).open(&self.0)?;
        file.set_len(length).map(|()| file)
    }

    /// Writes the file so that a reader, or a crash, sees the old one or the new one and never a
    /// part. A link stays a link, and the file keeps its permissions. Creates its folder too.
    /// A device or a pipe is written in place, as is a link that leads nowhere yet.
    pub fn write(&self, fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>) -> Result<()> {
        self.write_draft(fill, rename_over)
    }

    /// As `write`, for a file that is soon replaced again, and that a power cut may leave empty.
    /// On ext4 a rename over a file starts writing to the disk, which takes a millisecond or two.
    pub fn write_transient(
        &self,
        fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
    ) -> Result<()> {
        self.write_draft(fill, |draft, real| {
            let exchange = || renameat_with(CWD, draft.path(), CWD, real, RenameFlags::EXCHANGE);
            // The old file then has the draft's name, and is removed as the draft would be.
            if real.is_file() && exchange().is_ok() { Ok(()) } else { rename_over(draft, real) }
        })
    }

    fn write_draft(
        &self,
        fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
        put_in_place: impl FnOnce(NamedTempFile, &Path) -> io::Result<()>,
    ) -> Result<()> {
        let attempt = || -> io::Result<()> {
            if is_special_file(&self.0) || self.0.is_symlink() && !self.0.exists() {
                return fill_and_flush(&self.create()?, fill);
            }
            let real = self.0.canonicalize().or_else(|_| std::path::absolute(&self.0))?;
            let folder = real.parent().unwrap_or(&real);
            fs::create_dir_all(folder)?;
            let draft = tempfile::Builder::new()
                .prefix(DRAFT_PREFIX)
                .permissions(Permissions::from_mode(0o666))
                .tempfile_in(folder)?;
            if let Ok(old) = real.metadata() {
                draft.as_file().set_permissions(old.permissions())?;
            }
            fill_and_flush(draft.as_file(), fill)?;
            put_in_place(draft, &real)
        };
        attempt().cannot("write", &self.0)
    }

    pub fn write_bytes(&self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.write(|out| out.write_all(bytes.as_ref()))
    }
}

fn rename_over(draft: NamedTempFile, path: &Path) -> io::Result<()> {
    Ok(draft.persist(path).map(drop)?)
}

fn fill_and_flush(
    file: &File,
    fill: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(64 << 10, file);
    fill(&mut out)?;
    out.flush()
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}
