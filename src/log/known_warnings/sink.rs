//! Picks the warnings out of each job's output as it ends, and appends them to the file.
//! A build in which nothing runs never reads the file here.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::file::{JobKey, JobWarnings, KnownWarnings, Warning, WarningsLine};
use crate::log::diagnostics::{self, LineBuffer, MAX_PER_JOB};
use crate::log::event::{Build, Event, JobOutcome, JobSerial, MakeId, Status};
use crate::log::job_output;
use crate::log::options::LogOptions;
use crate::log::sink::EventSink;
use crate::store::guard::Permit;
use crate::support::paths;
use crate::support::xml::escape::text_of;

pub struct WarningsSink {
    file: Permit,
    /// Whether jobs print straight to the console, so that their warnings cannot be known.
    is_output_raw: bool,
    build: Option<Arc<Build>>,
    dirs: HashMap<MakeId, String>,
    /// The jobs that have been noted as they exited, and whose `JobEnded` is yet to come.
    exited: HashSet<JobSerial>,
    /// What the file held when the first job ended, and the file opened to add to.
    opened: Option<(KnownWarnings, File)>,
}

impl WarningsSink {
    pub fn new(path: PathBuf, options: &LogOptions) -> Self {
        Self {
            file: Permit::private(path),
            is_output_raw: options.raw_output,
            build: None,
            dirs: HashMap::default(),
            exited: HashSet::default(),
            opened: None,
        }
    }

    fn build_started(&mut self, build: &Arc<Build>) -> io::Result<()> {
        self.build = Some(build.clone());
        if self.file.path().exists() {
            return Ok(());
        }
        WarningsLine::Created(start_of(build)).write(&mut self.file.create()?)
    }

    fn job_ended(&mut self, build: &Build, outcome: &JobOutcome) -> io::Result<()> {
        let (known, file) = match &mut self.opened {
            Some(opened) => opened,
            None => {
                let path = self.file.path();
                self.opened.insert((KnownWarnings::load(path), self.file.append()?))
            }
        };
        if self.is_output_raw {
            let had_gaps = std::mem::replace(&mut known.has_gaps, true);
            return if had_gaps { Ok(()) } else { WarningsLine::HasGaps.write(file) };
        }
        let job = &outcome.job;
        let has_passed = outcome.status == Status::Succeeded;
        let make_dir = self.dirs.get(&job.make).cloned().unwrap_or_default();
        let mut warnings = warnings_of(outcome, has_passed)?;
        for warning in &mut warnings {
            locate(warning, &build.root, job.dir.as_ref().unwrap_or(&make_dir));
        }
        if warnings.is_empty() && known.jobs.is_empty() {
            return Ok(());
        }
        let key =
            JobKey { dir: make_dir, name: job.name.clone(), config: job.owner.config.clone() };
        match known.jobs.get(&key) {
            None if warnings.is_empty() => return Ok(()),
            // A compiler that meets an error may stop before it has given every warning.
            Some(earlier) if !has_passed => add_unseen(&mut warnings, &earlier.warnings),
            _ => {}
        }
        let entry = JobWarnings {
            key: key.clone(),
            is_recipe: job.dir.is_none(),
            passed_in: has_passed.then(|| start_of(build)),
            warnings,
        };
        known.jobs.insert(key, entry.clone());
        WarningsLine::Job(entry).write(file)
    }
}

impl EventSink for WarningsSink {
    fn name(&self) -> String {
        self.file.path().display().to_string()
    }

    fn event(&mut self, event: &Arc<Event>) -> io::Result<()> {
        match (&**event, self.build.clone()) {
            (Event::BuildStarted(build), _) => self.build_started(build)?,
            (Event::MakeStarted(make), Some(build)) => {
                let dir = make.dir.strip_prefix(&build.root).unwrap_or(&make.dir);
                self.dirs.insert(make.id, dir.to_string_lossy().into_owned());
            }
            (Event::JobEnded(outcome), _) if self.exited.remove(&outcome.job.serial) => {}
            // The job's record is saved by now, so after a kill it would not run again.
            (Event::JobExited(outcome) | Event::JobEnded(outcome), Some(build)) => {
                if matches!(**event, Event::JobExited(_)) {
                    self.exited.insert(outcome.job.serial);
                }
                let counts = matches!(outcome.status, Status::Succeeded | Status::Failed { .. });
                if counts && !outcome.runs.is_empty() {
                    self.job_ended(&build, outcome)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn start_of(build: &Build) -> f64 {
    build.started.as_duration().as_secs_f64()
}

/// Those of the last attempt. As in a report, an error that failed nothing is a warning.
fn warnings_of(outcome: &JobOutcome, has_passed: bool) -> io::Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    let mut scan = |text: &str| {
        diagnostics::scan(text, |found| {
            if (has_passed || !found.is_error) && warnings.len() < MAX_PER_JOB {
                let (file, message) = (found.file.into(), found.message.into());
                warnings.push(Warning { file, line: found.line, column: found.column, message });
            }
        });
    };
    let last_attempt = outcome.runs.last().map(|run| run.attempt);
    let mut lines = LineBuffer::default();
    for run in outcome.runs.iter().filter(|run| Some(run.attempt) == last_attempt) {
        job_output::for_each_piece(&run.output, false, |_, piece| {
            if let Some(whole_lines) = lines.push(&text_of(piece)) {
                scan(&whole_lines);
            }
            Ok(())
        })?;
    }
    scan(&lines.take_rest());
    warnings.sort();
    warnings.dedup();
    Ok(warnings)
}

/// Names the file from the root, rather than from `dir`, where the tool ran.
fn locate(warning: &mut Warning, root: &Path, dir: &str) {
    let file = Path::new(&warning.file);
    if let Ok(below_root) = file.strip_prefix(root) {
        warning.file = below_root.to_string_lossy().into_owned();
    // Without a line, the name is as likely to be the tool's own.
    } else if file.is_relative() && warning.line > 0 && !dir.is_empty() {
        warning.file = paths::join_parts(dir.split('/').chain(warning.file.split('/')));
    }
}

/// Adds the earlier warnings whose file and message are not among `warnings`.
fn add_unseen(warnings: &mut Vec<Warning>, earlier: &[Warning]) {
    let seen: HashSet<_> = warnings.iter().map(|it| (&it.file, &it.message)).collect();
    let unseen = earlier.iter().filter(|it| !seen.contains(&(&it.file, &it.message)));
    let unseen: Vec<_> = unseen.cloned().collect();
    warnings.extend(unseen);
}
