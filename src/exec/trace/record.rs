//! What tracing a job gives: its accesses with their times, and whether any may be missing.
//! The `TraceScope` chooses which files are in it, and `FileOp` names what can be done to one.

use std::time::Instant;

use crate::log::event::FileAccess;

#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// In the order of first doing each. A file in the project is named from its root, and any
    /// other by its absolute path.
    pub accesses: Vec<TimedAccess>,
    /// Set if the job may have done more than `accesses` holds: the first reason that was seen.
    pub gap: Option<TraceGap>,
}

impl Trace {
    /// For a command that was to be traced, and ran where it could not be.
    pub fn untraced() -> Self {
        Self { accesses: Vec::new(), gap: Some(TraceGap::Untraced) }
    }

    /// Adds what a later command of the same job did.
    pub fn append(&mut self, later: Self) {
        self.accesses.extend(later.accesses);
        self.gap = self.gap.or(later.gap);
    }
}

/// One thing that a job did, however many times. A file that was not there is a `Lookup`,
/// whatever the job meant to do with it, unless that was to create or remove it.
#[derive(Clone, Debug)]
pub struct TimedAccess {
    pub access: FileAccess,
    /// When the call was let go on. A file that is opened is read or written after that.
    pub first: Instant,
    pub last: Instant,
    pub is_dir: bool,
}

/// Why a trace is incomplete.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TraceGap {
    /// A call's arguments could not be read, as in a process that has made itself undumpable.
    UndecodedCall,
    /// A 32-bit program ran, whose calls have other numbers.
    OtherArchitecture,
    /// A process set up `io_uring`, which opens files with no system call.
    IoUring,
    /// A process was still running when the job ended.
    LeftRunning,
    /// Some of the job ran with no tracer of its own.
    Untraced,
}
