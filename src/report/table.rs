//! Jobs as rows: a CSV file for spreadsheets, and a SQLite database that gathers many nights.

use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use foldhash::HashSet;
use rusqlite::types::Value;
use rusqlite::{Connection, TransactionBehavior, params, params_from_iter};
use xxhash_rust::xxh3::Xxh3;

use super::json::{micros, started};
use crate::store::guard::Permit;
use crate::support::error::{Error, Result};
use crate::tree::analysis::Analysis;
use crate::tree::{JobId, Name, Severity, Status, Tree};

const COLUMNS: [&str; 21] = [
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
fn rows<'a>(tree: &'a Tree, analysis: &Analysis) -> impl Iterator<Item = [Value; 21]> + 'a {
    let critical: HashSet<JobId> = analysis.critical.iter().map(|&(id, _)| id).collect();
    tree.iter().filter(|(_, job)| job.ran || job.status == Status::Failed).map(move |(id, job)| {
        let name = |name: Name| Value::Text(tree[name].into());
        let count = |severity| {
            tree.diagnostics_of(id).iter().filter(|found| found.severity == severity).count() as i64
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
            job.span.map(|span| micros(span.seconds())).into(),
            job.attempts.into(),
            name(job.node),
            critical.contains(&id).into(),
            count(Severity::Error).into(),
            count(Severity::Warning).into(),
            name(job.reason),
            job.command().to_owned().into(),
            job.output().to_owned().into(),
        ]
    })
}

pub fn csv(tree: &Tree, analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    // Always quoted, so that a spreadsheet which splits at `;` finds no formula inside a cell.
    let mut writer =
        csv::WriterBuilder::new().quote_style(csv::QuoteStyle::NonNumeric).from_writer(out);
    let unwrapped = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    };
    writer.write_record(COLUMNS).map_err(unwrapped)?;
    for row in rows(tree, analysis) {
        let cells = row.map(|value| match value {
            Value::Integer(number) => number.to_string(),
            Value::Real(number) => number.to_string(),
            // A spreadsheet would run it; after an apostrophe it is text.
            Value::Text(text)
                if text.starts_with(['\t', '\r'])
                    || text.trim_start().starts_with(['=', '+', '-', '@']) =>
            {
                format!("'{text}")
            }
            Value::Text(text) => text,
            Value::Null | Value::Blob(_) => String::new(),
        });
        writer.write_record(cells).map_err(unwrapped)?;
    }
    writer.flush()
}

/// Kept as the database's `user_version`.
const VERSION: u32 = 1;

const SCHEMA: &str = "
CREATE TABLE builds (
  id INTEGER PRIMARY KEY, fingerprint TEXT UNIQUE, title TEXT, started TEXT, outcome TEXT,
  seconds REAL, critical_path_seconds REAL, work_seconds REAL, slots INTEGER,
  jobs INTEGER, failed INTEGER, conflicts INTEGER, errors INTEGER, warnings INTEGER);
CREATE TABLE info (build INTEGER REFERENCES builds, name TEXT, value TEXT);
CREATE TABLE jobs (
  build INTEGER REFERENCES builds, id INTEGER, name TEXT, path TEXT, stage TEXT, rule TEXT,
  target TEXT, component TEXT, config TEXT, status TEXT, exit_code INTEGER, start REAL, end REAL,
  seconds REAL, attempts INTEGER, node TEXT, critical INTEGER, errors INTEGER, warnings INTEGER,
  reason TEXT, command TEXT, output TEXT, PRIMARY KEY (build, id));
CREATE INDEX jobs_by_name ON jobs (name);
CREATE TABLE diagnostics (
  build INTEGER REFERENCES builds, job INTEGER, severity TEXT, file TEXT, line INTEGER, message TEXT);
CREATE TABLE learned (build INTEGER REFERENCES builds, name TEXT, needs TEXT, file TEXT);
";

/// Adds a build, whole or not at all. Returns false if it is already there.
pub fn sqlite(tree: &Tree, analysis: &Analysis, file: &Permit) -> Result<bool> {
    let path = file.path();
    let failed =
        |error: rusqlite::Error| Error::new(format!("cannot add to {}: {error}", path.display()));
    // Names such as `:memory:` and `file:x` mean something else to SQLite.
    let mut database = Connection::open(Path::new(".").join(path)).map_err(failed)?;
    database.busy_timeout(Duration::from_secs(600)).map_err(failed)?;
    let database =
        database.transaction_with_behavior(TransactionBehavior::Immediate).map_err(failed)?;
    match database
        .pragma_query_value(None, "user_version", |row| row.get::<_, u32>(0))
        .map_err(failed)?
    {
        0 => database
            .execute_batch(&format!("{SCHEMA} PRAGMA user_version = {VERSION};"))
            .map_err(failed)?,
        VERSION => {}
        other => {
            let path = path.display();
            return Err(Error::new(format!(
                "{path} has version {other} of the tables; this sbs writes version {VERSION}"
            )));
        }
    }
    let added = insert(tree, analysis, &database).map_err(failed)?;
    database.commit().map_err(failed)?;
    Ok(added)
}

fn insert(tree: &Tree, analysis: &Analysis, database: &Connection) -> rusqlite::Result<bool> {
    let summary = &analysis.summary;
    let counts = [
        analysis.slots,
        summary.jobs,
        summary.failed,
        summary.conflicts,
        summary.errors,
        summary.warnings,
    ];
    let texts = [
        Some(fingerprint(tree)),
        Some(tree.title()),
        started(tree),
        Some(summary.outcome.word().into()),
    ];
    let times = [summary.seconds, analysis.critical_seconds, analysis.work].map(micros);
    let values = texts
        .map(Value::from)
        .into_iter()
        .chain(times.map(Value::from))
        .chain(counts.map(|count| Value::from(count as i64)));
    let statement = |table: &str, values: usize| {
        database.prepare(&format!("INSERT INTO {table} VALUES (?{})", ", ?".repeat(values)))
    };
    let add_build = format!("INSERT OR IGNORE INTO builds VALUES (NULL{})", ", ?".repeat(13));
    if database.execute(&add_build, params_from_iter(values))? == 0 {
        return Ok(false);
    }
    let build = database.last_insert_rowid();
    let mut add = statement("info", 2)?;
    for (name, value) in &tree.info {
        add.execute(params![build, name, value])?;
    }
    let mut add = statement("jobs", COLUMNS.len())?;
    for row in rows(tree, analysis) {
        add.execute(params_from_iter([build.into()].into_iter().chain(row)))?;
    }
    let mut add = statement("diagnostics", 5)?;
    for it in &tree.diagnostics {
        add.execute(params![
            build,
            it.job,
            it.severity.word(),
            &tree[it.file],
            it.line,
            &tree[it.message]
        ])?;
    }
    let mut add = statement("learned", 3)?;
    for edge in &tree.learned {
        add.execute(params![build, &tree[edge.job], &tree[edge.needs], &tree[edge.file]])?;
    }
    Ok(true)
}

/// The same for one build, whatever its file is called.
fn fingerprint(tree: &Tree) -> String {
    let mut hash = Xxh3::new();
    hash.update(format!("{} {} {:?}", tree.start, tree.seconds, tree.info).as_bytes());
    for job in tree.jobs.iter().filter(|job| job.ran) {
        let facts = format!("{} {} {}", job.seconds(), job.exit_code, &tree[job.name]);
        [&facts, job.output(), "\0"].iter().for_each(|text| hash.update(text.as_bytes()));
    }
    format!("{:032x}", hash.digest128())
}
