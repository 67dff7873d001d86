//! Keeps two builds out of one build folder.
//! The kernel holds the lock, so it cannot outlive its owner and that owner's jobs.

use std::fs::{self, File, TryLockError};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::{BUILD, OWN_FOLDER};

/// Tells a job's `sbs` which builds it is running under: their process ids.
pub const OWNERS: &str = "SBS_OWNERS";

pub struct Lock {
    /// Doubles as the file system's clock: see `Moment`.
    pub file: File,
}

impl Lock {
    /// Takes the lock. If another build has it, `waiting` is told which.
    pub fn take(command_line: &str, waiting: impl Fn(&str)) -> Result<Self> {
        let path = Path::new(OWN_FOLDER).join("lock");
        loop {
            fs::create_dir_all(OWN_FOLDER).cannot("create", OWN_FOLDER)?;
            let mut options = File::options();
            let file =
                options.read(true).write(true).create(true).open(&path).cannot("open", &path)?;
            match file.try_lock() {
                Ok(()) => {}
                Err(TryLockError::Error(error)) => return Err(error).cannot("lock", &path),
                Err(TryLockError::WouldBlock) => {
                    waiting(&owner(&path)?);
                    file.lock().cannot("lock", &path)?;
                }
            }
            // The last owner may have cleaned the lock file away.
            let inode = |found: std::io::Result<fs::Metadata>| found.ok().map(|found| found.ino());
            if inode(file.metadata()) == inode(path.metadata()) {
                let name = format!("{} {command_line}\n", std::process::id());
                // The name is a courtesy, and a full disk must not keep CLEAN out.
                let _ = file.write_all_at(name.as_bytes(), 0).and(file.set_len(name.len() as u64));
                return Ok(Self { file });
            }
        }
    }

    /// Releases the lock, and removes the build folder if nothing else is in it.
    pub fn remove(self) {
        let _ = fs::remove_file(Path::new(OWN_FOLDER).join("lock"));
        let _ = fs::remove_dir(OWN_FOLDER).and_then(|()| fs::remove_dir(BUILD));
    }
}

/// Closing would not release it while any copy of the file is open.
impl Drop for Lock {
    fn drop(&mut self) {
        let _ = self.file.unlock();
    }
}

/// The value of `OWNERS` for this build's jobs.
pub fn owners() -> String {
    format!("{} {}", std::env::var(OWNERS).unwrap_or_default(), std::process::id())
}

fn owner(path: &Path) -> Result<String> {
    let text = fs::read_to_string(path).unwrap_or_default();
    let Some((process, command)) = text.trim_end().split_once(' ') else {
        return Ok("another build".into());
    };
    if std::env::var(OWNERS).is_ok_and(|owners| owners.split(' ').any(|owner| owner == process)) {
        return Err(Error::new(
            "a job cannot run sbs on the build folder that its own build is using",
        )
        .help("give that project a folder of its own, or make it a component"));
    }
    Ok(format!("process {process} ({command})"))
}
