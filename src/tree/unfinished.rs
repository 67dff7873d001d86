//! The small tree that stands in for a build until it ends, and is all that a killed one leaves.
//! It names the stages' annotation files, and whoever reads it gets their jobs merged in.

use std::io::Write;
use std::path::{Component, Path, PathBuf};

use super::merge::{self, Branch, DAMAGED, Extras, Header};
use super::read::{CUT_SHORT, Head, Log};
use super::sink::{Attrs, Sink, Writer};
use crate::log::output::Seconds;
use crate::support::error::{IoContext, Result};

/// The property that marks such a tree.
const UNFINISHED: &str = "Unfinished";
/// One property for each stage that has started. Its text is the annotation file.
const STAGE_FILE: &str = "StageFile";

/// A stage that has started.
#[derive(Clone, Debug)]
pub struct StageFile {
    pub stage: String,
    /// Absolute.
    pub annotation: PathBuf,
    /// Seconds on the build's clock: the `at` of the stage's `MakeStarted` event.
    pub start: f64,
    /// When it ended and its exit code, if it has.
    pub outcome: Option<(f64, i32)>,
}

/// `tree` is the absolute name that `out` will have. No file is read.
pub fn write_unfinished(
    header: &Header,
    stages: &[StageFile],
    tree: &Path,
    out: &mut dyn Write,
) -> Result<()> {
    let folder = tree.parent().unwrap_or(tree);
    let mut extras = extras();
    extras.properties.push((Attrs::of("name", UNFINISHED), std::process::id().to_string()));
    for stage in stages {
        let mut attrs = Attrs::of("name", STAGE_FILE).with("stage", &stage.stage);
        attrs.set("relative", relative(&stage.annotation, folder).display());
        attrs.set("start", Seconds(stage.start));
        if let Some((end, exit_code)) = stage.outcome {
            attrs.set("end", Seconds(end));
            attrs.set("code", exit_code);
        }
        extras.properties.push((attrs, stage.annotation.display().to_string()));
    }
    let branches = stages.iter().map(|stage| stage.branch(None)).collect();
    let mut writer = Writer::document(out);
    merge::merge(header, branches, &extras, &mut writer, Err)?;
    writer.finish().map(drop).cannot("write", "the build tree")
}

/// If `log`, read from `path`, is such a tree, gives it with its stages' jobs. Others stay as they are.
pub(super) fn complete(log: Log, path: &Path) -> Log {
    let Some(process) = log.head.property(UNFINISHED) else { return log };
    let header = header_of(&log.head);
    let real_path = path.canonicalize().unwrap_or(path.into());
    let folder = real_path.parent().unwrap_or(Path::new(""));
    let mut extras = extras();
    let mut branches = Vec::new();
    for (attrs, file) in &log.head.properties {
        if attrs.text("name") != STAGE_FILE {
            continue;
        }
        let stage = StageFile {
            stage: attrs.text("stage").into(),
            annotation: file.into(),
            start: attrs.number("start").unwrap_or(0.0),
            outcome: attrs.number("end").zip(attrs.number("code").map(|code| code as i32)),
        };
        let places = [
            folder.join(attrs.text("relative")),
            folder.join(stage.annotation.file_name().unwrap_or_default()),
            stage.annotation.clone(),
        ];
        let mut logs =
            places.iter().filter(|place| place.is_file()).flat_map(|place| Log::open(place));
        let found = logs.find(|log| stage.wrote(&log.head, header.start, process));
        if found.is_none() {
            let name = &stage.stage;
            let text =
                format!("no jobs for stage {name}: {file} is missing, or is of another build");
            extras.messages.push((damage(), text));
        }
        branches.push(stage.branch(found));
    }
    let mut head = log.head;
    head.properties.retain(|(attrs, _)| !is_marker(attrs));
    let play = move |sink: &mut dyn Sink| {
        // Its warnings are messages in the tree by now.
        merge::merge(&header, branches, &extras, sink, Err).map(|_| Vec::new())
    };
    Log { name: log.name, head, play: Box::new(play) }
}

impl StageFile {
    fn branch(&self, log: Option<Log>) -> Branch {
        Branch {
            label: self.stage.clone(),
            stage: Some(self.stage.clone()),
            is_build: false,
            log,
            start: self.start,
            outcome: self.outcome,
        }
    }

    /// Whether a file is from this very run of the stage, rather than another night's.
    fn wrote(&self, head: &Head, build_start: f64, process: &str) -> bool {
        /// Another engine gives whole seconds, and may wait for its cluster before it starts.
        const FOREIGN_DELAY: std::ops::Range<f64> = -2.0..600.0;
        const ROUNDING: f64 = 0.001;
        let Some(start) = head.start() else { return false };
        let delay = start - (build_start + self.start);
        if head.property("FormatVersion").is_some() {
            head.property("PID") == Some(process) && delay.abs() < ROUNDING
        } else {
            FOREIGN_DELAY.contains(&delay)
        }
    }
}

fn extras() -> Extras<'static> {
    let text = format!("the build was killed or is still running, so its log {CUT_SHORT}");
    Extras { messages: vec![(damage(), text)], ..Extras::default() }
}

fn damage() -> Attrs {
    Attrs::of("code", DAMAGED).with("severity", "warning")
}

fn is_marker(property: &Attrs) -> bool {
    matches!(property.text("name"), UNFINISHED | STAGE_FILE)
}

fn header_of(head: &Head) -> Header {
    let properties = head.properties.iter().filter(|(attrs, _)| !is_marker(attrs));
    Header {
        start: head.start().unwrap_or(0.0),
        command_line: head.property("CommandLine").unwrap_or_default().into(),
        cwd: head.property("CWD").unwrap_or_default().into(),
        properties: properties
            .map(|(attrs, value)| (attrs.text("name").into(), value.clone()))
            .collect(),
    }
}

/// The way from `folder` to `file`, both absolute.
fn relative(file: &Path, folder: &Path) -> PathBuf {
    let pairs = file.components().zip(folder.components());
    let shared = pairs.take_while(|(ours, theirs)| ours == theirs).count();
    let up = folder.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(file.components().skip(shared)).collect()
}
