//! The jobs that could start, best first, and what the started ones are using.
//! It picks the next job that the limits have room for.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::limits::Limits;
use super::state::JobState;
use crate::graph::JobId;

/// How far down a queue to look for a job that fits in the memory that is left.
const LOOK_AHEAD: usize = 64;
/// Each held job is a live process, so beyond this many only what they wait for may start.
const MAX_HELD: usize = 64;

/// A job as the queue sees it. The best sorts first, by the fields in their order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Candidate {
    /// Whether a held job waits for it.
    pub is_prioritised: Reverse<bool>,
    /// The bits of the seconds on its longest remaining path, which sort as the seconds do.
    pub remaining_path: Reverse<u64>,
    pub job: JobId,
    pub pool: Option<usize>,
    pub memory: u64,
    /// Whether it has started, and is only to be resumed.
    pub is_held: bool,
}

#[derive(Clone, Default)]
struct PoolQueue {
    candidates: BTreeSet<Candidate>,
    running: usize,
}

pub struct ReadyQueue {
    pub limits: Limits,
    /// One for each pool, and a last for the jobs that have none.
    pools: Vec<PoolQueue>,
    held: usize,
    memory_in_use: u64,
}

impl ReadyQueue {
    pub fn new(limits: Limits) -> Self {
        let pools = vec![PoolQueue::default(); limits.pools.len() + 1];
        Self { limits, pools, held: 0, memory_in_use: 0 }
    }

    fn pool_of(&mut self, job: &Candidate) -> &mut PoolQueue {
        &mut self.pools[job.pool.unwrap_or(self.limits.pools.len())]
    }

    /// Counts what a job in this state uses, and queues it if it may start.
    pub fn enter(&mut self, job: Candidate, state: JobState, may_start: bool) {
        match state {
            JobState::Running { .. } => {
                self.pool_of(&job).running += 1;
                self.memory_in_use = self.memory_in_use.saturating_add(job.memory);
            }
            JobState::Held { .. } => self.held += 1,
            _ => {}
        }
        if may_start {
            self.pool_of(&job).candidates.insert(job);
        }
    }

    /// Undoes `enter`.
    pub fn leave(&mut self, job: Candidate, state: JobState) {
        match state {
            JobState::Running { .. } => {
                self.pool_of(&job).running -= 1;
                self.memory_in_use = self.memory_in_use.saturating_sub(job.memory);
            }
            JobState::Held { .. } => self.held -= 1,
            _ => {}
        }
        // No other job is a candidate, and the search is costly when a report simulates millions.
        if matches!(state, JobState::Queued | JobState::Held { .. }) {
            self.pool_of(&job).candidates.remove(&job);
        }
    }

    pub fn running(&self) -> usize {
        self.pools.iter().map(|pool| pool.running).sum()
    }

    pub fn running_locally(&self) -> usize {
        let local = (0..self.pools.len()).filter(|&pool| !self.limits.is_remote(Some(pool)));
        local.map(|pool| self.pools[pool].running).sum()
    }

    /// Remote jobs come first, since one that needs a slot may yet have to wait for a token.
    pub fn best(&self) -> Option<JobId> {
        let has_slot = self.running_locally() < self.limits.slots;
        let has_room = |&pool: &usize| match self.limits.pools.get(pool) {
            Some(limit) => self.pools[pool].running < limit.size && (has_slot || limit.is_remote),
            None => has_slot,
        };
        let running = self.running();
        let best_in = |pool: usize| {
            let mut first_few = self.pools[pool].candidates.iter().take(LOOK_AHEAD);
            first_few.find(|job| self.fits(job, running))
        };
        let best_of_each = (0..self.pools.len()).filter(has_room).filter_map(best_in);
        best_of_each.min_by_key(|&job| (!self.limits.is_remote(job.pool), job)).map(|it| it.job)
    }

    fn fits(&self, job: &Candidate, running: usize) -> bool {
        // Or nothing would ever start.
        if running == 0 {
            return true;
        }
        let has_memory = job.memory <= self.limits.memory.saturating_sub(self.memory_in_use);
        let has_descriptors = job.is_held || running + self.held < self.limits.max_started;
        has_memory && has_descriptors && (job.is_prioritised.0 || self.held < MAX_HELD)
    }
}
