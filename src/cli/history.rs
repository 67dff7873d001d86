//! `sbs history`: its three commands and their options.
//! The work is in `driver::history`.

use std::path::PathBuf;

use clap::Subcommand;

use crate::driver::history;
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

impl Args {
    pub fn run(self) -> Result<()> {
        match self.action {
            Action::Show { files, all } => history::show(&files, all),
            Action::Merge { files, output } => history::merge(&files, output.as_deref()),
            Action::Prune { files, older_than } => history::prune(&files, older_than),
        }
    }
}
