//! Jobs as rows of values, which the CSV file and the SQLite database share.
//! The values are SQLite's, which tell numbers from text.

use foldhash::HashSet;
use rusqlite::types::Value;

use super::json::round_to_micros;
use crate::tree::analysis::Analysis;
use crate::tree::{DiagnosticSeverity, JobIndex, JobStatus, Name, Tree};

pub const COLUMNS: [&str; 21] = [
    "id",
    "name",
    "path",
    "stage",
    "rule",
    "target",
    "component",
    "config",
    "status",
    "exit_code",
    "start",
    "end",
    "seconds",
    "attempts",
    "node",
    "critical",
    "errors",
    "warnings",
    "reason",
    "command",
    "output",
];

/// The jobs that ran a command or failed, with values for `COLUMNS`.
pub fn rows<'a>(tree: &'a Tree, analysis: &Analysis) -> impl Iterator<Item = [Value; 21]> + 'a {
    let critical: HashSet<JobIndex> = analysis.critical.iter().map(|&(id, _)| id).collect();
    tree.iter().filter(|(_, job)| job.ran || job.status == JobStatus::Failed).map(
        move |(id, job)| {
            let name = |name: Name| Value::Text(tree[name].into());
            let count = |severity| {
                tree.diagnostics_of(id).iter().filter(|found| found.severity == severity).count()
                    as i64
            };
            [
                id.into(),
                name(job.name),
                tree.path(id).join(" > ").into(),
                name(job.stage),
                name(job.rule),
                name(job.target),
                name(job.component),
                name(job.config),
                job.status.word().to_owned().into(),
                job.exit_code.into(),
                job.span.map(|span| span.start).into(),
                job.span.map(|span| span.end).into(),
                job.span.map(|span| round_to_micros(span.seconds())).into(),
                job.attempts.into(),
                name(job.node),
                critical.contains(&id).into(),
                count(DiagnosticSeverity::Error).into(),
                count(DiagnosticSeverity::Warning).into(),
                name(job.reason),
                job.command().to_owned().into(),
                job.output().to_owned().into(),
            ]
        },
    )
}
