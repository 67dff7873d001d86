//! Passes on what a stage has found out: to history, and as advice to the user.
//! Under `--strict-deps` advice is an error, and is given in every build until it is followed.

use super::undeclared::job_named;
use crate::engine::advice::{Advice, AdviceGiven};
use crate::engine::context::BuildContext;
use crate::engine::job::FinishedJob;
use crate::engine::learning::{Learning, Novelty};
use crate::engine::records::JobRecords;
use crate::engine::reporter::Reporter;
use crate::exec::trace::TraceGap;
use crate::graph::{FileId, Graph, JobId};
use crate::log::event::Severity;
use crate::schedule::Schedule;
use crate::schedule::conflicts::RaceKind;
use crate::schedule::healing::Healer;
use crate::store::history::{EdgeNote, History, LearnedEdge, MeasuredRun};

/// `job` uses `file`, which `need` writes, and nothing declares that.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct UndeclaredUse {
    job: JobId,
    need: JobId,
    file: FileId,
    kind: RaceKind,
}

pub struct Findings<'a> {
    reporter: &'a Reporter<'a>,
    history: &'a History,
    pub learning: Learning<'a>,
    given: AdviceGiven,
    /// History's edges whose jobs have run, and have touched the file or listed its folder.
    /// Each comes with whether the file is a folder that the job makes.
    touched: Vec<(JobId, &'a LearnedEdge, bool)>,
    is_strict: bool,
    /// Whether advice has been given as an error.
    pub fails_build: bool,
}

impl<'a> Findings<'a> {
    pub fn new(reporter: &'a Reporter<'a>, history: &'a History, is_strict: bool) -> Self {
        let learning = Learning::new(history);
        Self {
            reporter,
            history,
            learning,
            given: AdviceGiven::default(),
            touched: Vec::new(),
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
        self.learning.job_succeeded(job.0, run, finished.trace.is_some());
        let Some(trace) = &finished.trace else { return };
        for edge in self.history.edges_of(graph.name(job)) {
            // A make touches only what is stale.
            let may_touch = graph[job].run_options.keeps_outputs().then_some(false);
            if let Some(makes_folder) = trace.touch_of(&edge.file).or(may_touch) {
                self.touched.push((job, edge, makes_folder));
            }
        }
    }

    /// This is no fault of the project's, so it is never an error.
    pub fn incomplete_trace(&mut self, graph: &Graph, job: JobId, gap: TraceGap) {
        if let Some(text) = self.given.text_if_new(Advice::incomplete_trace(graph.name(job), gap)) {
            self.reporter.warn(text);
        }
    }

    /// Keeps the edges that this build could not have shown: one whose other job did not run, and
    /// one that keeps a plain `mkdir` ahead of the other jobs that make its folder.
    fn keep_untested_edges(&mut self, healer: &Healer, schedule: &Schedule, graph: &Graph) {
        for &(job, edge, makes_folder) in &self.touched {
            let Some(need) = job_named(graph, schedule.jobs(), &edge.needs) else { continue };
            let is_declared = || schedule.dependencies().is_declared_after(job, need);
            if (makes_folder || !healer.has_run(need)) && !is_declared() {
                self.learning.edge_seen(edge.clone());
            }
        }
    }

    /// Learns the edges that the stage has shown, and tells of each missing dependency that is news.
    pub fn conclude(&mut self, healer: &Healer, schedule: &Schedule, records: &JobRecords) {
        let BuildContext { root, graph, disk, .. } = &*records.context;
        let mut missing: Vec<UndeclaredUse> = Vec::new();
        for edge in healer.edges() {
            let (job, needs) = (graph.name(edge.job).into(), graph.name(edge.need).into());
            let novelty =
                self.learning.edge_seen(LearnedEdge { job, needs, file: edge.file.clone() });
            // No record shows these, and `--strict-deps` must know of them while the job is up to date.
            let note = match edge.kind {
                RaceKind::UseOfFolder => Some(EdgeNote::Folder),
                RaceKind::Listing => Some(EdgeNote::Listing),
                _ => None,
            };
            if edge.is_missing && note.is_some() {
                self.learning.set_note(graph.name(edge.job), graph.name(edge.need), note);
            }
            if edge.is_missing && (self.is_strict || novelty != Novelty::Known) {
                let file = disk.intern(&edge.file);
                missing.push(UndeclaredUse {
                    job: edge.job,
                    need: edge.need,
                    file,
                    kind: edge.kind,
                });
            }
        }
        self.keep_untested_edges(healer, schedule, graph);
        missing.sort_unstable();
        if self.is_strict {
            missing.extend(self.still_missing(healer, schedule, records));
        }
        for UndeclaredUse { job, need, file, kind } in missing {
            let file = disk.name(file);
            self.advise(Advice::missing_in_project(root, graph, [job, need], &file, kind));
        }
    }

    /// History's edges for jobs that were up to date, where those still use the file undeclared.
    fn still_missing(
        &self,
        healer: &Healer,
        schedule: &Schedule,
        records: &JobRecords,
    ) -> Vec<UndeclaredUse> {
        let BuildContext { graph, disk, .. } = &*records.context;
        let find = |name| job_named(graph, schedule.jobs(), name);
        let resolve = |edge: &'a LearnedEdge| {
            let kind = match self.history.note(&edge.job, &edge.needs) {
                Some(EdgeNote::Folder) => RaceKind::UseOfFolder,
                Some(EdgeNote::Listing) => RaceKind::Listing,
                _ => RaceKind::Use,
            };
            let (job, need) = (find(&edge.job)?, find(&edge.needs)?);
            Some(UndeclaredUse { job, need, file: disk.intern(&edge.file), kind })
        };
        let still_holds = |&UndeclaredUse { job, need, file, kind }: &UndeclaredUse| {
            let mut discovered = records.get(job).into_iter().flat_map(|it| &it.discovered);
            !healer.has_run(job)
                && !schedule.dependencies().is_declared_after(job, need)
                && (kind != RaceKind::Use || discovered.any(|used| used.file == file))
        };
        let mut uses: Vec<UndeclaredUse> =
            self.history.edges().filter_map(resolve).filter(still_holds).collect();
        uses.sort_unstable();
        uses
    }
}
