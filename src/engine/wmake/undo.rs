//! Takes back what jobs did to undeclared files, before they run again.
//! Whatever was built on those changes is taken back with them, and no job starts meanwhile.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::exec::trace::{TimedAccess, TraceScope};
use crate::graph::JobId;
use crate::log::event::FileOp;
use crate::schedule::healing::Action;
use crate::schedule::{JobState, Schedule};
use crate::store::guard::{Restored, UndoLog};
use crate::support::error::Result;

/// The log knows a run by its job's number, since each run is undone before the next.
pub struct Undoer {
    pub log: Arc<UndoLog>,
    /// None in a stage that is not traced, where there is never anything to undo.
    pub scope: Option<Arc<TraceScope>>,
    pending: BTreeSet<JobId>,
    /// The started jobs that have to be undone when they end, each with the conflict that is why.
    doomed: HashMap<JobId, (JobId, String)>,
    /// For a job that has failed, the running jobs whose writes may be why.
    suspects: HashMap<JobId, HashSet<JobId>>,
}

pub enum UndoProgress {
    Nothing,
    /// Some of the jobs have yet to end.
    Waiting,
    /// These other jobs must be set to run again first.
    Rerun(Vec<Action>),
    /// These jobs are undone, and these files are as they were.
    Undone(BTreeSet<JobId>, Vec<Restored>),
    /// The first job has destroyed this file, of which there is no copy, so the jobs are left as they are.
    Impossible(JobId, String, BTreeSet<JobId>),
}

impl Undoer {
    pub fn new(log: UndoLog, scope: Option<Arc<TraceScope>>) -> Self {
        let (pending, doomed, suspects) = Default::default();
        Self { log: Arc::new(log), scope, pending, doomed, suspects }
    }

    /// Says whether the job's last run has left anything to undo.
    pub fn request(&mut self, job: JobId) -> bool {
        let has_changes = self.log.has_changes(job.0);
        if has_changes {
            self.pending.insert(job);
        }
        has_changes
    }

    /// Undoes all that has been requested, once that can be done in one go.
    pub fn advance(&mut self, schedule: &Schedule) -> Result<UndoProgress> {
        if self.pending.is_empty() {
            return Ok(UndoProgress::Nothing);
        }
        let mut others = BTreeMap::new();
        for &job in &self.pending {
            for (other, file) in self.log.runs_built_on(job.0, false) {
                others.entry(JobId(other)).or_insert((job, file));
            }
        }
        others.retain(|job, _| !self.pending.contains(job));
        if others.is_empty() {
            let jobs = std::mem::take(&mut self.pending);
            let runs = jobs.iter().map(|job| job.0).collect();
            if let Some((job, file)) =
                jobs.iter().find_map(|&job| Some((job, self.log.unsaved_file(job.0)?)))
            {
                self.log.forget(&runs);
                return Ok(UndoProgress::Impossible(job, file, jobs));
            }
            return Ok(UndoProgress::Undone(jobs, self.log.undo(&runs, |_| false)?));
        }
        let mut actions = Vec::new();
        for (job, (other, file)) in others {
            if schedule.state(job).is_started() {
                self.doomed.insert(job, (other, file));
            } else {
                self.pending.insert(job);
                actions.push(Action::Rerun { job, other, file, is_early_use: false });
            }
        }
        Ok(if actions.is_empty() { UndoProgress::Waiting } else { UndoProgress::Rerun(actions) })
    }

    /// The jobs that cannot end by themselves before they are undone, since they wait for a rerun.
    pub fn jobs_to_kill(&self, schedule: &Schedule) -> impl Iterator<Item = JobId> {
        let jobs = self.doomed.keys().copied();
        jobs.filter(|&job| matches!(schedule.state(job), JobState::Held { .. }))
    }

    /// Gives the conflict for which the job has to run again, if it was found while it ran.
    pub fn job_ended(&mut self, job: JobId) -> Option<Action> {
        self.log.run_ended(job.0);
        self.suspects.remove(&job);
        for suspects in self.suspects.values_mut() {
            suspects.remove(&job);
        }
        self.doomed.remove(&job).map(|(other, file)| Action::Rerun {
            job,
            other,
            file,
            is_early_use: false,
        })
    }

    /// A later job that is still running shows its races only when it ends.
    pub fn job_failed(&mut self, schedule: &Schedule, job: JobId, accesses: &[TimedAccess]) {
        let Some(scope) = &self.scope else { return };
        let suspects = self.suspects.entry(job).or_default();
        for TimedAccess { access, .. } in accesses {
            let writers = self.log.writers(&scope.path(&access.file)).into_iter().map(JobId);
            suspects.extend(writers.filter(|&writer| schedule.state(writer).is_started()));
        }
        if accesses.iter().any(|traced| traced.access.op == FileOp::List) {
            suspects.extend(schedule.jobs().iter().filter(|&job| schedule.state(job).is_started()));
        }
    }

    pub fn may_explain_failure_of(&self, job: JobId) -> bool {
        self.suspects.get(&job).is_some_and(|suspects| !suspects.is_empty())
    }
}
