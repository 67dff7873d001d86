//! Says what changed between two builds, as text or JSON.

use serde_json::{Value, json};

use super::json::{self, micros};
use super::screen::Screen;
use super::words::{count, duration, thousands};
use crate::tree::analysis::Summary;
use crate::tree::analysis::compare::Changes;
use crate::tree::{Diagnostic, JobId, Tree};

/// The changes in a sentence.
pub(super) fn headline(changes: &Changes) -> String {
    let counts = [
        (changes.new_failures.len(), "new failure", ""),
        (changes.fixed_failures.len(), "failure", " fixed"),
        (changes.new_warnings.len(), "new warning", ""),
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
    if words.is_empty() { "No change.".into() } else { words.join(", ") + "." }
}

/// A brief one shows only the first few of each kind.
pub fn text(old: &Tree, new: &Tree, changes: &Changes, brief: bool) -> String {
    const MOST: usize = 10;
    let mut screen = Screen::new(brief);
    screen.sentence(&headline(changes));
    for (side, tree) in [("old", old), ("new", new)] {
        let Summary { outcome, jobs, seconds, failed, warnings, .. } = Summary::of(tree);
        let counts = [
            count(jobs, "job"),
            format!("{} failed", thousands(failed)),
            count(warnings, "warning"),
        ];
        let title = screen.fit(&tree.title(), 36);
        screen.line(format!(
            "  {side}: {title} {} in {}; {}",
            outcome.word(),
            duration(seconds),
            counts.join(", ")
        ));
    }
    fn section<T>(
        screen: &mut Screen,
        title: &str,
        items: &[T],
        show: impl FnMut(&mut Screen, &T),
    ) {
        if !items.is_empty() {
            screen.heading(title);
            screen.list(items, MOST, show);
        }
    }
    let name = |screen: &mut Screen, name: &str| screen.line(format!("  {}", screen.fit(name, 96)));
    section(&mut screen, "New failures", &changes.new_failures, |screen, &id| {
        screen.failure(new, id)
    });
    section(&mut screen, "Still failing", &changes.still_failing, |screen, &id| {
        name(screen, new.name(id))
    });
    section(&mut screen, "Fixed failures", &changes.fixed_failures, |screen, &id| {
        name(screen, old.name(id))
    });
    section(&mut screen, "New warnings", &changes.new_warnings, |screen, it| {
        screen.diagnostic("  ", new, it, "")
    });
    section(&mut screen, "Fixed warnings", &changes.fixed_warnings, |screen, it| {
        screen.diagnostic("  ", old, it, "")
    });
    section(&mut screen, "Slower", &changes.slower, |screen, job| {
        let (before, after) = (duration(job.old), duration(job.new));
        screen.line(format!("  {before:>9} -> {after:<9} {}", screen.fit(&job.name, 72)));
    });
    let added =
        if changes.old_is_complete { "Added" } else { "Added, or not run in the old build" };
    let gone = if changes.new_is_complete { "Gone" } else { "Gone, or not run in the new build" };
    section(&mut screen, added, &changes.added, |screen, job| name(screen, job));
    section(&mut screen, gone, &changes.gone, |screen, job| name(screen, job));
    screen.into_text()
}

pub fn json(old: &Tree, new: &Tree, changes: &Changes) -> Value {
    let jobs = |tree: &Tree, ids: &[JobId]| -> Value {
        ids.iter()
            .map(|&id| json!({"id": id, "name": tree.name(id), "path": tree.path(id)}))
            .collect()
    };
    let warnings = |tree: &Tree, list: &[Diagnostic]| -> Value {
        list.iter().map(|found| json::diagnostic(tree, found)).collect()
    };
    let slower = changes
        .slower
        .iter()
        .map(|job| json!({"name": job.name, "old": micros(job.old), "new": micros(job.new)}));
    json!({
        "version": json::VERSION,
        "conclusion": headline(changes),
        "new_failures": jobs(new, &changes.new_failures),
        "still_failing": jobs(new, &changes.still_failing),
        "fixed_failures": jobs(old, &changes.fixed_failures),
        "new_warnings": warnings(new, &changes.new_warnings),
        "fixed_warnings": warnings(old, &changes.fixed_warnings),
        "added": changes.added,
        "gone": changes.gone,
        "old_is_complete": changes.old_is_complete,
        "new_is_complete": changes.new_is_complete,
        "slower": slower.collect::<Value>(),
        "drift": changes.drift,
    })
}
