//! Serves one stand-in from its line's start to its end, on a thread of its own.
//! The thread blocks only where the line would have, so a slow reader changes nothing.

use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::{Arc, Mutex};
use std::{io, thread};

use rustix::fs::{FileType, fstat};
use rustix::process::{Pid, Signal};

use super::budget::Reservation;
use super::capture::{CapturePipe, Inode, OutputDestination, OutputSource};
use super::heal::{Healer, HeldOutput};
use super::history::{LineIndex, MakeHistory};
use super::protocol::{Connection, ForwardedCommand, OsText, RecipeLine, Reply, Request};
use super::router::{Captured, Destinations, OutputRouter};
use super::tracker::MakeJobTracker;
use crate::exec::sync::lock;
use crate::exec::trace::{Trace, TraceScope};
use crate::exec::{Control, ControlRequest, Environment, Executor, JobCommand, Observer, Streams};
use crate::log::event::{FileAccess, MakeId};

/// The stand-in's own stdout and stderr, and the two that replace them.
const DESCRIPTORS_TO_START: usize = 4;
/// The connection and two pipes.
const DESCRIPTORS_TO_RUN: usize = 3;
/// The line's streams and jobserver, and its process, control and tracer.
const DESCRIPTORS_TO_FORWARD: usize = 9;

/// How `sbs` runs the lines that it is to trace.
pub struct LineTracing<'a> {
    pub executor: &'a dyn Executor,
    pub scope: Arc<TraceScope>,
    pub healer: Option<Healer>,
    /// Whether the logs are to have each job's accesses.
    pub logs_accesses: bool,
}

pub struct LineServer<'a> {
    pub tracker: &'a Mutex<MakeJobTracker<'a>>,
    pub router: &'a OutputRouter<'a>,
    pub history: &'a MakeHistory<'a>,
    pub tracing: Option<&'a LineTracing<'a>>,
    /// Whether output is left alone.
    pub is_raw: bool,
}

/// A line that has been told to start.
struct RunningLine<'a> {
    stand_in: &'a Connection,
    /// Its place in the build's record, if lines are recorded.
    index: Option<LineIndex>,
    pipes: Vec<Arc<CapturePipe>>,
    /// Whether the stand-in's command has run under a tracer of its own.
    was_traced: bool,
    trace: Trace,
}

impl LineServer<'_> {
    /// The most descriptors that a line takes at once.
    pub fn descriptors_per_line(&self) -> usize {
        let to_forward = if self.tracing.is_some() { DESCRIPTORS_TO_FORWARD } else { 0 };
        DESCRIPTORS_TO_START + DESCRIPTORS_TO_RUN + to_forward
    }

    /// Gives None if the line is not taken as part of a job. Its stand-in then runs it unwatched.
    pub fn serve(
        &self,
        stand_in: &Connection,
        line: RecipeLine,
        outputs: [OwnedFd; 2],
        mut reservation: Reservation,
    ) -> Option<()> {
        let make_id = MakeId(line.make);
        let make = lock(self.tracker).running_make(make_id)?;
        let stats = [fstat(&outputs[0]).ok()?, fstat(&outputs[1]).ok()?];
        let inodes = stats.map(Inode::from);
        // Since make 4.4 a $(shell) in a recipe has the recipe's environment, but a pipe of its own.
        let is_pipe = FileType::from_raw_mode(stats[0].st_mode) == FileType::Fifo;
        if is_pipe && Some(inodes[0]) != make.outputs[0] {
            return None;
        }
        // What make has printed, such as this command, goes first.
        self.router.drain_outputs(make.outputs);
        if let Some(status) = self.earlier_status(&line) {
            return stand_in.send(&Reply::Exit { wait_status: status.into_raw() }).ok();
        }
        let (command, is_parallel) = (line.command.clone(), line.is_parallel());
        let description = lock(self.tracker).line_started(line)?;
        let job = description.serial;
        let index = self
            .is_recording()
            .then(|| self.history.record().add_line(description, command, is_parallel))
            .flatten();

        let held = self.healer().zip(index).map(|(healer, index)| healer.line_started(index, job));
        let Captured { pipes, writers } =
            self.capture(OutputSource::Job(job, make_id), outputs, inodes, held);
        let start = Reply::Start { job: job.0, should_forward: make.forwards_lines };
        let _ = stand_in.send_with_files(&start, &writers.each_ref().map(AsFd::as_fd));
        drop(writers);
        // A pipe keeps the stand-in's own file too, where that is not another of our pipes.
        let kept_files = inodes.iter().filter(|&&inode| self.router.find(inode).is_none()).count();
        let unused_pipes = 2 - pipes.len();
        reservation.give_back(DESCRIPTORS_TO_START + unused_pipes - kept_files);

        let mut running =
            RunningLine { stand_in, index, pipes, was_traced: false, trace: Trace::default() };
        let (status, peak_kib) = self.wait_for_end(&mut running);
        let failure = self.router.failure_for_lost_output(OutputSource::Job(job, make_id), status);
        let status = failure.unwrap_or(status);
        if self.tracing.is_some() && !running.was_traced {
            running.trace.append(Trace::untraced());
        }
        lock(self.tracker).line_ended(job, status, peak_kib, self.accesses_for_log(&running.trace));
        if let Some(index) = index {
            self.history.line_ended(index, status, running.trace);
            if let Some(healer) = self.healer() {
                let record = self.history.record();
                let target = record.target_file(record.line(index));
                drop(record);
                healer.line_ended(index, &target, status);
            }
        }
        reservation.line_ended();
        let _ = stand_in.send(&Reply::Exit { wait_status: status.into_raw() });
        self.router.relay_to_end(running.pipes);
        Some(())
    }

    fn healer(&self) -> Option<&Healer> {
        self.tracing?.healer.as_ref()
    }

    fn is_recording(&self) -> bool {
        self.tracing.is_some() && self.history.wants_lines()
    }

    /// How the line is to end without running, if it has in effect been run already.
    fn earlier_status(&self, line: &RecipeLine) -> Option<ExitStatus> {
        let make =
            self.history.record().make_of(MakeId(line.make)).filter(|_| self.is_recording())?;
        if !line.makes_always() && self.history.is_made_already(make, &line.target) {
            return Some(ExitStatus::default());
        }
        self.healer()?.earlier_status(&mut self.history.record(), make, line)
    }

    /// Those outside the project are left out, unless the build has changed something there.
    fn accesses_for_log(&self, trace: &Trace) -> Vec<FileAccess> {
        let Some(tracing) = self.tracing.filter(|tracing| tracing.logs_accesses) else {
            return Vec::new();
        };
        let is_of_interest = |access: &&FileAccess| {
            !access.file.starts_with('/')
                || access.op.changes_file(access.found) && !tracing.scope.is_temporary(&access.file)
        };
        trace.accesses.iter().map(|traced| &traced.access).filter(is_of_interest).cloned().collect()
    }

    /// Makes the pipes that the line is to print to. If output is left alone, or they cannot be made,
    /// the line gets the stand-in's own stdout and stderr.
    fn capture(
        &self,
        source: OutputSource,
        outputs: [OwnedFd; 2],
        inodes: [Inode; 2],
        held: Option<Arc<HeldOutput>>,
    ) -> Captured {
        // If the stand-in's output is already one of our pipes, send the line's straight to where
        // that leads. Through both pipes it would be logged twice.
        let destination = |stream: usize| {
            let destination = match self.router.find(inodes[stream]) {
                Some(pipe) => pipe.destination.clone(),
                None => OutputDestination::file(outputs[stream].try_clone()?),
            };
            // Output that a makefile has sent elsewhere may be read back at once.
            let held = held.clone().filter(|_| destination.held_errors.is_some());
            io::Result::Ok(OutputDestination { held, ..destination })
        };
        let capture = || {
            let stdout = destination(0)?;
            let stderr = if inodes[0] == inodes[1] { None } else { Some(destination(1)?) };
            self.router.capture(source, Destinations { stdout, stderr })
        };
        let captured = if self.is_raw { None } else { capture().ok() };
        captured.unwrap_or(Captured { pipes: Vec::new(), writers: outputs })
    }

    /// Gives the line's status and peak memory. One that is never heard to end counts as killed.
    fn wait_for_end(&self, line: &mut RunningLine) -> (ExitStatus, u64) {
        while self.router.relay_until(&mut line.pipes, line.stand_in.as_fd()) {
            match line.stand_in.receive() {
                Ok((Request::Run(command), files)) => {
                    if self.run_forwarded(line, *command, files).is_err() {
                        let _ = line.stand_in.send(&Reply::NotStarted);
                    }
                }
                Ok((Request::Ended { wait_status, peak_kib }, _)) => {
                    return (ExitStatus::from_raw(wait_status), peak_kib);
                }
                _ => break,
            }
        }
        (ExitStatus::from_raw(libc::SIGKILL), 0)
    }

    /// Runs the command on a second thread, while this one goes on passing its output on.
    /// Fails if the executor was never asked.
    fn run_forwarded(
        &self,
        line: &mut RunningLine,
        command: ForwardedCommand,
        files: Vec<OwnedFd>,
    ) -> io::Result<()> {
        let tracing = self.tracing.ok_or(io::ErrorKind::Unsupported)?;
        let command = job_command(command, files, &tracing.scope)?;
        let control = &*Control::new()?;
        let (stand_in, undo) = (line.stand_in, tracing.healer.as_ref().zip(line.index));
        let run = thread::scope(|threads| {
            let runner = thread::Builder::new().spawn_scoped(threads, move || {
                ForwardedRun::run(stand_in, undo, tracing.executor, command, control)
            })?;
            if self.router.relay_until(&mut line.pipes, stand_in.as_fd()) {
                // The stand-in speaks only after the command's end. If it is killed, so is its line.
                control.request(ControlRequest::Stop(Signal::KILL));
            } else {
                // The top make has ended, and this line's make was left in the background.
                stand_in.hang_up();
                control.request(ControlRequest::Detach);
            }
            runner.join().map_err(|_| io::Error::other("the line's thread failed"))
        })?;
        line.was_traced = run.has_run;
        line.trace.append(run.trace);
        Ok(())
    }
}

fn job_command(
    forwarded: ForwardedCommand,
    files: Vec<OwnedFd>,
    scope: &Arc<TraceScope>,
) -> io::Result<JobCommand> {
    if files.len() != forwarded.descriptors.len() {
        return Err(io::Error::other("there was no room for its open files"));
    }
    let variables = forwarded.environment.into_iter();
    let variables = variables.map(|(name, value)| (name.into_os_string(), value.into_os_string()));
    Ok(JobCommand {
        argv: forwarded.argv.into_iter().map(OsText::into_os_string).collect(),
        dir: forwarded.dir.into_os_string().into(),
        environment: Environment(variables.collect()),
        streams: Streams::Terminal,
        descriptors: forwarded
            .descriptors
            .into_iter()
            .zip(files.into_iter().map(Arc::new))
            .collect(),
        attributes: Some(forwarded.attributes),
        timeout: None,
        trace: Some(scope.clone()),
    })
}

/// Tells a stand-in how the command that it forwarded is getting on, and keeps the trace.
struct ForwardedRun<'a> {
    stand_in: &'a Connection,
    /// Who is to keep what the line is about to change.
    undo: Option<(&'a Healer, LineIndex)>,
    has_run: bool,
    trace: Trace,
}

impl<'a> ForwardedRun<'a> {
    fn run(
        stand_in: &'a Connection,
        undo: Option<(&'a Healer, LineIndex)>,
        executor: &dyn Executor,
        command: JobCommand,
        control: &Control,
    ) -> Self {
        let mut run = Self { stand_in, undo, has_run: false, trace: Trace::default() };
        let outcome = executor.run(&command, control, &mut run);
        // Its pipes must have closed by the time that the stand-in ends.
        drop(command);
        let reply = match outcome {
            Ok(outcome) => {
                let wait_status = outcome.status().into_raw();
                run.has_run = true;
                run.trace = outcome.trace.unwrap_or_default();
                Reply::Finished { wait_status, peak_kib: outcome.peak_kib }
            }
            Err(_) => Reply::NotStarted,
        };
        let _ = stand_in.send(&reply);
        run
    }
}

impl Observer for ForwardedRun<'_> {
    fn started(&mut self, process: Pid) {
        let _ = self.stand_in.send(&Reply::Started { process: process.as_raw_pid() });
    }

    fn before_access(&mut self, access: &FileAccess) {
        if let Some((healer, line)) = self.undo {
            healer.before_access(line, access);
        }
    }

    fn failed_to_start(&mut self, trace: Trace) {
        self.trace = trace;
    }
}
