//! The one way to run a job: an `Executor` takes its command, and gives its outcome and accesses.
//! Engines know only this trait, so a cache or a remote worker can stand in front of `LocalExecutor`.

use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use rustix::process::Pid;

use super::command::JobCommand;
use super::control::Control;
use super::trace::Trace;
use crate::log::event::FileAccess;
use crate::log::spool::Stream;

pub trait Executor: Send + Sync {
    /// Runs the command to its end on the calling thread, heeding what is asked through `control`.
    /// Fails only if the command could not be started.
    fn run(
        &self,
        command: &JobCommand,
        control: &Control,
        observer: &mut dyn Observer,
    ) -> io::Result<Outcome>;
}

/// Hears of a command while it runs, on the thread that runs it.
pub trait Observer {
    /// The command has become a process on this machine.
    fn started(&mut self, _process: Pid) {}

    /// The command could not be started, and this is what the attempt did: a program that is
    /// missing may be one that another job makes.
    fn failed_to_start(&mut self, _trace: Trace) {}

    /// A piece of what it printed, if its streams are captured.
    fn output(&mut self, _stream: Stream, _bytes: &[u8]) {}

    /// Whether a traced call that is about to use this file must wait for `ControlRequest::Release`.
    fn should_hold(&mut self, _file: &str) -> bool {
        false
    }

    /// A traced call is about to list a folder or to write, and waits until this returns.
    fn before_access(&mut self, _access: &FileAccess) {}
}

/// For a caller that wants only the outcome.
pub struct Unobserved;

impl Observer for Unobserved {}

pub struct Outcome {
    pub end: ProcessEnd,
    /// As a shell gives it: 128 and the number for a signal.
    pub exit_code: i32,
    /// The time that it ran, less any that it was held or suspended.
    pub busy: Duration,
    /// The most memory that any of its processes had, or 0 if that is too little to tell.
    pub peak_kib: u64,
    /// What it did to files, if the command asked for a trace.
    pub trace: Option<Trace>,
}

impl Outcome {
    /// The outcome of a process of which only the wait status is known.
    pub fn of(status: ExitStatus) -> Self {
        let (end, exit_code) = match status.signal() {
            Some(signal) => (ProcessEnd::Killed(signal), 128 + signal),
            None => {
                let code = status.code().unwrap_or(1);
                (ProcessEnd::Exited(code), code)
            }
        };
        Self { end, exit_code, busy: Duration::ZERO, peak_kib: 0, trace: None }
    }

    /// The same end, as `wait` would give it.
    pub fn status(&self) -> ExitStatus {
        match self.end {
            ProcessEnd::Killed(signal) => ExitStatus::from_raw(signal),
            _ => ExitStatus::from_raw(self.exit_code << 8),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProcessEnd {
    Exited(i32),
    /// By this signal, which the executor did not send.
    Killed(i32),
    TimedOut,
    /// As was asked through its `Control`.
    Stopped,
    /// It tried to read a terminal that it did not own, and would have waited for ever.
    WantedTerminal,
}
