//! `sbs diff`: what changed from one build to another, and whether CI should mind.
//! The comparison is in `tree/compare`, and its text in `report/diff`.

use std::path::PathBuf;

use super::report::{collect, permit_for_report};
use crate::report::{diff, write_output};
use crate::support::error::{Error, Result};
use crate::tree::compare::{BuildDiff, SlowdownThreshold, compare};
use crate::tree::{Inputs, Keep};

pub struct DiffOptions {
    pub old: PathBuf,
    pub new: PathBuf,
    /// None for stdout.
    pub output: Option<PathBuf>,
    pub as_json: bool,
    /// Whether the text lists every change, and not only the first of each kind.
    pub lists_all: bool,
    pub slowdown: SlowdownThreshold,
    pub fail_on: Vec<ChangeKind>,
}

#[derive(Clone, Copy)]
pub enum ChangeKind {
    Failures,
    Warnings,
    Slower,
    Added,
    Gone,
    Any,
}

impl ChangeKind {
    fn name(self) -> &'static str {
        match self {
            Self::Failures => "failures",
            Self::Warnings => "warnings",
            Self::Slower => "slower",
            Self::Added => "added",
            Self::Gone => "gone",
            Self::Any => "any",
        }
    }

    fn is_in(self, changes: &BuildDiff) -> bool {
        match self {
            Self::Failures => changes.has_new_failure(),
            Self::Warnings => !changes.new_warnings.is_empty(),
            Self::Slower => !changes.slower.is_empty() || changes.drift.is_some(),
            Self::Added => changes.old_is_complete && !changes.added.is_empty(),
            Self::Gone => changes.new_is_complete && !changes.gone.is_empty(),
            Self::Any => {
                let kinds = [Self::Failures, Self::Warnings, Self::Slower, Self::Added, Self::Gone];
                kinds.iter().any(|kind| kind.is_in(changes))
            }
        }
    }
}

pub fn run(options: DiffOptions) -> Result<()> {
    let logs = [options.old, options.new];
    let permit = permit_for_report(options.output.as_deref(), &logs)?;
    let old = collect(Inputs::open(&logs[..1])?, Keep::BRIEF)?;
    let new = collect(Inputs::open(&logs[1..])?, Keep::BRIEF)?;
    let changes = compare(&old, &new, options.slowdown);
    let text = if options.as_json {
        format!("{:#}\n", diff::json(&old, &new, &changes))
    } else {
        diff::text(&old, &new, &changes, !options.lists_all)
    };
    write_output(permit.as_ref(), |out| Ok(out.write_all(text.as_bytes())))?;

    match options.fail_on.iter().find(|kind| kind.is_in(&changes)) {
        Some(kind) => {
            Err(Error::new(format!("the new build does not pass --fail-on {}", kind.name())))
        }
        None => Ok(()),
    }
}
