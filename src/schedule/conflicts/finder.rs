//! Remembers who read and wrote each file, and pairs a job's accesses with the others'.
//! Jobs are added as they end, in any order, and again if they run again.

use std::hash::Hash;
use std::time::Duration;

use foldhash::HashMap;
use indexmap::IndexMap;

use super::access::{AccessTimes, FileWrite, JobAccesses};
use super::race::{CheckedRead, Race, ReadRace, WriteRace, WriteTiming, WriterPlace};
use crate::support::paths;

/// What the build's own files say of its jobs. It is asked only about jobs that share a file.
pub trait BuildOrder<Job> {
    /// The job that declares `file` as an output, where that can be told beforehand.
    fn producer(&self, file: &str) -> Option<Job>;

    /// Where `job` stands to `other`, with which it shares `file`.
    fn relation(&self, job: Job, other: Job, file: &str) -> Relation;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// It is declared to come after the other, however indirectly.
    DeclaredAfter,
    /// It comes after the other in serial order, and only there.
    After,
    Before,
    /// No one serial order holds both.
    Unrelated,
}

#[derive(Clone, Copy)]
struct Reader<Job> {
    job: Job,
    span: AccessTimes,
}

#[derive(Clone, Copy)]
struct Writer<Job> {
    job: Job,
    write: FileWrite,
}

pub struct ConflictFinder<Job> {
    /// When the last run of each job ended.
    ended: HashMap<Job, Duration>,
    /// These three hold only files that have no producer.
    readers: HashMap<String, Vec<Reader<Job>>>,
    writers: HashMap<String, Vec<Writer<Job>>>,
    /// For each folder, the jobs that have left a file somewhere below it, and the first such file.
    left_below: HashMap<String, IndexMap<Job, (String, FileWrite)>>,
}

impl<Job> Default for ConflictFinder<Job> {
    fn default() -> Self {
        let (ended, readers, writers, left_below) = Default::default();
        Self { ended, readers, writers, left_below }
    }
}

impl<Job: Copy + Eq + Hash> ConflictFinder<Job> {
    pub fn has_run(&self, job: Job) -> bool {
        self.ended.contains_key(&job)
    }

    /// Notes a file that `job` wrote in an earlier build, and would write if it ran in this one.
    pub fn expect_write(&mut self, job: Job, path: &str) {
        self.writers
            .entry(path.into())
            .or_default()
            .push(Writer { job, write: FileWrite::default() });
    }

    /// Forgets the jobs so far, which all later ones are declared to come after. One reader of each
    /// file is kept, to name if a later job turns out to write it.
    pub fn keep_only_first_readers(&mut self) {
        let mut readers = std::mem::take(&mut self.readers);
        for readers in readers.values_mut() {
            readers.truncate(1);
        }
        *self = Self { readers, ..Self::default() };
    }

    /// Takes in a run. For each file that it touched, it replaces the job's last run.
    pub fn add(&mut self, run: &JobAccesses<Job>, order: &impl BuildOrder<Job>) {
        let job = run.job;
        let is_rerun = self.ended.insert(job, run.ended).is_some();
        for (&path, read) in run.reads.iter().filter(|(path, _)| order.producer(path).is_none()) {
            let readers = entry(&mut self.readers, path);
            if is_rerun {
                readers.retain(|reader| reader.job != job);
            }
            readers.push(Reader { job, span: read.span });
        }
        for (&path, &write) in run.writes.iter().filter(|(path, _)| order.producer(path).is_none())
        {
            let writers = entry(&mut self.writers, path);
            writers.retain(|writer| writer.job != job);
            writers.push(Writer { job, write });
            if write.is_left_behind {
                self.add_to_folders(job, path, write);
            }
        }
    }

    fn add_to_folders(&mut self, job: Job, path: &str, write: FileWrite) {
        for folder in paths::ancestors(path) {
            let left = entry(&mut self.left_below, folder);
            // The same run has left a file here already, and so in all the folders above.
            if left.get(&job).is_some_and(|(_, known)| known.span.last == write.span.last) {
                return;
            }
            left.insert(job, (path.into(), write));
        }
    }

    /// Pairs each read of a run with the writes of the jobs added so far.
    pub fn check_reads<'a>(
        &self,
        run: &JobAccesses<'a, Job>,
        order: &impl BuildOrder<Job>,
    ) -> Vec<CheckedRead<'a, Job>> {
        let reads = run.reads.iter();
        let readers = reads.map(|(&path, read)| (path, Reader { job: run.job, span: read.span }));
        readers.map(|(path, reader)| self.check_read(path, reader, order)).collect()
    }

    fn check_read<'a>(
        &self,
        path: &'a str,
        reader: Reader<Job>,
        order: &impl BuildOrder<Job>,
    ) -> CheckedRead<'a, Job> {
        let (races, races_in_folder) = Default::default();
        let mut checked = CheckedRead { path, has_declared_writer: false, races, races_in_folder };
        let producer = order.producer(path).map(|job| Writer { job, write: FileWrite::default() });
        let writers = match &producer {
            Some(producer) => std::slice::from_ref(producer),
            None => self.writers.get(path).map_or(&[][..], Vec::as_slice),
        };
        for &writer in writers.iter().filter(|writer| writer.job != reader.job) {
            let place = match order.relation(reader.job, writer.job, path) {
                Relation::DeclaredAfter => {
                    checked.has_declared_writer = true;
                    continue;
                }
                Relation::Unrelated => continue,
                _ if producer.is_some() => WriterPlace::Producer,
                Relation::After => WriterPlace::Earlier,
                Relation::Before => WriterPlace::Later,
            };
            checked.races.push(self.read_race(reader, writer, path, place));
        }
        for (&job, (file, write)) in self.left_below.get(path).into_iter().flatten() {
            let race = self.race_within_folder(reader, Writer { job, write: *write }, file, order);
            checked.races_in_folder.extend(race);
        }
        checked
    }

    /// Pairs each write of a run, which has been added, with the other jobs' reads and writes.
    pub fn check_writes(
        &self,
        run: &JobAccesses<Job>,
        order: &impl BuildOrder<Job>,
    ) -> Vec<Race<Job>> {
        let mut races = Vec::new();
        for (&path, &write) in &run.writes {
            let writer = Writer { job: run.job, write };
            match order.producer(path) {
                Some(producer) if producer == run.job => {}
                Some(producer) => {
                    races.push(Race::ForeignOutput {
                        producer,
                        writer: run.job,
                        file: path.into(),
                    });
                }
                None => {
                    races.extend(self.races_with_readers(writer, path, order).map(Race::Read));
                    races.extend(self.races_with_writers(writer, path, order).map(Race::Write));
                    races.extend(self.races_in_folders(writer, path, order).map(Race::Read));
                }
            }
        }
        races
    }

    fn races_with_readers(
        &self,
        writer: Writer<Job>,
        path: &str,
        order: &impl BuildOrder<Job>,
    ) -> impl Iterator<Item = ReadRace<Job>> {
        let readers = self.readers.get(path).into_iter().flatten();
        readers.filter(move |reader| reader.job != writer.job).filter_map(move |&reader| {
            let place = match order.relation(reader.job, writer.job, path) {
                Relation::After => WriterPlace::Earlier,
                Relation::Before => WriterPlace::Later,
                Relation::DeclaredAfter | Relation::Unrelated => return None,
            };
            Some(self.read_race(reader, writer, path, place))
        })
    }

    fn races_with_writers(
        &self,
        writer: Writer<Job>,
        path: &str,
        order: &impl BuildOrder<Job>,
    ) -> impl Iterator<Item = WriteRace<Job>> {
        let others = self.writers.get(path).into_iter().flatten();
        others.filter(move |other| other.job != writer.job).filter_map(move |&other| {
            let is_after = |a: Writer<Job>, b: Writer<Job>| {
                order.relation(a.job, b.job, path) == Relation::After
            };
            let mut pairs = [(other, writer), (writer, other)].into_iter();
            let (first, second) = pairs.find(|&(first, second)| is_after(second, first))?;
            let timing = write_timing(first.write.span, second.write.span);
            Some(WriteRace { first: first.job, second: second.job, file: path.into(), timing })
        })
    }

    /// The races with jobs that missed a folder in which `path` is the first file of this writer's.
    fn races_in_folders(
        &self,
        writer: Writer<Job>,
        path: &str,
        order: &impl BuildOrder<Job>,
    ) -> impl Iterator<Item = ReadRace<Job>> {
        let is_first_in = move |folder: &&str| {
            let first = self.left_below.get(*folder).and_then(|left| left.get(&writer.job));
            writer.write.is_left_behind && first.is_some_and(|(file, _)| file == path)
        };
        let folders = paths::ancestors(path).take_while(is_first_in);
        let readers = folders.filter_map(|folder| self.readers.get(folder)).flatten();
        readers.filter_map(move |&reader| self.race_within_folder(reader, writer, path, order))
    }

    /// A compiler that misses an include folder never looks for a file in it. So to miss a folder
    /// is to miss all that earlier jobs leave there.
    fn race_within_folder(
        &self,
        reader: Reader<Job>,
        writer: Writer<Job>,
        file: &str,
        order: &impl BuildOrder<Job>,
    ) -> Option<ReadRace<Job>> {
        let is_race = reader.job != writer.job
            && order.relation(reader.job, writer.job, file) == Relation::After;
        is_race.then(|| self.read_race(reader, writer, file, WriterPlace::Earlier))
    }

    fn read_race(
        &self,
        reader: Reader<Job>,
        writer: Writer<Job>,
        file: &str,
        writer_place: WriterPlace,
    ) -> ReadRace<Job> {
        let writer_ended = self.ended.get(&writer.job);
        ReadRace {
            reader: reader.job,
            writer: writer.job,
            file: file.into(),
            writer_place,
            read_before_writer_ended: writer_ended.is_some_and(|&ended| reader.span.first < ended),
            read_after_creation: writer.write.creates && writer.write.span.first < reader.span.last,
        }
    }
}

fn write_timing(first: AccessTimes, second: AccessTimes) -> WriteTiming {
    if first.last <= second.first {
        WriteTiming::InOrder
    } else if second.last <= first.first {
        WriteTiming::Reversed
    } else {
        WriteTiming::Overlapped
    }
}

/// As `HashMap::entry`, but the path is copied only if it is new.
fn entry<'a, T: Default>(map: &'a mut HashMap<String, T>, path: &str) -> &'a mut T {
    if !map.contains_key(path) {
        map.insert(path.into(), T::default());
    }
    map.get_mut(path).expect("it has just been inserted")
}
