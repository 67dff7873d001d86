//! Decides what to do about races: which edges the schedule gains, and which jobs run again.
//! The standard is the serial build: each job must have seen what it would have seen there.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use foldhash::{HashMap, HashSet};

use super::conflicts::{
    BuildOrder, ConflictFinder, Evidence, JobAccesses, Race, RaceKind, Relation, Timing, folder_of,
};
use super::scheduler::Schedule;
use super::state::JobState;
use crate::graph::JobId;

/// What the engine must do, or say, about a job that has just ended and those before it.
#[derive(Debug, PartialEq)]
pub enum Action {
    /// `job` is in conflict, because of what `other` did to `file`. It is undone, and runs again.
    Rerun {
        job: JobId,
        other: JobId,
        file: String,
        /// Whether it used the file before `other` had written it.
        is_early_use: bool,
    },
    /// `reader` used a file that `writer` writes later. Unless `is_fault`, that is as it should be.
    LaterWriter {
        reader: JobId,
        writer: JobId,
        file: String,
        is_fault: bool,
    },
    ReportTwoWriters {
        one: JobId,
        other: JobId,
        file: String,
    },
}

/// An order that nothing declares: `job` comes after `need`, because of `file`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FoundEdge {
    pub job: JobId,
    pub need: JobId,
    pub file: String,
    pub kind: RaceKind,
    /// Whether the project should declare it.
    pub is_missing: bool,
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
    /// By job, need and file.
    edges: BTreeMap<(JobId, JobId, String), FoundEdge>,
    /// The edges, as job and need, for lack of which a job has failed.
    proven: HashSet<(JobId, JobId)>,
    has_run: HashSet<JobId>,
    /// The folders that running jobs have listed, and the races that wait for those jobs to end.
    being_listed: HashMap<JobId, HashSet<String>>,
    postponed: Vec<Race<JobId>>,
    /// For each job that is running, what has been undone meanwhile: whose change, and how long it had stood.
    undone_meanwhile: HashMap<JobId, Vec<(JobId, String, Range<Duration>)>>,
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
        let is_declared_after = |job, other| {
            if jobs.contains(job) && jobs.contains(other) {
                self.schedule.dependencies().is_declared_after(job, other)
            } else {
                job > other
            }
        };
        if is_declared_after(job, other) {
            Relation::DeclaredAfter
        } else if job > other {
            Relation::After
        } else if is_declared_after(other, job) {
            Relation::DeclaredBefore
        } else {
            Relation::Before
        }
    }

    fn is_before(&self, job: JobId, other: JobId) -> bool {
        job < other
    }
}

impl<'a> Healer<'a> {
    pub fn new(finder: &'a mut ConflictFinder<JobId>, predicted: HashSet<(JobId, JobId)>) -> Self {
        let (edges, proven, has_run, being_listed, postponed, undone_meanwhile, actions) =
            Default::default();
        Self {
            finder,
            predicted,
            edges,
            proven,
            has_run,
            being_listed,
            postponed,
            undone_meanwhile,
            actions,
        }
    }

    pub fn has_run(&self, job: JobId) -> bool {
        self.has_run.contains(&job)
    }

    pub fn edges(&self) -> impl Iterator<Item = &FoundEdge> {
        self.edges.values()
    }

    pub fn edges_of(&self, job: JobId) -> impl Iterator<Item = &FoundEdge> {
        let edges = self.edges.range((job, JobId(0), String::new())..).map(|(_, edge)| edge);
        edges.take_while(move |edge| edge.job == job)
    }

    pub fn job_started(&mut self, job: JobId) {
        self.undone_meanwhile.insert(job, Vec::new());
    }

    /// For a job whose last run no longer counts.
    pub fn forget(&mut self, job: JobId) {
        if self.has_run(job) {
            self.finder.forget(job);
            self.postponed.retain(|race| race.first != job && race.second != job);
        }
    }

    /// A running job has listed a folder. It may be waiting there for others, which shows as it ends.
    pub fn note_listing(&mut self, job: JobId, folder: String) {
        self.being_listed.entry(job).or_default().insert(folder);
    }

    /// The jobs whose races have not been looked into, because the stage has stopped.
    pub fn jobs_in_doubt(&self) -> Vec<JobId> {
        let conflicts = self.postponed.iter().filter(|race| race.is_conflict());
        conflicts.flat_map(|race| [race.first, race.second]).collect()
    }

    fn must_postpone(&self, schedule: &Schedule, race: &Race<JobId>) -> bool {
        let have_succeeded = [race.first, race.second]
            .iter()
            .all(|&job| schedule.jobs().contains(job) && schedule.state(job) == JobState::Done);
        race.kind.is_listing()
            && have_succeeded
            && self.being_listed.values().any(|folders| folders.contains(folder_of(&race.file)))
    }

    /// What `writer` did to `file`, which stood `during` this time, has been undone. Gives the
    /// actions for the jobs that have ended.
    pub fn note_undone(
        &mut self,
        writer: JobId,
        file: &str,
        during: Range<Duration>,
    ) -> Vec<Action> {
        let witnesses = self.finder.witnesses(file, &during).into_iter();
        self.note_undone_for_running_jobs(writer, file, during);
        witnesses
            .map(|job| Action::Rerun { job, other: writer, file: file.into(), is_early_use: false })
            .collect()
    }

    /// Each is checked for having seen it when it ends.
    pub fn note_undone_for_running_jobs(
        &mut self,
        writer: JobId,
        file: &str,
        during: Range<Duration>,
    ) {
        for undone in self.undone_meanwhile.values_mut() {
            undone.push((writer, file.into(), during.clone()));
        }
    }

    /// Takes in a run whose end the schedule already knows of, and adds the edges that it shows.
    /// `producer` gives the job that declares a file as an output.
    pub fn review<'run>(
        &mut self,
        schedule: &mut Schedule,
        run: &JobAccesses<'run, JobId>,
        producer: &dyn Fn(&str) -> Option<JobId>,
    ) -> Review<'run> {
        let job = run.job;
        self.has_run.insert(job);
        self.finder.add(run);
        self.being_listed.remove(&job);
        let mut races = std::mem::take(&mut self.postponed);
        races.extend(self.finder.races(run, &ScheduleOrder { schedule, producer }));
        races.retain(|race| !self.finder.is_in_polled_folder(race));
        self.postponed = races.extract_if(.., |race| self.must_postpone(schedule, race)).collect();

        self.forget_uses(job);
        let mut read_too_soon = HashSet::default();
        for race in races {
            let (file, is_listing) = (race.file.clone(), race.kind.is_listing());
            if !self.resolve(schedule, race) && !is_listing {
                read_too_soon.insert(file);
            }
        }
        for (other, file, during) in self.undone_meanwhile.remove(&job).unwrap_or_default() {
            if self.finder.witnesses(&file, &during).contains(&job) {
                self.actions.push(Action::Rerun { job, other, file, is_early_use: false });
            }
        }
        let is_complete = |path: &&str| {
            (producer(path).is_some() || self.finder.has_writer(path))
                && !read_too_soon.contains(*path)
        };
        let read_when_complete = run.reads.keys().copied().filter(is_complete).collect();
        Review { actions: std::mem::take(&mut self.actions), read_when_complete }
    }

    /// What a job's earlier run used says nothing of this one.
    fn forget_uses(&mut self, job: JobId) {
        let uses = self.edges_of(job).filter(|edge| edge.kind.is_use());
        let uses: Vec<_> = uses.map(|edge| (job, edge.need, edge.file.clone())).collect();
        for key in &uses {
            self.edges.remove(key);
        }
    }

    /// Says whether the race is a use of a file that was complete by then.
    fn resolve(&mut self, schedule: &mut Schedule, race: Race<JobId>) -> bool {
        let Race { first, second, kind, .. } = race;
        let is_one_stage = schedule.jobs().contains(first) && schedule.jobs().contains(second);
        if kind == RaceKind::ForeignOutput {
            self.actions.push(Action::ReportTwoWriters {
                one: first,
                other: second,
                file: race.file,
            });
            return false;
        }
        if !is_one_stage {
            self.report_later_writer(&race);
            return false;
        }
        let is_proven = race.is_conflict() || schedule.dependencies().has_edge(second, first);
        if race.evidence == Evidence::Weak && !is_proven {
            return true;
        }
        // There is no point in waiting for a job that has failed for good.
        if schedule.state(first).is_abandoned() || schedule.state(second).is_abandoned() {
            return false;
        }
        match kind {
            RaceKind::Writes => self.resolve_writes(schedule, race),
            _ if kind.is_use() => return self.resolve_use(schedule, race),
            _ => return self.resolve_later_write(schedule, race),
        }
        false
    }

    fn resolve_use(&mut self, schedule: &mut Schedule, race: Race<JobId>) -> bool {
        let (writer, reader) = (race.first, race.second);
        if race.kind == RaceKind::UseOfOutput {
            self.withdraw_listing_edge(schedule, writer, reader);
        }
        let now_waits = match race.kind {
            RaceKind::UseOfOutput => schedule.learn_edge_breaking_cycles(reader, writer),
            _ => schedule.learn_edge(reader, writer),
        };
        if !now_waits {
            self.report_later_writer(&race);
            return false;
        }
        let was_in_time = schedule.state(writer) == JobState::Done && !race.is_conflict();
        if !was_in_time {
            if matches!(schedule.state(reader), JobState::Failed { .. }) {
                self.proven.insert((reader, writer));
            }
            self.rerun(reader, writer, &race);
        }
        if !self.predicted.contains(&(reader, writer)) {
            self.add_edge(race);
        }
        was_in_time
    }

    /// `lister` turns out to look for an output of `writer` by name, so it is to come after that.
    fn withdraw_listing_edge(&mut self, schedule: &mut Schedule, writer: JobId, lister: JobId) {
        let is_it =
            |edge: &&FoundEdge| edge.need == lister && edge.kind == RaceKind::ListingBeforeWrite;
        let Some(file) = self.edges_of(writer).find(is_it).map(|edge| edge.file.clone()) else {
            return;
        };
        self.edges.remove(&(writer, lister, file));
        if schedule.dependencies().learned(writer).contains(&lister) {
            schedule.remove_learned_edge(writer, lister);
        }
    }

    /// The first job should not see the second's write. If it may have, both run again without it.
    fn resolve_later_write(&mut self, schedule: &mut Schedule, race: Race<JobId>) -> bool {
        let (reader, writer) = (race.first, race.second);
        // Other edges may have put the writer first already.
        if schedule.dependencies().chain(reader, writer).is_some() {
            let is_listing = race.kind == RaceKind::ListingBeforeWrite;
            let kind = if is_listing { RaceKind::Listing } else { RaceKind::Use };
            let is_in_time = race.timing == Timing::Reversed || !self.has_run(writer);
            let timing = if is_in_time { Timing::InOrder } else { Timing::Overlapped };
            let turned = Race { first: writer, second: reader, kind, timing, ..race };
            return self.resolve_use(schedule, turned);
        }
        self.report_later_writer(&race);
        if schedule.dependencies().is_declared_after(writer, reader) {
            return false;
        }
        schedule.learn_edge(writer, reader);
        if race.is_conflict() {
            self.rerun(reader, writer, &race);
            self.rerun(writer, reader, &race);
        }
        self.add_edge(race);
        false
    }

    fn resolve_writes(&mut self, schedule: &mut Schedule, race: Race<JobId>) {
        let Race { first, second, .. } = race;
        // A write that is only expected is looked at when it is made.
        if [first, second]
            .iter()
            .any(|&job| !self.has_run(job) && !schedule.state(job).has_result())
        {
            return;
        }
        let file = race.file.clone();
        self.actions.push(Action::ReportTwoWriters { one: first, other: second, file });
        if !schedule.learn_edge(second, first) {
            return;
        }
        // Unless the second has not run at all, the first may have built on what it left.
        if race.is_conflict() && self.has_run(second) {
            self.rerun(first, second, &race);
        }
        if race.is_conflict() {
            self.rerun(second, first, &race);
        }
        self.add_edge(race);
    }

    /// For a read that cannot wait for its file's writer.
    fn report_later_writer(&mut self, race: &Race<JobId>) {
        let (reader, writer) = match race.kind {
            RaceKind::UseOfOutput | RaceKind::Use => (race.second, race.first),
            RaceKind::ReadBeforeWrite => (race.first, race.second),
            _ => return,
        };
        let (file, is_fault) = (race.file.clone(), race.evidence == Evidence::Certain);
        self.actions.push(Action::LaterWriter { reader, writer, file, is_fault });
    }

    fn rerun(&mut self, job: JobId, other: JobId, race: &Race<JobId>) {
        let (file, is_early_use) = (race.file.clone(), race.kind.is_use());
        self.actions.push(Action::Rerun { job, other, file, is_early_use });
    }

    fn add_edge(&mut self, race: Race<JobId>) {
        let Race { first: need, second: job, file, kind, evidence, .. } = race;
        let is_shown = evidence == Evidence::Certain || self.proven.contains(&(job, need));
        let is_missing = kind.is_use() && is_shown;
        let mut others = self.edges.range((job, need, String::new())..).map(|(_, edge)| edge);
        // One name is enough to show that two jobs meet in a folder.
        let is_repeat = kind.is_listing()
            && others.next().is_some_and(|edge| {
                (edge.job, edge.need) == (job, need) && (edge.is_missing || !is_missing)
            });
        if !is_repeat {
            let edge = FoundEdge { job, need, file: file.clone(), kind, is_missing };
            self.edges.insert((job, need, file), edge);
        }
    }
}
