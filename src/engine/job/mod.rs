//! Runs one job on a worker thread: clears its outputs, tries its command, and records the result.
//! All hashing of what a job read and made happens here, off the scheduler's thread.

mod accesses;
mod command;
mod libraries;
mod process_env;
mod record;
pub mod sub_make;

use std::cmp::Reverse;
use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use self::process_env::ProcessEnv;
use self::record::{RecordedAttempt, Recorder};
use self::sub_make::{SubMake, SubMakeEnv};
use super::accesses::{changes, save_for_undo};
use super::context::BuildContext;
use crate::exec::pool::{AttemptLog, OpenPool};
use crate::exec::trace::{Trace, TraceScope};
use crate::exec::{Control, JobCommand, Observer, Outcome};
use crate::graph::{FileId, Job, JobId};
use crate::log::event::{CommandRun, FileAccess, FileOp, Status};
use crate::log::spool::{Chunk, Stream};
use crate::store::guard::{ChangeKind, KeptFile, OutputGuard, UndoLog};
use crate::store::pseudo::PseudoFile;
use crate::store::stale;
use crate::store::state::Record;
use crate::support::error::{IoContext, Result};
use crate::support::paths;

/// The code with which a shell says that it could not start a program.
const CANNOT_START: i32 = 126;

/// One job, ready to be run.
pub struct JobRun {
    pub context: Arc<BuildContext>,
    pub process_env: Arc<ProcessEnv>,
    pub job: JobId,
    pub tools: Vec<FileId>,
    /// The record of its last run.
    pub previous: Option<Record>,
    pub tries: u32,
    pub slot: usize,
    pub environment: Arc<Vec<(String, String)>>,
    pub scope: Option<Arc<TraceScope>>,
    pub undo_log: Arc<UndoLog>,
    pub control: Arc<Control>,
    pub pool: Option<Arc<OpenPool>>,
    /// Set for a job that is a make.
    pub sub_make: Option<SubMake>,
}

pub struct FinishedJob {
    pub status: Status,
    pub runs: Vec<CommandRun>,
    pub record: Record,
    /// What all its attempts did to files, if it was traced.
    pub trace: Option<Trace>,
    pub started: Instant,
    pub ended: Instant,
    pub busy: Duration,
    pub peak_kib: u64,
    /// What the user should be told of this run.
    pub warnings: Vec<String>,
    /// The user's files that lay at its outputs.
    pub set_aside: Vec<KeptFile>,
}

/// One try at the job's command.
struct Attempt {
    run: CommandRun,
    recorded: RecordedAttempt,
    busy: Duration,
    peak_kib: u64,
}

/// Hears of a job while it runs.
struct JobObserver<'a> {
    run: &'a JobRun,
    /// What the present attempt has printed.
    printed: Vec<Chunk>,
    on_output: &'a mut dyn FnMut(Chunk),
    should_hold: &'a mut dyn FnMut(&str) -> bool,
    on_listing: &'a mut dyn FnMut(&str),
}

impl JobObserver<'_> {
    fn print(&mut self, chunk: Chunk) {
        self.printed.push(chunk.clone());
        (self.on_output)(chunk);
    }

    /// Adds words of our own to the job's output.
    fn say(&mut self, text: &str) {
        self.print(Chunk::of(Stream::Stderr, text.as_bytes()));
    }
}

impl Observer for JobObserver<'_> {
    fn output(&mut self, stream: Stream, bytes: &[u8]) {
        self.print(self.run.process_env.spool.store(stream, bytes));
    }

    fn should_hold(&mut self, file: &str) -> bool {
        (self.should_hold)(file)
    }

    fn before_access(&mut self, access: &FileAccess) {
        let JobRun { context, job, scope: Some(scope), undo_log, .. } = self.run else { return };
        let BuildContext { graph, disk, listed_folders, .. } = &**context;
        if access.op == FileOp::List {
            (self.on_listing)(&access.file);
        }
        if let Some(listing) = accesses::listing(access) {
            // A search may yet turn out to be a listing.
            listed_folders.watch(disk, disk.intern(&PseudoFile::Names(&access.file).name()));
            return listed_folders.watch(disk, disk.intern(&listing.name()));
        }
        for (file, kind) in changes(access) {
            listed_folders.note_change(file);
            if kind == ChangeKind::Remove {
                context.note_removal(file, *job);
            }
        }
        let is_guarded = |file: &str| {
            let is_cleared =
                self.run.outputs_and_depfile().any(|output| graph.files[output] == *file);
            is_cleared && !graph[*job].run_options.keeps_outputs()
        };
        save_for_undo(undo_log, scope, job.0, access, is_guarded);
    }
}

impl JobRun {
    /// `should_hold` says whether a traced call that is about to use a file must wait.
    pub fn run(
        &self,
        mut on_output: impl FnMut(Chunk),
        mut should_hold: impl FnMut(&str) -> bool,
        mut on_listing: impl FnMut(&str),
    ) -> FinishedJob {
        let started = Instant::now();
        let mut listener = JobObserver {
            run: self,
            printed: Vec::new(),
            on_output: &mut on_output,
            should_hold: &mut should_hold,
            on_listing: &mut on_listing,
        };
        let mut guard = OutputGuard::new(&self.context.disk, self.previous.as_ref());
        let run_id = jiff::Timestamp::now().as_nanosecond() as u64;
        let (mut runs, mut trace) = (Vec::new(), Trace::default());
        let Attempt { mut run, mut recorded, busy, peak_kib } = loop {
            let number = runs.len() as u32 + 1;
            let attempt = self.attempt(run_id, number, &mut guard, &mut trace, &mut listener);
            if !matches!(attempt.recorded.status, Status::Failed { .. }) || number >= self.tries {
                break attempt;
            }
            runs.push(attempt.run);
        };
        let set_aside = self.release_outputs(guard, &mut recorded, &mut listener);
        run.output.append(&mut listener.printed);
        runs.push(run);
        let RecordedAttempt { status, mut record, warnings } = recorded;
        record.run = run_id;
        FinishedJob {
            status,
            runs,
            record,
            trace: self.scope.is_some().then_some(trace),
            started,
            ended: Instant::now(),
            busy,
            peak_kib,
            warnings,
            set_aside,
        }
    }

    fn job(&self) -> &Job {
        &self.context.graph[self.job]
    }

    /// Adds what the attempt does to files to `trace`.
    fn attempt(
        &self,
        run_id: u64,
        number: u32,
        guard: &mut OutputGuard,
        trace: &mut Trace,
        listener: &mut JobObserver,
    ) -> Attempt {
        let (job, clock) = (self.job(), &self.process_env.clock);
        let start = clock.now();
        let recorder =
            Recorder::start(&self.context, self.job, &self.tools, self.previous.as_ref());
        let pool_log = self.pool.as_ref().and_then(|pool| pool.attempt_log());
        let cleared =
            if number == 1 { self.guard_outputs(guard, run_id) } else { guard.discard_attempt() };
        let outcome = cleared
            .and_then(|()| self.create_folders())
            .and_then(|()| self.execute(pool_log.as_ref(), listener));
        let outcome = outcome.unwrap_or_else(|error| {
            listener.say(&format!("sbs: {error}\n"));
            Outcome::of(ExitStatus::from_raw(CANNOT_START << 8))
        });
        let (host, pool_messages) = pool_log.map(AttemptLog::read).unwrap_or_default();
        if !pool_messages.is_empty() {
            listener.say(&pool_messages);
        }
        let end = clock.now();
        trace.append(outcome.trace.unwrap_or_default());

        let traced = self.scope.is_some().then_some(&trace.accesses[..]);
        let recorded = recorder.finish(guard, traced, command::status(job, outcome.end));
        let exit_code = match recorded.status {
            Status::Failed { exit_code, .. } => exit_code,
            _ => outcome.exit_code,
        };
        let run = CommandRun {
            command: job.command.clone(),
            attempt: number,
            start,
            end,
            slot: self.slot,
            host,
            exit_code,
            output: std::mem::take(&mut listener.printed),
        };
        Attempt { run, recorded, busy: outcome.busy, peak_kib: outcome.peak_kib }
    }

    fn execute(
        &self,
        pool_log: Option<&AttemptLog>,
        listener: &mut JobObserver,
    ) -> Result<Outcome> {
        let (root, job, env) = (&self.context.root, self.job(), &*self.process_env);
        let dir = &job.run_options.dir;
        let mut command = JobCommand::new([""; 0], root.on_disk(dir));
        for (name, value) in self.environment.iter() {
            command.environment.set(name, value);
        }
        command.environment.set("PWD", root.absolute(dir));
        command.streams = env.streams();
        command.timeout =
            job.run_options.timeout.and_then(|it| Duration::try_from_secs_f64(it).ok());
        command.trace = self.scope.clone();
        if let Some(log) = pool_log {
            log.attach(&mut command);
        }
        let control = &*self.control;
        let Some(sub_make) = &self.sub_make else {
            return command::execute(
                &*env.executor,
                &self.context,
                job,
                command,
                control,
                listener,
            );
        };
        let shared =
            SubMakeEnv { clock: &env.clock, spool: &env.spool, streams: env.streams(), control };
        sub_make.run(root, job, shared, |hooks| {
            hooks.attach(&mut command);
            command::execute(&*env.local, &self.context, job, command, control, listener)
        })
    }

    fn outputs_and_depfile(&self) -> impl Iterator<Item = FileId> {
        self.job().output_files().iter().copied().chain(self.job().depfile)
    }

    /// A job starts as it would in a clean build, with no outputs. A make decides that for itself.
    fn guard_outputs(&self, guard: &mut OutputGuard, run_id: u64) -> Result<()> {
        let job = self.job();
        // Another command may not write these again, and they must not then pass for sources.
        let is_another_command =
            self.previous.as_ref().is_some_and(|old| old.command != stale::command_digest(job));
        for file in record::byproducts(job, self.previous.as_ref()) {
            if is_another_command
                && !job.run_options.keeps_outputs()
                && self.context.root.in_build(&self.context.disk.name(file))
            {
                guard.remove_if_made(file)?;
            }
            guard.watch(file);
        }
        // A file goes before a folder that holds it, which would otherwise only copy it.
        let mut outputs: Vec<FileId> = self.outputs_and_depfile().collect();
        outputs.sort_by_key(|&file| Reverse(self.context.graph.files[file].len()));
        for file in outputs {
            if job.run_options.keeps_outputs() {
                guard.watch(file);
            } else {
                guard.clear(file, &job.inputs)?;
            }
        }
        guard.note_start(&self.process_env.started_jobs, job.key(), run_id);
        Ok(())
    }

    fn create_folders(&self) -> Result<()> {
        let BuildContext { root, graph, .. } = &*self.context;
        for folder in self.outputs_and_depfile().map(|file| paths::parent(&graph.files[file])) {
            if !root.on_disk(folder).is_dir() {
                fs::create_dir_all(root.on_disk(folder)).cannot("create", folder)?;
            }
        }
        Ok(())
    }

    /// Removes what a failed job has left, and deals with what was set aside for it.
    /// Gives the files that could not go back, and are likely to be the user's.
    fn release_outputs(
        &self,
        guard: OutputGuard,
        recorded: &mut RecordedAttempt,
        listener: &mut JobObserver,
    ) -> Vec<KeptFile> {
        let has_succeeded = recorded.status == Status::Succeeded;
        if !has_succeeded && let Err(error) = guard.discard_attempt() {
            recorded.warnings.push(error.to_string());
        }
        let notices = guard.finish(has_succeeded).unwrap_or_else(|error| {
            recorded.warnings.push(error.to_string());
            Vec::new()
        });
        let depfile = self.job().depfile.map(|file| Path::new(&self.context.graph.files[file]));
        let mut users_files = Vec::new();
        for notice in notices {
            if notice.is_likely_users && Some(notice.kept.name.as_path()) != depfile {
                users_files.push(notice.kept);
            } else {
                listener.say(&format!("sbs: {}\n", notice.kept));
            }
        }
        users_files
    }
}
