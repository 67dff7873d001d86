//! How a build ended, and the counts of its jobs, failures and diagnostics.
//! These need no graph, so a comparison of two builds can afford them.

use super::usage::Concurrency;
use crate::tree::model::{DiagnosticSeverity, JobIndex, JobStatus, Tree};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BuildOutcome {
    Succeeded,
    Failed,
    /// Nothing failed as far as the log goes, but it does not go to the end.
    Unfinished,
}

impl BuildOutcome {
    pub fn word(self) -> &'static str {
        match self {
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Unfinished => "unfinished",
        }
    }
}

pub struct Summary {
    pub outcome: BuildOutcome,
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
        let with_severity =
            |severity| tree.diagnostics.iter().filter(|found| found.severity == severity).count();
        let failed = count(JobStatus::Failed);
        let outcome = if failed > 0 || tree.builds.iter().any(|build| build.exit_code != 0) {
            BuildOutcome::Failed
        } else if tree.cut_short {
            BuildOutcome::Unfinished
        } else {
            BuildOutcome::Succeeded
        };
        let parents = tree.builds.iter().map(|build| tree.makes[build.make as usize].parent);
        let seconds = match parents.collect::<Option<Vec<JobIndex>>>() {
            Some(parents) => Concurrency::of(parents.iter().map(|&id| &tree[id])).covered(),
            None => tree.seconds,
        };
        Self {
            outcome,
            jobs: tree.jobs.iter().filter(|job| job.ran).count(),
            failed,
            skipped: count(JobStatus::Skipped),
            conflicts: count(JobStatus::Conflict),
            errors: with_severity(DiagnosticSeverity::Error),
            warnings: with_severity(DiagnosticSeverity::Warning),
            seconds,
        }
    }
}
