//! `sbs diff`: what changed from one build to another, and whether CI should mind.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::ValueEnum;

use super::report::collect;
use crate::report::{deliver, diff};
use crate::support::error::{Error, Result};
use crate::tree::analysis::compare::{Changes, Noise, compare};
use crate::tree::analysis::{Outcome, Summary};
use crate::tree::{Inputs, Keep};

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
    #[arg(long, value_name = "PERCENT", default_value_t = (Noise::default().ratio - 1.0) * 100.0, value_parser = amount)]
    slower_by: f64,
    /// ...and this many seconds longer
    #[arg(long, value_name = "SECONDS", default_value_t = Noise::default().seconds, value_parser = amount)]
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

#[derive(Clone, Copy, ValueEnum)]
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

fn amount(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| (0.0..1e9).contains(number))
        .ok_or("expected a number, 0 or more")
}

impl Kind {
    fn is_in(self, changes: &Changes, broke: bool) -> bool {
        match self {
            Self::Failures => broke || !changes.new_failures.is_empty(),
            Self::Warnings => !changes.new_warnings.is_empty(),
            Self::Slower => !changes.slower.is_empty() || changes.drift.is_some(),
            Self::Added => changes.old_is_complete && !changes.added.is_empty(),
            Self::Gone => changes.new_is_complete && !changes.gone.is_empty(),
            Self::Any => {
                let kinds = [Self::Failures, Self::Warnings, Self::Slower, Self::Added, Self::Gone];
                kinds.iter().any(|kind| kind.is_in(changes, broke))
            }
        }
    }
}

pub fn run(args: Args) -> Result<ExitCode> {
    let read = |path: &PathBuf| collect(Inputs::open(std::slice::from_ref(path))?, Keep::BRIEF);
    let (old, new) = (read(&args.old)?, read(&args.new)?);
    let changes = compare(
        &old,
        &new,
        Noise { ratio: 1.0 + args.slower_by / 100.0, seconds: args.min_seconds },
    );
    let text = match args.format {
        Format::Text => diff::text(&old, &new, &changes, !args.all),
        Format::Json => format!("{:#}\n", diff::json(&old, &new, &changes)),
    };
    deliver(args.output.as_deref(), |out| Ok(out.write_all(text.as_bytes())))?;
    let [was_good, is_good] =
        [&old, &new].map(|tree| Summary::of(tree).outcome == Outcome::Succeeded);
    let found = args.fail_on.iter().find(|kind| kind.is_in(&changes, was_good && !is_good));
    match found.and_then(Kind::to_possible_value) {
        Some(kind) => {
            Err(Error::new(format!("the new build does not pass --fail-on {}", kind.get_name())))
        }
        None => Ok(ExitCode::SUCCESS),
    }
}
