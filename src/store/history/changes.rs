//! What one build has to add to a history, and how it is to be added.
//! Engines fill this in through `engine::learning`.

use std::str::FromStr;

use crate::support::error::Error;

/// What a build does to its history file. It reads the file in every mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum HistoryMode {
    /// Add what this build has learnt.
    #[default]
    Merge,
    /// Keep only that.
    Create,
    /// Leave the file alone.
    Read,
}

impl FromStr for HistoryMode {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        match name {
            "merge" => Ok(Self::Merge),
            "create" => Ok(Self::Create),
            "read" => Ok(Self::Read),
            _ => {
                Err(Error::unknown("history mode", name, ["merge", "create", "read"]).into_usage())
            }
        }
    }
}

/// What one build of one stage found out.
#[derive(Debug, Default)]
pub struct HistoryUpdate {
    pub ran: Vec<MeasuredRun>,
    /// The undeclared edges that were observed, new or confirmed.
    pub seen: Vec<LearnedEdge>,
    /// The jobs that succeeded under tracing. Their edges that are not in `seen` expire.
    pub traced: Vec<String>,
    /// The edges that would form a cycle: job, needs.
    pub dropped: Vec<(String, String)>,
    /// What is now known of some edges, by job and needs. None takes a note away.
    pub notes: Vec<(String, String, Option<EdgeNote>)>,
    /// Whether the file has damaged lines, and is to be written anew even with nothing to add.
    pub repairs: bool,
}

/// `job` uses `file`, which `needs` writes, and no project file says so.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LearnedEdge {
    pub job: String,
    pub needs: String,
    pub file: String,
}

/// What history knows of the order of two jobs, beyond the files that show it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum EdgeNote {
    /// The job needs a folder that the other makes.
    Folder,
    /// The job lists a folder that the other fills.
    Listing,
    /// The job does not use what the other makes, and only must not come before it.
    Order,
    /// The two have passed side by side, and have yet to pass in this order.
    Untried,
    /// They failed in this order, having passed without it. So the edge is gone, and stays away.
    Refuted,
}

impl EdgeNote {
    pub const ALL: [Self; 5] =
        [Self::Folder, Self::Listing, Self::Order, Self::Untried, Self::Refuted];

    pub fn name(self) -> &'static str {
        match self {
            Self::Folder => "folder",
            Self::Listing => "listing",
            Self::Order => "order",
            Self::Untried => "untried",
            Self::Refuted => "refuted",
        }
    }
}

/// A run of a job that succeeded.
#[derive(Clone, Debug)]
pub struct MeasuredRun {
    pub name: String,
    pub seconds: f64,
    pub peak_kib: u64,
    pub retried: bool,
}

impl HistoryUpdate {
    pub fn is_empty(&self) -> bool {
        self.ran.is_empty()
            && self.seen.is_empty()
            && self.traced.is_empty()
            && self.dropped.is_empty()
            && self.notes.is_empty()
            && !self.repairs
    }
}
