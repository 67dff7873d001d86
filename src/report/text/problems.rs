//! The sections of the text report on what went wrong: failures, warnings, and a build's early end.
//! Each writes nothing if there is nothing to tell.

use indexmap::IndexMap;

use crate::report::figures::{count, duration};
use crate::report::layout::{TextLayout, WIDTH};
use crate::tree::analysis::Analysis;
use crate::tree::analysis::problems::{self, ProblemCounts};
use crate::tree::{Diagnostic, DiagnosticSeverity, JobIndex, JobStatus, Tree};

/// How far a build got that did not finish.
pub fn progress(layout: &mut TextLayout, tree: &Tree) {
    const LATEST: usize = 3;
    let end = |id: JobIndex| tree[id].span.map_or(0.0, |span| span.end);
    let mut passed: Vec<JobIndex> = tree.with_status(JobStatus::Passed).collect();
    passed.sort_by(|&a, &b| end(a).total_cmp(&end(b)));
    if !passed.is_empty() {
        let latest = if passed.len() > LATEST { ", these last" } else { "" };
        layout.heading(format!("{} had finished{latest}", count(passed.len(), "job")));
    }
    for &id in &passed[passed.len().saturating_sub(LATEST)..] {
        let name = layout.shorten_path(tree.name(id), WIDTH - 20);
        layout.line(format!("  at {:>11}  {name}", duration(end(id))));
    }
}

pub fn failures(layout: &mut TextLayout, tree: &Tree, analysis: &Analysis) {
    let failed: Vec<JobIndex> = tree.with_status(JobStatus::Failed).collect();
    let is_own = |found: &&Diagnostic| {
        found.severity == DiagnosticSeverity::Error
            && found.job.is_none_or(|id| tree[id].status != JobStatus::Failed)
    };
    let own: Vec<_> = tree.diagnostics.iter().filter(is_own).collect();
    if failed.is_empty() && own.is_empty() {
        return;
    }
    layout.heading(match analysis.summary.skipped {
        0 => "Failed".into(),
        skipped => format!("Failed, so that {} could not run", count(skipped, "job")),
    });
    layout.list(&failed, 2, |layout, &id| layout.failure(tree, id));
    if failed.is_empty() || !layout.brief {
        layout.list(&own, 3, |layout, found| layout.diagnostic("  ", tree, found, ""));
    }
    let mut problems = problems::by_component(tree);
    problems.retain(|problem| problem.failed > 0);
    if problems.len() > 1 && (failed.len() > 3 || !layout.brief) {
        component_table(layout, tree, &problems);
    }
}

fn component_table(layout: &mut TextLayout, tree: &Tree, problems: &[ProblemCounts]) {
    layout.line("   failed  errors  warnings  component (configuration)");
    layout.list(problems, 2, |layout, it| {
        let component = if it.component.is_empty() {
            "-".into()
        } else {
            layout.shorten_path(&tree[it.component], 44)
        };
        let config =
            if it.config.is_empty() { String::new() } else { format!(" ({})", &tree[it.config]) };
        layout.line(format!(
            "  {:7} {:7} {:9}  {component}{config}",
            it.failed, it.errors, it.warnings
        ));
    });
}

pub fn warnings(layout: &mut TextLayout, tree: &Tree, analysis: &Analysis) {
    let mut places: IndexMap<Diagnostic, usize> = IndexMap::new();
    for found in
        tree.diagnostics.iter().filter(|found| found.severity == DiagnosticSeverity::Warning)
    {
        *places.entry(Diagnostic { job: None, ..*found }).or_default() += 1;
    }
    if places.is_empty() {
        return;
    }
    let mut places: Vec<_> = places.into_iter().collect();
    if layout.brief {
        places.sort_by_key(|&(found, times)| (found.line == 0, std::cmp::Reverse(times)));
    } else {
        places.sort_by_key(|(found, _)| (&tree[found.file], found.line));
    }
    let total = analysis.summary.warnings;
    layout.heading(format!("{} in {}", count(total, "warning"), count(places.len(), "place")));
    if layout.brief && analysis.summary.failed > 0 {
        return;
    }
    layout.list(&places, 2, |layout, (found, times)| {
        let after = if *times > 1 { format!(" ({times} times)") } else { String::new() };
        layout.diagnostic("  ", tree, found, &after);
    });
    if !layout.brief {
        let mut problems = problems::by_component(tree);
        problems.retain(|problem| problem.warnings > 0);
        layout.line("");
        component_table(layout, tree, &problems);
    }
}
