//! The life of a job, as one enum. Only `Schedule` holds it, and only `Schedule` changes it.
//! The usual way is `Waiting`, `Queued`, `Running`, `Done`; healing can lead back to `Waiting`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::jobs::{JobMap, JobRange};
use crate::graph::JobId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JobState {
    /// Some of what it needs is not done, or the engine has yet to say whether it must run.
    Waiting(Staleness),
    /// It must run, and lacks only a slot.
    Queued,
    /// With `inputs_outdated`, a job that it needs has been reopened since it started.
    Running { inputs_outdated: bool },
    /// It has started and waits for another job. Its slot is lent.
    Held { inputs_outdated: bool },
    /// It has succeeded, or was up to date.
    Done,
    /// A conflict may yet explain the failure, so the jobs that need it go on waiting.
    Failed { exit_code: i32 },
    /// It will not be built. The exit code is that of its own failure, and otherwise 0.
    Abandoned { exit_code: i32 },
}

/// What is known of a waiting job before the jobs that it needs are done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Staleness {
    /// It is up to date, and so is all that it needs.
    UpToDate,
    /// Its files will tell.
    Unknown,
    /// It runs whatever they say.
    MustRun,
}

impl JobState {
    /// Whether it has a process.
    pub fn is_started(self) -> bool {
        matches!(self, Self::Running { .. } | Self::Held { .. })
    }

    pub fn has_outdated_inputs(self) -> bool {
        matches!(
            self,
            Self::Running { inputs_outdated: true } | Self::Held { inputs_outdated: true }
        )
    }

    /// Whether it has a run ahead of it, or under way.
    pub fn has_run_pending(self) -> bool {
        self.is_started() || matches!(self, Self::Queued | Self::Waiting(Staleness::MustRun))
    }

    /// Whether it has a result, which a conflict could still void.
    pub fn has_result(self) -> bool {
        matches!(self, Self::Done | Self::Failed { .. })
    }

    pub fn is_abandoned(self) -> bool {
        matches!(self, Self::Abandoned { .. })
    }

    pub fn is_over(self) -> bool {
        self.has_result() || self.is_abandoned()
    }
}

/// A view for other threads of which jobs are `Done`. A traced call can then go on without asking.
#[derive(Clone)]
pub struct DoneJobs(Arc<JobMap<AtomicBool>>);

impl DoneJobs {
    pub(super) fn new(jobs: JobRange) -> Self {
        Self(Arc::new(jobs.map(|_| AtomicBool::new(false))))
    }

    pub(super) fn set(&self, job: JobId, is_done: bool) {
        self.0[job].store(is_done, Ordering::Release);
    }

    /// Whether `job` is one of the schedule's, and is not done.
    pub fn is_unfinished(&self, job: JobId) -> bool {
        self.0.jobs().contains(job) && !self.0[job].load(Ordering::Acquire)
    }
}
