//! The system calls that name files, and how to tell from one what it is about to do.
//! The filter traps exactly the calls in this table.

use std::ffi::OsString;
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use libc::{AT_FDCWD, AT_SYMLINK_NOFOLLOW, c_long, seccomp_notif};
use rustix::io::Errno;

use super::record::TraceGap;

/// How seccomp names this machine's own calling convention.
pub const NATIVE_ARCH: Option<u32> = if cfg!(target_arch = "x86_64") {
    Some(0xc000_003e)
} else if cfg!(all(target_arch = "aarch64", target_endian = "little")) {
    Some(0xc000_00b7)
} else {
    None
};

/// The number of `exit_group` in this machine's 32-bit convention.
pub const COMPAT_EXIT: u32 = if cfg!(target_arch = "x86_64") { 252 } else { 248 };

/// Which arguments name a file: a folder's descriptor, if the call takes one, and the path.
#[derive(Clone, Copy)]
pub struct PathPosition {
    folder: Option<usize>,
    path: usize,
}

const FIRST: PathPosition = PathPosition { folder: None, path: 0 };
const FIRST_AT: PathPosition = PathPosition { folder: Some(0), path: 1 };
const SECOND_AT: PathPosition = PathPosition { folder: Some(2), path: 3 };

#[derive(Clone, Copy)]
pub enum CallKind {
    /// The flags follow the path.
    Open(PathPosition),
    /// A pointer to the flags follows the path.
    OpenHow(PathPosition),
    /// With the position of its `AT_` flags.
    Stat(PathPosition, usize),
    Exec(PathPosition),
    Plain(PathPosition, Intent),
    Link(PathPosition, PathPosition),
    Rename(PathPosition, PathPosition),
    /// Names no file: see `Notification::make_shell_restart_calls`.
    Sigaction,
    /// Names no file, but lets the process open them unseen.
    IoUringSetup,
}

/// What a call means to do to a file. What it does depends on whether the file is there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Intent {
    Lookup {
        follow: bool,
    },
    Read,
    Write {
        reads: bool,
        creates: bool,
    },
    /// Create a file, link or folder, which fails if the name is taken.
    Create {
        dir: bool,
    },
    Remove,
}

const LOOKUP: Intent = Intent::Lookup { follow: true };
const OVERWRITE: Intent = Intent::Write { reads: false, creates: true };

/// `readlink` is left out: compilers call it for every part of every header's path.
pub const CALLS: &[(c_long, CallKind)] = &[
    (libc::SYS_openat, CallKind::Open(FIRST_AT)),
    (libc::SYS_newfstatat, CallKind::Stat(FIRST_AT, 3)),
    (libc::SYS_statx, CallKind::Stat(FIRST_AT, 2)),
    (libc::SYS_openat2, CallKind::OpenHow(FIRST_AT)),
    (libc::SYS_faccessat, CallKind::Plain(FIRST_AT, LOOKUP)),
    (libc::SYS_faccessat2, CallKind::Stat(FIRST_AT, 3)),
    (libc::SYS_chdir, CallKind::Plain(FIRST, LOOKUP)),
    (libc::SYS_execve, CallKind::Exec(FIRST)),
    (libc::SYS_execveat, CallKind::Exec(FIRST_AT)),
    (libc::SYS_truncate, CallKind::Plain(FIRST, Intent::Write { reads: false, creates: false })),
    (libc::SYS_mkdirat, CallKind::Plain(FIRST_AT, Intent::Create { dir: true })),
    (
        libc::SYS_symlinkat,
        CallKind::Plain(PathPosition { folder: Some(1), path: 2 }, Intent::Create { dir: false }),
    ),
    (libc::SYS_unlinkat, CallKind::Plain(FIRST_AT, Intent::Remove)),
    (libc::SYS_rt_sigaction, CallKind::Sigaction),
    (libc::SYS_io_uring_setup, CallKind::IoUringSetup),
    (libc::SYS_linkat, CallKind::Link(FIRST_AT, SECOND_AT)),
    (libc::SYS_renameat2, CallKind::Rename(FIRST_AT, SECOND_AT)),
    // `renameat`, whose number the libc crate lacks here.
    #[cfg(target_arch = "aarch64")]
    (38, CallKind::Rename(FIRST_AT, SECOND_AT)),
];

/// The older forms, which newer architectures do without.
pub const OLD_CALLS: &[(c_long, CallKind)] = {
    #[cfg(target_arch = "x86_64")]
    {
        const SECOND: PathPosition = PathPosition { folder: None, path: 1 };
        &[
            (libc::SYS_open, CallKind::Open(FIRST)),
            (libc::SYS_creat, CallKind::Plain(FIRST, OVERWRITE)),
            (libc::SYS_stat, CallKind::Plain(FIRST, LOOKUP)),
            (libc::SYS_lstat, CallKind::Plain(FIRST, Intent::Lookup { follow: false })),
            (libc::SYS_access, CallKind::Plain(FIRST, LOOKUP)),
            (libc::SYS_mkdir, CallKind::Plain(FIRST, Intent::Create { dir: true })),
            (libc::SYS_symlink, CallKind::Plain(SECOND, Intent::Create { dir: false })),
            (libc::SYS_unlink, CallKind::Plain(FIRST, Intent::Remove)),
            (libc::SYS_rmdir, CallKind::Plain(FIRST, Intent::Remove)),
            (libc::SYS_link, CallKind::Link(FIRST, SECOND)),
            (libc::SYS_rename, CallKind::Rename(FIRST, SECOND)),
            (libc::SYS_renameat, CallKind::Rename(FIRST_AT, SECOND_AT)),
        ]
    }
    #[cfg(not(target_arch = "x86_64"))]
    &[]
};

/// A path as a process gave it, and the real folder that it starts from.
pub struct PathArgument {
    pub base: PathBuf,
    pub path: PathBuf,
}

pub enum FileRequest {
    One(PathArgument, Intent),
    Link(PathArgument, PathArgument),
    Rename(PathArgument, PathArgument),
}

/// A process that is suspended at the start of a call.
#[derive(Clone, Copy)]
pub struct Notification(pub seccomp_notif);

impl Notification {
    pub fn pid(&self) -> u32 {
        self.0.pid
    }

    pub fn is_exec(&self) -> bool {
        matches!(self.kind(), Some(CallKind::Exec(_)))
    }

    /// None for a call in another convention than this machine's own.
    fn kind(&self) -> Option<CallKind> {
        if Some(self.0.data.arch) != NATIVE_ARCH {
            return None;
        }
        let number = c_long::from(self.0.data.nr);
        CALLS.iter().chain(OLD_CALLS).find(|(known, _)| *known == number).map(|&(_, kind)| kind)
    }

    /// What the call asks of the file system. None if it names no file, or is bound to fail.
    pub fn decode(&self) -> Result<Option<FileRequest>, TraceGap> {
        match self.kind() {
            None => Err(TraceGap::OtherArchitecture),
            Some(CallKind::IoUringSetup) => Err(TraceGap::IoUring),
            Some(kind) => self.read_request(kind).or_else(|error| match error.raw_os_error() {
                // The kernel will refuse these arguments too.
                Some(libc::EFAULT | libc::ENAMETOOLONG | libc::EBADF) => Ok(None),
                _ => Err(TraceGap::UndecodedCall),
            }),
        }
    }

    fn read_request(&self, kind: CallKind) -> io::Result<Option<FileRequest>> {
        let args = &self.0.data.args;
        let (position, intent) = match kind {
            CallKind::Open(position) => (position, open_intent(args[position.path + 1] as i32)),
            CallKind::OpenHow(position) => {
                let mut flags = [0; 8];
                self.read_memory(args[position.path + 1], &mut flags)?;
                (position, open_intent(u64::from_ne_bytes(flags) as i32))
            }
            CallKind::Stat(position, flags) => {
                (position, Intent::Lookup { follow: args[flags] as i32 & AT_SYMLINK_NOFOLLOW == 0 })
            }
            CallKind::Exec(position) => (position, Intent::Read),
            CallKind::Plain(position, intent) => (position, intent),
            CallKind::Link(old, new) => {
                return Ok(match (self.read_path(old)?, self.read_path(new)?) {
                    (Some(old), Some(new)) => Some(FileRequest::Link(old, new)),
                    // It gives a name to a file that is already open.
                    (None, Some(new)) => Some(FileRequest::One(new, Intent::Create { dir: false })),
                    (_, None) => None,
                });
            }
            CallKind::Rename(old, new) => {
                let paths = self.read_path(old)?.zip(self.read_path(new)?);
                return Ok(paths.map(|(old, new)| FileRequest::Rename(old, new)));
            }
            CallKind::Sigaction | CallKind::IoUringSetup => return Ok(None),
        };
        Ok(self.read_path(position)?.map(|path| FileRequest::One(path, intent)))
    }

    /// A signal can interrupt a suspended call, which no `stat` on a local disk ever sees. Dash and
    /// BusyBox catch SIGCHLD without `SA_RESTART`, so with a job in the background their `test -e`
    /// would now and then be false. They wait by `sigsuspend`, so the flag is safe to add for them.
    pub fn make_shell_restart_calls(&self) {
        let action = self.0.data.args[1];
        if !matches!(self.kind(), Some(CallKind::Sigaction)) || action == 0 || !self.is_in_shell() {
            return;
        }
        // In the kernel's form of the struct, the flags follow the handler.
        let (address, mut flags) = (action.wrapping_add(8), [0; 8]);
        if self.read_memory(address, &mut flags).is_err() {
            return;
        }
        flags = (u64::from_ne_bytes(flags) | libc::SA_RESTART as u64).to_ne_bytes();
        let local = libc::iovec { iov_base: flags.as_mut_ptr().cast(), iov_len: flags.len() };
        let remote = libc::iovec { iov_base: address as *mut _, iov_len: flags.len() };
        // SAFETY: of our memory, the kernel only reads `flags`. What it changes in the shell is a
        // temporary struct that the C library made for this one call.
        unsafe { libc::process_vm_writev(self.pid() as _, &local, 1, &remote, 1, 0) };
    }

    fn is_in_shell(&self) -> bool {
        let program = std::fs::read_link(format!("/proc/{}/exe", self.pid())).unwrap_or_default();
        ["dash", "ash", "busybox", "sh"].iter().any(|shell| program.ends_with(shell))
    }

    /// None for an empty path, which means a file that is already open, or is an error.
    fn read_path(&self, position: PathPosition) -> io::Result<Option<PathArgument>> {
        let args = &self.0.data.args;
        let path = self.read_string(args[position.path])?;
        let base = match position.folder.map_or(AT_FDCWD, |folder| args[folder] as i32) {
            _ if path.as_os_str().is_empty() => return Ok(None),
            _ if path.is_absolute() => PathBuf::new(),
            AT_FDCWD => std::fs::read_link(format!("/proc/{}/cwd", self.pid()))?,
            fd => match std::fs::read_link(format!("/proc/{}/fd/{fd}", self.pid())) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => Err(Errno::BADF)?,
                folder => folder?,
            },
        };
        Ok(Some(PathArgument { base, path }))
    }

    fn read_string(&self, mut address: u64) -> io::Result<PathBuf> {
        // Aligned pieces never cross into a page that may not be mapped.
        const PIECE: u64 = 512;
        let mut bytes = Vec::new();
        while bytes.len() < libc::PATH_MAX as usize {
            let piece = &mut [0; PIECE as usize][..(PIECE - address % PIECE) as usize];
            self.read_memory(address, piece)?;
            let end = memchr::memchr(0, piece);
            bytes.extend_from_slice(&piece[..end.unwrap_or(piece.len())]);
            if end.is_some() {
                return Ok(OsString::from_vec(bytes).into());
            }
            address += piece.len() as u64;
        }
        Err(Errno::NAMETOOLONG.into())
    }

    fn read_memory(&self, address: u64, into: &mut [u8]) -> io::Result<()> {
        let local = libc::iovec { iov_base: into.as_mut_ptr().cast(), iov_len: into.len() };
        let remote = libc::iovec { iov_base: address as *mut _, iov_len: into.len() };
        // SAFETY: the kernel writes at most `into`, and checks the other process's address.
        match unsafe { libc::process_vm_readv(self.pid() as _, &local, 1, &remote, 1, 0) } {
            -1 => Err(io::Error::last_os_error()),
            read if read as usize == into.len() => Ok(()),
            _ => Err(Errno::FAULT.into()),
        }
    }
}

fn open_intent(flags: i32) -> Intent {
    let has = |flag| flags & flag == flag;
    let mode = flags & libc::O_ACCMODE;
    if has(libc::O_PATH) || has(libc::O_TMPFILE) {
        Intent::Lookup { follow: !has(libc::O_NOFOLLOW) }
    } else if has(libc::O_CREAT | libc::O_EXCL) {
        Intent::Create { dir: false }
    } else if has(libc::O_CREAT | libc::O_TRUNC) {
        OVERWRITE
    } else if mode == libc::O_RDONLY {
        Intent::Read
    } else {
        let reads = mode == libc::O_RDWR && !has(libc::O_TRUNC);
        Intent::Write { reads, creates: has(libc::O_CREAT) }
    }
}
