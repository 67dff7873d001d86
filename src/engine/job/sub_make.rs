//! Runs a job that is a make as `sbs make` would, so that its recipes are jobs too.
//! They share the build's clock and numbering, and are nested under the job that started them.

use std::ffi::OsString;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use crate::engine::gnumake::{DescriptorBudget, MakeContext, MakeHooks, MakeRun, OutputMode};
use crate::exec::clock::Clock;
use crate::exec::{Control, Outcome, Streams};
use crate::graph::{Graph, Job};
use crate::log::event::{Event, JobSerial, MakeId, Status};
use crate::log::spool::Spool;
use crate::support::error::{Error, Result};
use crate::support::paths::Root;

/// Gives out the numbers that the graph's own jobs and stages do not have.
pub struct IdCounters {
    jobs: AtomicU32,
    makes: AtomicU32,
}

impl IdCounters {
    pub fn after(graph: &Graph) -> Arc<Self> {
        let (jobs, makes) = (graph.jobs().len() as u32, graph.stages.len() as u32);
        Arc::new(Self { jobs: jobs.into(), makes: makes.into() })
    }

    pub fn job(&self) -> JobSerial {
        JobSerial(self.jobs.fetch_add(1, Ordering::Relaxed))
    }

    fn make(&self) -> MakeId {
        MakeId(self.makes.fetch_add(1, Ordering::Relaxed))
    }
}

/// Where a make that is a job belongs in the build's log.
pub struct SubMake {
    pub parent: JobSerial,
    pub numbers: Arc<IdCounters>,
    pub recipe_budget: Arc<DescriptorBudget>,
    pub send: Box<dyn Fn(Event) + Send + Sync>,
}

/// What its recipes share with the job that runs it.
pub struct SubMakeEnv<'a> {
    pub clock: &'a Clock,
    pub spool: &'a Arc<Spool>,
    pub streams: Streams,
    pub control: &'a Control,
}

impl SubMake {
    /// `run_command` attaches the hooks to the job's command, and runs it to its end.
    pub fn run(
        &self,
        root: &Root,
        job: &Job,
        env: SubMakeEnv,
        run_command: impl FnOnce(MakeHooks) -> Result<Outcome>,
    ) -> Result<Outcome> {
        let make = MakeRun {
            argv: words_of(&job.command),
            dir: root.absolute(&job.run_options.dir).into(),
            parent: Some(self.parent),
            annotation: None,
            history: None,
            tracing: Default::default(),
            output: match env.streams {
                Streams::Captured { colour } => OutputMode::Captured { colour },
                Streams::Raw | Streams::Terminal => OutputMode::Raw,
            },
        };
        let send = |mut event| {
            // A recipe that the build has stopped looks like one that failed.
            if let Event::JobEnded(recipe) = &mut event
                && matches!(recipe.status, Status::Failed { .. })
                && env.control.is_stopped()
            {
                recipe.status = Status::Stopped;
            }
            (self.send)(event);
        };
        let context = MakeContext {
            send: &send,
            next_job: &|| self.numbers.job(),
            next_make: &|| self.numbers.make(),
            started: env.clock.start,
            root: &root.path(),
            spool: env.spool.clone(),
            owner: (*job.owner).clone(),
        };
        let mut outcome = Err(Error::new("the make was not started"));
        make.run_with(&context, &self.recipe_budget, |hooks| {
            outcome = run_command(hooks);
            let exit_code = outcome.as_ref().map_or(126, |outcome| outcome.exit_code);
            Ok(ExitStatus::from_raw(exit_code << 8))
        })?;
        outcome
    }
}

/// The command as the logs are to show it.
fn words_of(command: &str) -> Vec<OsString> {
    match shlex::split(command) {
        Some(words) if !words.is_empty() => words.into_iter().map(OsString::from).collect(),
        _ => vec![command.into()],
    }
}
