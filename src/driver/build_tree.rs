//! The build tree's file through one build: a placeholder that names the stages so far,
//! which is all that a killed build leaves, and at the end the stages' files merged.

use std::io;
use std::path::{Path, PathBuf};

use indexmap::IndexSet;
use tempfile::TempPath;

use super::request::BuildRequest;
use crate::graph::Graph;
use crate::log::event::Build;
use crate::store::guard::Permit;
use crate::store::history::History;
use crate::support::error::Result;
use crate::tree::staged::{self, BuildEnd, FinishedStage, StageFile, TreeHeader};

pub struct BuildTree {
    path: PathBuf,
    header: TreeHeader,
    /// The stages that have ended.
    parts: Vec<FinishedStage>,
    /// Copies of annotation that a later stage overwrites. They are removed with this.
    copies: Vec<TempPath>,
    /// How many jobs were up to date, and are in no stage's annotation.
    up_to_date: usize,
    info: Vec<(String, String)>,
    slots: usize,
    /// Whether the build was asked for only some of the project's jobs.
    is_subset: bool,
    is_output_raw: bool,
    /// Those that the build has jobs for, between spaces.
    configurations: String,
}

/// A stage that has ended. Times are seconds on the build's clock.
pub struct EndedStage {
    pub name: String,
    pub annotation: PathBuf,
    pub start: f64,
    pub end: f64,
    pub exit_code: i32,
    pub history: Option<History>,
    pub up_to_date: usize,
}

impl BuildTree {
    pub fn new(request: &BuildRequest, build: &Build) -> Self {
        let header = TreeHeader {
            start: build.started.as_duration().as_secs_f64(),
            command_line: build.command_line.clone(),
            cwd: request.root.absolute(""),
            properties: Vec::new(),
        };
        let mut tree = Self {
            path: request.tree_path(),
            header,
            parts: Vec::new(),
            copies: Vec::new(),
            up_to_date: 0,
            info: request.log.info.clone(),
            slots: build.slots,
            is_subset: false,
            configurations: String::new(),
            is_output_raw: request.log.raw_output,
        };
        tree.update_properties();
        tree
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn set_slots(&mut self, slots: usize) {
        self.slots = slots;
        self.update_properties();
    }

    pub fn set_configurations(&mut self, graph: &Graph) {
        let names: IndexSet<&str, foldhash::fast::RandomState> =
            graph.jobs().iter().map(|job| &*job.owner.config).collect();
        self.configurations = Vec::from_iter(names).join(" ");
        self.update_properties();
    }

    /// Tells `sbs diff` that a job which is not in the tree need not have gone from the project.
    pub fn mark_as_subset(&mut self) {
        self.is_subset = true;
        self.update_properties();
    }

    pub fn add(&mut self, stage: EndedStage) {
        let EndedStage { name, annotation, start, end, exit_code, history, up_to_date } = stage;
        let annotation = Some(annotation);
        self.parts.push(FinishedStage { stage: name, annotation, start, end, exit_code, history });
        self.up_to_date += up_to_date;
        self.update_properties();
    }

    /// Copies an annotation file into `folder`, for as long as the tree needs it.
    pub fn keep_copy(&mut self, annotation: &Path, folder: &Path) -> io::Result<PathBuf> {
        let mut copy = tempfile::NamedTempFile::new_in(folder)?;
        io::copy(&mut std::fs::File::open(annotation)?, &mut copy)?;
        let path = copy.path().to_owned();
        self.copies.push(copy.into_temp_path());
        Ok(path)
    }

    /// Writes the placeholder, with the stage that is about to start if there is one.
    pub fn write_unfinished(&self, starting: Option<StageFile>) -> Result<()> {
        let ended = self.parts.iter().map(|part| StageFile {
            stage: part.stage.clone(),
            annotation: part.annotation.clone().unwrap_or_default(),
            start: part.start,
            outcome: Some((part.end, part.exit_code)),
        });
        let stages: Vec<StageFile> = ended.chain(starting).collect();
        self.permit()?.write_transient(|out| {
            staged::write_unfinished(&self.header, &stages, &self.path, out)
                .map_err(io::Error::other)
        })
    }

    /// Returns warnings about the stages' files.
    pub fn write_finished(&self, conclusion: &BuildEnd) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        self.permit()?.write(|out| {
            warnings = staged::write_finished(&self.header, &self.parts, conclusion, out)
                .map_err(io::Error::other)?;
            Ok(())
        })?;
        Ok(warnings)
    }

    fn permit(&self) -> Result<Permit> {
        Permit::for_log(&self.path, crate::log::is_log)
    }

    fn update_properties(&mut self) {
        let counts = [("Jobs", self.slots), ("UpToDate", self.up_to_date)];
        let counts = counts.map(|(name, count)| (name.to_owned(), count.to_string()));
        let info = self.info.iter().map(|(name, value)| (format!("info:{name}"), value.clone()));
        let flags = [("Subset", self.is_subset), ("RawOutput", self.is_output_raw)];
        let flags = flags.into_iter().filter(|(_, is_set)| *is_set);
        let flags = flags.map(|(name, _)| (name.to_owned(), "1".to_owned()));
        let configurations = Some(self.configurations.clone()).filter(|names| !names.is_empty());
        let configurations = configurations.map(|names| ("Configurations".to_owned(), names));
        self.header.properties =
            counts.into_iter().chain(flags).chain(configurations).chain(info).collect();
    }
}
