//! Makes the pipe that a process prints into, which may be a pseudo-terminal.
//! Compilers colour what they print only if they find a terminal.

use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{self, OptionalActions, OutputModes, Winsize};

pub struct OutputPipe {
    pub reader: OwnedFd,
    pub writer: OwnedFd,
}

impl OutputPipe {
    pub fn plain() -> io::Result<Self> {
        let (reader, writer) = io::pipe()?;
        Ok(Self { reader: reader.into(), writer: writer.into() })
    }

    /// A pseudo-terminal that changes no byte, or a plain pipe if the system has none to give.
    pub fn terminal(size: Option<Winsize>) -> io::Result<Self> {
        Self::open_terminal(size).or_else(|_| Self::plain())
    }

    fn open_terminal(size: Option<Winsize>) -> io::Result<Self> {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let reader = openpt(flags)?;
        unlockpt(&reader)?;
        let writer = ioctl_tiocgptpeer(&reader, flags)?;
        let mut settings = termios::tcgetattr(&writer)?;
        settings.output_modes.remove(OutputModes::OPOST);
        termios::tcsetattr(&writer, OptionalActions::Now, &settings)?;
        if let Some(size) = size {
            termios::tcsetwinsize(&writer, size)?;
        }
        Ok(Self { reader, writer })
    }
}

/// Waits until any of the descriptors can be read or has closed, and says which.
/// After a signal none may be ready, so callers look again.
pub fn wait_readable<const N: usize>(
    fds: [Option<BorrowedFd>; N],
    timeout: Option<Duration>,
) -> [bool; N] {
    let mut polled: Vec<_> =
        fds.iter().flatten().map(|fd| PollFd::new(fd, PollFlags::IN)).collect();
    let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
    let _ = poll(&mut polled, timeout.as_ref());
    let mut results = polled.iter().map(|fd| !fd.revents().is_empty());
    fds.map(|fd| fd.is_some() && results.next() == Some(true))
}
