//! Keeps two builds out of one build folder, and two writers out of one file.
//! The kernel holds the lock, so it cannot outlive its owner and that owner's jobs.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use rustix::fs::{FlockOperation, flock};

use super::guard::Permit;
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::Root;

/// Tells a job's `sbs` which builds it is running under: their process ids.
pub const OWNERS: &str = "SBS_OWNERS";

/// More than any command line. A lock file that is longer has been damaged.
const LONGEST_OWNER: u64 = 8 << 20;

/// The lock on a build folder.
pub struct Lock {
    /// Doubles as the file system's clock: see `FileSystemTime`.
    pub file: File,
    path: PathBuf,
    /// False where the file system has no locks.
    is_held: bool,
}

impl Lock {
    /// Takes the lock. If another build has it, `waiting` is told which.
    pub fn acquire(root: &Root, command_line: &str, waiting: impl Fn(&str)) -> Result<Self> {
        let folder = root.own_folder();
        let name = format!("{folder}/lock");
        let path = root.on_disk(&name).into_owned();
        loop {
            fs::create_dir_all(root.on_disk(&folder)).cannot("create", &folder)?;
            let mut options = File::options();
            options.read(true).write(true).create(true).truncate(false);
            let file = options.open(&path).cannot("open", &name)?;
            let is_held = match set_lock(&file, FlockOperation::NonBlockingLockExclusive) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    waiting(&describe_owner(&path)?);
                    wait_for(&file)
                }
                result => result,
            };
            let is_held = is_held.cannot("lock", &name)?;
            // The last owner may have cleaned the lock file away.
            let inode = |found: io::Result<fs::Metadata>| found.ok().map(|found| found.ino());
            if inode(file.metadata()) == inode(path.metadata()) {
                let lock = Self { file, path, is_held };
                lock.write_owner(command_line);
                return Ok(lock);
            }
        }
    }

    /// This is a courtesy, and a full disk must not keep CLEAN out.
    fn write_owner(&self, command_line: &str) {
        let mut owner = format!("{} {command_line}\n", std::process::id()).into_bytes();
        // Spaces cover the rest of a longer name that the last owner left.
        let old_length = self.file.metadata().map_or(0, |found| found.len().min(LONGEST_OWNER));
        owner.resize(owner.len().max(old_length as usize), b' ');
        let _ = self.file.write_all_at(&owner, 0);
    }

    /// What the user should know of a build that goes on with no lock.
    pub fn warning(&self) -> Option<String> {
        let text = "the build folder's file system has no locks, so run one build in it at a time";
        (!self.is_held).then(|| text.into())
    }

    /// Releases the lock, and removes the build folder if nothing else is in it.
    pub fn remove(self) {
        let _ = Permit::private(&self.path).remove();
        // Our own folder, and then the build folder.
        for folder in self.path.ancestors().skip(1).take(2) {
            if fs::remove_dir(folder).is_err() {
                break;
            }
        }
    }
}

/// Closing would not release it while any copy of the file is open.
impl Drop for Lock {
    fn drop(&mut self) {
        let _ = set_lock(&self.file, FlockOperation::Unlock);
    }
}

/// Waits for an exclusive lock on a file that is open for writing.
/// Gives false, at once, on a file system that has no locks: work must go on there.
pub fn wait_for(file: &File) -> io::Result<bool> {
    set_lock(file, FlockOperation::LockExclusive)
}

fn set_lock(file: &File, operation: FlockOperation) -> io::Result<bool> {
    let is_unsupported = |error: &io::Error| {
        let causes = [libc::ENOSYS, libc::ENOLCK, libc::EOPNOTSUPP, libc::EINVAL];
        error.raw_os_error().is_some_and(|cause| causes.contains(&cause))
    };
    loop {
        let result = match flock(file, operation).map_err(io::Error::from) {
            Err(error) if is_unsupported(&error) => set_record_lock(file, operation),
            result => result,
        };
        match result {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if is_unsupported(&error) => return Ok(false),
            result => return result.map(|()| true),
        }
    }
}

/// Some file systems have only `fcntl`'s locks. This kind belongs to the open file, as `flock`'s does.
fn set_record_lock(file: &File, operation: FlockOperation) -> io::Result<()> {
    let (command, kind) = match operation {
        FlockOperation::LockExclusive => (libc::F_OFD_SETLKW, libc::F_WRLCK),
        FlockOperation::NonBlockingLockExclusive => (libc::F_OFD_SETLK, libc::F_WRLCK),
        _ => (libc::F_OFD_SETLK, libc::F_UNLCK),
    };
    // SAFETY: the struct is plain numbers, whose zeros mean the whole file, and is only read.
    let result = unsafe {
        let whole_file = libc::flock { l_type: kind as _, ..std::mem::zeroed() };
        libc::fcntl(file.as_raw_fd(), command, &whole_file)
    };
    if result == -1 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// The value of `OWNERS` for this build's jobs.
pub fn owners() -> String {
    format!("{} {}", std::env::var(OWNERS).unwrap_or_default(), std::process::id())
}

/// Fails if the owner is a build that this one runs under, and so would never let go.
fn describe_owner(path: &Path) -> Result<String> {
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
