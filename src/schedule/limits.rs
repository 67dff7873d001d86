//! What bounds the jobs that run at once: slots, pools, memory and open files.
//! The engine finds the figures, and the schedule keeps to them.

#[derive(Clone, Debug)]
pub struct Limits {
    /// How many jobs may run on this machine.
    pub slots: usize,
    pub pools: Vec<PoolLimit>,
    /// In the unit of `JobSpec::memory`.
    pub memory: u64,
    /// How many jobs may have started and not ended: local, remote and held ones together.
    pub max_started: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct PoolLimit {
    pub size: usize,
    /// Whether its jobs work elsewhere, and take none of the slots.
    pub is_remote: bool,
}

impl Limits {
    /// With no other limit.
    pub fn slots(slots: usize) -> Self {
        Self { slots, pools: Vec::new(), memory: u64::MAX, max_started: usize::MAX }
    }

    /// How many jobs may run elsewhere at once.
    pub fn remote_slots(&self) -> usize {
        self.pools.iter().filter(|pool| pool.is_remote).map(|pool| pool.size).sum()
    }

    pub fn is_remote(&self, pool: Option<usize>) -> bool {
        pool.and_then(|pool| self.pools.get(pool)).is_some_and(|pool| pool.is_remote)
    }
}
