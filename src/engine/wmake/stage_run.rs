//! Sets a stage up and runs it: finds what is stale, makes the schedule, and starts the event loop.
//! A stage with nothing to do ends before any of that is made.

use std::process::Command;
use std::sync::Arc;
use std::time::Instant;

use foldhash::HashSet;
use tokio::sync::mpsc::unbounded_channel;

use super::bridge::{MakeBridge, MakeOverrides};
use super::durations;
use super::event_loop::EventLoop;
use super::findings::Findings;
use super::job_log::JobLog;
use super::message::{Message, Sender};
use super::outside_make::OutsideMake;
use super::progress::StageProgress;
use super::review::Reviewer;
use super::undeclared::InitialOrder;
use super::undo::Undoer;
use super::workers::{JobSettings, Workers};
use crate::engine::context::BuildContext;
use crate::engine::learning::Learning;
use crate::engine::records::JobRecords;
use crate::engine::reporter::Reporter;
use crate::engine::resources::Resources;
use crate::engine::stage::{BuildSettings, Stage, StageEnd, StageEngine};
use crate::graph::JobId;
use crate::schedule::conflicts::ConflictFinder;
use crate::schedule::{JobMap, JobRange, Schedule, Staleness};
use crate::store::guard::UndoLog;
use crate::store::stale::RunConditions;
use crate::support::error::Result;

/// What a stage must know of those before it.
#[derive(Default)]
pub struct EarlierStages {
    /// The jobs that failed, or could not run because one did.
    unbuilt: HashSet<JobId>,
    /// It holds what they read, which a later stage should not write.
    finder: ConflictFinder<JobId>,
}

pub struct StageRun<'a, 'log> {
    pub stage: &'a Stage<'a>,
    pub jobs: JobRange,
    pub slots: usize,
    pub settings: &'a BuildSettings,
    pub reporter: &'a Reporter<'a>,
    pub records: &'a mut JobRecords,
    pub resources: &'a mut Resources<'log>,
    pub earlier: &'a mut EarlierStages,
}

impl<'a, 'log> StageRun<'a, 'log> {
    pub async fn run(mut self, mut engine: StageEngine) -> Result<StageEnd> {
        let (options, context) = (self.stage.options, self.records.context.clone());
        let wants_tracing = self.stage.wants_tracing(self.settings);
        let conditions = self.records.conditions(self.jobs, &options.variables, wants_tracing);
        let stale = self.find_stale(conditions);
        let has_work = stale.values().contains(&true);
        let has_more_to_tell = options.detail.waiting || self.settings.strict_deps;
        if matches!(engine, StageEngine::Wmake) && !has_work && !has_more_to_tell {
            let history_update = Learning::new(self.stage.history).finish();
            return Ok(StageEnd {
                exit_code: 0,
                history_update,
                unlogged_up_to_date: self.jobs.count(),
            });
        }

        self.resources.open_pools(&context, self.jobs);
        self.resources.jobserver.reset(self.slots);
        let scope = if wants_tracing && has_work {
            self.resources.trace_scope(&context, self.settings)
        } else {
            None
        };
        let limits = self.resources.set_limits(
            &context.graph,
            self.jobs,
            self.slots,
            self.settings,
            scope.is_some(),
        );
        let mut order = InitialOrder::new(self.records, self.stage.history, self.jobs, limits)?;
        let schedule = &mut order.schedule;
        let may_run = self.mark_staleness(schedule, stale);
        let knows_durations = durations::estimate(schedule, &context, self.stage.history, &may_run);

        let (sender, messages) = unbounded_channel();
        let sender = Sender(sender);
        let _bridge = match &mut engine {
            StageEngine::MakeWithStandIn(make) => {
                Some(self.open_bridge(schedule, &may_run, make, sender.clone())?)
            }
            _ => None,
        };
        let make = self.start_make(engine, sender.clone())?;
        let environment = Arc::new(self.resources.environment(self.stage, self.settings));
        let own_folder = context.root.absolute(&context.root.own_folder());
        let undoer = Undoer::new(UndoLog::new(own_folder.into()), scope.clone());
        let (undo_log, tries) = (undoer.log.clone(), self.settings.tries);
        let workers = Workers::new(JobSettings { environment, scope, undo_log, tries }, sender);
        let fail_fast = self.settings.fail_fast;
        let (progress, resources) =
            self.into_progress(&context, order, undoer, &may_run, conditions);
        let next_forecast = Instant::now();
        let event_loop = EventLoop {
            progress,
            workers,
            make,
            resources,
            fail_fast,
            knows_durations,
            next_forecast,
        };
        event_loop.run(messages).await
    }

    /// For each job, whether it must run as things stand, or is blocked by an earlier stage.
    fn find_stale(&self, conditions: RunConditions) -> JobMap<bool> {
        if self.stage.options.always {
            return self.jobs.map(|_| true);
        }
        let mut stale = self.records.find_stale(self.jobs, conditions);
        let (graph, unbuilt) = (&self.records.context.graph, &self.earlier.unbuilt);
        if !unbuilt.is_empty() {
            for job in self.jobs.iter() {
                stale[job] |= graph.needs(job).any(|need| unbuilt.contains(&need));
            }
        }
        stale
    }

    /// Tells the schedule, and gives, which jobs may run: the stale ones, and all that come after.
    fn mark_staleness(&mut self, schedule: &mut Schedule, stale: JobMap<bool>) -> JobMap<bool> {
        let mut may_run = stale;
        for job in schedule.dependencies().order() {
            may_run[job] |= schedule.dependencies().needs(job).any(|need| may_run[need]);
            if self.stage.options.always {
                schedule.set_staleness(job, Staleness::MustRun);
            } else if !may_run[job] {
                schedule.set_staleness(job, Staleness::UpToDate);
            }
        }
        let count = may_run.values().iter().filter(|&&may_run| may_run).count();
        self.resources.warn_if_short_of_open_files(schedule.limits(), count);
        may_run
    }

    /// Sets GNU make up to ask for each job that may run. None of those starts until it does.
    fn open_bridge(
        &self,
        schedule: &mut Schedule,
        may_run: &JobMap<bool>,
        make: &mut Command,
        sender: Sender,
    ) -> Result<MakeBridge> {
        let mut overrides = MakeOverrides::default();
        overrides.always_run.extend(&self.earlier.unbuilt);
        for job in self.jobs.iter().filter(|&job| may_run[job]) {
            schedule.set_allowed(job, false);
            overrides.always_run.push(job);
            let learned = schedule.dependencies().learned(job);
            overrides.order_only.extend(learned.iter().map(|&need| (job, need)));
        }
        // Make knows no pools, so it may ask for this many, and the schedule keeps each in bounds.
        let limits = schedule.limits();
        let at_once = limits.max_started.min(limits.slots + limits.remote_slots());
        overrides.jobs = Some(at_once).filter(|&at_once| at_once != limits.slots);

        let BuildContext { root, graph, .. } = &*self.records.context;
        let on_recipe = move |target, recipe| sender.send(Message::Requested(target, recipe));
        MakeBridge::open(root, graph, &overrides, make, on_recipe)
    }

    fn start_make(&mut self, engine: StageEngine, sender: Sender) -> Result<OutsideMake> {
        let (StageEngine::MakeWithStandIn(command) | StageEngine::MakeAlone(command)) = engine
        else {
            return Ok(OutsideMake::default());
        };
        self.records.note_start();
        OutsideMake::start(&command, self.stage.make, self.resources.process_env.clone(), sender)
    }

    fn into_progress(
        self,
        context: &'a BuildContext,
        InitialOrder { schedule, predicted, dropped }: InitialOrder,
        undoer: Undoer,
        may_run: &JobMap<bool>,
        conditions: RunConditions,
    ) -> (StageProgress<'a>, &'a mut Resources<'log>) {
        let Self { stage, jobs, settings, reporter, records, resources, earlier, .. } = self;
        let mut findings = Findings::new(reporter, stage.history, settings.strict_deps);
        for edge in dropped {
            findings.learning.edge_dropped(edge.job.clone(), edge.needs.clone());
        }
        let is_listed = jobs.map(|job| may_run[job] || stage.options.detail.waiting);
        let progress = StageProgress {
            schedule,
            job_log: JobLog::new(
                reporter,
                &context.graph,
                resources.ids.clone(),
                stage.make,
                &is_listed,
            ),
            reviewer: Reviewer::new(
                &mut earlier.finder,
                records,
                jobs,
                predicted,
                reporter.clock.start,
            ),
            undoer,
            records,
            findings,
            context,
            reporter,
            unbuilt: &mut earlier.unbuilt,
            conditions,
            keeps_going: stage.keeps_going(settings),
            stop_cause: None,
            set_aside: Vec::new(),
            overwritten_inputs: HashSet::default(),
        };
        (progress, resources)
    }
}
