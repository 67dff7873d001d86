//! Catches the signals that end or suspend a build, so that `sbs` can tidy up and then die of them.
//! One that it was started ignoring, as under `nohup`, stays ignored.

use std::future::poll_fn;
use std::io;
use std::mem::MaybeUninit;
use std::os::unix::process::ExitStatusExt;
use std::process::{ExitCode, ExitStatus};
use std::ptr::{null, null_mut};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32};
use std::sync::{Arc, LazyLock};
use std::task::Poll;

use libc::{SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGUSR1, SIGUSR2, SIGXCPU};
use rustix::process::Pid;
use tokio::signal::unix::{Signal, SignalKind};

/// The signals that ask a program to end.
const ENDING: [i32; 4] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM];
/// These would end it too. Uncaught, they would leave it no chance to return a parent make's tokens.
const ALSO_FATAL: [i32; 4] = [SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU];

/// The last signal that has asked this process to end, or 0.
static CAUGHT: AtomicI32 = AtomicI32::new(0);
/// The process that SIGTERM is passed on to, or 0.
static SIGTERM_TARGET: AtomicI32 = AtomicI32::new(0);
/// Set while there are no jobs to look after, and signals act as they usually do.
/// Handlers outlive a build, and under `-o` one process runs several.
static ACTS_BY_DEFAULT: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on a signal that asks this process to end is only noted: see `caught`.
/// This is for a process that waits for a child in its own group, which the terminal signals too.
pub fn catch_ending() {
    for signal in ENDING.into_iter().filter(|&signal| !is_ignored(signal)) {
        // It fails only for a signal that cannot be caught.
        let _ = note_when_caught(signal);
    }
}

fn note_when_caught(signal: i32) -> io::Result<()> {
    let note = move || {
        CAUGHT.store(signal, SeqCst);
        pass_on_sigterm();
    };
    // SAFETY: the handler uses only atomics and `kill`, which are async-signal-safe.
    unsafe { signal_hook::low_level::register(signal, note) }.map(drop)
}

/// The signal that has asked this process to end, if one has.
pub fn caught() -> Option<i32> {
    Some(CAUGHT.load(SeqCst)).filter(|&signal| signal != 0)
}

/// Names the process that is to have any SIGTERM that has been caught, or will be.
pub fn pass_sigterm_to(process: Option<Pid>) {
    SIGTERM_TARGET.store(Pid::as_raw(process), SeqCst);
    pass_on_sigterm();
}

fn pass_on_sigterm() {
    if caught() == Some(SIGTERM)
        && let Some(process) = Pid::from_raw(SIGTERM_TARGET.load(SeqCst))
    {
        let _ = rustix::process::kill_process(process, rustix::process::Signal::TERM);
    }
}

/// The signals that come during a build whose jobs are in groups of their own, and must be told.
pub struct Signals {
    streams: Vec<(i32, Signal)>,
}

impl Signals {
    /// Must be called within the runtime.
    pub fn catch() -> io::Result<Self> {
        ACTS_BY_DEFAULT.store(false, SeqCst);
        let mut streams = Vec::new();
        for signal in ENDING.into_iter().chain(ALSO_FATAL).chain([SIGTSTP]) {
            // A shell starts every background command ignoring SIGINT, though nobody asked for that.
            if signal != SIGINT && is_ignored(signal) {
                continue;
            }
            signal_hook::flag::register_conditional_default(signal, ACTS_BY_DEFAULT.clone())?;
            if signal != SIGTSTP {
                note_when_caught(signal)?;
            }
            streams.push((signal, tokio::signal::unix::signal(SignalKind::from_raw(signal))?));
        }
        Ok(Self { streams })
    }

    /// The signal that has asked the build to end, if one has.
    pub fn caught_signal(&self) -> Option<i32> {
        caught()
    }

    pub async fn next(&mut self) -> i32 {
        poll_fn(|context| {
            for (signal, stream) in &mut self.streams {
                if stream.poll_recv(context).is_ready() {
                    return Poll::Ready(*signal);
                }
            }
            Poll::Pending
        })
        .await
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        ACTS_BY_DEFAULT.store(true, SeqCst);
    }
}

/// Ends this process by the signal, since a shell stops its own script only if its child died so.
/// It returns where that cannot be done, as in a container's first process.
pub fn die_of(signal: i32) {
    // A core of this process would say nothing, and would replace that of a child that crashed.
    let _ = rustix::process::set_dumpable_behavior(rustix::process::DumpableBehavior::NotDumpable);
    set_ignored(signal, false);
    let _ = signal_hook::low_level::raise(signal);
}

/// Dies of the signal that killed a child, or gives its exit code.
pub fn exit_as(status: ExitStatus) -> ExitCode {
    if let Some(signal) = status.signal() {
        die_of(signal);
    }
    ExitCode::from(exit_code(status) as u8)
}

/// As a shell gives it: 128 and the number for a signal.
pub fn exit_code(status: ExitStatus) -> i32 {
    status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1)
}

/// Returns when the process has been continued.
pub(super) fn stop_this_process() {
    let _ = signal_hook::low_level::raise(libc::SIGSTOP);
}

// What follows allocates nothing, so a new child may call it.

/// Every signal's number.
pub(super) fn all() -> impl Iterator<Item = i32> {
    1..=libc::SIGRTMAX()
}

fn action(signal: i32) -> libc::sighandler_t {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: the struct is plain numbers, and the call only writes to it.
    unsafe {
        libc::sigaction(signal, null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction
    }
}

pub(super) fn is_ignored(signal: i32) -> bool {
    action(signal) == libc::SIG_IGN
}

pub(super) fn is_handled(signal: i32) -> bool {
    !matches!(action(signal), libc::SIG_IGN | libc::SIG_DFL)
}

/// Has the signal ignored, or else act by default.
pub(super) fn set_ignored(signal: i32, ignores: bool) {
    // SAFETY: neither action runs any code of ours.
    unsafe { libc::signal(signal, if ignores { libc::SIG_IGN } else { libc::SIG_DFL }) };
}

pub(super) fn full_set() -> libc::sigset_t {
    let mut set = MaybeUninit::zeroed();
    // SAFETY: the set is plain numbers, and the call only writes to it.
    unsafe {
        libc::sigfillset(set.as_mut_ptr());
        set.assume_init()
    }
}

/// Blocks every signal in this thread, and gives the mask that it had.
pub(super) fn block_all() -> libc::sigset_t {
    let mut previous = full_set();
    // SAFETY: both sets are initialised, and outlive the call.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &full_set(), &mut previous) };
    previous
}

pub(super) fn unblock_all() {
    // SAFETY: the call only reads the set.
    unsafe { libc::pthread_sigmask(libc::SIG_UNBLOCK, &full_set(), null_mut()) };
}

pub(super) fn set_mask(mask: &libc::sigset_t) {
    // SAFETY: the call only reads the set.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, mask, null_mut()) };
}
