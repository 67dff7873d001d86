//! Passes on what a stage has found out: to history, and as advice to the user.
//! Under `--strict-deps` advice is an error, and is given in every build until it is followed.

use super::undeclared::job_named;
use crate::engine::advice::{Advice, AdviceGiven};
use crate::engine::context::BuildContext;
use crate::engine::job::FinishedJob;
use crate::engine::learning::{EdgeExpiry, Learning, Novelty};
use crate::engine::records::JobRecords;
use crate::engine::reporter::Reporter;
use crate::graph::{FileId, Graph, JobId};
use crate::log::event::Severity;
use crate::schedule::Schedule;
use crate::schedule::healing::Healer;
use crate::store::history::{History, LearnedEdge, MeasuredRun};

/// `job` uses `file`, which `need` writes, and nothing declares that.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct UndeclaredUse {
    job: JobId,
    need: JobId,
    file: FileId,
}

pub struct Findings<'a> {
    reporter: &'a Reporter<'a>,
    history: &'a History,
    pub learning: Learning<'a>,
    given: AdviceGiven,
    is_strict: bool,
    /// Whether advice has been given as an error.
    pub fails_build: bool,
}

impl<'a> Findings<'a> {
    pub fn new(reporter: &'a Reporter<'a>, history: &'a History, is_strict: bool) -> Self {
        let learning = Learning::new(history, EdgeExpiry::JobRan);
        Self {
            reporter,
            history,
            learning,
            given: AdviceGiven::default(),
            is_strict,
            fails_build: false,
        }
    }

    pub fn advise(&mut self, advice: Advice) {
        if let Some(text) = self.given.text_if_new(advice) {
            let severity = if self.is_strict { Severity::Error } else { Severity::Warning };
            self.reporter.say(severity, text);
            self.fails_build |= self.is_strict;
        }
    }

    pub fn job_succeeded(&mut self, graph: &Graph, job: JobId, finished: &FinishedJob) {
        let run = MeasuredRun {
            name: graph.name(job).into(),
            seconds: finished.busy.as_secs_f64(),
            peak_kib: finished.peak_kib,
            retried: finished.runs.len() > 1,
        };
        self.learning.job_succeeded(job.0, run, finished.accesses.is_some());
    }

    /// Learns the edges that the stage has shown, and tells of each missing dependency that is news.
    pub fn conclude(&mut self, healer: &Healer, schedule: &Schedule, records: &JobRecords) {
        let BuildContext { root, graph, disk, .. } = &*records.context;
        let mut missing: Vec<UndeclaredUse> = Vec::new();
        for edge in healer.edges() {
            let (job, needs) = (graph.name(edge.job).into(), graph.name(edge.need).into());
            let novelty =
                self.learning.edge_seen(LearnedEdge { job, needs, file: edge.file.clone() });
            if edge.is_use && (self.is_strict || novelty != Novelty::Known) {
                let file = disk.intern(&edge.file);
                missing.push(UndeclaredUse { job: edge.job, need: edge.need, file });
            }
        }
        missing.sort_unstable();
        if self.is_strict {
            missing.extend(self.still_missing(healer, schedule, records));
        }
        for UndeclaredUse { job, need, file } in missing {
            self.advise(Advice::missing_in_project(root, graph, job, need, &disk.name(file)));
        }
    }

    /// History's edges for jobs that were up to date, where those still use the file undeclared.
    fn still_missing(
        &self,
        healer: &Healer,
        schedule: &Schedule,
        records: &JobRecords,
    ) -> Vec<UndeclaredUse> {
        let (graph, table) = (&records.context.graph, records.context.disk.read());
        let find = |name| job_named(graph, schedule.jobs(), name);
        let resolve = |edge: &'a LearnedEdge| {
            let file = table.files.find(&edge.file)?;
            Some(UndeclaredUse { job: find(&edge.job)?, need: find(&edge.needs)?, file })
        };
        let still_holds = |&UndeclaredUse { job, need, file }: &UndeclaredUse| {
            let mut discovered = records.get(job).into_iter().flat_map(|it| &it.discovered);
            !healer.has_run(job)
                && !schedule.dependencies().is_declared_after(job, need)
                && discovered.any(|used| used.file == file)
        };
        let mut uses: Vec<UndeclaredUse> =
            self.history.edges().filter_map(resolve).filter(still_holds).collect();
        uses.sort_unstable();
        uses
    }
}
