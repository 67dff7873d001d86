//! What a tree says about its build: what failed, and where the time went.
//! Everything here is a figure; `report` puts the figures into words.

pub mod adjacency;
pub mod files;
pub mod problems;
mod simulate;
pub(super) mod statistics;
mod steps;
pub(super) mod summary;
pub mod usage;

use indexmap::IndexMap;

use self::steps::{StepGraph, StepIndex};
pub use self::summary::{BuildOutcome, Summary};
use self::usage::{Concurrency, StageTimes};
use super::model::{JobIndex, JobKind, Tree};

pub struct Analysis {
    pub summary: Summary,
    /// As the log declares, or else the most jobs that ran at once.
    pub slots: usize,
    /// The time that all jobs took together.
    pub work: f64,
    /// The time for which at least one job was running.
    pub active: f64,
    /// The jobs on the longest path, first one first, each with its time on the path.
    pub critical: Vec<(JobIndex, f64)>,
    pub critical_seconds: f64,
    pub stages: Vec<StageTimes>,
    /// The time that the build would take with each number of slots.
    pub predictions: Vec<(usize, f64)>,
}

impl Analysis {
    /// Predicts for each number of slots in `what_if`, or if it is empty for some near the actual.
    pub fn of(tree: &Tree, what_if: &[usize]) -> Self {
        let concurrency = Concurrency::of(tree.jobs.iter().filter(|job| job.is_work()));
        let declared = tree.builds.iter().filter_map(|build| build.slots).max();
        let slots = match declared {
            Some(slots) if tree.builds.len() == 1 => slots,
            _ => concurrency.peak().max(declared.unwrap_or(1)),
        };
        let graph = StepGraph::of(tree);
        let working = tree.iter().filter(|(_, job)| job.is_work());
        let work = working.fold(0.0, |sum, (id, _)| sum + graph.seconds[id as usize]);
        let (critical, critical_seconds) = critical_path(tree, &graph);
        let mut near = vec![slots.div_ceil(2), slots, slots * 2, slots * 4];
        near.dedup();
        let what_if = if what_if.is_empty() { &near } else { what_if };
        Self {
            summary: Summary::of(tree),
            slots,
            work,
            active: concurrency.covered(),
            critical,
            critical_seconds,
            stages: usage::stages(tree, slots),
            predictions: if work > 0.0 {
                simulate::predict(tree, &graph, what_if)
            } else {
                Vec::new()
            },
        }
    }

    /// The share of the slots' time in which they worked.
    pub fn busy(&self) -> f64 {
        let available = self.summary.seconds * self.slots as f64;
        if available > 0.0 { (self.work / available).min(1.0) } else { 0.0 }
    }

    pub fn idle_slot_seconds(&self) -> f64 {
        (self.summary.seconds * self.slots as f64 - self.work).max(0.0)
    }

    pub fn barrier_seconds(&self) -> f64 {
        self.stages.iter().fold(0.0, |sum, stage| sum + stage.barrier)
    }

    /// The parse jobs on the critical path, and their time.
    pub fn parsing(&self, tree: &Tree) -> (usize, f64) {
        let parses = self.critical.iter().filter(|&&(id, _)| tree[id].kind == JobKind::Parse);
        parses.fold((0, 0.0), |(count, sum), (_, seconds)| (count + 1, sum + seconds))
    }
}

/// The jobs on the longest path, each with its time on it, and the path's length.
fn critical_path(tree: &Tree, graph: &StepGraph) -> (Vec<(JobIndex, f64)>, f64) {
    // The time that a tool takes around a stage's jobs is no job's, and so on no path.
    let charged_job = |step: StepIndex| {
        graph.owner[step as usize].filter(|&id| tree[id].ran || !tree[id].has_makes)
    };
    let seconds = |step: StepIndex| charged_job(step).map_or(0.0, |_| graph.seconds[step as usize]);
    let (path, length) = graph.longest(seconds);
    let mut jobs = IndexMap::<JobIndex, f64>::new();
    for step in path.into_iter().filter(|&step| seconds(step) > 0.0) {
        if let Some(id) = charged_job(step) {
            *jobs.entry(id).or_default() += seconds(step);
        }
    }
    (jobs.into_iter().collect(), length)
}
