//! What tracing a job gives: its accesses with their times, and whether any may be missing.
//! The `TraceScope` chooses which files are in it, and `FileOp` names what can be done to one.

use std::fmt;
use std::path::PathBuf;
use std::time::Instant;

use crate::log::event::FileAccess;

#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// In the order of first doing each. A file in the project is named from its root, and any
    /// other by its absolute path.
    pub accesses: Vec<TimedAccess>,
    /// When it ran `sleep`. To look again after that is to wait for something.
    pub sleeps: Vec<Instant>,
    /// Set if the job may have done more than `accesses` holds: the first reason that was seen.
    pub gap: Option<TraceGap>,
    /// The first thing that it did which restoring the files in scope would not take back.
    pub outside_effect: Option<OutsideEffect>,
}

impl Trace {
    /// For a command that was to be traced, and ran where it could not be.
    pub fn untraced() -> Self {
        Self { gap: Some(TraceGap::Untraced), ..Self::default() }
    }

    /// Adds what a later command of the same job did.
    pub fn append(&mut self, later: Self) {
        self.accesses.extend(later.accesses);
        self.sleeps.extend(later.sleeps);
        self.gap = self.gap.or(later.gap);
        self.outside_effect = self.outside_effect.take().or(later.outside_effect);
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
    /// The process or thread that first did it.
    pub process: u32,
    /// Whether the file lies in a folder that some tool keeps as its cache.
    pub is_in_cache: bool,
    /// For a write: whether the file was empty or absent before it, and empty as the job ended.
    pub stays_empty: bool,
}

/// Why a trace is incomplete.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TraceGap {
    UndecodedCall,
    OtherArchitecture,
    IoUring,
    OtherRoot,
    LeftRunning,
    Untraced,
}

impl fmt::Display for TraceGap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::UndecodedCall => "one of its processes does not let its memory be read",
            Self::OtherArchitecture => "it ran a 32-bit program",
            Self::IoUring => "it set up io_uring, which opens files with no system call",
            Self::OtherRoot => "it changed its root folder or its mounts",
            Self::LeftRunning => "it left a process running",
            Self::Untraced => "some of it ran with no tracer of its own",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum OutsideEffect {
    Network,
    Socket,
    Pipe,
    Terminal,
    Write(PathBuf),
}

impl fmt::Display for OutsideEffect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Network => write!(f, "it used the network"),
            Self::Socket => write!(f, "it connected to a server"),
            Self::Pipe => write!(f, "it opened a named pipe"),
            Self::Terminal => write!(f, "it opened the terminal"),
            Self::Write(file) => write!(f, "it wrote {}", file.display()),
        }
    }
}
