//! One build from end to end: clear the earlier logs, clean, plan, run the stages, write the tree.
//! However it ends, the logs and the tree that it was asked for are then of this build.

use std::path::PathBuf;
use std::sync::Arc;

use super::build_tree::BuildTree;
use super::goals::Goals;
use super::logs::{self, EarlyFailure, FailedAt};
use super::messages::PendingMessages;
use super::prepare::{self, PreparedBuild};
use super::request::{BuildRequest, RunMode, WMAKE};
use super::requested_files::{FileContent, NamedBy, RequestedFiles, remove_if_earlier};
use super::stages::StageRunner;
use super::{clean, own_files, print, protected, stage_files, stage_options};
use crate::engine::job::ProcessEnv;
use crate::engine::session::{BuildSettings, JobRecords, Session, default_slots};
use crate::exec::clock::Clock;
use crate::frontend::project::tracing;
use crate::log::Log;
use crate::log::event::{Build, Ending, Event, Severity};
use crate::store::lock::{self, Lock};
use crate::store::state::State;
use crate::support::error::{Error, IoContext, Result};
use crate::tree::staged::BuildEnd;

pub struct RunOutcome {
    pub ending: Ending,
    /// After a dry run, whether a real one would do anything.
    pub has_work: bool,
}

/// Calls `work` while no other build can use the build folder.
pub fn with_lock<T>(request: &BuildRequest, work: impl FnOnce(&Lock) -> Result<T>) -> Result<T> {
    let taken = Lock::acquire(&request.root, &request.command_line, print::waiting_for);
    let lock = match taken {
        Ok(lock) => lock,
        // A job has run `sbs`, so the logs may be those of the build that it is part of.
        Err(error) if std::env::var_os(lock::OWNERS).is_some() => return Err(error),
        Err(error) => return Err(fail(request, error)),
    };
    let result = work(&lock);
    // A bad project, or REALLYCLEAN, leaves nothing behind.
    if !State::exists(&request.root) {
        lock.remove();
    }
    result
}

/// Records that there is no project to build, and gives the error back.
pub fn fail_before_start(request: &BuildRequest, error: Error) -> Error {
    // With no such folder no build is running here, and none is made just to be locked.
    if !request.root.on_disk(&request.root.own_folder()).exists() {
        return fail(request, error);
    }
    let _ = with_lock(request, |_| Ok(fail(request, error.clone())));
    error
}

/// Puts an error in the place of the earlier build's logs and tree, and gives it back.
pub fn fail(request: &BuildRequest, error: Error) -> Error {
    let mut run = BuildRun::new(request);
    // Whatever else is wrong, this error is the one to tell.
    let _ = run.start();
    run.fail(error, FailedAt::BeforeLogs)
}

pub fn run(request: &BuildRequest, lock: &Lock) -> Result<RunOutcome> {
    let mut run = BuildRun::new(request);
    run.messages.warnings.extend(lock.warning());
    let prepared = match run.start().and_then(|()| run.prepare(lock)) {
        Ok(prepared) => prepared,
        Err(error) => return Err(run.fail(error, FailedAt::BeforeLogs)),
    };
    match logs::open(&request.log, request.shared_logs.clone(), &run.build, run.known_warnings()) {
        Ok(log) => run.finish(prepared, lock, log),
        Err(error) => Err(run.fail(error, FailedAt::OpeningLogs)),
    }
}

struct BuildRun<'a> {
    request: &'a BuildRequest<'a>,
    goals: Goals,
    clock: Arc<Clock>,
    build: Arc<Build>,
    files: RequestedFiles,
    messages: PendingMessages,
    tree: BuildTree,
    /// Whether the tree's file is this build's by now, and so must hear how it ends.
    has_written_tree: bool,
    has_work: bool,
    /// As in `BuildEnd`.
    has_other_results: bool,
}

impl<'a> BuildRun<'a> {
    fn new(request: &'a BuildRequest<'a>) -> Self {
        let clock = Arc::new(Clock::start());
        let (command_line, base) = (request.command_line.clone(), request.typed_base.clone());
        let build = logs::describe_build(
            clock.started,
            command_line,
            base,
            request.root.path(),
            slots(request),
        );
        let goals = Goals::parse(&request.goals);
        Self {
            request,
            has_work: goals.cleans(),
            goals,
            tree: BuildTree::new(request, &build),
            clock,
            build,
            files: RequestedFiles::default(),
            messages: PendingMessages::default(),
            has_written_tree: false,
            has_other_results: false,
        }
    }

    /// Whether jobs will run, so that there will be annotation and a tree.
    fn runs_stages(&self) -> bool {
        self.request.mode == RunMode::Build && self.goals.builds()
    }

    fn known_warnings(&self) -> Option<PathBuf> {
        let root = &self.request.root;
        // The name ends in the version of the file's format.
        let file = root.absolute(&format!("{}/warnings-1", root.own_folder()));
        self.runs_stages().then(|| file.into())
    }

    /// Leaves no log that shows an earlier build, before anything is done that can fail or be killed.
    fn start(&mut self) -> Result<()> {
        let request = self.request;
        if request.shared_logs.is_none() {
            self.files.add_logs(&request.log, &request.default_names);
        }
        if self.runs_stages() {
            self.start_tree()?;
        }
        if let Some(recipe) = &request.recipe {
            let path = PathBuf::from(request.root.absolute(recipe));
            self.files.add(
                &path,
                FileContent::Recipe,
                NamedBy::among(&request.default_names, &path),
            );
        }
        // Any other file of that name is refused when the makefiles are written.
        let base = request.root.on_disk(&request.base);
        if base.metadata().is_ok_and(|found| found.len() == 0) {
            self.files.add(&base, FileContent::Makefile, NamedBy::User);
        }
        self.check_files()
    }

    /// Puts the placeholder where the earlier tree was, and removes that build's annotation.
    fn start_tree(&mut self) -> Result<()> {
        self.files.add(self.tree.path(), FileContent::Tree, NamedBy::Sbs);
        // A project that has never built gets no build folder just to hold its error.
        let is_wanted = self.request.base_is_named || self.tree.path().exists();
        let written = if is_wanted { self.write_unfinished_tree() } else { Ok(()) };
        for annotation in stage_files::likely_annotation(self.request) {
            if annotation != self.tree.path() {
                remove_if_earlier(&annotation, FileContent::Annotation);
            }
        }
        written
    }

    fn check_files(&mut self) -> Result<()> {
        self.files.check(|| protected::of_build(self.request.project, &self.request.command_files))
    }

    fn write_unfinished_tree(&mut self) -> Result<()> {
        if self.has_written_tree || !self.files.may_write(self.tree.path()) {
            return Ok(());
        }
        self.has_written_tree = true;
        self.tree.write_unfinished(None).inspect_err(|_| {
            // A full disk must not leave the earlier build's tree in place.
            remove_if_earlier(self.tree.path(), FileContent::Tree);
        })
    }

    /// Cleans, and gets the makefiles up to date. Gives nothing if the goals only clean.
    fn prepare(&mut self, lock: &Lock) -> Result<Option<PreparedBuild>> {
        if self.goals.cleans() {
            clean::run(self.request, &self.goals, lock, &mut self.messages)?;
        }
        if !self.goals.builds() {
            return Ok(None);
        }
        let prepared = prepare::prepare(self.request, &self.goals, lock, &mut self.messages)?;
        if self.runs_stages() {
            let stages = &prepared.context.graph.stages;
            stage_files::add(&mut self.files, self.request, prepared.engine.as_ref(), stages);
            self.write_unfinished_tree()?;
            self.check_files()?;
        }
        Ok(Some(prepared))
    }

    /// Records an error that came while the logs were not open, and gives it back.
    fn fail(mut self, error: Error, failed_at: FailedAt) -> Error {
        self.messages.errors.push(error.to_string());
        let failure = EarlyFailure {
            build: &self.build,
            shared: self.request.shared_logs.clone(),
            messages: &self.messages,
            at: self.clock.now(),
            failed_at,
        };
        failure.write(&self.request.log, &self.files);
        if self.has_written_tree {
            // If this fails too, the placeholder stays, and says that the build did not finish.
            let _ = self.write_finished_tree(Ending::Failed, None);
        }
        error
    }

    fn write_finished_tree(
        &self,
        ending: Ending,
        known_warnings: Option<PathBuf>,
    ) -> Result<Vec<String>> {
        self.tree.write_finished(&BuildEnd {
            end: self.clock.now(),
            exit_code: ending.exit_code(),
            errors: self.messages.errors.clone(),
            // A build whose output nobody saw cannot vouch for them.
            known_warnings: known_warnings.filter(|_| !self.request.log.raw_output),
            has_other_results: self.has_other_results,
        })
    }

    /// Does the rest with the logs open, and closes them.
    fn finish(
        mut self,
        prepared: Option<PreparedBuild>,
        lock: &Lock,
        log: Log,
    ) -> Result<RunOutcome> {
        self.messages.send(&log, self.clock.now());
        let result = match prepared {
            Some(prepared) => self.run_prepared(prepared, lock, &log),
            None => Ok(self.unless_errors(Ending::Succeeded)),
        };
        let ending = result.unwrap_or_else(|error| {
            self.report(&error, &log);
            self.amend_tree(Ending::Failed);
            Ending::Failed
        });
        log.send(Event::BuildEnded { at: self.clock.now(), ending });
        let is_interrupted = matches!(ending, Ending::Interrupted { .. });
        if let Err(error) = if is_interrupted { log.close_after_signal() } else { log.close() } {
            self.messages.errors.push(error.to_string());
            self.amend_tree(self.unless_errors(ending));
            return Err(error);
        }
        Ok(RunOutcome { ending, has_work: self.has_work })
    }

    fn run_prepared(&mut self, prepared: PreparedBuild, lock: &Lock, log: &Log) -> Result<Ending> {
        let request = self.request;
        let mut settings = settings(request, &prepared);
        let PreparedBuild { context, mut state, tools, engine, .. } = prepared;
        if request.mode == RunMode::Makefiles {
            state.close(&mut context.disk.write())?;
            return Ok(self.unless_errors(Ending::Succeeded));
        }
        if settings.heal && !stage_files::is_built_in(engine.as_ref()) {
            settings.heal = false;
            let text = format!(
                "the engine `{}` runs the jobs itself, so sbs cannot trace or heal them; \
                 use wmake or make for that",
                request.engine
            );
            log.send(Event::Message { severity: Severity::Warning, text, at: self.clock.now() });
        }
        let lock_file = lock.file.try_clone().cannot("open", request.root.own_folder())?;
        let (is_raw, colour) = (request.log.raw_output, request.log.wants_colour());
        let clock = self.clock.clone();
        let process_env = ProcessEnv::new(&request.root, lock_file, clock.clone(), is_raw, colour)?;
        self.has_other_results =
            state.records().any(|(key, _)| context.graph.producer(key).is_none());
        self.tree.set_configurations(&context.graph);
        context.disk.set_own_files(&settings.own_files);
        let records = JobRecords::new(context, state, tools);
        let mut session = Session::new(records, process_env, settings, log)?;
        let engine = engine.as_ref();
        let mut runner = StageRunner { request, engine, session: &mut session, log, clock: &clock };
        let ending = self.run_stages(&mut runner);
        session.close().and(ending)
    }

    /// The tree is merged before the session is closed, while a signal cannot end the process.
    fn run_stages(&mut self, runner: &mut StageRunner) -> Result<Ending> {
        let stages = runner.select(&self.goals)?;
        if self.request.mode == RunMode::DryRun {
            self.has_work |= runner.dry_run(&stages)?;
            return Ok(self.unless_errors(Ending::Succeeded));
        }
        let skips_stages = stages.len() < runner.session.context.graph.stages.len();
        if skips_stages || self.request.project.is_narrowed() {
            self.tree.mark_as_subset();
        }
        let built = runner.build(&stages, &mut self.tree).unwrap_or_else(|error| {
            self.report(&error, runner.log);
            Ending::Failed
        });
        let has_annotation = runner.log.wait_for_annotations();
        let ending = match runner.session.interruption() {
            Some(signal) => Ending::Interrupted { signal },
            None if has_annotation => self.unless_errors(built),
            None => Ending::Failed,
        };
        for warning in self.write_finished_tree(ending, self.known_warnings())? {
            runner.session.warn(warning);
        }
        match runner.session.interruption() {
            Some(signal) if ending != (Ending::Interrupted { signal }) => {
                self.amend_tree(Ending::Interrupted { signal });
                Ok(Ending::Interrupted { signal })
            }
            _ => Ok(ending),
        }
    }

    /// Tells the logs of an error, and keeps it for the tree.
    fn report(&mut self, error: &Error, log: &Log) {
        let text = error.to_string();
        self.messages.errors.push(text.clone());
        log.send(Event::Message { severity: Severity::Error, text, at: self.clock.now() });
    }

    /// Writes the tree again, for a build that has gone wrong outside its stages.
    fn amend_tree(&self, ending: Ending) {
        if self.has_written_tree {
            // The build fails already, with the error that matters.
            let _ = self.write_finished_tree(ending, self.known_warnings());
        }
    }

    /// A build does not succeed if anything has been called an error.
    fn unless_errors(&self, ending: Ending) -> Ending {
        let has_errors = !self.messages.errors.is_empty();
        if ending == Ending::Succeeded && has_errors { Ending::Failed } else { ending }
    }
}

/// The command line's settings, with what only the plan can tell.
fn settings(request: &BuildRequest, prepared: &PreparedBuild) -> BuildSettings {
    let patterns = prepared.tracing.ignore.iter().chain(&request.trace_ignore);
    let stages = &prepared.context.graph.stages;
    BuildSettings {
        heal: request.heal.unwrap_or(prepared.tracing.heal),
        trace_ignore: patterns.flat_map(|pattern| tracing::globs(&request.root, pattern)).collect(),
        own_files: own_files::list(request, prepared.engine.as_ref(), stages),
        ..request.settings.clone()
    }
}

/// How many jobs may run at once. To the built-in engines `--mo=-jN` says the same as `-j N`.
fn slots(request: &BuildRequest) -> usize {
    let is_built_in = [WMAKE, "make"].contains(&request.engine.as_str());
    let options = stage_options::parse_options(request, None, "default").ok();
    let asked = options.filter(|_| is_built_in).and_then(|options| options.slots);
    asked.unwrap_or_else(|| default_slots(&request.settings))
}
