//! `sbs merge`: logs and history files to one build tree.
//! The tree streams from its inputs to its output, so its size does not matter.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use crate::report::deliver;
use crate::support::error::Result;
use crate::tree::Inputs;

#[derive(clap::Args)]
pub struct Args {
    /// Annotation, makelog.xml, Raptor's log, console text or history; gzipped or not; `-` for stdin
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write the tree here, gzipped if the name ends in .gz [default: the standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let inputs = Inputs::open(&args.files)?;
    deliver(args.output.as_deref(), |out| Ok(inputs.write(out)?.map(|warnings| warn(&warnings))))?;
    Ok(ExitCode::SUCCESS)
}

pub(super) fn warn(warnings: &[String]) {
    for warning in warnings {
        // With stderr gone there is nobody left to tell.
        let _ = writeln!(io::stderr(), "sbs: warning: {warning}");
    }
}
