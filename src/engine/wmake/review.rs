//! Puts each finished run before the healer, with what only the disk and the records can tell.
//! The healer itself does no I/O, so this is where files are looked at.

use std::time::Instant;

use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;

use crate::engine::accesses;
use crate::engine::context::BuildContext;
use crate::engine::job::FinishedJob;
use crate::engine::records::JobRecords;
use crate::graph::{FileId, JobId};
use crate::log::event::Status;
use crate::schedule::conflicts::{
    Access, AccessKind, ConflictFinder, JobAccesses, JobEnd, folder_of,
};
use crate::schedule::healing::{Action, Healer};
use crate::schedule::{JobRange, JobState, Schedule};
use crate::store::digest::Digest;
use crate::store::pseudo::PseudoFile;
use crate::store::state::Record;
use crate::support::paths;

pub struct Reviewer<'a> {
    pub healer: Healer<'a>,
    pub build_started: Instant,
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
        let mut accesses: Vec<Access> = match &finished.trace {
            Some(trace) => {
                let convert = |traced| accesses::for_conflict_finder(traced, self.build_started);
                trace.accesses.iter().flat_map(convert).collect()
            }
            None => self.reads_from_depfile(context, finished),
        };
        if let Some(depfile) = context.graph[job].depfile {
            accesses.retain(|access| *access.path != context.graph.files[depfile]);
        }
        let at = finished.ended.duration_since(self.build_started);
        let end = JobEnd { at, has_failed: finished.status != Status::Succeeded };
        let mut run = JobAccesses::new(job, end, &accesses);
        if let Some(trace) = &finished.trace {
            run.note_waits(&accesses, &trace.sleeps_since(self.build_started));
        }
        let written = undeclared_changes(context, &run);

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

    /// Of a run that was not traced, all that is known is which outputs it read at some time.
    fn reads_from_depfile<'run>(
        &self,
        context: &'run BuildContext,
        finished: &FinishedJob,
    ) -> Vec<Access<'run>> {
        let [first, last] = [finished.started, finished.ended].map(|at| at - self.build_started);
        let files = finished.record.discovered.iter().map(|used| used.file);
        let outputs = files.filter(|&file| context.graph.producer(file).is_some());
        let read = |file| Access {
            path: &context.graph.files[file],
            kind: AccessKind::Read,
            first,
            last,
            is_folder: false,
            is_in_cache: false,
        };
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
            // An empty file may be a lock, which any job can make.
            if table.observation(file).is_some_and(|seen| seen.signature.size == 0) {
                continue;
            }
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

/// What a run has changed that other records may hold, and that no declared edge leads from:
/// its undeclared files, and the lists of the folders in which it has created or removed any.
fn undeclared_changes(context: &BuildContext, run: &JobAccesses<JobId>) -> IndexSet<FileId> {
    let BuildContext { graph, disk, .. } = context;
    let mut changed = IndexSet::new();
    for (&path, write) in run.writes.iter().filter(|(_, write)| write.has_effect) {
        let mut names = vec![PseudoFile::LinkText(path).name()];
        if graph.producer_of_path(path).is_none() && !write.is_folder {
            names.push(path.into());
        }
        if write.was_there != write.is_there {
            names.push(PseudoFile::Names(folder_of(path)).name());
            names.extend(
                paths::is_module(path).then(|| PseudoFile::Modules(folder_of(path)).name()),
            );
        }
        let table = disk.read();
        changed.extend(names.iter().filter_map(|name| table.files.find(name)));
    }
    for &file in &changed {
        disk.observe(file);
    }
    changed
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
