//! `sbs report`: the logs, the format, and the options that go with each format.
//! They become `ReportOptions`.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use clap::builder::PossibleValuesParser;

use super::log::file_or_stdout;
use crate::driver::report::{self, Question, ReportFormat, ReportOptions};
use crate::report::text::SECTIONS;
use crate::support::error::{Error, Result};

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
}

impl From<Format> for ReportFormat {
    fn from(format: Format) -> Self {
        match format {
            Format::Text => Self::Text,
            Format::Html => Self::Html,
            Format::Json => Self::Json,
            Format::Makelog => Self::Makelog,
            Format::Trace => Self::Trace,
            Format::Junit => Self::Junit,
            Format::Dot => Self::Dot,
            Format::Csv => Self::Csv,
            Format::Sqlite => Self::Sqlite,
        }
    }
}

impl Args {
    pub fn run(self) -> Result<()> {
        let output = file_or_stdout(self.output);
        let format = self.format.or(output.as_deref().and_then(Format::of_file));
        let question =
            self.why.map(Question::WhyJobRan).or(self.rebuilds.map(Question::WhatFileRebuilds));
        let options = ReportOptions {
            files: self.files,
            output,
            format: format.unwrap_or(Format::Text).into(),
            question,
            full_sections: self.show,
            what_if_slots: self.jobs.into_iter().map(Into::into).collect(),
            around: self.around,
            is_one_night: self.merge,
        };
        check(&options)?;
        report::run(&options)
    }
}

/// Fails on an option that does not go with the format.
fn check(options: &ReportOptions) -> Result<()> {
    let asks_for_text = options.question.is_some() || !options.full_sections.is_empty();
    if options.format == ReportFormat::Sqlite && options.output.is_none() {
        Err(Error::usage("--format sqlite needs a database: add -o FILE"))
    } else if asks_for_text && options.format != ReportFormat::Text {
        Err(Error::usage("--why, --rebuilds and --show go only with --format text"))
    } else if options.around.is_some() && options.format != ReportFormat::Dot {
        Err(Error::usage("--around goes only with --format dot"))
    } else {
        Ok(())
    }
}
