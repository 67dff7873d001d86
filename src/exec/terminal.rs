//! The terminal that `sbs` was started from, which jobs can reach as `/dev/tty`.
//! A job that is killed at a password prompt has usually turned the echo off, so its modes are kept.

use std::fs::File;
use std::os::fd::AsRawFd;

use rustix::termios::{OptionalActions, Termios, tcgetattr, tcsetattr};

pub struct Terminal {
    file: File,
    modes: Termios,
}

impl Terminal {
    /// None if this process has no controlling terminal.
    pub fn open() -> Option<Self> {
        let file = File::open("/dev/tty").ok()?;
        Some(Self { modes: tcgetattr(&file).ok()?, file })
    }

    /// In the background the modes are another program's, and setting them would stop `sbs`.
    pub fn restore_modes(&self) {
        // These give 0 for a group outside our container, which rustix's wrappers cannot represent.
        // SAFETY: both calls take and give only numbers.
        if unsafe { libc::tcgetpgrp(self.file.as_raw_fd()) == libc::getpgrp() } {
            let _ = tcsetattr(&self.file, OptionalActions::Now, &self.modes);
        }
    }
}
