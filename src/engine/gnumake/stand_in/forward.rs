//! The executor by which a stand-in has `sbs` start its line, with all that a child would inherit.
//! A process can have only one tracer, so the recipes of a traced sub-make cannot be its children.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use rustix::process::{Pid, PidfdFlags, pidfd_open};

use crate::engine::gnumake::protocol::{Connection, ForwardedCommand, OsText, Reply, Request};
use crate::exec::attributes::ProcessAttributes;
use crate::exec::poll::wait_readable;
use crate::exec::{Control, Executor, JobCommand, Observer, Outcome, descriptors};

pub struct ForwardingExecutor<'a>(pub &'a Connection);

impl Executor for ForwardingExecutor<'_> {
    /// A stand-in has one thread, so nothing is ever asked through its `Control`.
    fn run(
        &self,
        command: &JobCommand,
        _control: &Control,
        observer: &mut dyn Observer,
    ) -> io::Result<Outcome> {
        self.send(command)?;
        let mut pidfd = None;
        loop {
            match self.0.receive().map(|(reply, _)| reply) {
                Ok(Reply::Started { process }) => {
                    let process = Pid::from_raw(process).ok_or(io::ErrorKind::InvalidData)?;
                    pidfd = pidfd_open(process, PidfdFlags::empty()).ok();
                    observer.started(process);
                }
                Ok(Reply::Finished { wait_status, peak_kib }) => {
                    return Ok(Outcome {
                        peak_kib,
                        ..Outcome::of(ExitStatus::from_raw(wait_status))
                    });
                }
                Ok(Reply::NotStarted) => return Err(io::Error::other("sbs could not start it")),
                // The line may have begun, so it must not be run again.
                _ => return Ok(Outcome::of(wait_without_server(pidfd))),
            }
        }
    }
}

impl ForwardingExecutor<'_> {
    fn send(&self, command: &JobCommand) -> io::Result<()> {
        let mut files = inherited_files()?;
        files.retain(|(number, _)| !command.has_descriptor(*number));
        files.extend(command.descriptors.iter().map(|(number, file)| (*number, file.as_fd())));
        let (descriptors, files): (Vec<RawFd>, Vec<BorrowedFd>) = files.into_iter().unzip();
        let variables = command.environment.0.iter();
        let forwarded = ForwardedCommand {
            argv: command.argv.iter().map(OsText::new).collect(),
            dir: OsText::new(std::env::current_dir()?),
            environment: variables
                .map(|(name, value)| (OsText::new(name), OsText::new(value)))
                .collect(),
            descriptors,
            attributes: ProcessAttributes::of_this_process(),
        };
        self.0.send_with_files(&Request::Run(Box::new(forwarded)), &files)
    }
}

/// The descriptors that a child would get, such as stdin and the jobserver's pipe.
fn inherited_files() -> io::Result<Vec<(RawFd, BorrowedFd<'static>)>> {
    let mut files = Vec::new();
    for number in descriptors::list_open()? {
        // SAFETY: `fcntl` takes only numbers. A descriptor that is open and has no close-on-exec
        // flag came from make, and nothing in this process closes it.
        unsafe {
            if libc::fcntl(number, libc::F_GETFD) == 0 {
                files.push((number, BorrowedFd::borrow_raw(number)));
            }
        }
    }
    Ok(files)
}

/// Waits for a line that has outlived `sbs`, as one does whose make was left in the background.
/// Before Linux 6.15 only a parent can learn how a process ended, and the line counts as failed.
fn wait_without_server(pidfd: Option<OwnedFd>) -> ExitStatus {
    const UNKNOWN: i32 = 1 << 8;
    const REAPING_CHECKS: usize = 500;
    let Some(pidfd) = pidfd else { return ExitStatus::from_raw(UNKNOWN) };
    while wait_readable([Some(pidfd.as_fd())], None) == [false] {}
    // The status is there once the process's new parent has waited for it.
    for _ in 0..REAPING_CHECKS {
        // SAFETY: the struct is plain numbers, and is the one that this request fills in.
        let (result, info) = unsafe {
            let mut info: libc::pidfd_info = std::mem::zeroed();
            info.mask = libc::PIDFD_INFO_EXIT.into();
            (libc::ioctl(pidfd.as_raw_fd(), libc::PIDFD_GET_INFO, &mut info), info)
        };
        if result != 0 {
            break;
        }
        if info.mask & u64::from(libc::PIDFD_INFO_EXIT) != 0 {
            return ExitStatus::from_raw(info.exit_code);
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    ExitStatus::from_raw(UNKNOWN)
}
