//! Runs a command as a process on this machine, taking its output and serving its tracer.
//! It is over when that process is, whatever it has left running with its pipes.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use rustix::buffer::spare_capacity;
use rustix::event::PollFlags;
use rustix::io::Errno;
use rustix::process::{Pid, PidfdFlags, Signal, kill_process, pidfd_open};

use super::clock::Clock;
use super::command::{JobCommand, Streams};
use super::control::{Control, ControlRequest};
use super::executor::{Executor, Observer, Outcome, ProcessEnd};
use super::groups::{JobGroup, ProcessGroups};
use super::pipe::OutputPipe;
use super::poll::{wait_for_events, wait_readable};
use super::spawn::{self, Launch};
use super::trace::{self, Tracer, WAKE_INTERVAL};
use super::{descriptors, signals};
use crate::log::spool::Stream;

/// How long a process has to end, once it has been asked to, before it is killed.
const STOP_GRACE_PERIOD: Duration = Duration::from_secs(2);
/// How often to look for the end of a process, where the kernel cannot say.
const EXIT_CHECK: Duration = Duration::from_millis(5);
/// How often to look whether the terminal has stopped a job.
const TERMINAL_CHECK: Duration = Duration::from_millis(250);
/// As much as a pipe holds.
const READ_SIZE: usize = 64 << 10;

pub struct LocalExecutor {
    groups: Option<Arc<ProcessGroups>>,
    clock: Arc<Clock>,
}

impl LocalExecutor {
    /// For a build. Each job runs in a process group of its own, unless it owns the terminal.
    pub fn new(groups: Arc<ProcessGroups>, clock: Arc<Clock>) -> Self {
        descriptors::raise_limit();
        Self { groups: Some(groups), clock }
    }

    /// For commands whose process group is another's to look after, as make's recipes are.
    pub fn without_groups() -> Self {
        Self { groups: None, clock: Arc::new(Clock::start()) }
    }

    /// Does what Ctrl-Z asks: stops the jobs, their time limits and this process, until it is continued.
    pub fn suspend(&self) {
        let pause = || self.clock.suspend(signals::stop_this_process);
        match &self.groups {
            Some(groups) => groups.suspend(pause),
            None => pause(),
        }
    }
}

impl Executor for LocalExecutor {
    fn run(
        &self,
        command: &JobCommand,
        control: &Control,
        observer: &mut dyn Observer,
    ) -> io::Result<Outcome> {
        let groups = self.groups.as_deref().filter(|_| command.streams != Streams::Terminal);
        let group = groups.map(ProcessGroups::take).transpose()?;
        let mut process = ChildProcess::start(command, group, control, observer)?;
        observer.started(process.pid);
        let (status, peak_kib) = process.wait(&self.clock, control, observer);
        Ok(process.finish(status, peak_kib, observer))
    }
}

/// A command that has started.
struct ChildProcess<'a> {
    pid: Pid,
    /// Readable once it has ended. Old kernels have none.
    pidfd: Option<OwnedFd>,
    group: Option<JobGroup<'a>>,
    /// It watches the captured streams, and so is dropped before them.
    tracer: Option<Tracer>,
    captures: Vec<CapturedStream>,
    /// The time that it has run, less any that it was held or suspended.
    busy: Duration,
    /// When, by `busy`, to signal it: at its time limit, or to kill it if it has been signalled.
    deadline: Option<Duration>,
    /// Why it has been signalled.
    stop_reason: Option<ProcessEnd>,
}

/// A process's stdout or stderr. We keep the pipe's writing end open too, since otherwise its
/// closing would wake us once more for every job.
struct CapturedStream {
    stream: Stream,
    pipe: OutputPipe,
    is_broken: bool,
}

/// What a wait has found to do.
#[derive(Default)]
struct Readiness {
    has_ended: bool,
    has_requests: bool,
    /// A traced call is waiting for its answer.
    has_call: bool,
    /// For each captured stream.
    has_output: [bool; 2],
}

impl<'a> ChildProcess<'a> {
    fn start(
        command: &JobCommand,
        group: Option<JobGroup<'a>>,
        control: &Control,
        observer: &mut dyn Observer,
    ) -> io::Result<Self> {
        let captures = CapturedStream::open_all(command)?;
        let has_input = match command.streams {
            Streams::Captured { .. } => false,
            Streams::Raw => !io::stdin().is_terminal(),
            Streams::Terminal => true,
        };
        let mut files: Vec<(RawFd, BorrowedFd)> = Vec::new();
        let no_input;
        if !has_input {
            no_input = File::open("/dev/null")?;
            files.push((libc::STDIN_FILENO, no_input.as_fd()));
        }
        files.extend(captures.iter().map(|it| (descriptor_of(it.stream), it.pipe.writer.as_fd())));
        files.extend(command.descriptors.iter().map(|(number, file)| (*number, file.as_fd())));

        let launch = Launch::new(command, files, group.as_ref().map(|group| group.id))?;
        let watched = || {
            let files = captures.iter().filter_map(CapturedStream::reader).chain([control.as_fd()]);
            files.map(|file| file.as_raw_fd()).collect()
        };
        let (pid, tracer) = match &command.trace {
            Some(scope) => {
                match trace::start(scope, &command.argv, watched(), |listeners| {
                    launch.spawn(listeners)
                })? {
                    (Ok(pid), tracer) => (pid, Some(tracer)),
                    (Err(error), tracer) => {
                        observer.failed_to_start(tracer.finish());
                        return Err(error);
                    }
                }
            }
            None => (launch.spawn(&[])?, None),
        };
        Ok(Self {
            pid,
            pidfd: pidfd_open(pid, PidfdFlags::empty()).ok(),
            group,
            tracer,
            captures,
            busy: Duration::ZERO,
            deadline: command.timeout,
            stop_reason: None,
        })
    }

    /// Serves the process until it ends, and gives its status and its peak memory.
    fn wait(
        &mut self,
        clock: &Clock,
        control: &Control,
        observer: &mut dyn Observer,
    ) -> (ExitStatus, u64) {
        let mut last_woken = clock.active_time();
        let mut last_terminal_check = last_woken;
        loop {
            let was_held = self.is_held();
            let ready = self.poll(control);
            let now = clock.active_time();
            if !was_held {
                self.busy += now.saturating_sub(last_woken);
            }
            last_woken = now;

            self.serve(&ready, observer);
            if (ready.has_ended || self.pidfd.is_none())
                && let Some(ended) = spawn::try_wait(self.pid)
            {
                return ended;
            }

            if !was_held && self.deadline.is_some_and(|deadline| self.busy >= deadline) {
                self.stop(ProcessEnd::TimedOut, Signal::TERM);
            }
            if now >= last_terminal_check + TERMINAL_CHECK {
                last_terminal_check = now;
                if self.group.as_ref().is_some_and(JobGroup::is_stopped_by_terminal) {
                    self.stop(ProcessEnd::WantedTerminal, Signal::KILL);
                }
            }
            if ready.has_requests && self.take_requests(control).is_break() {
                return (ExitStatus::from_raw(libc::SIGKILL), 0);
            }
        }
    }

    /// Answers one traced call, and passes on one read's worth of each stream.
    fn serve(&mut self, ready: &Readiness, observer: &mut dyn Observer) {
        if let Some(tracer) = &mut self.tracer {
            if ready.has_call {
                tracer.receive();
            }
            tracer.serve(observer, self.stop_reason.is_none());
        }
        for (capture, has_output) in self.captures.iter_mut().zip(ready.has_output) {
            if has_output {
                capture.read(observer);
            }
        }
    }

    /// Does what has been asked through `control`. Breaks if that is to stop waiting.
    fn take_requests(&mut self, control: &Control) -> ControlFlow<()> {
        for request in control.take_requests() {
            match request {
                ControlRequest::Stop(signal) => self.stop(ProcessEnd::Stopped, signal),
                ControlRequest::Release(file) => {
                    if let Some(tracer) = &mut self.tracer {
                        tracer.release(&file);
                    }
                }
                ControlRequest::Detach => return ControlFlow::Break(()),
            }
        }
        ControlFlow::Continue(())
    }

    /// Waits until there is something to do, or something is due to be checked.
    fn poll(&mut self, control: &Control) -> Readiness {
        let mut timeouts = Vec::new();
        if let Some(deadline) = self.deadline.filter(|_| !self.is_held()) {
            timeouts.push(deadline.saturating_sub(self.busy));
        }
        if self.tracer.as_ref().is_some_and(Tracer::has_queued_calls) {
            timeouts.push(Duration::ZERO);
        }
        if self.pidfd.is_none() {
            timeouts.push(EXIT_CHECK);
        }
        if self.group.as_ref().is_some_and(JobGroup::has_terminal) {
            timeouts.push(TERMINAL_CHECK);
        }
        let mut timeout = timeouts.into_iter().min();
        if let Some(tracer) = &mut self.tracer
            && timeout.is_none_or(|timeout| timeout >= WAKE_INTERVAL)
        {
            if tracer.wait() {
                return Readiness::default();
            }
            timeout = Some(Duration::ZERO);
        }
        let fds = [
            self.pidfd.as_ref().map(AsFd::as_fd),
            Some(control.as_fd()),
            self.tracer.as_ref().map(AsFd::as_fd),
            self.captures.first().and_then(CapturedStream::reader),
            self.captures.get(1).and_then(CapturedStream::reader),
        ];
        let events = wait_for_events(fds, timeout);
        let [has_ended, has_requests, _, has_output @ ..] = events.map(|it| !it.is_empty());
        // Any other event means that no process has the filter, and to ask for a call would block.
        let has_call = events[2].contains(PollFlags::IN);
        Readiness { has_ended, has_requests, has_call, has_output }
    }

    fn is_held(&self) -> bool {
        self.tracer.as_ref().is_some_and(Tracer::is_holding)
    }

    /// Signals the process and its group. The second time, it kills them.
    fn stop(&mut self, why: ProcessEnd, signal: Signal) {
        // A held process hears no signal but a fatal one.
        let signal =
            if self.stop_reason.is_some() || self.is_held() { Signal::KILL } else { signal };
        match &self.group {
            Some(group) => group.signal(signal),
            None => drop(kill_process(self.pid, signal)),
        }
        // A job that has left its group, as `setsid` and `timeout` do, must still end.
        if signal == Signal::KILL {
            let _ = kill_process(self.pid, signal);
        }
        if self.stop_reason.is_none() || why == ProcessEnd::Stopped {
            self.stop_reason = Some(why);
        }
        self.deadline = Some(self.busy + STOP_GRACE_PERIOD);
    }

    fn finish(mut self, status: ExitStatus, peak_kib: u64, observer: &mut dyn Observer) -> Outcome {
        if let (Some(group), Some(why)) = (&mut self.group, self.stop_reason) {
            group.destroy();
            if why == ProcessEnd::WantedTerminal {
                group.restore_terminal();
            }
        }
        for capture in &mut self.captures {
            capture.read_rest(observer);
        }
        let plain = Outcome::of(status);
        Outcome {
            end: self.stop_reason.unwrap_or(plain.end),
            busy: self.busy,
            peak_kib,
            trace: self.tracer.map(Tracer::finish),
            ..plain
        }
    }
}

fn descriptor_of(stream: Stream) -> RawFd {
    match stream {
        Stream::Stdout => libc::STDOUT_FILENO,
        Stream::Stderr => libc::STDERR_FILENO,
    }
}

impl CapturedStream {
    fn open_all(command: &JobCommand) -> io::Result<Vec<Self>> {
        let Streams::Captured { colour } = command.streams else { return Ok(Vec::new()) };
        let mut captures = Vec::new();
        for stream in [Stream::Stdout, Stream::Stderr] {
            if command.has_descriptor(descriptor_of(stream)) {
                continue;
            }
            let is_terminal = colour && stream == Stream::Stderr;
            let pipe = if is_terminal { OutputPipe::terminal(None) } else { OutputPipe::plain() }?;
            captures.push(Self { stream, pipe, is_broken: false });
        }
        Ok(captures)
    }

    fn reader(&self) -> Option<BorrowedFd<'_>> {
        (!self.is_broken).then(|| self.pipe.reader.as_fd())
    }

    /// Passes on one read's worth of output.
    fn read(&mut self, observer: &mut dyn Observer) {
        let mut bytes = Vec::with_capacity(READ_SIZE);
        match rustix::io::read(&self.pipe.reader, spare_capacity(&mut bytes)) {
            Ok(1..) => observer.output(self.stream, &bytes),
            Err(Errno::INTR) => {}
            _ => self.is_broken = true,
        }
    }

    /// What an ended process wrote fits in the pipe. Any more is from one that it left behind.
    fn read_rest(&mut self, observer: &mut dyn Observer) {
        const MAX_READS: usize = 16;
        for _ in 0..MAX_READS {
            if wait_readable([self.reader()], Some(Duration::ZERO)) == [false] {
                break;
            }
            self.read(observer);
        }
    }
}
