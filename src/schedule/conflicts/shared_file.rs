//! Pairs the jobs that read or write one file, and says how the timing of each pair went.
//! What counts as a race depends on the kind of each write.

use super::access::{FileRead, WriteKind};
use super::index::{FileUsers, Reader, Writer};
use super::race::{BuildOrder, Evidence, Race, RaceKind, Relation, Span, Timing};

/// One file, with all the jobs that have touched it.
pub struct SharedFile<'a, Job, Order> {
    pub path: &'a str,
    pub users: &'a FileUsers<Job>,
    pub order: &'a Order,
}

/// The jobs that write a file's content just before one job in serial order, and just after it.
/// The order of the rest follows from their own races with these.
struct Neighbours<'a, Job> {
    before: Option<&'a Writer<Job>>,
    after: Option<&'a Writer<Job>>,
}

impl<'a, Job: Copy + Eq, Order: BuildOrder<Job>> SharedFile<'a, Job, Order> {
    pub fn races_of_reader(&self, reader: &Reader<Job>) -> Vec<Race<Job>> {
        let neighbours = self.neighbours(reader.job);
        let writers = neighbours.before.into_iter().chain(neighbours.after);
        let mut races: Vec<_> = writers.filter_map(|it| self.read_and_write(reader, it)).collect();
        races.extend(self.read_and_ensure(reader, &neighbours));
        let caching = self.users.writers_of_kind(WriteKind::Cache);
        races.extend(caching.filter_map(|writer| self.read_of_cache(reader, writer)));
        races.extend(self.users.writers.iter().filter_map(|writer| self.wait(reader, writer)));
        races
    }

    pub fn races_of_writer(&self, writer: &Writer<Job>, readers: &[Reader<Job>]) -> Vec<Race<Job>> {
        let mut races = self.races_on_order(writer, readers);
        races.extend(readers.iter().filter_map(|reader| self.wait(reader, writer)));
        races
    }

    fn wait(&self, reader: &Reader<Job>, writer: &Writer<Job>) -> Option<Race<Job>> {
        if !reader.what.was_awaited || writer.end.is_none_or(|end| end.has_failed) {
            return None;
        }
        Some(self.race(
            [reader.job, writer.job],
            RaceKind::Wait,
            Timing::Overlapped,
            Evidence::Certain,
        ))
    }

    fn races_on_order(&self, writer: &Writer<Job>, readers: &[Reader<Job>]) -> Vec<Race<Job>> {
        let readers = readers.iter();
        match writer.what.kind {
            WriteKind::Lock => {
                let others = self.users.writers_of_kind(WriteKind::Content);
                others.filter_map(|other| self.two_writes(writer, other)).collect()
            }
            WriteKind::Cache => readers.filter_map(|it| self.read_of_cache(it, writer)).collect(),
            WriteKind::Content => {
                let neighbours = self.neighbours(writer.job);
                let readers = readers.filter(|reader| self.is_between(reader.job, &neighbours));
                let ensuring = self
                    .users
                    .writers_of_kind(WriteKind::Ensure)
                    .chain(self.users.writers_of_kind(WriteKind::Lock));
                let others = ensuring.filter(|other| self.is_between(other.job, &neighbours));
                let others = others.chain(neighbours.before).chain(neighbours.after);
                let races = readers.filter_map(|reader| self.read_and_write(reader, writer));
                races.chain(others.filter_map(|other| self.two_writes(writer, other))).collect()
            }
            WriteKind::Ensure => {
                let neighbours = self.neighbours(writer.job);
                let sets_other_mode = |other: &&Writer<Job>| {
                    writer.what.mode.zip(other.what.mode).is_some_and(|(mode, other)| mode != other)
                };
                let others = self.users.writers_of_kind(WriteKind::Ensure).filter(sets_other_mode);
                let others = others.chain(neighbours.before).chain(neighbours.after);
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
