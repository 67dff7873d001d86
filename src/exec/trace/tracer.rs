//! Serves one job's trapped calls: records what each is about to do, and lets it go on or holds it.
//! It never blocks, so the loop that waits for the job's process drives it.

use std::collections::VecDeque;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::Arc;
use std::time::Instant;

use indexmap::IndexMap;

use super::calls::Notification;
use super::effects;
use super::listener::{ListenerState, SeccompListener};
use super::record::{TimedAccess, Trace, TraceGap};
use super::responder;
use super::scope::TraceScope;
use crate::log::event::{FileAccess, FileOp};

/// Call `serve` when this is readable, and while it `has_queued_calls`.
pub struct Tracer {
    pub(super) listener: SeccompListener,
    scope: Arc<TraceScope>,
    /// Suspended calls, each with the file whose release it waits for.
    held: Vec<(String, SuspendedCall)>,
    /// Calls that the kernel has handed over, and that are waiting for `serve`.
    pub(super) queued: VecDeque<SuspendedCall>,
    accesses: IndexMap<FileAccess, Occurrences, foldhash::fast::RandomState>,
    gap: Option<TraceGap>,
}

pub(super) struct SuspendedCall {
    pub notification: Notification,
    /// The files that it has been held for, and will not be again.
    released: Vec<String>,
}

impl SuspendedCall {
    pub fn new(notification: Notification) -> Self {
        Self { notification, released: Vec::new() }
    }
}

struct Occurrences {
    first: Instant,
    last: Instant,
    is_dir: bool,
}

impl Tracer {
    pub(super) fn new(listener: SeccompListener, scope: &Arc<TraceScope>) -> Self {
        Self {
            listener,
            scope: scope.clone(),
            held: Vec::new(),
            // Allocated now, because the thread that starts the job may later be trapped while it
            // holds the allocator's lock, and to allocate then would deadlock.
            queued: VecDeque::with_capacity(4),
            accesses: IndexMap::default(),
            gap: None,
        }
    }

    pub fn has_queued_calls(&self) -> bool {
        !self.queued.is_empty()
    }

    pub fn is_holding(&self) -> bool {
        !self.held.is_empty()
    }

    /// Handles one call, if there is one. `should_hold` is asked about each file that the call is
    /// about to read, execute or look up, and `true` suspends the call until `release`.
    pub fn serve(&mut self, should_hold: impl FnMut(&str) -> bool) {
        let next = self.queued.pop_front();
        if let Some(call) = next.or_else(|| self.listener.try_receive().map(SuspendedCall::new)) {
            self.handle(call, should_hold);
        }
    }

    pub(super) fn handle(
        &mut self,
        call: SuspendedCall,
        mut should_hold: impl FnMut(&str) -> bool,
    ) {
        // Taken before looking: a file written in between must seem to have come too late.
        let now = Instant::now();
        let notification = call.notification;
        let effects = match notification.decode() {
            Ok(Some(request)) => effects::of(&request, &self.scope, notification.pid()),
            Ok(None) => Vec::new(),
            Err(gap) => {
                // A process that has been killed meanwhile never makes its call.
                if self.listener.is_pending(&notification) {
                    self.gap.get_or_insert(gap);
                }
                Vec::new()
            }
        };
        for effect in &effects {
            let FileAccess { op, file, .. } = &effect.access;
            let reads = matches!(op, FileOp::Lookup | FileOp::Read);
            if reads && !call.released.contains(file) && should_hold(file) {
                self.held.push((file.clone(), call));
                return;
            }
        }
        self.listener.resume(&notification);
        for effect in effects {
            let first_time = Occurrences { first: now, last: now, is_dir: effect.is_dir };
            self.accesses.entry(effect.access).or_insert(first_time).last = now;
        }
    }

    /// Hands the calls that are held for `file` back to `serve`. They are looked at afresh there,
    /// since the file may have turned out to be a link to another that is not ready.
    pub fn release(&mut self, file: &str) {
        for (file, mut call) in self.held.extract_if(.., |(held, _)| held == file) {
            call.released.push(file);
            self.queued.push_back(call);
        }
    }

    /// What the job did. Call this once its process has been waited for.
    pub fn finish(mut self) -> Trace {
        if self.listener.state() != ListenerState::Unused {
            self.gap.get_or_insert(TraceGap::LeftRunning);
        }
        let accesses = self.accesses.drain(..).map(|(access, occurrences)| {
            let Occurrences { first, last, is_dir } = occurrences;
            TimedAccess { access, first, last, is_dir }
        });
        Trace { accesses: accesses.collect(), gap: self.gap }
    }
}

impl AsFd for Tracer {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.listener.as_fd()
    }
}

/// Any process of the job that is still alive is handed to a responder.
impl Drop for Tracer {
    fn drop(&mut self) {
        for call in self.held.iter().map(|(_, call)| call).chain(&self.queued) {
            self.listener.resume(&call.notification);
        }
        if self.listener.state() != ListenerState::Unused
            && let Err(error) = responder::start(&self.scope.sbs_program, &self.listener)
        {
            eprintln!(
                "sbs: warning: a process that a job left running can open no more files: {error}"
            );
        }
    }
}
