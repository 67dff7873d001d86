//! One run of make from end to end: the private folder, the server's threads, make itself, and
//! then what history learns from it.

use std::ffi::OsString;
use std::os::fd::{AsFd, OwnedFd};
use std::process::ExitStatus;
use std::sync::{Arc, Mutex, OnceLock};
use std::{io, thread};

use rustix::fs::fstat;
use rustix::process::Pid;

use super::budget::DescriptorBudget;
use super::capture::{Inode, OutputDestination, OutputSource};
use super::folder::{self, MakeFolder};
use super::history::{HistoryOptions, MakeHistory};
use super::invocation::{MakeArguments, command_line};
use super::line::{LineServer, LineTracing};
use super::make_output::say_stdout_is_lost;
use super::monitor::Monitor;
use super::process::ProcessHandle;
use super::protocol::{PARENT_VARIABLE, ServerSocket};
use super::router::{Captured, Destinations, OutputRouter};
use super::server::Server;
use super::settings::{MakeContext, MakeRun, OutputMode};
use super::tracker::MakeJobTracker;
use crate::exec::sync::lock;
use crate::exec::trace::{self, TraceScope};
use crate::exec::{
    Control, Executor, JobCommand, LocalExecutor, Observer, Streams, descriptors, signals, temp,
};
use crate::log::event::Make;
use crate::support::error::{IoContext, Result};

/// What a command needs so that it, and each make that it starts, reports to this run.
pub struct MakeHooks {
    makefiles: OsString,
    /// Its stdout and stderr, unless output is left alone.
    outputs: Option<[Arc<OwnedFd>; 2]>,
}

impl MakeHooks {
    pub fn attach(&self, command: &mut JobCommand) {
        command.environment.set("MAKEFILES", &self.makefiles);
        command.environment.remove(PARENT_VARIABLE);
        if let Some([stdout, stderr]) = self.outputs.clone() {
            command.descriptors =
                vec![(libc::STDOUT_FILENO, stdout), (libc::STDERR_FILENO, stderr)];
        }
    }
}

/// Notes which process make is.
struct ChildObserver<'a>(&'a OnceLock<ProcessHandle>);

impl Observer for ChildObserver<'_> {
    fn started(&mut self, process: Pid) {
        let _ = self.0.set(ProcessHandle(process.as_raw_pid() as u32));
    }
}

impl MakeRun {
    /// Runs make to its end. A signal that `signals::catch_ending` has caught is passed on to it.
    pub fn run(&self, context: &MakeContext) -> Result<ExitStatus> {
        let executor = LocalExecutor::without_groups();
        let tracing = self.scope(context).map(|scope| LineTracing { executor: &executor, scope });
        let child = OnceLock::new();
        let budget = DescriptorBudget::new(descriptors::available());
        self.supervise(context, &budget, tracing.as_ref(), &child, |hooks| {
            let mut command = JobCommand::new(&self.argv, &self.dir);
            command.streams = Streams::Terminal;
            hooks.attach(&mut command);
            let outcome = executor.run(&command, &*Control::new()?, &mut ChildObserver(&child))?;
            Ok(outcome.status())
        })
    }

    /// For an engine that runs the command in its own way: `run_make` attaches the hooks, and waits
    /// for it. `argv` is then only what the logs say.
    pub fn run_with(
        &self,
        context: &MakeContext,
        budget: &DescriptorBudget,
        run_make: impl FnOnce(MakeHooks) -> io::Result<ExitStatus>,
    ) -> Result<ExitStatus> {
        self.supervise(context, budget, None, &OnceLock::new(), run_make)
    }

    /// Serves the stand-ins for as long as `run_make` takes, and then concludes the history.
    fn supervise(
        &self,
        context: &MakeContext,
        budget: &DescriptorBudget,
        tracing: Option<&LineTracing>,
        child: &OnceLock<ProcessHandle>,
        run_make: impl FnOnce(MakeHooks) -> io::Result<ExitStatus>,
    ) -> Result<ExitStatus> {
        let temporary = temp::private_folder(folder::PREFIX)?;
        let folder = MakeFolder(temporary.path().into());
        folder.fill()?;
        let socket = folder.socket().and_then(|address| ServerSocket::bind(&address));
        let socket = socket.cannot("listen in", &folder.0)?;
        let (stop, stopper) = io::pipe().cannot("start", &self.argv[0])?;
        let stop = stop.as_fd();

        let tracker = &Mutex::new(MakeJobTracker::new(context, self.describe(context)));
        let top = lock(tracker).top;
        let history = self.open_history(context, &folder);
        let router = &OutputRouter::new(tracker, folder.stand_in_prefix(), stop);
        let is_raw = self.output == OutputMode::Raw;
        let server = &Server::new(
            context,
            &history,
            LineServer { tracker, router, tracing, is_raw },
            budget,
        );

        let status = thread::scope(|threads| {
            // Dropping this, however the closure ends, is what stops the threads.
            let _stopper = stopper;
            threads.spawn(move || server.serve(socket, stop, threads));
            threads.spawn(move || Monitor { tracker, router, child }.run(stop));
            let mut outputs = None;
            if let Some(destinations) = self.destinations()? {
                let Captured { pipes, writers } =
                    router.capture(OutputSource::Make(top), destinations)?;
                outputs = Some(writers.map(Arc::new));
                threads.spawn(move || router.relay_to_end(pipes));
            }
            run_make(MakeHooks { makefiles: folder.makefiles_variable(), outputs })
        });
        let status = status.map(|status| {
            let failure = router.failure_for_lost_output(OutputSource::Make(top), status);
            failure.inspect(|_| say_stdout_is_lost(&self.argv[0])).unwrap_or(status)
        });

        let mut tracker = lock(tracker);
        tracker.end_all_jobs(top);
        let concluded = history.conclude(&tracker.finished, tracing.is_some());
        let exit_code = match status {
            Ok(status) => signals::exit_code(status),
            // As a shell gives it for a program that it cannot start.
            Err(_) => 127,
        };
        tracker.make_ended(top, Some(exit_code));
        if let Err(error) = concluded {
            context.warn(error.to_string());
        }
        status.cannot("run", &self.argv[0])
    }

    fn open_history<'a>(
        &self,
        context: &MakeContext<'a>,
        folder: &'a MakeFolder,
    ) -> MakeHistory<'a> {
        MakeHistory::new(HistoryOptions {
            root: context.root,
            folder: &folder.0,
            file: self.history.clone(),
            lists_waiting: self.detail().waiting,
            send: context.send,
            started: context.started,
        })
    }

    /// The top make, as the logs show it.
    fn describe(&self, context: &MakeContext) -> Make {
        let arguments = MakeArguments::read(&self.argv[1..]);
        let dir = self.dir.join(&arguments.dir);
        let dir = dir.canonicalize().unwrap_or(dir);
        Make {
            id: (context.next_make)(),
            parent: self.parent,
            stage: None,
            makefile: arguments.makefile_in(&dir),
            command: command_line(&self.argv),
            dir,
            at: context.now(),
            annotation: self.annotation.clone(),
        }
    }

    /// The folders to trace, if tracing is wanted and can be had.
    fn scope(&self, context: &MakeContext) -> Option<Arc<TraceScope>> {
        if self.history.is_none() && !self.detail().file {
            return None;
        }
        if let Err(why) = trace::available() {
            context.warn(format!("cannot see which files jobs use: {why}"));
            return None;
        }
        let dir = self.dir.join(MakeArguments::read(&self.argv[1..]).dir);
        Some(Arc::new(TraceScope::new(context.root, [dir])))
    }

    /// Where make's output goes once it is logged. None if it is left alone.
    fn destinations(&self) -> io::Result<Option<Destinations>> {
        let stdout = io::stdout().as_fd().try_clone_to_owned()?;
        let stderr = io::stderr().as_fd().try_clone_to_owned()?;
        let are_apart = Inode::from(fstat(&stdout)?) != Inode::from(fstat(&stderr)?);
        let (stdout, stderr) = (OutputDestination::file(stdout), OutputDestination::file(stderr));
        let console = |is_terminal| OutputDestination { file: None, is_terminal };
        let (stdout, stderr) = match self.output {
            OutputMode::Shown => (stdout, are_apart.then_some(stderr)),
            OutputMode::ShownOnStderr => (stderr.clone(), Some(stderr)),
            OutputMode::Captured { colour } => (console(false), Some(console(colour))),
            OutputMode::Raw => return Ok(None),
        };
        Ok(Some(Destinations { stdout, stderr }))
    }
}
