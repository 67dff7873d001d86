//! Starts a process under the filter.
//! A short-lived thread takes the filter and hands it down, so the rest of `sbs` stays untraced.

use std::ffi::OsString;
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd, RawFd};
use std::sync::mpsc::sync_channel;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, eventfd, poll};
use rustix::process::Pid;

use super::filter;
use super::listener::SeccompListener;
use super::scope::TraceScope;
use super::tracer::{SuspendedCall, Tracer};
use crate::exec::executor::Unobserved;

/// The listeners of the processes that are being started.
static STARTING: Mutex<Vec<RawFd>> = Mutex::new(Vec::new());

/// Calls `spawn`, and traces the process that it starts and all of that one's children. They make
/// no progress unless the tracer is served. If `spawn` fails, the tracer has still seen it try.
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
    spawn: impl FnOnce(&[RawFd]) -> io::Result<Pid> + Send,
) -> io::Result<(io::Result<Pid>, Tracer)> {
    let filter = filter::for_command(argv);
    let spawned = &eventfd(0, EventfdFlags::CLOEXEC)?;
    let (sender, receiver) = sync_channel(1);
    thread::scope(|threads| {
        let spawner = thread::Builder::new().spawn_scoped(threads, move || {
            let _notify = NotifyOnDrop(spawned);
            let listener = SeccompListener::install(filter);
            let number = listener.as_ref().ok().map(|it| it.as_fd().as_raw_fd());
            let _ = sender.send(listener.map(|listener| (listener, rustix::thread::gettid())));
            number.map(|number| while_starting(number, spawn))
        })?;
        let (listener, thread) = receiver.recv().map_err(io::Error::other)??;
        let mut tracer = Tracer::new(listener, scope);
        serve_spawner(&mut tracer, thread, spawned);
        match spawner.join() {
            Ok(Some(process)) => Ok((process, tracer)),
            _ => Err(io::Error::other("the thread that starts traced jobs failed")),
        }
    })
}

fn while_starting<T>(listener: RawFd, spawn: impl FnOnce(&[RawFd]) -> T) -> T {
    let starting = || STARTING.lock().unwrap_or_else(PoisonError::into_inner);
    starting().push(listener);
    let listeners = starting().clone();
    let spawned = spawn(&listeners);
    starting().retain(|&other| other != listener);
    spawned
}

/// Makes an eventfd readable, even if the thread panics.
struct NotifyOnDrop<'a>(&'a OwnedFd);

impl Drop for NotifyOnDrop<'_> {
    fn drop(&mut self) {
        let _ = rustix::io::write(self.0, &1u64.to_ne_bytes());
    }
}

/// Serves the thread that has the filter until it is quite gone: even as it ends, the allocator
/// may open a file, with a lock held. Calls that the job makes meanwhile are queued.
fn serve_spawner(tracer: &mut Tracer, thread: Pid, spawned: &OwnedFd) {
    const THREAD_EXIT_CHECK: Duration = Duration::from_micros(20);
    let (mut has_spawned, mut has_tried_exec) = (false, false);
    while !has_spawned || is_alive(thread) {
        if has_spawned {
            tracer.listener.wait(Some(THREAD_EXIT_CHECK));
        } else {
            let mut fds = [tracer.as_fd(), spawned.as_fd()]
                .map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN));
            let _ = poll(&mut fds, None);
            has_spawned = !fds[1].revents().is_empty();
        }
        let Some(notification) = tracer.listener.try_receive() else { continue };
        // After an `exec` that fails comes only another, so any other call is the program's own.
        let program_has_started =
            has_spawned || tracer.has_queued_calls() || (has_tried_exec && !notification.is_exec());
        if notification.pid() == thread.as_raw_pid() as u32 {
            tracer.listener.resume(&notification);
        } else if program_has_started {
            tracer.queued.push_back(SuspendedCall::new(notification));
        } else {
            has_tried_exec |= notification.is_exec();
            tracer.handle(SuspendedCall::new(notification), &mut Unobserved, false);
        }
    }
}

fn is_alive(thread: Pid) -> bool {
    // SAFETY: signal 0 only asks whether the thread exists.
    unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), thread.as_raw_pid(), 0) == 0 }
}
