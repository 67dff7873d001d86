//! The JSON report: the summary, the analysis and every job, for scripts.
//! The HTML page is built on the same analysis.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::words;
use crate::tree::analysis::graph::Lists;
use crate::tree::analysis::{Analysis, files, load};
use crate::tree::{Diagnostic, Fact, Tree, clock};

/// Goes up only if a key is removed or changes its meaning.
pub const VERSION: u32 = 1;

/// Rounds away what is left over from adding times.
pub(super) fn micros(seconds: f64) -> f64 {
    (seconds * 1e6).round() / 1e6
}

pub(super) fn started(tree: &Tree) -> Option<String> {
    (tree.start > 0.0).then(|| clock::timestamp(tree.start).to_string())
}

pub(super) fn summary(tree: &Tree, analysis: &Analysis) -> Value {
    let summary = &analysis.summary;
    json!({
        "title": tree.title(),
        "started": started(tree),
        "info": tree.info,
        "outcome": summary.outcome.word(),
        "conclusion": words::outcome(tree, analysis),
        "bottleneck": words::bottleneck(tree, analysis),
        "jobs": summary.jobs,
        "failed": summary.failed,
        "skipped": summary.skipped,
        "conflicts": summary.conflicts,
        "errors": summary.errors,
        "warnings": summary.warnings,
        "seconds": micros(summary.seconds),
        "critical_path_seconds": micros(analysis.critical_seconds),
        "parse_seconds": micros(analysis.parsing(tree).1),
        "work_seconds": micros(analysis.work),
        "idle_slot_seconds": micros(analysis.idle_slot_seconds()),
        "barrier_seconds": micros(analysis.barrier_seconds()),
        "slots": analysis.slots,
        "dependencies_guessed": tree.guessed,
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
    fn list<T>(items: impl IntoIterator<Item = T>, each: impl FnMut(T) -> Value) -> Value {
        items.into_iter().map(each).collect()
    }
    let groups = |key: Fact| {
        list(
            load::groups(tree, key),
            |it| json!({"name": &tree[it.name], "jobs": it.jobs, "work_seconds": micros(it.work)}),
        )
    };
    let path = list(
        &analysis.critical,
        |&(id, seconds)| json!({"job": id, "name": tree.name(id), "seconds": micros(seconds)}),
    );
    let stages = list(&analysis.stages, |stage| {
        json!({
            "job": stage.job,
            "name": tree.path(stage.job).join(" > "),
            "jobs": stage.jobs,
            "seconds": micros(tree[stage.job].seconds()),
            "work_seconds": micros(stage.work),
            "barrier_seconds": micros(stage.barrier),
        })
    });
    let troubles = list(load::troubles(tree), |it| {
        json!({
            "component": &tree[it.component],
            "config": &tree[it.config],
            "failed": it.failed,
            "errors": it.errors,
            "warnings": it.warnings,
        })
    });
    vec![
        (
            "builds",
            list(
                &tree.builds,
                |it| json!({"name": it.label, "command": it.command, "slots": it.slots}),
            ),
        ),
        ("critical_path", path),
        ("stages", stages),
        ("rules", groups(&|job| job.rule)),
        ("components", groups(&|job| job.owner(tree))),
        ("configs", groups(&|job| job.config)),
        (
            "predictions",
            list(&analysis.predictions, |it| json!({"slots": it.0, "seconds": micros(it.1)})),
        ),
        ("problems", troubles),
        (
            "conflicts",
            list(
                &tree.conflicts,
                |it| json!({"job": it.job, "writer": it.writer, "file": &tree[it.file]}),
            ),
        ),
        (
            "learned",
            list(
                &tree.learned,
                |it| json!({"name": &tree[it.job], "needs": &tree[it.needs], "file": &tree[it.file]}),
            ),
        ),
        ("retried", tree.retried().into()),
        (
            "rewritten",
            list(files::rewritten(tree), |(file, jobs)| json!({"file": &tree[file], "jobs": jobs})),
        ),
    ]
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
        .remembered
        .iter()
        .map(|&(name, seconds)| json!({"name": &tree[name], "seconds": seconds}));
    write_list(out, "history", history)?;
    let needs = Lists::new(tree.jobs.len(), tree.edges.iter().map(|&(first, then)| (then, first)));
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
