//! Tells the log of each job, and numbers the runs of one that has to be repeated.
//! Under tracing an outcome is kept back until the jobs before it show whether it stands.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::survey::Tasks;
use crate::engine::session::Session;
use crate::log::event::{self, Event, MakeId, Outcome, Reason, Serial, Status};
use crate::schedule::Schedule;

/// How long a success is kept back. A conflict that shows after that gets a record of its own.
const PATIENCE: Duration = Duration::from_secs(3);

struct Line {
    serial: Serial,
    /// Whether the log is to hear of the task, and whether it has.
    is_listed: bool,
    is_reported: bool,
    kept: Option<Outcome>,
    reruns: Option<Serial>,
}

pub struct Ledger {
    tasks: Tasks,
    make: MakeId,
    lines: Vec<Line>,
    /// The successes that are kept back, oldest first.
    expiring: VecDeque<(Instant, usize, Serial)>,
}

impl Ledger {
    pub fn new(tasks: Tasks, make: MakeId, listed: impl Iterator<Item = bool>) -> Self {
        let line = |(task, is_listed)| Line {
            serial: Serial(tasks.job(task).0),
            is_listed,
            is_reported: false,
            kept: None,
            reruns: None,
        };
        Self {
            lines: listed.enumerate().map(line).collect(),
            tasks,
            make,
            expiring: VecDeque::new(),
        }
    }

    pub fn serial(&self, task: usize) -> Serial {
        self.lines[task].serial
    }

    /// The tasks that the log has yet to hear the end of.
    pub fn outstanding(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.lines.len())
            .filter(|&task| self.lines[task].is_listed && !self.lines[task].is_reported)
    }

    pub fn unlisted(&self) -> usize {
        self.lines.iter().filter(|line| !line.is_listed).count()
    }

    /// Describes the next run of a task.
    pub fn open(&mut self, session: &mut Session, task: usize, reason: Reason) -> Arc<event::Job> {
        let line = &mut self.lines[task];
        if std::mem::take(&mut line.is_reported) {
            line.serial = session.new_serial();
        }
        line.is_listed = true;
        self.describe(session, task, reason, true)
    }

    fn describe(
        &self,
        session: &Session,
        task: usize,
        reason: Reason,
        runs: bool,
    ) -> Arc<event::Job> {
        let (graph, id) = (&session.context.graph, self.tasks.job(task));
        let job = &graph[id];
        Arc::new(event::Job {
            serial: self.serial(task),
            make: self.make,
            name: graph.name(id).into(),
            rule: job.run_options.rule.clone(),
            owner: job.owner.clone(),
            source: job.inputs.first().map(|&file| graph.files[file].into()),
            line: job.line,
            command: if runs { job.command.clone() } else { String::new() },
            reason,
        })
    }

    /// An outcome with nothing in it yet but how the job ended.
    pub fn outcome(
        &self,
        schedule: &Schedule,
        task: usize,
        job: Arc<event::Job>,
        status: Status,
    ) -> Outcome {
        let listed = schedule
            .waiters(task)
            .iter()
            .map(|&waiter| &self.lines[waiter])
            .filter(|line| line.is_listed);
        let waiting = listed.map(|line| line.serial).collect();
        let (runs, accesses, undeclared) = Default::default();
        Outcome {
            job,
            status,
            runs,
            waiting,
            accesses,
            undeclared,
            reruns: self.lines[task].reruns,
        }
    }

    pub fn keep(&mut self, task: usize, outcome: Outcome) {
        if outcome.status == Status::Succeeded {
            self.expiring.push_back((Instant::now() + PATIENCE, task, outcome.job.serial));
        }
        self.lines[task].kept = Some(outcome);
    }

    pub fn release(&mut self, session: &Session, task: usize) {
        if let Some(outcome) = self.lines[task].kept.take() {
            self.lines[task].is_reported = true;
            session.log.send(Event::JobEnded(outcome));
        }
    }

    /// Releases the successes that have been kept long enough, and says when the next will have.
    pub fn expire(&mut self, session: &Session) -> Option<Instant> {
        while let Some(&(at, task, serial)) = self.expiring.front() {
            if self.lines[task].kept.is_some() && self.serial(task) == serial {
                if at > Instant::now() {
                    return Some(at);
                }
                self.release(session, task);
            }
            self.expiring.pop_front();
        }
        None
    }

    /// Reports a task that is not going to run, if the log is waiting to hear of it.
    pub fn pass(&mut self, session: &Session, schedule: &Schedule, task: usize, reason: Reason) {
        let line = &self.lines[task];
        if line.is_listed && !line.is_reported && line.kept.is_none() {
            let job = self.describe(session, task, reason, false);
            self.lines[task].kept = Some(self.outcome(schedule, task, job, Status::NotRun));
            self.release(session, task);
        }
    }

    /// Reports that a task's last run does not count, because of what `other` did to `file`.
    pub fn conflict(
        &mut self,
        session: &mut Session,
        schedule: &Schedule,
        task: usize,
        other: usize,
        file: &str,
    ) {
        let mut outcome = self.lines[task].kept.take().unwrap_or_else(|| {
            self.lines[task].serial = session.new_serial();
            let job = self.describe(session, task, Reason::Conflict(file.into()), false);
            self.outcome(schedule, task, job, Status::NotRun)
        });
        let rerun = session.new_serial();
        outcome.status = Status::Conflict { writer: self.serial(other), file: file.into(), rerun };
        let line = &mut self.lines[task];
        (line.serial, line.reruns) = (rerun, Some(outcome.job.serial));
        (line.is_listed, line.is_reported) = (true, false);
        session.log.send(Event::JobEnded(outcome));
    }
}
