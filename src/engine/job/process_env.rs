//! What all the jobs of a build share in order to run: the executor, the clock and the spool.
//! This is where a build's executor is chosen.

use std::fs::File;
use std::sync::Arc;

use crate::exec::clock::Clock;
use crate::exec::groups::ProcessGroups;
use crate::exec::{Executor, LocalExecutor, Streams};
use crate::log::spool::Spool;
use crate::store::guard::StartedJobs;
use crate::support::error::{IoContext, Result};
use crate::support::paths::Root;

pub struct ProcessEnv {
    /// Runs every job.
    pub executor: Arc<dyn Executor>,
    /// Runs what must stay on this machine, and suspends it all on Ctrl-Z.
    pub local: Arc<LocalExecutor>,
    /// Holds what jobs print.
    pub spool: Arc<Spool>,
    pub clock: Arc<Clock>,
    pub started_jobs: StartedJobs,
    raw_output: bool,
    colour: bool,
}

impl ProcessEnv {
    pub fn new(
        root: &Root,
        lock: File,
        clock: Arc<Clock>,
        raw_output: bool,
        colour: bool,
    ) -> Result<Self> {
        let own_folder = root.own_folder();
        let spool = Spool::new_in(&root.on_disk(&own_folder)).cannot("write in", &own_folder)?;
        let groups = Arc::new(ProcessGroups::new(lock));
        let local = Arc::new(LocalExecutor::new(groups, clock.clone()));
        Ok(Self {
            executor: local.clone(),
            local,
            spool,
            clock,
            started_jobs: StartedJobs::default(),
            raw_output,
            colour,
        })
    }

    pub fn streams(&self) -> Streams {
        if self.raw_output { Streams::Raw } else { Streams::Captured { colour: self.colour } }
    }
}
