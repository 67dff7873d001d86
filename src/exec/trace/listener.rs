//! The descriptor through which the kernel hands over the calls that the filter has suspended, and
//! through which they are let go on.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::time::Duration;

use libc::sock_filter;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::retry_on_intr;

use super::calls::CallKind;
use super::request::Notification;
use super::restart;

/// `SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP`: caller and listener hand one CPU back and forth.
const SYNC_WAKE_UP: libc::c_ulong = 1;

/// Once this is closed, every call that the filter traps fails.
pub struct SeccompListener(pub OwnedFd);

#[derive(PartialEq, Eq)]
pub enum ListenerState {
    HasCall,
    Idle,
    /// No process has the filter any more.
    Unused,
}

impl SeccompListener {
    /// Puts the filter on the calling thread, and on all that it starts, for good.
    pub fn install(program: &[sock_filter]) -> io::Result<Self> {
        rustix::thread::set_no_new_privs(true)?;
        let program =
            libc::sock_fprog { len: program.len() as u16, filter: program.as_ptr().cast_mut() };
        let install = |extra_flags: libc::c_ulong| {
            // This is no sandbox, so jobs need not pay for a sandbox's defences against Spectre.
            let flags =
                libc::SECCOMP_FILTER_FLAG_NEW_LISTENER | libc::SECCOMP_FILTER_FLAG_SPEC_ALLOW;
            let mode = libc::SECCOMP_SET_MODE_FILTER;
            // SAFETY: `program` points to a live slice of its length, which the kernel only copies.
            match unsafe { libc::syscall(libc::SYS_seccomp, mode, flags | extra_flags, &program) } {
                -1 => Err(io::Error::last_os_error()),
                // SAFETY: the call has returned a new descriptor, which nobody else owns.
                fd => Ok(unsafe { OwnedFd::from_raw_fd(fd as _) }),
            }
        };
        // From Linux 5.19, only death ends a call that has been taken up.
        let fd = install(libc::SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV).or_else(|_| install(0))?;
        // SAFETY: takes a number. Before Linux 6.6 it fails, and tracing is only slower.
        unsafe { libc::ioctl(fd.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_SET_FLAGS, SYNC_WAKE_UP) };
        Ok(Self(fd))
    }

    pub fn state(&self) -> ListenerState {
        self.wait(Some(Duration::ZERO))
    }

    pub fn wait(&self, timeout: Option<Duration>) -> ListenerState {
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        let mut fds = [PollFd::new(self, PollFlags::IN)];
        let _ = retry_on_intr(|| poll(&mut fds, timeout.as_ref()));
        match fds[0].revents() {
            events if events.contains(PollFlags::IN) => ListenerState::HasCall,
            // The kernel's way of saying that a signal came.
            events if (events - PollFlags::ERR).is_empty() => ListenerState::Idle,
            _ => ListenerState::Unused,
        }
    }

    /// Whether the caller is still waiting for its answer.
    fn is_pending(&self, notification: &Notification) -> bool {
        let request = libc::SECCOMP_IOCTL_NOTIF_ID_VALID;
        // SAFETY: this request reads one number.
        unsafe { libc::ioctl(self.0.as_raw_fd(), request, &notification.0.id) == 0 }
    }

    /// The next suspended call. Blocks unless the state was `HasCall`; `None` if the caller has
    /// been killed since.
    pub fn receive(&self) -> Option<Notification> {
        // SAFETY: the struct is plain integers, and is the one that this request fills in.
        unsafe {
            let mut notification: libc::seccomp_notif = std::mem::zeroed();
            let request = libc::SECCOMP_IOCTL_NOTIF_RECV;
            (libc::ioctl(self.0.as_raw_fd(), request, &mut notification) == 0)
                .then_some(Notification(notification))
        }
    }

    /// Lets the call go on as if nothing had happened. Says whether the caller was still waiting.
    pub fn resume(&self, notification: &Notification) -> bool {
        if matches!(notification.kind(), Some(CallKind::Sigaction)) {
            // If its memory is closed to us, the trace says so already.
            let _ = restart::add_restart_flag(notification, || self.is_pending(notification));
        }
        let flags = libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32;
        let reply = libc::seccomp_notif_resp { id: notification.0.id, val: 0, error: 0, flags };
        let request = libc::SECCOMP_IOCTL_NOTIF_SEND;
        loop {
            // SAFETY: the struct is the one that this request reads.
            let result = unsafe { libc::ioctl(self.0.as_raw_fd(), request, &reply) };
            // Any failure but an interruption means that the caller is dead.
            if result == 0 || io::Error::last_os_error().kind() != io::ErrorKind::Interrupted {
                return result == 0;
            }
        }
    }
}

impl AsFd for SeccompListener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
