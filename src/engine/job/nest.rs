//! Runs a job that is a make under the log wrapper, so that its recipes are jobs too.
//! They share the build's clock and numbering, and are nested under the job that started them.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::JobRun;
use crate::engine::gnumake::{Context, Output, Wiring, Wrap};
use crate::exec::process::Ended;
use crate::graph::Graph;
use crate::log::event::{Event, MakeId, Outcome, Serial, Status};
use crate::support::error::{Error, Result};

/// Gives out the numbers that the graph's own jobs and stages do not have.
pub struct Numbers {
    jobs: AtomicU32,
    makes: AtomicU32,
}

impl Numbers {
    pub fn after(graph: &Graph) -> Arc<Self> {
        let (jobs, makes) = (graph.jobs().len() as u32, graph.stages.len() as u32);
        Arc::new(Self { jobs: jobs.into(), makes: makes.into() })
    }

    pub fn job(&self) -> Serial {
        Serial(self.jobs.fetch_add(1, Ordering::Relaxed))
    }
}

pub struct Nest {
    pub parent: Serial,
    pub numbers: Arc<Numbers>,
    pub send: Box<dyn Fn(Event) + Send + Sync>,
}

impl Nest {
    /// `start` runs the job's command to its end, through the wiring.
    pub fn host(
        &self,
        work: &JobRun,
        start: impl FnOnce(Wiring) -> Result<Ended>,
    ) -> Result<Ended> {
        let (process_env, root, job) =
            (&work.process_env, &work.context.root, &work.context.graph[work.job]);
        let words = shlex::split(&job.command).filter(|words| !words.is_empty());
        let wrap = Wrap {
            argv: words
                .unwrap_or_else(|| vec![job.command.clone()])
                .into_iter()
                .map(Into::into)
                .collect(),
            dir: root.absolute(&job.run_options.dir).into(),
            parent: Some(self.parent),
            annotation: None,
            history: None,
            output: if process_env.raw_output {
                Output::Raw
            } else {
                Output::Captured { colour: process_env.colour }
            },
        };
        let control = &work.control;
        let send = |mut event| {
            // The wrapper cannot tell a recipe that the build has stopped from one that failed.
            if let Event::JobEnded(Outcome { status: status @ Status::Failed { .. }, .. }) =
                &mut event
                && control.is_stopped()
            {
                *status = Status::Stopped;
            }
            (self.send)(event);
        };
        let context = Context {
            send: &send,
            next_job: &|| self.numbers.job(),
            next_make: &|| MakeId(self.numbers.makes.fetch_add(1, Ordering::Relaxed)),
            started: process_env.clock.start,
            root: &root.path(),
            spool: process_env.spool.clone(),
            owner: (*job.owner).clone(),
        };
        let mut ended = Err(Error::new("the make was not started"));
        wrap.host(&context, |wiring| {
            ended = start(wiring);
            Ok(ExitStatus::from_raw(ended.as_ref().map_or(126, |ended| ended.exit_code) << 8))
        })?;
        ended
    }
}
