//! Acts on what is learnt of each job: checks it, saves its result, and heals what that shows.
//! It starts no process. Under tracing a failure counts only once no earlier job could explain it.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashSet;

use super::findings::Findings;
use super::job_log::JobLog;
use super::review::{ReviewResult, Reviewer};
use super::undo::{UndoProgress, Undoer};
use crate::engine::advice::Advice;
use crate::engine::context::BuildContext;
use crate::engine::job::FinishedJob;
use crate::engine::records::JobRecords;
use crate::engine::reporter::Reporter;
use crate::engine::stage::StageEnd;
use crate::graph::{FileId, JobId};
use crate::log::event::{JobDescription, Reason, Status};
use crate::schedule::healing::Action;
use crate::schedule::{JobRange, JobState, Schedule, Staleness};
use crate::store::guard::{self, KeptFile, OutputGuard, Restored};
use crate::store::stale::RunConditions;
use crate::store::state::Record;
use crate::support::error::{Error, Result};

/// How many of the files that a stage sets aside get a warning each. The rest share one.
const MOST_SET_ASIDE_WARNINGS: usize = 10;

pub struct StageProgress<'a> {
    pub schedule: Schedule,
    pub job_log: JobLog<'a>,
    pub records: &'a mut JobRecords,
    pub reviewer: Reviewer<'a>,
    pub undoer: Undoer,
    pub findings: Findings<'a>,
    pub context: &'a BuildContext,
    pub reporter: &'a Reporter<'a>,
    /// The jobs of earlier stages that failed, or could not run because one did.
    pub unbuilt: &'a mut HashSet<JobId>,
    pub conditions: RunConditions,
    pub keeps_going: bool,
    pub stop_cause: Option<StopCause>,
    /// The user's files that the stage's jobs have taken the place of.
    pub set_aside: Vec<KeptFile>,
    /// The files that a job has read and a later one writes.
    pub overwritten_inputs: HashSet<(JobId, FileId)>,
}

/// Why a stage has stopped itself.
pub enum StopCause {
    JobFailed,
    /// `sbs` cannot go on.
    Error(Error),
}

impl StageProgress<'_> {
    /// Queues, or passes over, each job whose needs are done.
    pub fn check_ready_jobs(&mut self) {
        while let Some(job) = self.schedule.next_ready() {
            let staleness = self.schedule.state(job);
            if staleness == JobState::Waiting(Staleness::UpToDate) {
                self.pass_as_up_to_date(job);
            } else if let Some(need) = self.unbuilt_need(job) {
                self.report_blocked(job, need);
                self.abandon(job);
            } else if staleness == JobState::Waiting(Staleness::MustRun) {
                self.schedule.enqueue(job);
            } else {
                self.check_files(job);
            }
        }
    }

    fn unbuilt_need(&self, job: JobId) -> Option<JobId> {
        self.context.graph.needs(job).find(|need| self.unbuilt.contains(need))
    }

    fn check_files(&mut self, job: JobId) {
        match self.records.fresh_verdict(job, self.conditions) {
            Reason::UpToDate => self.pass_as_up_to_date(job),
            reason => {
                self.job_log.set_reason(job, reason);
                self.schedule.enqueue(job);
            }
        }
    }

    fn pass_as_up_to_date(&mut self, job: JobId) {
        self.job_log.report_not_run(&self.schedule, job, Reason::UpToDate);
        self.schedule.succeed(job);
    }

    /// Describes the run of a job that the schedule has started.
    pub fn job_starting(&mut self, job: JobId) -> Arc<JobDescription> {
        self.records.note_start();
        self.reviewer.healer.job_started(job);
        self.job_log.begin_run(&self.schedule, job, self.reviewer.healer.has_run(job))
    }

    pub fn job_finished(
        &mut self,
        job: JobId,
        description: Arc<JobDescription>,
        mut run: FinishedJob,
    ) {
        let (had_final_inputs, is_traced) =
            (self.schedule.has_final_inputs(job), run.trace.is_some());
        let found_conflict = self.undoer.job_ended(job);
        match run.status {
            Status::Succeeded => {
                self.schedule.succeed(job);
                self.findings.job_succeeded(&self.context.graph, job, &run);
            }
            Status::Failed { exit_code, .. } => {
                self.schedule.fail(job, exit_code);
                let accesses = run.trace.as_ref().map_or(&[][..], |trace| &trace.accesses);
                self.undoer.job_failed(&self.schedule, job, accesses);
            }
            // It was killed in order to be undone.
            _ if found_conflict.is_some() && !self.schedule.is_stopped() => {
                self.schedule.fail(job, 1)
            }
            _ => {
                // It was stopped, so what it did shows nothing.
                self.save_and_keep_back(job, description, run);
                self.job_log.release(job);
                return self.abandon(job);
            }
        }
        let reviewed = self.reviewer.review(&mut self.schedule, self.records, job, &mut run);
        self.save_and_keep_back(job, description, run);
        let ReviewResult { actions, to_recheck } = reviewed;
        self.heal(actions.into_iter().chain(found_conflict));
        for job in to_recheck {
            self.schedule.reopen(job);
        }
        if !had_final_inputs && self.schedule.state(job).has_result() {
            self.job_log.report_outdated(&self.schedule, job);
            self.rerun(job);
        }
        if !is_traced && self.schedule.state(job).has_result() {
            self.confirm(job);
        }
        if matches!(self.schedule.state(job), JobState::Failed { .. }) {
            // One of them may explain the failure, though an outside make has not asked for it.
            for earlier in self.schedule.jobs().iter().take_while(|&earlier| earlier < job) {
                self.schedule.set_allowed(earlier, true);
            }
        }
    }

    fn save_and_keep_back(
        &mut self,
        job: JobId,
        description: Arc<JobDescription>,
        run: FinishedJob,
    ) {
        let record = Record { variables: self.conditions.variables, ..run.record };
        let noted = self.records.note_changed_outputs(&record);
        if let Err(error) = self.records.save(job, record).and(noted) {
            self.give_up(error);
        }
        for warning in run.warnings {
            self.reporter.warn(warning);
        }
        for kept in run.set_aside {
            if self.set_aside.len() < MOST_SET_ASIDE_WARNINGS {
                self.reporter.warn(kept.to_string());
            }
            self.set_aside.push(kept);
        }
        let mut outcome = self.job_log.outcome(&self.schedule, job, description, run.status);
        for edge in self.reviewer.healer.edges_of(job) {
            outcome.undeclared.push((self.job_log.serial(edge.need), edge.file.clone()));
        }
        if let Some(trace) = run.trace {
            if let Some(gap) = trace.gap.filter(|_| outcome.status != Status::Stopped) {
                self.findings.incomplete_trace(&self.context.graph, job, gap);
            }
            outcome.accesses = trace.accesses.into_iter().map(|timed| timed.access).collect();
        }
        outcome.runs = run.runs;
        self.job_log.keep_back(job, outcome);
    }

    fn heal(&mut self, actions: impl IntoIterator<Item = Action>) {
        let BuildContext { graph, disk, .. } = self.context;
        for action in actions {
            match action {
                Action::Rerun { job, other, file, is_early_use } => {
                    let state = self.schedule.state(job);
                    if !state.has_run_pending() && !state.is_abandoned() {
                        self.job_log.report_conflict(
                            &self.schedule,
                            job,
                            other,
                            &file,
                            is_early_use,
                        );
                        self.rerun(job);
                    }
                }
                Action::LaterWriter { reader, writer, file, is_fault } => {
                    self.overwritten_inputs.insert((reader, disk.intern(&file)));
                    if is_fault {
                        self.findings.advise(Advice::later_writer(graph, reader, writer, &file));
                    }
                }
                Action::ReportTwoWriters { one, other, file } => {
                    self.findings.advise(Advice::two_writers(graph, one, other, &file));
                }
            }
        }
    }

    fn rerun(&mut self, job: JobId) {
        self.amend(job, |record| record.succeeded = false);
        self.schedule.rerun(job);
        self.reviewer.healer.forget(job);
        // An output may be a source that the job has moved there, and that undoing moves back.
        if !self.undoer.request(job) {
            self.remove_outputs(job);
        }
    }

    /// An earlier job that lists their folder before this one runs again must not find them.
    /// Those that have ended were paired with the run that made them.
    fn remove_outputs(&mut self, job: JobId) {
        let BuildContext { graph, disk, .. } = self.context;
        let guard = OutputGuard::new(disk, self.records.get(job));
        for &file in
            graph[job].output_files().iter().filter(|_| !graph[job].run_options.keeps_outputs())
        {
            // If it cannot go, the job's next run says so.
            let _ = guard.remove_if_made(file);
            let during = Duration::ZERO..self.reviewer.build_started.elapsed();
            self.reviewer.healer.note_undone_for_running_jobs(job, &graph.files[file], during);
        }
    }

    /// Undoes the runs that are to be repeated. Says whether that has to wait for others to end,
    /// in which case nothing starts.
    pub fn undo_void_runs(&mut self) -> bool {
        let is_waiting = loop {
            match self.undoer.advance(&self.schedule) {
                Ok(UndoProgress::Nothing) => break false,
                Ok(UndoProgress::Waiting) => break true,
                Ok(UndoProgress::Rerun(actions)) => self.heal(actions),
                Ok(UndoProgress::Impossible(job, file, jobs)) => {
                    let name = self.context.graph.name(job);
                    self.give_up(Error::new(format!(
                        "{name} has to run again, and cannot be undone: no copy could be kept of {file}"
                    )));
                    for job in jobs {
                        self.abandon(job);
                    }
                }
                Ok(UndoProgress::Undone(jobs, files)) => {
                    for job in jobs {
                        self.remove_outputs(job);
                    }
                    for Restored { name, run, since } in files {
                        let started = self.reviewer.build_started;
                        let during = since - started..started.elapsed();
                        let actions = self.reviewer.healer.note_undone(JobId(run), &name, during);
                        self.heal(actions);
                    }
                }
                Err(error) => self.give_up(error),
            }
        };
        self.schedule.set_paused(is_waiting);
        is_waiting
    }

    /// Says whether a job that is due to start has a run in this build that must be undone first.
    pub fn needs_undoing(&mut self, job: JobId) -> bool {
        self.reviewer.healer.forget(job);
        self.undoer.request(job)
    }

    fn amend(&mut self, job: JobId, change: impl FnOnce(&mut Record)) {
        if let Err(error) = self.records.amend(job, change) {
            self.give_up(error);
        }
    }

    /// Confirms outcomes in serial order. While a failure is unconfirmed, only what a serial build
    /// would have run before it may start.
    pub fn confirm_settled_jobs(&mut self) {
        while let Some(job) =
            self.schedule.next_settled(|job| self.undoer.may_explain_failure_of(job))
        {
            self.confirm(job);
        }
        let limit = self.schedule.first_failed().filter(|_| !self.keeps_going);
        self.schedule.set_start_limit(limit);
    }

    /// Takes a job's outcome as final.
    pub fn confirm(&mut self, job: JobId) {
        self.job_log.release(job);
        if matches!(self.schedule.state(job), JobState::Failed { .. }) {
            self.abandon(job);
            if !self.keeps_going {
                self.stop_cause.get_or_insert(StopCause::JobFailed);
                self.schedule.stop();
            }
        }
    }

    /// Gives up on a job, and on all that waits for it.
    pub fn abandon(&mut self, job: JobId) {
        for (blocked, need) in self.schedule.abandon(job) {
            self.report_blocked(blocked, need);
        }
    }

    fn report_blocked(&mut self, job: JobId, need: JobId) {
        let reason = Reason::Blocked(self.context.graph.name(need).into());
        self.job_log.report_not_run(&self.schedule, job, reason);
    }

    /// Ends the stage because `sbs` itself cannot go on. The first error is the one that is told.
    pub fn give_up(&mut self, error: Error) {
        if !matches!(self.stop_cause, Some(StopCause::Error(_))) {
            self.stop_cause = Some(StopCause::Error(error));
        }
        self.schedule.stop();
    }

    /// Keeps what later jobs have done from making earlier ones stale in the next build, which would
    /// then differ from a clean one.
    fn discount_later_changes(&mut self) {
        for (reader, file) in std::mem::take(&mut self.overwritten_inputs) {
            self.amend(reader, |record| record.discovered.retain(|used| used.file != file));
        }
        let (schedule, jobs) = (&self.schedule, self.schedule.jobs());
        let earlier = JobRange::from(0..jobs.indices().start).iter();
        let earlier = earlier.filter(|job| !self.unbuilt.contains(job));
        let done = jobs.iter().filter(|&job| schedule.state(job) == JobState::Done);
        if let Err(error) = self.records.update_listings(earlier.chain(done)) {
            self.give_up(error);
        }
    }

    pub fn end(mut self) -> Result<StageEnd> {
        for job in self.reviewer.healer.jobs_in_doubt() {
            self.amend(job, |record| record.succeeded = false);
        }
        self.discount_later_changes();
        self.job_log.close(&self.schedule);
        let untold = self.set_aside.get(MOST_SET_ASIDE_WARNINGS..).unwrap_or_default();
        if let Some(warning) = guard::describe_kept(&self.context.root, untold) {
            self.reporter.warn(warning);
        }
        self.findings.conclude(&self.reviewer.healer, &self.schedule, self.records);
        let jobs = self.schedule.jobs().iter();
        let abandoned: Vec<_> =
            jobs.filter(|&job| self.schedule.state(job).is_abandoned()).collect();
        self.unbuilt.extend(&abandoned);
        if let Some(StopCause::Error(error)) = self.stop_cause {
            return Err(error);
        }
        let has_failed = !abandoned.is_empty() || self.findings.fails_build;
        Ok(StageEnd {
            exit_code: has_failed.into(),
            history_update: self.findings.learning.finish(),
            unlogged_up_to_date: self.job_log.unlogged_up_to_date(),
        })
    }
}
