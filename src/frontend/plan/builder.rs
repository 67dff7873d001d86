//! The graph while it is being planned. It numbers files, takes in jobs, and remembers where
//! each was written, for errors. A job that two configurations share is added once.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::patterns::PatternMatcher;
use super::select::SelectableTarget;
use super::toolchain::Toolchain;
use crate::frontend::project::LoadedProjects;
use crate::graph::{FileId, FileNames, Graph, Job, JobId, JobOwner, RunOptions, makefile};
use crate::support::error::{Error, Place, Result};
use crate::support::paths::Root;
use crate::support::yaml::Word;

/// Texts of over this size count towards `MAX_LONG_TEXT_BYTES`.
const LONG_TEXT_BYTES: usize = 64 << 10;
const MAX_LONG_TEXT_BYTES: usize = 512 << 20;

pub struct GraphBuilder<'a> {
    pub loaded: &'a LoadedProjects,
    pub root: &'a Root,
    pub toolchain: &'a Toolchain<'a>,
    pub patterns: PatternMatcher<'a>,
    pub graph: Graph,
    pub warnings: Vec<String>,
    /// For each job, where its target is declared.
    pub job_places: Vec<Place>,
    /// For each file, where it was first named.
    pub file_places: Vec<Place>,
    pub targets: Vec<SelectableTarget>,
    /// The pools that jobs use, and the sizes that projects give them.
    pub pools: IndexSet<Word>,
    pub pool_sizes: IndexMap<Word, u32>,
    long_text_bytes: usize,
}

impl<'a> GraphBuilder<'a> {
    pub fn new(
        loaded: &'a LoadedProjects,
        root: &'a Root,
        toolchain: &'a Toolchain<'a>,
        patterns: PatternMatcher<'a>,
        files: FileNames,
    ) -> Self {
        let mut graph = Graph::with_files(files);
        graph.project = loaded.identity.clone();
        graph.stages = loaded.library.stages.names.clone();
        Self {
            loaded,
            root,
            toolchain,
            patterns,
            graph,
            warnings: loaded.warnings.clone(),
            job_places: Vec::new(),
            file_places: Vec::new(),
            targets: Vec::new(),
            pools: IndexSet::new(),
            pool_sizes: IndexMap::new(),
            long_text_bytes: 0,
        }
    }

    pub fn warn(&mut self, warning: Error) {
        let warning = warning.to_string();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Limits the memory that commands take in all. Each expansion has a limit of its own, but a
    /// short project can repeat a huge one in thousands of jobs.
    pub fn count_kept_text(&mut self, bytes: usize) -> Result<()> {
        if bytes > LONG_TEXT_BYTES {
            self.long_text_bytes += bytes;
        }
        if self.long_text_bytes > MAX_LONG_TEXT_BYTES {
            let (long, limit) = (LONG_TEXT_BYTES >> 10, MAX_LONG_TEXT_BYTES >> 20);
            return Err(Error::new(format!(
                "the texts of over {long} KiB add up to more than the limit of {limit} MiB"
            )));
        }
        Ok(())
    }

    /// Numbers a file, and refuses one that a makefile could not name.
    pub fn add_file(&mut self, path: &str, place: &Place) -> Result<FileId> {
        let file = self.graph.files.intern(if path.is_empty() { "." } else { path });
        self.file_places.resize(self.graph.files.count(), Place::Nowhere);
        if matches!(self.file_places[file.index()], Place::Nowhere) {
            // GNU make misreads `[1].db` only beside a `1.db`, and `a(b)` only as a source.
            let is_tolerated = self.loaded.is_tolerant && path.contains(['[', ')']);
            let checked = if is_tolerated { &path.replace(['[', ')'], "_") } else { path };
            makefile::check_name(checked).map_err(|error| error.at(place))?;
            self.file_places[file.index()] = place.clone();
        }
        Ok(file)
    }

    /// Most jobs have the same options as the one before them, and can share its copy.
    pub fn share_options(&self, options: RunOptions) -> Arc<RunOptions> {
        match self.graph.jobs().last() {
            Some(last) if *last.run_options == options => last.run_options.clone(),
            _ => Arc::new(options),
        }
    }

    /// The job, if there is one, that already does exactly this.
    pub fn identical_job(&self, job: &Job) -> Option<JobId> {
        let id = self.graph.producer(job.key())?;
        let known = &self.graph[id];
        let is_identical = known.outputs == job.outputs
            && known.inputs == job.inputs
            && known.stage == job.stage
            && known.run_options.dir == job.run_options.dir
            && known.command == job.command
            && known.owner.target == job.owner.target;
        is_identical.then_some(id)
    }

    /// `place` is where the job's target is declared.
    pub fn add_job(&mut self, mut job: Job, place: &Place) -> Result<()> {
        if let Some(identical) = self.identical_job(&job) {
            let after = &mut self.graph[identical].after;
            job.after.retain(|file| !after.contains(file));
            after.append(&mut job.after);
            return Ok(());
        }
        if let Some((output, other)) = self.contested_output(&job) {
            if !self.loaded.is_tolerant {
                return Err(self.two_makers_error(&job, output, other).at(place));
            }
            self.warn_of_lost_output(&job, output, other, place);
            job.outputs.retain(|&file| self.graph.producer(file).is_none());
            if job.outputs.is_empty() {
                return Ok(());
            }
        }
        for &output in job.output_files() {
            self.patterns.add_output(&self.graph.files[output]);
        }
        self.job_places.push(place.clone());
        self.graph.add(job);
        Ok(())
    }

    /// The first of a job's outputs that another job makes, and that job.
    fn contested_output(&self, job: &Job) -> Option<(FileId, JobId)> {
        job.outputs.iter().find_map(|&file| Some((file, self.graph.producer(file)?)))
    }

    fn two_makers_error(&self, job: &Job, output: FileId, other: JobId) -> Error {
        let name = &self.graph.files[output];
        Error::new(format!("two jobs make {name}: {}", self.describe(job))).note(
            format!("and {}", self.describe(&self.graph[other])),
            &self.job_places[other.index()],
        )
    }

    /// Warns that `other` keeps an output which `job` claims too. That matters only if a released
    /// file would have come from another source.
    fn warn_of_lost_output(&mut self, job: &Job, output: FileId, other: JobId, place: &Place) {
        let first = &self.graph[other];
        if job.run_options.release
            && first.owner.config == job.owner.config
            && first.inputs.first() != job.inputs.first()
        {
            let name = self.root.absolute(&self.graph.files[output]);
            let first = &self.job_places[other.index()];
            self.warn(
                Error::new(format!("{name} is left to {first}, which makes it too")).at(place),
            );
        }
    }

    /// "target `pages` (debug), from doc/a.md"
    pub fn describe(&self, job: &Job) -> String {
        let JobOwner { target, config, .. } = &*job.owner;
        let source = job.inputs.first().map(|&file| format!(", from {}", &self.graph.files[file]));
        format!("target `{target}` ({config}){}", source.unwrap_or_default())
    }
}
