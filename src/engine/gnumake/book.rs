//! The wrapper's record of makes and jobs, which turns recipe lines into events.
//! It joins the lines of a recipe into one job, and gives each piece of output its owner.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;

use foldhash::HashMap;
use indexmap::{IndexMap, IndexSet};

use super::process::Process;
use super::tap::{FileId, Speaker, Tap};
use super::voice::{self, Voice};
use super::{Context, signals};
use crate::log::event::*;
use crate::log::spool::Stream;

/// One line of a recipe, as the stand-in announces it.
pub struct Line {
    pub make: MakeId,
    pub target: String,
    pub source: String,
    /// The first prerequisite that is newer than the target.
    pub newer: String,
    pub command: String,
    pub makeflags: String,
    pub process: Process,
}

pub struct OpenMake {
    pub make: Arc<Make>,
    /// Known once it has said hello.
    pub process: Option<Process>,
    /// Its stdout and stderr.
    pub outputs: [Option<FileId>; 2],
    /// Whether its stderr is tapped, so that it would be heard blaming a job.
    pub heard: bool,
    voice: Voice,
    /// Its jobs that are not known to be over.
    jobs: IndexMap<String, Serial>,
    /// The stand-ins that it may not have waited for yet.
    lines: HashMap<Process, Serial>,
    failed: bool,
    /// Its last job before it started over, which all since have waited for.
    gate: Option<Serial>,
}

struct OpenJob {
    job: Arc<Job>,
    runs: Vec<Run>,
    /// How its latest line ended, once it has.
    ended: Option<ExitStatus>,
    sub_makes: Vec<MakeId>,
    /// A line that is probably the first of a sub-make that is about to say hello.
    entering: Option<(Stream, Vec<u8>)>,
    accesses: IndexSet<(Access, bool)>,
    peak_kib: u64,
}

/// What is kept of a job for working out dependencies.
pub struct Done {
    pub job: Arc<Job>,
    pub gate: Option<Serial>,
    pub failed: bool,
    pub seconds: f64,
    pub peak_kib: u64,
    /// What it did to files other than folders.
    pub accesses: Vec<Access>,
}

pub struct Book<'a> {
    context: &'a Context<'a>,
    pub top: MakeId,
    pub makes: IndexMap<MakeId, OpenMake>,
    jobs: HashMap<Serial, OpenJob>,
    /// The processes that are known to work for a line that is running.
    workers: HashMap<Process, Option<Serial>>,
    slots: Vec<bool>,
    pub done: Vec<Done>,
}

impl<'a> Book<'a> {
    pub fn new(context: &'a Context<'a>, top: Make) -> Self {
        let mut book = Self {
            context,
            top: top.id,
            makes: IndexMap::new(),
            jobs: HashMap::default(),
            workers: HashMap::default(),
            slots: Vec::new(),
            done: Vec::new(),
        };
        book.make_started(top);
        book
    }

    fn send(&self, event: Event) {
        (self.context.send)(event);
    }

    pub fn is_open(&self, job: Serial) -> bool {
        self.jobs.contains_key(&job)
    }

    pub fn make_started(&mut self, make: Make) {
        let (make, mut voice) = (Arc::new(make), Voice::default());
        if let Some(parent) = make.parent.and_then(|parent| self.jobs.get_mut(&parent)) {
            parent.sub_makes.push(make.id);
            parent.entering.take().iter().for_each(|(stream, line)| voice.hear(*stream, line));
        }
        self.send(Event::MakeStarted(make.clone()));
        let (jobs, lines, gate) = Default::default();
        let (outputs, heard, failed) = ([None; 2], false, false);
        let open =
            OpenMake { make, process: None, outputs, heard, voice, jobs, lines, failed, gate };
        self.makes.insert(open.make.id, open);
    }

    /// Gives the line's job, which it may be the start of.
    pub fn line_started(&mut self, line: Line) -> Option<Serial> {
        let make = self.makes.get_mut(&line.make)?;
        make.voice.forget_echo(&line.command);
        let known = make.jobs.get(&line.target).copied();
        let flags = line.makeflags.split(" -- ").next().unwrap_or_default();
        if known.is_none() && !flags.split(' ').any(|flag| flag.starts_with("-j")) {
            // One at a time, so whatever came before is over.
            let idle = self.idle_jobs(line.make, &[]);
            self.jobs_ended(line.make, &idle);
        }
        let at = self.context.now();
        let slot = self.take_slot(known);
        let serial = match known {
            Some(serial) => serial,
            None => self.job_started(&line, at, slot)?,
        };
        let make = self.makes.get_mut(&line.make)?;
        make.jobs.insert(line.target, serial);
        make.lines.insert(line.process, serial);
        self.workers.insert(line.process, Some(serial));
        let job = self.jobs.get_mut(&serial)?;
        job.ended = None;
        let (command, output) = (line.command, Vec::new());
        let (attempt, exit_code) = (1, 0);
        job.runs.push(Run {
            command,
            attempt,
            start: at,
            end: at,
            slot,
            host: None,
            exit_code,
            output,
        });
        Some(serial)
    }

    fn take_slot(&mut self, job: Option<Serial>) -> usize {
        let last = job.and_then(|job| Some(self.jobs.get(&job)?.runs.last()?.slot));
        let free = last.into_iter().chain(0..self.slots.len()).find(|&slot| !self.slots[slot]);
        let slot = free.unwrap_or(self.slots.len());
        self.slots.resize(self.slots.len().max(slot + 1), true);
        self.slots[slot] = true;
        slot
    }

    fn job_started(&mut self, line: &Line, at: f64, slot: usize) -> Option<Serial> {
        let make = &self.makes.get(&line.make)?.make;
        let reason = if line.makeflags.split(' ').next().is_some_and(|flags| flags.contains('B')) {
            Reason::Forced
        } else if !make.dir.join(line.target.split('(').next()?).exists()
            && !make.dir.join(&line.target).exists()
        {
            Reason::OutputMissing(line.target.clone())
        } else if line.newer.is_empty() {
            Reason::Always
        } else {
            Reason::InputChanged(line.newer.clone())
        };
        let folder = make.dir.strip_prefix(self.context.root).unwrap_or(&make.dir);
        let owner = Owner {
            component: folder.to_string_lossy().into(),
            target: line.target.clone(),
            file: folder.join(&make.makefile).to_string_lossy().into(),
            ..self.context.owner.clone()
        };
        let job = Arc::new(Job {
            serial: (self.context.next_job)(),
            make: line.make,
            name: line.target.clone(),
            rule: "recipe".into(),
            owner: Arc::new(owner),
            source: Some(line.source.clone()).filter(|source| !source.is_empty()),
            line: 0,
            command: line.command.clone(),
            reason,
        });
        self.send(Event::JobStarted { job: job.clone(), at, slot });
        let (serial, (runs, sub_makes, accesses)) = (job.serial, Default::default());
        let open =
            OpenJob { job, runs, ended: None, sub_makes, entering: None, accesses, peak_kib: 0 };
        self.jobs.insert(serial, open);
        Some(serial)
    }

    pub fn line_ended(&mut self, serial: Serial, status: ExitStatus, peak_kib: u64) {
        self.job_printed(serial, Stream::Stdout, &[]);
        self.end_dead_sub_makes(serial);
        self.workers.retain(|_, job| job.is_some_and(|job| job != serial));
        let Some(job) = self.jobs.get_mut(&serial) else { return };
        (job.ended, job.peak_kib) = (Some(status), job.peak_kib.max(peak_kib));
        if let Some(run) = job.runs.last_mut() {
            (run.end, run.exit_code) = (self.context.now(), signals::exit_code(status));
            self.slots[run.slot] = false;
        }
    }

    /// Call this only when the job's taps have just been drained.
    pub fn end_dead_sub_makes(&mut self, serial: Serial) {
        for make in self.jobs.get(&serial).map(|job| job.sub_makes.clone()).unwrap_or_default() {
            if self.has_died(make) {
                self.make_ended(make, None);
            }
        }
    }

    pub fn has_died(&self, make: MakeId) -> bool {
        self.makes.get(&make).and_then(|make| make.process).is_some_and(Process::has_ended)
    }

    pub fn printed(&mut self, tap: &Tap, bytes: &[u8]) {
        let (serial, make) = match tap.speaker {
            Speaker::Make(make) => return self.make_printed(make, tap.stream, bytes),
            Speaker::Job(serial, make) => (serial, make),
        };
        let Some(job) = self.jobs.get(&serial) else {
            // It comes from something that the job left running.
            return self.make_printed(make, tap.stream, bytes);
        };
        let uses_tap = |make: &MakeId| {
            self.makes.get(make).is_some_and(|make| make.outputs.contains(&Some(tap.id)))
        };
        let sub_make = job.sub_makes.iter().copied().rfind(uses_tap);
        let (makes, jobs) = bytes.split_at(match sub_make {
            Some(make) if self.has_died(make) => voice::last_words(bytes),
            Some(_) => bytes.len(),
            None => 0,
        });
        sub_make.iter().for_each(|&make| self.make_printed(make, tap.stream, makes));
        let (jobs, entering) = jobs.split_at(voice::before_entering(jobs));
        if !jobs.is_empty() || !entering.is_empty() {
            self.job_printed(serial, tap.stream, jobs);
        }
        if let Some(job) = self.jobs.get_mut(&serial).filter(|_| !entering.is_empty()) {
            job.entering = Some((tap.stream, entering.into()));
        }
    }

    fn job_printed(&mut self, serial: Serial, stream: Stream, bytes: &[u8]) {
        let Some(job) = self.jobs.get_mut(&serial) else { return };
        let held = job.entering.take();
        let held = held.iter().map(|(stream, line)| (*stream, &line[..]));
        for (stream, bytes) in held.chain([(stream, bytes)]).filter(|(_, bytes)| !bytes.is_empty())
        {
            let chunk = self.context.spool.store(stream, bytes);
            job.runs.last_mut().iter_mut().for_each(|run| run.output.push(chunk.clone()));
            (self.context.send)(Event::JobOutput(job.job.clone(), chunk));
        }
    }

    fn make_printed(&mut self, id: MakeId, stream: Stream, bytes: &[u8]) {
        let id = if self.makes.contains_key(&id) { id } else { self.top };
        let Some(make) = self.makes.get_mut(&id) else { return };
        make.voice.hear(stream, bytes);
        if voice::finds_line_too_long(bytes) {
            self.context
                .warn("if plain make can run that line, name its target in SBS_MAKE_BYPASS".into());
        }
        if make.voice.is_full() {
            self.release_voice(id);
        }
    }

    fn release_voice(&mut self, id: MakeId) {
        let said = self.makes.get_mut(&id).map(|make| make.voice.take()).unwrap_or_default();
        for (stream, bytes) in said {
            self.send(Event::MakeOutput(id, self.context.spool.store(stream, &bytes)));
        }
    }

    /// Notes a traced call against the job whose line started the process.
    pub fn touched(&mut self, process: Process, access: Access, is_dir: bool) {
        let known = |process| self.workers.get(&process).copied();
        let job = std::iter::successors(Some(process), |process| process.parent()).find_map(known);
        let job = *self.workers.entry(process).or_insert(job.flatten());
        if let Some(job) = job.and_then(|job| self.jobs.get_mut(&job)) {
            job.accesses.insert((access, is_dir));
        }
    }

    /// The jobs with no line running, and none that make has yet to wait for.
    fn idle_jobs(&self, make: MakeId, children: &[Process]) -> Vec<Serial> {
        let Some(make) = self.makes.get(&make) else { return Vec::new() };
        let waited_for =
            |serial| !children.iter().any(|child| make.lines.get(child) == Some(serial));
        let idle = |job: &OpenJob| job.ended.is_some() && job.sub_makes.is_empty();
        let jobs = make.jobs.values().filter(|serial| self.jobs.get(serial).is_some_and(idle));
        jobs.filter(|serial| waited_for(serial)).copied().collect()
    }

    /// The jobs that are over, if the make is at rest. It starts a recipe's next line as soon as it
    /// has waited for the last, so if it now waits again, and has no new child, there is no next.
    pub fn finished_jobs(&self, id: MakeId) -> Option<Vec<Serial>> {
        let make = self.makes.get(&id)?;
        if make.voice.is_empty() && self.idle_jobs(id, &[]).is_empty() {
            return None;
        }
        let process = make.process?;
        let idle = self.idle_jobs(id, &process.children()?);
        let is_news = |child: &Process| !make.lines.contains_key(child);
        (process.is_at_rest() && !process.children()?.iter().any(is_news)).then_some(idle)
    }

    /// Ends those of the jobs that are still idle, and lets out what the make has said.
    pub fn jobs_ended(&mut self, id: MakeId, serials: &[Serial]) {
        let idle = |serial: &&Serial| self.jobs.get(serial).is_some_and(|job| job.ended.is_some());
        let serials: Vec<_> = serials.iter().filter(idle).collect();
        let mut jobs: Vec<_> =
            serials.iter().filter_map(|serial| self.jobs.remove(serial)).collect();
        let end = |job: &OpenJob| job.runs.last().map_or(0.0, |run| run.end);
        jobs.sort_by(|a, b| end(a).total_cmp(&end(b)));
        jobs.into_iter().for_each(|job| self.job_ended(id, job));
        self.release_voice(id);
    }

    fn job_ended(&mut self, id: MakeId, open: OpenJob) {
        let OpenJob { job, runs, ended, accesses, peak_kib, .. } = open;
        let Some(make) = self.makes.get_mut(&id) else { return };
        make.jobs.shift_remove(&job.name);
        make.lines.retain(|_, serial| *serial != job.serial);
        let exit_code = runs.last().map_or(0, |run| run.exit_code);
        let status = match ended.map(|status| status.signal()) {
            _ if exit_code == 0 => Status::Succeeded,
            _ if signals::caught().is_some() => Status::Stopped,
            // A `-` line, or `-i`: only make knows, and it shows by blaming nobody.
            Some(None) if make.heard && !make.voice.blames(&job.name) => Status::Succeeded,
            Some(Some(signal)) => Status::Failed { exit_code, cause: format!("signal {signal}") },
            _ => Status::Failed { exit_code, cause: format!("exit code {exit_code}") },
        };
        let failed = status != Status::Succeeded;
        make.failed |= failed;
        let files = accesses.iter().filter(|(_, is_dir)| !is_dir).map(|(access, _)| access.clone());
        let seconds = runs.iter().map(|run| run.end - run.start).sum();
        self.done.push(Done {
            job: job.clone(),
            gate: make.gate,
            failed,
            seconds,
            peak_kib,
            accesses: files.collect(),
        });
        let accesses = accesses.into_iter().map(|(access, _)| access).collect();
        let (waiting, undeclared) = Default::default();
        let outcome = Outcome { job, status, runs, waiting, accesses, undeclared, reruns: None };
        self.send(Event::JobEnded(outcome));
    }

    /// Ends every job of a make, stopping short any that is still running.
    pub fn wind_up(&mut self, id: MakeId) {
        let jobs: Vec<_> =
            self.makes.get(&id).iter().flat_map(|make| make.jobs.values()).copied().collect();
        for serial in &jobs {
            for make in self.jobs.get(serial).map(|job| job.sub_makes.clone()).unwrap_or_default() {
                self.make_ended(make, None);
            }
            if self.jobs.get(serial).is_some_and(|job| job.ended.is_none()) {
                self.line_ended(*serial, ExitStatus::from_raw(libc::SIGKILL), 0);
            }
        }
        self.jobs_ended(id, &jobs);
    }

    /// The make has remade its makefiles, or a script has started another in its place.
    pub fn start_over(&mut self, id: MakeId) -> MakeId {
        self.wind_up(id);
        let last = self.done.iter().rfind(|done| done.job.make == id).map(|done| done.job.serial);
        self.makes.entry(id).and_modify(|make| make.gate = last);
        id
    }

    /// Only the top make's exit code can be seen. A sub-make's follows from what it did.
    pub fn make_ended(&mut self, id: MakeId, exit_code: Option<i32>) {
        self.wind_up(id);
        let Some(make) = self.makes.shift_remove(&id) else { return };
        if let Some(parent) = make.make.parent.and_then(|parent| self.jobs.get_mut(&parent)) {
            parent.sub_makes.retain(|sub_make| *sub_make != id);
        }
        let exit_code =
            exit_code.unwrap_or(if make.failed || make.voice.gave_up() { 2 } else { 0 });
        self.send(Event::MakeEnded { make: id, at: self.context.now(), exit_code });
    }
}
