//! Starts a process under the filter. A thread of its own takes the filter and hands it down, so the
//! rest of `sbs` stays untraced. That thread then stays on as the job's `Waker`.

use std::ffi::OsString;
use std::io;
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use rustix::process::Pid;

use super::filter;
use super::listener::SeccompListener;
use super::scope::TraceScope;
use super::tracer::{SuspendedCall, Tracer};
use super::waker::{self, Waker};
use crate::exec::executor::Unobserved;

/// The listeners of the processes that are being started.
static STARTING: Mutex<Vec<RawFd>> = Mutex::new(Vec::new());

/// Calls `spawn`, and traces the process that it starts and all of that one's children. They make
/// no progress unless the tracer is served. If `spawn` fails, the tracer has still seen it try.
/// `Tracer::wait` returns when any of `watched` is readable, so they must outlive the tracer.
///
/// The process's own program is recorded but cannot be held, since `spawn` returns only once it has
/// started: run it through a shell if it may be one that the build makes.
///
/// The new process must first close the descriptors that `spawn` is given. Until its `exec` it has
/// a copy of all ours, so if `sbs` were killed then, it would wait for ever on a listener that it
/// or another such process held open, and would keep the build folder's lock.
pub fn start(
    scope: &Arc<TraceScope>,
    argv: &[OsString],
    watched: Vec<RawFd>,
    spawn: impl FnOnce(&[RawFd]) -> io::Result<Pid> + Send,
) -> io::Result<(io::Result<Pid>, Tracer)> {
    let filter = filter::for_command(argv);
    let (listener_sender, listener_receiver) = sync_channel(1);
    let (process_sender, process_receiver) = sync_channel(1);
    let run = move || {
        let listener = match SeccompListener::install(filter) {
            Ok(listener) => listener,
            Err(error) => return drop(listener_sender.send(Err(error))),
        };
        let (number, waker) = (listener.as_fd().as_raw_fd(), Waker::of_this_thread());
        let is_dismissed = waker.dismissal();
        let _ = listener_sender.send(Ok((listener, waker)));
        let process = while_starting(number, spawn);
        let started = process.as_ref().ok().copied();
        let _ = process_sender.send(process);
        waker::watch(started, &watched, &is_dismissed);
    };
    // SAFETY: all that the thread borrows is in `spawn`. This returns only once it has sent what
    // `spawn` gave, or has ended without calling it.
    unsafe { thread::Builder::new().spawn_unchecked(run) }?;
    let (listener, waker) = listener_receiver.recv().map_err(io::Error::other)??;
    let mut tracer = Tracer::new(listener, waker, scope);
    let process = serve_until_spawned(&mut tracer, &process_receiver);
    Ok((process, tracer))
}

fn while_starting<T>(listener: RawFd, spawn: impl FnOnce(&[RawFd]) -> T) -> T {
    let starting = || STARTING.lock().unwrap_or_else(PoisonError::into_inner);
    starting().push(listener);
    let listeners = starting().clone();
    let spawned = spawn(&listeners);
    starting().retain(|&other| other != listener);
    spawned
}

/// The calls that the job's own program makes meanwhile are queued.
fn serve_until_spawned(
    tracer: &mut Tracer,
    process: &Receiver<io::Result<Pid>>,
) -> io::Result<Pid> {
    let mut has_tried_exec = false;
    loop {
        let Some(notification) = tracer.listener.receive() else { continue };
        // After an `exec` that fails comes only another, so any other call is the program's own.
        let program_has_started =
            tracer.has_queued_calls() || (has_tried_exec && !notification.is_exec());
        if tracer.waker.has_made(&notification) {
            tracer.listener.resume(&notification);
            if let Ok(process) = process.try_recv() {
                return process;
            }
        } else if program_has_started {
            tracer.queued.push_back(SuspendedCall::new(notification));
        } else {
            has_tried_exec |= notification.is_exec();
            tracer.handle(SuspendedCall::new(notification), &mut Unobserved, false);
        }
    }
}
