//! The make that runs a stage under `-e`: one more process for the event loop to look after.
//! If it is GNU make behind the bridge, its recipes wait here until their jobs are over.

use std::process::Command;
use std::sync::Arc;

use rustix::process::Signal;

use super::bridge::PendingRecipe;
use super::message::{Message, Sender};
use crate::engine::job::ProcessEnv;
use crate::exec::{Control, ControlRequest, Executor, JobCommand, Observer};
use crate::graph::JobId;
use crate::log::event::{Event, MakeId};
use crate::log::spool::{Spool, Stream};
use crate::schedule::{JobState, Schedule};
use crate::support::error::{IoContext, Result};

/// The default is for a stage that has no such make.
#[derive(Default)]
pub struct OutsideMake {
    /// Set while it runs.
    control: Option<Arc<Control>>,
    pending: Vec<(JobId, PendingRecipe)>,
    pub exit_code: i32,
}

impl OutsideMake {
    pub fn start(
        command: &Command,
        id: MakeId,
        process_env: Arc<ProcessEnv>,
        sender: Sender,
    ) -> Result<Self> {
        let control = Control::new().cannot("start", "make")?;
        let program = command.get_program().to_owned();
        let mut command = JobCommand::from(command);
        for name in ["MAKEFLAGS", "MFLAGS", "MAKELEVEL"] {
            command.environment.remove(name);
        }
        command.streams = process_env.streams();
        let make = Self { control: Some(control.clone()), ..Self::default() };
        tokio::task::spawn_blocking(move || {
            let mut output = OutputToLog { make: id, spool: &process_env.spool, sender: &sender };
            let outcome = process_env.local.run(&command, &control, &mut output);
            // The build must not end while this thread still has a share in its process groups.
            drop(process_env);
            let exit_code = outcome.map(|outcome| outcome.exit_code);
            sender.send(Message::MakeEnded(exit_code.cannot("run the engine", program)));
        });
        Ok(make)
    }

    pub fn is_running(&self) -> bool {
        self.control.is_some()
    }

    pub fn ended(&mut self, exit_code: i32) {
        self.control = None;
        self.exit_code = exit_code;
    }

    pub fn stop(&self, signal: Signal) {
        if let Some(control) = &self.control {
            control.request(ControlRequest::Stop(signal));
        }
    }

    pub fn add_recipe(&mut self, job: JobId, recipe: PendingRecipe) {
        self.pending.push((job, recipe));
    }

    /// Answers each recipe whose job has anything to tell yet.
    pub fn answer_recipes(&mut self, schedule: &Schedule) {
        let has_answer = |(job, _): &mut (JobId, _)| exit_code_of(schedule, *job).is_some();
        for (job, recipe) in self.pending.extract_if(.., has_answer) {
            recipe.answer(exit_code_of(schedule, job).unwrap_or(0));
        }
    }
}

/// A job that merely did not run is no error of its own.
fn exit_code_of(schedule: &Schedule, job: JobId) -> Option<i32> {
    match schedule.state(job) {
        JobState::Done => Some(0),
        JobState::Abandoned { exit_code } => Some(exit_code),
        state if schedule.is_stopped() && !state.is_started() => Some(0),
        _ => None,
    }
}

struct OutputToLog<'a> {
    make: MakeId,
    spool: &'a Arc<Spool>,
    sender: &'a Sender,
}

impl Observer for OutputToLog<'_> {
    fn output(&mut self, stream: Stream, bytes: &[u8]) {
        let chunk = self.spool.store(stream, bytes);
        self.sender.send(Message::Log(Event::MakeOutput(self.make, chunk)));
    }
}
