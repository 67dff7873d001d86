//! Waits on several descriptors at once, for the threads that run outside the async runtime.
//! A descriptor may be absent, so that each caller's answers keep fixed positions.

use std::os::fd::BorrowedFd;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

/// Waits until any of the descriptors can be read or has closed, and says which.
/// After a signal none may be ready, so callers look again.
pub fn wait_readable<const N: usize>(
    fds: [Option<BorrowedFd>; N],
    timeout: Option<Duration>,
) -> [bool; N] {
    wait_for_events(fds, timeout).map(|events| !events.is_empty())
}

/// As `wait_readable`, but says what has happened to each.
pub fn wait_for_events<const N: usize>(
    fds: [Option<BorrowedFd>; N],
    timeout: Option<Duration>,
) -> [PollFlags; N] {
    let mut polled: Vec<_> =
        fds.iter().flatten().map(|fd| PollFd::new(fd, PollFlags::IN)).collect();
    let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
    let _ = poll(&mut polled, timeout.as_ref());
    let mut results = polled.iter().map(PollFd::revents);
    fds.map(|fd| fd.and_then(|_| results.next()).unwrap_or(PollFlags::empty()))
}
