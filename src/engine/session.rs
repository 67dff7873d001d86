//! What lasts from one stage to the next: the records, the resources, and what has failed.
//! `run_stage` is the way into every engine.

use std::sync::Arc;

use tokio::runtime::Runtime;

use super::context::BuildContext;
use super::job::ProcessEnv;
pub use super::records::JobRecords;
use super::reporter::Reporter;
use super::resources::Resources;
pub use super::resources::default_slots;
pub use super::stage::{BuildSettings, Stage, StageEnd, StageEngine};
use super::wmake::{self, EarlierStages, StageRun};
use crate::graph::JobId;
use crate::log::Log;
use crate::log::event::Severity;
use crate::schedule::JobRange;
use crate::support::error::{IoContext, Result};

pub struct Session<'a> {
    pub context: Arc<BuildContext>,
    /// How many jobs may run at once on this machine.
    pub slots: usize,
    settings: BuildSettings,
    reporter: Reporter<'a>,
    records: JobRecords,
    resources: Resources<'a>,
    earlier: EarlierStages,
    runtime: Runtime,
}

impl<'a> Session<'a> {
    pub fn new(
        records: JobRecords,
        process_env: ProcessEnv,
        settings: BuildSettings,
        log: &'a Log,
    ) -> Result<Self> {
        // Each running job has a thread, so only the schedule may limit those.
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .max_blocking_threads(1 << 16)
            .build()
            .cannot("start", "the scheduler")?;
        let context = records.context.clone();
        let reporter = Reporter { log, clock: process_env.clock.clone() };
        let resources = runtime.block_on(async {
            Resources::new(&context.graph, process_env, &settings, reporter.clone())
        })?;
        Ok(Self {
            records,
            context,
            slots: default_slots(&settings),
            settings,
            reporter,
            resources,
            earlier: EarlierStages::default(),
            runtime,
        })
    }

    pub fn run_stage(&mut self, stage: &Stage, engine: StageEngine) -> Result<StageEnd> {
        self.slots = stage.options.slots.unwrap_or(self.slots);
        let Self { context, slots, settings, reporter, records, resources, earlier, runtime } =
            self;
        let mut run = |records: &mut JobRecords, jobs, engine| {
            let slots = *slots;
            let run =
                StageRun { stage, jobs, slots, settings, reporter, records, resources, earlier };
            runtime.block_on(run.run(engine))
        };
        let jobs = JobRange::from(context.graph.stage(stage.index));
        let end = if matches!(engine, StageEngine::MakeAlone(_)) {
            // It runs the jobs itself, which leaves the loop only the make to look after.
            records.watch_foreign_make(jobs, |records| run(records, JobRange::default(), engine))
        } else {
            records.refresh(jobs);
            run(records, jobs, engine)
        };
        // A broken digest command fails on every file, and once is enough to say so.
        if let Some(warning) = context.disk.take_warnings().into_iter().next() {
            reporter.warn(warning);
        }
        end
    }

    /// Adds the stage's jobs that would run to `listed`, which holds the earlier stages', and logs them.
    pub fn dry_run(&self, stage: &Stage, listed: &mut Vec<JobId>) -> Result<()> {
        let Self { settings, reporter, records, resources, .. } = self;
        wmake::dry_run(stage, settings, reporter, records, &resources.ids, listed)
    }

    /// Saves the state, and lets signals act as they usually do.
    pub fn close(self) -> Result<()> {
        // The records then hold the last share of the context, which they free on another thread.
        drop(self.context);
        self.records.close()
    }

    /// The signal that has interrupted the build, if one has.
    pub fn interruption(&self) -> Option<i32> {
        self.resources.signals.caught_signal()
    }

    pub fn warn(&self, text: String) {
        self.reporter.warn(text);
    }

    pub fn say(&self, severity: Severity, text: String) {
        self.reporter.say(severity, text);
    }
}
