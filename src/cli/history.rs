//! `sbs history`: explains history files, combines them and trims them.
//! Builds never need these commands; people who keep histories for years do.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Subcommand;

use crate::store::history::{self, Edge, History};
use crate::support::error::Result;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Explain what history files have learnt
    Show {
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// List every job, not only the slowest
        #[arg(long)]
        all: bool,
    },
    /// Combine one stage's history files from several machines
    Merge {
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// The history file to add them to; without it, the result is printed
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Forget the jobs that have not run for a long time
    Prune {
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        /// Forget a job that last ran more than this many days ago
        #[arg(long, value_name = "DAYS", default_value_t = 90)]
        older_than: u32,
    },
}

/// How many jobs `show` lists without `--all`.
const SLOWEST: usize = 20;

pub fn run(args: Args) -> Result<ExitCode> {
    let report = match args.action {
        Action::Show { files, all } => {
            let shown = files.iter().map(|file| Ok(show(file, &read(file)?, all)));
            shown.collect::<Result<Vec<_>>>()?.join("\n")
        }
        Action::Merge { files, output } => merge(&files, output.as_deref())?,
        Action::Prune { files, older_than } => {
            // Every file is checked before any is changed.
            files.iter().try_for_each(|file| read(file).map(drop))?;
            files.iter().map(|file| prune(file, older_than)).collect::<Result<_>>()?
        }
    };
    super::print(&report)?;
    Ok(ExitCode::SUCCESS)
}

fn read(file: &Path) -> Result<History> {
    History::read(file).map(warn)
}

fn warn((history, warning): (History, Option<String>)) -> History {
    warning.inspect(|warning| eprintln!("sbs: warning: {warning}"));
    history
}

fn merge(files: &[PathBuf], output: Option<&Path>) -> Result<String> {
    let mut merged = History::default();
    for file in files {
        merged.absorb(read(file)?);
    }
    let Some(output) = output else { return Ok(merged.to_string()) };
    let merged = warn(history::edit(output, |old| old.absorb(merged))?);
    Ok(format!("{}: {}\n", output.display(), size(&merged)))
}

fn prune(file: &Path, days: u32) -> Result<String> {
    let today = history::today();
    let mut before = 0;
    let (kept, _) = history::edit(file, |history| {
        before = history.jobs().len();
        history.forget(|_, job| today.duration_since(job.last_run).as_hours() / 24 > days.into());
    })?;
    let forgotten = before - kept.jobs().len();
    Ok(format!("{}: forgot {forgotten}, kept {}\n", file.display(), size(&kept)))
}

fn size(history: &History) -> String {
    let (jobs, edges) = (history.jobs().len(), history.edges().len());
    let job_noun = if jobs == 1 { "job" } else { "jobs" };
    let edge_noun = if edges == 1 { "dependency" } else { "dependencies" };
    format!("{jobs} {job_noun} and {edges} learnt {edge_noun}")
}

fn show(file: &Path, history: &History, all: bool) -> String {
    let mut jobs: Vec<_> = history.jobs().collect();
    jobs.sort_by(|(_, a), (_, b)| b.seconds.total_cmp(&a.seconds));
    let work = jobs.iter().fold(0.0, |sum, (_, job)| sum + job.seconds);
    let mut text = format!("{}: {}; {work:.2} s of work\n", file.display(), size(history));

    if history.edges().len() > 0 {
        text += "\nDependencies that no project file declares:\n";
    }
    for Edge { job, needs, file } in history.edges() {
        let _ = writeln!(text, "  {job} waits for {needs}, because it uses {file}");
    }

    if !jobs.is_empty() {
        text += "\n   seconds       memory  last run    job\n";
    }
    let total = jobs.len();
    let mut rank = 0..;
    jobs.retain(|(_, job)| rank.next() < Some(SLOWEST) || all || job.retried);
    for (name, job) in &jobs {
        let memory = match job.peak_kib {
            0 => "-".to_owned(),
            kib => format!("{:.2} MiB", kib as f64 / 1024.0),
        };
        let note = if job.retried { " (has needed a retry)" } else { "" };
        let _ = writeln!(text, "{:10.3} {memory:>12}  {}  {name}{note}", job.seconds, job.last_run);
    }
    if total > jobs.len() {
        let _ = writeln!(text, "and {} faster; --all lists them", total - jobs.len());
    }
    text
}
