//! What lasts from one stage's engine run to the next: the state, the job budget, what has failed.
//! `run_stage` is the way into every engine.

use std::ops::Range;
use std::process::Command;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use tokio::runtime::Runtime;

use super::context::BuildContext;
use super::job::ProcessEnv;
use super::job::nest::Numbers;
use super::options::Options;
use super::wmake;
use crate::exec::jobserver::{Jobserver, Style};
use crate::exec::signals::Signals;
use crate::exec::trace::{self, Scope};
use crate::exec::{memory, pool};
use crate::graph::{FileId, JobId};
use crate::log::Log;
use crate::log::event::{Event, MakeId, Reason, Serial, Severity};
use crate::schedule::PoolLimit;
use crate::store::disk::Untouched;
use crate::store::history::{History, HistoryUpdate};
use crate::store::state::{FileDigest, Record, State};
use crate::store::{lock, stale};
use crate::support::error::{IoContext, Result};
use crate::support::paths::BUILD;

/// What the command line asks of every stage.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub slots: Option<usize>,
    pub keep_going: bool,
    pub fail_fast: bool,
    pub strict_deps: bool,
    pub tries: u32,
    /// In KiB.
    pub memory: Option<u64>,
    pub jobserver: Style,
}

/// Who decides what starts.
pub enum Driver {
    Wmake,
    /// GNU make, whose every recipe asks `sbs` to run the job.
    Wrapped(Command),
    /// A make that runs the recipes itself.
    Foreign(Command),
}

pub struct Stage<'a> {
    pub index: usize,
    pub make: MakeId,
    pub options: &'a Options,
    pub history: &'a History,
}

#[derive(Default)]
pub struct StageEnd {
    pub exit_code: i32,
    pub lessons: HistoryUpdate,
    /// How many jobs were up to date, and are not in the annotation.
    pub unlisted: usize,
}

pub struct Session<'a> {
    pub context: Arc<BuildContext>,
    pub state: State,
    pub settings: Settings,
    pub slots: usize,
    pub(super) process_env: Arc<ProcessEnv>,
    pub(super) log: &'a Log,
    pub(super) jobserver: Jobserver,
    pub(super) signals: Signals,
    /// For each job, the programs that it names.
    pub(super) tools: Vec<Vec<FileId>>,
    /// The jobs that have failed, or could not run because one did.
    pub(super) unbuilt: HashSet<JobId>,
    /// The undeclared files that earlier stages have used, and one job that did.
    pub(super) used_earlier: HashMap<FileId, JobId>,
    /// Cleared by any job that runs, since the disk may then differ from what was observed.
    pub(super) is_fresh: bool,
    runtime: Arc<Runtime>,
    pub(super) numbers: Arc<Numbers>,
    scope: Option<Option<Arc<Scope>>>,
    /// By their index in the graph.
    pools: HashMap<usize, Arc<pool::Opened>>,
}

impl<'a> Session<'a> {
    /// The disk must have been observed since the last job ran: see `stale::refresh`.
    pub fn new(
        (context, state, tools): (BuildContext, State, Vec<Vec<FileId>>),
        process_env: ProcessEnv,
        settings: Settings,
        log: &'a Log,
    ) -> Result<Self> {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        let runtime = builder
            .enable_all()
            .max_blocking_threads(1 << 16)
            .build()
            .cannot("start", "the scheduler")?;
        let signals = runtime.block_on(async { Signals::catch() }).cannot("catch", "signals")?;
        let slots = Self::slots(&settings);
        let jobserver = match Jobserver::join() {
            Some(outer) => outer,
            None => {
                if Jobserver::is_offered() {
                    let text = "the jobserver that MAKEFLAGS names is closed, so this build has a \
                                budget of its own; start the recipe line that runs sbs with `+`";
                    let (severity, at) = (Severity::Warning, process_env.clock.now());
                    log.send(Event::Message { severity, text: text.into(), at });
                }
                Jobserver::serve(slots, settings.jobserver)?
            }
        };
        Ok(Self {
            numbers: Numbers::after(&context.graph),
            context: Arc::new(context),
            state,
            settings,
            slots,
            process_env: Arc::new(process_env),
            log,
            jobserver,
            signals,
            tools,
            unbuilt: HashSet::default(),
            used_earlier: HashMap::default(),
            is_fresh: true,
            runtime: Arc::new(runtime),
            scope: None,
            pools: HashMap::default(),
        })
    }

    /// How many jobs may run at once: as asked, or as the make above allows, or one for each CPU.
    pub fn slots(settings: &Settings) -> usize {
        let outer = || Jobserver::join().and_then(|outer| outer.jobs());
        settings
            .slots
            .or_else(outer)
            .or_else(|| std::thread::available_parallelism().ok().map(Into::into))
            .unwrap_or(1)
    }

    pub fn run_stage(&mut self, stage: &Stage, driver: Driver) -> Result<StageEnd> {
        let jobs = self.context.graph.stage(stage.index);
        self.slots = stage.options.slots.unwrap_or(self.slots);
        let is_foreign = matches!(driver, Driver::Foreign(_));
        if !self.is_fresh && !is_foreign {
            stale::refresh(
                &self.context.graph,
                &self.context.disk,
                &self.state,
                &self.tools,
                jobs.clone(),
                &Untouched::default(),
            );
        }
        let mut end = self.runtime.clone().block_on(wmake::run(self, stage, driver));
        if let Ok(end) = &mut end {
            end.lessons.repairs = stage.history.is_damaged();
        }
        if is_foreign {
            self.adopt(jobs)?;
        }
        self.context
            .disk
            .complaints()
            .into_iter()
            .take(1)
            .for_each(|complaint| self.warn(complaint));
        end
    }

    /// Notes what a foreign make has made, for the clean goals. It vouches for none of it.
    fn adopt(&mut self, jobs: Range<usize>) -> Result<()> {
        let BuildContext { graph, disk, .. } = &*self.context;
        for job in &graph.jobs()[jobs] {
            let outputs = job
                .products()
                .iter()
                .map(|&file| FileDigest { file, digest: disk.observe(file) })
                .collect();
            let record = Record { outputs, ..Record::of(graph, job) };
            if self.state.record(job.key()).is_none_or(|old| old.outputs != record.outputs) {
                self.state.save(&mut disk.write(), job.key(), record)?;
            }
        }
        Ok(())
    }

    /// Saves the state, and lets signals act as they usually do.
    pub fn close(self) -> Result<()> {
        let Self { context, mut state, tools, .. } = self;
        let closed = state.close(&mut context.disk.write());
        // Freeing these would take a tenth of an idle build, and the process is most often about to end.
        let _ = std::thread::Builder::new().spawn(move || drop((context, state, tools)));
        closed
    }

    /// The signal that has interrupted the build, if one has.
    pub fn interruption(&self) -> Option<i32> {
        self.signals.ending()
    }

    pub fn warn(&self, text: String) {
        self.say(Severity::Warning, text);
    }

    pub fn say(&self, severity: Severity, text: String) {
        self.log.send(Event::Message { severity, text, at: self.process_env.clock.now() });
    }

    /// Why the job must run, going by the files as they were last observed.
    pub(super) fn verdict(&self, id: JobId) -> Reason {
        let job = &self.context.graph[id];
        stale::verdict(
            &self.context.disk.read(),
            job,
            &self.tools[id.index()],
            self.state.record(job.key()),
        )
    }

    /// For each of these jobs, whether it must run.
    pub(super) fn staleness(&self, jobs: Range<usize>) -> Vec<bool> {
        let (graph, table) = (&self.context.graph, self.context.disk.read());
        let (state, tools) = (&self.state, &self.tools);
        let is_stale = |index: usize| {
            let job = &graph.jobs()[index];
            stale::verdict(&table, job, &tools[index], state.record(job.key())) != Reason::UpToDate
        };
        jobs.into_par_iter().with_min_len(1024).map(is_stale).collect()
    }

    /// A number for a job that runs again. The first run of each has the job's own.
    pub(super) fn new_serial(&mut self) -> Serial {
        self.numbers.job()
    }

    /// In KiB.
    pub(super) fn memory(&self) -> u64 {
        self.settings.memory.or_else(memory::available).unwrap_or(u64::MAX)
    }

    /// Readies the pools of these jobs, each once in a build.
    pub(super) fn open_pools(&mut self, jobs: Range<usize>) {
        let graph = &self.context.graph;
        for index in jobs.filter_map(|job| graph.pool_of(JobId::new(job))) {
            if !self.pools.contains_key(&index) {
                let (opened, warning) = pool::open(&graph.pools[index]);
                warning.into_iter().for_each(|warning| self.warn(warning));
                self.pools.insert(index, Arc::new(opened));
            }
        }
    }

    pub(super) fn pool_of(&self, job: JobId) -> Option<Arc<pool::Opened>> {
        self.pools.get(&self.context.graph.pool_of(job)?).cloned()
    }

    /// A pool that is not open has no job that will run.
    pub(super) fn pool_limits(&self) -> Vec<PoolLimit> {
        let closed = PoolLimit { size: 1, is_remote: false };
        let limit = |index| self.pools.get(&index).map_or(closed, |pool| pool.limit);
        (0..self.context.graph.pools.len()).map(limit).collect()
    }

    /// The folders to trace, or none where this system cannot, which is said once.
    pub(super) fn scope(&mut self) -> Option<Arc<Scope>> {
        if self.scope.is_none() {
            let graph = &self.context.graph;
            let dirs = graph
                .jobs()
                .iter()
                .map(|job| job.run_options.dir.as_str())
                .filter(|dir| dir.starts_with('/'));
            let folders: HashSet<&str> = dirs.chain([BUILD]).collect();
            let scope = trace::available()
                .map(|()| Arc::new(Scope::new(self.context.root.path(), folders)));
            let complain = |cause| {
                self.warn(format!(
                    "jobs are not traced, so only depfiles show what they use: {cause}"
                ))
            };
            self.scope = Some(scope.map_err(complain).ok());
        }
        self.scope.clone().flatten()
    }

    pub(super) fn environment(&self, options: &Options) -> Vec<(String, String)> {
        let mut flags = self.jobserver.flags();
        let cargo =
            std::env::var_os("CARGO_MAKEFLAGS").map(|_| ("CARGO_MAKEFLAGS".into(), flags.text()));
        if options.always {
            flags.letters.push('B');
        }
        if (self.settings.keep_going || options.keep_going) && !self.settings.fail_fast {
            flags.letters.push('k');
        }
        flags.assignments = options.assignments.clone();
        let own = [("MAKEFLAGS".into(), flags.text()), (lock::OWNERS.into(), lock::owners())];
        options.variables.iter().cloned().chain(own).chain(cargo).collect()
    }
}
