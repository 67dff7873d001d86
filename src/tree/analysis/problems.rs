//! Counts the failures, errors and warnings of each component and configuration.
//! The reports use it to say where a build went wrong.

use std::cmp::Reverse;

use foldhash::HashMap;

use crate::tree::model::{DiagnosticSeverity, JobStatus, Name, Tree};

/// What went wrong in one configuration of one component.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProblemCounts {
    pub component: Name,
    pub config: Name,
    pub failed: usize,
    pub errors: usize,
    pub warnings: usize,
}

/// Worst first.
pub fn by_component(tree: &Tree) -> Vec<ProblemCounts> {
    let mut problems: HashMap<(Name, Name), ProblemCounts> = HashMap::default();
    let failures = tree.with_status(JobStatus::Failed).map(|id| (Some(id), None));
    let diagnostics = tree.diagnostics.iter().map(|found| (found.job, Some(found.severity)));
    for (job, severity) in failures.chain(diagnostics) {
        let (component, config) =
            job.map(|id| (tree[id].owner(tree), tree[id].config)).unwrap_or_default();
        let none_yet = ProblemCounts { component, config, ..ProblemCounts::default() };
        let counts = problems.entry((component, config)).or_insert(none_yet);
        match severity {
            None => counts.failed += 1,
            Some(DiagnosticSeverity::Error) => counts.errors += 1,
            Some(DiagnosticSeverity::Warning) => counts.warnings += 1,
        }
    }
    let mut problems: Vec<ProblemCounts> = problems.into_values().collect();
    problems
        .sort_by_key(|it| (Reverse((it.failed, it.errors, it.warnings)), it.component, it.config));
    problems
}
