//! `sbs report` and `sbs merge`: read logs, and write what is asked of them.
//! Each format keeps only what it needs of the logs, and a merge keeps nothing.

use std::path::{Path, PathBuf};

use super::{print, protected};
use crate::report::text::{self, SECTIONS};
use crate::report::{csv, dot, html, json, junit, makelog, questions, sqlite, trace, write_output};
use crate::store::guard::{self, Permit, ProtectedFiles};
use crate::support::error::{Error, IoContext, Result};
use crate::tree::analysis::Analysis;
use crate::tree::{Inputs, Keep, Tree};

pub struct ReportOptions {
    pub files: Vec<PathBuf>,
    /// None for stdout, which a database never is.
    pub output: Option<PathBuf>,
    pub format: ReportFormat,
    /// A question to answer instead of giving the whole report.
    pub question: Option<Question>,
    /// The sections of the text report to print in full, or `all`.
    pub full_sections: Vec<String>,
    /// The numbers of slots for which to predict the build's time.
    pub what_if_slots: Vec<usize>,
    /// The job around which to draw the graph.
    pub around: Option<String>,
    /// Whether several files are parts of one night, rather than a night each.
    pub is_one_night: bool,
}

pub enum Question {
    WhyJobRan(String),
    WhatFileRebuilds(String),
}

#[derive(Clone, Copy, PartialEq)]
pub enum ReportFormat {
    Text,
    Html,
    Json,
    Makelog,
    Trace,
    Junit,
    Dot,
    Csv,
    Sqlite,
}

impl ReportFormat {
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

/// Streams the merged tree of `files` to `output`, which may be one of them.
pub fn merge(files: &[PathBuf], output: Option<&Path>) -> Result<()> {
    let inputs = Inputs::open(files)?;
    let permit = output.map(|path| protected::permit_for_output(path, "a tree")).transpose()?;
    write_output(permit.as_ref(), |out| Ok(inputs.write(out)?.map(print::warnings)))
}

pub fn run(options: &ReportOptions) -> Result<()> {
    let files = or_makelog(&options.files);
    let permit = permit_for_report(options.output.as_deref(), &files)?;
    let output = permit.as_ref();
    let inputs = Inputs::open(&files)?;
    match (&options.question, options.format, output) {
        (Some(question), ..) => {
            let answer = answer(question, inputs)?;
            write_output(output, |out| Ok(out.write_all(answer.as_bytes())))
        }
        (None, ReportFormat::Sqlite, Some(database)) => add_to_database(options, inputs, database),
        (None, ReportFormat::Html, _) => write_page(options, inputs, output),
        (None, ..) => write_report(options, inputs, output),
    }
}

/// The log of `sbs make` stands in for the build tree, if there is none and the user named no file.
fn or_makelog(files: &[PathBuf]) -> Vec<PathBuf> {
    let makelog = Path::new("makelog.xml");
    let is_named = |file: &Path| std::env::args_os().any(|word| word == file);
    match files {
        [usual] if !is_named(usual) && !usual.exists() && makelog.exists() => vec![makelog.into()],
        _ => files.into(),
    }
}

/// Leave to write a report of `logs` to a file, unless it goes to stdout.
pub(super) fn permit_for_report(output: Option<&Path>, logs: &[PathBuf]) -> Result<Option<Permit>> {
    let Some(output) = output else { return Ok(None) };
    let mut read = ProtectedFiles::default();
    for log in logs {
        read.add(log);
    }
    if guard::is_regular_file(output) && read.contains(output) {
        let name = output.display();
        return Err(Error::usage(format!("the report would overwrite the log {name}")));
    }
    protected::permit_for_output(output, "a report").map(Some)
}

/// Reads the logs, and warns of what is wrong with them.
pub(super) fn collect(inputs: Inputs, keep: Keep) -> Result<Tree> {
    let tree = inputs.collect(keep)?;
    print::warnings(&tree.damage);
    Ok(tree)
}

fn answer(question: &Question, inputs: Inputs) -> Result<String> {
    match question {
        Question::WhyJobRan(job) => questions::why(&collect(inputs, Keep::BRIEF)?, job),
        Question::WhatFileRebuilds(file) => {
            let keep = Keep { all_text: true, reads: true, ..Keep::BRIEF };
            questions::rebuilds(&collect(inputs, keep)?, file)
        }
    }
}

fn analyse(options: &ReportOptions, inputs: Inputs) -> Result<(Tree, Analysis)> {
    let tree = collect(inputs, options.format.keep())?;
    let analysis = Analysis::of(&tree, &options.what_if_slots);
    Ok((tree, analysis))
}

fn nights(options: &ReportOptions, inputs: Inputs) -> Vec<Inputs> {
    if options.is_one_night { vec![inputs] } else { inputs.into_builds() }
}

fn add_to_database(options: &ReportOptions, inputs: Inputs, database: &Permit) -> Result<()> {
    for night in nights(options, inputs) {
        let (tree, analysis) = analyse(options, night)?;
        if !sqlite::add_build(&tree, &analysis, database)? {
            let name = database.path().display();
            print::warnings([format!("{} is already in {name}", tree.title())]);
        }
    }
    Ok(())
}

fn write_page(options: &ReportOptions, inputs: Inputs, output: Option<&Permit>) -> Result<()> {
    let mut page = html::Page::default();
    for night in nights(options, inputs) {
        let (tree, analysis) = analyse(options, night)?;
        page.add(tree, &analysis).cannot("write", "the page")?;
    }
    write_output(output, |out| Ok(page.write(out)))
}

/// For the formats that are of one build.
fn write_report(options: &ReportOptions, inputs: Inputs, output: Option<&Permit>) -> Result<()> {
    let (tree, analysis) = &analyse(options, inputs)?;
    let around = match &options.around {
        Some(job) => tree.find(job)?,
        None => Vec::new(),
    };
    let is_full = |name: &str| options.full_sections.iter().any(|it| it == name || it == "all");
    let full = SECTIONS.iter().filter(|(name, _)| is_full(name));
    let sections: Vec<_> = full.map(|&(_, section)| section).collect();
    write_output(output, |out| {
        Ok(match options.format {
            ReportFormat::Json => json::write(tree, analysis, out),
            ReportFormat::Makelog => makelog::write(tree, out),
            ReportFormat::Trace => trace::write(tree, analysis, out),
            ReportFormat::Junit => junit::write(tree, analysis, out),
            ReportFormat::Dot => dot::write(tree, analysis, &around, out),
            ReportFormat::Csv => csv::write(tree, analysis, out),
            _ => out.write_all(text::of(tree, analysis, &sections).as_bytes()),
        })
    })
}
