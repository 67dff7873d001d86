//! Serves the stand-ins: a thread for each, which passes its line's output on and keeps the book.
//! A thread blocks only where its line would have, so a slow reader changes nothing.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::thread::Scope;

use foldhash::HashMap;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{FileType, fstat};

use super::book::{Book, Line};
use super::lessons::Tutor;
use super::process::{Arguments, Process, command_line};
use super::tap::{FileId, Outlet, Speaker, Tap};
use super::wire::{self, Message};
use super::{Context, lock, signals};
use crate::log::event::{Make, MakeId, Serial};
use crate::log::spool::Stream;

/// How often to look for jobs and sub-makes that have ended.
const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 25_000_000 };

pub struct Server<'a> {
    pub context: &'a Context<'a>,
    pub book: Mutex<Book<'a>>,
    pub tutor: Tutor<'a>,
    /// The start of every stand-in's path, which the user is not to see.
    pub marker: Vec<u8>,
    /// Whether output is left alone.
    pub raw: bool,
    pub taps: Mutex<HashMap<FileId, Weak<Tap>>>,
    /// The process that was started, unless an engine did that.
    pub child: OnceLock<Process>,
    /// Becomes readable when the top make has ended.
    pub stop: OwnedFd,
}

/// The taps for a process's stdout and stderr, and the ends that it is to write to.
pub struct Tapped {
    pub taps: Vec<Arc<Tap>>,
    pub inlets: [OwnedFd; 2],
}

impl Server<'_> {
    /// Two that lead to one place share a tap, which keeps their order.
    pub fn tap(
        &self,
        speaker: Speaker,
        stdout: Outlet,
        stderr: Option<Outlet>,
    ) -> io::Result<Tapped> {
        let mut taps = Vec::new();
        let mut open = |stream, outlet| {
            let (tap, inlet) = Tap::new(stream, speaker, outlet)?;
            let tap = Arc::new(tap);
            lock(&self.taps).insert(tap.id, Arc::downgrade(&tap));
            taps.push(tap);
            io::Result::Ok(inlet)
        };
        let first = open(Stream::Stdout, stdout)?;
        let second =
            stderr.map_or_else(|| first.try_clone(), |outlet| open(Stream::Stderr, outlet))?;
        Ok(Tapped { taps, inlets: [first, second] })
    }

    fn find(&self, id: Option<FileId>) -> Option<Arc<Tap>> {
        lock(&self.taps).get(&id?)?.upgrade()
    }

    fn drain(&self, tap: &Tap) -> bool {
        tap.drain(&self.marker, |bytes| lock(&self.book).printed(tap, bytes))
    }

    fn drain_all(&self, outputs: [Option<FileId>; 2]) {
        for tap in outputs.into_iter().filter_map(|id| self.find(id)) {
            self.drain(&tap);
        }
    }

    fn drain_make(&self, make: MakeId) {
        let outputs = lock(&self.book).makes.get(&make).map(|make| make.outputs);
        self.drain_all(outputs.unwrap_or_default());
    }

    /// Passes output on until `until` is readable, which gives true, or until there can be no more.
    pub fn pump(&self, taps: &mut Vec<Arc<Tap>>, until: Option<BorrowedFd>) -> bool {
        while until.is_some() || !taps.is_empty() {
            let others = [self.stop.as_fd()].into_iter().chain(until);
            let fds = others.chain(taps.iter().map(|tap| tap.as_fd()));
            let mut fds: Vec<_> =
                fds.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)).collect();
            let _ = poll(&mut fds, None);
            let is_ready = |at: usize| !fds[at].revents().is_empty();
            let (stopped, woken) = (is_ready(0), until.is_some() && is_ready(1));
            taps.retain(|tap| {
                let open = self.drain(tap) && !(stopped && tap.bequeath().is_ok());
                if !open || stopped {
                    lock(&self.taps).remove(&tap.id);
                }
                open && !stopped
            });
            if stopped || woken {
                return woken;
            }
        }
        false
    }

    /// Waits for `fd` to be readable. `None` if the top make ends first.
    fn wait(&self, fd: BorrowedFd, limit: Option<&Timespec>) -> Option<()> {
        let mut fds = [PollFd::new(&self.stop, PollFlags::IN), PollFd::new(&fd, PollFlags::IN)];
        let _ = poll(&mut fds, limit);
        fds[0].revents().is_empty().then_some(())
    }

    pub fn accept<'s>(&'s self, listener: UnixListener, threads: &'s Scope<'s, '_>) {
        while self.wait(listener.as_fd(), None).is_some() {
            match listener.accept() {
                // A stand-in that cannot be served sees the socket close, and runs its line unwatched.
                Ok((stream, _)) => {
                    drop(
                        std::thread::Builder::new()
                            .spawn_scoped(threads, move || self.serve(&stream)),
                    );
                }
                Err(_) => std::thread::yield_now(),
            }
        }
    }

    fn serve(&self, stream: &UnixStream) -> Option<()> {
        self.wait(stream.as_fd(), None)?;
        let message = wire::receive(stream).ok()?;
        let process = Process(message.number(1)?);
        if message.text(0) == "line" {
            return self.line(stream, process, message);
        }
        let make = self.hello(process, message.number(2).map(Serial))?;
        let answer = format!("{}{}", make.0, if self.tutor.wants_graph() { " needs" } else { "" });
        wire::send(stream, &[answer.as_bytes()], &[]).ok()
    }

    fn hello(&self, process: Process, parent: Option<Serial>) -> Option<MakeId> {
        let (invocation, outputs) = (process.invocation()?, process.outputs());
        self.drain_all(outputs);
        let heard = self.find(outputs[1]).is_some();
        let mut book = lock(&self.book);
        let again = book.makes.iter().find(|(_, make)| make.process == Some(process));
        let id = match (again.map(|(id, _)| *id), parent) {
            (Some(id), _) => book.start_over(id),
            (None, None) if book.makes.get(&book.top)?.process.is_none_or(Process::has_ended) => {
                let top = book.top;
                book.start_over(top)
            }
            (None, Some(parent)) if book.is_open(parent) => {
                book.end_dead_sub_makes(parent);
                let id = (self.context.next_make)();
                book.make_started(Make {
                    id,
                    parent: Some(parent),
                    stage: None,
                    makefile: Arguments::read(&invocation.argv[1..]).makefile_in(&invocation.dir),
                    command: command_line(&invocation.argv),
                    dir: invocation.dir.clone(),
                    at: self.context.now(),
                    annotation: None,
                });
                id
            }
            _ => return None,
        };
        let open = book.makes.get_mut(&id)?;
        (open.process, open.outputs, open.heard) = (Some(process), outputs, heard);
        let make = open.make.clone();
        drop(book);
        self.tutor.prepare(make, invocation);
        Some(id)
    }

    fn line(&self, stream: &UnixStream, process: Process, message: Message) -> Option<()> {
        let job = message.text(2);
        let [make, source, newer, target] = *job.splitn(4, ' ').collect::<Vec<_>>() else {
            return None;
        };
        let line = Line {
            make: MakeId(make.parse().ok()?),
            target: Some(target).filter(|target| !target.is_empty())?.into(),
            source: source.into(),
            newer: newer.into(),
            command: message.text(3),
            makeflags: message.text(4),
            process,
        };
        let [stdout, stderr]: [OwnedFd; 2] = message.fds.try_into().ok()?;
        let stats = [fstat(&stdout).ok()?, fstat(&stderr).ok()?];
        let ids = stats.map(|stat| Some(FileId::from(stat)));
        let outputs = lock(&self.book).makes.get(&line.make)?.outputs;
        // Since make 4.4 a $(shell) in a recipe has the recipe's environment, but a pipe of its own.
        if ids[0] != outputs[0] && FileType::from_raw_mode(stats[0].st_mode) == FileType::Fifo {
            return None;
        }
        // What make has printed, such as this command, goes first.
        self.drain_all(outputs);
        let make = line.make;
        let serial = lock(&self.book).line_started(line)?;

        // Going round any tap that it would have printed to keeps a line from having two owners.
        let outlet =
            |id, fd| self.find(id).map_or_else(|| Outlet::to(fd), |tap| tap.outlet.clone());
        let (first, second) =
            (outlet(ids[0], stdout.try_clone().ok()?), outlet(ids[1], stderr.try_clone().ok()?));
        let tapped = match self.raw {
            true => None,
            false => self
                .tap(Speaker::Job(serial, make), first, (ids[0] != ids[1]).then_some(second))
                .ok(),
        };
        let Tapped { mut taps, inlets } =
            tapped.unwrap_or(Tapped { taps: Vec::new(), inlets: [stdout, stderr] });
        let _ = wire::send(
            stream,
            &[serial.0.to_string().as_bytes()],
            &inlets.each_ref().map(AsFd::as_fd),
        );
        drop(inlets);

        let report = self
            .pump(&mut taps, Some(stream.as_fd()))
            .then(|| wire::receive(stream).ok())
            .flatten();
        let status = report.as_ref().and_then(|report| report.number(0)).unwrap_or(libc::SIGKILL);
        let peak_kib = report.and_then(|report| report.number(1)).unwrap_or(0);
        lock(&self.book).line_ended(serial, ExitStatus::from_raw(status), peak_kib);
        let _ = wire::send(stream, &[], &[]);
        self.pump(&mut taps, None);
        Some(())
    }

    /// Gives make a signal that only `sbs` got. A second one would kill it before it had tidied up.
    fn pass_on(&self, signal: i32) -> Option<()> {
        let book = lock(&self.book);
        let make = book.makes.get(&book.top)?.process.filter(|make| !make.has_ended());
        if !make.is_some_and(|make| make.is_handling(signal)) {
            make.or(self.child.get().copied())?.signal(signal);
        }
        Some(())
    }

    /// Ends jobs and sub-makes soon after they do, until the top make ends.
    pub fn watch(&self) {
        let (mut caught, mut passed) = (None, None);
        while self.wait(self.stop.as_fd(), Some(&TICK)).is_some() {
            // A tick late, so that make has had time to show whether it got the signal too.
            passed = passed.or_else(|| self.pass_on(caught?));
            caught = signals::caught();
            let makes: Vec<MakeId> = lock(&self.book).makes.keys().rev().copied().collect();
            for make in makes {
                let book = lock(&self.book);
                let (died, finished) =
                    (make != book.top && book.has_died(make), book.finished_jobs(make));
                drop(book);
                if died || finished.is_some() {
                    self.drain_make(make);
                    match finished {
                        Some(jobs) => lock(&self.book).jobs_ended(make, &jobs),
                        None => lock(&self.book).make_ended(make, None),
                    }
                }
            }
        }
    }
}
