//! What `stat` says of a file: enough to tell, without reading it, that it has not changed.
//! The change time is the part that no program can set back.

use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use rustix::fs::{StatFs, Timespec, Timestamps, UTIME_NOW};

const SECOND: i64 = 1_000_000_000;

/// How far another machine's clock is assumed to be behind ours, at most.
const MAX_CLOCK_SKEW: i64 = 600 * SECOND;

/// Linux follows no more links than this in one path.
const MAX_LINKS: usize = 40;

/// The file systems whose times may be another machine's, by the type that `statfs` gives.
const REMOTE_FILE_SYSTEMS: &[u32] = &[
    0x0000_6969, // NFS
    0x0000_517b, // SMB
    0xff53_4d42, // CIFS
    0xfe53_4d42, // SMB2
    0x6573_5546, // FUSE, and so sshfs and virtiofs
    0x0102_1997, // 9P
    0x00c3_6400, // Ceph
    0x5346_414f, // OpenAFS
    0x6b41_4653, // the kernel's AFS
    0x0bd0_0bd0, // Lustre
    0x4750_4653, // GPFS
    0x1983_0326, // BeeGFS
    0x0116_1970, // GFS2
    0x7461_636f, // OCFS2
    0x786f_4256, // VirtualBox's shared folders
];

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
    /// Whether the file has not been written between the two. Its mode or its links may have changed.
    pub fn is_same_version(&self, other: &Self) -> bool {
        (self.modified, self.size, self.inode) == (other.modified, other.size, other.inode)
    }

    /// Of what `path` leads to, or else of a link that leads nowhere.
    pub fn at(path: impl AsRef<Path>) -> Option<Self> {
        let path = path.as_ref();
        path.metadata().or_else(|_| path.symlink_metadata()).ok().map(Self::from)
    }

    /// Of the folder entry itself: a link is not followed.
    pub fn of_entry(path: impl AsRef<Path>) -> Option<Self> {
        path.as_ref().symlink_metadata().ok().map(Self::from)
    }

    pub fn is_dir(&self) -> bool {
        self.mode & libc::S_IFMT == libc::S_IFDIR
    }

    pub fn is_file(&self) -> bool {
        self.mode & libc::S_IFMT == libc::S_IFREG
    }

    pub fn is_link(&self) -> bool {
        self.mode & libc::S_IFMT == libc::S_IFLNK
    }

    pub fn is_executable(&self) -> bool {
        self.mode & 0o111 != 0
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

/// A device and an inode: what all the names of one file or folder have in common.
pub type Inode = (u64, u64);

pub fn inode_of(found: &Metadata) -> Inode {
    (found.dev(), found.ino())
}

/// Of what `path` leads to.
pub fn inode_at(path: &Path) -> Option<Inode> {
    path.metadata().ok().as_ref().map(inode_of)
}

/// Each link that the system follows to find `path` from `start`, those in other links' text too.
/// `start` must be free of links.
pub fn links_on_the_way(start: PathBuf, path: &Path) -> Vec<(PathBuf, Signature)> {
    let (mut place, mut links) = (start, Vec::new());
    walk(&mut place, path, &mut links);
    links
}

fn walk(place: &mut PathBuf, path: &Path, links: &mut Vec<(PathBuf, Signature)>) {
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir => _ = place.pop(),
            Component::RootDir | Component::Prefix(_) => place.push(part),
            Component::Normal(name) => {
                place.push(name);
                if links.len() < MAX_LINKS
                    && let Some(link) = Signature::of_entry(&*place).filter(Signature::is_link)
                {
                    let text = place.read_link().unwrap_or_default();
                    links.push((place.clone(), link));
                    place.pop();
                    walk(place, &text, links);
                }
            }
        }
    }
}

/// A reading of one file system's own clock, which on a network is not this machine's.
#[derive(Clone, Copy, Debug)]
pub struct FileSystemTime {
    nanoseconds: i64,
    device: u64,
    is_remote: bool,
}

impl FileSystemTime {
    /// Touches `clock` and reads its time. If that fails, `is_after` is always false.
    pub fn now(clock: &File) -> Self {
        let now = Timespec { tv_sec: 0, tv_nsec: UTIME_NOW };
        let touched =
            rustix::fs::futimens(clock, &Timestamps { last_access: now, last_modification: now });
        match touched.ok().and_then(|()| clock.metadata().ok()) {
            Some(found) => Self {
                device: found.dev(),
                nanoseconds: Signature::from(found).changed,
                is_remote: rustix::fs::fstatfs(clock).is_ok_and(is_remote),
            },
            None => Self { nanoseconds: i64::MIN, device: 0, is_remote: false },
        }
    }

    /// Whether the file's last change surely came before this moment, so that any later write gives
    /// it another signature. One within the same tick of its file system's clock may not.
    pub fn is_after(self, path: &Path, signature: &Signature) -> bool {
        // A time in whole seconds suggests a coarse clock, and FAT's ticks every two.
        let coarse_tick = if signature.changed % SECOND == 0 { 2 * SECOND } else { 0 };
        let changed = signature.changed.saturating_add(coarse_tick);
        changed.saturating_add(MAX_CLOCK_SKEW) < self.nanoseconds
            || changed < self.nanoseconds && self.shares_clock_with(path)
    }

    fn shares_clock_with(self, path: &Path) -> bool {
        let both_are_local = !self.is_remote && !rustix::fs::statfs(path).is_ok_and(is_remote);
        both_are_local || path.metadata().is_ok_and(|found| found.dev() == self.device)
    }
}

fn is_remote(file_system: StatFs) -> bool {
    REMOTE_FILE_SYSTEMS.contains(&(file_system.f_type as u32))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_machines_clock_vouches_only_for_changes_long_ago() {
        let here = Path::new(".");
        let changed = |changed| Signature { changed, ..Signature::at(here).unwrap() };
        let now = 10 * MAX_CLOCK_SKEW + 1;
        let own = FileSystemTime {
            nanoseconds: now,
            device: here.metadata().unwrap().dev(),
            is_remote: true,
        };
        let other = FileSystemTime { device: !own.device, ..own };
        assert!(own.is_after(here, &changed(now - 5 * SECOND)));
        assert!(!other.is_after(here, &changed(now - 5 * SECOND)));
        assert!(other.is_after(here, &changed(now - 2 * MAX_CLOCK_SKEW)));
    }
}
