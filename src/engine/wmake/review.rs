//! Puts each finished run before the healer, with what only the disk and the records can tell.
//! The healer itself does no I/O, so this is where files are looked at.

use std::time::Instant;

use foldhash::{HashMap, HashSet};

use crate::engine::accesses;
use crate::engine::context::BuildContext;
use crate::engine::job::{FinishedJob, created_files};
use crate::engine::records::JobRecords;
use crate::exec::trace::TimedAccess;
use crate::graph::{FileId, JobId};
use crate::schedule::conflicts::{Access, AccessKind, ConflictFinder, JobAccesses};
use crate::schedule::healing::{Action, Healer};
use crate::schedule::{JobRange, JobState, Schedule};
use crate::store::digest::Digest;
use crate::store::state::Record;

pub struct Reviewer<'a> {
    pub healer: Healer<'a>,
    build_started: Instant,
    /// For each file, the jobs whose records hold it. It is made when first needed.
    recorded_readers: Option<HashMap<FileId, Vec<JobId>>>,
}

pub struct ReviewResult {
    pub actions: Vec<Action>,
    /// Jobs that were passed as up to date, and go by a file that this run has written.
    pub to_recheck: Vec<JobId>,
}

impl<'a> Reviewer<'a> {
    pub fn new(
        finder: &'a mut ConflictFinder<JobId>,
        records: &JobRecords,
        jobs: JobRange,
        predicted: HashSet<(JobId, JobId)>,
        build_started: Instant,
    ) -> Self {
        finder.keep_only_first_readers();
        expect_byproducts(finder, records, jobs);
        Self { healer: Healer::new(finder, predicted), build_started, recorded_readers: None }
    }

    /// Takes in a run whose end the schedule already knows of. It may add to the schedule, and
    /// fill in the run's record.
    pub fn review(
        &mut self,
        schedule: &mut Schedule,
        records: &JobRecords,
        job: JobId,
        finished: &mut FinishedJob,
    ) -> ReviewResult {
        let context = &*records.context;
        let accesses = match &finished.accesses {
            Some(traced) => self.traced_accesses(context, traced),
            None => self.reads_from_depfile(context, finished),
        };
        let ended = finished.ended.duration_since(self.build_started);
        let mut run = JobAccesses::new(job, ended, accesses);
        let written = observe_undeclared_writes(context, &mut run);

        let review =
            self.healer.review(schedule, &run, &|path| context.graph.producer_of_path(path));
        fill_in_digests(context, &mut finished.record, &review.read_when_complete);
        let mut to_recheck = Vec::new();
        for file in written {
            for reader in self.recorded_readers(records, schedule.jobs(), file) {
                let was_passed =
                    schedule.state(reader) == JobState::Done && !self.healer.has_run(reader);
                if reader > job && was_passed && schedule.learn_edge(reader, job) {
                    to_recheck.push(reader);
                }
            }
        }
        ReviewResult { actions: review.actions, to_recheck }
    }

    fn traced_accesses<'run>(
        &self,
        context: &BuildContext,
        traced: &'run [TimedAccess],
    ) -> Vec<Access<'run>> {
        let created = created_files(traced, &context.root);
        let convert = |access: &'run TimedAccess| {
            let creates = access.changed().is_some_and(|file| created.contains(file));
            accesses::for_conflict_finder(access, creates, self.build_started)
        };
        traced.iter().filter_map(convert).collect()
    }

    /// Of a run that was not traced, all that is known is which outputs it read at some time.
    fn reads_from_depfile<'run>(
        &self,
        context: &'run BuildContext,
        finished: &FinishedJob,
    ) -> Vec<Access<'run>> {
        let span = accesses::span(finished.started, finished.ended, self.build_started);
        let files = finished.record.discovered.iter().map(|used| used.file);
        let outputs = files.filter(|&file| context.graph.producer(file).is_some());
        let read = |file| Access { path: &context.graph.files[file], kind: AccessKind::Read, span };
        outputs.map(read).collect()
    }

    fn recorded_readers(
        &mut self,
        records: &JobRecords,
        jobs: JobRange,
        file: FileId,
    ) -> Vec<JobId> {
        let index = self.recorded_readers.get_or_insert_with(|| {
            let mut index = HashMap::<_, Vec<_>>::default();
            for job in jobs.iter() {
                let Some(record) = records.get(job) else { continue };
                for used in record.inputs.iter().chain(&record.discovered) {
                    index.entry(used.file).or_default().push(job);
                }
            }
            index
        });
        index.get(&file).cloned().unwrap_or_default()
    }
}

/// A job that is up to date, or of a later stage, is still the writer of what it left last time.
fn expect_byproducts(finder: &mut ConflictFinder<JobId>, records: &JobRecords, jobs: JobRange) {
    let (graph, table) = (&records.context.graph, records.context.disk.read());
    // One later writer of a file is enough to warn of.
    let mut later_writers = HashMap::default();
    for job in graph.ids().skip(jobs.indices().start) {
        let byproducts = records.get(job).into_iter().flat_map(|record| &record.byproducts);
        for file in
            byproducts.map(|it| it.file).filter(|&file| !graph[job].is_declared_byproduct(file))
        {
            if jobs.contains(job) {
                finder.expect_write(job, &table.files[file]);
            } else {
                later_writers.insert(file, job);
            }
        }
    }
    for (file, job) in later_writers {
        finder.expect_write(job, &table.files[file]);
    }
}

/// Notes which of them are still there, and lists them. A job's own depfile is no such write.
fn observe_undeclared_writes(context: &BuildContext, run: &mut JobAccesses<JobId>) -> Vec<FileId> {
    let BuildContext { graph, disk, .. } = context;
    if let Some(depfile) = graph[run.job].depfile {
        run.writes.shift_remove(&graph.files[depfile]);
    }
    let mut written = Vec::new();
    for (path, write) in
        run.writes.iter_mut().filter(|(path, _)| graph.producer_of_path(path).is_none())
    {
        let file = disk.intern(path);
        write.is_left_behind = disk.observe(file) != Digest::ABSENT;
        written.push(file);
    }
    written
}

/// These files changed after the job had started, but before it first looked at them.
/// So what it read is what they now hold.
fn fill_in_digests(context: &BuildContext, record: &mut Record, read_when_complete: &[&str]) {
    let table = context.disk.read();
    let complete: HashSet<FileId> =
        read_when_complete.iter().filter_map(|path| table.files.find(path)).collect();
    for used in record.inputs.iter_mut().chain(&mut record.discovered) {
        if used.digest == Digest::UNKNOWN && complete.contains(&used.file) {
            used.digest = table.digest(used.file);
        }
    }
}
