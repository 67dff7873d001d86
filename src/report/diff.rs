//! Says what changed between two builds, as text or JSON.
//! `tree::compare` has found the changes; the page shows the JSON too.

use serde_json::{Value, json};

use super::figures::{count, duration, thousands};
use super::json::{self, round_to_micros};
use super::layout::TextLayout;
use crate::tree::analysis::Summary;
use crate::tree::compare::BuildDiff;
use crate::tree::{Diagnostic, JobIndex, Tree};

/// The changes in a sentence.
pub(super) fn headline(new: &Tree, changes: &BuildDiff) -> String {
    let counts = [
        (changes.new_failures.len(), "new failure", ""),
        (changes.fixed_failures.len(), "failure", " fixed"),
        (changes.new_warnings.len(), "new warning", ""),
        (changes.unconfirmed_warnings.len(), "warning", " perhaps new"),
        (changes.fixed_warnings.len(), "warning", " fixed"),
        (changes.slower.len(), "job", " slower"),
        (
            changes.added.len(),
            "job",
            if changes.old_is_complete { " added" } else { " newly logged" },
        ),
        (
            changes.gone.len(),
            "job",
            if changes.new_is_complete { " gone" } else { " no longer logged" },
        ),
    ];
    let counts = counts.into_iter().filter(|&(number, ..)| number > 0);
    let mut words: Vec<String> =
        counts.map(|(number, noun, rest)| count(number, noun) + rest).collect();
    words.extend(
        changes.drift.map(|times| format!("the typical job takes {times:.1} times as long")),
    );
    let ending = if new.cut_short { "did not finish" } else { "failed" };
    match (changes.build_broke, words.join(", ")) {
        (false, words) if words.is_empty() => "No change.".into(),
        (false, words) => format!("{words}."),
        (true, words) if words.is_empty() => format!("The new build {ending}."),
        (true, words) => format!("The new build {ending}. {words}."),
    }
}

/// A brief one shows only the first few of each kind.
pub fn text(old: &Tree, new: &Tree, changes: &BuildDiff, brief: bool) -> String {
    let mut layout = TextLayout::new(brief);
    layout.sentence(&headline(new, changes));
    summary_line(&mut layout, "old", old);
    summary_line(&mut layout, "new", new);
    section(&mut layout, "New failures", &changes.new_failures, |layout, &id| {
        layout.failure(new, id)
    });
    for (title, tree, jobs) in [
        ("Still failing", new, &changes.still_failing),
        ("Fixed failures", old, &changes.fixed_failures),
    ] {
        section(&mut layout, title, jobs, |layout, &id| name_line(layout, tree.name(id)));
    }
    for (title, tree, warnings) in [
        ("New warnings", new, &changes.new_warnings),
        (
            "Perhaps new: the old build does not say what their jobs printed",
            new,
            &changes.unconfirmed_warnings,
        ),
        ("Fixed warnings", old, &changes.fixed_warnings),
    ] {
        section(&mut layout, title, warnings, |layout, it| layout.diagnostic("  ", tree, it, ""));
    }
    section(&mut layout, "Slower", &changes.slower, |layout, job| {
        let (before, after) = (duration(job.old), duration(job.new));
        layout.line(format!("  {before:>9} -> {after:<9} {}", layout.shorten_path(&job.name, 72)));
    });
    let added =
        if changes.old_is_complete { "Added" } else { "Added, or not run in the old build" };
    let gone = if changes.new_is_complete { "Gone" } else { "Gone, or not run in the new build" };
    section(&mut layout, added, &changes.added, |layout, job| name_line(layout, job));
    section(&mut layout, gone, &changes.gone, |layout, job| name_line(layout, job));
    layout.into_text()
}

fn summary_line(layout: &mut TextLayout, side: &str, tree: &Tree) {
    let Summary { outcome, jobs, seconds, failed, warnings, .. } = Summary::of(tree);
    let (title, outcome, time) =
        (layout.shorten_path(&tree.title(), 36), outcome.word(), duration(seconds));
    let (jobs, failed, warnings) =
        (count(jobs, "job"), thousands(failed), count(warnings, "warning"));
    layout.line(format!(
        "  {side}: {title} {outcome} in {time}; {jobs}, {failed} failed, {warnings}"
    ));
}

fn section<T>(
    layout: &mut TextLayout,
    title: &str,
    items: &[T],
    show: impl FnMut(&mut TextLayout, &T),
) {
    const MAX_ITEMS: usize = 10;
    if !items.is_empty() {
        layout.heading(title);
        layout.list(items, MAX_ITEMS, show);
    }
}

fn name_line(layout: &mut TextLayout, name: &str) {
    layout.line(format!("  {}", layout.shorten_path(name, 96)));
}

pub fn json(old: &Tree, new: &Tree, changes: &BuildDiff) -> Value {
    let jobs = |tree: &Tree, ids: &[JobIndex]| -> Value {
        ids.iter()
            .map(|&id| json!({"id": id, "name": tree.name(id), "path": tree.path(id)}))
            .collect()
    };
    let warnings = |tree: &Tree, list: &[Diagnostic]| -> Value {
        list.iter().map(|found| json::diagnostic(tree, found)).collect()
    };
    let slower = changes.slower.iter().map(|job| {
        let (old, new) = (round_to_micros(job.old), round_to_micros(job.new));
        json!({"name": job.name, "old": old, "new": new})
    });
    json!({
        "version": json::VERSION,
        "conclusion": headline(new, changes),
        "build_broke": changes.build_broke,
        "new_failures": jobs(new, &changes.new_failures),
        "still_failing": jobs(new, &changes.still_failing),
        "fixed_failures": jobs(old, &changes.fixed_failures),
        "new_warnings": warnings(new, &changes.new_warnings),
        "unconfirmed_warnings": warnings(new, &changes.unconfirmed_warnings),
        "fixed_warnings": warnings(old, &changes.fixed_warnings),
        "added": changes.added,
        "gone": changes.gone,
        "old_is_complete": changes.old_is_complete,
        "new_is_complete": changes.new_is_complete,
        "slower": slower.collect::<Value>(),
        "drift": changes.drift,
    })
}
