//! A pipe put between a process and its stdout or stderr: what comes is logged, then passed on.
//! Where the real thing is a terminal so is the pipe, and compilers colour as they would have.

use std::io::{self, IsTerminal};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use rustix::buffer::spare_capacity;
use rustix::fs::{OFlags, Stat, fcntl_setfl, fstat};
use rustix::io::{Errno, ioctl_fionread};
use rustix::termios::{Winsize, tcgetwinsize};

use super::folder::StandInPrefix;
use super::heal::HeldOutput;
use super::make_output;
use crate::exec::pipe::OutputPipe;
use crate::exec::sync::lock;
use crate::log::event::{JobSerial, MakeId};
use crate::log::output::write_waiting;
use crate::log::spool::Stream;

/// Tells one open file from another, whichever process holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Inode {
    device: u64,
    number: u64,
}

impl From<Stat> for Inode {
    fn from(stat: Stat) -> Self {
        Self { device: stat.st_dev, number: stat.st_ino }
    }
}

/// Where output goes once it has been logged.
#[derive(Clone, Default)]
pub struct OutputDestination {
    /// Absent if the console prints it.
    pub file: Option<Arc<OwnedFd>>,
    pub is_terminal: bool,
    /// While healing: what keeps one line's output, and what keeps the makes' errors.
    pub held: Option<Arc<HeldOutput>>,
    pub held_errors: Option<Arc<HeldOutput>>,
}

impl OutputDestination {
    pub fn file(file: OwnedFd) -> Self {
        Self { is_terminal: file.is_terminal(), file: Some(Arc::new(file)), ..Self::default() }
    }

    fn write(&self, text: &[u8]) -> io::Result<()> {
        let Some(file) = &self.file else { return Ok(()) };
        let Some(held_errors) = &self.held_errors else { return write_waiting(file, text) };
        let (failures, others) = make_output::split_off_failures(text);
        for (held, text) in [(self.held.as_ref(), others), (Some(held_errors), failures)] {
            if !text.is_empty() && !held.is_some_and(|held| held.keep(file, &text)) {
                write_waiting(file, &text)?;
            }
        }
        Ok(())
    }

    fn terminal_size(&self) -> Option<Winsize> {
        match &self.file {
            Some(file) => tcgetwinsize(file).ok(),
            None => tcgetwinsize(io::stderr()).ok(),
        }
    }
}

/// Whom a pipe was made for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum OutputSource {
    Make(MakeId),
    Job(JobSerial, MakeId),
}

pub struct CapturePipe {
    /// The inode of its writing end, by which it is recognised as a process's stdout or stderr.
    pub inode: Inode,
    pub stream: Stream,
    pub source: OutputSource,
    pub destination: OutputDestination,
    reader: OwnedFd,
    /// Locked while reading and passing on, so that output keeps its order.
    state: Mutex<ReadState>,
}

#[derive(Default)]
struct ReadState {
    /// The end of the last read, if it may be the start of a stand-in's path.
    held_back: Vec<u8>,
    is_closed: bool,
    has_lost_output: bool,
}

impl CapturePipe {
    /// The pipe, and the end to write to.
    pub fn new(
        stream: Stream,
        source: OutputSource,
        destination: OutputDestination,
    ) -> io::Result<(Self, OwnedFd)> {
        let OutputPipe { reader, writer } = if destination.is_terminal {
            OutputPipe::terminal(destination.terminal_size())?
        } else {
            OutputPipe::plain()?
        };
        fcntl_setfl(&reader, OFlags::NONBLOCK)?;
        let inode = fstat(&writer)?.into();
        Ok((Self { inode, stream, source, destination, reader, state: Mutex::default() }, writer))
    }

    /// Logs and passes on all that has been written so far, with stand-ins' paths put right.
    /// Says whether more may come.
    pub fn drain(&self, prefix: &StandInPrefix, mut log: impl FnMut(&[u8])) -> bool {
        // A pseudo-terminal can hold this much more than FIONREAD reports.
        const UNCOUNTED: usize = 96 << 10;
        let state = &mut *lock(&self.state);
        let mut buffer = Vec::with_capacity(32 << 10);
        // How much more to read, since a writer that never stops must not keep us here.
        let mut allowance = None;
        while !state.is_closed && allowance != Some(0) {
            buffer.clear();
            match rustix::io::read(&self.reader, spare_capacity(&mut buffer)) {
                Err(Errno::AGAIN) => break,
                Err(Errno::INTR) => continue,
                Ok(0) | Err(_) => state.is_closed = true,
                Ok(count) => {
                    let waiting = || ioctl_fionread(&self.reader).unwrap_or(0) as usize + UNCOUNTED;
                    allowance = Some(allowance.unwrap_or_else(waiting).saturating_sub(count));
                }
            }
            state.held_back.extend_from_slice(&buffer);
            let mut text = prefix.delete_from(&state.held_back);
            state.held_back = text.split_off(text.len() - prefix.partial_match(&text));
            self.pass_on(state, &text, &mut log);
        }
        if allowance != Some(0) {
            let held_back = std::mem::take(&mut state.held_back);
            self.pass_on(state, &held_back, &mut log);
        }
        !state.is_closed
    }

    fn pass_on(&self, state: &mut ReadState, text: &[u8], log: &mut impl FnMut(&[u8])) {
        if text.is_empty() {
            return;
        }
        log(text);
        match self.destination.write(text) {
            // The reader has gone. Closing the pipe tells the writer, as it would have been told.
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => state.is_closed = true,
            Err(_) if self.destination.is_terminal => state.is_closed = true,
            Err(_) => state.has_lost_output = true,
            Ok(()) => {}
        }
    }

    /// Whether some of a stdout could not be passed on, as to a full disk, since this was last asked.
    /// Programs check their stdout for such errors, and not their stderr.
    pub fn take_lost_stdout(&self) -> bool {
        std::mem::take(&mut lock(&self.state).has_lost_output) && self.stream == Stream::Stdout
    }

    /// Leaves `cat` in our place, for a process that outlives the build and may yet print.
    pub fn hand_over_to_cat(&self) -> io::Result<()> {
        lock(&self.state).is_closed = true;
        fcntl_setfl(&self.reader, OFlags::empty())?;
        let stdout = match &self.destination.file {
            Some(file) => file.try_clone()?.into(),
            None => Stdio::null(),
        };
        let mut cat = Command::new("cat");
        cat.stdin(self.reader.try_clone()?).stdout(stdout).stderr(Stdio::null());
        cat.current_dir("/").process_group(0).spawn().map(drop)
    }
}

impl AsFd for CapturePipe {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.reader.as_fd()
    }
}
