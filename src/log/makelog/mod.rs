//! Writes nmake's structured build log: a `tg` for each job that ran, a `makelog` for each make.
//! The DTD nests a make only in a `tg`, so each stage is a target of the build's top `makelog`.

mod format;

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;
use jiff::tz::TimeZone;

use self::format::{Answer, Asker};
pub use self::format::{Defined, Format};
use super::event::*;
use super::nest::{Held, Nest};
use super::output::{self, Breaks, Mender, Out};
use super::worker::Sink;
use super::{Destination, explain};
use crate::support::error::Result;
use crate::support::xml::{Attr, Text};

#[derive(Clone, Debug)]
pub struct Options {
    pub to: Destination,
    pub format: Format,
}

pub struct Makelog {
    out: Out,
    options: Options,
    base: String,
    info: Vec<(String, String)>,
    strip_colour: bool,
    zone: TimeZone,
    build: Option<Arc<Build>>,
    /// The make that is the top `makelog`, if that is not the build itself.
    top: Option<MakeId>,
    /// For each `makelog` that is open, the unfinished characters of its own output.
    levels: Vec<[Mender; 2]>,
    breaks: Breaks,
    nest: Nest,
    stage: Option<MakeId>,
    dirs: HashMap<MakeId, PathBuf>,
    asker: Asker,
    answers: HashMap<Serial, Vec<(String, Answer)>>,
    /// The latest time seen, and the exit code of the top make or the build.
    clock: f64,
    exit_code: Option<i32>,
}

/// What a `tg` says of a job or a stage.
struct Target<'a> {
    name: &'a str,
    start: f64,
    end: f64,
    host: &'a str,
    exit_code: i32,
    answers: Vec<(String, Answer)>,
}

impl Makelog {
    pub fn open(
        makelog: &Options,
        options: &super::Options,
        base: &str,
        files: &super::LogFiles,
    ) -> Result<Self> {
        Ok(Self {
            out: makelog.to.open(files)?,
            options: makelog.clone(),
            base: base.into(),
            info: options.info.clone(),
            strip_colour: options.strips_colour(),
            zone: TimeZone::system(),
            build: None,
            top: None,
            levels: Vec::new(),
            breaks: Breaks::default(),
            nest: Nest::default(),
            stage: None,
            dirs: HashMap::default(),
            asker: Asker::default(),
            answers: HashMap::default(),
            clock: 0.0,
            exit_code: None,
        })
    }

    fn time(&self, build: &Build, at: f64) -> String {
        let time = build.time(at);
        format!("{:.9}", time.display_with_offset(self.zone.to_offset(time)))
    }

    fn element(&mut self, name: &str, text: &str) -> io::Result<()> {
        writeln!(self.out, "<{name}>{}</{name}>", Text(text.as_bytes()))
    }

    fn begin(&mut self, build: &Build) -> io::Result<()> {
        writeln!(self.out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<buildlog>\n<buildinfo>")?;
        self.element("stime", &self.time(build, 0.0))?;
        self.element("emapver", explain::VERSION)?;
        for (name, value) in &self.info {
            writeln!(self.out, "<info name=\"{}\" value=\"{}\"/>", Attr(name), Attr(value))?;
        }
        writeln!(self.out, "<args>")?;
        for argument in std::env::args_os().skip(1) {
            self.element("arg", &argument.to_string_lossy())?;
        }
        writeln!(self.out, "</args>\n</buildinfo>")
    }

    /// Opens the `makelog` of a make, or that of the build.
    fn enter(&mut self, build: &Build, make: Option<&Make>) -> io::Result<()> {
        writeln!(self.out, "<makelog>\n<makeinfo>")?;
        self.element("stime", &self.time(build, make.map_or(0.0, |make| make.at)))?;
        if self.levels.is_empty() {
            let system = rustix::system::uname();
            let system = [system.sysname(), system.release()].map(|part| part.to_string_lossy());
            let program = make.and_then(|make| make.command.split(' ').next());
            self.element("make", program.unwrap_or("sbs"))?;
            self.element("makeversion", concat!("sbs ", env!("CARGO_PKG_VERSION")))?;
            self.element("makelog_format", &self.options.format.text())?;
            self.element("host", &build.host)?;
            self.element("version_os", &system.join(" "))?;
        }
        let dir = make.map_or(build.root.clone(), |make| build.root.join(&make.dir));
        self.element("pwd", &dir.components().collect::<PathBuf>().to_string_lossy())?;
        self.element("makefile", &make.map_or(&self.base, |make| &make.makefile).clone())?;
        self.element("makelevel", &self.levels.len().to_string())?;
        self.levels.push(Default::default());
        writeln!(self.out, "</makeinfo>")
    }

    fn leave(&mut self, build: &Build, at: f64) -> io::Result<()> {
        for mut mender in self.levels.pop().unwrap_or_default() {
            self.text(&mender.rest())?;
        }
        writeln!(self.out, "<makeinfo>")?;
        self.element("etime", &self.time(build, at))?;
        writeln!(self.out, "</makeinfo>\n</makelog>")
    }

    fn text(&mut self, piece: &[u8]) -> io::Result<()> {
        let pause = if self.breaks.due(piece) { "<!---->" } else { "" };
        write!(self.out, "{pause}{}", Text(piece))
    }

    /// Writes an event into the innermost `makelog`.
    fn record(&mut self, build: &Build, event: &Event) -> io::Result<()> {
        if self.levels.is_empty() {
            self.enter(build, None)?;
        }
        match event {
            Event::JobEnded(outcome) => self.job(build, outcome),
            Event::MakeOutput(_, chunk) => {
                let level = self.levels.len() - 1;
                let mender = &mut self.levels[level][chunk.stream as usize];
                let text = mender.feed(&chunk.read()?, self.strip_colour);
                self.text(&text)
            }
            Event::Message { severity, text, .. } => {
                self.text(format!("sbs: {}: {text}\n", severity.name()).as_bytes())
            }
            _ => Ok(()),
        }
    }

    fn open_target(&mut self, build: &Build, target: &Target) -> io::Result<()> {
        write!(self.out, "<tg")?;
        for name in &self.options.format.attributes {
            let value = match name.as_str() {
                "nm" => target.name.into(),
                "st" => self.time(build, target.start),
                "et" => self.time(build, target.end),
                "hn" => target.host.into(),
                "ec" => target.exit_code.to_string(),
                _ => match target.answers.iter().find(|answer| answer.0 == *name) {
                    Some((_, answer)) => answer.wait().clone(),
                    None => continue,
                },
            };
            write!(self.out, " {name}=\"{}\"", Attr(&value))?;
        }
        writeln!(self.out, ">")
    }

    fn job(&mut self, build: &Build, outcome: &Outcome) -> io::Result<()> {
        let (Some(first), Some(last)) = (outcome.runs.first(), outcome.runs.last()) else {
            return Ok(());
        };
        let job = &outcome.job;
        let target = Target {
            name: &job.name,
            start: first.start,
            end: last.end,
            host: last.host.as_ref().unwrap_or(&build.host),
            exit_code: outcome.exit_code(),
            answers: self.answers.remove(&job.serial).unwrap_or_default(),
        };
        self.open_target(build, &target)?;
        if self.options.format.explains {
            write!(self.out, "<es><f>{}</f>", explain::spelling(&job.reason).number)?;
            if let Some(subject) = job.reason.subject() {
                write!(self.out, "<f>{}</f>", Text(subject.as_bytes()))?;
            }
            writeln!(self.out, "</es>")?;
        }
        let mut line_is_open = false;
        for run in &outcome.runs {
            let newline = if std::mem::take(&mut line_is_open) { "\n" } else { "" };
            self.text(format!("{newline}+ {}\n", run.command).as_bytes())?;
            output::pieces(&run.output, self.strip_colour, |_, piece| {
                line_is_open = !piece.ends_with(b"\n");
                self.text(piece)
            })?;
        }
        for held in self.nest.release(Some(job.serial)) {
            self.nested(build, &held)?;
        }
        writeln!(self.out, "</tg>")
    }

    /// When a held make ended, and how.
    fn end_of(&self, held: &Held) -> (f64, i32) {
        let end = held.events.iter().rev().find_map(|event| match **event {
            Event::MakeEnded { at, exit_code, .. } => Some((at, exit_code)),
            _ => None,
        });
        end.unwrap_or((self.clock, self.exit_code.unwrap_or(1)))
    }

    fn nested(&mut self, build: &Build, held: &Held) -> io::Result<()> {
        self.enter(build, Some(&held.make))?;
        held.events.iter().try_for_each(|event| self.record(build, event))?;
        self.leave(build, self.end_of(held).0)
    }

    /// A stage is written when it ends, because its `tg` begins by saying how.
    fn write_stage(&mut self, build: &Build) -> io::Result<()> {
        for held in self.nest.release(None) {
            if self.levels.is_empty() {
                self.enter(build, None)?;
            }
            let (end, exit_code) = self.end_of(&held);
            let name = held.make.stage.as_ref().unwrap_or(&held.make.makefile);
            let (start, host) = (held.make.at, &build.host);
            self.open_target(
                build,
                &Target { name, start, end, host, exit_code, answers: Vec::new() },
            )?;
            self.nested(build, &held)?;
            writeln!(self.out, "</tg>")?;
        }
        Ok(())
    }

    fn ask(&mut self, job: &Job, exit_code: Option<i32>) {
        let Some(dir) = self.dirs.get(&job.make) else { return };
        let due =
            self.options.format.defined.iter().filter(|one| one.at_end == exit_code.is_some());
        for Defined { name, command, .. } in due {
            let answers = self.answers.entry(job.serial).or_default();
            if answers.iter().all(|answer| answer.0 != *name) {
                answers.push((name.clone(), self.asker.ask(command, dir, &job.name, exit_code)));
            }
        }
    }
}

impl Sink for Makelog {
    fn name(&self) -> String {
        self.options.to.name()
    }

    fn event(&mut self, event: &Arc<Event>) -> io::Result<()> {
        if let Event::BuildStarted(build) = &**event {
            self.build = Some(build.clone());
            return self.begin(build);
        }
        let Some(build) = &self.build.clone() else { return Ok(()) };
        match &**event {
            Event::MakeStarted(make) => {
                self.dirs.insert(make.id, build.root.join(&make.dir));
                if make.parent.is_none() && make.stage.is_none() && self.levels.is_empty() {
                    self.top = Some(make.id);
                    return self.enter(build, Some(make));
                }
                self.stage = self.stage.or(make.parent.is_none().then_some(make.id));
                self.nest.hold(make);
            }
            Event::JobStarted { job, .. } => self.ask(job, None),
            Event::JobExited { job, exit_code } => self.ask(job, Some(*exit_code)),
            Event::JobEnded(outcome) if outcome.runs.is_empty() => {}
            Event::JobEnded(_) | Event::MakeOutput(..) | Event::Message { .. } => {
                if let Event::JobEnded(outcome) = &**event {
                    self.ask(&outcome.job, Some(outcome.exit_code()));
                }
                if !self.nest.keeps(event) {
                    self.record(build, event)?;
                }
            }
            Event::MakeEnded { make, at, exit_code } => {
                self.clock = *at;
                self.nest.keeps(event);
                if self.top == Some(*make) {
                    self.exit_code = Some(*exit_code);
                } else if self.stage.take_if(|stage| stage == make).is_some() {
                    self.write_stage(build)?;
                }
            }
            Event::BuildEnded { at, ending } => {
                self.clock = *at;
                self.exit_code.get_or_insert(ending.exit_code());
            }
            _ => {}
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn finish(&mut self) -> io::Result<()> {
        let Some(build) = &self.build.clone() else {
            return writeln!(self.out, "<buildlog/>").and_then(|()| self.out.flush());
        };
        self.write_stage(build)?;
        if self.levels.is_empty() {
            self.enter(build, None)?;
        }
        self.leave(build, self.clock)?;
        writeln!(self.out, "<buildinfo>")?;
        self.element("ecode", &self.exit_code.unwrap_or(1).to_string())?;
        self.element("etime", &self.time(build, self.clock))?;
        writeln!(self.out, "</buildinfo>\n</buildlog>")?;
        self.out.flush()
    }
}
