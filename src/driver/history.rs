//! `sbs history`: explains history files, combines them and trims them.
//! Builds never need these commands; people who keep histories for years do.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use super::{print, protected};
use crate::store::history::{self, History, LearnedEdge};
use crate::support::error::Result;

/// How many jobs `show` lists without `--all`.
const SLOWEST: usize = 20;

pub fn show(files: &[PathBuf], lists_all: bool) -> Result<()> {
    let mut descriptions = Vec::new();
    for file in files {
        descriptions.push(describe(file, &read(file)?, lists_all));
    }
    print::answer(descriptions.join("\n"))
}

/// Adds the files to `output`, or with none prints what they come to.
pub fn merge(files: &[PathBuf], output: Option<&Path>) -> Result<()> {
    let mut merged = History::default();
    for file in files {
        merged.merge(read(file)?);
    }
    let Some(output) = output else { return print::answer(merged.to_string()) };
    // Editing refuses any other file that is no history.
    if output.metadata().is_ok_and(|found| found.len() == 0) {
        protected::permit_for_output(output, "history")?;
    }
    let (merged, warning) = history::edit(output, |old| old.merge(merged))?;
    print::warnings(warning);
    print::answer(format!("{}: {}\n", output.display(), size(&merged)))
}

/// Forgets the jobs that last ran more than `days` ago.
pub fn prune(files: &[PathBuf], days: u32) -> Result<()> {
    // Every file is checked before any is changed.
    for file in files {
        read(file)?;
    }
    let today = history::today();
    let mut text = String::new();
    for file in files {
        let mut before = 0;
        let (kept, _) = history::edit(file, |history| {
            before = history.jobs().len();
            history
                .forget(|_, job| today.duration_since(job.last_run).as_hours() / 24 > days.into());
        })?;
        let forgotten = before - kept.jobs().len();
        text += &format!("{}: forgot {forgotten}, kept {}\n", file.display(), size(&kept));
    }
    print::answer(text)
}

fn read(file: &Path) -> Result<History> {
    let (history, warning) = History::read(file)?;
    print::warnings(warning);
    Ok(history)
}

fn size(history: &History) -> String {
    let (jobs, edges) = (history.jobs().len(), history.edges().len());
    let job_noun = if jobs == 1 { "job" } else { "jobs" };
    let edge_noun = if edges == 1 { "dependency" } else { "dependencies" };
    format!("{jobs} {job_noun} and {edges} learnt {edge_noun}")
}

fn describe(file: &Path, history: &History, lists_all: bool) -> String {
    let work = history.jobs().fold(0.0, |sum, (_, job)| sum + job.seconds);
    let mut text = format!("{}: {}; {work:.2} s of work\n", file.display(), size(history));
    if history.edges().len() > 0 {
        text += "\nDependencies that no project file declares:\n";
    }
    for LearnedEdge { job, needs, file } in history.edges() {
        let _ = writeln!(text, "  {job} waits for {needs}, because it uses {file}");
    }
    if history.jobs().len() > 0 {
        text += &table_of_jobs(history, lists_all);
    }
    text
}

/// The slowest jobs, and any that has needed a retry.
fn table_of_jobs(history: &History, lists_all: bool) -> String {
    let mut jobs: Vec<_> = history.jobs().collect();
    jobs.sort_by(|(_, a), (_, b)| b.seconds.total_cmp(&a.seconds));
    let mut text = String::from("\n   seconds       memory  last run    job\n");
    let mut left_out = 0;
    for (rank, (name, job)) in jobs.into_iter().enumerate() {
        if rank >= SLOWEST && !lists_all && !job.retried {
            left_out += 1;
            continue;
        }
        let memory = match job.peak_kib {
            0 => "-".to_owned(),
            kib => format!("{:.2} MiB", kib as f64 / 1024.0),
        };
        let note = if job.retried { " (has needed a retry)" } else { "" };
        let _ = writeln!(text, "{:10.3} {memory:>12}  {}  {name}{note}", job.seconds, job.last_run);
    }
    if left_out > 0 {
        let _ = writeln!(text, "and {left_out} faster; --all lists them");
    }
    text
}
