//! Opens the logs of a run, whether it is a build or `sbs make`.
//! A run that fails before it can open them still leaves its error in each.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::messages::PendingMessages;
use super::requested_files::{FileContent, RequestedFiles};
use crate::log::event::{Build, Ending, Event};
use crate::log::{Destination, EventListener, Log, LogFiles, LogOptions, RequestedLogs};
use crate::store::guard::{self, Permit};
use crate::support::error::Result;

/// What every log says first.
pub fn describe_build(
    started: jiff::Timestamp,
    command_line: String,
    makefile_base: String,
    root: PathBuf,
    slots: usize,
) -> Arc<Build> {
    let host = rustix::system::uname().nodename().to_string_lossy().into();
    Arc::new(Build { started, command_line, makefile_base, root, host, slots })
}

/// Creates the files that the options name. `RequestedFiles` must have checked them.
pub fn create_requested(options: &LogOptions) -> Result<Arc<RequestedLogs>> {
    RequestedLogs::create(options, &log_files(None))
}

fn log_files(known_warnings: Option<PathBuf>) -> LogFiles {
    let permit = |path: &Path| Permit::for_log(path, |start| FileContent::Annotation.is_in(start));
    LogFiles { permit: Arc::new(permit), known_warnings }
}

/// Starts the build in the logs. They are created, unless it is a layer's and has `shared` ones.
pub fn open(
    options: &LogOptions,
    shared: Option<Arc<RequestedLogs>>,
    build: &Arc<Build>,
    known_warnings: Option<PathBuf>,
) -> Result<Log> {
    let requested = shared.map_or_else(|| create_requested(options), Ok)?;
    let log = Log::create(options, log_files(known_warnings), requested)?;
    log.send(Event::BuildStarted(build.clone()));
    Ok(log)
}

/// A run that has failed with its logs not open.
pub struct EarlyFailure<'a> {
    pub build: &'a Arc<Build>,
    /// As in `open`.
    pub shared: Option<Arc<RequestedLogs>>,
    pub messages: &'a PendingMessages,
    /// Seconds on the build's clock.
    pub at: f64,
    pub failed_at: FailedAt,
}

#[derive(Clone, Copy, PartialEq)]
pub enum FailedAt {
    BeforeLogs,
    /// A pipe's reader may have left by then, so only files are written again.
    OpeningLogs,
}

impl EarlyFailure<'_> {
    /// Writes it to each log by itself, since one of them may be what is wrong.
    /// The console is left out: `cli` prints the error, with its lines quoted.
    pub fn write(&self, options: &LogOptions, files: &RequestedFiles) {
        if self.shared.is_some() {
            return self.write_to(LogOptions::default());
        }
        let only_files = self.failed_at == FailedAt::OpeningLogs;
        let may_write = |destination: &Destination| match destination {
            Destination::File(path) => {
                // `-f sbs.yaml` in the wrong folder must not leave what looks like a project.
                let is_a_slip = !path.exists() && guard::is_named_like_a_source(path);
                let is_a_pipe = path.exists() && !path.is_file();
                files.may_write(path) && !is_a_slip && !(is_a_pipe && only_files)
            }
            Destination::Stdout => !only_files,
        };
        let none = LogOptions { info: options.info.clone(), ..LogOptions::default() };
        if options.raptor.as_ref().is_some_and(may_write) {
            self.write_to(LogOptions { raptor: options.raptor.clone(), ..none.clone() });
        }
        if options.makelog.as_ref().is_some_and(|makelog| may_write(&makelog.to)) {
            self.write_to(LogOptions { makelog: options.makelog.clone(), ..none.clone() });
        }
        for listener in &options.events {
            let is_wanted = match listener {
                EventListener::Plain(destination) => may_write(destination),
                _ => !only_files,
            };
            if is_wanted {
                self.write_to(LogOptions { events: vec![listener.clone()], ..none.clone() });
            }
        }
    }

    /// A log that cannot be written matters less than the error that the user is about to get.
    fn write_to(&self, options: LogOptions) {
        let Ok(log) = open(&options, self.shared.clone(), self.build, None) else { return };
        self.messages.send(&log, self.at);
        log.send(Event::BuildEnded { at: self.at, ending: Ending::Failed });
        let _ = log.close();
    }
}
