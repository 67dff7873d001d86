//! Makes the pipe that a process prints into, which may be a pseudo-terminal.
//! Compilers colour what they print only if they find a terminal.

use std::io;
use std::os::fd::OwnedFd;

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
