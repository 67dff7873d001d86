//! The earlier way to run a process, over the executor. It goes when its callers have moved.

use std::io;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

pub use super::control::{Control, ControlRequest as Order};
use super::trace::{Scope, TimedAccess};
use super::{JobCommand, Observer, Streams};
use crate::engine::job::ProcessEnv;
use crate::log::spool::{Chunk, Spool, Stream};

impl Control {
    pub fn order(&self, order: Order) {
        self.request(order);
    }
}

pub struct Watching<'a> {
    pub control: &'a Control,
    pub timeout: Option<Duration>,
    pub scope: Option<&'a Arc<Scope>>,
    pub wiring: Option<()>,
    pub output: &'a mut dyn FnMut(Chunk),
    pub hold: &'a mut dyn FnMut(&str) -> bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Exited(i32),
    Killed(i32),
    TimedOut,
    Stopped,
}

pub struct Ended {
    pub end: End,
    pub exit_code: i32,
    pub busy: Duration,
    pub peak_kib: u64,
    pub touches: Vec<TimedAccess>,
}

impl Observer for (&Arc<Spool>, &mut Watching<'_>) {
    fn output(&mut self, stream: Stream, bytes: &[u8]) {
        (self.1.output)(self.0.store(stream, bytes));
    }

    fn should_hold(&mut self, file: &str) -> bool {
        (self.1.hold)(file)
    }
}

pub fn run(env: &ProcessEnv, command: Command, watching: &mut Watching) -> io::Result<Ended> {
    super::descriptors::raise_limit();
    let mut command = JobCommand::from(&command);
    command.streams =
        if env.raw_output { Streams::Raw } else { Streams::Captured { colour: env.colour } };
    (command.timeout, command.trace) = (watching.timeout, watching.scope.cloned());
    let control = watching.control;
    let observer = &mut (&env.spool, watching);
    let outcome =
        super::local::run_process(Some(&env.groups), &env.clock, &command, control, observer)?;
    let end = match outcome.end {
        super::End::Exited(code) => End::Exited(code),
        super::End::Killed(signal) => End::Killed(signal),
        super::End::TimedOut => End::TimedOut,
        super::End::Stopped => End::Stopped,
        super::End::WantedTerminal => End::Exited(1),
    };
    let super::Outcome { exit_code, busy, peak_kib, trace, .. } = outcome;
    Ok(Ended { end, exit_code, busy, peak_kib, touches: trace.unwrap_or_default().accesses })
}
