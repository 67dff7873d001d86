//! One annotation file as it is written: its makes, each job as it ends, and the metrics.
//! The format has output only in jobs, so a make's own goes in a first job and a last.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;

use super::job::{FileWriter, JobFormat};
use super::preamble;
use super::writer::{JobLabel, PrintedBy, Seconds};
use super::xml::{AnnotationKind, XmlSink};
use crate::log::event::{
    AnnotationRequest, Build, Event, JobOutcome, Make, MakeId, RecipeEdge, Severity, Status,
};
use crate::log::held::{HeldMake, HeldMakes};
use crate::log::options::LogOptions;
use crate::log::output::LogOutput;
use crate::log::spool::Chunk;

/// Ids above this are for the jobs that stand for a make's own work.
const FIRST_OWN_JOB: u32 = 0x8000_0000;

pub struct AnnotationDocument {
    pub file: PathBuf,
    pub make: MakeId,
    out: FileWriter,
    format: JobFormat,
    position: DocumentPosition,
    /// Events that are kept back until `Event::Edges` has said who waited for each job.
    backlog: Option<Vec<Arc<Event>>>,
    /// When each make started its first job, which need not be the first to end.
    first_starts: HashMap<MakeId, f64>,
    is_previewing: bool,
}

/// How far the file has got. A preview is written from a copy.
#[derive(Clone, Default)]
struct DocumentPosition {
    /// Outermost first.
    open_makes: Vec<OpenMake>,
    /// The latest time seen, which is given to jobs that did not run.
    clock: f64,
    own_jobs: u32,
    jobs: usize,
    jobs_run: usize,
    conflicts: usize,
}

#[derive(Clone)]
struct OpenMake {
    make: Arc<Make>,
    /// What the make has printed since its last own job.
    output: Vec<Chunk>,
    has_jobs: bool,
    has_failure: bool,
}

impl DocumentPosition {
    fn innermost(&mut self) -> &mut OpenMake {
        self.open_makes.last_mut().expect("a document is dropped when its last make ends")
    }
}

impl AnnotationDocument {
    pub fn begin(
        output: LogOutput,
        build: &Build,
        make: &Arc<Make>,
        annotation: &AnnotationRequest,
        options: &LogOptions,
    ) -> Self {
        let mut out = FileWriter::new(XmlSink::new(output, AnnotationKind::Stage));
        preamble::write(&mut out, build, make, annotation, &options.info);
        let mut document = Self {
            file: annotation.file.clone(),
            make: make.id,
            out,
            format: JobFormat {
                host: build.host.clone(),
                detail: annotation.detail,
                strip_colour: options.strips_colour(),
                origin: make.at,
                waiting: HashMap::default(),
                undeclared: HashMap::default(),
            },
            position: DocumentPosition { clock: make.at, ..DocumentPosition::default() },
            backlog: (make.stage.is_none() && annotation.detail.waiting).then(Vec::new),
            first_starts: HashMap::default(),
            is_previewing: false,
        };
        document.open_make(make);
        document
    }

    pub fn has_ended(&self) -> bool {
        self.position.open_makes.is_empty()
    }

    pub fn note_job_start(&mut self, make: MakeId, at: f64) {
        self.first_starts.entry(make).or_insert(at);
    }

    pub fn add_dependencies(&mut self, edges: &[RecipeEdge]) {
        self.format.add_dependencies(edges);
    }

    pub fn write_message(&mut self, severity: Severity, text: &str, at: f64) -> io::Result<()> {
        self.out.message(severity, Some(self.format.time(at)), text);
        self.out.sink.check()
    }

    pub fn request_preview(&mut self) -> io::Result<()> {
        self.out.sink.output().map(LogOutput::request_preview)
    }

    /// Takes an event of the file's own make.
    pub fn add(&mut self, event: &Arc<Event>, held: &mut HeldMakes) -> io::Result<()> {
        if let Some(backlog) = &mut self.backlog
            && !matches!(**event, Event::MakeEnded { .. })
        {
            backlog.push(event.clone());
            return self.request_preview();
        }
        for event in self.backlog.take().iter().flatten().chain([event]) {
            self.write_event(event, held)?;
            held.release_below(event);
        }
        self.out.sink.check()
    }

    /// Ends a file whose make never said how it ended, and so cannot have succeeded.
    pub fn abandon(&mut self, held: &mut HeldMakes) -> io::Result<()> {
        let end = Event::MakeEnded { make: self.make, at: self.position.clock, exit_code: 1 };
        self.add(&Arc::new(end), held)
    }

    pub fn flush(&mut self, held: &HeldMakes) -> io::Result<()> {
        let Some(start) = self.out.sink.output()?.flush_or_begin_preview()? else { return Ok(()) };
        let position = self.position.clone();
        self.is_previewing = true;
        for event in self.backlog.clone().unwrap_or_default() {
            self.write_event(&event, held)?;
        }
        self.preview_open_jobs(self.make, held)?;
        self.is_previewing = false;
        self.position = position;
        self.out.sink.output()?.end_preview(start)
    }

    fn write_event(&mut self, event: &Event, held: &HeldMakes) -> io::Result<()> {
        match event {
            Event::MakeOutput(_, chunk) => self.position.innermost().output.push(chunk.clone()),
            Event::MakeEnded { at, exit_code, .. } => self.close_make(*at, *exit_code)?,
            Event::JobEnded(outcome) => self.write_job_and_its_makes(outcome, held)?,
            _ => {}
        }
        Ok(())
    }

    fn write_job_and_its_makes(
        &mut self,
        outcome: &JobOutcome,
        held: &HeldMakes,
    ) -> io::Result<()> {
        self.write_parse_job()?;
        self.write_job(outcome)?;
        for make in held.started_by(Some(outcome.job.serial)) {
            self.write_held_make(make, held)?;
        }
        Ok(())
    }

    fn write_held_make(&mut self, make: &HeldMake, held: &HeldMakes) -> io::Result<()> {
        let depth = self.position.open_makes.len();
        self.open_make(&make.make);
        for event in &make.events {
            self.write_event(event, held)?;
            if self.position.open_makes.len() == depth {
                return Ok(());
            }
        }
        if self.is_previewing {
            self.preview_open_jobs(make.make.id, held)?;
        }
        self.close_make(self.position.clock, 0)
    }

    /// Writes the jobs of a make that have no final outcome yet, and have something to show.
    fn preview_open_jobs(&mut self, make: MakeId, held: &HeldMakes) -> io::Result<()> {
        for outcome in held.exited_jobs(make) {
            self.write_job_and_its_makes(outcome, held)?;
        }
        for running in held.running_parents(make) {
            self.write_parse_job()?;
            let makefile = &self.position.innermost().make.makefile;
            self.format.write_running(&mut self.out, running, makefile);
            for make in held.started_by(Some(running.job.serial)) {
                self.write_held_make(make, held)?;
            }
        }
        Ok(())
    }

    fn open_make(&mut self, make: &Arc<Make>) {
        self.out
            .element("make")
            .with("level", self.position.open_makes.len())
            .with("cmd", &make.command)
            .with("cwd", make.dir.display())
            .with("mode", "gmake")
            .nonempty("stage", make.stage.as_deref().unwrap_or_default())
            .open();
        let make = make.clone();
        let open = OpenMake { make, output: Vec::new(), has_jobs: false, has_failure: false };
        self.position.open_makes.push(open);
    }

    fn close_make(&mut self, at: f64, exit_code: i32) -> io::Result<()> {
        self.position.clock = self.position.clock.max(at);
        let open = self.position.innermost();
        // A make that fails with no job to blame, as on a syntax error, is itself the failure.
        let own_exit_code = if open.has_failure { 0 } else { exit_code };
        // One that had nothing to do spent all of its time finding that out.
        let (kind, start) = if open.has_jobs { ("end", at) } else { ("parse", open.make.at) };
        self.write_own_job(kind, start, at, own_exit_code)?;
        self.position.open_makes.pop();
        self.out.close();
        if self.has_ended() { self.write_metrics(at, exit_code) } else { Ok(()) }
    }

    fn write_metrics(&mut self, at: f64, exit_code: i32) -> io::Result<()> {
        self.out.element("metrics").open();
        self.out.metric("duration", Seconds(self.format.time(at)));
        self.out.metric("terminated", self.position.jobs);
        self.out.metric("runjobs", self.position.jobs_run);
        self.out.metric("conflicts", self.position.conflicts);
        self.out.metric("exitcode", exit_code);
        self.out.close();
        self.out.close();
        self.out.sink.output()?.flush()
    }

    /// Writes the innermost make's first job, unless it has one.
    fn write_parse_job(&mut self) -> io::Result<()> {
        let open = self.position.innermost();
        if open.has_jobs {
            return Ok(());
        }
        let start = open.make.at;
        let end = self.first_starts.get(&open.make.id).copied().unwrap_or(start);
        self.write_own_job("parse", start, end, 0)
    }

    fn write_own_job(
        &mut self,
        kind: &str,
        start: f64,
        end: f64,
        exit_code: i32,
    ) -> io::Result<()> {
        self.position.own_jobs += 1;
        self.position.jobs += 1;
        let id = JobLabel(FIRST_OWN_JOB + self.position.own_jobs);
        let open = self.position.innermost();
        open.has_jobs = true;
        self.out.element("job").with("id", id).with("type", kind).open();
        let output = std::mem::take(&mut open.output);
        self.format.write_output(&mut self.out, PrintedBy::Make, &output)?;
        self.out.timing(self.format.time(start), self.format.time(end), None);
        if exit_code != 0 {
            self.out.failed(exit_code, None);
        }
        self.out.close();
        Ok(())
    }

    fn write_job(&mut self, outcome: &JobOutcome) -> io::Result<()> {
        let position = &mut self.position;
        position.jobs += 1;
        if let Some(last) = outcome.runs.last() {
            position.jobs_run += 1;
            position.clock = position.clock.max(last.end);
        }
        match outcome.status {
            Status::Failed { .. } | Status::Stopped => position.innermost().has_failure = true,
            Status::Conflict { .. } => position.conflicts += 1,
            Status::NotRun | Status::Succeeded => {}
        }
        let now = position.clock;
        self.format.write(&mut self.out, outcome, &position.innermost().make.makefile, now)
    }
}
