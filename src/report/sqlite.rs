//! The SQLite report: a database that gathers many nights, each added whole or not at all.
//! It adds only to a database that is empty or its own.

use std::path::Path;
use std::time::Duration;

use rusqlite::types::Value;
use rusqlite::{Connection, TransactionBehavior, params, params_from_iter};
use xxhash_rust::xxh3::Xxh3;

use super::json::{round_to_micros, started};
use super::rows::{COLUMNS, rows};
use crate::store::guard::Permit;
use crate::support::error::{Error, Result};
use crate::tree::Tree;
use crate::tree::analysis::Analysis;

/// Kept as the database's `user_version`.
const VERSION: i64 = 1;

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

/// SQLite's smallest page. It would take a file of one byte for an empty database.
const SMALLEST_DATABASE: u64 = 512;

/// What a database holds already.
enum Contents {
    Nothing,
    OurTables(i64),
    Foreign,
}

/// Returns false if the build is already there.
pub fn add_build(tree: &Tree, analysis: &Analysis, file: &Permit) -> Result<bool> {
    let (path, name) = (file.path(), file.path().display());
    let failed = |error: rusqlite::Error| Error::new(format!("cannot add to {name}: {error}"));
    if path.metadata().is_ok_and(|found| (1..SMALLEST_DATABASE).contains(&found.len())) {
        return Err(Error::new(format!("cannot add to {name}: file is not a database")));
    }
    // Names such as `:memory:` and `file:x` mean something else to SQLite.
    let mut database = Connection::open(Path::new(".").join(path)).map_err(failed)?;
    database.busy_timeout(Duration::from_secs(600)).map_err(failed)?;
    let database =
        database.transaction_with_behavior(TransactionBehavior::Immediate).map_err(failed)?;
    match contents(&database).map_err(failed)? {
        Contents::Nothing => {
            let create = format!("{SCHEMA} PRAGMA user_version = {VERSION};");
            database.execute_batch(&create).map_err(failed)?;
        }
        Contents::OurTables(VERSION) => {}
        Contents::OurTables(other) => {
            return Err(Error::new(format!(
                "{name} has version {other} of the tables; this sbs writes version {VERSION}"
            )));
        }
        Contents::Foreign => {
            return Err(Error::new(format!(
                "{name} is another program's database, and stays as it is"
            ))
            .help("give a new file, or one that `sbs report` made"));
        }
    }
    let Some(build) = insert_summary(tree, analysis, &database).map_err(failed)? else {
        return Ok(false);
    };
    insert_details(tree, analysis, build, &database).map_err(failed)?;
    database.commit().map_err(failed)?;
    Ok(true)
}

fn contents(database: &Connection) -> rusqlite::Result<Contents> {
    let number = |query: &str| database.query_row(query, [], |row| row.get::<_, i64>(0));
    let version = number("PRAGMA user_version")?;
    let is_marked = version != 0 || number("PRAGMA application_id")? != 0;
    if !is_marked && number("SELECT count(*) FROM sqlite_master")? == 0 {
        return Ok(Contents::Nothing);
    }
    // The user may have added tables and views of their own to ours.
    let has_our_table =
        database.prepare("SELECT fingerprint, critical_path_seconds FROM builds").is_ok();
    Ok(if has_our_table { Contents::OurTables(version) } else { Contents::Foreign })
}

/// Gives the id of the build's row, unless it had one already.
fn insert_summary(
    tree: &Tree,
    analysis: &Analysis,
    database: &Connection,
) -> rusqlite::Result<Option<i64>> {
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
    let times = [summary.seconds, analysis.critical_seconds, analysis.work].map(round_to_micros);
    let values = texts
        .map(Value::from)
        .into_iter()
        .chain(times.map(Value::from))
        .chain(counts.map(|count| Value::from(count as i64)));
    let insert = format!("INSERT OR IGNORE INTO builds VALUES (NULL{})", ", ?".repeat(13));
    let is_new = database.execute(&insert, params_from_iter(values))? > 0;
    Ok(is_new.then(|| database.last_insert_rowid()))
}

fn insert_details(
    tree: &Tree,
    analysis: &Analysis,
    build: i64,
    database: &Connection,
) -> rusqlite::Result<()> {
    let statement = |table: &str, values: usize| {
        database.prepare(&format!("INSERT INTO {table} VALUES (?{})", ", ?".repeat(values)))
    };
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
    Ok(())
}

/// The same for one build, whatever its file is called.
fn fingerprint(tree: &Tree) -> String {
    let mut hash = Xxh3::new();
    hash.update(format!("{} {} {:?}", tree.start, tree.seconds, tree.info).as_bytes());
    for job in tree.jobs.iter().filter(|job| job.ran) {
        let result = format!("{} {} {}", job.seconds(), job.exit_code, &tree[job.name]);
        for text in [&result, job.output(), "\0"] {
            hash.update(text.as_bytes());
        }
    }
    format!("{:032x}", hash.digest128())
}
