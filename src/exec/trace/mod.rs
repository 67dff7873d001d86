//! Sees which files a job really touches, and can hold a call until its file is ready.
//! It uses seccomp's user notification: no root, no preloaded library, and static programs too.

mod calls;
mod effects;
mod keeper;
mod listener;
mod scope;
mod start;
mod witness;

use std::collections::VecDeque;
use std::io::{self, PipeReader};
use std::os::fd::{AsFd, BorrowedFd};
use std::process::{Child, ExitStatus};
use std::sync::Arc;
use std::time::Instant;

use indexmap::IndexMap;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::retry_on_intr;
use rustix::process::{Pid, PidfdFlags, pidfd_open};

use self::calls::Notice;
pub use self::keeper::keep;
use self::listener::{Listener, State};
pub use self::scope::Scope;
pub use self::start::{available, spawn};
use crate::log::event::{Access, Op};

/// One thing that a job did, however many times. A file that was not there is a `Lookup`,
/// whatever the job meant to do with it, unless that was to create or remove it.
#[derive(Clone, Debug)]
pub struct TimedAccess {
    pub access: Access,
    /// When the call was let go on. A file that is opened is read or written after that.
    pub first: Instant,
    pub last: Instant,
    pub is_dir: bool,
}

/// Watches one job. Poll it for reading, and call `serve` when it is ready.
pub struct Tracer {
    listener: Listener,
    scope: Arc<Scope>,
    /// Calls that are suspended until the file beside them is released.
    held: Vec<(String, Suspended)>,
    /// Calls that the kernel has handed over, and that are waiting for `serve`.
    ready: VecDeque<Suspended>,
    /// Always readable once the job has started. It stands in for the listener while `ready` has calls.
    bell: PipeReader,
    touches: IndexMap<Access, (Instant, Instant, bool), foldhash::fast::RandomState>,
}

struct Suspended {
    notice: Notice,
    /// The files that it has been held for, and will not be again.
    released: Vec<String>,
}

impl Tracer {
    fn new(listener: Listener, bell: PipeReader, scope: &Arc<Scope>) -> Self {
        let (held, ready, touches) = (Vec::new(), VecDeque::with_capacity(4), IndexMap::default());
        Self { listener, scope: scope.clone(), held, ready, bell, touches }
    }

    /// Handles one call, if there is one; it never blocks. `hold` is asked about each file that
    /// the call is about to read, execute or look up, and `true` suspends it until `release`.
    pub fn serve(&mut self, hold: impl FnMut(&str) -> bool) {
        let next = self.ready.pop_front().or_else(|| {
            let notice =
                (self.listener.state() == State::Calling).then(|| self.listener.receive())??;
            Some(Suspended { notice, released: Vec::new() })
        });
        if let Some(call) = next {
            self.judge(call, hold);
        }
    }

    fn judge(&mut self, call: Suspended, mut hold: impl FnMut(&str) -> bool) {
        // Taken before looking: a file written in between must seem to have come too late.
        let now = Instant::now();
        let request = call.notice.request();
        let effects = request.map(|request| effects::of(&request, &self.scope, call.notice.pid()));
        let effects = effects.unwrap_or_default();
        for (Access { op, file, .. }, _) in &effects {
            if matches!(op, Op::Lookup | Op::Read) && !call.released.contains(file) && hold(file) {
                return self.held.push((file.clone(), call));
            }
        }
        self.listener.resume(&call.notice);
        for (access, is_dir) in effects {
            self.touches.entry(access).or_insert((now, now, is_dir)).1 = now;
        }
    }

    /// Hands the calls that are held for `file` back to `serve`. They are judged afresh there,
    /// since the file may have turned out to be a link to another that is not ready.
    pub fn release(&mut self, file: &str) {
        for (file, mut call) in self.held.extract_if(.., |(held, _)| held == file) {
            call.released.push(file);
            self.ready.push_back(call);
        }
    }

    /// The files that calls are held for. A held process hears no signal but a fatal one, so
    /// release these before asking a job to stop.
    pub fn held(&self) -> impl Iterator<Item = &str> {
        self.held.iter().map(|(file, _)| file.as_str())
    }

    /// Serves calls, holding none, until `child` has ended.
    pub fn serve_until_exit(&mut self, child: &mut Child) -> io::Result<ExitStatus> {
        let process = pidfd_open(Pid::from_child(child), PidfdFlags::empty())?;
        loop {
            let mut fds = [PollFd::new(&process, PollFlags::IN), PollFd::new(self, PollFlags::IN)];
            retry_on_intr(|| poll(&mut fds, None))?;
            if !fds[0].revents().is_empty() {
                return child.wait();
            }
            self.serve(|_| false);
        }
    }

    /// What the job did, in the order of first doing it. Call this once the job has been waited
    /// for: any process of it that is still alive is handed to a keeper.
    pub fn finish(mut self) -> Vec<TimedAccess> {
        let touches = self.touches.drain(..);
        touches
            .map(|(access, (first, last, is_dir))| TimedAccess { access, first, last, is_dir })
            .collect()
    }
}

/// The descriptor changes: ask for it anew before every poll.
impl AsFd for Tracer {
    fn as_fd(&self) -> BorrowedFd<'_> {
        if self.ready.is_empty() { self.listener.as_fd() } else { self.bell.as_fd() }
    }
}

impl Drop for Tracer {
    fn drop(&mut self) {
        for call in self.held.iter().map(|(_, call)| call).chain(&self.ready) {
            self.listener.resume(&call.notice);
        }
        if self.listener.state() != State::Deserted
            && let Err(error) = keeper::start(&self.scope.keeper, &self.listener)
        {
            eprintln!(
                "sbs: warning: a process that a job left running can open no more files: {error}"
            );
        }
    }
}
