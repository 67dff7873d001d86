//! The JSON report: the summary, the analysis and every job, for scripts.
//! The HTML page is built on the same analysis.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::conclusion;
use crate::tree::analysis::adjacency::AdjacencyLists;
use crate::tree::analysis::problems::{self, ProblemCounts};
use crate::tree::analysis::usage::{self, Group, StageTimes};
use crate::tree::analysis::{Analysis, files};
use crate::tree::{Conflict, Diagnostic, JobField, JobIndex, LearnedDependency, Tree, dates};

/// Goes up only if a key is removed or changes its meaning.
pub const VERSION: u32 = 1;

/// Rounds away what is left over from adding times.
pub(super) fn round_to_micros(seconds: f64) -> f64 {
    (seconds * 1e6).round() / 1e6
}

pub(super) fn started(tree: &Tree) -> Option<String> {
    (tree.start > 0.0).then(|| dates::timestamp(tree.start).to_string())
}

pub(super) fn summary(tree: &Tree, analysis: &Analysis) -> Value {
    let summary = &analysis.summary;
    json!({
        "title": tree.title(),
        "started": started(tree),
        "info": tree.info,
        "outcome": summary.outcome.word(),
        "conclusion": conclusion::outcome(tree, analysis),
        "bottleneck": conclusion::bottleneck(tree, analysis),
        "jobs": summary.jobs,
        "failed": summary.failed,
        "skipped": summary.skipped,
        "conflicts": summary.conflicts,
        "errors": summary.errors,
        "warnings": summary.warnings,
        "seconds": round_to_micros(summary.seconds),
        "critical_path_seconds": round_to_micros(analysis.critical_seconds),
        "parse_seconds": round_to_micros(analysis.parsing(tree).1),
        "work_seconds": round_to_micros(analysis.work),
        "idle_slot_seconds": round_to_micros(analysis.idle_slot_seconds()),
        "barrier_seconds": round_to_micros(analysis.barrier_seconds()),
        "slots": analysis.slots,
        "dependencies_guessed": tree.guessed,
        "cut_short": tree.cut_short,
        "damage": tree.damage,
    })
}

pub(super) fn diagnostic(tree: &Tree, found: &Diagnostic) -> Value {
    json!({
        "job": found.job,
        "severity": found.severity.word(),
        "file": &tree[found.file],
        "line": Some(found.line).filter(|&line| line > 0),
        "column": Some(found.column).filter(|&column| column > 0),
        "message": &tree[found.message],
    })
}

/// Everything but the summary, the jobs and the diagnostics.
pub(super) fn findings(tree: &Tree, analysis: &Analysis) -> Vec<(&'static str, Value)> {
    let groups = |field: JobField| list(usage::groups(tree, field), |it| group(tree, it));
    vec![
        (
            "builds",
            list(
                &tree.builds,
                |it| json!({"name": it.label, "command": it.command, "slots": it.slots}),
            ),
        ),
        ("critical_path", list(&analysis.critical, |&(id, seconds)| path_step(tree, id, seconds))),
        ("stages", list(&analysis.stages, |it| stage(tree, it))),
        ("rules", groups(&|job| job.rule)),
        ("components", groups(&|job| job.owner(tree))),
        ("configs", groups(&|job| job.config)),
        (
            "predictions",
            list(
                &analysis.predictions,
                |it| json!({"slots": it.0, "seconds": round_to_micros(it.1)}),
            ),
        ),
        ("problems", list(problems::by_component(tree), |it| problem_counts(tree, it))),
        ("conflicts", list(&tree.conflicts, |it| conflict(tree, it))),
        ("learned", list(&tree.learned, |it| learned(tree, it))),
        ("retried", tree.retried().into()),
        (
            "rewritten",
            list(files::rewritten(tree), |(file, jobs)| json!({"file": &tree[file], "jobs": jobs})),
        ),
    ]
}

fn list<T>(items: impl IntoIterator<Item = T>, each: impl FnMut(T) -> Value) -> Value {
    items.into_iter().map(each).collect()
}

fn path_step(tree: &Tree, job: JobIndex, seconds: f64) -> Value {
    json!({"job": job, "name": tree.name(job), "seconds": round_to_micros(seconds)})
}

fn stage(tree: &Tree, stage: &StageTimes) -> Value {
    json!({
        "job": stage.job,
        "name": tree.path(stage.job).join(" > "),
        "jobs": stage.jobs,
        "seconds": round_to_micros(tree[stage.job].seconds()),
        "work_seconds": round_to_micros(stage.work),
        "barrier_seconds": round_to_micros(stage.barrier),
    })
}

fn group(tree: &Tree, group: Group) -> Value {
    json!({"name": &tree[group.name], "jobs": group.jobs, "work_seconds": round_to_micros(group.work)})
}

fn problem_counts(tree: &Tree, counts: ProblemCounts) -> Value {
    json!({
        "component": &tree[counts.component],
        "config": &tree[counts.config],
        "failed": counts.failed,
        "errors": counts.errors,
        "warnings": counts.warnings,
    })
}

fn conflict(tree: &Tree, conflict: &Conflict) -> Value {
    json!({"job": conflict.job, "writer": conflict.writer, "file": &tree[conflict.file]})
}

fn learned(tree: &Tree, edge: &LearnedDependency) -> Value {
    json!({"name": &tree[edge.job], "needs": &tree[edge.needs], "file": &tree[edge.file]})
}

/// One item to a line, so that a report of any size streams, and greps.
pub(super) fn write_list(
    out: &mut dyn Write,
    key: &str,
    items: impl Iterator<Item = Value>,
) -> io::Result<()> {
    write!(out, ",\n\"{key}\": [")?;
    for (index, item) in items.enumerate() {
        out.write_all(if index == 0 { b"\n" } else { b",\n" })?;
        serde_json::to_writer(&mut *out, &item)?;
    }
    out.write_all(b"]")
}

pub fn write(tree: &Tree, analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    write!(out, "{{\"version\": {VERSION},\n\"summary\": {:#}", summary(tree, analysis))?;
    for (key, value) in findings(tree, analysis) {
        write!(out, ",\n\"{key}\": {value}")?;
    }
    write_list(out, "diagnostics", tree.diagnostics.iter().map(|found| diagnostic(tree, found)))?;
    let history = tree
        .usual_durations
        .iter()
        .map(|&(name, seconds)| json!({"name": &tree[name], "seconds": seconds}));
    write_list(out, "history", history)?;
    let needs =
        AdjacencyLists::new(tree.jobs.len(), tree.edges.iter().map(|&(first, then)| (then, first)));
    let causes = files::causes(tree);
    for (key, ran) in [("jobs", true), ("steps", false)] {
        let jobs = tree.iter().filter(|(_, job)| job.ran == ran).map(|(id, job)| {
            json!({
                "id": id,
                "name": &tree[job.name],
                "path": tree.path(id),
                "stage": &tree[job.stage],
                "rule": &tree[job.rule],
                "target": &tree[job.target],
                "component": &tree[job.component],
                "config": &tree[job.config],
                "node": &tree[job.node],
                "status": job.status.word(),
                "start": job.span.map(|span| span.start),
                "end": job.span.map(|span| span.end),
                "exit_code": job.exit_code,
                "attempts": job.attempts,
                "reason": &tree[job.reason],
                "caused_by": causes[id as usize],
                "needs": needs.of(id),
                "command": job.command(),
                "output": job.output(),
            })
        });
        write_list(out, key, jobs)?;
    }
    out.write_all(b"}\n")
}
