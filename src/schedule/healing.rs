//! Decides what to do about races: which edges the schedule gains, and which jobs run again.
//! The standard is the serial build: each job must have seen what it would have seen there.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::conflicts::{
    BuildOrder, ConflictFinder, JobAccesses, Race, ReadRace, Relation, WriteRace, WriteTiming,
    WriterPlace,
};
use super::scheduler::Schedule;
use super::state::JobState;
use crate::graph::JobId;

/// What the engine must do, or say, about a job that has just ended and those before it.
#[derive(Debug, PartialEq)]
pub enum Action {
    /// `job` is in conflict, because of what `other` did to `file`.
    Rerun {
        job: JobId,
        other: JobId,
        file: String,
    },
    /// The file must go, so that an earlier job can run as if `writer` had never written it.
    Remove {
        writer: JobId,
        file: String,
    },
    /// `reader` used a file that it would not find in a clean build, as `writer` makes it later.
    ReportLaterWriter {
        reader: JobId,
        writer: JobId,
        file: String,
    },
    ReportTwoWriters {
        one: JobId,
        other: JobId,
        file: String,
    },
}

/// An order that nothing declares: `job` comes after `need`, because of `file`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FoundEdge {
    pub job: JobId,
    pub need: JobId,
    pub file: String,
    /// Whether `job` uses the file; otherwise it only must not write it first.
    pub is_use: bool,
}

pub struct Review<'a> {
    pub actions: Vec<Action>,
    /// The files that other jobs write, and had finished writing before this one first read them.
    pub read_when_complete: Vec<&'a str>,
}

pub struct Healer<'a> {
    /// It outlasts a schedule, to remember what earlier stages have read.
    finder: &'a mut ConflictFinder<JobId>,
    /// The learned edges that an earlier stage worked out, which are no fault of the project.
    predicted: HashSet<(JobId, JobId)>,
    edges: BTreeSet<FoundEdge>,
    actions: Vec<Action>,
}

/// The order of a schedule's jobs. Jobs before its first are of earlier stages, and so are done.
struct ScheduleOrder<'a> {
    schedule: &'a Schedule,
    producer: &'a dyn Fn(&str) -> Option<JobId>,
}

impl BuildOrder<JobId> for ScheduleOrder<'_> {
    fn producer(&self, file: &str) -> Option<JobId> {
        (self.producer)(file)
    }

    fn relation(&self, job: JobId, other: JobId, _: &str) -> Relation {
        let jobs = self.schedule.jobs();
        let is_declared = if jobs.contains(job) && jobs.contains(other) {
            self.schedule.dependencies().is_declared_after(job, other)
        } else {
            job > other
        };
        if is_declared {
            Relation::DeclaredAfter
        } else if job > other {
            Relation::After
        } else {
            Relation::Before
        }
    }
}

impl<'a> Healer<'a> {
    pub fn new(finder: &'a mut ConflictFinder<JobId>, predicted: HashSet<(JobId, JobId)>) -> Self {
        Self { finder, predicted, edges: BTreeSet::new(), actions: Vec::new() }
    }

    pub fn has_run(&self, job: JobId) -> bool {
        self.finder.has_run(job)
    }

    pub fn edges(&self) -> impl Iterator<Item = &FoundEdge> {
        self.edges.iter()
    }

    pub fn edges_of(&self, job: JobId) -> impl Iterator<Item = &FoundEdge> {
        let first = FoundEdge { job, need: JobId(0), file: String::new(), is_use: false };
        self.edges.range(first..).take_while(move |edge| edge.job == job)
    }

    /// Takes in a run whose end the schedule already knows of, and adds the edges that it shows.
    /// `producer` gives the job that declares a file as an output.
    pub fn review<'run>(
        &mut self,
        schedule: &mut Schedule,
        run: &JobAccesses<'run, JobId>,
        producer: &dyn Fn(&str) -> Option<JobId>,
    ) -> Review<'run> {
        let order = ScheduleOrder { schedule, producer };
        self.finder.add(run, &order);
        let reads = self.finder.check_reads(run, &order);
        let races_of_writes = self.finder.check_writes(run, &order);

        self.forget_uses(run.job);
        let mut read_when_complete = Vec::new();
        for read in reads {
            for race in read.races_in_folder {
                self.resolve_read(schedule, race);
            }
            let mut is_complete = read.has_declared_writer || !read.races.is_empty();
            for race in read.races {
                is_complete &= self.resolve_read(schedule, race);
            }
            if is_complete {
                read_when_complete.push(read.path);
            }
        }
        for race in races_of_writes {
            self.resolve_race_of_write(schedule, race);
        }
        Review { actions: std::mem::take(&mut self.actions), read_when_complete }
    }

    /// What a job's earlier run used says nothing of this one.
    fn forget_uses(&mut self, job: JobId) {
        let uses: Vec<FoundEdge> = self.edges_of(job).filter(|edge| edge.is_use).cloned().collect();
        for edge in &uses {
            self.edges.remove(edge);
        }
    }

    /// A job that has no result will be reviewed when it has one, so a race with it can wait.
    fn resolve_race_of_write(&mut self, schedule: &mut Schedule, race: Race<JobId>) {
        let is_scheduled = |job| schedule.jobs().contains(job);
        let has_result = |job| is_scheduled(job) && schedule.state(job).has_result();
        match race {
            Race::Read(race) if has_result(race.reader) || !is_scheduled(race.reader) => {
                self.resolve_read(schedule, race);
            }
            Race::Write(race) if has_result(race.first) && has_result(race.second) => {
                self.resolve_writes(schedule, race);
            }
            Race::ForeignOutput { producer, writer, file } => {
                self.actions.push(Action::ReportTwoWriters { one: producer, other: writer, file });
            }
            Race::Read(_) | Race::Write(_) => {}
        }
    }

    /// Says whether the reader saw the write complete.
    fn resolve_read(&mut self, schedule: &mut Schedule, race: ReadRace<JobId>) -> bool {
        let (reader, writer) = (race.reader, race.writer);
        let is_one_stage = schedule.jobs().contains(reader) && schedule.jobs().contains(writer);
        // There is no point in waiting for a job that has failed for good.
        if is_one_stage && schedule.state(writer).is_abandoned() {
            return false;
        }
        if is_one_stage && make_reader_wait(schedule, &race) {
            return self.note_use(schedule, race);
        }
        self.actions.push(Action::ReportLaterWriter { reader, writer, file: race.file.clone() });
        if is_one_stage && race.writer_place != WriterPlace::Producer {
            self.make_writer_wait(schedule, race);
        }
        false
    }

    /// Records that the reader needs the writer, and says whether it came late enough.
    fn note_use(&mut self, schedule: &Schedule, race: ReadRace<JobId>) -> bool {
        let ReadRace { reader, writer, file, .. } = race;
        if !self.predicted.contains(&(reader, writer)) {
            let file = file.clone();
            self.edges.insert(FoundEdge { job: reader, need: writer, file, is_use: true });
        }
        let was_in_time =
            schedule.state(writer) == JobState::Done && !race.read_before_writer_ended;
        if !was_in_time {
            self.actions.push(Action::Rerun { job: reader, other: writer, file });
        }
        was_in_time
    }

    /// The reader should not see the file. If it may have, both run again without it.
    fn make_writer_wait(&mut self, schedule: &mut Schedule, race: ReadRace<JobId>) {
        let ReadRace { reader, writer, file, .. } = race;
        if schedule.dependencies().is_declared_after(writer, reader)
            || !schedule.learn_edge(writer, reader)
        {
            return;
        }
        if race.read_after_creation && schedule.state(writer).has_result() {
            self.actions.extend([
                Action::Remove { writer, file: file.clone() },
                Action::Rerun { job: reader, other: writer, file: file.clone() },
                Action::Rerun { job: writer, other: reader, file: file.clone() },
            ]);
        }
        self.edges.insert(FoundEdge { job: writer, need: reader, file, is_use: false });
    }

    fn resolve_writes(&mut self, schedule: &mut Schedule, race: WriteRace<JobId>) {
        let WriteRace { first, second, file, timing } = race;
        self.actions.push(Action::ReportTwoWriters {
            one: first,
            other: second,
            file: file.clone(),
        });
        if !schedule.learn_edge(second, first) {
            return;
        }
        if timing == WriteTiming::Overlapped {
            self.actions.push(Action::Rerun { job: first, other: second, file: file.clone() });
        }
        if timing != WriteTiming::InOrder {
            self.actions.push(Action::Rerun { job: second, other: first, file: file.clone() });
        }
        self.edges.insert(FoundEdge { job: second, need: first, file, is_use: false });
    }
}

/// Says whether the reader is to come after the writer, and now does.
fn make_reader_wait(schedule: &mut Schedule, race: &ReadRace<JobId>) -> bool {
    let (reader, writer) = (race.reader, race.writer);
    match race.writer_place {
        WriterPlace::Producer => schedule.learn_edge_breaking_cycles(reader, writer),
        WriterPlace::Earlier => schedule.learn_edge(reader, writer),
        // Only if other edges have already put the writer first.
        WriterPlace::Later => {
            schedule.dependencies().chain(reader, writer).is_some()
                && schedule.learn_edge(reader, writer)
        }
    }
}
