//! Puts right what `sbs` may inherit from whatever starts it: signals that are ignored or blocked,
//! and the duties of a container's first process.

use std::mem::MaybeUninit;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;

use rustix::process::{Pid, WaitOptions, getpid, wait};

use super::signals;

/// Call this before any thread is started.
pub fn prepare() {
    // While SIGCHLD is ignored, the kernel throws away every child's exit status.
    signals::set_ignored(libc::SIGCHLD, false);
    if getpid().is_init() {
        continue_as_child_of_init();
    }
    signals::unblock_all();
    // A write past `ulimit -f` then fails with an error that names the file. Unlike ignoring the
    // signal, a handler is not handed down to jobs.
    if !signals::is_ignored(libc::SIGXFSZ) {
        let _ = signal_hook::flag::register(libc::SIGXFSZ, Arc::default());
    }
}

/// Process 1 inherits every orphan, and no signal acts on it by default. So it stays behind to do
/// only an init's work, and this returns in a child, which is a process like any other.
fn continue_as_child_of_init() {
    // No shell is there to continue a build that Ctrl-Z has stopped.
    signals::set_ignored(libc::SIGTSTP, true);
    signals::block_all();
    // SAFETY: there is only one thread, so the child may do anything.
    let forked = unsafe { libc::fork() };
    if let Some(child) = Pid::from_raw(forked.max(0)) {
        std::process::exit(signals::exit_code(act_as_init(child)));
    }
}

/// Reaps orphans and passes signals on, until the child ends.
fn act_as_init(child: Pid) -> ExitStatus {
    loop {
        let mut info = MaybeUninit::<libc::siginfo_t>::zeroed();
        // SAFETY: the struct is plain numbers, and the call only writes to it.
        let (signal, sender) = unsafe {
            let signal = libc::sigwaitinfo(&signals::full_set(), info.as_mut_ptr());
            (signal, info.assume_init().si_code)
        };
        // The terminal signals the whole group, but for a hang-up, so the child has those already.
        let child_has_it = sender == libc::SI_KERNEL && signal != libc::SIGHUP;
        if signal > 0 && signal != libc::SIGCHLD && !child_has_it {
            // SAFETY: the call takes only numbers.
            unsafe { libc::kill(child.as_raw_pid(), signal) };
        }
        while let Ok(Some((ended, status))) = wait(WaitOptions::NOHANG) {
            if ended == child {
                return ExitStatus::from_raw(status.as_raw());
            }
        }
    }
}

/// Removes a variable from the environment, and gives its value.
/// Must be called before there is a second thread.
pub fn take_variable(name: &str) -> Option<std::ffi::OsString> {
    let value = std::env::var_os(name)?;
    // SAFETY: there is no other thread yet, so none can be reading the environment.
    unsafe { std::env::remove_var(name) };
    Some(value)
}
