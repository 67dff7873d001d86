//! Starts a command under the filter, and finds out whether this system allows that.
//! A short-lived thread takes the filter and passes it on, so `posix_spawn` still does the work.

use std::io::{self, PipeWriter, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::sync_channel;
use std::sync::{Arc, LazyLock, OnceLock};
use std::thread;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::listener::{self, ARCH, Listener, State};
use super::{Scope, Suspended, Tracer};

/// The first kernel that can both let a call go on and tell when the last process has ended.
const OLDEST_KERNEL: [u32; 2] = [5, 8];

/// Whether jobs can be traced, and if not, why. The first call tries it, in about a millisecond.
pub fn available() -> Result<(), String> {
    static VERDICT: OnceLock<Result<(), String>> = OnceLock::new();
    VERDICT.get_or_init(probe).clone()
}

fn probe() -> Result<(), String> {
    if ARCH.is_none() {
        return Err(format!("it is not supported on {}", std::env::consts::ARCH));
    }
    let release = rustix::system::uname().release().to_string_lossy().into_owned();
    let version = release.split(['.', '-']).map(|number| number.parse().unwrap_or(0));
    if version.lt(OLDEST_KERNEL) {
        return Err(format!("it needs Linux 5.8 or later, and this is {release}"));
    }
    let mut command = Command::new("/bin/sh");
    command.args(["-c", "test -e probe"]).current_dir("/").env_clear().stdin(Stdio::null());
    let scope = Arc::new(Scope::new("/", [""; 0]));
    let (mut child, mut tracer) =
        spawn(&mut command, &scope).map_err(|error| match error.raw_os_error() {
            Some(libc::EBUSY) => "an outer build or a container is already tracing this one".into(),
            _ => format!("the system refuses a seccomp listener: {error}"),
        })?;
    tracer.serve_until_exit(&mut child).map_err(|error| format!("a trial run failed: {error}"))?;
    match tracer.finish().iter().any(|touch| touch.access.file == "probe") {
        true => Ok(()),
        false => Err("the system does not let sbs look into its own jobs (ptrace, /proc)".into()),
    }
}

/// As `command.spawn()`, with the process and all that it starts traced. They make no progress
/// unless the tracer is served.
///
/// The command's own program is recorded but cannot be held, since there is no `Child` until it
/// has started: run it through a shell if it may be one that the build makes. The command must
/// not ask for a signal when its parent dies, as that parent is a thread that ends at once.
pub fn spawn(command: &mut Command, scope: &Arc<Scope>) -> io::Result<(Child, Tracer)> {
    static PROGRAM: LazyLock<Vec<libc::sock_filter>> = LazyLock::new(listener::program);
    let program = &*PROGRAM;
    let (bell, ringer) = io::pipe()?;
    let (send, installed) = sync_channel(1);
    thread::scope(|threads| {
        let spawner = thread::Builder::new().spawn_scoped(threads, move || {
            let _rings_at_the_end = Ringer(ringer);
            let installed = Listener::install(program);
            let go = installed.is_ok();
            let _ = send.send(installed.map(|listener| (listener, rustix::thread::gettid())));
            go.then(|| command.spawn())
        })?;
        let (listener, thread) = installed.recv().map_err(io::Error::other)??;
        let mut tracer = Tracer::new(listener, bell, scope);
        tracer.serve_spawner(thread.as_raw_pid());
        match spawner.join() {
            Ok(Some(child)) => Ok((child?, tracer)),
            _ => Err(io::Error::other("the thread that starts traced jobs failed")),
        }
    })
}

/// Writes a byte when dropped. Closing would not do: other threads' children share the pipe for a while.
struct Ringer(PipeWriter);

impl Drop for Ringer {
    fn drop(&mut self) {
        let _ = self.0.write(&[0]);
    }
}

impl Tracer {
    /// Serves the thread that has the filter until it is quite gone: even as it ends, the
    /// allocator may open a file, with a lock held. Calls that the job makes meanwhile are put by.
    fn serve_spawner(&mut self, thread: i32) {
        const MOMENT: Timespec = Timespec { tv_sec: 0, tv_nsec: 20_000 };
        // SAFETY: signal 0 only asks whether the thread exists.
        let alive = || unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), thread, 0) } == 0;
        let (mut rung, mut tried_exec) = (false, false);
        while !rung || alive() {
            if !rung {
                let mut fds = [
                    PollFd::new(&self.listener, PollFlags::IN),
                    PollFd::new(&self.bell, PollFlags::IN),
                ];
                let _ = poll(&mut fds, None);
                rung = !fds[1].revents().is_empty();
            }
            let state = if rung && alive() {
                self.listener.wait(Some(&MOMENT))
            } else {
                self.listener.state()
            };
            let Some(notice) = (state == State::Calling).then(|| self.listener.receive()).flatten()
            else {
                continue;
            };
            let call = Suspended { notice, released: Vec::new() };
            if notice.pid() == thread as u32 {
                self.listener.resume(&notice);
            } else if rung || !self.ready.is_empty() || tried_exec && !notice.is_exec() {
                // After an `exec` that fails comes only another, so this is the program itself.
                self.ready.push_back(call);
            } else {
                tried_exec |= notice.is_exec();
                self.judge(call, |_| false);
            }
        }
    }
}
