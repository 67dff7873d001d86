//! nmake's log of a running build as it is written: which makes are open, and what each `tg` says.
//! `sink` decides when a thing can be written, and `writer` spells it.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::commands::PendingValue;
use super::options::MakelogFormat;
use super::writer::{MakeInfo, MakelogWriter};
use crate::log::event::{Build, Event, JobOutcome, JobSerial, Make, MakeId, Status};
use crate::log::explain;
use crate::log::held::{HeldMake, HeldMakes};
use crate::log::job_output::{self, OutputJoiner, TextBreaks};
use crate::log::options::LogOptions;
use crate::log::output::LogOutput;
use crate::support::xml::escape::text_of;

pub struct MakelogDocument {
    out: MakelogWriter<LogOutput>,
    format: MakelogFormat,
    info: Vec<(String, String)>,
    strip_colour: bool,
    build: Option<Arc<Build>>,
    /// For each `makelog` that is open, the unfinished characters of its own output.
    open_makes: Vec<[OutputJoiner; 2]>,
    breaks: TextBreaks,
    is_previewing: bool,
    /// The users' own attributes of each job, by name.
    pub user_values: HashMap<JobSerial, Vec<(String, PendingValue)>>,
    /// The latest time seen.
    pub clock: f64,
    /// The exit code of the top make, or else of the build.
    pub exit_code: Option<i32>,
}

/// What a `tg` says of a job or a stage.
struct TargetInfo<'a> {
    name: &'a str,
    job: Option<JobSerial>,
    host: Option<&'a str>,
    start: f64,
    /// When it ended and its exit code, if it has.
    end: Option<(f64, i32)>,
}

impl MakelogDocument {
    pub fn new(output: LogOutput, format: &MakelogFormat, options: &LogOptions) -> Self {
        Self {
            out: MakelogWriter::new(output, TimeZone::system()),
            format: format.clone(),
            info: options.info.clone(),
            strip_colour: options.strips_colour(),
            build: None,
            open_makes: Vec::new(),
            breaks: TextBreaks::default(),
            is_previewing: false,
            user_values: HashMap::default(),
            clock: 0.0,
            exit_code: None,
        }
    }

    pub fn output(&mut self) -> &mut LogOutput {
        self.out.output()
    }

    pub fn has_open_make(&self) -> bool {
        !self.open_makes.is_empty()
    }

    /// The folder of a make, or of the build.
    pub fn dir_of(&self, make: Option<&Make>) -> PathBuf {
        let root = self.build.iter().map(|build| &build.root);
        let dir: PathBuf = root.chain(make.map(|make| &make.dir)).collect();
        dir.components().collect()
    }

    fn host(&self) -> &str {
        self.build.as_ref().map_or("", |build| &build.host)
    }

    fn timestamp(&self, at: f64) -> Timestamp {
        self.build.as_ref().map(|build| build.time(at)).unwrap_or_default()
    }

    pub fn open_build(&mut self, build: &Arc<Build>) -> io::Result<()> {
        // A later layer goes on in the same document, and numbers its jobs afresh.
        if self.build.replace(build.clone()).is_some() {
            self.user_values.clear();
            self.clock = 0.0;
            return Ok(());
        }
        let arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
        let info = self.info.iter().map(|(name, value)| (name, value));
        self.out.open_build(build.started, info, Some(arguments.collect()))
    }

    pub fn close_build(&mut self) -> io::Result<()> {
        if self.build.is_none() {
            return self.out.write_empty();
        }
        self.open_top_make()?;
        self.close_make(self.clock)?;
        self.out.close_build(self.exit_code.unwrap_or(1), self.timestamp(self.clock))
    }

    /// Opens the `makelog` of the build itself, unless a make has become the top one.
    fn open_top_make(&mut self) -> io::Result<()> {
        if self.has_open_make() { Ok(()) } else { self.open_make(None) }
    }

    /// Opens the `makelog` of a make, or that of the build.
    pub fn open_make(&mut self, make: Option<&Make>) -> io::Result<()> {
        let dir = self.dir_of(make);
        let base = self.build.as_ref().map(|it| it.makefile_base.clone()).unwrap_or_default();
        let info = MakeInfo {
            start: Some(self.timestamp(make.map_or(0.0, |make| make.at))),
            end: None,
            system: if self.has_open_make() { Vec::new() } else { self.describe_system(make) },
            dir: &dir.to_string_lossy(),
            makefile: Some(make.map_or(&base, |make| &make.makefile)),
            level: self.open_makes.len(),
        };
        self.open_makes.push(Default::default());
        self.out.open_make(&info)
    }

    fn describe_system(&self, make: Option<&Make>) -> Vec<(&'static str, String)> {
        let system = rustix::system::uname();
        let system = [system.sysname(), system.release()].map(|part| part.to_string_lossy());
        let program = make.and_then(|make| make.command.split(' ').next());
        vec![
            ("make", program.unwrap_or("sbs").into()),
            ("makeversion", concat!("sbs ", env!("CARGO_PKG_VERSION")).into()),
            ("makelog_format", self.format.text()),
            ("host", self.host().into()),
            ("version_os", system.join(" ")),
        ]
    }

    fn close_make(&mut self, at: f64) -> io::Result<()> {
        for mut joiner in self.open_makes.pop().unwrap_or_default() {
            self.write_text(&joiner.take_rest())?;
        }
        self.out.close_make(Some(self.timestamp(at)))
    }

    /// Writes an event into the innermost `makelog`.
    pub fn write_event(&mut self, event: &Event, held: &HeldMakes) -> io::Result<()> {
        self.open_top_make()?;
        match event {
            Event::JobEnded(outcome) => self.write_job(outcome, held),
            Event::MakeOutput(_, chunk) => {
                let level = self.open_makes.len() - 1;
                let joiner = &mut self.open_makes[level][chunk.stream as usize];
                let text = joiner.push(&chunk.read()?, self.strip_colour);
                self.write_text(&text)
            }
            Event::Message { severity, text, .. } => {
                self.write_text(format!("sbs: {}: {text}\n", severity.name()).as_bytes())
            }
            _ => Ok(()),
        }
    }

    pub fn write_stages(&mut self, held: &HeldMakes) -> io::Result<()> {
        for stage in held.started_by(None) {
            self.open_top_make()?;
            let name = stage.make.stage.as_ref().unwrap_or(&stage.make.makefile);
            let end = if self.is_previewing { stage.end() } else { Some(self.end_of(stage)) };
            self.open_target(&TargetInfo {
                name,
                job: None,
                host: None,
                start: stage.make.at,
                end,
            })?;
            self.write_held_make(stage, held)?;
            self.out.close_target()?;
        }
        Ok(())
    }

    /// Writes all that is held as it stands, and then goes on as if it had not.
    pub fn write_preview(&mut self, top_make: Option<MakeId>, held: &HeldMakes) -> io::Result<()> {
        let (depth, breaks) = (self.open_makes.len(), self.breaks.clone());
        self.is_previewing = true;
        if let Some(make) = top_make {
            self.preview_open_jobs(make, held)?;
        }
        self.write_stages(held)?;
        self.is_previewing = false;
        self.open_makes.truncate(depth);
        self.breaks = breaks;
        Ok(())
    }

    /// When a make ended and its exit code, or else the best that is known.
    fn end_of(&self, make: &HeldMake) -> (f64, i32) {
        make.end().unwrap_or((self.clock, self.exit_code.unwrap_or(1)))
    }

    fn write_held_make(&mut self, make: &HeldMake, held: &HeldMakes) -> io::Result<()> {
        self.open_make(Some(&make.make))?;
        for event in &make.events {
            self.write_event(event, held)?;
        }
        if self.is_previewing {
            self.preview_open_jobs(make.make.id, held)?;
        }
        self.close_make(self.end_of(make).0)
    }

    /// Writes the jobs of a make that have no final outcome yet, and have something to show.
    fn preview_open_jobs(&mut self, make: MakeId, held: &HeldMakes) -> io::Result<()> {
        for outcome in held.exited_jobs(make) {
            self.write_job(outcome, held)?;
        }
        for running in held.running_parents(make) {
            let (name, job) = (&running.job.name, Some(running.job.serial));
            self.open_target(&TargetInfo {
                name,
                job,
                host: None,
                start: running.start,
                end: None,
            })?;
            self.write_text(format!("+ {}\n", running.job.command).as_bytes())?;
            self.close_job(running.job.serial, held)?;
        }
        Ok(())
    }

    fn write_job(&mut self, outcome: &JobOutcome, held: &HeldMakes) -> io::Result<()> {
        let (Some(first), Some(last)) = (outcome.runs.first(), outcome.runs.last()) else {
            return Ok(());
        };
        let job = &outcome.job;
        // The format has no conflicts, and a run that was thrown away failed nothing.
        let is_void = matches!(outcome.status, Status::Conflict { .. });
        self.open_target(&TargetInfo {
            name: &job.name,
            job: Some(job.serial),
            host: last.host.as_deref(),
            start: first.start,
            end: Some((last.end, if is_void { 0 } else { outcome.exit_code() })),
        })?;
        if self.format.explains {
            self.out.write_reason(explain::codes(&job.reason).number, job.reason.subject())?;
        }
        let mut line_is_open = false;
        for run in &outcome.runs {
            let newline = if line_is_open { "\n" } else { "" };
            self.write_text(format!("{newline}+ {}\n", run.command).as_bytes())?;
            line_is_open = false;
            job_output::for_each_piece(&run.output, self.strip_colour, |_, piece| {
                line_is_open = !piece.ends_with(b"\n");
                self.write_text(piece)
            })?;
        }
        self.close_job(job.serial, held)
    }

    fn close_job(&mut self, job: JobSerial, held: &HeldMakes) -> io::Result<()> {
        for make in held.started_by(Some(job)) {
            self.write_held_make(make, held)?;
        }
        self.out.close_target()
    }

    fn open_target(&mut self, target: &TargetInfo) -> io::Result<()> {
        let names = self.format.attributes.iter().map(String::as_str);
        let mut attributes: Vec<_> =
            names.filter_map(|name| Some((name, self.attribute(target, name)?))).collect();
        if target.job.is_some() && target.end.is_none() {
            attributes.push(("sbs-unfinished", "1".into()));
        }
        self.out.open_target(&attributes)
    }

    fn attribute(&self, target: &TargetInfo, name: &str) -> Option<String> {
        match name {
            "nm" => Some(target.name.into()),
            "st" => Some(self.out.time(self.timestamp(target.start))),
            "et" => target.end.map(|(at, _)| self.out.time(self.timestamp(at))),
            "hn" => Some(target.host.unwrap_or(self.host()).into()),
            "ec" => target.end.map(|(_, exit_code)| exit_code.to_string()),
            _ => {
                let values = self.user_values.get(&target.job?)?;
                let (_, value) = values.iter().find(|(known, _)| known == name)?;
                if self.is_previewing { value.get().cloned() } else { Some(value.wait().clone()) }
            }
        }
    }

    fn write_text(&mut self, piece: &[u8]) -> io::Result<()> {
        if self.breaks.is_due_before(piece) {
            self.out.break_text()?;
        }
        self.out.write_text(&text_of(piece))
    }
}
