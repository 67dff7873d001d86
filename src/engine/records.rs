//! The jobs' records, as an engine uses them: to ask whether a job must run, and to save its run.
//! It knows whether the view of the disk is still good, or a job has run since.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::context::BuildContext;
use super::stage::StageEnd;
use crate::exec::trace;
use crate::graph::{FileId, JobId};
use crate::log::event::Reason;
use crate::schedule::{JobMap, JobRange};
use crate::store::digest::Digest;
use crate::store::guard::ForeignJob;
use crate::store::pseudo::PseudoFile;
use crate::store::stale::{self, RunConditions};
use crate::store::state::{FileDigest, Record, State};
use crate::store::table::{FileTable, UnchangedFiles};
use crate::support::error::Result;

pub struct JobRecords {
    pub context: Arc<BuildContext>,
    state: State,
    /// For each job, the programs that it names.
    tools: Vec<Vec<FileId>>,
    /// Whether anything has been run since every job's files were observed.
    has_run_anything: bool,
}

impl JobRecords {
    /// The disk must have been observed since the last job ran: see `stale::refresh`.
    pub fn new(context: BuildContext, state: State, tools: Vec<Vec<FileId>>) -> Self {
        Self { context: Arc::new(context), state, tools, has_run_anything: false }
    }

    /// The record of the job's last run.
    pub fn get(&self, job: JobId) -> Option<&Record> {
        self.state.record(self.context.graph[job].key())
    }

    pub fn tools(&self, job: JobId) -> &[FileId] {
        &self.tools[job.index()]
    }

    /// Call this when a job or a make starts, since the disk may then differ from what was observed.
    pub fn note_start(&mut self) {
        if !std::mem::replace(&mut self.has_run_anything, true) {
            let BuildContext { disk, listed_folders, .. } = &*self.context;
            for file in disk.pseudo_files() {
                if !matches!(PseudoFile::named(&disk.name(file)), Some(PseudoFile::LinkText(_))) {
                    listed_folders.watch(disk, file);
                }
            }
        }
    }

    /// Brings the listings in these jobs' records up to date with what the build has done since.
    /// The jobs are those that this build has run or passed, and so has found right.
    pub fn update_listings(&mut self, jobs: impl Iterator<Item = JobId>) -> Result<()> {
        let context = self.context.clone();
        let lists = context.listed_folders.watched().into_iter();
        let now: HashMap<_, _> =
            lists.map(|list| (list, context.digest_of_listing(list))).collect();
        if now.is_empty() {
            return Ok(());
        }
        let new_digest = |used: &FileDigest| {
            let digest =
                *now.get(&used.file).filter(|&&it| it != used.digest && it != Digest::UNKNOWN)?;
            context.listed_folders.has_had(used.file, used.digest).then_some(digest)
        };
        for job in jobs {
            if self
                .get(job)
                .is_some_and(|it| it.discovered.iter().any(|used| new_digest(used).is_some()))
            {
                self.amend(job, |record| {
                    for used in &mut record.discovered {
                        used.digest = new_digest(used).unwrap_or(used.digest);
                    }
                })?;
            }
        }
        Ok(())
    }

    /// Looks at these jobs' files again, if anything could have changed them.
    pub fn refresh(&self, jobs: JobRange) {
        if self.has_run_anything {
            let BuildContext { graph, disk, .. } = &*self.context;
            let unchanged = UnchangedFiles::default();
            stale::refresh(graph, disk, &self.state, &self.tools, jobs.indices(), &unchanged);
        }
    }

    /// For each of these jobs, whether it must run, going by the files as they were last observed.
    pub fn find_stale(&self, jobs: JobRange, conditions: RunConditions) -> JobMap<bool> {
        let table = self.context.disk.read();
        let table = &*table;
        let is_stale =
            |job| self.verdict_by(table, JobId::new(job), conditions) != Reason::UpToDate;
        let stale = jobs.indices().into_par_iter().with_min_len(1024).map(is_stale);
        JobMap::new(jobs.at(0), stale.collect())
    }

    /// Why the job must run, going by the files as they were last observed.
    pub fn verdict(&self, job: JobId, conditions: RunConditions) -> Reason {
        self.verdict_by(&self.context.disk.read(), job, conditions)
    }

    /// As `verdict`, but a job is called up to date only after a new look at its files.
    /// The jobs before it may have written more than they declare.
    pub fn fresh_verdict(&self, job: JobId, conditions: RunConditions) -> Reason {
        let reason = self.verdict(job, conditions);
        if reason != Reason::UpToDate {
            return reason;
        }
        let files = stale::files_to_check(&self.context.graph[job], self.tools(job), self.get(job));
        self.context.disk.refresh(&files.collect::<Vec<_>>(), &UnchangedFiles::default());
        self.verdict(job, conditions)
    }

    fn verdict_by(&self, table: &FileTable, id: JobId, conditions: RunConditions) -> Reason {
        let (job, record) = (&self.context.graph[id], self.get(id));
        match (stale::verdict(table, job, self.tools(id), record), record) {
            (Reason::UpToDate, Some(record)) => {
                conditions.unmet_by(job, record).unwrap_or(Reason::UpToDate)
            }
            (reason, _) => reason,
        }
    }

    /// What a stage with these variables asks of its jobs' last runs.
    pub fn conditions(
        &self,
        jobs: JobRange,
        variables: &[(String, String)],
        wants_tracing: bool,
    ) -> RunConditions {
        let variables = stale::variables_digest(variables);
        let traced = RunConditions { is_traced: true, variables };
        let unmet = |job| traced.unmet_by(&self.context.graph[job], self.get(job)?);
        // To find out whether this system can trace takes a process, so that is asked last.
        let is_traced = wants_tracing
            && jobs.iter().any(|job| unmet(job) == Some(Reason::Untraced))
            && trace::available().is_ok();
        RunConditions { is_traced, variables }
    }

    pub fn save(&mut self, job: JobId, record: Record) -> Result<()> {
        let BuildContext { graph, disk, .. } = &*self.context;
        self.state.save(&mut disk.write(), graph[job].key(), record)
    }

    /// Changes the job's record, if it has one.
    pub fn amend(&mut self, job: JobId, change: impl FnOnce(&mut Record)) -> Result<()> {
        let Some(old) = self.get(job) else { return Ok(()) };
        let mut record = old.clone();
        change(&mut record);
        if record == *old { Ok(()) } else { self.save(job, record) }
    }

    /// A job may change another's output in place, as `strip` does. That is still a build's work, and not
    /// the user's to be kept. `record` is of the job that has just run.
    pub fn note_changed_outputs(&mut self, record: &Record) -> Result<()> {
        let context = self.context.clone();
        let BuildContext { root, graph, disk, .. } = &*context;
        for file in record.inputs.iter().filter(|it| it.digest == Digest::UNKNOWN).map(|it| it.file)
        {
            let Some(producer) = graph.producer(file) else { continue };
            let digest = disk.read().output_digest(file);
            if root.in_build(&graph.files[file]) && digest != Digest::ABSENT {
                self.amend(producer, |made| {
                    made.byproducts.retain(|known| known.file != file);
                    made.byproducts.push(FileDigest { file, digest });
                })?;
            }
        }
        Ok(())
    }

    /// Does `run_make`, and notes what that made of these jobs' outputs, for the clean goals.
    /// A job whose outputs it left as they were counts as up to date.
    pub fn watch_foreign_make(
        &mut self,
        jobs: JobRange,
        run_make: impl FnOnce(&mut Self) -> Result<StageEnd>,
    ) -> Result<StageEnd> {
        let context = self.context.clone();
        let BuildContext { graph, disk, .. } = &*context;
        let before = jobs.map(|job| self.get(job).cloned());
        let watched = jobs.map(|job| ForeignJob::watch(disk, &graph[job], before[job].as_ref()));
        let result = run_make(self);
        let mut unlogged_up_to_date = 0;
        for job in jobs.iter() {
            unlogged_up_to_date += usize::from(watched[job].was_left_alone());
            let record = watched[job].record(graph);
            if before[job].as_ref().is_none_or(|old| !old.made().eq(record.made())) {
                self.save(job, record)?;
            }
        }
        result.map(|end| StageEnd { unlogged_up_to_date, ..end })
    }

    pub fn close(mut self) -> Result<()> {
        let closed = self.state.close(&mut self.context.disk.write());
        // Freeing all this would take a tenth of an idle build, and the process is most often about to end.
        let _ = std::thread::Builder::new().spawn(move || drop(self));
        closed
    }
}
