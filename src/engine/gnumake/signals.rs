//! Lets a wrapper outlast the signals that end a build, and then die as its child did.
//! The terminal signals a whole group, so the child has usually been told already.

use std::os::unix::process::ExitStatusExt;
use std::process::{ExitCode, ExitStatus};
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

static CAUGHT: AtomicI32 = AtomicI32::new(0);
static CHILD: AtomicI32 = AtomicI32::new(0);

extern "C" fn note(signal: i32) {
    CAUGHT.store(signal, SeqCst);
    terminate_child();
}

fn terminate_child() {
    if let (libc::SIGTERM, child @ 1..) = (CAUGHT.load(SeqCst), CHILD.load(SeqCst)) {
        // SAFETY: `kill` touches no memory, and may be called in a handler.
        unsafe { libc::kill(child, libc::SIGTERM) };
    }
}

/// From now on these signals are only noted. Any that is ignored, as under `nohup`, stays so.
pub fn outlast() {
    for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM] {
        // SAFETY: the handler uses only atomics and `kill`.
        unsafe {
            if libc::signal(signal, note as *const () as libc::sighandler_t) == libc::SIG_IGN {
                libc::signal(signal, libc::SIG_IGN);
            }
        }
    }
}

pub fn caught() -> Option<i32> {
    Some(CAUGHT.load(SeqCst)).filter(|&signal| signal != 0)
}

/// Make passes SIGTERM on to its children, and means it for the command.
pub fn pass_sigterm_to(child: Option<u32>) {
    CHILD.store(child.unwrap_or(0) as i32, SeqCst);
    terminate_child();
}

/// As a shell gives it.
pub fn exit_code(status: ExitStatus) -> i32 {
    status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1)
}

/// Dies of the signal that killed the child, or gives its exit code.
pub fn mirror(status: ExitStatus) -> ExitCode {
    if let Some(signal) = status.signal() {
        // SAFETY: these calls touch no memory of ours. The child's core is the one worth having.
        unsafe {
            libc::prctl(libc::PR_SET_DUMPABLE, 0);
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }
    ExitCode::from(exit_code(status) as u8)
}
