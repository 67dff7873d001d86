//! Lets a job's thread wait on its listener alone, which costs far less for each trapped call than
//! to poll it with the job's other descriptors. Another thread polls those, and makes a trapped call
//! of its own when one is ready.

use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, PidfdFlags, pidfd_open};

use super::request::Notification;

/// It makes its call at least this often.
pub const WAKE_INTERVAL: Duration = Duration::from_millis(250);

/// The thread, as the tracer knows it.
pub struct Waker {
    thread: Pid,
    is_dismissed: Arc<AtomicBool>,
}

impl Waker {
    pub fn of_this_thread() -> Self {
        Self { thread: rustix::thread::gettid(), is_dismissed: Arc::default() }
    }

    pub fn dismissal(&self) -> Arc<AtomicBool> {
        self.is_dismissed.clone()
    }

    /// Any of its calls must be let go on before the tracer allocates: it may hold the allocator's lock.
    pub fn has_made(&self, call: &Notification) -> bool {
        call.pid() == self.thread.as_raw_pid() as u32
    }

    /// Whether this is the call that it makes in order to be heard.
    pub fn is_waking(call: &Notification) -> bool {
        libc::c_long::from(call.0.data.nr) == libc::SYS_faccessat
    }

    /// Says whether it had been dismissed already.
    pub fn dismiss(&self) -> bool {
        self.is_dismissed.swap(true, Ordering::Relaxed)
    }

    pub fn is_alive(&self) -> bool {
        // SAFETY: signal 0 only asks whether the thread exists.
        unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), self.thread.as_raw_pid(), 0) == 0 }
    }
}

/// The thread's work: one call at once, and then one whenever `process` has ended or any of `watched`
/// is readable.
pub fn watch(process: Option<Pid>, watched: &[RawFd], is_dismissed: &AtomicBool) {
    // It is opened before that call, and so before anybody can have waited for the process.
    let pidfd = process.and_then(|process| pidfd_open(process, PidfdFlags::empty()).ok());
    let numbers = watched.iter().copied().chain(pidfd.as_ref().map(AsRawFd::as_raw_fd));
    // SAFETY: the tracer's owner keeps them open until this thread has ended.
    let files = numbers.map(|number| unsafe { BorrowedFd::borrow_raw(number) });
    let mut files: Vec<_> =
        files.map(|file| PollFd::from_borrowed_fd(file, PollFlags::IN)).collect();
    let interval = Timespec::try_from(WAKE_INTERVAL).ok();
    loop {
        // SAFETY: with no path, the call does nothing but be trapped.
        unsafe { libc::syscall(libc::SYS_faccessat, libc::AT_FDCWD, 0, 0) };
        if process.is_none() || is_dismissed.load(Ordering::Relaxed) {
            return;
        }
        let _ = poll(&mut files, interval.as_ref());
    }
}
