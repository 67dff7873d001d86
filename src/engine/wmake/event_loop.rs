//! The loop of a stage: it starts what the schedule offers, and waits for a message, a signal or a
//! token. After each of those it brings the processes into line with the schedule.

use std::time::{Duration, Instant};

use rustix::process::Signal;
use tokio::sync::mpsc::UnboundedReceiver;

use super::message::Message;
use super::outside_make::OutsideMake;
use super::progress::{StageProgress, StopCause};
use super::undeclared::job_named;
use super::workers::Workers;
use crate::engine::resources::Resources;
use crate::engine::stage::StageEnd;
use crate::exec::Control;
use crate::graph::JobId;
use crate::log::event::Event;
use crate::schedule::JobState;
use crate::support::error::{IoContext, Result};

/// How often the time that is left is worked out again.
const FORECAST_EVERY: Duration = Duration::from_millis(500);

pub struct EventLoop<'a, 'log> {
    pub progress: StageProgress<'a>,
    pub workers: Workers,
    pub make: OutsideMake,
    pub resources: &'a mut Resources<'log>,
    pub fail_fast: bool,
    /// Whether the jobs' durations are known well enough to tell the time left.
    pub knows_durations: bool,
    pub next_forecast: Instant,
}

/// Why no more jobs can start for now.
#[derive(PartialEq)]
enum WaitingFor {
    /// One could, with a token from the jobserver.
    Token,
    /// One could, once its last run has been undone.
    Undo,
    Job,
}

impl EventLoop<'_, '_> {
    pub async fn run(mut self, mut messages: UnboundedReceiver<Message>) -> Result<StageEnd> {
        let tokens = self.resources.jobserver.watch();
        loop {
            let lacking = self.advance();
            self.align_processes();
            if self.workers.is_empty() && !self.make.is_running() {
                break;
            }
            self.progress.job_log.announce_kept_back();
            let next_report = self.progress.job_log.release_overdue();
            tokio::select! {
                biased;
                signal = self.resources.signals.next() => self.on_signal(signal),
                Some(message) = messages.recv() => self.on_message(message),
                () = tokens.ready(), if lacking == WaitingFor::Token => {}
                () = sleep_until(next_report) => {}
            }
        }
        let mut end = self.progress.end()?;
        if self.make.exit_code != 0 {
            end.exit_code = self.make.exit_code;
        }
        Ok(end)
    }

    /// Does all that can be done without waiting.
    fn advance(&mut self) -> WaitingFor {
        if let Some(signal) = self.resources.signals.caught_signal()
            && !self.progress.schedule.is_stopped()
        {
            self.on_signal(signal);
        }
        loop {
            let undo_is_waiting = self.progress.undo_void_runs();
            self.progress.check_ready_jobs();
            self.progress.confirm_settled_jobs();
            self.forecast();
            let lacking = self.start_jobs();
            if lacking == WaitingFor::Undo {
                continue;
            }
            if lacking == WaitingFor::Token
                || undo_is_waiting
                || self.progress.schedule.running() > 0
            {
                return lacking;
            }
            // With nothing running and nothing to start, no failure can be cured and no held job go on.
            let Some(failed) = self.progress.schedule.first_failed() else {
                self.workers.stop_all(Signal::KILL);
                return lacking;
            };
            self.progress.confirm(failed);
        }
    }

    fn start_jobs(&mut self) -> WaitingFor {
        while let Some(job) = self.progress.schedule.next_to_start() {
            // The job that had the slot must leave the display before this one enters it.
            self.progress.job_log.announce_kept_back();
            if !self.progress.schedule.state(job).is_started() && self.progress.needs_undoing(job) {
                return WaitingFor::Undo;
            }
            let schedule = &self.progress.schedule;
            if !schedule.is_remote(job)
                && !self.resources.jobserver.acquire_for(schedule.running_locally() + 1)
            {
                return WaitingFor::Token;
            }
            if schedule.state(job).is_started() {
                self.progress.schedule.start(job);
                self.progress.reporter.send(Event::JobResumed(self.progress.job_log.serial(job)));
                self.workers.release_calls(&self.progress.schedule);
            } else if let Err(error) = self.launch(job) {
                self.progress.give_up(error);
            }
        }
        self.resources.jobserver.release_beyond(self.progress.schedule.running_locally());
        WaitingFor::Job
    }

    fn launch(&mut self, job: JobId) -> Result<()> {
        let control = Control::new().cannot("start", "a job")?;
        let progress = &mut self.progress;
        progress.schedule.start(job);
        let description = progress.job_starting(job);
        let run =
            self.workers.add(job, description.clone(), control, progress.records, self.resources);
        let at = progress.reporter.clock.now();
        progress.reporter.send(Event::JobStarted { job: description, at, slot: run.slot });
        self.workers.spawn(run, &progress.schedule);
        Ok(())
    }

    /// Passes on to the jobs and to make what the schedule has decided of them.
    fn align_processes(&mut self) {
        let StageProgress { schedule, stop_cause, undoer, .. } = &self.progress;
        self.workers.kill_blocked(schedule);
        for job in undoer.jobs_to_kill(schedule) {
            self.workers.kill(job);
        }
        if self.fail_fast && matches!(stop_cause, Some(StopCause::JobFailed)) {
            self.workers.stop_the_rest(Signal::TERM);
        }
        self.make.answer_recipes(schedule);
    }

    fn forecast(&mut self) {
        let StageProgress { schedule, job_log, reporter, .. } = &self.progress;
        if Instant::now() >= self.next_forecast && schedule.jobs().count() > 0 {
            self.next_forecast = Instant::now() + FORECAST_EVERY;
            let seconds = self.knows_durations.then(|| schedule.seconds_left());
            reporter.send(Event::Forecast { jobs: job_log.outstanding().count(), seconds });
        }
    }

    fn on_message(&mut self, message: Message) {
        let progress = &mut self.progress;
        match message {
            Message::Log(event) => progress.reporter.send(event),
            Message::Hold { job, need, file } => {
                progress.schedule.hold(job, need);
                if matches!(progress.schedule.state(job), JobState::Held { .. }) {
                    progress.reporter.send(Event::JobHeld(progress.job_log.serial(job)));
                }
                self.workers.note_held_call(job, need, file);
                // Breaking a cycle may have freed another job's call, if not this one's.
                self.workers.release_calls(&progress.schedule);
            }
            Message::Listing(job, folder) => progress.reviewer.healer.note_listing(job, folder),
            Message::Finished(job, finished) => {
                if let Some(description) = self.workers.remove(job) {
                    progress.job_finished(job, description, *finished);
                }
            }
            Message::Requested(target, recipe) => {
                match job_named(&progress.context.graph, progress.schedule.jobs(), &target) {
                    Some(job) => {
                        progress.schedule.allow_with_needs(job);
                        self.make.add_recipe(job, recipe);
                    }
                    None => recipe.answer(0),
                }
            }
            Message::MakeEnded(Ok(exit_code)) => self.make.ended(exit_code),
            Message::MakeEnded(Err(error)) => {
                self.make.ended(1);
                progress.give_up(error);
            }
        }
    }

    fn on_signal(&mut self, number: i32) {
        if number == libc::SIGTSTP {
            return self.resources.process_env.local.suspend();
        }
        self.progress.schedule.stop();
        let signal = Signal::from_named_raw(number).unwrap_or(Signal::TERM);
        self.workers.stop_all(signal);
        self.make.stop(signal);
    }
}

/// Sleeps for ever if there is no deadline.
async fn sleep_until(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => tokio::time::sleep_until(deadline.into()).await,
        None => std::future::pending().await,
    }
}
