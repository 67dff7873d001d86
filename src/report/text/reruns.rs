//! The sections of the text report on work that was done twice, or in an order nobody declared.
//! The one screen only counts these.

use crate::report::figures::{count, duration};
use crate::report::layout::TextLayout;
use crate::tree::analysis::files;
use crate::tree::{JobIndex, JobStatus, Tree};

pub fn conflicts(layout: &mut TextLayout, tree: &Tree) {
    let jobs: Vec<JobIndex> = tree.with_status(JobStatus::Conflict).collect();
    if !jobs.is_empty() {
        let wasted = jobs.iter().map(|&id| tree[id].seconds()).sum();
        layout.heading(format!(
            "{}, which wasted {}",
            count(jobs.len(), "conflict"),
            duration(wasted)
        ));
    }
    for id in jobs {
        let at = tree.conflicts.binary_search_by_key(&id, |conflict| conflict.job);
        let cause = at.ok().map(|at| tree.conflicts[at]).and_then(|it| Some((it.writer?, it.file)));
        layout.line(match cause {
            Some((writer, file)) => format!(
                "  {} used {} before {} wrote it",
                tree.name(id),
                &tree[file],
                tree.name(writer)
            ),
            None => format!("  {} ran too early", tree.name(id)),
        });
    }
}

pub fn learned(layout: &mut TextLayout, tree: &Tree) {
    if !tree.learned.is_empty() {
        layout.heading(count(tree.learned.len(), "learned dependency"));
    }
    for edge in &tree.learned {
        let file = if edge.file == edge.needs {
            String::new()
        } else {
            format!(", for {}", &tree[edge.file])
        };
        layout.line(format!("  {} needs {}{file}", &tree[edge.job], &tree[edge.needs]));
    }
}

pub fn retries(layout: &mut TextLayout, tree: &Tree) {
    let jobs = tree.retried();
    if !jobs.is_empty() {
        layout.heading(format!("{} retried", count(jobs.len(), "job")));
    }
    for id in jobs {
        layout.line(format!(
            "  {}: {} after {} attempts",
            tree.name(id),
            tree[id].status.word(),
            tree[id].attempts
        ));
    }
}

pub fn rewritten(layout: &mut TextLayout, tree: &Tree) {
    let files = files::rewritten(tree);
    if !files.is_empty() {
        layout.heading(format!("{} written more than once", count(files.len(), "file")));
    }
    for (file, writers) in files {
        layout.line(format!("  {}, by {}", &tree[file], count(writers.len(), "job")));
        let mut names: Vec<_> = writers.iter().map(|&id| tree.path(id).join(" > ")).collect();
        names.dedup();
        for name in names {
            layout.line(format!("    {name}"));
        }
    }
}
