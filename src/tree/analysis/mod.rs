//! What a tree says about its build: what failed, and where the time went.
//! Everything here is a figure; `report` puts the figures into words.

pub mod compare;
pub mod files;
pub mod graph;
pub mod load;
mod simulate;

use self::graph::{Graph, Step};
use self::load::{Load, Stage};
use super::model::{JobId, Kind, Severity, Status, Tree};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Succeeded,
    Failed,
    /// Nothing failed as far as the log goes, but it does not go to the end.
    Unfinished,
}

impl Outcome {
    pub fn word(self) -> &'static str {
        match self {
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Unfinished => "unfinished",
        }
    }
}

/// The counts that need no graph.
pub struct Summary {
    pub outcome: Outcome,
    /// The jobs that ran a command.
    pub jobs: usize,
    pub failed: usize,
    pub skipped: usize,
    pub conflicts: usize,
    pub errors: usize,
    pub warnings: usize,
    /// The time for which any build was running.
    pub seconds: f64,
}

impl Summary {
    pub fn of(tree: &Tree) -> Self {
        let count = |status| tree.with_status(status).count();
        let severe =
            |severity| tree.diagnostics.iter().filter(|found| found.severity == severity).count();
        let failed = count(Status::Failed);
        let outcome = if failed > 0 || tree.builds.iter().any(|build| build.exit_code != 0) {
            Outcome::Failed
        } else if tree.cut_short {
            Outcome::Unfinished
        } else {
            Outcome::Succeeded
        };
        let parents = tree.builds.iter().map(|build| tree.makes[build.make as usize].parent);
        let seconds = match parents.collect::<Option<Vec<JobId>>>() {
            Some(parents) => Load::of(parents.iter().map(|&id| &tree[id])).covered(),
            None => tree.seconds,
        };
        Self {
            outcome,
            jobs: tree.jobs.iter().filter(|job| job.ran).count(),
            failed,
            skipped: count(Status::Skipped),
            conflicts: count(Status::Conflict),
            errors: severe(Severity::Error),
            warnings: severe(Severity::Warning),
            seconds,
        }
    }
}

pub struct Analysis {
    pub summary: Summary,
    /// As the log declares, or else the most jobs that ran at once.
    pub slots: usize,
    /// The time that all jobs took together.
    pub work: f64,
    /// The time for which at least one job was running.
    pub active: f64,
    /// The jobs on the longest path, first one first, each with its time on the path.
    pub critical: Vec<(JobId, f64)>,
    pub critical_seconds: f64,
    pub stages: Vec<Stage>,
    /// The time that the build would take with each number of slots.
    pub predictions: Vec<(usize, f64)>,
}

impl Analysis {
    /// Predicts for each number of slots in `what_if`, or if it is empty for some near the actual.
    pub fn of(tree: &Tree, what_if: &[usize]) -> Self {
        let load = Load::of(tree.jobs.iter().filter(|job| job.is_work()));
        let declared = tree.builds.iter().filter_map(|build| build.slots).max();
        let slots = match declared {
            Some(slots) if tree.builds.len() == 1 => slots,
            _ => load.peak().max(declared.unwrap_or(1)),
        };
        let graph = Graph::of(tree);
        let seconds = |step: Step| graph.seconds[step as usize];
        let work = tree
            .iter()
            .filter(|(_, job)| job.is_work())
            .fold(0.0, |sum, (id, _)| sum + seconds(id));
        // The time that a tool takes around a stage's jobs is no job's, and so on no path.
        let counts = |id: JobId| tree[id].ran || !tree[id].has_makes;
        let seconds = |step: Step| {
            if graph.owner[step as usize].is_some_and(counts) { seconds(step) } else { 0.0 }
        };
        let (path, critical_seconds) = graph.longest(seconds);
        let mut critical = indexmap::IndexMap::<JobId, f64>::new();
        for step in path.into_iter().filter(|&step| seconds(step) > 0.0) {
            if let Some(id) = graph.owner[step as usize] {
                *critical.entry(id).or_default() += seconds(step);
            }
        }
        let mut near = vec![slots.div_ceil(2), slots, slots * 2, slots * 4];
        near.dedup();
        let what_if = if what_if.is_empty() { &near } else { what_if };
        Self {
            summary: Summary::of(tree),
            slots,
            work,
            active: load.covered(),
            critical: critical.into_iter().collect(),
            critical_seconds,
            stages: load::stages(tree, slots),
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
        let parses = self.critical.iter().filter(|&&(id, _)| tree[id].kind == Kind::Parse);
        parses.fold((0, 0.0), |(count, sum), (_, seconds)| (count + 1, sum + seconds))
    }
}

/// Reorders `values`. The median of none is 0.
fn median(values: &mut [f64]) -> f64 {
    match values.len() {
        0 => 0.0,
        count => *values.select_nth_unstable_by((count - 1) / 2, f64::total_cmp).1,
    }
}
