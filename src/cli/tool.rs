//! `sbs tool`: the helpers that rules and engines run.
//! They are hidden from `--help`, since people have no need to type them.

use std::process::ExitCode;

use clap::Subcommand;

use crate::engine::trace;
use crate::error::Result;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    tool: Tool,
}

#[derive(Subcommand)]
enum Tool {
    /// Answer the file calls of processes that have outlived a traced job
    Keeper,
}

pub fn run(args: Args) -> Result<ExitCode> {
    match args.tool {
        Tool::Keeper => trace::keep()?,
    }
    Ok(ExitCode::SUCCESS)
}
