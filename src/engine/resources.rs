//! What a build's jobs run with: the executor, the job budget, the pools and the tracer.
//! Pools and the tracer are readied only when first needed, so an idle build pays for neither.

use std::cell::OnceCell;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::context::BuildContext;
use super::gnumake::DescriptorBudget;
use super::job::ProcessEnv;
use super::job::sub_make::IdCounters;
use super::reporter::Reporter;
use super::stage::{BuildSettings, Stage};
use crate::exec::jobserver::{self, Jobserver};
use crate::exec::pool::OpenPool;
use crate::exec::signals::Signals;
use crate::exec::trace::{self, TraceScope};
use crate::exec::{descriptors, memory};
use crate::graph::{Graph, JobId};
use crate::schedule::{JobRange, Limits, PoolLimit};
use crate::store::lock;
use crate::support::error::{IoContext, Result};

pub struct Resources<'a> {
    reporter: Reporter<'a>,
    pub process_env: Arc<ProcessEnv>,
    pub jobserver: Jobserver,
    pub signals: Signals,
    /// Numbers a job that runs again, and the recipes of sub-makes.
    pub ids: Arc<IdCounters>,
    /// The descriptors that the jobs of the present stage leave for those recipes.
    pub recipe_budget: Arc<DescriptorBudget>,
    /// By their index in the graph.
    pools: HashMap<usize, Arc<OpenPool>>,
    /// The folders to trace, or none where this system cannot.
    scope: OnceCell<Option<Arc<TraceScope>>>,
    has_warned_of_open_files: bool,
}

/// How many jobs may run at once: as asked, or as the make above allows, or one for each CPU.
pub fn default_slots(settings: &BuildSettings) -> usize {
    let from_make = || Jobserver::join()?.jobs();
    let cpus = || std::thread::available_parallelism().map_or(1, usize::from);
    settings.slots.or_else(from_make).unwrap_or_else(cpus)
}

impl<'a> Resources<'a> {
    /// Must be called within the runtime.
    pub fn new(
        graph: &Graph,
        process_env: ProcessEnv,
        settings: &BuildSettings,
        reporter: Reporter<'a>,
    ) -> Result<Self> {
        let signals = Signals::catch().cannot("catch", "signals")?;
        let jobserver = match Jobserver::join() {
            Some(outer) => outer,
            None => {
                if Jobserver::is_offered() {
                    let text = "the jobserver that MAKEFLAGS names is closed, so this build has a \
                                budget of its own; start the recipe line that runs sbs with `+`";
                    reporter.warn(text.into());
                }
                Jobserver::serve(settings.jobserver)?
            }
        };
        Ok(Self {
            ids: IdCounters::after(graph),
            reporter,
            process_env: Arc::new(process_env),
            jobserver,
            signals,
            recipe_budget: Arc::new(DescriptorBudget::new(0)),
            pools: HashMap::default(),
            scope: OnceCell::new(),
            has_warned_of_open_files: false,
        })
    }

    /// Readies the pools of these jobs, each once in a build.
    pub fn open_pools(&mut self, context: &BuildContext, jobs: JobRange) {
        let BuildContext { root, graph, .. } = context;
        for index in jobs.iter().filter_map(|job| graph.pool_of(job)) {
            self.pools.entry(index).or_insert_with(|| {
                let (pool, warning) = OpenPool::open(root, &graph.pools[index]);
                if let Some(text) = warning {
                    self.reporter.warn(text);
                }
                Arc::new(pool)
            });
        }
    }

    pub fn pool_of(&self, graph: &Graph, job: JobId) -> Option<Arc<OpenPool>> {
        self.pools.get(&graph.pool_of(job)?).cloned()
    }

    /// Gives the limits for a stage's jobs as they stand now, and sets that for their recipes.
    pub fn set_limits(
        &mut self,
        graph: &Graph,
        jobs: JobRange,
        slots: usize,
        settings: &BuildSettings,
        is_traced: bool,
    ) -> Limits {
        // A pool that is not open has no job that will run.
        let closed = PoolLimit { size: 1, is_remote: false };
        let limit = |index| match self.pools.get(&index) {
            Some(pool) => PoolLimit { size: pool.size, is_remote: pool.is_remote },
            None => closed,
        };
        let sub_makes = jobs.iter().filter(|&job| graph[job].run_options.submake).count();
        let shares = descriptors::share_out(is_traced, jobs.count(), sub_makes);
        self.recipe_budget = Arc::new(DescriptorBudget::new(shares.for_recipes));
        Limits {
            slots,
            pools: (0..graph.pools.len()).map(limit).collect(),
            memory: settings.memory.or_else(memory::available).unwrap_or(u64::MAX),
            max_started: shares.max_jobs,
        }
    }

    /// Says once in a build that the limit on open files will keep some of `jobs` waiting.
    pub fn warn_if_short_of_open_files(&mut self, limits: &Limits, jobs: usize) {
        let wanted = jobs.min(limits.slots + limits.remote_slots());
        if limits.max_started < wanted && !self.has_warned_of_open_files {
            self.has_warned_of_open_files = true;
            self.reporter.warn(descriptors::job_limit_warning(limits.max_started));
        }
    }

    /// The folders to trace, or none where this system cannot, which is said once.
    pub fn trace_scope(
        &self,
        context: &BuildContext,
        settings: &BuildSettings,
    ) -> Option<Arc<TraceScope>> {
        let BuildContext { root, graph, .. } = context;
        let scope = self.scope.get_or_init(|| {
            if let Err(cause) = trace::available() {
                let text = "jobs are not traced, so only depfiles show what they use";
                self.reporter.warn(format!("{text}: {cause}"));
                return None;
            }
            let folders = graph.jobs().iter().map(|job| job.run_options.dir.as_str());
            let outside_root = folders.filter(|folder| folder.starts_with('/'));
            let folders: HashSet<&str> = outside_root.chain([root.build_folder()]).collect();
            let scope = TraceScope::new(root.path(), folders).without_names(&settings.trace_ignore);
            scope.ignore(&settings.own_files);
            scope.ignore([root.absolute(&root.own_folder())]);
            Some(Arc::new(scope))
        });
        scope.clone()
    }

    /// What a stage adds to the environment of its jobs.
    pub fn environment(&self, stage: &Stage, settings: &BuildSettings) -> Vec<(String, String)> {
        let mut environment = stage.options.variables.clone();
        let mut flags = self.jobserver.flags();
        if std::env::var_os("CARGO_MAKEFLAGS").is_some() {
            environment.push(("CARGO_MAKEFLAGS".into(), flags.text()));
        }
        if stage.options.always {
            flags.letters.push('B');
        }
        if stage.keeps_going(settings) {
            flags.letters.push('k');
        }
        // Of two assignments to one name, the later wins.
        flags.assignments = jobserver::parent_assignments();
        flags.assignments.extend(stage.options.assignments.iter().cloned());
        environment.push(("MAKEFLAGS".into(), flags.text()));
        environment.push((lock::OWNERS.into(), lock::owners()));
        environment
    }
}
