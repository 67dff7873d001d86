//! What the schedule is told of one job, and what it keeps of it.
//! The time that is left is worked out from these alone.

use std::cmp::Reverse;

use super::limits::Limits;
use super::queue::Candidate;
use super::state::{JobState, Staleness};
use crate::graph::JobId;

#[derive(Clone, Debug, Default)]
pub struct JobSpec {
    /// The jobs that it is declared to need, each once.
    pub needs: Vec<JobId>,
    /// How long it is expected to take.
    pub seconds: f64,
    /// An index into `Limits::pools`.
    pub pool: Option<usize>,
    pub memory: u64,
}

pub struct JobNode {
    pub state: JobState,
    /// How many of the jobs that it waits for are not done.
    pub unfinished_needs: usize,
    pub seconds: f64,
    /// The seconds from its start to the end of the longest path after it.
    pub remaining_path: f64,
    pub pool: Option<usize>,
    pub memory: u64,
    /// Whether a held job waits for it. It then starts first, and even if it is not allowed.
    pub is_prioritised: bool,
    /// Under an outside make, a job is allowed once that has asked for it.
    pub is_allowed: bool,
}

impl JobNode {
    pub fn new(spec: &JobSpec) -> Self {
        Self {
            state: JobState::Waiting(Staleness::Unknown),
            unfinished_needs: spec.needs.len(),
            seconds: spec.seconds,
            remaining_path: 0.0,
            pool: spec.pool,
            memory: spec.memory,
            is_prioritised: false,
            is_allowed: true,
        }
    }

    pub fn candidate(&self, job: JobId, limits: &Limits) -> Candidate {
        // With one slot no order is quicker than another, and the serial one is the standard.
        let is_parallel = limits.slots > 1 || limits.remote_slots() > 0;
        Candidate {
            is_prioritised: Reverse(self.is_prioritised),
            remaining_path: Reverse(if is_parallel { self.remaining_path.to_bits() } else { 0 }),
            job,
            pool: self.pool,
            memory: self.memory,
            is_held: matches!(self.state, JobState::Held { .. }),
        }
    }

    pub fn is_ready(&self) -> bool {
        matches!(self.state, JobState::Waiting(_)) && self.unfinished_needs == 0
    }

    /// A job that it needs was done, and no longer is.
    pub fn lose_input(&mut self) {
        self.unfinished_needs += 1;
        if let JobState::Running { inputs_outdated } | JobState::Held { inputs_outdated } =
            &mut self.state
        {
            *inputs_outdated = true;
        }
    }
}

/// The longest remaining path, or the remaining work shared among the slots, whichever takes longer.
pub fn seconds_left(nodes: &[JobNode], limits: &Limits) -> f64 {
    let (mut local_work, mut remote_work, mut longest_path) = (0.0, 0.0, 0.0f64);
    for node in nodes.iter().filter(|node| !node.state.is_over()) {
        // A running job is taken to be half done.
        let is_running = matches!(node.state, JobState::Running { .. });
        let spent = if is_running { node.seconds / 2.0 } else { 0.0 };
        if limits.is_remote(node.pool) {
            remote_work += node.seconds - spent;
        } else {
            local_work += node.seconds - spent;
        }
        longest_path = longest_path.max(node.remaining_path - spent);
    }
    let local = local_work / limits.slots as f64;
    let remote = remote_work / limits.remote_slots().max(1) as f64;
    longest_path.max(local).max(remote)
}
