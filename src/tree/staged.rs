//! Makes the merged tree of one build from its stages' annotation and history files.
//! It runs after every build, however that ended, so no fault in one of those can stop it.

use std::io::Write;
use std::path::{Path, PathBuf};

pub use super::merge::TreeHeader;
use super::merge::{self, Branch, OnLimit, TreeExtras};
use super::read::source::LogSource;
pub use super::unfinished::{StageFile, write_unfinished};
use crate::log::annotation::attributes::Attributes;
use crate::log::annotation::xml::XmlSink;
use crate::log::known_warnings::file::{FinishedBuild, KnownWarnings};
use crate::store::guard::{self, Permit};
use crate::store::history::History;
use crate::support::error::{Error, IoContext, Result};

/// One stage that was started.
pub struct FinishedStage {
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
pub struct BuildEnd {
    /// Seconds on the build's clock.
    pub end: f64,
    pub exit_code: i32,
    /// Those that came while no stage was running, such as a bad project's.
    pub errors: Vec<String>,
    /// As in `LogFiles`.
    pub known_warnings: Option<PathBuf>,
    /// Whether the build folder has results of jobs that are no part of this build.
    pub has_other_results: bool,
}

/// Returns warnings; the only error is that `out` cannot be written. `out` needs no buffer.
pub fn write_finished(
    header: &TreeHeader,
    stages: &[FinishedStage],
    conclusion: &BuildEnd,
    out: &mut dyn Write,
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    let branches: Vec<_> = stages.iter().map(|stage| open_stage(stage, &mut warnings)).collect();
    let histories =
        stages.iter().filter_map(|stage| Some((&*stage.stage, stage.history.as_ref()?)));
    let mut extras = TreeExtras {
        histories: histories.collect(),
        errors: conclusion.errors.clone(),
        exit_code: Some(conclusion.exit_code),
        end: conclusion.end,
        ..TreeExtras::default()
    };
    // A site's engine tells of no job as it runs, so the file does not know its warnings.
    let is_ours =
        |branch: &Branch| branch.log.as_ref().is_some_and(|log| log.head.is_stage_of_sbs());
    if let Some(path) = &conclusion.known_warnings
        && branches.iter().all(is_ours)
    {
        let mut known = KnownWarnings::load(path);
        let build = describe_build(header, conclusion);
        if let Err(error) = known.finish_build(&Permit::private(path), &build) {
            warnings.push(error.to_string());
        }
        if !known.has_gaps {
            extras.properties.push((Attributes::of("name", "KnownWarnings"), "all".into()));
        }
        extras.known_warnings = Some(known);
    }
    let mut xml = XmlSink::for_tree(out);
    warnings.extend(merge::merge(header, branches, &extras, OnLimit::Warn, &mut xml)?);
    xml.finish().cannot("write", "the build tree")?;
    Ok(warnings)
}

/// The command that an earlier build's tree came of.
pub fn command_line_of(tree: &Path) -> Option<String> {
    read_back(tree).ok()?.head.property("CommandLine").map(String::from)
}

fn open_stage(stage: &FinishedStage, warnings: &mut Vec<String>) -> Branch {
    let log = stage.annotation.as_deref().map(read_back).transpose().unwrap_or_else(|error| {
        warnings.push(format!("no jobs for stage {}: {error}", stage.stage));
        None
    });
    Branch {
        label: stage.stage.clone(),
        stage: Some(stage.stage.clone()),
        is_build: false,
        log,
        start: stage.start,
        outcome: Some((stage.end, stage.exit_code)),
    }
}

fn read_back(annotation: &Path) -> Result<LogSource> {
    if guard::is_special_file(annotation) {
        let name = annotation.display();
        return Err(Error::new(format!("{name} is a device or a pipe, and cannot be read back")));
    }
    LogSource::open(annotation)
}

fn describe_build<'a>(header: &'a TreeHeader, conclusion: &BuildEnd) -> FinishedBuild<'a> {
    let is_set =
        |wanted| header.properties.iter().any(|(name, value)| name == wanted && value != "0");
    FinishedBuild {
        root: Path::new(&header.cwd),
        start: header.start,
        has_earlier_results: is_set("UpToDate") || conclusion.has_other_results,
        built_everything: conclusion.exit_code == 0 && !is_set("Subset"),
    }
}
