//! What a stand-in shell and `sbs` say to each other over a local socket, under `sbs make` and
//! `-e make` alike. Both ends are one binary, so the messages have no version.
//!
//! ```text
//! Hello -> Greeting                        a make introduces itself
//! Line  -> Exit                            it has been run: by sbs under `-e make`, or in an earlier pass
//! Line  -> Busy                            too many are running; ask again
//! Line  -> Start, Ended -> Exit            the stand-in runs the line
//! Line  -> Start, Run -> Started, Finished, Ended -> Exit           sbs runs it, to trace it
//! ```

use std::ffi::OsString;
use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::net::Shutdown;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};
use std::time::Duration;

use rustix::io::retry_on_intr;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::exec::attributes::ProcessAttributes;
use crate::exec::poll::wait_readable;

/// From make to the stand-in: the make's number, `$<`, the first of `$?`, and `$@`.
pub const JOB_VARIABLE: &str = "SBS_MAKE_JOB";
/// From the stand-in to any make that its command starts: the job's number.
pub const PARENT_VARIABLE: &str = "SBS_MAKE_PARENT";
/// Under `-e make`, from `sbs` to the stand-in: the socket's name, which is in no folder.
pub const STAGE_SOCKET_VARIABLE: &str = "SBS_SOCKET";
/// Under `-e make`, from make to the stand-in: `$@`.
pub const STAGE_TARGET_VARIABLE: &str = "SBS_TARGET";

/// As many as the kernel passes in one message.
const MAX_FILES: usize = 253;
const FILES_SPACE: usize = rustix::cmsg_space!(ScmRights(MAX_FILES));

/// From the stand-in.
#[derive(Serialize, Deserialize)]
pub enum Request {
    Hello {
        make_process: u32,
        parent_job: Option<u32>,
    },
    /// Under `sbs make` it comes with the stand-in's stdout and stderr.
    Line(RecipeLine),
    /// It comes with a file for each of its `descriptors`.
    Run(Box<ForwardedCommand>),
    Ended {
        wait_status: i32,
        peak_kib: u64,
    },
}

/// From `sbs`. To close the connection in place of a reply means "go on without me".
#[derive(Serialize, Deserialize)]
pub enum Reply {
    Greeting {
        make: u32,
        wants_needs: bool,
    },
    Busy,
    /// It comes with the stdout and stderr that the line is to have.
    Start {
        job: u32,
        should_forward: bool,
    },
    Started {
        process: i32,
    },
    NotStarted,
    Finished {
        wait_status: i32,
        peak_kib: u64,
    },
    Exit {
        wait_status: i32,
    },
}

/// One line of a recipe, which make has started a stand-in for.
#[derive(Default, Serialize, Deserialize)]
pub struct RecipeLine {
    pub make: u32,
    pub target: String,
    /// The first prerequisite.
    pub source: String,
    /// The first prerequisite that is newer than the target.
    pub newer: String,
    pub command: String,
    pub makeflags: String,
    pub stand_in_process: u32,
}

impl RecipeLine {
    pub fn is_parallel(&self) -> bool {
        let flags = self.makeflags.split(" -- ").next().unwrap_or_default();
        flags.split(' ').any(|flag| flag.starts_with("-j") && flag != "-j1")
    }

    /// Whether its make has `-B`. The options of one letter come first, with no dash.
    pub fn makes_always(&self) -> bool {
        self.makeflags.split(' ').next().is_some_and(|it| !it.starts_with('-') && it.contains('B'))
    }
}

/// All that a child of the stand-in would have started with.
#[derive(Serialize, Deserialize)]
pub struct ForwardedCommand {
    pub argv: Vec<OsText>,
    pub dir: OsText,
    pub environment: Vec<(OsText, OsText)>,
    pub descriptors: Vec<RawFd>,
    pub attributes: ProcessAttributes,
}

/// An `OsString` in a message. JSON would spell each byte as a number, which few of them need.
#[derive(Serialize, Deserialize)]
pub enum OsText {
    Utf8(String),
    Bytes(OsString),
}

impl OsText {
    pub fn new(text: impl Into<OsString>) -> Self {
        text.into().into_string().map_or_else(Self::Bytes, Self::Utf8)
    }

    pub fn into_os_string(self) -> OsString {
        match self {
            Self::Utf8(text) => text.into(),
            Self::Bytes(bytes) => bytes,
        }
    }
}

pub struct Connection(UnixStream);

impl Connection {
    pub fn open(address: &SocketAddr) -> io::Result<Self> {
        UnixStream::connect_addr(address).map(Self)
    }

    pub fn send(&self, message: &impl Serialize) -> io::Result<()> {
        self.send_with_files(message, &[])
    }

    /// A message goes as its length, and then JSON.
    pub fn send_with_files(
        &self,
        message: &impl Serialize,
        files: &[BorrowedFd],
    ) -> io::Result<()> {
        let body = serde_json::to_vec(message)?;
        let bytes = [&(body.len() as u32).to_ne_bytes(), &body[..]].concat();
        let mut space = [MaybeUninit::uninit(); FILES_SPACE];
        let mut rights = SendAncillaryBuffer::new(&mut space);
        if !files.is_empty() && !rights.push(SendAncillaryMessage::ScmRights(files)) {
            return Err(io::Error::other("too many open files to pass on"));
        }
        let sent = retry_on_intr(|| {
            sendmsg(&self.0, &[IoSlice::new(&bytes)], &mut rights, SendFlags::NOSIGNAL)
        })?;
        (&self.0).write_all(&bytes[sent..])
    }

    /// The next message, and the files that came with it.
    pub fn receive<T: DeserializeOwned>(&self) -> io::Result<(T, Vec<OwnedFd>)> {
        let mut length = [0; 4];
        let mut space = [MaybeUninit::uninit(); FILES_SPACE];
        let mut rights = RecvAncillaryBuffer::new(&mut space);
        let received = retry_on_intr(|| {
            let buffers = &mut [IoSliceMut::new(&mut length)];
            recvmsg(&self.0, buffers, &mut rights, RecvFlags::CMSG_CLOEXEC)
        })?;
        let mut files = Vec::new();
        for message in rights.drain() {
            if let RecvAncillaryMessage::ScmRights(some) = message {
                files.extend(some);
            }
        }
        (&self.0).read_exact(&mut length[received.bytes..])?;
        let mut body = vec![0; u32::from_ne_bytes(length) as usize];
        (&self.0).read_exact(&mut body)?;
        Ok((serde_json::from_slice(&body)?, files))
    }

    /// Whether the other end is this user's. Anybody can reach a socket that is in no folder.
    fn is_from_this_user(&self) -> bool {
        let peer = rustix::net::sockopt::socket_peercred(&self.0);
        peer.is_ok_and(|peer| peer.uid == rustix::process::geteuid())
    }

    /// The id of the process at the other end.
    pub fn peer_process(&self) -> Option<u32> {
        let peer = rustix::net::sockopt::socket_peercred(&self.0).ok()?;
        Some(peer.pid.as_raw_pid() as u32)
    }

    /// Closes it for every thread that uses it.
    pub fn hang_up(&self) {
        let _ = self.0.shutdown(Shutdown::Both);
    }
}

impl AsFd for Connection {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

/// The socket that stand-ins connect to.
pub struct ServerSocket {
    listener: UnixListener,
    /// Whether a private folder keeps other users out.
    is_in_folder: bool,
}

/// A new connection, with the request that opened it.
pub struct Incoming {
    pub connection: Connection,
    pub request: Request,
    pub files: Vec<OwnedFd>,
}

impl ServerSocket {
    pub fn bind(address: &SocketAddr) -> io::Result<Self> {
        let listener = UnixListener::bind_addr(address)?;
        listener.set_nonblocking(true)?;
        Ok(Self { listener, is_in_folder: address.as_pathname().is_some() })
    }

    /// Waits for the next stand-in. None once `stop` is readable.
    pub fn accept(&self, stop: BorrowedFd) -> Option<Incoming> {
        loop {
            wait_unless_stopped(self.listener.as_fd(), stop)?;
            let Ok((stream, _)) = self.listener.accept() else {
                // Most likely there is no descriptor for it, until a job ends.
                std::thread::sleep(Duration::from_millis(5));
                continue;
            };
            let connection = Connection(stream);
            if !self.is_in_folder && !connection.is_from_this_user() {
                continue;
            }
            wait_unless_stopped(connection.as_fd(), stop)?;
            if let Ok((request, files)) = connection.receive() {
                return Some(Incoming { connection, request, files });
            }
        }
    }
}

fn wait_unless_stopped(file: BorrowedFd, stop: BorrowedFd) -> Option<()> {
    loop {
        match wait_readable([Some(stop), Some(file)], None) {
            [true, _] => return None,
            [_, true] => return Some(()),
            _ => {}
        }
    }
}
