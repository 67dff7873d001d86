//! One annotation file as it is written: its makes, each job as it ends, and the metrics.
//! The format has output only in jobs, so a make's own goes in a first job and a last.

use std::fmt;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;

use super::preamble;
use crate::log::event::*;
use crate::log::explain;
use crate::log::nest::Nest;
use crate::log::output::{self, Out, Seconds};
use crate::log::spool::{Chunk, Stream};
use crate::support::xml::{Attr, Text};

/// Ids from here up are for the jobs that stand for a make's own work.
const OWN_JOBS: u32 = 0x8000_0000;

pub struct Document {
    pub out: Out,
    pub file: PathBuf,
    pub make: MakeId,
    host: String,
    detail: Detail,
    strip_colour: bool,
    /// When the make started, on the build's clock.
    origin: f64,
    /// The latest time seen, which is given to jobs that did not run.
    pub clock: f64,
    /// The makes now open, outermost first.
    levels: Vec<Level>,
    /// Jobs that are kept back until `Event::Edges` has said who waited for them.
    backlog: Option<Vec<Arc<Event>>>,
    waiting: HashMap<Serial, Vec<Serial>>,
    undeclared: HashMap<Serial, Vec<(Serial, String)>>,
    /// When each make started its first job, which need not be the first to end.
    pub first_jobs: HashMap<MakeId, f64>,
    own_jobs: u32,
    jobs: usize,
    ran: usize,
    conflicts: usize,
    pub ended: bool,
}

struct Level {
    makefile: String,
    started: f64,
    /// What the make has said since its last job.
    said: Vec<Chunk>,
    has_jobs: bool,
    has_failure: bool,
}

impl Document {
    pub fn begin(
        file: std::fs::File,
        build: &Build,
        make: &Make,
        annotation: &Annotation,
        info: &[(String, String)],
        strip_colour: bool,
    ) -> io::Result<Self> {
        let mut document = Self {
            out: output::buffered(file),
            file: annotation.file.clone(),
            make: make.id,
            host: build.host.clone(),
            detail: annotation.detail,
            strip_colour,
            origin: make.at,
            clock: make.at,
            levels: Vec::new(),
            backlog: (make.stage.is_none() && annotation.detail.waiting).then(Vec::new),
            waiting: HashMap::default(),
            undeclared: HashMap::default(),
            first_jobs: HashMap::default(),
            own_jobs: 0,
            jobs: 0,
            ran: 0,
            conflicts: 0,
            ended: false,
        };
        preamble::write(&mut document.out, build, make, annotation, info)?;
        document.enter(make)?;
        Ok(document)
    }

    fn time(&self, at: f64) -> Seconds {
        Seconds((at - self.origin).max(0.0))
    }

    fn level(&mut self) -> &mut Level {
        self.levels.last_mut().expect("a document is dropped when its last make ends")
    }

    fn enter(&mut self, make: &Make) -> io::Result<()> {
        let (level, cwd) = (self.levels.len(), make.dir.to_string_lossy());
        let (cmd, cwd) = (Attr(&make.command), Attr(&cwd));
        write!(self.out, "<make level=\"{level}\" cmd=\"{cmd}\" cwd=\"{cwd}\" mode=\"gmake\"")?;
        attribute(&mut self.out, "stage", make.stage.as_deref().unwrap_or_default())?;
        self.levels.push(Level {
            makefile: make.makefile.clone(),
            started: make.at,
            said: Vec::new(),
            has_jobs: false,
            has_failure: false,
        });
        self.out.write_all(b">\n")
    }

    pub fn learn(&mut self, edges: &[Edge]) {
        for Edge { job, needs, undeclared } in edges {
            match undeclared {
                Some(file) => self.undeclared.entry(*job).or_default().push((*needs, file.clone())),
                None => self.waiting.entry(*needs).or_default().push(*job),
            }
        }
    }

    pub fn take(&mut self, event: &Arc<Event>, nest: &mut Nest) -> io::Result<()> {
        let Some(backlog) = &mut self.backlog else { return self.record(event, nest) };
        backlog.push(event.clone());
        let complete = self.backlog.take_if(|_| matches!(**event, Event::MakeEnded { .. }));
        complete.iter().flatten().try_for_each(|event| self.record(event, nest))
    }

    fn record(&mut self, event: &Event, nest: &mut Nest) -> io::Result<()> {
        match event {
            Event::MakeOutput(_, chunk) => self.level().said.push(chunk.clone()),
            Event::MakeEnded { at, exit_code, .. } => self.leave(*at, *exit_code)?,
            Event::JobEnded(outcome) => {
                if !self.level().has_jobs {
                    let first = self.first_jobs.get(&outcome.job.make).copied();
                    let started = self.level().started;
                    self.own_job("parse", started, first.unwrap_or(started), 0)?;
                }
                self.job(outcome)?;
                for held in nest.release(Some(outcome.job.serial)) {
                    let depth = self.levels.len();
                    self.enter(&held.make)?;
                    for event in &held.events {
                        if self.levels.len() > depth {
                            self.record(event, nest)?;
                        }
                    }
                    if self.levels.len() > depth {
                        self.leave(self.clock, 0)?;
                    }
                }
            }
            _ => {}
        }
        Ok(())
    }

    pub fn leave(&mut self, at: f64, exit_code: i32) -> io::Result<()> {
        self.clock = self.clock.max(at);
        // A make that fails with no job to blame, as on a syntax error, is itself the failure.
        let blame = if self.level().has_failure { 0 } else { exit_code };
        // One that had nothing to do spent all of its time finding that out.
        let Level { has_jobs, started, .. } = *self.level();
        let (kind, start) = if has_jobs { ("end", at) } else { ("parse", started) };
        self.own_job(kind, start, at, blame)?;
        self.levels.pop();
        self.out.write_all(b"</make>\n")?;
        if !self.levels.is_empty() {
            return Ok(());
        }
        self.ended = true;
        writeln!(self.out, "<metrics>\n<metric name=\"duration\">{}</metric>", self.time(at))?;
        let counts =
            [("terminated", self.jobs), ("runjobs", self.ran), ("conflicts", self.conflicts)];
        for (name, count) in counts {
            writeln!(self.out, "<metric name=\"{name}\">{count}</metric>")?;
        }
        writeln!(self.out, "<metric name=\"exitcode\">{exit_code}</metric>\n</metrics>\n</build>")?;
        self.out.flush()
    }

    fn own_job(&mut self, kind: &str, start: f64, end: f64, exit_code: i32) -> io::Result<()> {
        self.own_jobs += 1;
        self.jobs += 1;
        self.level().has_jobs = true;
        writeln!(
            self.out,
            "<job id=\"{}\" type=\"{kind}\">",
            Id(Serial(OWN_JOBS + self.own_jobs))
        )?;
        let said = std::mem::take(&mut self.level().said);
        self.output(&said, "")?;
        let (start, end) = (self.time(start), self.time(end));
        writeln!(self.out, "<timing invoked=\"{start}\" completed=\"{end}\"/>")?;
        if exit_code != 0 {
            writeln!(self.out, "<failed code=\"{exit_code}\"/>")?;
        }
        self.out.write_all(b"</job>\n")
    }

    fn output(&mut self, chunks: &[Chunk], source: &str) -> io::Result<()> {
        output::pieces(chunks, self.strip_colour, |stream, piece| {
            let stream = if stream == Stream::Stderr { " stream=\"stderr\"" } else { "" };
            writeln!(self.out, "<output{source}{stream}>{}</output>", Text(piece))
        })
    }

    fn job(&mut self, outcome: &Outcome) -> io::Result<()> {
        self.jobs += 1;
        self.ran += usize::from(!outcome.runs.is_empty());
        self.opening_tag(outcome)?;
        for run in &outcome.runs {
            let (attempt, code, argv) = (run.attempt, run.exit_code, Text(run.command.as_bytes()));
            writeln!(self.out, "<command attempt=\"{attempt}\" code=\"{code}\">")?;
            writeln!(self.out, "<argv>{argv}</argv>")?;
            self.output(&run.output, " src=\"prog\"")?;
            self.out.write_all(b"</command>\n")?;
        }
        self.files(outcome)?;
        self.timings(&outcome.runs)?;
        let learnt = self.waiting.remove(&outcome.job.serial);
        if let [first, others @ ..] = &learnt.as_ref().unwrap_or(&outcome.waiting)[..] {
            write!(self.out, "<waitingJobs idList=\"{}", Id(*first))?;
            others.iter().try_for_each(|other| write!(self.out, " {}", Id(*other)))?;
            self.out.write_all(b"\"/>\n")?;
        }
        match &outcome.status {
            Status::Failed { exit_code, cause } => {
                self.level().has_failure = true;
                writeln!(self.out, "<failed code=\"{exit_code}\" cause=\"{}\"/>", Attr(cause))?;
            }
            Status::Conflict { writer, file, rerun } => {
                self.conflicts += 1;
                let (writer, file, rerun) = (Id(*writer), Attr(file), Id(*rerun));
                write!(self.out, "<conflict type=\"file\" writejob=\"{writer}\" ")?;
                writeln!(self.out, "file=\"{file}\" rerunby=\"{rerun}\"/>")?;
            }
            Status::Stopped => self.level().has_failure = true,
            Status::NotRun | Status::Succeeded => {}
        }
        match &outcome.job.reason {
            Reason::UpToDate => self.out.write_all(b"<why reason=\"not-run\"/>\n</job>\n"),
            reason => {
                write!(self.out, "<why reason=\"{}\"", explain::spelling(reason).emake)?;
                let own = matches!(reason, Reason::OutputMissing(_) | Reason::OutputEdited(_));
                attribute(
                    &mut self.out,
                    "prereq",
                    reason.subject().filter(|_| !own).unwrap_or(""),
                )?;
                attribute(&mut self.out, "detail", &reason.to_string())?;
                self.out.write_all(b"/>\n</job>\n")
            }
        }
    }

    fn opening_tag(&mut self, outcome: &Outcome) -> io::Result<()> {
        let job = &outcome.job;
        let status = match outcome.status {
            Status::Conflict { .. } => "conflict",
            Status::Stopped => "reverted",
            Status::NotRun if job.reason != Reason::UpToDate => "skipped",
            _ if outcome.reruns.is_some() => "rerun",
            _ => "",
        };
        let out = &mut self.out;
        write!(out, "<job id=\"{}\" type=\"rule\"", Id(job.serial))?;
        attribute(out, "status", status)?;
        attribute(out, "name", &job.name)?;
        attribute(out, "file", self.levels.last().map_or("", |level| &level.makefile))?;
        if job.line > 0 {
            write!(out, " line=\"{}\"", job.line)?;
        }
        attribute(out, "rule", &job.rule)?;
        attribute(out, "source", job.source.as_deref().unwrap_or_default())?;
        attribute(out, "target", &job.owner.target)?;
        attribute(out, "component", &job.owner.component)?;
        attribute(out, "config", &job.owner.config)?;
        out.write_all(b">\n")
    }

    fn files(&mut self, outcome: &Outcome) -> io::Result<()> {
        let learnt = self.undeclared.remove(&outcome.job.serial);
        let undeclared = learnt.as_ref().unwrap_or(&outcome.undeclared);
        if !undeclared.is_empty() {
            self.out.write_all(b"<depList>\n")?;
            for (writer, file) in undeclared {
                writeln!(self.out, "<dep writejob=\"{}\" file=\"{}\"/>", Id(*writer), Attr(file))?;
            }
            self.out.write_all(b"</depList>\n")?;
        }
        let Detail { file, lookup, .. } = self.detail;
        let wanted =
            |access: &&Access| lookup || (file && !(access.op == Op::Lookup && access.found));
        let mut accesses = outcome.accesses.iter().filter(wanted).peekable();
        if accesses.peek().is_none() {
            return Ok(());
        }
        self.out.write_all(b"<opList>\n")?;
        for access in accesses {
            let (kind, other) = match &access.op {
                Op::Lookup => ("lookup", ""),
                Op::Read => ("read", ""),
                Op::Write if access.found => ("modify", ""),
                Op::Write => ("create", ""),
                Op::Remove => ("unlink", ""),
                Op::Rename(to) => ("rename", to.as_str()),
            };
            write!(self.out, "<op type=\"{kind}\" file=\"{}\"", Attr(&access.file))?;
            attribute(&mut self.out, "other", other)?;
            self.out.write_all(if access.found { b"/>\n" } else { b" found=\"0\"/>\n" })?;
        }
        self.out.write_all(b"</opList>\n")
    }

    /// One for each attempt, however many lines of a recipe that took.
    fn timings(&mut self, runs: &[Run]) -> io::Result<()> {
        if runs.is_empty() {
            let now = self.time(self.clock);
            return writeln!(self.out, "<timing invoked=\"{now}\" completed=\"{now}\"/>");
        }
        for lines in runs.chunk_by(|a, b| a.attempt == b.attempt) {
            let (first, end) = (&lines[0], lines[lines.len() - 1].end);
            self.clock = self.clock.max(end);
            let (start, end) = (self.time(first.start), self.time(end));
            let host = Attr(first.host.as_ref().unwrap_or(&self.host));
            write!(self.out, "<timing invoked=\"{start}\" completed=\"{end}\" ")?;
            writeln!(self.out, "node=\"{host}-{}\"/>", first.slot)?;
        }
        Ok(())
    }

    pub fn message(&mut self, severity: Severity, text: &str, at: f64) -> io::Result<()> {
        let (severity, time, text) = (severity.name(), self.time(at), Text(text.as_bytes()));
        writeln!(self.out, "<message severity=\"{severity}\" time=\"{time}\">{text}</message>")
    }
}

/// Writes an attribute, unless its value is empty.
fn attribute(out: &mut Out, name: &str, value: &str) -> io::Result<()> {
    if value.is_empty() {
        return Ok(());
    }
    if !value.bytes().all(|byte| matches!(byte, b'('..=b';' | b'?'..=b'~')) {
        return write!(out, " {name}=\"{}\"", Attr(value));
    }
    [" ", name, "=\"", value, "\""].iter().try_for_each(|part| out.write_all(part.as_bytes()))
}

struct Id(Serial);

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "J{:08x}", self.0.0)
    }
}
