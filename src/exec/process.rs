//! Runs one process to its end on the calling thread, taking its output and serving its tracer.
//! It is over when that process is, whatever it has left running with its pipes.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};
use rustix::process::{Pid, PidfdFlags, Signal, pidfd_open};
use rustix::{pty, termios};

use super::trace::{self, Scope, TimedAccess, Tracer};
use crate::engine::gnumake::Wiring;
use crate::engine::job::ProcessEnv;
use crate::log::spool::{Chunk, Stream};

/// How long a process that has been asked to stop may take over it.
const GRACE: Duration = Duration::from_secs(2);
/// How often to look for the end of a process, where the kernel cannot say.
const TICK: Duration = Duration::from_millis(5);

/// What another thread may ask of a running process.
pub enum Order {
    Stop(Signal),
    /// Let the calls that are held for this file go on.
    Release(String),
}

pub struct Control {
    bell: OwnedFd,
    orders: Mutex<Vec<Order>>,
    is_stopped: AtomicBool,
}

impl Control {
    pub fn new() -> io::Result<Arc<Self>> {
        let bell = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
        Ok(Arc::new(Self { bell, orders: Mutex::default(), is_stopped: false.into() }))
    }

    /// Whether it has been asked to stop.
    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::Relaxed)
    }

    pub fn order(&self, order: Order) {
        self.is_stopped.fetch_or(matches!(order, Order::Stop(_)), Ordering::Relaxed);
        self.orders.lock().unwrap_or_else(PoisonError::into_inner).push(order);
        let _ = rustix::io::write(&self.bell, &1u64.to_ne_bytes());
    }

    fn take(&self) -> Vec<Order> {
        let _ = rustix::io::read(&self.bell, &mut [0; 8]);
        std::mem::take(&mut self.orders.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// How a process is to be watched.
pub struct Watching<'a> {
    pub control: &'a Control,
    pub timeout: Option<Duration>,
    pub scope: Option<&'a Arc<Scope>>,
    /// Takes the output in its place, for a make whose recipes are logged one by one.
    pub wiring: Option<Wiring>,
    pub output: &'a mut dyn FnMut(Chunk),
    /// Whether a call that uses this file must wait for `Order::Release`.
    pub hold: &'a mut dyn FnMut(&str) -> bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Exited(i32),
    Killed(i32),
    TimedOut,
    Stopped,
}

pub struct Ended {
    pub end: End,
    /// As a shell gives it.
    pub exit_code: i32,
    /// The time that it ran, less any that it was held or suspended.
    pub busy: Duration,
    pub peak_kib: u64,
    pub touches: Vec<TimedAccess>,
}

/// Fails only if the process could not be started.
pub fn run(
    process_env: &ProcessEnv,
    mut command: Command,
    watching: &mut Watching,
) -> io::Result<Ended> {
    let group = process_env.groups.take()?;
    command.process_group(group.id.as_raw_nonzero().get());
    let mut pipes = connect(process_env, &mut command)?;
    if let Some(wiring) = watching.wiring.take() {
        wiring.connect(&mut command);
    }
    let (child, mut tracer) = match watching.scope {
        Some(scope) => {
            trace::spawn(&mut command, scope).map(|(child, tracer)| (child, Some(tracer)))?
        }
        None => (command.spawn()?, None),
    };

    let process = pidfd_open(Pid::from_child(&child), PidfdFlags::empty()).ok();
    let (mut busy, mut last) = (Duration::ZERO, process_env.clock.working());
    // Why it was cut short, and when to lose patience with it.
    let mut cut: Option<(End, Duration)> = None;
    let (status, peak_kib) = loop {
        let is_held = tracer.as_ref().is_some_and(|tracer| tracer.held().next().is_some());
        let deadline = cut.map(|(_, at)| at).or(watching.timeout).filter(|_| !is_held);
        let wait = deadline
            .map(|at| at.saturating_sub(busy))
            .into_iter()
            .chain(process.is_none().then_some(TICK));
        let [has_ended, has_orders, is_calling, out, err] = readable(
            [
                process.as_ref().map(AsFd::as_fd),
                Some(watching.control.bell.as_fd()),
                tracer.as_ref().map(Tracer::as_fd),
                pipes[0].as_ref().map(|(_, pipe)| pipe.as_fd()),
                pipes[1].as_ref().map(|(_, pipe)| pipe.as_fd()),
            ],
            wait.min(),
        );
        let now = process_env.clock.working();
        busy += if is_held { Duration::ZERO } else { now.saturating_sub(last) };
        last = now;

        if let Some(tracer) = tracer.as_mut().filter(|_| is_calling) {
            tracer.serve(|file| cut.is_none() && (watching.hold)(file));
        }
        for (pipe, _) in pipes.iter_mut().zip([out, err]).filter(|(_, is_ready)| *is_ready) {
            forward(process_env, pipe, watching.output);
        }
        if let Some(ended) = (has_ended || process.is_none()).then(|| reap(&child)).flatten() {
            break ended;
        }
        let mut stop = deadline.filter(|&at| busy >= at).map(|_| (End::TimedOut, Signal::TERM));
        for order in if has_orders { watching.control.take() } else { Vec::new() } {
            match order {
                Order::Stop(signal) => stop = Some((End::Stopped, signal)),
                Order::Release(file) => tracer.iter_mut().for_each(|tracer| tracer.release(&file)),
            }
        }
        if let Some((end, signal)) = stop {
            // A held process hears no signal but a fatal one.
            group.signal(if cut.is_some() || is_held { Signal::KILL } else { signal });
            let end = if end == End::Stopped { end } else { cut.map_or(end, |(first, _)| first) };
            cut = Some((end, busy + GRACE));
        }
    };

    // It has kept the pipes open till now: the end of each would have woken this thread for nothing.
    drop(command);
    if cut.is_some() {
        group.destroy();
    }
    // What it wrote fits in the pipe. Anything after that is from a process that it left behind.
    for pipe in &mut pipes {
        for _ in 0..16 {
            let is_ready =
                readable([pipe.as_ref().map(|(_, pipe)| pipe.as_fd())], Some(Duration::ZERO));
            if is_ready == [false] {
                break;
            }
            forward(process_env, pipe, watching.output);
        }
    }
    let (end, exit_code) = match libc::WIFSIGNALED(status) {
        true => (End::Killed(libc::WTERMSIG(status)), 128 + libc::WTERMSIG(status)),
        false => (End::Exited(libc::WEXITSTATUS(status)), libc::WEXITSTATUS(status)),
    };
    let touches = tracer.map(Tracer::finish).unwrap_or_default();
    Ok(Ended { end: cut.map_or(end, |(end, _)| end), exit_code, busy, peak_kib, touches })
}

type Pipe = Option<(Stream, File)>;

fn connect(process_env: &ProcessEnv, command: &mut Command) -> io::Result<[Pipe; 2]> {
    // A job is not in the terminal's foreground, so reading from that would stop it.
    if !process_env.raw_output || io::stdin().is_terminal() {
        command.stdin(Stdio::null());
    }
    if process_env.raw_output {
        return Ok([None, None]);
    }
    let pipe = || io::pipe().map(|(read, write)| (OwnedFd::from(read), OwnedFd::from(write)));
    let out = pipe()?;
    let err = process_env.colour.then(terminal).and_then(Result::ok).map_or_else(pipe, Ok)?;
    command.stdout(out.1).stderr(err.1);
    Ok([Some((Stream::Stdout, out.0.into())), Some((Stream::Stderr, err.0.into()))])
}

/// A terminal that passes bytes on as they are, so that compilers colour what they print.
fn terminal() -> rustix::io::Result<(OwnedFd, OwnedFd)> {
    let flags = pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY | pty::OpenptFlags::CLOEXEC;
    let ours = pty::openpt(flags)?;
    pty::unlockpt(&ours)?;
    let theirs = pty::ioctl_tiocgptpeer(&ours, flags)?;
    let mut settings = termios::tcgetattr(&theirs)?;
    settings.make_raw();
    termios::tcsetattr(&theirs, termios::OptionalActions::Now, &settings)?;
    Ok((ours, theirs))
}

/// Waits until any of the descriptors can be read, and says which.
fn readable<const N: usize>(
    fds: [Option<std::os::fd::BorrowedFd>; N],
    wait: Option<Duration>,
) -> [bool; N] {
    let mut polled: Vec<_> =
        fds.iter().flatten().map(|fd| PollFd::new(fd, PollFlags::IN)).collect();
    if !polled.is_empty() {
        // After a signal the caller finds nothing ready, and comes back.
        let _ = poll(&mut polled, wait.and_then(|wait| Timespec::try_from(wait).ok()).as_ref());
    }
    let mut results = polled.iter().map(|fd| !fd.revents().is_empty());
    fds.map(|fd| fd.is_some() && results.next() == Some(true))
}

/// Passes on one read's worth of output, or closes the pipe at its end.
fn forward(process_env: &ProcessEnv, pipe: &mut Pipe, output: &mut dyn FnMut(Chunk)) {
    let Some((stream, file)) = pipe else { return };
    let mut buffer = [0; 64 << 10];
    match file.read(&mut buffer) {
        Ok(count @ 1..) => output(process_env.spool.store(*stream, &buffer[..count])),
        Err(error) if error.kind() == ErrorKind::Interrupted => {}
        _ => *pipe = None,
    }
}

/// The wait status of a child that has ended, and the most memory that any of its processes had.
fn reap(child: &Child) -> Option<(i32, u64)> {
    let mut status = 0;
    // SAFETY: `rusage` is plain numbers, and both calls only write to what they are handed.
    let (reaped, theirs, ours) = unsafe {
        let [mut theirs, mut ours]: [libc::rusage; 2] = std::mem::zeroed();
        let reaped = libc::wait4(child.id() as i32, &mut status, libc::WNOHANG, &mut theirs);
        libc::getrusage(libc::RUSAGE_SELF, &mut ours);
        (reaped, theirs.ru_maxrss, ours.ru_maxrss)
    };
    // A child starts out with its parent's peak, so one no higher than that says nothing.
    let peak = if theirs > ours { theirs as u64 } else { 0 };
    match reaped {
        0 => None,
        1.. => Some((status, peak)),
        _ => Some((libc::SIGKILL, 0)),
    }
}
