//! `sbs [GOAL...]`: the options of a build, and the questions that can be asked instead of one.
//! They become `BuildOptions`.

use std::num::{NonZeroU32, NonZeroUsize};
use std::path::Path;
use std::process::ExitCode;

use super::command_files::CommandLine;
use super::defaults::Defaults;
use super::{heal, log, project};
use crate::driver::WMAKE;
use crate::driver::build::{self, BuildOptions, FileName};
use crate::driver::query::{self, Releases};
use crate::engine::session::BuildSettings;
use crate::exec::jobserver::JobserverStyle;
use crate::support::error::Result;

#[derive(clap::Args)]
#[group(id = "build")]
pub struct Args {
    /// A stage to build up to, or CLEAN, CLEANEXPORT or REALLYCLEAN [default: every stage]
    #[arg(value_name = "GOAL")]
    goals: Vec<String>,

    #[command(flatten)]
    project: project::Args,

    /// First write sbs.yaml if there is no project, or add new sources to it
    #[arg(long, help_heading = "What to build")]
    auto: bool,

    /// Run only the export stage
    #[arg(long, conflicts_with = "noexport", help_heading = "What to build")]
    export_only: bool,

    /// Leave out the export stage
    #[arg(long, help_heading = "What to build")]
    noexport: bool,

    /// How many jobs may run at once [default: the CPUs that sbs may use]
    #[arg(short, long, value_name = "N", help_heading = "How to run it")]
    jobs: Option<NonZeroUsize>,

    /// After a failure, run all that does not depend on it
    #[arg(short = 'k', long = "keepgoing", alias = "keep-going", help_heading = "How to run it")]
    keep_going: bool,

    /// After a failure, stop the jobs that are running too
    #[arg(long, conflicts_with = "keep_going", help_heading = "How to run it")]
    fail_fast: bool,

    /// How many times to try a job that fails
    #[arg(short, long, value_name = "N", default_value = "1", help_heading = "How to run it")]
    tries: NonZeroU32,

    /// Trace jobs, and fail if one depends on another without saying so
    #[arg(long, help_heading = "How to run it")]
    strict_deps: bool,

    /// The memory that jobs have between them, as in 512M or 16G [default: what is free]
    #[arg(long, value_name = "SIZE", value_parser = parse_kibibytes, help_heading = "How to run it")]
    memory: Option<u64>,

    /// How jobs reach the jobserver; GNU make before 4.4 knows only the pipe
    #[arg(long, value_name = "STYLE", value_parser = ["pipe", "fifo"], default_value = "pipe")]
    #[arg(help_heading = "How to run it")]
    jobserver_style: String,

    #[command(flatten)]
    healing: heal::Args,

    /// wmake, make, or an engine that the configuration defines
    #[arg(short, long, value_name = "NAME", default_value = WMAKE, help_heading = "Makefiles and engines")]
    engine: String,

    /// What the makefiles' names start with [default: build/Makefile]
    #[arg(short, long, value_name = "BASE", help_heading = "Makefiles and engines")]
    makefile: Option<String>,

    /// An option for the engine; #MAKEFILE# and #STAGE# in it are replaced for each stage
    #[arg(
        long,
        value_name = "OPTION",
        allow_hyphen_values = true,
        help_heading = "Makefiles and engines"
    )]
    mo: Vec<String>,

    /// Write the makefiles and stop
    #[arg(short, long, group = "instead", help_heading = "Instead of building")]
    nobuild: bool,

    /// Say which jobs would run, and why
    #[arg(long, group = "instead", help_heading = "Instead of building")]
    dry_run: bool,

    /// Write the steps that would run, for `sbs replay`; a name that ends in .sh gives a script
    #[arg(long, value_name = "FILE", num_args = 0..=1, require_equals = true)]
    #[arg(group = "instead", help_heading = "Instead of building")]
    generate_recipe: Option<Option<String>>,

    /// List the files that the project releases
    #[arg(long, group = "instead", help_heading = "Instead of building")]
    what: bool,

    /// List those of them that are missing, and fail if any is
    #[arg(long, group = "instead", help_heading = "Instead of building")]
    check: bool,

    /// Show what resolves to what: aliases, config[NAME], stages or engines
    #[arg(long, value_name = "WHAT", group = "instead", help_heading = "Instead of building")]
    query: Vec<String>,

    #[command(flatten)]
    log: log::Args,
}

/// Reads a size such as `512M`, `1.5g` or `16GiB`.
fn parse_kibibytes(text: &str) -> Result<u64, &'static str> {
    const EXPECTED: &str = "expected a number and K, M, G or T";
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let factor: u32 = match unit.to_uppercase().trim_end_matches(['I', 'B']) {
        "K" => 1,
        "M" => 1 << 10,
        "G" => 1 << 20,
        "T" => 1 << 30,
        _ => return Err(EXPECTED),
    };
    match number.parse::<f64>() {
        Ok(number) if number > 0.0 => Ok((number * f64::from(factor)) as u64),
        _ => Err(EXPECTED),
    }
}

impl Args {
    pub fn run(mut self, command_line: CommandLine, defaults: Defaults) -> Result<ExitCode> {
        self.healing.add_defaults(defaults.heal);
        self.log.add_defaults(defaults.log);
        if self.query.is_empty() {
            return build::run(self.into_options(command_line)?);
        }
        query::answer(self.project.into_options()?, &self.query)?;
        Ok(ExitCode::SUCCESS)
    }

    fn into_options(mut self, command_line: CommandLine) -> Result<BuildOptions> {
        let (settings, list_instead) = (self.settings(), self.list_instead());
        let default_log_names = self.log.default_names()?;
        let mut log = self.log.resolve()?;
        let filters = self.project.raptor.filters()?;
        if let Some(console) = &mut log.console {
            console.quiet |= filters.hides_console;
        }
        let needs_log_name = filters.writes_log && log.raptor.is_none();
        if self.export_only {
            self.goals.push("export".into());
        }
        let recipe_name =
            |name: Option<String>| name.map_or(FileName::Default("recipe.xml"), FileName::Named);
        Ok(BuildOptions {
            arguments: command_line.arguments,
            command_files: command_line.files,
            project: self.project.into_options()?,
            auto: self.auto,
            goals: self.goals,
            skips_export: self.noexport,
            writes_only_makefiles: self.nobuild,
            is_dry_run: self.dry_run,
            recipe: self.generate_recipe.map(recipe_name),
            list_instead,
            list_after: filters.lists,
            base: self.makefile,
            engine: self.engine,
            engine_options: self.mo,
            settings,
            heal: self.healing.heal(),
            trace_ignore: self.healing.trace_ignore,
            log,
            default_log_names,
            log_in_build_folder: needs_log_name
                .then(|| log::with_time_filled_in(Path::new("Makefile.%TIME.log"))),
        })
    }

    fn settings(&self) -> BuildSettings {
        BuildSettings {
            slots: self.jobs.map(Into::into),
            keep_going: self.keep_going,
            fail_fast: self.fail_fast,
            strict_deps: self.strict_deps,
            tries: self.tries.into(),
            memory: self.memory,
            jobserver: if self.jobserver_style == "fifo" {
                JobserverStyle::Fifo
            } else {
                JobserverStyle::Pipe
            },
            ..BuildSettings::default()
        }
    }

    fn list_instead(&self) -> Option<Releases> {
        if self.check { Some(Releases::Missing) } else { self.what.then_some(Releases::All) }
    }
}
