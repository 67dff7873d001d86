//! Pairs a job's reads and writes with the other jobs'.
//! Jobs are added as they end, in any order, and forgotten if they are to run again.

use std::hash::Hash;
use std::ops::Range;
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::access::{FileWrite, JobAccesses, JobEnd, ListingKind, WriteKind, folder_of};
use super::index::{AccessIndex, Use};
use super::listings;
use super::race::{BuildOrder, Evidence, Race, RaceKind, Relation, Timing};
use super::shared_file::SharedFile;

pub struct ConflictFinder<Job> {
    index: AccessIndex<Job>,
    ends: HashMap<Job, JobEnd>,
}

impl<Job> Default for ConflictFinder<Job> {
    fn default() -> Self {
        Self { index: AccessIndex::default(), ends: HashMap::default() }
    }
}

impl<Job: Copy + Eq + Hash> ConflictFinder<Job> {
    /// Notes a file that `job` wrote in an earlier build, and would write if it ran in this one.
    pub fn expect_write(&mut self, job: Job, path: &str) {
        self.index.add_writer(path, Use { job, end: None, what: FileWrite::default() });
    }

    /// Forgets the jobs so far, which all later ones are declared to come after. One reader of each
    /// file is kept, to name if a later job turns out to write it.
    pub fn keep_only_first_readers(&mut self) {
        self.index.keep_only_first_readers();
        self.ends.clear();
    }

    /// Takes in a run, in place of all that was known of its job.
    pub fn add(&mut self, run: &JobAccesses<Job>) {
        self.index.remove(run.job);
        self.index.add(run);
        self.ends.insert(run.job, run.end);
    }

    pub fn forget(&mut self, job: Job) {
        self.index.remove(job);
    }

    pub fn has_writer(&self, path: &str) -> bool {
        self.index.get(path).is_some_and(|users| !users.writers.is_empty())
    }

    /// The jobs that may have seen `path`, or its name, as it was `during` some time.
    pub fn witnesses(&self, path: &str, during: &Range<Duration>) -> Vec<Job> {
        let mut uses = Vec::new();
        if let Some(users) = self.index.get(path) {
            uses.extend(users.readers.iter().map(|it| (it.job, it.span_from(it.what.first))));
            uses.extend(users.writers.iter().map(|it| (it.job, it.span_from(it.what.first))));
        }
        let listers = self.index.get(folder_of(path)).into_iter().flat_map(|it| &it.listers);
        let listers = listers.filter(|lister| lister.what.kind == ListingKind::Names);
        uses.extend(listers.map(|it| (it.job, it.span_from(it.what.first))));
        uses.retain(|(_, span)| span.end > during.start && span.start < during.end);
        uses.into_iter().map(|(job, _)| job).collect()
    }

    /// Whether the race is on a folder that both its jobs list, and in which some job has waited for
    /// others. That can be told only once all the jobs that list it have been added.
    pub fn is_in_polled_folder(&self, race: &Race<Job>) -> bool {
        let listers = self.index.get(folder_of(&race.file)).map_or(&[][..], |it| &it.listers);
        let lists = |job| listers.iter().any(|lister| lister.job == job);
        race.kind.is_listing()
            && listers.iter().any(|lister| lister.what.is_polled)
            && lists(race.first)
            && lists(race.second)
    }

    /// The races between a run, which has been added, and the jobs added so far.
    pub fn races(&self, run: &JobAccesses<Job>, order: &impl BuildOrder<Job>) -> Vec<Race<Job>> {
        without_waits(self.races_of(run, order, true))
    }

    /// The races among runs that have all been added.
    pub fn all_races<'a>(
        &self,
        runs: impl Iterator<Item = &'a JobAccesses<'a, Job>>,
        order: &impl BuildOrder<Job>,
    ) -> Vec<Race<Job>>
    where
        Job: 'a,
    {
        let mut races = Vec::new();
        for run in runs {
            // Two writers each find their race with the other.
            let own = self.races_of(run, order, false).into_iter();
            races
                .extend(own.filter(|race| race.kind != RaceKind::Writes || race.second == run.job));
        }
        races.retain(|race| !self.is_in_polled_folder(race));
        without_waits(races)
    }

    /// Without `with_readers`, the other jobs' reads of what this one writes are left to those jobs.
    fn races_of(
        &self,
        run: &JobAccesses<Job>,
        order: &impl BuildOrder<Job>,
        with_readers: bool,
    ) -> Vec<Race<Job>> {
        let (job, end) = (run.job, Some(run.end));
        let mut races = Vec::new();
        for (&path, &what) in &run.reads {
            // What a job has only come upon in a listing, it would do without in a serial build.
            let is_from_listing = !what.was_missed && run.lists_names_in(folder_of(path));
            match (order.producer(path), self.index.get(path)) {
                (Some(producer), _) if is_from_listing && order.is_before(job, producer) => {}
                (Some(producer), _) => {
                    races.extend(self.use_of_output(job, what.first, producer, path, order));
                }
                (None, Some(users)) => {
                    races.extend(SharedFile { path, users, order }.races_of_reader(&Use {
                        job,
                        end,
                        what,
                    }));
                }
                (None, None) => {}
            }
        }
        for (&path, &what) in &run.writes {
            match (order.producer(path), self.index.get(path)) {
                (Some(producer), _)
                    if what.kind == WriteKind::Content && what.has_effect && producer != job =>
                {
                    let (kind, timing) = (RaceKind::ForeignOutput, Timing::InOrder);
                    let (file, evidence) = (path.into(), Evidence::Certain);
                    races.push(Race { first: producer, second: job, file, kind, timing, evidence });
                }
                (Some(producer), _) => {
                    races.extend(self.use_of_output(job, what.first, producer, path, order));
                }
                (None, Some(users)) => {
                    races.extend(SharedFile { path, users, order }.races_of_writer(
                        &Use { job, end, what },
                        if with_readers { &users.readers } else { &[] },
                    ));
                }
                (None, None) => {}
            }
        }
        races.extend(listings::races_of_listings(&self.index, run, order));
        if with_readers {
            races.extend(listings::races_of_writes(&self.index, run, order));
        }
        races
    }

    fn use_of_output(
        &self,
        job: Job,
        at: Duration,
        producer: Job,
        path: &str,
        order: &impl BuildOrder<Job>,
    ) -> Option<Race<Job>> {
        if producer == job || order.relation(job, producer, path) == Relation::DeclaredAfter {
            return None;
        }
        let is_too_soon = self.ends.get(&producer).is_some_and(|end| at < end.at);
        Some(Race {
            first: producer,
            second: job,
            file: path.into(),
            kind: RaceKind::UseOfOutput,
            timing: if is_too_soon { Timing::Overlapped } else { Timing::InOrder },
            evidence: Evidence::Certain,
        })
    }
}

/// Drops all the races of two jobs of which one has waited for the other, itself or through others.
fn without_waits<Job: Copy + Eq + Hash>(mut races: Vec<Race<Job>>) -> Vec<Race<Job>> {
    let waits = races.iter().filter(|race| race.kind == RaceKind::Wait);
    let waits: Vec<_> = waits.map(|race| (race.first, race.second)).collect();
    let (mut side_by_side, mut unvisited) = (HashSet::default(), waits.clone());
    while let Some((job, awaited)) = unvisited.pop() {
        if side_by_side.insert((job, awaited)) {
            let further = waits.iter().filter(|(waiter, _)| *waiter == awaited);
            unvisited.extend(further.map(|&(_, next)| (job, next)));
        }
    }
    races.retain(|&Race { first, second, .. }| {
        !side_by_side.contains(&(first, second)) && !side_by_side.contains(&(second, first))
    });
    races
}
