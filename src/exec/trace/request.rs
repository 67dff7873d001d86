//! Reads from a suspended process what its call asks for.
//! The process may be killed meanwhile, so the answer counts only if its call then goes on.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;

use libc::{AT_FDCWD, AT_SYMLINK_NOFOLLOW, c_long, seccomp_notif};
use rustix::io::Errno;

use super::calls::{self, CallKind, Intent, NATIVE_ARCH, PathPosition};
use super::record::TraceGap;

/// A path as a process gave it, and the real folder that it starts from.
#[derive(Default)]
pub struct PathArgument {
    pub base: PathBuf,
    pub path: PathBuf,
    /// The `RESOLVE_` flags of `openat2`.
    pub resolve: u64,
}

pub enum Request {
    One(PathArgument, Intent),
    Link {
        old: PathArgument,
        new: PathArgument,
        follow: bool,
    },
    /// With the `RENAME_` flags.
    Rename {
        old: PathArgument,
        new: PathArgument,
        flags: u32,
    },
    /// The folder is named by its real path.
    List(PathBuf),
    /// To a local socket, with its path or abstract name.
    Connect(PathBuf),
    InternetSocket,
}

/// A process that is suspended at the start of a call.
#[derive(Clone, Copy)]
pub struct Notification(pub seccomp_notif);

impl Notification {
    /// The id of the thread, which `/proc` takes as it does a process's.
    pub fn pid(&self) -> u32 {
        self.0.pid
    }

    pub fn argument(&self, index: usize) -> u64 {
        self.0.data.args[index]
    }

    pub fn is_exec(&self) -> bool {
        matches!(self.kind(), Some(CallKind::Plain(_, Intent::Exec)))
    }

    /// None for a call in another convention than this machine's own.
    pub fn kind(&self) -> Option<CallKind> {
        if Some(self.0.data.arch) != NATIVE_ARCH {
            return None;
        }
        let number = c_long::from(self.0.data.nr);
        calls::all().find(|(known, _)| *known == number).map(|(_, kind)| kind)
    }

    /// None if the call names no file, or is bound to fail.
    pub fn decode(&self) -> Result<Option<Request>, TraceGap> {
        match self.kind() {
            None => Err(TraceGap::OtherArchitecture),
            Some(CallKind::IoUringSetup) => Err(TraceGap::IoUring),
            Some(CallKind::ChangeRoot) => Err(TraceGap::OtherRoot),
            Some(kind) => self.read_request(kind).or_else(|error| match error.raw_os_error() {
                // The kernel will refuse these arguments too.
                Some(libc::EFAULT | libc::ENAMETOOLONG | libc::EBADF) => Ok(None),
                _ => Err(TraceGap::UndecodedCall),
            }),
        }
    }

    fn read_request(&self, kind: CallKind) -> io::Result<Option<Request>> {
        let has_flag = |position: usize, flag: i32| self.argument(position) as i32 & flag != 0;
        let (position, intent) = match kind {
            CallKind::Open(at) => (at, Intent::Open(self.argument(at.path + 1) as i32)),
            CallKind::OpenHow(at) => return self.read_open_how(at),
            CallKind::Stat { at, flags } => {
                (at, Intent::Lookup { follow: !has_flag(flags, AT_SYMLINK_NOFOLLOW) })
            }
            CallKind::ReadLink(at) => (at, Intent::ReadLink),
            CallKind::Chmod(at) => (at, Intent::Chmod { mode: self.argument(at.path + 1) as u32 }),
            CallKind::SetTimes { at, flags } => {
                (at, Intent::SetTimes { follow: !has_flag(flags, AT_SYMLINK_NOFOLLOW) })
            }
            CallKind::Unlink { at, flags } if has_flag(flags, libc::AT_REMOVEDIR) => {
                (at, Intent::RemoveFolder)
            }
            CallKind::Unlink { at, .. } => (at, Intent::Unlink),
            CallKind::Plain(at, intent) => (at, intent),
            CallKind::Link { old, new, flags } => {
                let follow = flags.is_some_and(|flags| has_flag(flags, libc::AT_SYMLINK_FOLLOW));
                return self.read_link_request(old, new, follow);
            }
            CallKind::Rename { old, new, flags } => {
                let flags = flags.map_or(0, |flags| self.argument(flags) as u32);
                let paths = self.read_path(old, 0)?.zip(self.read_path(new, 0)?);
                return Ok(paths.map(|(old, new)| Request::Rename { old, new, flags }));
            }
            CallKind::List => return Ok(Some(Request::List(self.path_of(self.argument(0))?))),
            CallKind::Socket => return Ok(Some(Request::InternetSocket)),
            CallKind::Connect => return self.read_local_address(),
            CallKind::Sigaction | CallKind::IoUringSetup | CallKind::ChangeRoot => return Ok(None),
        };
        Ok(self.read_path(position, 0)?.map(|path| Request::One(path, intent)))
    }

    fn read_open_how(&self, at: PathPosition) -> io::Result<Option<Request>> {
        let mut how = [[0; 8]; 3];
        self.read_memory(self.argument(at.path + 1), how.as_flattened_mut())?;
        let [flags, _mode, resolve] = how.map(u64::from_ne_bytes);
        Ok(self.read_path(at, resolve)?.map(|path| Request::One(path, Intent::Open(flags as i32))))
    }

    fn read_link_request(
        &self,
        old: PathPosition,
        new: PathPosition,
        follow: bool,
    ) -> io::Result<Option<Request>> {
        let Some(new) = self.read_path(new, 0)? else { return Ok(None) };
        // The file may be one that is open already, and has no name yet.
        let old = self.read_path(old, 0)?.filter(|old| !old.path.starts_with("/proc/self/fd"));
        Ok(Some(match old {
            Some(old) => Request::Link { old, new, follow },
            None => Request::One(new, Intent::MakeEntry),
        }))
    }

    /// None for any other family: the internet's sockets are noted as they are made.
    fn read_local_address(&self) -> io::Result<Option<Request>> {
        let mut address = vec![0; (self.argument(2) as usize).min(size_of::<libc::sockaddr_un>())];
        self.read_memory(self.argument(1), &mut address)?;
        let Some(name) = address.strip_prefix(&(libc::AF_UNIX as u16).to_ne_bytes()) else {
            return Ok(None);
        };
        let name = name.split(|&byte| byte == 0).find(|part| !part.is_empty());
        Ok(name.map(|name| Request::Connect(OsStr::from_bytes(name).into())))
    }

    /// None for an empty path, which means a file that is already open, or is an error.
    fn read_path(&self, position: PathPosition, resolve: u64) -> io::Result<Option<PathArgument>> {
        let path = self.read_string(self.argument(position.path))?;
        if path.as_os_str().is_empty() {
            return Ok(None);
        }
        let base = if path.is_absolute() && resolve & libc::RESOLVE_IN_ROOT == 0 {
            PathBuf::new()
        } else {
            self.path_of(position.folder.map_or(AT_FDCWD as u64, |it| self.argument(it)))?
        };
        Ok(Some(PathArgument { base, path, resolve }))
    }

    /// The real path of what the process has open under this number.
    fn path_of(&self, descriptor: u64) -> io::Result<PathBuf> {
        match descriptor as i32 {
            AT_FDCWD => std::fs::read_link(format!("/proc/{}/cwd", self.pid())),
            number => match std::fs::read_link(format!("/proc/{}/fd/{number}", self.pid())) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => Err(Errno::BADF.into()),
                path => path,
            },
        }
    }

    fn read_string(&self, mut address: u64) -> io::Result<PathBuf> {
        // Aligned pieces never cross into a page that may not be mapped.
        const PIECE: u64 = 1024;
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

    pub fn read_memory(&self, address: u64, into: &mut [u8]) -> io::Result<()> {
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
