//! `sbs make`: runs GNU make as the user would have, and writes the logs.
//! There is no project, no lock and no build folder.

use std::ffi::OsString;
use std::io::Write;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, ExitStatus};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Instant;

use super::logs::{self, EarlyFailure, FailedAt};
use super::messages::PendingMessages;
use super::requested_files::{FileContent, NamedBy, RequestedFiles};
use super::{own_files, print, project, protected, stage_files};
use crate::engine::gnumake::{
    self, MakeArguments, MakeContext, MakeRun, OuterRun, OutputMode, TraceSettings,
};
use crate::exec::{signals, temp};
use crate::frontend::project::tracing;
use crate::log::event::{
    AnnotationDetail, AnnotationRequest, Ending, Event, JobOwner, JobSerial, MakeId, Severity,
};
use crate::log::spool::Spool;
use crate::log::{Destination, Log, LogOptions};
use crate::store::guard::Permit;
use crate::store::history::{self, HistoryMode};
use crate::support::error::{Error, IoContext, Result};
use crate::support::paths::Root;

/// What the logs call the makefile.
const MAKEFILE: &str = "Makefile";

/// Where `--heal` keeps its history, unless it is given a file.
const HISTORY: &str = "sbs.history";

/// Paths are absolute.
pub struct MakeOptions {
    pub program: OsString,
    pub arguments: Vec<OsString>,
    pub annofile: Option<PathBuf>,
    pub detail: AnnotationDetail,
    pub historyfile: Option<PathBuf>,
    pub history_mode: HistoryMode,
    pub heal: bool,
    /// As typed.
    pub trace_ignore: Vec<String>,
    /// It has no console unless one was asked for, since make speaks for itself.
    pub log: LogOptions,
    /// The logs whose names the user did not choose.
    pub default_log_names: Vec<PathBuf>,
}

pub fn run(mut options: MakeOptions) -> Result<ExitCode> {
    refuse_log_over_makefile(&options.log)?;
    if OuterRun::find().is_some_and(|outer| belongs_to(&outer, &options)) {
        let error = Command::new(&options.program).args(&options.arguments).exec();
        return Err(error).cannot("run", &options.program);
    }
    let root = project::current_folder()?;
    if options.heal && options.historyfile.is_none() {
        Permit::in_format(HISTORY, history::is_history)
            .map_err(|error| error.help("name another with --historyfile"))?;
        options.historyfile = Some(root.join(HISTORY));
    }
    let arguments = MakeArguments::read(&options.arguments);
    let started = Instant::now();
    let command_line = gnumake::command_line(&std::env::args_os().collect::<Vec<_>>());
    let (now, slots) = (jiff::Timestamp::now(), arguments.slots());
    let build = logs::describe_build(now, command_line, MAKEFILE.into(), root.clone(), slots);

    let mut files = requested_files(&options);
    let makefiles = || protected::of_makefiles(&root.join(&arguments.dir), &options.arguments);
    let checked = files.check(makefiles).and_then(|()| spool(&root));
    let fail = |error: Error, failed_at| {
        let messages = PendingMessages { errors: vec![error.to_string()], ..Default::default() };
        let at = started.elapsed().as_secs_f64();
        EarlyFailure { build: &build, shared: None, messages: &messages, at, failed_at }
            .write(&options.log, &files);
        error
    };
    let spool = checked.map_err(|error| fail(error, FailedAt::BeforeLogs))?;
    signals::catch_ending();
    let log = logs::open(&options.log, None, &build, None)
        .map_err(|error| fail(error, FailedAt::OpeningLogs))?;

    let status = run_make(&options, &root, &log, spool, started);
    let at = started.elapsed().as_secs_f64();
    if let Err(error) = &status {
        log.send(Event::Message { severity: Severity::Error, text: error.to_string(), at });
    }
    log.send(Event::BuildEnded { at, ending: ending(&status) });
    let closed = log.close();
    let status = match status {
        // The console has printed the error.
        Err(_) if options.log.console.is_some() => return Ok(ExitCode::FAILURE),
        status => status?,
    };
    if let Err(error) = closed {
        if status.success() {
            return Err(error);
        }
        let _ = writeln!(std::io::stderr(), "{}", error.render(false));
    }
    Ok(signals::exit_as(status))
}

/// Whether make is to run as a plain sub-make of `outer`: if nothing more than the usual log is asked
/// for, or if a log would replace one that `outer` is writing.
fn belongs_to(outer: &OuterRun, options: &MakeOptions) -> bool {
    let MakeOptions { log, annofile, historyfile, default_log_names, .. } = options;
    let mut logs: Vec<&PathBuf> = annofile.iter().collect();
    let mut asks_for_more = annofile.is_some()
        || historyfile.is_some()
        || log.console.is_some()
        || log.raptor.is_some()
        || !log.events.is_empty();
    for destination in log.destinations() {
        match destination {
            Destination::File(file) => logs.push(file),
            _ => asks_for_more = true,
        }
    }
    asks_for_more |= logs.iter().any(|file| !default_log_names.contains(file));
    !asks_for_more || logs.iter().any(|file| outer.has_open(file))
}

fn requested_files(options: &MakeOptions) -> RequestedFiles {
    let mut files = RequestedFiles::default();
    files.add_logs(&options.log, &options.default_log_names);
    if let Some(file) = &options.annofile {
        files.add(file, FileContent::Annotation, NamedBy::User);
    }
    if let Some(file) = &options.historyfile
        && options.history_mode != HistoryMode::Read
    {
        files.add(file, FileContent::History, NamedBy::User);
    }
    files
}

/// The temporary folder comes second, as it may be in memory and a build can print a great deal.
fn spool(root: &Path) -> Result<Arc<Spool>> {
    Spool::new_in(root).or_else(|_| temp::first_usable(Spool::new_in))
}

fn run_make(
    options: &MakeOptions,
    root: &Path,
    log: &Log,
    spool: Arc<Spool>,
    started: Instant,
) -> Result<ExitStatus> {
    let history = options.historyfile.clone();
    let annotation =
        |file| AnnotationRequest { file, detail: options.detail, history: history.clone() };
    let make = MakeRun {
        argv: [&options.program].into_iter().chain(&options.arguments).cloned().collect(),
        dir: root.into(),
        parent: None,
        annotation: options.annofile.clone().map(annotation),
        history: history.map(|file| (file, options.history_mode)),
        tracing: trace_settings(options, root)?,
        output: output(&options.log),
    };
    let has_console = options.log.console.is_some();
    let send = |event: Event| {
        if !has_console && let Event::Message { severity, text, .. } = &event {
            let label = if *severity == Severity::Info {
                String::new()
            } else {
                format!("{}: ", severity.name())
            };
            print::remark(format_args!("{label}{}", text.replace('\n', "\n    ")));
        }
        log.send(event);
    };
    let (jobs, makes) = (AtomicU32::new(1), AtomicU32::new(1));
    make.run(&MakeContext {
        send: &send,
        next_job: &|| JobSerial(jobs.fetch_add(1, Relaxed)),
        next_make: &|| MakeId(makes.fetch_add(1, Relaxed)),
        started,
        root,
        spool,
        owner: JobOwner::default(),
    })
}

fn trace_settings(options: &MakeOptions, root: &Path) -> Result<TraceSettings> {
    let mut own_files = own_files::of_logs(&options.log);
    own_files.extend(options.annofile.iter().chain(&options.historyfile).cloned());
    let mut ignored_names = Vec::new();
    for pattern in &options.trace_ignore {
        ignored_names.extend(tracing::globs(&Root::new(root)?, pattern));
    }
    Ok(TraceSettings { heals: options.heal, ignored_names, own_files })
}

fn output(log: &LogOptions) -> OutputMode {
    if log.raw_output {
        OutputMode::Raw
    } else if log.console.is_some() {
        OutputMode::Captured { colour: log.wants_colour() }
    } else if log.stdout_is_taken() {
        OutputMode::ShownOnStderr
    } else {
        OutputMode::Shown
    }
}

fn ending(status: &Result<ExitStatus>) -> Ending {
    let Ok(status) = status else { return Ending::Failed };
    match status.signal() {
        Some(signal) => Ending::Interrupted { signal },
        None if status.success() => Ending::Succeeded,
        None => Ending::Failed,
    }
}

/// `sbs make -f FILE` is an easy slip, and a makefile may have any name.
fn refuse_log_over_makefile(options: &LogOptions) -> Result<()> {
    const XML: &[u8] = b"<?xml";
    let Some(Destination::File(file)) = &options.raptor else { return Ok(()) };
    let start = stage_files::start_of(file);
    if start.is_empty() || start.starts_with(XML) {
        return Ok(());
    }
    Err(Error::usage(format!("-f would write a log over {}", file.display()))
        .help("make's own options go after `--`, as in `sbs make -- -f FILE`"))
}
