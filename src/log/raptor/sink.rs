//! Turns a build's events into Raptor's log, each as it comes.
//! The build is one of Raptor's layers, and each make one of its makefiles.

use std::io::{self, Write};
use std::sync::Arc;

use foldhash::HashMap;

use super::writer::RaptorWriter;
use crate::log::destination::Destination;
use crate::log::event::{Build, Ending, Event, JobOwner, Make, MakeId};
use crate::log::files::LogFiles;
use crate::log::job_output::{OutputJoiner, PIECE_BYTES, TextBreaks};
use crate::log::options::LogOptions;
use crate::log::output::LogOutput;
use crate::log::sink::EventSink;
use crate::log::spool::Stream;
use crate::support::error::Result;
use crate::support::xml::XmlWriter;
use crate::support::xml::escape::text_of;

pub struct RaptorSink {
    out: RaptorWriter,
    name: String,
    info: Vec<(String, String)>,
    build: Option<Arc<Build>>,
    makes: HashMap<MakeId, Arc<Make>>,
    /// The unfinished lines of makes, which must not end up before a tag.
    partial_lines: HashMap<(MakeId, Stream), (OutputJoiner, Vec<u8>)>,
    breaks: TextBreaks,
}

impl RaptorSink {
    pub fn open(to: &Destination, options: &LogOptions, files: &LogFiles) -> Result<Self> {
        let xml = XmlWriter::new(LogOutput::open(to, files)?);
        Ok(Self {
            out: RaptorWriter { xml, strip_colour: options.strips_colour() },
            name: to.name(),
            info: options.info.clone(),
            build: None,
            makes: HashMap::default(),
            partial_lines: HashMap::default(),
            breaks: TextBreaks::default(),
        })
    }

    fn build_started(&mut self, build: &Build) -> io::Result<()> {
        let arguments = build.command_line.split_once(' ').map_or("", |(_, rest)| rest);
        self.out.message("info", &format!("Command-line-arguments {arguments}"))?;
        self.out.message("info", &format!("Current working directory {}", build.root.display()))?;
        for (name, value) in &self.info {
            self.out.named_info(name, value)?;
        }
        self.out.discovery("layers")?;
        self.out.progress(build, "progress:start", "layer", &build.makefile_base, 0.0)
    }

    fn build_ended(&mut self, build: &Build, at: f64, ending: Ending) -> io::Result<()> {
        if let Ending::Interrupted { signal } = ending {
            self.out.message("error", &format!("Interrupted by signal {signal}."))?;
        }
        self.out.progress(build, "progress:end", "layer", &build.makefile_base, at)?;
        self.out.message("info", &format!("Run time {at:.0} seconds"))
    }

    fn make_started(&mut self, build: &Build, make: &Arc<Make>) -> io::Result<()> {
        self.makes.insert(make.id, make.clone());
        let makefile = makefile(build, make);
        self.out.discovery("makefile")?;
        self.out.message("info", &format!("Making {makefile}"))?;
        self.out.message("info", &format!("Executing '{}'", make.command))?;
        self.out.progress(build, "progress:start", "makefile", &makefile, make.at)
    }

    fn make_ended(
        &mut self,
        build: &Build,
        make: MakeId,
        at: f64,
        exit_code: i32,
    ) -> io::Result<()> {
        self.write_make_output(make, Stream::Stdout, None)?;
        self.write_make_output(make, Stream::Stderr, None)?;
        let Some(make) = self.makes.remove(&make) else { return Ok(()) };
        self.out.progress(build, "progress:end", "makefile", &makefile(build, &make), at)?;
        if exit_code != 0 && make.parent.is_none() {
            self.out.message("error", "The make-engine exited with errors.")?;
        }
        Ok(())
    }

    /// Writes the lines that are whole. With no bytes the stream has ended, and so has its line.
    fn write_make_output(
        &mut self,
        make: MakeId,
        stream: Stream,
        bytes: Option<&[u8]>,
    ) -> io::Result<()> {
        let (joiner, text) = self.partial_lines.entry((make, stream)).or_default();
        text.extend(match bytes {
            Some(bytes) => joiner.push(bytes, self.out.strip_colour),
            None => joiner.take_rest(),
        });
        let must_end_line = bytes.is_none() || text.len() > PIECE_BYTES;
        if must_end_line && text.last().is_some_and(|&byte| byte != b'\n') {
            text.push(b'\n');
        }
        let end = memchr::memrchr(b'\n', text).map_or(0, |at| at + 1);
        if self.breaks.is_due_before(&text[..end]) {
            self.out.xml.empty_comment()?;
            self.out.xml.newline()?;
        }
        self.out.xml.text(&text_of(&text[..end]))?;
        text.drain(..end);
        Ok(())
    }
}

impl EventSink for RaptorSink {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn event(&mut self, event: &Arc<Event>) -> io::Result<()> {
        if let Event::BuildStarted(build) = &**event
            && self.build.replace(build.clone()).is_none()
        {
            self.out.open_log()?;
        }
        let Some(build) = &self.build.clone() else { return Ok(()) };
        match &**event {
            Event::BuildStarted(_) => self.build_started(build),
            Event::MakeStarted(make) => self.make_started(build, make),
            Event::JobEnded(outcome) => {
                let make = self.makes.get(&outcome.job.make).map(|make| &**make);
                self.out.recipes(build, make, outcome)
            }
            Event::MakeOutput(make, chunk) => {
                self.write_make_output(*make, chunk.stream, Some(&chunk.read()?))
            }
            Event::MakeEnded { make, at, exit_code } => {
                self.make_ended(build, *make, *at, *exit_code)
            }
            Event::Message { severity, text, .. } => self.out.message(severity.name(), text),
            Event::Products(owner, products) if !products.is_empty() => {
                self.out.clean(&build.root, owner, products.iter().map(|product| &product.file))?;
                self.out.whatlog(&build.root, owner, products)
            }
            Event::Removed(files) => {
                self.out.clean(&build.root, &JobOwner::default(), files.iter())
            }
            Event::BuildEnded { at, ending } => self.build_ended(build, *at, *ending),
            _ => Ok(()),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.xml.get_mut().flush()
    }

    fn finish(&mut self) -> io::Result<()> {
        if self.build.is_none() {
            self.out.open_log()?;
        }
        self.out.xml.close("buildlog")?;
        self.flush()
    }
}

fn makefile(build: &Build, make: &Make) -> String {
    build.root.join(&make.dir).join(&make.makefile).display().to_string()
}
