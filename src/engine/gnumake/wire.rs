//! What the stand-in shell and the server say to each other, over a socket in a private folder.
//! Both ends are one binary, so a message is just a list of fields and a few descriptors.

use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;

use rustix::io::retry_on_intr;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};

/// How the private folder's name starts, and what is in it. `prelude.mk` knows these names too.
pub const FOLDER: &str = "sbs-make-";
pub const SOCKET: &str = "socket";
pub const PRELUDE: &str = "prelude.mk";
pub const ASK: &str = "ask";
pub const STAND_INS: &str = "as/";
/// From make to the stand-in: the make's number, `$<`, the first of `$?`, and `$@`.
pub const JOB: &str = "SBS_MAKE_JOB";
/// From the stand-in to any make that its command starts: the job's number.
pub const PARENT: &str = "SBS_MAKE_PARENT";

const SPACE: usize = rustix::cmsg_space!(ScmRights(2));

pub struct Message {
    pub fields: Vec<Vec<u8>>,
    pub fds: Vec<OwnedFd>,
}

impl Message {
    pub fn text(&self, field: usize) -> String {
        String::from_utf8_lossy(self.fields.get(field).map_or(&[], |field| field)).into_owned()
    }

    pub fn number<N: std::str::FromStr>(&self, field: usize) -> Option<N> {
        self.text(field).parse().ok()
    }
}

pub fn send(mut to: &UnixStream, fields: &[&[u8]], fds: &[BorrowedFd]) -> io::Result<()> {
    let body = fields.join(&0);
    let bytes = [&(body.len() as u32).to_ne_bytes(), &body[..]].concat();
    let mut space = [MaybeUninit::uninit(); SPACE];
    let mut extra = SendAncillaryBuffer::new(&mut space);
    if !fds.is_empty() {
        extra.push(SendAncillaryMessage::ScmRights(fds));
    }
    let sent =
        retry_on_intr(|| sendmsg(to, &[IoSlice::new(&bytes)], &mut extra, SendFlags::NOSIGNAL))?;
    to.write_all(&bytes[sent..])
}

/// The two ends take turns, so whatever is there to read is one message.
pub fn receive(mut from: &UnixStream) -> io::Result<Message> {
    let mut bytes = vec![0; 2048];
    let mut space = [MaybeUninit::uninit(); SPACE];
    let mut extra = RecvAncillaryBuffer::new(&mut space);
    let flags = RecvFlags::CMSG_CLOEXEC;
    let got =
        retry_on_intr(|| recvmsg(from, &mut [IoSliceMut::new(&mut bytes)], &mut extra, flags))?;
    let mut fds = Vec::new();
    for message in extra.drain() {
        if let RecvAncillaryMessage::ScmRights(rights) = message {
            fds.extend(rights);
        }
    }
    let length = bytes[..got.bytes].first_chunk().ok_or(io::ErrorKind::UnexpectedEof)?;
    let end = 4 + u32::from_ne_bytes(*length) as usize;
    bytes.resize(end, 0);
    from.read_exact(&mut bytes[got.bytes.min(end)..])?;
    Ok(Message { fields: bytes[4..].split(|&byte| byte == 0).map(Vec::from).collect(), fds })
}

/// Where `marker` first is. `memchr` would ask the processor what it can do, which in a virtual
/// machine costs each recipe a twentieth of a millisecond.
pub fn find(marker: &[u8], text: &[u8]) -> Option<usize> {
    text.windows(marker.len()).position(|window| window[0] == marker[0] && window == marker)
}

/// The text with each `marker` deleted.
pub fn without(marker: &[u8], mut text: &[u8]) -> Vec<u8> {
    let mut kept = Vec::with_capacity(text.len());
    while let Some(at) = find(marker, text) {
        kept.extend_from_slice(&text[..at]);
        text = &text[at + marker.len()..];
    }
    kept.extend_from_slice(text);
    kept
}
