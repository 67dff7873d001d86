//! Pairs a job's reads and writes with the other jobs'.
//! Jobs are added as they end, in any order, and forgotten if they are to run again.

use std::hash::Hash;
use std::ops::Range;
use std::time::Duration;

use foldhash::HashMap;

use super::access::{FileRead, FileWrite, JobAccesses, JobEnd, ListingKind, WriteKind, folder_of};
use super::index::{AccessIndex, FileUsers, Reader, Use, Writer};
use super::listings;
use super::race::{BuildOrder, Evidence, Race, RaceKind, Relation, Span, Timing};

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
                    races.extend(SharedFile { path, users, order }.races_of_writer(&Use {
                        job,
                        end,
                        what,
                    }));
                }
                (None, None) => {}
            }
        }
        races.extend(listings::races(&self.index, run, order));
        let waits = races.iter().filter(|race| race.kind == RaceKind::Wait);
        let side_by_side: Vec<_> = waits.map(|race| (race.first, race.second)).collect();
        races.retain(|race| !side_by_side.contains(&(race.first, race.second)));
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

/// One file, with all the jobs that have touched it.
struct SharedFile<'a, Job, Order> {
    path: &'a str,
    users: &'a FileUsers<Job>,
    order: &'a Order,
}

/// The jobs that write a file's content just before one job in serial order, and just after it.
/// The order of the rest follows from their own races with these.
struct Neighbours<'a, Job> {
    before: Option<&'a Writer<Job>>,
    after: Option<&'a Writer<Job>>,
}

impl<'a, Job: Copy + Eq, Order: BuildOrder<Job>> SharedFile<'a, Job, Order> {
    fn races_of_reader(&self, reader: &Reader<Job>) -> Vec<Race<Job>> {
        let neighbours = self.neighbours(reader.job);
        let writers = neighbours.before.into_iter().chain(neighbours.after);
        let mut races: Vec<_> = writers.filter_map(|it| self.read_and_write(reader, it)).collect();
        races.extend(self.read_and_ensure(reader, &neighbours));
        let caching = self.users.writers_of_kind(WriteKind::Cache);
        races.extend(caching.filter_map(|writer| self.read_of_cache(reader, writer)));
        races.extend(self.users.writers.iter().filter_map(|writer| self.wait(reader, writer)));
        races
    }

    fn races_of_writer(&self, writer: &Writer<Job>) -> Vec<Race<Job>> {
        let mut races = self.races_on_order(writer);
        races.extend(self.users.readers.iter().filter_map(|reader| self.wait(reader, writer)));
        races
    }

    fn wait(&self, reader: &Reader<Job>, writer: &Writer<Job>) -> Option<Race<Job>> {
        if !reader.what.was_awaited || writer.end.is_none_or(|end| end.has_failed) {
            return None;
        }
        let mut jobs = [reader.job, writer.job];
        if self.order.is_before(writer.job, reader.job) {
            jobs.reverse();
        }
        Some(self.race(jobs, RaceKind::Wait, Timing::Overlapped, Evidence::Certain))
    }

    fn races_on_order(&self, writer: &Writer<Job>) -> Vec<Race<Job>> {
        let readers = self.users.readers.iter();
        match writer.what.kind {
            WriteKind::Lock => Vec::new(),
            WriteKind::Cache => readers.filter_map(|it| self.read_of_cache(it, writer)).collect(),
            WriteKind::Content => {
                let neighbours = self.neighbours(writer.job);
                let readers = readers.filter(|reader| self.is_between(reader.job, &neighbours));
                let ensuring = self.users.writers_of_kind(WriteKind::Ensure);
                let others = ensuring.filter(|other| self.is_between(other.job, &neighbours));
                let others = others.chain(neighbours.before).chain(neighbours.after);
                let races = readers.filter_map(|reader| self.read_and_write(reader, writer));
                races.chain(others.filter_map(|other| self.two_writes(writer, other))).collect()
            }
            WriteKind::Ensure => {
                let neighbours = self.neighbours(writer.job);
                let others = neighbours.before.into_iter().chain(neighbours.after);
                let mut races: Vec<_> =
                    others.filter_map(|it| self.two_writes(writer, it)).collect();
                for reader in readers.filter(|reader| self.is_between(reader.job, &neighbours)) {
                    // Until some job has done it, the others' making sure of it did not count.
                    let is_news = |race: &Race<Job>| {
                        writer.what.has_effect
                            || race.first == writer.job
                            || race.second == writer.job
                    };
                    races.extend(
                        self.read_and_ensure(reader, &neighbours).into_iter().filter(is_news),
                    );
                }
                races
            }
        }
    }

    fn is_changed(&self) -> bool {
        self.users.writers.iter().any(|writer| writer.what.has_effect || writer.end.is_none())
    }

    fn neighbours(&self, job: Job) -> Neighbours<'a, Job> {
        let mut nearest = Neighbours { before: None, after: None };
        let writers = self.users.writers_of_kind(WriteKind::Content);
        for writer in writers.filter(|writer| writer.job != job) {
            if !self.is_between(writer.job, &nearest) {
                continue;
            }
            if self.order.is_before(writer.job, job) {
                nearest.before = Some(writer);
            } else if self.order.is_before(job, writer.job) {
                nearest.after = Some(writer);
            }
        }
        nearest
    }

    fn is_between(&self, job: Job, neighbours: &Neighbours<Job>) -> bool {
        neighbours.before.is_none_or(|before| !self.order.is_before(job, before.job))
            && neighbours.after.is_none_or(|after| !self.order.is_before(after.job, job))
    }

    fn race(
        &self,
        jobs: [Job; 2],
        kind: RaceKind,
        timing: Timing,
        evidence: Evidence,
    ) -> Race<Job> {
        Race { first: jobs[0], second: jobs[1], file: self.path.into(), kind, timing, evidence }
    }

    fn read_and_write(&self, reader: &Reader<Job>, writer: &Writer<Job>) -> Option<Race<Job>> {
        let (read, write) =
            (reader.span_from(reader.what.first), writer.span_from(writer.what.first));
        let is_folder = reader.what.is_folder || writer.what.is_folder;
        // Nothing can have gone wrong if the file has been the same all along.
        if !self.is_changed() {
            return None;
        }
        match self.order.relation(reader.job, writer.job, self.path) {
            Relation::After => {
                let kind = if is_folder { RaceKind::UseOfFolder } else { RaceKind::Use };
                let evidence = if writer.what.is_there || writer.end.is_none() {
                    Evidence::Certain
                } else {
                    Evidence::Likely
                };
                Some(self.race([writer.job, reader.job], kind, Timing::of(write, read), evidence))
            }
            Relation::Before | Relation::DeclaredBefore => {
                let kind = RaceKind::ReadBeforeWrite;
                let timing =
                    if writer.end.is_some() { Timing::of(read, write) } else { Timing::InOrder };
                // Otherwise the reader was right to expect the file.
                let comes_too_late = !is_folder
                    && (writer.what.is_there || writer.end.is_none())
                    && self.neighbours(reader.job).before.is_none();
                let evidence = if comes_too_late { Evidence::Certain } else { Evidence::Likely };
                Some(self.race([reader.job, writer.job], kind, timing, evidence))
            }
            Relation::DeclaredAfter | Relation::Unrelated => None,
        }
    }

    /// Any one of the jobs that make sure of a folder or an empty file will do for a reader.
    fn read_and_ensure(
        &self,
        reader: &Reader<Job>,
        neighbours: &Neighbours<Job>,
    ) -> Vec<Race<Job>> {
        let all = self.users.writers_of_kind(WriteKind::Ensure);
        let relation = |it: &Writer<Job>| self.order.relation(reader.job, it.job, self.path);
        let provides = |it| matches!(relation(it), Relation::DeclaredAfter | Relation::Unrelated);
        let actors = all.clone().filter(|it| it.what.has_effect);
        let mut writers = all.filter(|it| self.is_between(it.job, neighbours));
        // With no actor, it was there before the build, or is made in another way.
        let Some(actor) = actors.min_by_key(|it| it.what.first) else { return Vec::new() };
        let is_recreated = neighbours.before.is_some();
        let is_earlier = |a: &Writer<Job>, b: &Writer<Job>| self.order.is_before(a.job, b.job);
        let first = match writers.clone().reduce(|a, b| if is_earlier(b, a) { b } else { a }) {
            Some(first) if is_recreated || !provides(actor) => first,
            _ => return Vec::new(),
        };
        let FileRead { is_used, was_found, was_missed, was_looked_up, .. } = reader.what;
        // One that asks first may be one that makes the folder if need be.
        let is_needed = !first.what.is_folder || is_used && !was_looked_up;
        match relation(first) {
            Relation::After => {}
            Relation::DeclaredBefore if first.what.is_folder => return Vec::new(),
            Relation::Before | Relation::DeclaredBefore if is_needed || was_missed && !is_used => {
                let race = |writer| self.read_and_write(reader, writer);
                let timing =
                    |race: &Race<Job>| if was_found { race.timing } else { Timing::InOrder };
                let races = writers.filter_map(race);
                return races.map(|race| Race { timing: timing(&race), ..race }).collect();
            }
            _ => return Vec::new(),
        }
        let evidence = match (is_needed || was_missed && reader.has_failed(), is_used) {
            (true, _) => Evidence::Certain,
            (false, true) => Evidence::Likely,
            (false, false) => Evidence::Weak,
        };
        let is_too_soon = was_missed || reader.what.first < actor.what.first;
        if (is_too_soon || evidence != Evidence::Weak) && writers.any(provides) {
            return Vec::new();
        }
        let kind = if first.what.is_folder { RaceKind::UseOfFolder } else { RaceKind::Use };
        let timing = if is_too_soon { Timing::Reversed } else { Timing::InOrder };
        vec![self.race([first.job, reader.job], kind, timing, evidence)]
    }

    /// A job that did without a file in a cache, and did not make it, may not be the cache's tool.
    fn read_of_cache(&self, reader: &Reader<Job>, writer: &Writer<Job>) -> Option<Race<Job>> {
        let is_relevant = !writer.what.is_folder && writer.what.is_there && writer.what.has_effect;
        if !is_relevant || self.order.relation(reader.job, writer.job, self.path) != Relation::After
        {
            return None;
        }
        let mut write = writer.span_from(writer.what.first);
        if !reader.has_failed() {
            write = Span { end: writer.what.last, ..write };
        }
        let timing = Timing::of(write, reader.span_from(reader.what.first));
        Some(self.race([writer.job, reader.job], RaceKind::Use, timing, Evidence::Weak))
    }

    fn two_writes(&self, one: &Writer<Job>, other: &Writer<Job>) -> Option<Race<Job>> {
        let is_in_order = self.order.is_before(one.job, other.job);
        let (first, second) = if is_in_order { (one, other) } else { (other, one) };
        if !self.is_changed()
            || self.order.relation(second.job, first.job, self.path) != Relation::After
        {
            return None;
        }
        let span = |writer: &Writer<Job>| writer.span_from(writer.what.first);
        let timing = Timing::of(span(first), span(second));
        Some(self.race([first.job, second.job], RaceKind::Writes, timing, Evidence::Certain))
    }
}
