//! A pipe put between a process and its stdout or stderr: what comes is noted, then passed on.
//! Where the real thing is a terminal so is the tap, and compilers colour as they would have.

use std::io::{self, IsTerminal};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use rustix::fs::{OFlags, Stat, fcntl_setfl, fstat};
use rustix::io::{Errno, ioctl_fionread};
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{self, OptionalActions, OutputModes};

use super::{lock, wire};
use crate::log::event::{MakeId, Serial};
use crate::log::output::write_waiting;
use crate::log::spool::Stream;

/// Tells one open file from another, whichever process holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId(u64, u64);

impl From<Stat> for FileId {
    fn from(stat: Stat) -> Self {
        Self(stat.st_dev, stat.st_ino)
    }
}

/// Where output goes once it has been noted.
#[derive(Clone)]
pub struct Outlet {
    /// Absent if the console prints it.
    pub to: Option<Arc<OwnedFd>>,
    pub terminal: bool,
}

impl Outlet {
    pub fn to(fd: OwnedFd) -> Self {
        Self { terminal: fd.is_terminal(), to: Some(Arc::new(fd)) }
    }
}

#[derive(Clone, Copy)]
pub enum Speaker {
    Make(MakeId),
    Job(Serial, MakeId),
}

pub struct Tap {
    /// That of the end that is written to.
    pub id: FileId,
    pub stream: Stream,
    pub speaker: Speaker,
    pub outlet: Outlet,
    source: OwnedFd,
    /// Locked while reading and passing on, so that output keeps its order.
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The end of the last read, if it may be the start of the stand-in's path.
    held: Vec<u8>,
    closed: bool,
}

impl Tap {
    /// The tap, and the end to write to.
    pub fn new(stream: Stream, speaker: Speaker, outlet: Outlet) -> io::Result<(Self, OwnedFd)> {
        let (source, inlet) = match outlet.terminal.then(|| terminal(&outlet)) {
            Some(Ok(ends)) => ends,
            _ => io::pipe().map(|(source, inlet)| (source.into(), inlet.into()))?,
        };
        fcntl_setfl(&source, OFlags::NONBLOCK)?;
        let id = fstat(&inlet)?.into();
        Ok((Self { id, stream, speaker, outlet, source, state: Mutex::default() }, inlet))
    }

    /// Passes on all that has been written so far, less each `marker`. False once it has closed.
    pub fn drain(&self, marker: &[u8], mut note: impl FnMut(&[u8])) -> bool {
        let state = &mut *lock(&self.state);
        let mut buffer = Vec::with_capacity(32 << 10);
        // A writer that never stops must not keep us here. A terminal holds more than it admits to.
        let mut budget = None;
        while !state.closed && budget != Some(0) {
            buffer.clear();
            match rustix::io::read(&self.source, rustix::buffer::spare_capacity(&mut buffer)) {
                Err(Errno::AGAIN) => break,
                Err(Errno::INTR) => continue,
                Ok(0) | Err(_) => state.closed = true,
                Ok(read) => {
                    let waiting =
                        || ioctl_fionread(&self.source).unwrap_or(0) as usize + (96 << 10);
                    budget = Some(budget.unwrap_or_else(waiting).saturating_sub(read));
                }
            }
            state.held.extend_from_slice(&buffer);
            let mut text = wire::without(marker, &state.held);
            let partial = (1..marker.len()).rfind(|&length| text.ends_with(&marker[..length]));
            state.held =
                text.split_off(text.len() - partial.filter(|_| !state.closed).unwrap_or(0));
            self.pass_on(state, &text, &mut note);
        }
        if budget != Some(0) {
            let held = std::mem::take(&mut state.held);
            self.pass_on(state, &held, &mut note);
        }
        !state.closed
    }

    fn pass_on(&self, state: &mut State, text: &[u8], note: &mut impl FnMut(&[u8])) {
        if !text.is_empty() {
            note(text);
            // If the reader has gone, closing the tap tells the writer, as it would have been told.
            state.closed |=
                self.outlet.to.as_ref().is_some_and(|to| write_waiting(to, text).is_err());
        }
    }

    /// Leaves `cat` in its place, for a process that outlives the build and may yet print.
    pub fn bequeath(&self) -> io::Result<()> {
        lock(&self.state).closed = true;
        fcntl_setfl(&self.source, OFlags::empty())?;
        let to = self.outlet.to.as_ref().map(|to| to.try_clone()).transpose()?;
        let mut cat = Command::new("cat");
        cat.stdin(self.source.try_clone()?).stdout(to.map_or(Stdio::null(), Stdio::from));
        cat.stderr(Stdio::null()).current_dir("/").process_group(0).spawn().map(drop)
    }
}

impl AsFd for Tap {
    fn as_fd(&self) -> std::os::fd::BorrowedFd<'_> {
        self.source.as_fd()
    }
}

/// A terminal of the real one's size that changes no byte.
fn terminal(outlet: &Outlet) -> io::Result<(OwnedFd, OwnedFd)> {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    let source = openpt(flags)?;
    unlockpt(&source)?;
    let inlet = ioctl_tiocgptpeer(&source, flags)?;
    let mut settings = termios::tcgetattr(&inlet)?;
    settings.output_modes.remove(OutputModes::OPOST);
    termios::tcsetattr(&inlet, OptionalActions::Now, &settings)?;
    let size = match &outlet.to {
        Some(real) => termios::tcgetwinsize(real),
        None => termios::tcgetwinsize(io::stderr()),
    };
    termios::tcsetwinsize(&inlet, size?)?;
    Ok((source, inlet))
}
