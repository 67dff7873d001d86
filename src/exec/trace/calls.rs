//! The system calls that name files, and how to tell from one what it is about to do.
//! The filter traps exactly the calls in this table.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use libc::{AT_FDCWD, AT_SYMLINK_NOFOLLOW, c_long, seccomp_notif};

/// Which arguments name a file: a folder's descriptor, if the call takes one, and the path.
#[derive(Clone, Copy)]
pub struct Name(Option<usize>, usize);

const FIRST: Name = Name(None, 0);
const FIRST_AT: Name = Name(Some(0), 1);
const SECOND_AT: Name = Name(Some(2), 3);

#[derive(Clone, Copy)]
pub enum Call {
    /// The flags follow the path.
    Open(Name),
    /// A pointer to the flags follows the path.
    OpenHow(Name),
    /// With the position of its `AT_` flags.
    Stat(Name, usize),
    Exec(Name),
    Plain(Name, Intent),
    Link(Name, Name),
    Rename(Name, Name),
    /// Names no file: see `Notice::steady_shell`.
    Sigaction,
}

/// What a call means to do to a file. What it does depends on whether the file is there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Intent {
    Look {
        follow: bool,
    },
    Read,
    Write {
        reads: bool,
        creates: bool,
    },
    /// Make a name that must be new.
    Make {
        dir: bool,
    },
    Remove,
}

const LOOK: Intent = Intent::Look { follow: true };
const OVERWRITE: Intent = Intent::Write { reads: false, creates: true };

/// `readlink` is left out: compilers call it for every part of every header's path.
pub const CALLS: &[(c_long, Call)] = &[
    (libc::SYS_openat, Call::Open(FIRST_AT)),
    (libc::SYS_newfstatat, Call::Stat(FIRST_AT, 3)),
    (libc::SYS_statx, Call::Stat(FIRST_AT, 2)),
    (libc::SYS_openat2, Call::OpenHow(FIRST_AT)),
    (libc::SYS_faccessat, Call::Plain(FIRST_AT, LOOK)),
    (libc::SYS_faccessat2, Call::Stat(FIRST_AT, 3)),
    (libc::SYS_chdir, Call::Plain(FIRST, LOOK)),
    (libc::SYS_execve, Call::Exec(FIRST)),
    (libc::SYS_execveat, Call::Exec(FIRST_AT)),
    (libc::SYS_truncate, Call::Plain(FIRST, Intent::Write { reads: false, creates: false })),
    (libc::SYS_mkdirat, Call::Plain(FIRST_AT, Intent::Make { dir: true })),
    (libc::SYS_symlinkat, Call::Plain(Name(Some(1), 2), Intent::Make { dir: false })),
    (libc::SYS_unlinkat, Call::Plain(FIRST_AT, Intent::Remove)),
    (libc::SYS_rt_sigaction, Call::Sigaction),
    (libc::SYS_linkat, Call::Link(FIRST_AT, SECOND_AT)),
    (libc::SYS_renameat2, Call::Rename(FIRST_AT, SECOND_AT)),
    // `renameat`, whose number the libc crate lacks here.
    #[cfg(target_arch = "aarch64")]
    (38, Call::Rename(FIRST_AT, SECOND_AT)),
];

/// The older forms, which newer architectures do without.
pub const OLD_CALLS: &[(c_long, Call)] = {
    #[cfg(target_arch = "x86_64")]
    {
        const SECOND: Name = Name(None, 1);
        &[
            (libc::SYS_open, Call::Open(FIRST)),
            (libc::SYS_creat, Call::Plain(FIRST, OVERWRITE)),
            (libc::SYS_stat, Call::Plain(FIRST, LOOK)),
            (libc::SYS_lstat, Call::Plain(FIRST, Intent::Look { follow: false })),
            (libc::SYS_access, Call::Plain(FIRST, LOOK)),
            (libc::SYS_mkdir, Call::Plain(FIRST, Intent::Make { dir: true })),
            (libc::SYS_symlink, Call::Plain(SECOND, Intent::Make { dir: false })),
            (libc::SYS_unlink, Call::Plain(FIRST, Intent::Remove)),
            (libc::SYS_rmdir, Call::Plain(FIRST, Intent::Remove)),
            (libc::SYS_link, Call::Link(FIRST, SECOND)),
            (libc::SYS_rename, Call::Rename(FIRST, SECOND)),
            (libc::SYS_renameat, Call::Rename(FIRST_AT, SECOND_AT)),
        ]
    }
    #[cfg(not(target_arch = "x86_64"))]
    &[]
};

/// A path as a process gave it, and the real folder that it starts from.
pub struct Given {
    pub base: PathBuf,
    pub path: PathBuf,
}

pub enum Request {
    One(Given, Intent),
    Link(Given, Given),
    Rename(Given, Given),
}

/// A process that is suspended at the start of a call.
#[derive(Clone, Copy)]
pub struct Notice(pub seccomp_notif);

impl Notice {
    pub fn pid(&self) -> u32 {
        self.0.pid
    }

    pub fn is_exec(&self) -> bool {
        matches!(self.call(), Some(Call::Exec(_)))
    }

    fn call(&self) -> Option<Call> {
        let number = c_long::from(self.0.data.nr);
        CALLS.iter().chain(OLD_CALLS).find(|(known, _)| *known == number).map(|&(_, call)| call)
    }

    /// `None` if the call names no file, or the process has gone or may not be looked into.
    pub fn request(&self) -> Option<Request> {
        let args = &self.0.data.args;
        let (name, intent) = match self.call()? {
            Call::Open(name) => (name, opening(args[name.1 + 1] as i32)),
            Call::OpenHow(name) => {
                let mut flags = [0; 8];
                self.read(args[name.1 + 1], &mut flags)?;
                (name, opening(u64::from_ne_bytes(flags) as i32))
            }
            Call::Stat(name, flags) => {
                (name, Intent::Look { follow: args[flags] as i32 & AT_SYMLINK_NOFOLLOW == 0 })
            }
            Call::Exec(name) => (name, Intent::Read),
            Call::Sigaction => return None,
            Call::Plain(name, intent) => (name, intent),
            Call::Link(old, new) => return Some(Request::Link(self.given(old)?, self.given(new)?)),
            Call::Rename(old, new) => {
                return Some(Request::Rename(self.given(old)?, self.given(new)?));
            }
        };
        Some(Request::One(self.given(name)?, intent))
    }

    /// A signal can interrupt a suspended call, which no `stat` on a local disk ever sees. Dash and
    /// BusyBox catch SIGCHLD without `SA_RESTART`, so with a job in the background their `test -e`
    /// would now and then be false. They wait by `sigsuspend`, so the flag is safe to add for them.
    pub fn steady_shell(&self) -> Option<()> {
        matches!(self.call()?, Call::Sigaction).then_some(())?;
        let program = std::fs::read_link(format!("/proc/{}/exe", self.pid())).ok()?;
        matches!(program.file_name()?.to_str()?, "dash" | "ash" | "busybox" | "sh").then_some(())?;
        // In the kernel's form of the struct, the flags follow the handler.
        let (address, mut flags) = (self.0.data.args[1].checked_add(8)?, [0; 8]);
        self.read(address, &mut flags)?;
        flags = (u64::from_ne_bytes(flags) | libc::SA_RESTART as u64).to_ne_bytes();
        let here = libc::iovec { iov_base: flags.as_mut_ptr().cast(), iov_len: flags.len() };
        let there = libc::iovec { iov_base: address as *mut _, iov_len: flags.len() };
        // SAFETY: the kernel only reads `flags`. The other side is the C library's own copy.
        let written = unsafe { libc::process_vm_writev(self.pid() as _, &here, 1, &there, 1, 0) };
        (written > 0).then_some(())
    }

    fn given(&self, Name(folder, path): Name) -> Option<Given> {
        let path = self.string(self.0.data.args[path])?;
        let base = match folder.map_or(AT_FDCWD, |folder| self.0.data.args[folder] as i32) {
            _ if path.is_absolute() => PathBuf::new(),
            AT_FDCWD => std::fs::read_link(format!("/proc/{}/cwd", self.pid())).ok()?,
            fd => std::fs::read_link(format!("/proc/{}/fd/{fd}", self.pid())).ok()?,
        };
        Some(Given { base, path })
    }

    fn string(&self, mut address: u64) -> Option<PathBuf> {
        // Aligned pieces never cross into a page that may not be mapped.
        const PIECE: u64 = 512;
        let mut bytes = Vec::new();
        while bytes.len() < libc::PATH_MAX as usize {
            let piece = &mut [0; PIECE as usize][..(PIECE - address % PIECE) as usize];
            self.read(address, piece)?;
            let end = memchr::memchr(0, piece);
            bytes.extend_from_slice(&piece[..end.unwrap_or(piece.len())]);
            if end.is_some() {
                return (!bytes.is_empty()).then(|| OsString::from_vec(bytes).into());
            }
            address += piece.len() as u64;
        }
        None
    }

    fn read(&self, address: u64, into: &mut [u8]) -> Option<()> {
        let here = libc::iovec { iov_base: into.as_mut_ptr().cast(), iov_len: into.len() };
        let there = libc::iovec { iov_base: address as *mut _, iov_len: into.len() };
        // SAFETY: the kernel writes at most `into`, and checks the other process's address.
        let read = unsafe { libc::process_vm_readv(self.pid() as _, &here, 1, &there, 1, 0) };
        (read == into.len() as isize).then_some(())
    }
}

fn opening(flags: i32) -> Intent {
    let has = |flag| flags & flag == flag;
    let mode = flags & libc::O_ACCMODE;
    if has(libc::O_PATH) || has(libc::O_TMPFILE) {
        Intent::Look { follow: !has(libc::O_NOFOLLOW) }
    } else if has(libc::O_CREAT | libc::O_EXCL) {
        Intent::Make { dir: false }
    } else if has(libc::O_CREAT | libc::O_TRUNC) {
        OVERWRITE
    } else if mode == libc::O_RDONLY {
        Intent::Read
    } else {
        let reads = mode == libc::O_RDWR && !has(libc::O_TRUNC);
        Intent::Write { reads, creates: has(libc::O_CREAT) }
    }
}
