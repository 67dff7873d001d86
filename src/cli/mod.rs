//! Turns the command line into typed options, and errors into a message and an exit status.
//! Each command has a small file of its own; no clap type leaves this module.

mod about;
mod build;
mod diff;
mod examples;
mod graph;
mod history;
mod init;
mod load;
pub mod log;
mod make;
mod merge;
mod query;
mod raptor;
mod replay;
mod report;
mod tool;
mod words;

use std::io::{IsTerminal, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::support::error::{IoContext, Kind, Result};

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
    ExplainMap(log::ExplainMap),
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
            Kind::Failure => 1,
            Kind::Usage => 2,
        })
    })
}

fn run() -> Result<ExitCode> {
    let cli = Cli::parse();
    match cli.command {
        Some(Command::Make(args)) => make::run(*args),
        Some(Command::Report(args)) => report::run(args),
        Some(Command::Diff(args)) => diff::run(args),
        Some(Command::Merge(args)) => merge::run(args),
        Some(Command::History(args)) => history::run(args),
        Some(Command::Init(args)) => init::run(args),
        Some(Command::Graph(args)) => graph::run(args),
        Some(Command::Replay(args)) => replay::run(args),
        Some(Command::ExplainMap(args)) => args.run(),
        Some(Command::Completions(args)) => args.run(Cli::command()),
        Some(Command::Man(args)) => args.run(Cli::command()),
        Some(Command::Schema(args)) => args.run(),
        Some(Command::Tool(args)) => tool::run(args),
        None if cli.command_files.is_empty() => build::run(cli.build, &words::typed()),
        None => build_with(&words::read()?),
    }
}

fn build_with(words: &[String]) -> Result<ExitCode> {
    build::run(Cli::parse_from(words).build, words)
}

/// Prints an answer. A reader that has seen enough, as `head` has, is no error.
fn print(text: &str) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        written => written.cannot("write to", "stdout"),
    }
}
