//! The system calls that the filter traps, and where each has its paths and flags.
//! `filter` is built from this table, and `request` decodes a call by it.

use libc::c_long;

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
    pub folder: Option<usize>,
    pub path: usize,
}

const FIRST: PathPosition = PathPosition { folder: None, path: 0 };
const FIRST_AT: PathPosition = PathPosition { folder: Some(0), path: 1 };
const SECOND_AT: PathPosition = PathPosition { folder: Some(2), path: 3 };

/// A `flags` field is the position of the call's flags, if it has any.
#[derive(Clone, Copy)]
pub enum CallKind {
    /// The flags follow the path.
    Open(PathPosition),
    /// A pointer to a `struct open_how` follows the path.
    OpenHow(PathPosition),
    Stat {
        at: PathPosition,
        flags: usize,
    },
    /// The buffer and its size follow the path.
    ReadLink(PathPosition),
    /// The mode follows the path.
    Chmod(PathPosition),
    /// With no path, this is how the C library sets the times of an open file.
    SetTimes {
        at: PathPosition,
        flags: usize,
    },
    Unlink {
        at: PathPosition,
        flags: usize,
    },
    Plain(PathPosition, Intent),
    Link {
        old: PathPosition,
        new: PathPosition,
        flags: Option<usize>,
    },
    Rename {
        old: PathPosition,
        new: PathPosition,
        flags: Option<usize>,
    },
    /// Reads the names in the open folder that is its first argument.
    List,
    /// Names no file: see `restart`.
    Sigaction,
    /// Trapped only for the internet's address families.
    Socket,
    Connect,
    /// Lets the process open files unseen.
    IoUringSetup,
    /// Paths may no longer mean to the process what they mean to `sbs`.
    ChangeRoot,
}

/// What a call means to do to a file. What it does depends on whether the file is there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Intent {
    /// To `stat` it.
    Lookup {
        follow: bool,
    },
    /// To ask whether it may be read, written or run.
    Access,
    /// With the flags of `open`.
    Open(i32),
    Exec,
    ChangeFolder,
    ReadLink,
    Chmod {
        mode: u32,
    },
    SetTimes {
        follow: bool,
    },
    MakeFolder,
    /// Create a link or a special file, which fails if the name is taken.
    MakeEntry,
    Unlink,
    RemoveFolder,
}

/// Calls that are newer than the libc crate's lists, or missing from some of them.
const FCHMODAT2: c_long = 452;
#[cfg(target_arch = "aarch64")]
const RENAMEAT: c_long = 38;

pub const CALLS: &[(c_long, CallKind)] = &[
    (libc::SYS_openat, CallKind::Open(FIRST_AT)),
    (libc::SYS_newfstatat, CallKind::Stat { at: FIRST_AT, flags: 3 }),
    (libc::SYS_statx, CallKind::Stat { at: FIRST_AT, flags: 2 }),
    (libc::SYS_readlinkat, CallKind::ReadLink(FIRST_AT)),
    (libc::SYS_rt_sigaction, CallKind::Sigaction),
    (libc::SYS_openat2, CallKind::OpenHow(FIRST_AT)),
    (libc::SYS_faccessat, CallKind::Plain(FIRST_AT, Intent::Access)),
    (libc::SYS_faccessat2, CallKind::Plain(FIRST_AT, Intent::Access)),
    (libc::SYS_getdents64, CallKind::List),
    (libc::SYS_chdir, CallKind::Plain(FIRST, Intent::ChangeFolder)),
    (libc::SYS_execve, CallKind::Plain(FIRST, Intent::Exec)),
    (libc::SYS_execveat, CallKind::Plain(FIRST_AT, Intent::Exec)),
    (libc::SYS_truncate, CallKind::Plain(FIRST, Intent::Open(libc::O_WRONLY))),
    (libc::SYS_mkdirat, CallKind::Plain(FIRST_AT, Intent::MakeFolder)),
    (libc::SYS_mknodat, CallKind::Plain(FIRST_AT, Intent::MakeEntry)),
    (
        libc::SYS_symlinkat,
        CallKind::Plain(PathPosition { folder: Some(1), path: 2 }, Intent::MakeEntry),
    ),
    (libc::SYS_unlinkat, CallKind::Unlink { at: FIRST_AT, flags: 2 }),
    (libc::SYS_fchmodat, CallKind::Chmod(FIRST_AT)),
    (FCHMODAT2, CallKind::Chmod(FIRST_AT)),
    (libc::SYS_utimensat, CallKind::SetTimes { at: FIRST_AT, flags: 3 }),
    (libc::SYS_linkat, CallKind::Link { old: FIRST_AT, new: SECOND_AT, flags: Some(4) }),
    (libc::SYS_renameat2, CallKind::Rename { old: FIRST_AT, new: SECOND_AT, flags: Some(4) }),
    #[cfg(target_arch = "aarch64")]
    (RENAMEAT, CallKind::Rename { old: FIRST_AT, new: SECOND_AT, flags: None }),
    (libc::SYS_socket, CallKind::Socket),
    (libc::SYS_connect, CallKind::Connect),
    (libc::SYS_io_uring_setup, CallKind::IoUringSetup),
    (libc::SYS_chroot, CallKind::ChangeRoot),
    (libc::SYS_pivot_root, CallKind::ChangeRoot),
    (libc::SYS_mount, CallKind::ChangeRoot),
    (libc::SYS_move_mount, CallKind::ChangeRoot),
    (libc::SYS_setns, CallKind::ChangeRoot),
];

/// The older forms, which newer architectures do without.
pub const OLD_CALLS: &[(c_long, CallKind)] = {
    #[cfg(target_arch = "x86_64")]
    {
        const SECOND: PathPosition = PathPosition { folder: None, path: 1 };
        const CREAT: Intent = Intent::Open(libc::O_WRONLY | libc::O_CREAT | libc::O_TRUNC);
        &[
            (libc::SYS_readlink, CallKind::ReadLink(FIRST)),
            (libc::SYS_access, CallKind::Plain(FIRST, Intent::Access)),
            (libc::SYS_open, CallKind::Open(FIRST)),
            (libc::SYS_creat, CallKind::Plain(FIRST, CREAT)),
            (libc::SYS_stat, CallKind::Plain(FIRST, Intent::Lookup { follow: true })),
            (libc::SYS_lstat, CallKind::Plain(FIRST, Intent::Lookup { follow: false })),
            (libc::SYS_getdents, CallKind::List),
            (libc::SYS_mkdir, CallKind::Plain(FIRST, Intent::MakeFolder)),
            (libc::SYS_mknod, CallKind::Plain(FIRST, Intent::MakeEntry)),
            (libc::SYS_symlink, CallKind::Plain(SECOND, Intent::MakeEntry)),
            (libc::SYS_unlink, CallKind::Plain(FIRST, Intent::Unlink)),
            (libc::SYS_rmdir, CallKind::Plain(FIRST, Intent::RemoveFolder)),
            (libc::SYS_chmod, CallKind::Chmod(FIRST)),
            (libc::SYS_link, CallKind::Link { old: FIRST, new: SECOND, flags: None }),
            (libc::SYS_rename, CallKind::Rename { old: FIRST, new: SECOND, flags: None }),
            (libc::SYS_renameat, CallKind::Rename { old: FIRST_AT, new: SECOND_AT, flags: None }),
        ]
    }
    #[cfg(not(target_arch = "x86_64"))]
    &[]
};

pub fn all() -> impl Iterator<Item = (c_long, CallKind)> {
    OLD_CALLS.iter().chain(CALLS).copied()
}
