//! The record of a run's makes and jobs, which turns recipe lines into events.
//! It joins the lines of a recipe into one job, and gives each piece of output its owner.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;

use foldhash::HashMap;
use indexmap::IndexMap;

use super::capture::{CapturePipe, Inode, OutputSource};
use super::history::FinishedRecipe;
use super::make_output::{self, MakeOutput};
use super::open_job::OpenJob;
use super::process::ProcessHandle;
use super::protocol::RecipeLine;
use super::settings::MakeContext;
use crate::log::event::{Event, FileAccess, JobDescription, JobSerial, Make, MakeId, Status};
use crate::log::spool::Stream;

/// What is known of a make once it has said hello.
#[derive(Clone, Copy)]
pub struct RunningMake {
    pub process: ProcessHandle,
    /// Its stdout and stderr.
    pub outputs: [Option<Inode>; 2],
    /// Whether we see its error messages, which say which failures count.
    pub is_stderr_captured: bool,
    /// Whether `sbs` starts its lines, and not their stand-ins.
    pub forwards_lines: bool,
}

struct OpenMake {
    make: Arc<Make>,
    running: Option<RunningMake>,
    output: MakeOutput,
    /// Its jobs that are not known to be over, by target.
    jobs: IndexMap<String, JobSerial>,
    /// The stand-ins that it may not have waited for yet.
    stand_ins: HashMap<ProcessHandle, JobSerial>,
    has_failed_job: bool,
    /// Its last job before it restarted, which all since have waited for.
    restarted_after: Option<JobSerial>,
}

pub struct MakeJobTracker<'a> {
    context: &'a MakeContext<'a>,
    pub top: MakeId,
    makes: IndexMap<MakeId, OpenMake>,
    jobs: HashMap<JobSerial, OpenJob>,
    slot_is_taken: Vec<bool>,
    pub finished: Vec<FinishedRecipe>,
}

/// Makes.
impl<'a> MakeJobTracker<'a> {
    pub fn new(context: &'a MakeContext<'a>, top: Make) -> Self {
        let mut tracker = Self {
            context,
            top: top.id,
            makes: IndexMap::new(),
            jobs: HashMap::default(),
            slot_is_taken: Vec::new(),
            finished: Vec::new(),
        };
        tracker.make_started(top);
        tracker
    }

    /// In the order in which they started.
    pub fn open_makes(&self) -> Vec<MakeId> {
        self.makes.keys().copied().collect()
    }

    pub fn running_make(&self, id: MakeId) -> Option<RunningMake> {
        self.makes.get(&id)?.running
    }

    pub fn has_died(&self, id: MakeId) -> bool {
        self.running_make(id).is_some_and(|make| make.process.has_ended())
    }

    /// Finds which make has said hello: one that restarts, the top one, or a new sub-make, which
    /// `describe` is then asked for. The pipes that it prints to must just have been drained.
    pub fn register_make(
        &mut self,
        running: RunningMake,
        parent: Option<JobSerial>,
        describe: impl FnOnce() -> Make,
    ) -> Option<Arc<Make>> {
        let is_same =
            |open: &&OpenMake| open.running.is_some_and(|it| it.process == running.process);
        let known = self.makes.values().find(is_same).map(|open| open.make.id);
        let top_is_free = || self.running_make(self.top).is_none() || self.has_died(self.top);
        let id = match (known, parent) {
            (Some(id), _) => self.restart(id),
            (None, None) if top_is_free() => self.restart(self.top),
            (None, Some(parent)) if self.jobs.contains_key(&parent) => {
                self.end_dead_sub_makes(parent);
                self.make_started(describe())
            }
            _ => return None,
        };
        let open = self.makes.get_mut(&id)?;
        open.running = Some(running);
        Some(open.make.clone())
    }

    fn make_started(&mut self, make: Make) -> MakeId {
        let (id, make) = (make.id, Arc::new(make));
        let mut output = MakeOutput::default();
        if let Some(parent) = make.parent.and_then(|parent| self.jobs.get_mut(&parent)) {
            parent.sub_makes.push(id);
            if let Some((stream, message)) = parent.entering_message.take() {
                output.add(stream, &message);
            }
        }
        (self.context.send)(Event::MakeStarted(make.clone()));
        let open = OpenMake {
            make,
            running: None,
            output,
            jobs: IndexMap::new(),
            stand_ins: HashMap::default(),
            has_failed_job: false,
            restarted_after: None,
        };
        self.makes.insert(id, open);
        id
    }

    /// The make has remade its makefiles, or a script has started another in its place.
    fn restart(&mut self, id: MakeId) -> MakeId {
        self.end_all_jobs(id);
        let last = self.finished.iter().rfind(|recipe| recipe.job.make == id);
        if let Some(make) = self.makes.get_mut(&id) {
            make.output.forget_errors();
            make.restarted_after = last.map(|recipe| recipe.job.serial);
        }
        id
    }

    fn sub_makes_of(&self, job: JobSerial) -> Vec<MakeId> {
        self.jobs.get(&job).map(|job| job.sub_makes.clone()).unwrap_or_default()
    }

    /// Call this only when the job's pipes have just been drained.
    fn end_dead_sub_makes(&mut self, job: JobSerial) {
        for make in self.sub_makes_of(job) {
            if self.has_died(make) {
                self.make_ended(make, None);
            }
        }
    }

    /// Only the top make's exit code can be seen. A sub-make's follows from what it did.
    pub fn make_ended(&mut self, id: MakeId, exit_code: Option<i32>) {
        self.end_all_jobs(id);
        let Some(make) = self.makes.shift_remove(&id) else { return };
        if let Some(parent) = make.make.parent.and_then(|parent| self.jobs.get_mut(&parent)) {
            parent.sub_makes.retain(|sub_make| *sub_make != id);
            parent.errors_of_sub_makes.extend_from_slice(make.output.errors());
        }
        let has_failed = make.has_failed_job || make.output.has_errors();
        let exit_code = exit_code.unwrap_or(if has_failed { 2 } else { 0 });
        (self.context.send)(Event::MakeEnded { make: id, at: self.context.now(), exit_code });
    }
}

/// Jobs and their lines.
impl MakeJobTracker<'_> {
    /// Whether `sbs` itself starts this job's lines.
    pub fn is_forwarded(&self, job: JobSerial) -> bool {
        let make = self.jobs.get(&job).and_then(|open| self.running_make(open.job.make));
        make.is_some_and(|make| make.forwards_lines)
    }

    /// Gives the line's job, which it may be the start of.
    pub fn line_started(&mut self, line: RecipeLine) -> Option<Arc<JobDescription>> {
        let id = MakeId(line.make);
        let make = self.makes.get_mut(&id)?;
        make.output.remove_echo(&line.command);
        let known = make.jobs.get(&line.target).copied();
        if known.is_none() && !line.is_parallel() {
            // One at a time, so whatever came before is over.
            self.end_jobs(id, &self.idle_jobs(id, &[]));
        }

        let at = self.context.now();
        let slot = self.take_slot(known.and_then(|job| self.jobs.get(&job)?.last_slot()));
        let make = self.makes.get_mut(&id)?;
        let serial = known.unwrap_or_else(|| {
            let open = OpenJob::new(self.context, &make.make, &line);
            (self.context.send)(Event::JobStarted { job: open.job.clone(), at, slot });
            let serial = open.job.serial;
            self.jobs.insert(serial, open);
            serial
        });
        make.jobs.insert(line.target, serial);
        make.stand_ins.insert(ProcessHandle(line.stand_in_process), serial);
        let open = self.jobs.get_mut(&serial)?;
        open.line_started(line.command, at, slot);
        Some(open.job.clone())
    }

    /// Takes the preferred slot if it is free, or else the lowest that is.
    fn take_slot(&mut self, preferred: Option<usize>) -> usize {
        let taken = &mut self.slot_is_taken;
        let mut candidates = preferred.into_iter().chain(0..taken.len());
        if let Some(slot) = candidates.find(|&slot| !taken[slot]) {
            taken[slot] = true;
            return slot;
        }
        taken.push(true);
        taken.len() - 1
    }

    pub fn line_ended(
        &mut self,
        serial: JobSerial,
        status: ExitStatus,
        peak_kib: u64,
        accesses: Vec<FileAccess>,
    ) {
        if let Some(job) = self.jobs.get_mut(&serial) {
            job.log_entering_message(self.context);
        }
        self.end_dead_sub_makes(serial);
        let Some(job) = self.jobs.get_mut(&serial) else { return };
        job.line_ended(status, self.context.now(), peak_kib, accesses);
        if let Some(slot) = job.last_slot() {
            self.slot_is_taken[slot] = false;
        }
    }

    /// The jobs with no line running, and no stand-in among the make's `children`.
    fn idle_jobs(&self, make: MakeId, children: &[ProcessHandle]) -> Vec<JobSerial> {
        let Some(make) = self.makes.get(&make) else { return Vec::new() };
        let is_idle = |serial: &JobSerial| {
            self.jobs.get(serial).is_some_and(|job| !job.is_running() && job.sub_makes.is_empty())
                && !children.iter().any(|child| make.stand_ins.get(child) == Some(serial))
        };
        make.jobs.values().copied().filter(is_idle).collect()
    }

    /// The jobs that are over, if the make is waiting. It starts a recipe's next line as soon as it
    /// has waited for the last, so if it now waits again, and has no new child, there is no next.
    pub fn finished_jobs(&self, id: MakeId) -> Option<Vec<JobSerial>> {
        let make = self.makes.get(&id)?;
        if make.output.is_empty() && self.idle_jobs(id, &[]).is_empty() {
            return None;
        }
        let process = make.running?.process;
        let idle = self.idle_jobs(id, &process.children()?);
        let is_known = |child: &ProcessHandle| make.stand_ins.contains_key(child);
        (process.is_waiting() && process.children()?.iter().all(is_known)).then_some(idle)
    }

    /// Ends those of the jobs that are still idle, and logs what the make has said.
    pub fn end_jobs(&mut self, id: MakeId, serials: &[JobSerial]) {
        let mut jobs = Vec::new();
        for serial in serials {
            if self.jobs.get(serial).is_some_and(|job| !job.is_running()) {
                jobs.extend(self.jobs.remove(serial));
            }
        }
        jobs.sort_by(|a, b| a.last_end().total_cmp(&b.last_end()));
        for job in jobs {
            self.end_job(id, job);
        }
        self.log_make_output(id);
    }

    fn end_job(&mut self, id: MakeId, open: OpenJob) {
        let Some(make) = self.makes.get_mut(&id) else { return };
        make.jobs.shift_remove(&open.job.name);
        make.stand_ins.retain(|_, serial| *serial != open.job.serial);
        // Only make knows which errors it ignores, and it shows that by not reporting them.
        let is_stderr_captured = make.running.is_some_and(|it| it.is_stderr_captured);
        let status =
            open.status(is_stderr_captured && !make.output.reports_failure_of(&open.job.name));
        make.has_failed_job |= status != Status::Succeeded;
        let (outcome, recipe) = open.close(status, make.restarted_after);
        self.finished.push(recipe);
        (self.context.send)(Event::JobEnded(outcome));
    }

    /// Ends every job of a make. One that is still running counts as killed.
    pub fn end_all_jobs(&mut self, id: MakeId) {
        let Some(make) = self.makes.get(&id) else { return };
        let jobs: Vec<JobSerial> = make.jobs.values().copied().collect();
        for &serial in &jobs {
            for sub_make in self.sub_makes_of(serial) {
                self.make_ended(sub_make, None);
            }
            if self.jobs.get(&serial).is_some_and(OpenJob::is_running) {
                self.line_ended(serial, ExitStatus::from_raw(libc::SIGKILL), 0, Vec::new());
            }
        }
        self.end_jobs(id, &jobs);
    }
}

/// Output.
impl MakeJobTracker<'_> {
    pub fn printed(&mut self, pipe: &CapturePipe, bytes: &[u8]) {
        match pipe.source {
            OutputSource::Job(job, _) if self.jobs.contains_key(&job) => {
                self.job_printed(job, pipe, bytes);
            }
            // What comes after a job's end is from something that it left running.
            OutputSource::Job(_, make) | OutputSource::Make(make) => {
                self.make_printed(make, pipe.stream, bytes);
            }
        }
    }

    /// A job shares its pipes with its sub-makes, which have them for as long as they run.
    fn job_printed(&mut self, serial: JobSerial, pipe: &CapturePipe, mut bytes: &[u8]) {
        let uses_pipe = |make: &MakeId| {
            self.running_make(*make).is_some_and(|make| make.outputs.contains(&Some(pipe.inode)))
        };
        if let Some(make) = self.sub_makes_of(serial).into_iter().rfind(uses_pipe) {
            let length = if self.has_died(make) {
                make_output::end_of_last_message(bytes)
            } else {
                bytes.len()
            };
            self.make_printed(make, pipe.stream, &bytes[..length]);
            bytes = &bytes[length..];
        }
        let Some(job) = self.jobs.get_mut(&serial) else { return };
        let (own, entering) = bytes.split_at(make_output::start_of_entering_message(bytes));
        job.printed(self.context, pipe.stream, own);
        if !entering.is_empty() {
            job.log_entering_message(self.context);
            job.entering_message = Some((pipe.stream, entering.into()));
        }
    }

    fn make_printed(&mut self, id: MakeId, stream: Stream, bytes: &[u8]) {
        let id = if self.makes.contains_key(&id) { id } else { self.top };
        let Some(make) = self.makes.get_mut(&id) else { return };
        make.output.add(stream, bytes);
        if make_output::says_line_is_too_long(bytes) {
            let advice = "if plain make can run that line, name its target in SBS_MAKE_BYPASS";
            self.context.warn(advice.into());
        }
        if make.output.is_full() {
            self.log_make_output(id);
        }
    }

    fn log_make_output(&mut self, id: MakeId) {
        let Some(make) = self.makes.get_mut(&id) else { return };
        for (stream, bytes) in make.output.take() {
            (self.context.send)(Event::MakeOutput(id, self.context.spool.store(stream, &bytes)));
        }
    }
}
