//! The graph of jobs: what planning makes, a makefile holds, and an engine runs.
//! Paths are interned once; everything else is an index into a vector.

pub mod makefile;
mod sort;

use std::ops::{Index, Range};
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::sort::dependencies_first;
use crate::support::intern::Interner;
use crate::support::paths;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(pub u32);

/// Jobs are numbered in serial order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct JobId(pub u32);

impl FileId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl JobId {
    pub fn new(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Debug, Default)]
pub struct FileNames(Interner);

impl FileNames {
    pub fn intern(&mut self, path: &str) -> FileId {
        FileId(self.0.intern(path))
    }

    pub fn find(&self, path: &str) -> Option<FileId> {
        self.0.find(path).map(FileId)
    }

    pub fn count(&self) -> usize {
        self.0.count()
    }
}

impl Index<FileId> for FileNames {
    type Output = str;

    #[inline]
    fn index(&self, file: FileId) -> &str {
        self.0.get(file.0)
    }
}

/// The target that a job works for. Each part is empty where it is not known.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct JobOwner {
    pub component: String,
    pub target: String,
    pub config: String,
    /// The project file that declares the target, and the line in it.
    pub file: String,
    pub line: u32,
}

#[derive(Clone, Debug)]
pub struct Job {
    /// An index into `Graph::stages`.
    pub stage: usize,
    pub owner: Arc<JobOwner>,
    pub run_options: Arc<RunOptions>,
    /// Never empty: a job that makes no file has a name here instead, and `RunOptions::phony`.
    pub outputs: Vec<FileId>,
    pub inputs: Vec<FileId>,
    /// Made first, though a change to them is no reason to run.
    pub after: Vec<FileId>,
    /// Files that it may leave behind, which nothing needs and `CLEAN` removes.
    pub side_effects: Vec<FileId>,
    /// Where the job lists the other files that it read.
    pub depfile: Option<FileId>,
    /// A depfile from an earlier stage that lists what the job is going to read.
    /// Projects and makefiles call it `order`.
    pub early_depfile: Option<FileId>,
    pub command: String,
    /// The line of its rule in the stage's makefile, once it has been read from there.
    pub line: u32,
}

/// What a command does, where that tells which other files and variables it rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum StepKind {
    Compile,
    Link,
}

impl StepKind {
    pub const ALL: [Self; 2] = [Self::Compile, Self::Link];

    pub fn name(self) -> &'static str {
        match self {
            Self::Compile => "compile",
            Self::Link => "link",
        }
    }
}

/// How a job is run. The jobs of one step share it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RunOptions {
    /// The name of the step: `compile_cxx`, `archive`.
    pub step: String,
    pub kind: Option<StepKind>,
    /// A digest of the environment variables that can change what it makes; 0 if none is set.
    pub environment: u64,
    /// The folder in which the command starts.
    pub dir: String,
    pub phony: bool,
    /// Whether the outputs are what the project delivers.
    pub release: bool,
    /// Whether the command is a make of its own. That decides what is stale, so the job always
    /// runs and its outputs are left in place.
    pub submake: bool,
    pub untraced: bool,
    pub tries: Option<u32>,
    pub timeout: Option<f64>,
    pub pool: Option<String>,
    /// Programs that the command uses though they do not lead it, as `gcc` in `ccache gcc`.
    pub tools: Vec<String>,
    /// Folders in which to look for the names in `Job::early_depfile`, after the job's own.
    pub searches: Vec<String>,
}

impl RunOptions {
    /// Whether the old outputs stay in place while the command runs, and if it fails.
    /// Engines ask this rather than test `submake`, so that the rule is in one place.
    pub fn keeps_outputs(&self) -> bool {
        self.submake
    }
}

impl Job {
    /// The file that the job is known by.
    pub fn key(&self) -> FileId {
        self.outputs[0]
    }

    /// The outputs that are files.
    pub fn output_files(&self) -> &[FileId] {
        if self.run_options.phony { &[] } else { &self.outputs }
    }

    /// The files in which it lists what else it read.
    pub fn depfiles(&self) -> impl Iterator<Item = FileId> {
        self.depfile.into_iter()
    }

    /// Whether the job is known to leave this file, and nothing needs it.
    pub fn is_declared_byproduct(&self, file: FileId) -> bool {
        self.depfile == Some(file) || self.side_effects.contains(&file)
    }

    pub fn prerequisites(&self) -> impl Iterator<Item = FileId> + '_ {
        self.inputs.iter().chain(&self.after).chain(&self.early_depfile).copied()
    }
}

/// Jobs of which only so many may run at once. `config::pool` says what each field means.
#[derive(Clone, Debug, Default)]
pub struct Pool {
    pub name: String,
    pub size: u32,
    pub size_from: Option<String>,
    pub setup: Option<String>,
    pub is_remote: bool,
    pub log: Option<ToolLog>,
}

#[derive(Clone, Debug)]
pub struct ToolLog {
    pub variable: String,
    pub env: Vec<(String, String)>,
    pub host: String,
    pub show: Option<String>,
}

/// What counts as a change to the files that match `pattern`.
#[derive(Clone, Debug, PartialEq)]
pub struct ChangePolicy {
    pub pattern: String,
    pub measure: ChangeMeasure,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub enum ChangeMeasure {
    Content,
    Timestamp,
    /// What this prints when run in `dir` with the file as `$1`.
    Digest {
        command: String,
        dir: String,
    },
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    /// Tells this project's outputs from another's in the same build folder.
    pub project: String,
    pub files: FileNames,
    pub stages: Vec<String>,
    pub pools: Vec<Pool>,
    /// The last that matches a file applies.
    pub policies: Vec<ChangePolicy>,
    jobs: Vec<Job>,
    producers: Vec<Option<JobId>>,
}

impl Graph {
    /// An index into `pools`.
    pub fn pool_of(&self, job: JobId) -> Option<usize> {
        let name = self[job].run_options.pool.as_ref()?;
        self.pools.iter().position(|pool| pool.name == *name)
    }

    pub fn with_files(files: FileNames) -> Self {
        Self { files, ..Self::default() }
    }

    pub fn add(&mut self, job: Job) -> JobId {
        let id = JobId::new(self.jobs.len());
        self.producers.resize(self.files.count(), None);
        for output in &job.outputs {
            self.producers[output.index()] = Some(id);
        }
        self.jobs.push(job);
        id
    }

    /// Keeps only the jobs in `order`, and numbers them so.
    pub fn keep_in_order(&mut self, order: impl IntoIterator<Item = JobId>) {
        let mut jobs: Vec<_> = std::mem::take(&mut self.jobs).into_iter().map(Some).collect();
        self.producers.clear();
        for job in order.into_iter().filter_map(|id| jobs[id.index()].take()) {
            self.add(job);
        }
    }

    pub fn jobs(&self) -> &[Job] {
        &self.jobs
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = JobId> + use<> {
        (0..self.jobs.len()).map(JobId::new)
    }

    /// The numbers of a stage's jobs.
    pub fn stage(&self, stage: usize) -> Range<usize> {
        let start = |stage| self.jobs.partition_point(|job| job.stage < stage);
        start(stage)..start(stage + 1)
    }

    pub fn name(&self, job: JobId) -> &str {
        &self.files[self[job].key()]
    }

    /// The job that has exactly this file among its outputs. `producer_of_path` also looks at folders.
    pub fn producer(&self, file: FileId) -> Option<JobId> {
        self.producers.get(file.index()).copied().flatten()
    }

    /// The job that makes `path`, or a folder that holds it.
    pub fn producer_of_path(&self, path: &str) -> Option<JobId> {
        let mut names = std::iter::once(path).chain(paths::ancestors(path));
        names.find_map(|name| self.producer(self.files.find(name)?))
    }

    pub fn is_export(&self, job: &Job) -> bool {
        self.stages[job.stage] == "export"
    }

    /// The files that the project delivers.
    pub fn releases(&self) -> impl Iterator<Item = (&Job, &str)> {
        let jobs = self.jobs.iter().filter(|job| job.run_options.release);
        jobs.flat_map(move |job| {
            job.output_files().iter().map(move |&file| (job, &self.files[file]))
        })
    }

    /// The files that jobs need and no job makes, in the order first needed.
    pub fn sources(&self) -> Vec<FileId> {
        let mut is_seen = vec![false; self.files.count()];
        let mut sources = Vec::new();
        for file in self.jobs.iter().flat_map(Job::prerequisites) {
            if !is_seen[file.index()] && self.producer(file).is_none() {
                sources.push(file);
            }
            is_seen[file.index()] = true;
        }
        sources
    }

    /// The jobs that `job` is declared to need. One may come up more than once.
    pub fn needs(&self, job: JobId) -> impl Iterator<Item = JobId> + '_ {
        self[job].prerequisites().filter_map(|file| self.producer(file))
    }
}

impl Index<JobId> for Graph {
    type Output = Job;

    fn index(&self, job: JobId) -> &Job {
        &self.jobs[job.index()]
    }
}

impl std::ops::IndexMut<JobId> for Graph {
    fn index_mut(&mut self, job: JobId) -> &mut Job {
        &mut self.jobs[job.index()]
    }
}
