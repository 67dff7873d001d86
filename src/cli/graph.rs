//! `sbs graph`: the format, and the options that say which project.
//! The work is in `driver::graph`.

use clap::ValueEnum;

use super::project;
use crate::driver::graph::{self, GraphFormat};
use crate::support::error::Result;

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, value_enum, default_value = "json")]
    format: Format,

    #[command(flatten)]
    project: project::Args,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// Every job, in serial order
    Json,
    /// A build.xml that builds the same files
    Xml,
    /// A drawing for Graphviz
    Dot,
    /// A compile_commands.json for clangd
    CompileCommands,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let format = match self.format {
            Format::Json => GraphFormat::Json,
            Format::Xml => GraphFormat::Xml,
            Format::Dot => GraphFormat::Dot,
            Format::CompileCommands => GraphFormat::CompileCommands,
        };
        graph::run(self.project.into_options()?, format)
    }
}
