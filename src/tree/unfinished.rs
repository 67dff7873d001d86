//! The small tree that stands in for a build until it ends, and is all that a killed one leaves.
//! It names the stages' annotation files, and whoever reads it gets their jobs merged in.

use std::io::Write;
use std::path::{Component, Path, PathBuf};

use super::merge::{self, Branch, OnLimit, TreeExtras, TreeHeader};
use super::read::damage::CUT_SHORT;
use super::read::head::LogHead;
use super::read::source::LogSource;
use crate::log::annotation::attributes::Attributes;
use crate::log::annotation::elements::ElementSink;
use crate::log::annotation::writer::Seconds;
use crate::log::annotation::xml::{AnnotationKind, XmlSink};
use crate::support::error::{IoContext, Result};

/// The property that marks such a tree.
const UNFINISHED: &str = "Unfinished";
/// One property for each stage that has started. Its text is the annotation file.
const STAGE_FILE: &str = "StageFile";
/// A limit, because each stage that is read holds a file open, and the start of it in memory.
const MAX_STAGES: usize = 200;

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
    header: &TreeHeader,
    stages: &[StageFile],
    tree: &Path,
    out: &mut dyn Write,
) -> Result<()> {
    let folder = tree.parent().unwrap_or(tree);
    let mut extras = unfinished_extras();
    extras.properties.push((Attributes::of("name", UNFINISHED), std::process::id().to_string()));
    for stage in stages {
        extras.properties.push(stage.to_property(folder));
    }
    let branches = stages.iter().map(|stage| stage.branch(None)).collect();
    let mut writer = XmlSink::new(out, AnnotationKind::Tree);
    merge::merge(header, branches, &extras, OnLimit::Fail, &mut writer)?;
    writer.finish().map(drop).cannot("write", "the build tree")
}

/// If `log`, read from `path`, is such a tree, gives it with its stages' jobs. Others stay as they are.
pub(super) fn complete(log: LogSource, path: &Path) -> LogSource {
    let Some(process) = log.head.property(UNFINISHED) else { return log };
    let header = header_of(&log.head);
    let real_path = path.canonicalize().unwrap_or(path.into());
    let folder = real_path.parent().unwrap_or(Path::new(""));
    let mut extras = unfinished_extras();
    let mut branches = Vec::new();
    let stages = log.head.properties.iter().filter(|(it, _)| it.text("name") == STAGE_FILE);
    for (attributes, file) in stages.take(MAX_STAGES) {
        let stage = StageFile::from_property(attributes, file);
        let found = stage
            .open(folder, attributes.text("relative"))
            .find(|log| stage.wrote(&log.head, header.start, process));
        if found.is_none() {
            let name = &stage.stage;
            let text =
                format!("no jobs for stage {name}: {file} is missing, or is of another build");
            extras.damage.push(text);
        }
        branches.push(stage.branch(found));
    }
    let mut head = log.head;
    head.properties.retain(|(attributes, _)| !is_marker(attributes));
    let stream = move |sink: &mut dyn ElementSink| {
        // Its warnings are messages in the tree by now.
        merge::merge(&header, branches, &extras, OnLimit::Fail, sink).map(|_| Vec::new())
    };
    LogSource { name: log.name, head, stream: Box::new(stream) }
}

impl StageFile {
    /// `folder` is the tree's.
    fn to_property(&self, folder: &Path) -> (Attributes, String) {
        let mut attributes = Attributes::of("name", STAGE_FILE).with("stage", &self.stage);
        attributes.set("relative", relative(&self.annotation, folder).display());
        attributes.set("start", Seconds(self.start));
        if let Some((end, exit_code)) = self.outcome {
            attributes.set("end", Seconds(end));
            attributes.set("code", exit_code);
        }
        (attributes, self.annotation.display().to_string())
    }

    fn from_property(attributes: &Attributes, file: &str) -> Self {
        Self {
            stage: attributes.text("stage").into(),
            annotation: file.into(),
            start: attributes.number("start").unwrap_or(0.0),
            outcome: attributes
                .number("end")
                .zip(attributes.number("code").map(|code| code as i32)),
        }
    }

    /// The logs that may be this stage's, now that the tree is in `folder`: it may have been
    /// moved with the whole project, gathered with the other logs, or copied alone.
    fn open(&self, folder: &Path, relative: &str) -> impl Iterator<Item = LogSource> {
        let beside_the_tree = folder.join(self.annotation.file_name().unwrap_or_default());
        let places = [folder.join(relative), beside_the_tree, self.annotation.clone()];
        places.into_iter().filter(|place| place.is_file()).flat_map(|place| LogSource::open(&place))
    }

    fn branch(&self, log: Option<LogSource>) -> Branch {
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
    fn wrote(&self, head: &LogHead, build_start: f64, process: &str) -> bool {
        /// Another engine gives whole seconds, and may wait for its cluster before it starts.
        const FOREIGN_DELAY: std::ops::Range<f64> = -2.0..600.0;
        const ROUNDING: f64 = 0.001;
        let Some(start) = head.start() else { return false };
        let delay = start - (build_start + self.start);
        if head.is_stage_of_sbs() {
            head.property("PID") == Some(process) && delay.abs() < ROUNDING
        } else {
            FOREIGN_DELAY.contains(&delay)
        }
    }
}

/// Says that the log is cut short.
fn unfinished_extras() -> TreeExtras<'static> {
    let text = format!("the build was killed or is still running, so its log {CUT_SHORT}");
    TreeExtras { damage: vec![text], ..TreeExtras::default() }
}

fn is_marker(property: &Attributes) -> bool {
    matches!(property.text("name"), UNFINISHED | STAGE_FILE)
}

fn header_of(head: &LogHead) -> TreeHeader {
    let properties = head.properties.iter().filter(|(attributes, _)| !is_marker(attributes));
    TreeHeader {
        start: head.start().unwrap_or(0.0),
        command_line: head.property("CommandLine").unwrap_or_default().into(),
        cwd: head.property("CWD").unwrap_or_default().into(),
        properties: properties
            .map(|(attributes, value)| (attributes.text("name").into(), value.clone()))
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
