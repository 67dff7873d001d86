//! Turns the command line into typed options, and errors into a message and an exit status.
//! Each command has a small file, which hands its options to `driver`; no clap type leaves here.

mod about;
mod build;
mod command_files;
mod defaults;
mod diff;
mod examples;
mod graph;
mod heal;
mod history;
mod init;
mod log;
mod make;
mod merge;
mod project;
mod raptor;
mod replay;
mod report;
mod tool;

use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::command_files::CommandLine;
use self::defaults::Defaults;
use crate::support::error::{ErrorKind, Result};

/// A multi-stage build orchestrator for large nightly builds
#[derive(Parser)]
#[command(name = "sbs", version, disable_version_flag = true, args_override_self = true)]
#[command(args_conflicts_with_subcommands = true, after_help = examples::BUILD)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,

    #[command(flatten)]
    build: build::Args,

    /// Read more options from FILE
    #[arg(long = "command", value_name = "FILE", help_heading = "Options")]
    command_files: Vec<String>,

    /// Print the version
    #[arg(short, long, short_alias = 'V', action = clap::ArgAction::Version, help_heading = "Options")]
    version: (),
}

#[derive(Subcommand)]
enum Command {
    /// Run an existing Makefile under the log wrapper
    Make(Box<make::Args>),
    /// Say what failed and where the time went, as text, a page or data
    #[command(after_help = examples::REPORT)]
    Report(report::Args),
    /// Say what changed between two builds
    #[command(after_help = examples::DIFF)]
    Diff(diff::Args),
    /// Make one build tree of logs and history files
    #[command(after_help = examples::MERGE)]
    Merge(merge::Args),
    /// Explain, combine and trim history files
    #[command(after_help = examples::HISTORY)]
    History(history::Args),
    /// Guess a project from the sources in this folder, and write sbs.yaml
    #[command(after_help = examples::INIT)]
    Init(init::Args),
    /// Print the graph of jobs as JSON, build.xml, Graphviz or compile_commands.json
    #[command(after_help = examples::GRAPH)]
    Graph(graph::Args),
    /// Run the steps that --generate-recipe wrote
    #[command(after_help = examples::REPLAY)]
    Replay(replay::Args),
    /// Print the key to the reasons in a structured log
    ExplainMap(about::ExplainMap),
    /// Print a script that completes sbs's options in a shell
    #[command(after_help = examples::COMPLETIONS)]
    Completions(about::Completions),
    /// Print the manual page
    #[command(after_help = examples::MAN)]
    Man(about::Man),
    /// Print a JSON Schema, with which an editor checks and completes sbs.yaml
    #[command(after_help = examples::SCHEMA)]
    Schema(about::Schema),
    #[command(hide = true)]
    Tool(tool::Args),
}

pub fn main() -> ExitCode {
    if let Some(code) = crate::engine::gnumake::stand_in() {
        return code;
    }
    crate::exec::startup::prepare();
    run().unwrap_or_else(|error| {
        let mut stderr = std::io::stderr();
        let colour =
            stderr.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|v| v.is_empty());
        // With stderr gone there is nobody left to tell.
        let _ = writeln!(stderr, "{}", error.render(colour));
        ExitCode::from(match error.kind() {
            ErrorKind::Failure => 1,
            ErrorKind::Usage => 2,
        })
    })
}

fn run() -> Result<ExitCode> {
    let cli = Cli::parse();
    match cli.command {
        Some(command) => command.run(),
        None if cli.command_files.is_empty() => {
            cli.build.run(CommandLine::as_typed(), take_defaults()?)
        }
        None => {
            let command_line = CommandLine::with_files_read()?;
            Cli::parse_from(&command_line.arguments).build.run(command_line, take_defaults()?)
        }
    }
}

/// Jobs do not inherit the variable, since an `sbs` among them would write over this build's logs.
fn take_defaults() -> Result<Defaults> {
    let value = crate::exec::startup::take_variable(defaults::VARIABLE);
    value.map_or_else(|| Ok(Defaults::default()), |value| Defaults::read(&value))
}

impl Command {
    fn run(self) -> Result<ExitCode> {
        match self {
            Self::Make(args) => return args.run(take_defaults()?),
            Self::Tool(args) => return args.run(),
            Self::Report(args) => args.run()?,
            Self::Diff(args) => args.run()?,
            Self::Merge(args) => args.run()?,
            Self::History(args) => args.run()?,
            Self::Init(args) => args.run()?,
            Self::Graph(args) => args.run()?,
            Self::Replay(args) => args.run()?,
            Self::ExplainMap(args) => args.run()?,
            Self::Completions(args) => args.run(Cli::command())?,
            Self::Man(args) => args.run(Cli::command())?,
            Self::Schema(args) => args.run()?,
        }
        Ok(ExitCode::SUCCESS)
    }
}
