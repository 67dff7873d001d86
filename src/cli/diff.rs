//! `sbs diff`: the two logs, and which kinds of change make it fail.
//! They become `DiffOptions`.

use std::path::PathBuf;

use clap::ValueEnum;

use super::log::file_or_stdout;
use crate::driver::diff::{self, ChangeKind, DiffOptions};
use crate::support::error::Result;
use crate::tree::compare::SlowdownThreshold;

#[derive(clap::Args)]
pub struct Args {
    /// The earlier build's log, in any format that `sbs report` reads
    old: PathBuf,
    /// The later build's log
    new: PathBuf,
    /// Exit with 1 if there is a change of one of these kinds
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    fail_on: Vec<Kind>,
    /// A job is slower if it takes this many percent longer...
    #[arg(long, value_name = "PERCENT", default_value_t = (SlowdownThreshold::default().ratio - 1.0) * 100.0, value_parser = parse_non_negative)]
    slower_by: f64,
    /// ...and this many seconds longer
    #[arg(long, value_name = "SECONDS", default_value_t = SlowdownThreshold::default().seconds, value_parser = parse_non_negative)]
    min_seconds: f64,
    /// List every change, not just the first ten of each kind
    #[arg(long)]
    all: bool,
    /// What to write
    #[arg(short, long, value_name = "F", default_value = "text")]
    format: Format,
    /// Write here [default: the standard output]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
enum Kind {
    /// A job fails that did not, or the build does
    #[value(aliases = ["failure", "new-failures"])]
    Failures,
    /// There is a new warning
    #[value(aliases = ["warning", "new-warnings"])]
    Warnings,
    /// A job is slower, or the typical job is
    Slower,
    Added,
    Gone,
    /// Any of these
    Any,
}

fn parse_non_negative(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (0.0..1e9).contains(number))
        .ok_or("expected a number, 0 or more")
}

impl From<Kind> for ChangeKind {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Failures => Self::Failures,
            Kind::Warnings => Self::Warnings,
            Kind::Slower => Self::Slower,
            Kind::Added => Self::Added,
            Kind::Gone => Self::Gone,
            Kind::Any => Self::Any,
        }
    }
}

impl Args {
    pub fn run(self) -> Result<()> {
        diff::run(DiffOptions {
            old: self.old,
            new: self.new,
            output: file_or_stdout(self.output),
            as_json: self.format == Format::Json,
            lists_all: self.all,
            slowdown: SlowdownThreshold {
                ratio: 1.0 + self.slower_by / 100.0,
                seconds: self.min_seconds,
            },
            fail_on: self.fail_on.into_iter().map(Into::into).collect(),
        })
    }
}
