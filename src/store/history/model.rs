//! A history in memory: each job's figures, and the edges that nothing declares.
//! It takes in a build's update, or another machine's history.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use indexmap::IndexMap;
use jiff::civil::Date;

use super::changes::{EdgeNote, HistoryUpdate, LearnedEdge, MeasuredRun};

/// How much of a job's remembered duration comes from its latest run.
const LATEST_WEIGHT: f64 = 0.5;

/// Jobs are known by their first output, relative to the project's root, so that a history
/// outlives a new makefile name and a moved checkout.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct History {
    /// Sorted by name.
    jobs: IndexMap<String, JobHistory, foldhash::fast::RandomState>,
    edges: BTreeSet<LearnedEdge>,
    /// By job and needs.
    pub(super) notes: BTreeMap<(String, String), EdgeNote>,
    is_damaged: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct JobHistory {
    /// Smoothed over its runs.
    pub seconds: f64,
    /// Zero if it was never measured.
    pub peak_kib: u64,
    /// Whether any run of it needed a second try.
    pub retried: bool,
    /// The day, in UTC, on which it last ran.
    pub last_run: Date,
}

impl JobHistory {
    fn after(run: &MeasuredRun, old: Option<&Self>, today: Date) -> Self {
        let MeasuredRun { seconds, peak_kib, retried, .. } = *run;
        let Some(old) = old else { return Self { seconds, peak_kib, retried, last_run: today } };
        Self {
            seconds: old.seconds + (seconds - old.seconds) * LATEST_WEIGHT,
            // Too high a guess costs a little time and too low a one may exhaust the machine,
            // so the peak rises at once and falls slowly.
            peak_kib: match peak_kib {
                0 => old.peak_kib,
                new => new.max(old.peak_kib.midpoint(new)),
            },
            retried: retried || old.retried,
            last_run: today,
        }
    }
}

impl History {
    pub(super) fn new(
        jobs: Vec<(String, JobHistory)>,
        edges: Vec<LearnedEdge>,
        is_damaged: bool,
    ) -> Self {
        let (jobs, edges) = (jobs.into_iter().collect(), edges.into_iter().collect());
        let mut history = Self { jobs, edges, notes: BTreeMap::new(), is_damaged };
        history.sort();
        history
    }

    /// Whether lines of its file had to be left out.
    pub fn is_damaged(&self) -> bool {
        self.is_damaged
    }

    pub fn job(&self, name: &str) -> Option<&JobHistory> {
        self.jobs.get(name)
    }

    /// Sorted by name.
    pub fn jobs(&self) -> impl ExactSizeIterator<Item = (&str, &JobHistory)> {
        self.jobs.iter().map(|(name, entry)| (name.as_str(), entry))
    }

    /// Sorted by job.
    pub fn edges(&self) -> impl ExactSizeIterator<Item = &LearnedEdge> {
        self.edges.iter()
    }

    pub fn note(&self, job: &str, needs: &str) -> Option<EdgeNote> {
        self.notes.get(&(job.into(), needs.into())).copied()
    }

    /// The edges of the jobs whose names start so.
    pub fn edges_from(&self, prefix: &str) -> impl Iterator<Item = &LearnedEdge> {
        let first = LearnedEdge { job: prefix.into(), needs: String::new(), file: String::new() };
        self.edges.range(first..).take_while(move |edge| edge.job.starts_with(prefix))
    }

    pub fn edges_of(&self, job: &str) -> impl Iterator<Item = &LearnedEdge> {
        self.edges_from(job).take_while(move |edge| edge.job == job)
    }

    /// The edges from `job` to `needs`: one for each file that has shown the dependency.
    pub fn edges_between(&self, job: &str, needs: &str) -> impl Iterator<Item = &LearnedEdge> {
        let first = LearnedEdge { job: job.into(), needs: needs.into(), file: String::new() };
        self.edges.range(first..).take_while(move |edge| edge.job == job && edge.needs == needs)
    }

    pub fn learn(&mut self, update: &HistoryUpdate, today: Date) {
        for run in &update.ran {
            let entry = JobHistory::after(run, self.jobs.get(&run.name), today);
            self.jobs.insert(run.name.clone(), entry);
        }
        self.sort();

        let traced: HashSet<&String> = update.traced.iter().collect();
        self.edges.retain(|edge| !traced.contains(&edge.job));
        self.edges.extend(update.seen.iter().cloned());
        let dropped: HashSet<_> = update.dropped.iter().map(|(job, needs)| (job, needs)).collect();
        self.edges.retain(|edge| !dropped.contains(&(&edge.job, &edge.needs)));
        for (job, needs, note) in update.notes.iter().cloned() {
            match note {
                Some(note) => self.notes.insert((job, needs), note),
                None => self.notes.remove(&(job, needs)),
            };
        }
        self.tidy_notes();
    }

    /// Takes away the edges that are refuted, and the other notes that have no edge.
    fn tidy_notes(&mut self) {
        let mut notes = std::mem::take(&mut self.notes);
        notes.retain(|(job, needs), note| {
            *note == EdgeNote::Refuted || self.edges_between(job, needs).next().is_some()
        });
        let refuted = notes.iter().filter(|(_, note)| **note == EdgeNote::Refuted);
        let refuted: HashSet<_> = refuted.map(|((job, needs), _)| (job, needs)).collect();
        self.edges.retain(|edge| !refuted.contains(&(&edge.job, &edge.needs)));
        self.notes = notes;
    }

    /// Takes in another machine's history. The result does not depend on the order of merging.
    pub fn merge(&mut self, other: Self) {
        self.edges.extend(other.edges);
        for (pair, theirs) in other.notes {
            let ours = self.notes.entry(pair).or_insert(theirs);
            *ours = theirs.max(*ours);
        }
        self.tidy_notes();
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

    /// Forgets the jobs that `is_gone` picks, with their edges.
    pub fn forget(&mut self, mut is_gone: impl FnMut(&str, &JobHistory) -> bool) {
        let mut forgotten = HashSet::new();
        for (name, entry) in &self.jobs {
            if is_gone(name, entry) {
                forgotten.insert(name.clone());
            }
        }
        self.jobs.retain(|name, _| !forgotten.contains(name));
        self.edges.retain(|edge| !forgotten.contains(&edge.job));
        self.notes.retain(|(job, _), _| !forgotten.contains(job));
    }
}

/// The date that entries are stamped with. It is UTC, so that machines agree.
pub fn today() -> Date {
    jiff::tz::Offset::UTC.to_datetime(jiff::Timestamp::now()).date()
}
