//! `sbs report`: what failed, why jobs ran, and where the time went, for people and for tools.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::ValueEnum;
use clap::builder::PossibleValuesParser;

use super::merge::warn;
use crate::report::text::{self, SECTIONS};
use crate::report::{deliver, dot, html, json, junit, makelog, questions, table, trace};
use crate::support::error::{Error, IoContext, Result};
use crate::tree::analysis::Analysis;
use crate::tree::{Inputs, Keep, Tree};

#[derive(clap::Args)]
pub struct Args {
    /// Annotation, makelog.xml, Raptor's log, console text or history; gzipped or not; `-` for stdin
    #[arg(value_name = "FILE", default_value = "build/Makefile.anno")]
    files: Vec<PathBuf>,
    /// What to write [default: by the ending of OUT, else text]
    #[arg(short, long, value_name = "F", ignore_case = true)]
    format: Option<Format>,
    /// Write here [default: the standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Print these sections of the text report in full
    #[arg(long, value_name = "SECTION", value_delimiter = ',', conflicts_with_all = ["why", "rebuilds"],
        value_parser = PossibleValuesParser::new(SECTIONS.map(|(name, _)| name).into_iter().chain(["all"])))]
    show: Vec<String>,
    /// Say why this job ran, back to the edit that caused it
    #[arg(long, value_name = "JOB", conflicts_with = "rebuilds")]
    why: Option<String>,
    /// List the jobs that a change to this file would run again
    #[arg(long, value_name = "FILE")]
    rebuilds: Option<String>,
    /// Predict the build's time with these numbers of slots
    #[arg(short, long, value_name = "N", value_delimiter = ',')]
    jobs: Vec<NonZeroUsize>,
    /// In the dot graph, show only this job, what it needs and what needs it
    #[arg(long, value_name = "JOB")]
    around: Option<String>,
    /// In html and sqlite, take the files as one night's builds, not as one night each
    #[arg(long)]
    merge: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// One screen, the conclusion first
    Text,
    /// One page that works offline; for several builds, with an index and trends
    Html,
    /// The summary, the analysis and every job
    Json,
    /// nmake's structured log
    Makelog,
    /// A timeline for Perfetto
    Trace,
    /// A test for each job, for CI servers
    Junit,
    /// The dependency graph for Graphviz
    Dot,
    /// A row for each job
    Csv,
    /// Add each build to the database OUT
    Sqlite,
}

impl Format {
    fn of_file(path: &Path) -> Option<Self> {
        Some(match path.extension()?.to_str()? {
            "html" | "htm" => Self::Html,
            "json" => Self::Json,
            "dot" | "gv" => Self::Dot,
            "csv" => Self::Csv,
            "db" | "sqlite" => Self::Sqlite,
            _ => return None,
        })
    }

    fn keep(self) -> Keep {
        match self {
            Self::Text | Self::Trace | Self::Dot => Keep::BRIEF,
            // A spreadsheet's cell holds 32,767 characters.
            Self::Csv => Keep { bytes: 32_000, ..Keep::TEXT },
            Self::Html | Self::Junit | Self::Sqlite => Keep { bytes: 256 << 10, ..Keep::TEXT },
            Self::Json | Self::Makelog => Keep::TEXT,
        }
    }
}

pub(super) fn collect(inputs: Inputs, keep: Keep) -> Result<Tree> {
    inputs.collect(keep).inspect(|tree| warn(&tree.damage))
}

pub fn run(args: Args) -> Result<ExitCode> {
    report(&args).map(|()| ExitCode::SUCCESS)
}

fn report(args: &Args) -> Result<()> {
    let output = args.output.as_deref();
    let format = args.format.or(output.and_then(Format::of_file)).unwrap_or(Format::Text);
    check(args, format)?;
    let inputs = Inputs::open(&args.files)?;
    let what_if: Vec<usize> = args.jobs.iter().map(|slots| slots.get()).collect();
    let analyse =
        |inputs| collect(inputs, format.keep()).map(|tree| (Analysis::of(&tree, &what_if), tree));
    let nights = |inputs: Inputs| if args.merge { vec![inputs] } else { inputs.into_builds() };
    let print = |text: String| deliver(output, |out| Ok(out.write_all(text.as_bytes())));

    if let Some(job) = &args.why {
        return print(questions::why(&collect(inputs, Keep::BRIEF)?, job)?);
    }
    if let Some(file) = &args.rebuilds {
        return print(questions::rebuilds(
            &collect(inputs, Keep { all_text: true, reads: true, ..Keep::BRIEF })?,
            file,
        )?);
    }
    if let (Format::Sqlite, Some(database)) = (format, output) {
        for night in nights(inputs) {
            let (analysis, tree) = analyse(night)?;
            if !table::sqlite(&tree, &analysis, &crate::store::guard::Permit::edited(database))? {
                warn(&[format!("{} is already in {}", tree.title(), database.display())]);
            }
        }
        return Ok(());
    }
    if format == Format::Html {
        let mut page = html::Page::default();
        for night in nights(inputs) {
            let (analysis, tree) = analyse(night)?;
            page.add(tree, &analysis).cannot("write", "the page")?;
        }
        return deliver(output, |out| Ok(page.write(out)));
    }

    let (analysis, tree) = &analyse(inputs)?;
    let around = args.around.as_deref().map(|job| tree.find(job)).transpose()?.unwrap_or_default();
    let is_shown = |name: &str| args.show.iter().any(|shown| shown == name || shown == "all");
    let sections: Vec<_> =
        SECTIONS.iter().filter(|(name, _)| is_shown(name)).map(|it| it.1).collect();
    deliver(output, |out| {
        Ok(match format {
            Format::Json => json::write(tree, analysis, out),
            Format::Makelog => makelog::write(tree, out),
            Format::Trace => trace::write(tree, analysis, out),
            Format::Junit => junit::write(tree, analysis, out),
            Format::Dot => dot::write(tree, analysis, &around, out),
            Format::Csv => table::csv(tree, analysis, out),
            _ => out.write_all(text::of(tree, analysis, &sections).as_bytes()),
        })
    })
}

fn check(args: &Args, format: Format) -> Result<()> {
    let is_log = |output: &Path| {
        let output = output.canonicalize().ok().filter(|output| output.is_file());
        output.is_some() && args.files.iter().any(|file| file.canonicalize().ok() == output)
    };
    let asks_for_text = args.why.is_some() || args.rebuilds.is_some() || !args.show.is_empty();
    Err(Error::usage(match &args.output {
        Some(output) if is_log(output) => {
            format!("the report would overwrite the log {}", output.display())
        }
        output
            if format == Format::Sqlite
                && output.as_ref().is_none_or(|path| path.as_os_str() == "-") =>
        {
            "--format sqlite needs a database: add -o FILE".into()
        }
        _ if asks_for_text && format != Format::Text => {
            "--why, --rebuilds and --show go only with --format text".into()
        }
        _ if args.around.is_some() && format != Format::Dot => {
            "--around goes only with --format dot".into()
        }
        _ => return Ok(()),
    }))
}
