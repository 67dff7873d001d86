//! Makes the merged tree of one build from its stages' annotation and history files.
//! It runs after every build, however that ended, so no fault in a part can stop it.

use std::io::Write;
use std::path::PathBuf;

pub use super::merge::Header;
use super::merge::{self, Branch, Extras};
use super::read::Log;
use super::sink::{Attrs, Writer};
pub use super::unfinished::{StageFile, write_unfinished};
use crate::store::history::History;
use crate::support::error::{IoContext, Result};

/// One stage that was started.
pub struct Part {
    pub stage: String,
    /// In emake's format. A file that is missing, empty or cut short costs a warning.
    pub annotation: Option<PathBuf>,
    /// Seconds on the build's clock. The file's own times count from `start`.
    pub start: f64,
    pub end: f64,
    pub exit_code: i32,
    pub history: Option<History>,
}

/// What no stage's file says of a build that is over.
#[derive(Default)]
pub struct Conclusion {
    /// Seconds on the build's clock.
    pub end: f64,
    pub exit_code: i32,
    /// Those that came while no stage was running, such as a bad project's.
    pub errors: Vec<String>,
    /// As in `LogFiles`.
    pub known_warnings: Option<PathBuf>,
}

pub fn merge(header: &Header, parts: &[Part], out: &mut dyn Write) -> Result<Vec<String>> {
    write_finished(header, parts, &Conclusion::default(), out)
}

/// Returns warnings; the only error is that `out` cannot be written. `out` needs no buffer.
pub fn write_finished(
    header: &Header,
    parts: &[Part],
    conclusion: &Conclusion,
    out: &mut dyn Write,
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    let branches = parts.iter().map(|part| Branch {
        label: part.stage.clone(),
        stage: Some(part.stage.clone()),
        is_build: false,
        log: part.annotation.as_ref().and_then(|path| {
            let warn = |error| warnings.push(format!("no jobs for stage {}: {error}", part.stage));
            Log::open(path).map_err(warn).ok()
        }),
        start: part.start,
        outcome: Some((part.end, part.exit_code)),
    });
    let branches = branches.collect();
    let histories: Vec<_> = parts
        .iter()
        .filter_map(|part| Some((part.stage.as_str(), part.history.as_ref()?)))
        .collect();
    let error = Attrs::of("severity", "error");
    let extras = Extras {
        histories,
        messages: conclusion.errors.iter().map(|text| (error.clone(), text.clone())).collect(),
        exit_code: Some(conclusion.exit_code),
        end: conclusion.end,
        ..Extras::default()
    };
    let mut writer = Writer::document(out);
    let tolerate = |error| Ok(format!("{error}"));
    warnings.extend(merge::merge(header, branches, &extras, &mut writer, tolerate)?);
    writer.finish().cannot("write", "the build tree")?;
    Ok(warnings)
}
