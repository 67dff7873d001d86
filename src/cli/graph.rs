//! `sbs graph`: prints the checked graph for other programs.
//! It plans as a build would, and writes nothing.

use std::process::ExitCode;
use std::sync::Arc;

use clap::ValueEnum;

use super::load;
use crate::export;
use crate::frontend::plan;
use crate::graph::Files;
use crate::support::error::Result;
use crate::support::watch::Watch;

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, value_enum, default_value = "json")]
    format: Format,

    #[command(flatten)]
    project: load::Args,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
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

pub fn run(Args { format, project }: Args) -> Result<ExitCode> {
    let located = project.locate()?;
    let watch = Watch::new(&located.root);
    let mut loaded = located.load(&watch)?;
    // An editor wants one command for a file, and every file, whatever is built by default.
    if format == Format::CompileCommands {
        for target in loaded.builds.iter_mut().flat_map(|(_, it)| &mut Arc::make_mut(it).targets) {
            target.fallbacks.clear();
            target.default = None;
        }
    }
    let mut plan = plan::plan(&loaded, &located.root, &watch, &Files::default())?;
    plan.check_sources()?;
    plan.select(&located.args.targets)?;
    plan.warnings.iter().for_each(|warning| eprintln!("sbs: warning: {warning}"));
    let (graph, root) = (&plan.graph, &located.root);
    super::print(&match format {
        Format::Json => export::json(graph, root),
        Format::Xml => export::xml(graph, root),
        Format::Dot => export::dot(graph),
        Format::CompileCommands => export::compile_commands(graph, root),
    })?;
    Ok(ExitCode::SUCCESS)
}
