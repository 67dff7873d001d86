//! One run of make from end to end: the private folder, the server's threads, make itself, and
//! then what history learns from it.

use std::ffi::OsString;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::{Arc, Mutex};
use std::{io, thread};

use rustix::fs::fstat;
use rustix::process::Pid;

use super::budget::DescriptorBudget;
use super::capture::{Inode, OutputDestination, OutputSource};
use super::conclusion::{Conclusion, Next};
use super::folder::{self, MakeFolder};
use super::heal::{Healer, HeldEvents};
use super::history::{HistoryOptions, MakeHistory};
use super::invocation::{MakeArguments, command_line};
use super::line::{LineServer, LineTracing};
use super::make_output::say_stdout_is_lost;
use super::monitor::Monitor;
use super::process::ProcessHandle;
use super::protocol::{PARENT_VARIABLE, ServerSocket};
use super::router::{Captured, Destinations, OutputRouter};
use super::rules::names::FileNames;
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

/// Make's exit code when a recipe fails.
const MAKE_FAILED: i32 = 2;

/// What a command needs so that it, and each make that it starts, reports to this run.
#[derive(Clone)]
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
struct ChildObserver<'a>(&'a Mutex<Option<ProcessHandle>>);

impl Observer for ChildObserver<'_> {
    fn started(&mut self, process: Pid) {
        *lock(self.0) = Some(ProcessHandle(process.as_raw_pid() as u32));
    }
}

impl MakeRun {
    /// Runs make to its end. A signal that `signals::catch_ending` has caught is passed on to it.
    pub fn run(&self, context: &MakeContext) -> Result<ExitStatus> {
        let executor = LocalExecutor::without_groups();
        let tracing = self.scope(context).map(|scope| LineTracing {
            executor: &executor,
            healer: self.tracing.heals.then(|| Healer::new(scope.clone())),
            scope,
            logs_accesses: self.detail().file,
        });
        let child = Mutex::default();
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
        // Only healing runs make more than once.
        let mut run_make = Some(run_make);
        let once = |hooks| run_make.take().ok_or(io::ErrorKind::Unsupported)?(hooks);
        self.supervise(context, budget, None, &Mutex::default(), once)
    }

    /// Serves the stand-ins for as long as make runs, which healing may have it do several times.
    fn supervise(
        &self,
        context: &MakeContext,
        budget: &DescriptorBudget,
        tracing: Option<&LineTracing>,
        child: &Mutex<Option<ProcessHandle>>,
        mut run_make: impl FnMut(MakeHooks) -> io::Result<ExitStatus>,
    ) -> Result<ExitStatus> {
        let temporary = temp::private_folder(folder::PREFIX)?;
        let folder = MakeFolder(temporary.path().into());
        folder.fill()?;
        let socket = folder.socket().and_then(|address| ServerSocket::bind(&address));
        let socket = socket.cannot("listen in", &folder.0)?;
        let (stop, stopper) = io::pipe().cannot("start", &self.argv[0])?;
        let stop = stop.as_fd();
        if let Some(tracing) = tracing {
            tracing.scope.ignore([&folder.0]);
        }

        let history = &self.open_history(context, &folder, tracing);
        let healer = tracing.and_then(|tracing| tracing.healer.as_ref());
        let held_events = HeldEvents::new(context.send);
        let send =
            |event| if healer.is_some() { held_events.send(event) } else { (context.send)(event) };
        let context = &MakeContext { send: &send, ..context.clone() };
        let tracker = &Mutex::new(MakeJobTracker::new(context, self.describe(context)));
        let top = lock(tracker).top;
        let router = &OutputRouter::new(tracker, folder.stand_in_prefix(), stop);
        let is_raw = self.output == OutputMode::Raw;
        let server =
            &Server::new(context, LineServer { tracker, router, history, tracing, is_raw }, budget);
        let conclusion = Conclusion {
            history,
            healing: healer.map(|healer| (healer, &held_events)),
            can_run_again: MakeArguments::read(&self.argv[1..]).makefile.is_none_or(|it| it != "-"),
        };

        let mut next = Next::End;
        let status = thread::scope(|threads| {
            // Dropping this, however the closure ends, is what stops the threads.
            let _stopper = stopper;
            threads.spawn(move || server.serve(socket, stop, threads));
            threads.spawn(move || Monitor { tracker, router, child, healer }.run(stop));
            let (mut outputs, mut top_pipes) = (None, [None; 2]);
            if let Some(destinations) = self.destinations(healer)? {
                let Captured { pipes, writers } =
                    router.capture(OutputSource::Make(top), destinations)?;
                top_pipes = [pipes.first(), pipes.get(1)].map(|pipe| pipe.map(|pipe| pipe.inode));
                outputs = Some(writers.map(Arc::new));
                threads.spawn(move || router.relay_to_end(pipes));
            }
            loop {
                let hooks =
                    MakeHooks { makefiles: folder.makefiles_variable(), outputs: outputs.clone() };
                let status = run_make(hooks);
                router.drain_outputs(top_pipes);
                lock(tracker).end_all_jobs(top);
                let recipes = lock(tracker).finished.clone();
                next = conclusion.after_pass(status.as_ref().ok().copied(), &recipes);
                if next != Next::RunAgain {
                    return status;
                }
            }
        });
        let status = status.map(|status| {
            let failure = router.failure_for_lost_output(OutputSource::Make(top), status);
            match failure.inspect(|_| say_stdout_is_lost(&self.argv[0])) {
                None if next == Next::Fail && status.success() => {
                    ExitStatus::from_raw(MAKE_FAILED << 8)
                }
                failure => failure.unwrap_or(status),
            }
        });
        // As a shell gives it for a program that it cannot start.
        let exit_code = status.as_ref().map_or(127, |&status| signals::exit_code(status));
        lock(tracker).make_ended(top, Some(exit_code));
        status.cannot("run", &self.argv[0])
    }

    fn open_history<'a>(
        &self,
        context: &MakeContext<'a>,
        folder: &'a MakeFolder,
        tracing: Option<&LineTracing>,
    ) -> MakeHistory<'a> {
        MakeHistory::new(HistoryOptions {
            file_names: FileNames {
                root: context.root.into(),
                scope: tracing.map(|it| it.scope.clone()),
            },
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
            let loss = if self.tracing.heals { ", and so cannot heal" } else { "" };
            context.warn(format!("cannot see which files jobs use{loss}: {why}"));
            return None;
        }
        let dir = self.dir.join(MakeArguments::read(&self.argv[1..]).dir);
        // A makefile may put its outputs anywhere.
        let scope = TraceScope::new(context.root, [dir])
            .widened()
            .without_names(&self.tracing.ignored_names);
        scope.ignore(&self.tracing.own_files);
        Some(Arc::new(scope))
    }

    /// Where make's output goes once it is logged. None if it is left alone.
    fn destinations(&self, healer: Option<&Healer>) -> io::Result<Option<Destinations>> {
        let stdout = io::stdout().as_fd().try_clone_to_owned()?;
        let stderr = io::stderr().as_fd().try_clone_to_owned()?;
        let are_apart = Inode::from(fstat(&stdout)?) != Inode::from(fstat(&stderr)?);
        let held_errors = healer.map(|healer| healer.errors_of_makes.clone());
        let [stdout, stderr] = [stdout, stderr].map(|file| OutputDestination {
            held_errors: held_errors.clone(),
            ..OutputDestination::file(file)
        });
        let console =
            |is_terminal| OutputDestination { is_terminal, ..OutputDestination::default() };
        let (stdout, stderr) = match self.output {
            OutputMode::Shown => (stdout, are_apart.then_some(stderr)),
            OutputMode::ShownOnStderr => (stderr.clone(), Some(stderr)),
            OutputMode::Captured { colour } => (console(false), Some(console(colour))),
            OutputMode::Raw => return Ok(None),
        };
        Ok(Some(Destinations { stdout, stderr }))
    }
}
