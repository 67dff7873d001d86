//! What engines say as a build goes. Every log format, and the console, is a sink of this stream.
//! Times are seconds since the build started, and paths are relative to the project's root.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

pub use super::access::{FileAccess, FileKind, FileOp, WriteMode};
use super::spool::Chunk;
pub use crate::graph::JobOwner;
use crate::support::error::Error;

/// Numbers a make within one build: a stage's engine, or a recursive make.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct MakeId(pub u32);

/// Numbers a job within one build. A job that runs again after a conflict gets a new number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct JobSerial(pub u32);

#[derive(Debug)]
pub enum Event {
    /// Always the first event. Logs that layers share get one for each layer, and a `BuildEnded`.
    BuildStarted(Arc<Build>),
    MakeStarted(Arc<Make>),
    /// What the current make has left to run, as far as the engine can tell yet.
    Forecast {
        jobs: usize,
        seconds: Option<f64>,
    },
    JobStarted {
        job: Arc<JobDescription>,
        at: f64,
        slot: usize,
    },
    /// Text as a job prints it, cut anywhere. The job's `JobOutcome` holds it again.
    JobOutput(Arc<JobDescription>, Chunk),
    /// It waits for another job's output, and has lent its slot.
    JobHeld(JobSerial),
    JobResumed(JobSerial),
    /// Its process is gone, but under tracing an earlier job may yet show it to be in conflict.
    /// This is its outcome so far, without its accesses. `JobEnded` follows with the final one.
    JobExited(JobOutcome),
    JobEnded(JobOutcome),
    /// Text that belongs to no job.
    MakeOutput(MakeId, Chunk),
    MakeEnded {
        make: MakeId,
        at: f64,
        exit_code: i32,
    },
    /// What `sbs` itself has to say.
    Message {
        severity: Severity,
        text: String,
        at: f64,
    },
    /// The files of one target, whether or not this build had to make them.
    Products(Arc<JobOwner>, Vec<Product>),
    /// Files removed by a clean goal, or because no rule makes them any more.
    Removed(Vec<String>),
    /// How the jobs of a wrapped make depended on one another, which is known only at its end.
    Edges(Vec<RecipeEdge>),
    /// Always the last event.
    BuildEnded {
        at: f64,
        ending: Ending,
    },
}

#[derive(Debug)]
pub struct Build {
    pub started: jiff::Timestamp,
    pub command_line: String,
    /// What the makefiles' names start with, as it was typed.
    pub makefile_base: String,
    /// The project's root, absolute.
    pub root: PathBuf,
    pub host: String,
    pub slots: usize,
}

impl Build {
    /// The moment that an event's time stands for.
    pub fn time(&self, at: f64) -> jiff::Timestamp {
        let since = jiff::SignedDuration::try_from_secs_f64(at).unwrap_or_default();
        self.started.checked_add(since).unwrap_or(self.started)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Succeeded,
    Failed,
    Interrupted { signal: i32 },
}

impl Ending {
    /// As a shell gives it.
    pub fn exit_code(self) -> i32 {
        match self {
            Self::Succeeded => 0,
            Self::Failed => 1,
            Self::Interrupted { signal } => 128 + signal,
        }
    }
}

#[derive(Debug)]
pub struct Make {
    pub id: MakeId,
    /// The job that started it; a stage has none.
    pub parent: Option<JobSerial>,
    pub stage: Option<String>,
    pub makefile: String,
    pub command: String,
    pub dir: PathBuf,
    pub at: f64,
    /// Where the annotation of this make and its sub-makes goes.
    pub annotation: Option<AnnotationRequest>,
}

#[derive(Clone, Debug)]
pub struct AnnotationRequest {
    pub file: PathBuf,
    pub detail: AnnotationDetail,
    /// The history file in use, which the annotation names.
    pub history: Option<PathBuf>,
}

/// What `--annodetail` asks for beyond `basic`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AnnotationDetail {
    pub env: bool,
    pub file: bool,
    pub lookup: bool,
    pub history: bool,
    pub waiting: bool,
}

impl AnnotationDetail {
    /// With those of a list such as `basic,file,waiting`.
    pub fn with_list(mut self, list: &str) -> Result<Self, Error> {
        const NAMES: [&str; 6] = ["basic", "env", "file", "lookup", "history", "waiting"];
        for name in list.split(',').map(str::trim) {
            match name {
                "" | "basic" => {}
                "env" => self.env = true,
                "file" => self.file = true,
                "lookup" => (self.file, self.lookup) = (true, true),
                "history" => self.history = true,
                "waiting" => self.waiting = true,
                _ => return Err(Error::unknown("annotation detail", name, NAMES).into_usage()),
            }
        }
        Ok(self)
    }
}

#[derive(Debug)]
pub struct Product {
    pub file: String,
    /// The rule and the first input of the job that makes it.
    pub rule: String,
    pub source: Option<String>,
    /// Whether the project delivers it, or it is only a step on the way.
    pub is_released: bool,
}

/// `job` waited for `needs`, or should have, if there is a file to show that nothing said so.
#[derive(Debug)]
pub struct RecipeEdge {
    pub job: JobSerial,
    pub needs: JobSerial,
    pub undeclared: Option<String>,
}

#[derive(Debug)]
pub struct JobDescription {
    pub serial: JobSerial,
    pub make: MakeId,
    /// Its first output, or the name of a job that has none.
    pub name: String,
    /// The kind of step: `compile`, `link`.
    pub rule: String,
    pub owner: Arc<JobOwner>,
    /// The first input, if any.
    pub source: Option<String>,
    /// The folder in which its command starts, from the root. None if that is its make's.
    pub dir: Option<String>,
    /// The line of its rule in the makefile.
    pub line: u32,
    /// The first command that it runs; empty for a job that does not run.
    pub command: String,
    pub reason: Reason,
}

/// Why a job ran, or did not.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reason {
    UpToDate,
    /// Not run, because this job failed or could not run.
    Blocked(String),
    /// Not run, because the build ended first.
    NotReached,
    /// It has no output to go by.
    Always,
    /// It is a make, and only that knows whether anything is stale.
    Submake,
    Forced,
    NeverBuilt,
    /// Its last run failed or was killed.
    Unfinished,
    /// It last ran untraced, so its hidden inputs are unknown, and this build traces.
    Untraced,
    OutputMissing(String),
    OutputEdited(String),
    CommandChanged,
    InputChanged(String),
    InputAdded(String),
    InputRemoved(String),
    /// The job that makes this input has run, or in a dry run would.
    InputRebuilt(String),
    /// It used this file before an earlier job had written it.
    Conflict(String),
    /// It and another job used this file in some other way than a serial build would have.
    OutOfOrder(String),
}

impl Reason {
    pub fn for_conflict(file: &str, is_early_use: bool) -> Self {
        if is_early_use { Self::Conflict(file.into()) } else { Self::OutOfOrder(file.into()) }
    }

    /// The file or job that the reason is about.
    pub fn subject(&self) -> Option<&str> {
        match self {
            Self::Blocked(name)
            | Self::OutputMissing(name)
            | Self::OutputEdited(name)
            | Self::InputChanged(name)
            | Self::InputAdded(name)
            | Self::InputRemoved(name)
            | Self::InputRebuilt(name)
            | Self::Conflict(name)
            | Self::OutOfOrder(name) => Some(name),
            _ => None,
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::UpToDate => write!(f, "it is up to date"),
            Self::Blocked(job) => write!(f, "it needs {job}, which was not built"),
            Self::NotReached => write!(f, "the build ended before its turn"),
            Self::Always => write!(f, "it has no output, so it always runs"),
            Self::Submake => write!(f, "it is a make, which decides for itself what is stale"),
            Self::Forced => write!(f, "every job was asked to run"),
            Self::NeverBuilt => write!(f, "it has not been built before"),
            Self::Unfinished => write!(f, "its last run did not succeed"),
            Self::Untraced => write!(f, "it last ran untraced, and this build traces"),
            Self::OutputMissing(file) => write!(f, "output {file} is missing"),
            Self::OutputEdited(file) => write!(f, "output {file} was edited"),
            Self::CommandChanged => write!(f, "its command changed"),
            Self::InputChanged(file) => write!(f, "input {file} changed"),
            Self::InputAdded(file) => write!(f, "input {file} is new"),
            Self::InputRemoved(file) => write!(f, "input {file} is gone"),
            Self::InputRebuilt(file) => write!(f, "input {file} is rebuilt"),
            Self::Conflict(file) => write!(f, "it used {file} before that was written"),
            Self::OutOfOrder(file) => write!(f, "it and another job used {file} out of order"),
        }
    }
}

#[derive(Debug)]
pub struct JobOutcome {
    pub job: Arc<JobDescription>,
    pub status: Status,
    /// Each try of the command; for a Makefile's recipe, each line. Empty if the job did not run.
    pub runs: Vec<CommandRun>,
    /// The jobs of the same make that wait for this one.
    pub waiting: Vec<JobSerial>,
    /// What it did to files, if it was traced.
    pub accesses: Vec<FileAccess>,
    /// The jobs that it turned out to need, though nothing said so, and the file that showed it.
    pub undeclared: Vec<(JobSerial, String)>,
    /// Set if this run repeats one that was in conflict.
    pub reruns: Option<JobSerial>,
}

impl JobOutcome {
    /// What `Event::JobExited` holds.
    pub fn without_accesses(&self) -> Self {
        Self {
            job: self.job.clone(),
            status: self.status.clone(),
            runs: self.runs.clone(),
            waiting: self.waiting.clone(),
            accesses: Vec::new(),
            undeclared: self.undeclared.clone(),
            reruns: self.reruns,
        }
    }

    /// Zero for a job that succeeded, even if make ignored a failure of its last line.
    pub fn exit_code(&self) -> i32 {
        match self.status {
            Status::NotRun | Status::Succeeded => 0,
            Status::Failed { exit_code, .. } => exit_code,
            _ => self.runs.last().map_or(0, |run| run.exit_code),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    /// It was up to date, or blocked: its reason says which.
    NotRun,
    Succeeded,
    /// `cause` is in words: "exit code 1", "timed out after 5 s".
    Failed {
        exit_code: i32,
        cause: String,
    },
    /// Stopped by a signal to `sbs`, or by `--fail-fast`.
    Stopped,
    /// It ran before `writer` had written `file`, so its result, good or bad, does not count.
    Conflict {
        writer: JobSerial,
        file: String,
        /// None if the build ended before it could run again.
        rerun: Option<JobSerial>,
        /// Otherwise the two went wrong on the file in another way, such as both writing it.
        is_early_use: bool,
    },
}

#[derive(Clone, Debug)]
pub struct CommandRun {
    pub command: String,
    /// Counts from 1.
    pub attempt: u32,
    pub start: f64,
    pub end: f64,
    pub slot: usize,
    /// The machine that did the work, if it is known to be another.
    pub host: Option<String>,
    /// As a shell gives it: 128 and the number for a signal.
    pub exit_code: i32,
    pub output: Vec<Chunk>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Info,
    Warning,
    Error,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Info => "info",
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }
}
