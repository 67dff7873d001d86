//! `sbs [GOAL...]`: the options of a build, and the questions that can be asked instead of one.

use std::num::{NonZeroU32, NonZeroUsize};
use std::process::ExitCode;

use super::raptor::{Intent, Tree};
use super::{init, load, log, query};
use crate::driver::{self, DEFAULT_BASE, Extent, Request, WMAKE};
use crate::engine::session::Settings;
use crate::exec::jobserver::Style;
use crate::log::event::Ending;
use crate::support::error::{Error, Result};
use crate::support::paths::BUILD;
use crate::support::stat::Signature;

#[derive(clap::Args)]
#[group(id = "build")]
pub struct Args {
    /// A stage to build up to, or CLEAN, CLEANEXPORT or REALLYCLEAN [default: every stage]
    #[arg(value_name = "GOAL")]
    goals: Vec<String>,

    #[command(flatten)]
    project: load::Args,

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
    #[arg(long, value_name = "SIZE", value_parser = kibibytes, help_heading = "How to run it")]
    memory: Option<u64>,

    /// How jobs reach the jobserver; GNU make before 4.4 knows only the pipe
    #[arg(long, value_name = "STYLE", value_parser = ["pipe", "fifo"], default_value = "pipe")]
    #[arg(help_heading = "How to run it")]
    jobserver_style: String,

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
    #[arg(
        default_missing_value = "recipe.xml",
        group = "instead",
        help_heading = "Instead of building"
    )]
    generate_recipe: Option<String>,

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

fn kibibytes(text: &str) -> Result<u64, String> {
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len()));
    let shift = ["K", "M", "G", "T"]
        .iter()
        .position(|known| unit.to_uppercase().trim_end_matches(['I', 'B']) == *known);
    let size = number.parse::<f64>().ok().filter(|&number| number > 0.0).zip(shift);
    size.map(|(number, shift)| (number * 1024f64.powi(shift as i32)) as u64)
        .ok_or_else(|| "expected a number and K, M, G or T".into())
}

/// Stands for this program, and all that the command line says of what the makefiles are to hold.
fn fingerprint(located: &load::Located, base: &str, engine: &str) -> u64 {
    let program =
        std::env::current_exe().ok().map(|path| (Signature::of(&path.to_string_lossy()), path));
    let load::Located { root, typed_in, args, file, symbian } = located;
    let all = (program, root, typed_in, args, file, symbian, base, engine);
    xxhash_rust::xxh3::xxh3_64(format!("{all:?}").as_bytes())
}

/// `words` is the whole command line, with command files read in.
pub fn run(mut args: Args, words: &[String]) -> Result<ExitCode> {
    if !args.query.is_empty() {
        return query::answer(&args.project.locate_if_any()?, &args.query);
    }
    let mut log = args.log.resolve()?;
    let mut located = if args.auto { init::auto(args.project)? } else { args.project.locate()? };
    args.goals.extend(args.export_only.then(|| "export".into()));
    if let Some(tree) = &mut located.symbian {
        args.what |= args.goals.iter().any(|goal| goal.eq_ignore_ascii_case("WHAT"));
        let (lists, runs) = (args.what || args.check, !args.nobuild && !args.dry_run);
        let intent = Intent { lists, runs, no_exports: args.noexport, keep_going: args.keep_going };
        tree.intend(&mut args.goals, intent);
    }
    let afterwards = located.args.raptor.filter(&mut log, located.root.absolute(BUILD).as_ref())?;
    if args.what || args.check {
        return query::releases(&located, args.check);
    }
    let (base, typed_base) = match args.makefile {
        Some(typed) if typed.is_empty() || typed.ends_with('/') => {
            return Err(Error::usage(format!("-m needs the name of a file, not `{typed}`")));
        }
        Some(typed) => (located.spell(&typed)?, typed),
        None => (DEFAULT_BASE.into(), located.as_typed(DEFAULT_BASE)?),
    };
    if let Some(tree) = &located.symbian
        && let Some(code) = tree.build_layers(words, &typed_base, &log)?
    {
        return Ok(code);
    }
    let fingerprint = fingerprint(&located, &base, &args.engine);
    let request = Request {
        root: located.root.clone(),
        typed_in: located.typed_in.clone(),
        command_line: crate::support::shell::join(words),
        load: &|watch| located.load(watch),
        fingerprint,
        base,
        typed_base,
        goals: args.goals,
        targets: located.args.targets.clone(),
        skips_export: args.noexport,
        extent: match (args.nobuild, args.dry_run || args.generate_recipe.is_some()) {
            (true, _) => Extent::Makefiles,
            (_, true) => Extent::DryRun,
            _ => Extent::Build,
        },
        recipe: args.generate_recipe.map(|typed| located.spell(typed)).transpose()?,
        engine: args.engine,
        engine_options: args.mo,
        settings: Settings {
            slots: args.jobs.map(Into::into),
            keep_going: args.keep_going,
            fail_fast: args.fail_fast,
            strict_deps: args.strict_deps,
            tries: args.tries.into(),
            memory: args.memory,
            jobserver: if args.jobserver_style == "fifo" { Style::Fifo } else { Style::Pipe },
        },
        log,
    };
    let ending = driver::run(&request)?;
    if let Ending::Interrupted { signal } = ending {
        crate::exec::signals::die_of(signal);
    }
    let mut code = ExitCode::from(ending.exit_code() as u8);
    for only_missing in afterwards.lists() {
        located.symbian.iter_mut().for_each(Tree::turn_to_listing);
        if query::releases(&located, only_missing)? != ExitCode::SUCCESS {
            code = ExitCode::FAILURE;
        }
    }
    Ok(code)
}
