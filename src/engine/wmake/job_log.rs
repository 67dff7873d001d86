//! Tells the log of each job, and numbers the runs of one that has to be repeated.
//! Under tracing an outcome is kept back until the jobs before it show whether it stands.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::engine::job::sub_make::IdCounters;
use crate::engine::reporter::Reporter;
use crate::graph::{Graph, JobId};
use crate::log::event::{Event, JobDescription, JobOutcome, JobSerial, MakeId, Reason, Status};
use crate::schedule::{JobMap, Schedule};

/// How long a success is kept back. A conflict that shows after that gets a record of its own.
const MAX_DELAY: Duration = Duration::from_secs(3);

/// What the log has yet to hear of a job.
enum ReportState {
    /// Nothing: it is up to date, and the log does not list such jobs.
    Unlisted,
    /// How it ends.
    Due,
    /// This outcome, which a conflict may yet change.
    KeptBack(Box<JobOutcome>),
    Sent,
}

struct JobLogEntry {
    /// The number of its latest run, or of the next once that is known to be needed.
    serial: JobSerial,
    report: ReportState,
    /// Why it is to run, once that is known.
    reason: Option<Reason>,
    /// The run in conflict that this one repeats.
    reruns: Option<JobSerial>,
}

pub struct JobLog<'a> {
    reporter: &'a Reporter<'a>,
    graph: &'a Graph,
    ids: Arc<IdCounters>,
    make: MakeId,
    entries: JobMap<JobLogEntry>,
    /// The successes that are kept back, oldest first, each with when it must be sent.
    deadlines: VecDeque<(Instant, JobId, JobSerial)>,
    /// The jobs that have been kept back since the last call of `announce_kept_back`.
    unannounced: Vec<JobId>,
}

impl<'a> JobLog<'a> {
    pub fn new(
        reporter: &'a Reporter<'a>,
        graph: &'a Graph,
        ids: Arc<IdCounters>,
        make: MakeId,
        is_listed: &JobMap<bool>,
    ) -> Self {
        let entries = is_listed.jobs().map(|job| JobLogEntry {
            serial: JobSerial(job.0),
            report: if is_listed[job] { ReportState::Due } else { ReportState::Unlisted },
            reason: None,
            reruns: None,
        });
        Self {
            reporter,
            graph,
            ids,
            make,
            entries,
            deadlines: VecDeque::new(),
            unannounced: Vec::new(),
        }
    }

    pub fn serial(&self, job: JobId) -> JobSerial {
        self.entries[job].serial
    }

    /// The jobs that the log has yet to hear the end of.
    pub fn outstanding(&self) -> impl Iterator<Item = JobId> + '_ {
        let jobs = self.entries.jobs().iter();
        jobs.filter(|&job| {
            matches!(self.entries[job].report, ReportState::Due | ReportState::KeptBack(_))
        })
    }

    pub fn unlogged_up_to_date(&self) -> usize {
        self.entries.values().iter().filter(|it| matches!(it.report, ReportState::Unlisted)).count()
    }

    pub fn set_reason(&mut self, job: JobId, reason: Reason) {
        self.entries[job].reason = Some(reason);
    }

    /// Describes the run that is about to start. `has_run` says that it is not the job's first.
    pub fn begin_run(
        &mut self,
        schedule: &Schedule,
        job: JobId,
        has_run: bool,
    ) -> Arc<JobDescription> {
        if has_run
            && !matches!(
                self.entries[job].reason,
                Some(Reason::Conflict(_) | Reason::OutOfOrder(_))
            )
        {
            self.report_outdated(schedule, job);
        }
        let entry = &mut self.entries[job];
        if matches!(entry.report, ReportState::Sent) {
            entry.serial = self.ids.job();
        }
        entry.report = ReportState::Due;
        // Only `-B` has a job run with no reason of its own.
        let reason = entry.reason.take().unwrap_or(Reason::Forced);
        self.describe(job, reason, self.graph[job].command.clone())
    }

    fn describe(&self, id: JobId, reason: Reason, command: String) -> Arc<JobDescription> {
        let (graph, job) = (self.graph, &self.graph[id]);
        Arc::new(JobDescription {
            serial: self.serial(id),
            make: self.make,
            name: graph.name(id).into(),
            rule: job.run_options.step.clone(),
            owner: job.owner.clone(),
            source: job.inputs.first().map(|&file| graph.files[file].into()),
            dir: Some(job.run_options.dir.clone()),
            line: job.line,
            command,
            reason,
        })
    }

    /// An outcome with nothing in it yet but how the job ended.
    pub fn outcome(
        &self,
        schedule: &Schedule,
        job: JobId,
        description: Arc<JobDescription>,
        status: Status,
    ) -> JobOutcome {
        let dependents =
            schedule.dependencies().dependents(job).iter().map(|&it| &self.entries[it]);
        let listed = dependents.filter(|entry| !matches!(entry.report, ReportState::Unlisted));
        JobOutcome {
            job: description,
            status,
            runs: Vec::new(),
            waiting: listed.map(|entry| entry.serial).collect(),
            accesses: Vec::new(),
            undeclared: Vec::new(),
            reruns: self.entries[job].reruns,
        }
    }

    fn outcome_without_run(&self, schedule: &Schedule, job: JobId, reason: Reason) -> JobOutcome {
        self.outcome(schedule, job, self.describe(job, reason, String::new()), Status::NotRun)
    }

    pub fn keep_back(&mut self, job: JobId, outcome: JobOutcome) {
        if outcome.status == Status::Succeeded {
            self.deadlines.push_back((Instant::now() + MAX_DELAY, job, outcome.job.serial));
        }
        self.entries[job].report = ReportState::KeptBack(Box::new(outcome));
        self.unannounced.push(job);
    }

    /// Tells the log of the jobs that have exited and are still kept back, in case the build is killed.
    pub fn announce_kept_back(&mut self) {
        for job in self.unannounced.drain(..) {
            let ReportState::KeptBack(outcome) = &self.entries[job].report else { continue };
            self.reporter.send(Event::JobExited(outcome.without_accesses()));
        }
    }

    /// Sends the job's outcome, if one is kept back.
    pub fn release(&mut self, job: JobId) {
        let report = &mut self.entries[job].report;
        match std::mem::replace(report, ReportState::Sent) {
            ReportState::KeptBack(outcome) => self.reporter.send(Event::JobEnded(*outcome)),
            other => *report = other,
        }
    }

    /// Sends the successes that have been kept back long enough, and says when the next will have.
    pub fn release_overdue(&mut self) -> Option<Instant> {
        while let Some(&(deadline, job, serial)) = self.deadlines.front() {
            if matches!(self.entries[job].report, ReportState::KeptBack(_))
                && self.serial(job) == serial
            {
                if deadline > Instant::now() {
                    return Some(deadline);
                }
                self.release(job);
            }
            self.deadlines.pop_front();
        }
        None
    }

    /// Reports a job that is not going to run, if the log is waiting to hear of it.
    pub fn report_not_run(&mut self, schedule: &Schedule, job: JobId, reason: Reason) {
        if matches!(self.entries[job].report, ReportState::Due) {
            self.reporter.send(Event::JobEnded(self.outcome_without_run(schedule, job, reason)));
            self.entries[job].report = ReportState::Sent;
        }
    }

    /// Reports that a job's last run does not count, because of what `other` did to `file`.
    pub fn report_conflict(
        &mut self,
        schedule: &Schedule,
        job: JobId,
        other: JobId,
        file: &str,
        is_early_use: bool,
    ) {
        let reason = Reason::for_conflict(file, is_early_use);
        let mut outcome = match std::mem::replace(&mut self.entries[job].report, ReportState::Due) {
            ReportState::KeptBack(outcome) => *outcome,
            _ => {
                self.entries[job].serial = self.ids.job();
                self.outcome_without_run(schedule, job, reason.clone())
            }
        };
        let rerun = self.ids.job();
        outcome.status = Status::Conflict {
            writer: self.serial(other),
            file: file.into(),
            rerun: Some(rerun),
            is_early_use,
        };
        self.entries[job] = JobLogEntry {
            serial: rerun,
            report: ReportState::Due,
            reason: Some(reason),
            reruns: Some(outcome.job.serial),
        };
        self.reporter.send(Event::JobEnded(outcome));
    }

    /// Reports that a job's last run does not count, because a job that it needs has run again.
    pub fn report_outdated(&mut self, schedule: &Schedule, job: JobId) {
        let needs = schedule.dependencies().needs(job);
        let latest = needs.max_by_key(|&need| self.serial(need)).unwrap_or(job);
        self.report_conflict(schedule, job, latest, self.graph.name(latest), true);
    }

    /// Sends all that is outstanding, as the stage ends.
    pub fn close(&mut self, schedule: &Schedule) {
        for job in self.entries.jobs().iter() {
            self.release(job);
            self.report_not_run(schedule, job, Reason::NotReached);
        }
    }
}
