//! What changed between two builds: failures, warnings, the set of jobs, and their times.
//! Jobs are matched by what stays the same: not by ids, line numbers or the checkout's folder.

mod normaliser;
mod side;
mod times;
mod warnings;

use self::normaliser::Normaliser;
use self::side::ComparedBuild;
pub use self::times::{SlowdownThreshold, SlowerJob};
use super::analysis::summary::BuildOutcome;
use super::model::{Diagnostic, JobIndex, JobStatus, Tree};

pub struct BuildDiff {
    /// Jobs of the new tree.
    pub new_failures: Vec<JobIndex>,
    pub still_failing: Vec<JobIndex>,
    /// Jobs of the old tree.
    pub fixed_failures: Vec<JobIndex>,
    /// The new build did not finish, or failed with no job to blame where the old did not.
    pub build_broke: bool,
    pub new_warnings: Vec<Diagnostic>,
    /// They may be new, but the old build does not say what their jobs printed.
    pub unconfirmed_warnings: Vec<Diagnostic>,
    pub fixed_warnings: Vec<Diagnostic>,
    pub added: Vec<String>,
    pub gone: Vec<String>,
    /// Biggest loss first.
    pub slower: Vec<SlowerJob>,
    /// How many times longer the typical job took, if that is beyond the threshold.
    pub drift: Option<f64>,
    /// Each log leaves out no job, so one that is absent does not exist.
    pub old_is_complete: bool,
    pub new_is_complete: bool,
}

impl BuildDiff {
    pub fn has_new_failure(&self) -> bool {
        self.build_broke || !self.new_failures.is_empty()
    }
}

pub fn compare(old: &Tree, new: &Tree, threshold: SlowdownThreshold) -> BuildDiff {
    let normaliser = Normaliser::new(old, new);
    let (old, new) = (ComparedBuild::new(old, &normaliser), ComparedBuild::new(new, &normaliser));
    let failed_before = |&job: &JobIndex| new.status_in(job, &old) == Some(JobStatus::Failed);
    let (still_failing, new_failures) =
        new.tree.with_status(JobStatus::Failed).partition(failed_before);
    let old_failures = old.tree.with_status(JobStatus::Failed);
    let warnings = warnings::compare(&old, &new);
    let (slower, drift) = times::compare(&old, &new, threshold);
    BuildDiff {
        new_failures,
        still_failing,
        fixed_failures: old_failures.filter(|&job| is_fixed(job, &old, &new)).collect(),
        build_broke: new.tree.cut_short || (fails_by_itself(&new) && !fails_by_itself(&old)),
        new_warnings: warnings.new,
        unconfirmed_warnings: warnings.unconfirmed,
        fixed_warnings: warnings.fixed,
        added: new.absent_from(&old),
        gone: old.absent_from(&new),
        slower,
        drift,
        old_is_complete: old.is_complete(),
        new_is_complete: new.is_complete(),
    }
}

/// Whether the build failed though no job did, as after a bad project or a signal.
fn fails_by_itself(side: &ComparedBuild) -> bool {
    side.summary.outcome == BuildOutcome::Failed && side.summary.failed == 0
}

fn is_fixed(job: JobIndex, old: &ComparedBuild, new: &ComparedBuild) -> bool {
    match old.status_in(job, new) {
        Some(status) => matches!(status, JobStatus::Passed | JobStatus::Idle),
        // A job that failed is never up to date, so a good build can lack it only if it is fixed.
        None => new.built_everything() && !new.lacks_config(&old.tree[old.tree[job].config]),
    }
}
