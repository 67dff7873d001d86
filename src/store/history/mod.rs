//! What one build records for the next: how long jobs take, and what they turned out to need.
//! There is one history file per stage.

mod format;
mod store;

use std::collections::{BTreeSet, HashSet};
use std::str::FromStr;

use indexmap::IndexMap;
use jiff::civil::Date;

pub use self::format::{VERSION, is_history};
pub use self::store::{Updated, edit, update, update_if_ours};
use crate::support::error::Error;

/// How much of a job's remembered duration comes from its latest run.
const LATEST_WEIGHT: f64 = 0.5;

/// What a build does to its history file. It reads the file in every mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    /// Add what this build has learnt.
    #[default]
    Merge,
    /// Keep only that.
    Create,
    /// Leave the file alone.
    Read,
}

impl FromStr for Mode {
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

/// Jobs are known by their first output, relative to the project's root, so that a history
/// outlives a new makefile name and a moved checkout.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct History {
    /// Sorted by name.
    jobs: IndexMap<String, Entry, foldhash::fast::RandomState>,
    edges: BTreeSet<Edge>,
    is_damaged: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// Smoothed over its runs.
    pub seconds: f64,
    /// Zero if it was never measured.
    pub peak_kib: u64,
    /// Whether any run of it needed a second try.
    pub retried: bool,
    /// The day, in UTC, on which it last ran.
    pub last_run: Date,
}

/// `job` uses `file`, which `needs` writes, and no project file says so.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    pub job: String,
    pub needs: String,
    pub file: String,
}

/// What one build of one stage found out.
#[derive(Debug, Default)]
pub struct HistoryUpdate {
    pub ran: Vec<Ran>,
    /// The undeclared edges that were observed, new or confirmed: job, needs, file.
    pub seen: Vec<(String, String, String)>,
    /// The jobs that succeeded under tracing. Their edges that are not in `seen` expire.
    pub traced: Vec<String>,
    /// The edges that would form a cycle: job, needs.
    pub dropped: Vec<(String, String)>,
    /// Whether the file has damaged lines, and is to be written anew even with nothing to add.
    pub repairs: bool,
}

#[derive(Clone, Debug)]
pub struct Ran {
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
            && !self.repairs
    }
}

impl History {
    /// Whether lines of its file had to be left out.
    pub fn is_damaged(&self) -> bool {
        self.is_damaged
    }

    pub fn job(&self, name: &str) -> Option<&Entry> {
        self.jobs.get(name)
    }

    /// Sorted by name.
    pub fn jobs(&self) -> impl ExactSizeIterator<Item = (&str, &Entry)> {
        self.jobs.iter().map(|(name, entry)| (name.as_str(), entry))
    }

    /// Sorted by job.
    pub fn edges(&self) -> impl ExactSizeIterator<Item = &Edge> {
        self.edges.iter()
    }

    /// The edges from `job` to `needs`: one for each file that has shown the dependency.
    pub fn edges_between(&self, job: &str, needs: &str) -> impl Iterator<Item = &Edge> {
        let first = Edge { job: job.into(), needs: needs.into(), file: String::new() };
        self.edges.range(first..).take_while(move |edge| edge.job == job && edge.needs == needs)
    }

    pub fn learn(&mut self, update: &HistoryUpdate, today: Date) {
        for ran in &update.ran {
            let old = self.jobs.get(&ran.name);
            let entry = Entry {
                seconds: old.map_or(ran.seconds, |old| {
                    old.seconds + (ran.seconds - old.seconds) * LATEST_WEIGHT
                }),
                // Too high a guess costs a little time and too low a one may exhaust the machine,
                // so the peak rises at once and falls slowly.
                peak_kib: match (old.map_or(0, |old| old.peak_kib), ran.peak_kib) {
                    (old, 0) => old,
                    (old, new) => new.max(old.midpoint(new)),
                },
                retried: ran.retried || old.is_some_and(|old| old.retried),
                last_run: today,
            };
            self.jobs.insert(ran.name.clone(), entry);
        }
        self.sort();

        let traced: HashSet<&String> = update.traced.iter().collect();
        self.edges.retain(|edge| !traced.contains(&edge.job));
        let seen = update.seen.iter().cloned();
        self.edges.extend(seen.map(|(job, needs, file)| Edge { job, needs, file }));
        let dropped: HashSet<_> = update.dropped.iter().map(|(job, needs)| (job, needs)).collect();
        self.edges.retain(|edge| !dropped.contains(&(&edge.job, &edge.needs)));
    }

    /// Takes in another machine's history. The result does not depend on the order of merging.
    pub fn absorb(&mut self, other: Self) {
        self.edges.extend(other.edges);
        for (name, theirs) in other.jobs {
            let ours = self.jobs.entry(name).or_insert_with(|| theirs.clone());
            if (theirs.last_run, theirs.seconds) > (ours.last_run, ours.seconds) {
                (ours.last_run, ours.seconds) = (theirs.last_run, theirs.seconds);
            }
            ours.peak_kib = ours.peak_kib.max(theirs.peak_kib);
            ours.retried |= theirs.retried;
        }
        self.sort();
    }

    fn sort(&mut self) {
        if !self.jobs.keys().is_sorted() {
            self.jobs.sort_unstable_keys();
        }
    }

    /// Forgets the jobs that `gone` picks, with their edges.
    pub fn forget(&mut self, mut gone: impl FnMut(&str, &Entry) -> bool) {
        let mut forgotten = HashSet::new();
        self.jobs.retain(|name, entry| !(gone(name, entry) && forgotten.insert(name.clone())));
        self.edges.retain(|edge| !forgotten.contains(&edge.job));
    }
}

/// The date that entries are stamped with. It is UTC, so that machines agree.
pub fn today() -> Date {
    jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now()).date()
}
