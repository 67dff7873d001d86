//! Keeps every capture pipe of a run, and carries what comes through them to the job tracker.
//! Any thread can drain any pipe, which is how a make's output gets ahead of its next recipe's.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::{Arc, Mutex, Weak};

use foldhash::{HashMap, HashSet};
use rustix::event::{PollFd, PollFlags, poll};

use super::capture::{CapturePipe, Inode, OutputDestination, OutputSource};
use super::folder::StandInPrefix;
use super::tracker::MakeJobTracker;
use crate::exec::sync::lock;
use crate::log::event::MakeId;
use crate::log::spool::Stream;

pub struct OutputRouter<'a> {
    tracker: &'a Mutex<MakeJobTracker<'a>>,
    prefix: StandInPrefix,
    pipes: Mutex<HashMap<Inode, Weak<CapturePipe>>>,
    /// Becomes readable when the top make has ended.
    stop: BorrowedFd<'a>,
    /// Those whose stdout could not be passed on.
    lost: Mutex<HashSet<OutputSource>>,
}

/// Where a process's output goes. With no `stderr`, both streams share a pipe, and keep their order.
pub struct Destinations {
    pub stdout: OutputDestination,
    pub stderr: Option<OutputDestination>,
}

/// The pipes for a process's stdout and stderr, and the ends that it is to write to.
pub struct Captured {
    pub pipes: Vec<Arc<CapturePipe>>,
    pub writers: [OwnedFd; 2],
}

impl<'a> OutputRouter<'a> {
    pub fn new(
        tracker: &'a Mutex<MakeJobTracker<'a>>,
        prefix: StandInPrefix,
        stop: BorrowedFd<'a>,
    ) -> Self {
        Self { tracker, prefix, pipes: Mutex::default(), stop, lost: Mutex::default() }
    }

    pub fn capture(&self, source: OutputSource, to: Destinations) -> io::Result<Captured> {
        let mut pipes = Vec::new();
        let mut open = |stream, destination| {
            let (pipe, writer) = CapturePipe::new(stream, source, destination)?;
            let pipe = Arc::new(pipe);
            lock(&self.pipes).insert(pipe.inode, Arc::downgrade(&pipe));
            pipes.push(pipe);
            io::Result::Ok(writer)
        };
        let stdout = open(Stream::Stdout, to.stdout)?;
        let stderr = match to.stderr {
            Some(destination) => open(Stream::Stderr, destination)?,
            None => stdout.try_clone()?,
        };
        Ok(Captured { pipes, writers: [stdout, stderr] })
    }

    /// The pipe that a file is the writing end of, if it is one of ours.
    pub fn find(&self, file: Inode) -> Option<Arc<CapturePipe>> {
        lock(&self.pipes).get(&file)?.upgrade()
    }

    fn drain(&self, pipe: &CapturePipe) -> bool {
        pipe.drain(&self.prefix, |bytes| lock(self.tracker).printed(pipe, bytes))
    }

    /// Passes on what has been written to a process's stdout and stderr.
    pub fn drain_outputs(&self, outputs: [Option<Inode>; 2]) {
        for pipe in outputs.into_iter().filter_map(|file| self.find(file?)) {
            self.drain(&pipe);
        }
    }

    pub fn drain_make(&self, make: MakeId) {
        let outputs = lock(self.tracker).running_make(make).map(|running| running.outputs);
        self.drain_outputs(outputs.unwrap_or_default());
    }

    /// Passes output on until `awaited` is readable. Gives false if the top make ends first.
    pub fn relay_until(&self, pipes: &mut Vec<Arc<CapturePipe>>, awaited: BorrowedFd) -> bool {
        loop {
            match self.relay_once(pipes, Some(awaited)) {
                Wakeup::Output => {}
                wakeup => return wakeup == Wakeup::Awaited,
            }
        }
    }

    /// Passes output on until there can be no more, or the top make ends.
    pub fn relay_to_end(&self, mut pipes: Vec<Arc<CapturePipe>>) {
        while !pipes.is_empty() {
            self.relay_once(&mut pipes, None);
        }
    }

    /// The failure that a success is to count as, if its stdout was lost. Without our pipe in between,
    /// the process would have had the error itself. All its output must have been relayed.
    pub fn failure_for_lost_output(
        &self,
        source: OutputSource,
        status: ExitStatus,
    ) -> Option<ExitStatus> {
        (lock(&self.lost).remove(&source) && status.success()).then(|| ExitStatus::from_raw(1 << 8))
    }

    /// Waits, drains the pipes, and drops those that have closed: all, if the top make has ended.
    fn relay_once(&self, pipes: &mut Vec<Arc<CapturePipe>>, awaited: Option<BorrowedFd>) -> Wakeup {
        let fds = [self.stop].into_iter().chain(awaited).chain(pipes.iter().map(|it| it.as_fd()));
        let mut fds: Vec<_> = fds.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)).collect();
        let _ = poll(&mut fds, None);
        let is_stopped = !fds[0].revents().is_empty();
        let has_come = awaited.is_some() && !fds[1].revents().is_empty();

        for pipe in std::mem::take(pipes) {
            let is_open = self.drain(&pipe);
            if pipe.take_lost_stdout() {
                lock(&self.lost).insert(pipe.source);
            }
            if is_open && !is_stopped {
                pipes.push(pipe);
                continue;
            }
            if is_open {
                let _ = pipe.hand_over_to_cat();
            }
            lock(&self.pipes).remove(&pipe.inode);
        }
        match (has_come, is_stopped) {
            (true, _) => Wakeup::Awaited,
            (false, true) => Wakeup::Stopped,
            (false, false) => Wakeup::Output,
        }
    }
}

#[derive(PartialEq, Eq)]
enum Wakeup {
    Output,
    Awaited,
    Stopped,
}
