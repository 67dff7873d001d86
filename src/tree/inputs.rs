//! Opens the files named on a command line, and makes one tree of them, on disk or in memory.
//! Logs of different stages are one build; any others are builds side by side.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::collect::{Collector, Keep};
use super::merge::{self, Branch, OnLimit, TreeExtras, TreeHeader};
use super::model::Tree;
use super::read::source::{LogSource, OpenedFile};
use super::unfinished;
use crate::log::annotation::elements::ElementSink;
use crate::log::annotation::xml::XmlSink;
use crate::store::history::History;
use crate::support::error::Result;

/// The stages that a foreign engine's log, or a history file, can be told by. Longest first.
const STAGES: [&str; 5] = ["resource_deps", "resource", "default", "bitmap", "export"];

#[derive(Default)]
pub struct Inputs {
    logs: Vec<LogSource>,
    /// Each with its file's name.
    histories: Vec<(String, History)>,
    warnings: Vec<String>,
}

impl Inputs {
    pub fn open(paths: &[PathBuf]) -> Result<Self> {
        let mut inputs = Self::default();
        for path in paths {
            match OpenedFile::open(path)? {
                OpenedFile::Log(log) => inputs.logs.push(unfinished::complete(*log, path)),
                OpenedFile::History(history, warning) => {
                    inputs.histories.push((label(&path.display().to_string()), history));
                    inputs.warnings.extend(warning);
                }
            }
        }
        Ok(inputs)
    }

    /// Whether the logs are different stages, and so parts of one build.
    fn are_stages(&self) -> bool {
        let stages: Option<foldhash::HashSet<_>> = self.logs.iter().map(stage).collect();
        stages.is_some_and(|stages| stages.len() == self.logs.len())
    }

    /// One set of inputs for each build, oldest first. The newest gets the histories.
    pub fn into_builds(mut self) -> Vec<Self> {
        if self.are_stages() {
            return vec![self];
        }
        let start = |log: &LogSource| log.head.start().unwrap_or(0.0);
        self.logs.sort_by(|a, b| start(a).total_cmp(&start(b)));
        let older = self.logs.drain(..self.logs.len() - 1);
        let mut builds: Vec<_> =
            older.map(|log| Self { logs: vec![log], ..Self::default() }).collect();
        builds.push(self);
        builds
    }

    /// Streams the merged tree to `out`. Returns warnings, or else what stopped the writing.
    pub fn write(self, out: &mut dyn Write) -> Result<io::Result<Vec<String>>> {
        let mut writer = XmlSink::for_tree(out);
        let warnings = self.stream(&mut writer)?;
        Ok(writer.finish().map(|_| warnings))
    }

    /// What could not be read is in the tree's `damage`.
    pub fn collect(mut self, keep: Keep) -> Result<Tree> {
        let first = self.logs.first().map(|log| label(&log.name));
        let first = first.or(self.histories.first().map(|(name, _)| name.clone()));
        let warnings = std::mem::take(&mut self.warnings);
        let mut collector = Collector::new(keep);
        self.stream(&mut collector)?;
        let mut tree = collector.finish()?;
        tree.damage.extend(warnings);
        for build in tree.builds.iter_mut().filter(|build| build.label.is_empty()) {
            build.label = first.clone().unwrap_or_default();
        }
        Ok(tree)
    }

    fn stream(mut self, sink: &mut dyn ElementSink) -> Result<Vec<String>> {
        let header = self.header();
        let branches = self.take_branches(header.start);
        let mut extras = TreeExtras::default();
        for (name, history) in &self.histories {
            let stage = STAGES.into_iter().find(|stage| name.contains(stage)).unwrap_or(name);
            extras.histories.push((stage, history));
        }
        self.warnings.extend(merge::merge(&header, branches, &extras, OnLimit::Fail, sink)?);
        Ok(self.warnings)
    }

    fn header(&self) -> TreeHeader {
        let starts = self.logs.iter().filter_map(|log| log.head.start());
        let first = self.logs.first().and_then(|log| log.head.make.as_ref());
        let of_first = |name| first.map_or("", |make| make.text(name)).to_owned();
        TreeHeader {
            start: starts.reduce(f64::min).unwrap_or(0.0),
            command_line: if self.logs.len() == 1 { of_first("cmd") } else { "sbs merge".into() },
            cwd: of_first("cwd"),
            properties: Vec::new(),
        }
    }

    /// `origin` is when the earliest log starts.
    fn take_branches(&mut self, origin: f64) -> Vec<Branch> {
        let are_stages = self.are_stages();
        let branch = |log: LogSource| Branch {
            label: stage(&log).filter(|_| are_stages).unwrap_or_else(|| label(&log.name)),
            stage: stage(&log),
            is_build: !are_stages,
            start: log.head.start().map_or(0.0, |start| start - origin),
            log: Some(log),
            outcome: None,
        };
        let mut branches: Vec<_> = self.logs.drain(..).map(branch).collect();
        if are_stages {
            branches.sort_by(|a, b| a.start.total_cmp(&b.start));
        }
        branches
    }
}

/// The stage that a log is of, if it is of only one: as it says, or as its makefile is named.
fn stage(log: &LogSource) -> Option<String> {
    let make = log.head.make.as_ref()?;
    let named = || {
        let makefile =
            make.text("cmd").split_whitespace().skip_while(|&word| word != "-f").nth(1)?;
        let (_, suffix) = makefile.trim_matches('"').rsplit_once('.')?;
        STAGES.contains(&suffix).then_some(suffix)
    };
    make.get("stage").or_else(named).map(Into::into)
}

/// A file's name without its folder, and without the endings that only say what format it is in.
fn label(path: &str) -> String {
    let path = Path::new(path);
    let mut name = path.file_name().and_then(|name| name.to_str()).unwrap_or("build");
    for ending in [".gz", ".anno", ".history", ".xml", ".log", ".txt", ".mk"] {
        name = name.strip_suffix(ending).filter(|rest| !rest.is_empty()).unwrap_or(name);
    }
    // Every build's log has one of these names by default, so the folder says more.
    let folder = || {
        path.iter()
            .rev()
            .skip(1)
            .filter_map(|part| part.to_str())
            .find(|&part| part != "build" && part.len() > 2)
    };
    folder().filter(|_| matches!(name, "Makefile" | "makelog" | "emake")).unwrap_or(name).into()
}
