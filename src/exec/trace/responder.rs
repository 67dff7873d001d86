//! Answers the trapped calls of processes that outlive their job, such as a compiler cache's server.
//! A filter cannot be taken off, so somebody must answer it for as long as they live.

use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use super::listener::{ListenerState, SeccompListener};
use crate::support::error::{Error, IoContext, Result};

/// Starts `sbs tool keeper`, out of reach of the terminal's signals and holding no pipe open.
pub(super) fn start(sbs: &Path, listener: &SeccompListener) -> io::Result<()> {
    let mut responder = Command::new(sbs)
        .arg0("sbs")
        .args(["tool", "keeper"])
        .current_dir("/")
        .process_group(0)
        .stdin(listener.0.try_clone()?)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()?;
    std::thread::Builder::new().spawn(move || responder.wait()).map(drop)
}

/// Lets every call through, until the last process with the filter on standard input has ended.
pub fn respond() -> Result<()> {
    let stdin = "/proc/self/fd/0";
    if std::fs::read_link(stdin).cannot("read", stdin)? != Path::new("anon_inode:seccomp notify") {
        return Err(Error::usage("`sbs tool keeper` is started by traced builds, not by hand"));
    }
    // SAFETY: this process has opened nothing yet. What it inherited, such as a jobserver's
    // pipe, would keep others waiting.
    unsafe { libc::syscall(libc::SYS_close_range, 3, u32::MAX, 0) };
    let listener = SeccompListener(io::stdin().as_fd().try_clone_to_owned().cannot("read", stdin)?);
    loop {
        match listener.wait(None) {
            ListenerState::HasCall => {
                if let Some(notification) = listener.receive() {
                    listener.resume(&notification);
                }
            }
            ListenerState::Idle => {}
            ListenerState::Unused => return Ok(()),
        }
    }
}
