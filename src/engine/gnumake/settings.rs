//! What a caller says of one run of make, and of the build that it is part of.
//! `sbs make` is one caller, and a job with `rule: make` is the other.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use crate::log::event::{
    AnnotationDetail, AnnotationRequest, Event, JobOwner, JobSerial, MakeId, Severity,
};
use crate::log::spool::Spool;
use crate::store::history::HistoryMode;

pub struct MakeRun {
    /// The program, then its arguments.
    pub argv: Vec<OsString>,
    /// Where it starts; absolute.
    pub dir: PathBuf,
    /// The job of a build that it is a sub-make of.
    pub parent: Option<JobSerial>,
    pub annotation: Option<AnnotationRequest>,
    pub history: Option<(PathBuf, HistoryMode)>,
    pub tracing: TraceSettings,
    pub output: OutputMode,
}

#[derive(Default)]
pub struct TraceSettings {
    /// Whether to run make again, if that is what it takes to give the serial build's files.
    pub heals: bool,
    /// `globset` patterns for the files that tracing takes no notice of.
    pub ignored_names: Vec<String>,
    /// What `sbs` itself writes.
    pub own_files: Vec<PathBuf>,
}

impl MakeRun {
    pub(super) fn detail(&self) -> AnnotationDetail {
        self.annotation.as_ref().map(|annotation| annotation.detail).unwrap_or_default()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutputMode {
    /// Logged, and passed on to stdout and stderr as it comes.
    Shown,
    /// The same, but all to stderr.
    ShownOnStderr,
    /// Only sent as events, for the console to print. With `colour`, stderr is a terminal.
    Captured { colour: bool },
    /// Neither logged nor touched.
    Raw,
}

/// The build that the make is part of: its clock, its numbering and its log.
#[derive(Clone)]
pub struct MakeContext<'a> {
    pub send: &'a (dyn Fn(Event) + Sync),
    pub next_job: &'a (dyn Fn() -> JobSerial + Sync),
    pub next_make: &'a (dyn Fn() -> MakeId + Sync),
    pub started: Instant,
    pub root: &'a Path,
    pub spool: Arc<Spool>,
    /// Its configuration is given to the jobs.
    pub owner: JobOwner,
}

impl MakeContext<'_> {
    pub(super) fn now(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    pub(super) fn warn(&self, text: String) {
        (self.send)(Event::Message { severity: Severity::Warning, text, at: self.now() });
    }
}
