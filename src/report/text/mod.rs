//! The text report: one screen with the conclusion first, or chosen sections in full.
//! This puts the sections in order; the files beside it write them.

mod problems;
mod reruns;
mod timing;

use super::conclusion;
use super::figures::{self, count};
use super::layout::TextLayout;
use crate::tree::analysis::{Analysis, files};
use crate::tree::{JobStatus, Tree};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReportSection {
    Failures,
    Warnings,
    Path,
    Time,
    Conflicts,
    Learned,
    Retries,
    Rewritten,
}

pub const SECTIONS: [(&str, ReportSection); 8] = [
    ("failures", ReportSection::Failures),
    ("warnings", ReportSection::Warnings),
    ("path", ReportSection::Path),
    ("time", ReportSection::Time),
    ("conflicts", ReportSection::Conflicts),
    ("learned", ReportSection::Learned),
    ("retries", ReportSection::Retries),
    ("rewritten", ReportSection::Rewritten),
];

/// With no sections, the one screen.
pub fn of(tree: &Tree, analysis: &Analysis, sections: &[ReportSection]) -> String {
    let mut layout = TextLayout::new(sections.is_empty());
    layout.sentence(&conclusion::outcome(tree, analysis));
    if let Some(sentence) = conclusion::bottleneck(tree, analysis) {
        layout.sentence(&sentence);
    }
    let details = [layout.shorten_path(&tree.title(), 60), figures::date(tree)];
    layout.line(format!("({})", details.join(", ").trim_end_matches(", ")));
    if layout.brief {
        if tree.cut_short {
            problems::progress(&mut layout, tree);
        }
        problems::failures(&mut layout, tree, analysis);
        problems::warnings(&mut layout, tree, analysis);
        if analysis.summary.failed == 0 {
            timing::critical_path(&mut layout, tree, analysis);
        }
        timing::time(&mut layout, tree, analysis);
        notes(&mut layout, tree, analysis);
    }
    for section in sections {
        let before = layout.lines.len();
        match section {
            ReportSection::Failures => problems::failures(&mut layout, tree, analysis),
            ReportSection::Warnings => problems::warnings(&mut layout, tree, analysis),
            ReportSection::Path => timing::critical_path(&mut layout, tree, analysis),
            ReportSection::Time => timing::time(&mut layout, tree, analysis),
            ReportSection::Conflicts => reruns::conflicts(&mut layout, tree),
            ReportSection::Learned => reruns::learned(&mut layout, tree),
            ReportSection::Retries => reruns::retries(&mut layout, tree),
            ReportSection::Rewritten => reruns::rewritten(&mut layout, tree),
        }
        if layout.lines.len() == before && sections.len() < SECTIONS.len() {
            layout.heading(format!("{section:?}: none"));
        }
    }
    layout.into_text()
}

/// Counts what the one screen leaves out, and names the sections that have it.
fn notes(layout: &mut TextLayout, tree: &Tree, analysis: &Analysis) {
    let Analysis { summary, work, .. } = analysis;
    let is_timed = summary.jobs > 0 && *work > 0.0;
    let shown = [
        ("failures", summary.failed > 0),
        ("warnings", summary.warnings > 0),
        ("path", is_timed),
        ("time", is_timed),
    ];
    let mut sections: Vec<_> =
        shown.iter().filter(|(_, has_any)| *has_any).map(|(name, _)| *name).collect();
    let left_out = [
        ("conflicts", tree.with_status(JobStatus::Conflict).count(), "conflict", ""),
        ("learned", tree.learned.len(), "learned dependency", ""),
        ("retries", tree.retried().len(), "job", " retried"),
        ("rewritten", files::rewritten(tree).len(), "file", " written more than once"),
    ];
    let mut counts = Vec::new();
    for (section, number, noun, rest) in left_out {
        if number > 0 {
            counts.push(count(number, noun) + rest);
            sections.push(section);
        }
    }
    if !counts.is_empty() {
        layout.line("");
        layout.sentence(&format!("Also: {}.", counts.join(", ")));
    }
    if !sections.is_empty() {
        layout.heading(format!("In full: --show {}", sections.join(",")));
    }
}
