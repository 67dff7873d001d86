//! What the conflict finder asks and reports. A race is two jobs on one file in no declared order.
//! It is a conflict if its timing let a job see or leave what it would not in the serial build.

use std::time::Duration;

/// What the build's own files say of its jobs. It is asked only about jobs that share a file.
pub trait BuildOrder<Job> {
    /// The job that declares `file` as an output, where that can be told beforehand.
    fn producer(&self, file: &str) -> Option<Job>;

    /// Where `job` stands to `other`, with which it shares `file`.
    fn relation(&self, job: Job, other: Job, file: &str) -> Relation;

    /// Whether `job` comes first in serial order, be that declared or not.
    fn is_before(&self, job: Job, other: Job) -> bool;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// It is declared to come after the other, however indirectly.
    DeclaredAfter,
    /// It comes after the other in serial order, and only there.
    After,
    Before,
    DeclaredBefore,
    /// No one serial order holds both.
    Unrelated,
}

/// `second` should start on `file` only when `first` has ended.
#[derive(Clone, Debug, PartialEq)]
pub struct Race<Job> {
    pub first: Job,
    pub second: Job,
    pub file: String,
    pub kind: RaceKind,
    pub timing: Timing,
    pub evidence: Evidence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum RaceKind {
    /// `second` used a file that `first` declares as an output, wherever they are in serial order.
    UseOfOutput,
    /// `second` read, or looked for, a file that `first` writes.
    Use,
    /// `second` needs a folder that `first` makes.
    UseOfFolder,
    /// `second` listed the folder in which `first` creates or removes the file.
    Listing,
    /// Both wrote the file.
    Writes,
    /// `first` read, or looked for, a file that `second` writes, and should not see that write.
    ReadBeforeWrite,
    /// One waited for a file that the other writes. The finder takes them to know their own order.
    Wait,
    /// `first` listed the folder in which `second` creates or removes the file.
    ListingBeforeWrite,
    /// `second` wrote what `first` declares as an output. No order can mend that.
    ForeignOutput,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    InOrder,
    Overlapped,
    Reversed,
}

/// How well the accesses show that the two jobs need their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// Jobs that are sound in any order do the same. It counts only once it has been a conflict.
    Weak,
    /// Enough to order the jobs, but not to tell the user that the build is at fault.
    Likely,
    Certain,
}

/// From a job's first call on a file to its end, since a file that is open may be used until then.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub start: Duration,
    pub end: Duration,
}

impl Timing {
    pub(super) fn of(first: Span, second: Span) -> Self {
        if first.end <= second.start {
            Self::InOrder
        } else if second.end <= first.start {
            Self::Reversed
        } else {
            Self::Overlapped
        }
    }
}

impl<Job> Race<Job> {
    pub fn is_conflict(&self) -> bool {
        self.timing != Timing::InOrder
    }
}

impl RaceKind {
    pub fn is_listing(self) -> bool {
        matches!(self, Self::Listing | Self::ListingBeforeWrite)
    }

    /// Whether the second job goes by what the first did. Otherwise it only must not come too soon.
    pub fn is_use(self) -> bool {
        matches!(self, Self::UseOfOutput | Self::Use | Self::UseOfFolder | Self::Listing)
    }
}
