//! Runs one job on a worker thread: clears its outputs, tries its command, and takes stock.
//! All hashing of what a job read and made happens here, off the scheduler's thread.

pub mod nest;
mod stock;

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::process::Command;
use std::sync::Arc;
use std::time::{Duration, Instant};

use self::nest::Nest;
use super::context::BuildContext;
use crate::exec;
use crate::exec::clock::Clock;
use crate::exec::groups::Groups;
use crate::exec::pool::{self, Account};
use crate::exec::process::{Control, End, Ended, Watching};
use crate::exec::trace::{Scope, TimedAccess};
use crate::graph::{FileId, Job, JobId};
use crate::log::event::{Run, Status};
use crate::log::spool::{Chunk, Spool, Stream};
use crate::store::state::Record;
use crate::support::error::{IoContext, Result};
use crate::support::paths::{self, OWN_FOLDER, on_disk};
use crate::support::shell;

/// Linux refuses an argument of 128 KiB, so a longer command goes to the shell in a file.
const LONG: usize = 100 << 10;

/// What running any process takes.
pub struct ProcessEnv {
    pub groups: Groups,
    pub spool: Arc<Spool>,
    pub clock: Arc<Clock>,
    pub raw_output: bool,
    pub colour: bool,
}

impl ProcessEnv {
    pub fn new(lock: File, clock: Arc<Clock>, raw_output: bool, colour: bool) -> Result<Self> {
        let spool = Spool::new_in(OWN_FOLDER.as_ref()).cannot("write in", OWN_FOLDER)?;
        Ok(Self { groups: Groups::new(lock), spool, clock, raw_output, colour })
    }
}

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
    pub scope: Option<Arc<Scope>>,
    pub control: Arc<Control>,
    pub(super) pool: Option<Arc<pool::Opened>>,
    /// Set for a job that is a make.
    pub nest: Option<Nest>,
}

pub struct Finished {
    pub status: Status,
    pub runs: Vec<Run>,
    pub record: Record,
    /// What all its attempts did to files, if it was traced.
    pub touches: Option<Vec<TimedAccess>>,
    pub started: Instant,
    pub ended: Instant,
    pub busy: Duration,
    pub peak_kib: u64,
    /// What the user should be told of this run.
    pub warnings: Vec<String>,
}

impl JobRun {
    pub fn run(
        &self,
        mut output: impl FnMut(Chunk),
        mut hold: impl FnMut(&str) -> bool,
    ) -> Finished {
        let (job, clock) = (&self.context.graph[self.job], &self.process_env.clock);
        let (started, mut runs, mut touches) = (Instant::now(), Vec::new(), Vec::new());
        loop {
            let (attempt, start, mut chunks) = (runs.len() as u32 + 1, clock.now(), Vec::new());
            let before = stock::Before::take(self);
            let mut output = |chunk: Chunk| {
                chunks.push(chunk.clone());
                output(chunk);
            };
            let account = self.pool.as_ref().and_then(|pool| pool.account());
            let ended = self.prepare().and_then(|()| {
                let timeout = job
                    .run_options
                    .timeout
                    .and_then(|limit| Duration::try_from_secs_f64(limit).ok());
                let (control, scope) = (&*self.control, self.scope.as_ref());
                let (output, hold) = (&mut output, &mut hold);
                let mut start = |wiring| {
                    let mut watching = Watching { control, timeout, scope, wiring, output, hold };
                    self.start(&mut watching, account.as_ref())
                };
                match &self.nest {
                    Some(nest) => nest.host(self, |wiring| start(Some(wiring))),
                    None => start(None),
                }
            });
            let mut ended = ended.unwrap_or_else(|error| {
                output(Chunk::of(Stream::Stderr, format!("sbs: {error}\n").as_bytes()));
                let (end, busy) = (End::Exited(126), Duration::ZERO);
                Ended { end, exit_code: 126, busy, peak_kib: 0, touches: Vec::new() }
            });
            let (host, said) = account.map(Account::read).unwrap_or_default();
            if !said.is_empty() {
                output(Chunk::of(Stream::Stderr, said.as_bytes()));
            }
            let end = clock.now();
            touches.append(&mut ended.touches);

            let (status, record) = stock::take(self, &before, &touches, status(&ended, job));
            let exit_code = if let Status::Failed { exit_code, .. } = status {
                exit_code
            } else {
                ended.exit_code
            };
            let (command, slot) = (job.command.clone(), self.slot);
            runs.push(Run { command, attempt, start, end, slot, host, exit_code, output: chunks });
            if !matches!(status, Status::Failed { .. }) || attempt >= self.tries {
                if status != Status::Succeeded {
                    let _ = self.clear();
                }
                let touches = self.scope.is_some().then_some(touches);
                let Ended { busy, peak_kib, .. } = ended;
                return Finished {
                    status,
                    runs,
                    record,
                    touches,
                    started,
                    ended: Instant::now(),
                    busy,
                    peak_kib,
                    warnings: Vec::new(),
                };
            }
        }
    }

    fn made(&self) -> impl Iterator<Item = &str> {
        let (graph, job) = (&self.context.graph, &self.context.graph[self.job]);
        job.products().iter().chain(&job.depfile).map(|&file| &graph.files[file])
    }

    /// A job starts as it would in a clean build: with its outputs' folders, and no outputs.
    fn prepare(&self) -> Result<()> {
        self.clear()?;
        for folder in self.made().map(paths::parent).filter(|folder| !on_disk(folder).is_dir()) {
            fs::create_dir_all(folder).cannot("create", folder)?;
        }
        Ok(())
    }

    fn clear(&self) -> Result<()> {
        if self.context.graph[self.job].run_options.submake {
            return Ok(());
        }
        self.made().try_for_each(|path| remove(path).map(drop).cannot("remove", path))
    }

    fn start(&self, watching: &mut Watching, account: Option<&Account>) -> Result<Ended> {
        let job = &self.context.graph[self.job];
        let mut run = |words: &[&str]| {
            let mut command = Command::new(words[0]);
            command.args(&words[1..]).current_dir(on_disk(&job.run_options.dir));
            command
                .envs(self.environment.iter().cloned())
                .env("PWD", self.context.root.absolute(&job.run_options.dir));
            account.iter().for_each(|account| account.connect(&mut command));
            exec::process::run(&self.process_env, command, watching)
        };
        if job.command.len() > LONG {
            let mut script =
                tempfile::NamedTempFile::new_in(OWN_FOLDER).cannot("write in", OWN_FOLDER)?;
            script.write_all(job.command.as_bytes()).cannot("write in", OWN_FOLDER)?;
            return run(&["/bin/sh", paths::utf8(script.path())?]).cannot("start", "/bin/sh");
        }
        // A tracer cannot hold the start of the command's own program, which the build may make.
        let words = shell::simple(&job.command)
            .filter(|words| self.scope.is_none() || !words[0].contains('/'));
        // Wiring is good for one try at starting.
        let words = words.filter(|_| self.nest.is_none());
        // The shell knows what to do with a script that has no `#!`, or to say of a missing program.
        let direct = words.and_then(|words| run(&words).ok());
        direct.map_or_else(
            || run(&["/bin/sh", "-c", "--", &job.command]).cannot("start", "/bin/sh"),
            Ok,
        )
    }
}

fn status(ended: &Ended, job: &Job) -> Status {
    let (exit_code, cause) = match ended.end {
        End::Exited(0) => return Status::Succeeded,
        End::Stopped => return Status::Stopped,
        End::Exited(code) => (code, format!("exit code {code}")),
        End::Killed(signal) => {
            let name = signal_hook::low_level::signal_name(signal);
            (
                128 + signal,
                name.map_or(format!("killed by signal {signal}"), |name| {
                    format!("killed by {name}")
                }),
            )
        }
        // The code that `timeout` gives.
        End::TimedOut => {
            (124, format!("timed out after {} s", job.run_options.timeout.unwrap_or(0.0)))
        }
    };
    Status::Failed { exit_code, cause }
}

/// Removes an output, and says whether it was there.
/// A folder outside the build folder may hold the user's own files, and stays.
pub fn remove(path: &str) -> io::Result<bool> {
    match fs::remove_file(path) {
        Ok(()) => Ok(true),
        Err(error) => match error.kind() {
            ErrorKind::IsADirectory if paths::in_build(path) => {
                fs::remove_dir_all(path).map(|()| true)
            }
            ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::IsADirectory => Ok(false),
            _ => Err(error),
        },
    }
}
