//! `sbs merge`: the logs and history files to make one build tree of.
//! The work is in `driver::report`.

use std::path::PathBuf;

use super::log::file_or_stdout;
use crate::driver::report;
use crate::support::error::Result;

#[derive(clap::Args)]
pub struct Args {
    /// Annotation, makelog.xml, Raptor's log, console text or history; gzipped or not; `-` for stdin
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write the tree here, gzipped if the name ends in .gz [default: the standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        report::merge(&self.files, file_or_stdout(self.output).as_deref())
    }
}
