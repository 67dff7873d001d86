//! What `stat` says of a file: enough to tell, without reading it, that it has not changed.
//! The change time is the part that no program can set back.

use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;

use rustix::fs::{Timespec, Timestamps, UTIME_NOW};

use super::paths::on_disk;

const SECOND: i64 = 1_000_000_000;

/// Times are in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature {
    pub modified: i64,
    pub changed: i64,
    pub size: u64,
    pub inode: u64,
    pub mode: u32,
}

impl Signature {
    /// Of what `path` leads to, or else of a link that leads nowhere.
    pub fn of(path: &str) -> Option<Self> {
        Self::at(on_disk(path))
    }

    pub fn at(path: impl AsRef<std::path::Path>) -> Option<Self> {
        let path = path.as_ref();
        path.metadata().or_else(|_| path.symlink_metadata()).ok().map(Self::from)
    }

    pub fn is_dir(&self) -> bool {
        self.mode & libc::S_IFMT == libc::S_IFDIR
    }

    pub fn is_file(&self) -> bool {
        self.mode & libc::S_IFMT == libc::S_IFREG
    }

    pub fn is_dangling(&self) -> bool {
        self.mode & libc::S_IFMT == libc::S_IFLNK
    }

    pub fn is_executable(&self) -> bool {
        self.mode & 0o111 != 0
    }

    /// Whether any write after `moment` is sure to give another signature.
    /// One within the same tick of the file system's clock may not.
    pub fn settled_by(&self, moment: Moment) -> bool {
        let coarse_tick = if self.changed % SECOND == 0 { 2 * SECOND } else { 0 };
        self.changed.saturating_add(coarse_tick) < moment.0
    }
}

impl From<Metadata> for Signature {
    fn from(found: Metadata) -> Self {
        let nanos = |seconds: i64, nanos: i64| seconds.wrapping_mul(SECOND).wrapping_add(nanos);
        Self {
            modified: nanos(found.mtime(), found.mtime_nsec()),
            changed: nanos(found.ctime(), found.ctime_nsec()),
            size: found.size(),
            inode: found.ino(),
            mode: found.mode(),
        }
    }
}

/// A reading of the file system's own clock, which on a network is not this machine's.
#[derive(Clone, Copy, Debug)]
pub struct Moment(i64);

impl Moment {
    /// Touches `clock` and reads its time. If that fails, nothing counts as settled.
    pub fn now(clock: &File) -> Self {
        let now = Timespec { tv_sec: 0, tv_nsec: UTIME_NOW };
        let touched =
            rustix::fs::futimens(clock, &Timestamps { last_access: now, last_modification: now });
        let found = touched.ok().and_then(|()| clock.metadata().ok());
        Self(found.map_or(i64::MIN, |found| Signature::from(found).changed))
    }
}
