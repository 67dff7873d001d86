//! Turns a build's events into nmake's log, and runs the users' attribute commands on the way.
//! The DTD nests a make only in a `tg`, so each stage is a target of the build's top `makelog`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use foldhash::HashMap;

use super::commands::AttributeCommands;
use super::document::MakelogDocument;
use super::options::{MakelogOptions, UserAttribute};
use crate::log::event::{Event, JobDescription, Make, MakeId};
use crate::log::files::LogFiles;
use crate::log::held::HeldMakes;
use crate::log::options::LogOptions;
use crate::log::output::LogOutput;
use crate::log::sink::EventSink;
use crate::support::error::Result;

pub struct MakelogSink {
    name: String,
    document: MakelogDocument,
    held: HeldMakes,
    /// The make that is the top `makelog`, if that is not the build itself.
    top_make: Option<MakeId>,
    stage: Option<MakeId>,
    dirs: HashMap<MakeId, PathBuf>,
    defined: Vec<UserAttribute>,
    commands: AttributeCommands,
}

impl MakelogSink {
    pub fn open(makelog: &MakelogOptions, options: &LogOptions, files: &LogFiles) -> Result<Self> {
        let output = LogOutput::open(&makelog.to, files)?;
        Ok(Self {
            name: makelog.to.name(),
            document: MakelogDocument::new(output, &makelog.format, options),
            held: HeldMakes::default(),
            top_make: None,
            stage: None,
            dirs: HashMap::default(),
            defined: makelog.format.defined.clone(),
            commands: AttributeCommands::default(),
        })
    }

    fn make_started(&mut self, make: &Arc<Make>) -> io::Result<()> {
        self.dirs.insert(make.id, self.document.dir_of(Some(make)));
        if make.parent.is_none() && make.stage.is_none() && !self.document.has_open_make() {
            self.top_make = Some(make.id);
            return self.document.open_make(Some(make));
        }
        if make.parent.is_none() {
            self.stage.get_or_insert(make.id);
        }
        self.held.hold(make);
        Ok(())
    }

    fn write_or_hold(&mut self, event: &Arc<Event>) -> io::Result<()> {
        if self.held.keep(event) {
            self.document.output().request_preview();
            return Ok(());
        }
        self.document.write_event(event, &self.held)?;
        self.held.release_below(event);
        Ok(())
    }

    /// A stage is written when it ends, because its `tg` begins by saying how.
    fn write_stages(&mut self) -> io::Result<()> {
        self.document.write_stages(&self.held)?;
        self.held.release(None);
        Ok(())
    }

    /// Starts the commands that are due as a job starts, or with its exit code as it ends.
    fn start_commands(&mut self, job: &JobDescription, exit_code: Option<i32>) {
        let Some(dir) = self.dirs.get(&job.make) else { return };
        for defined in self.defined.iter().filter(|it| it.at_end == exit_code.is_some()) {
            let values = self.document.user_values.entry(job.serial).or_default();
            if values.iter().all(|(name, _)| *name != defined.name) {
                let value = self.commands.start(&defined.command, dir, &job.name, exit_code);
                values.push((defined.name.clone(), value));
            }
        }
    }
}

impl EventSink for MakelogSink {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn event(&mut self, event: &Arc<Event>) -> io::Result<()> {
        self.held.observe(event);
        match &**event {
            Event::BuildStarted(build) => self.document.open_build(build)?,
            Event::MakeStarted(make) => self.make_started(make)?,
            Event::JobStarted { job, .. } => self.start_commands(job, None),
            Event::JobExited(outcome) => {
                self.start_commands(&outcome.job, Some(outcome.exit_code()));
                self.document.output().request_preview();
            }
            Event::JobEnded(outcome) if !outcome.runs.is_empty() => {
                self.start_commands(&outcome.job, Some(outcome.exit_code()));
                self.write_or_hold(event)?;
            }
            Event::MakeOutput(..) | Event::Message { .. } => self.write_or_hold(event)?,
            Event::MakeEnded { make, at, exit_code } => {
                self.document.clock = *at;
                self.held.keep(event);
                if self.top_make == Some(*make) {
                    self.document.exit_code = Some(*exit_code);
                } else if self.stage == Some(*make) {
                    self.stage = None;
                    self.write_stages()?;
                }
            }
            Event::BuildEnded { at, ending } => {
                self.document.clock = *at;
                // The first layer that fails decides.
                let has_failed = self.document.exit_code.is_some_and(|code| code != 0);
                if !has_failed && (self.top_make.is_none() || self.document.exit_code.is_none()) {
                    self.document.exit_code = Some(ending.exit_code());
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        let Some(start) = self.document.output().flush_or_begin_preview()? else { return Ok(()) };
        self.document.write_preview(self.top_make, &self.held)?;
        self.document.output().end_preview(start)
    }

    fn finish(&mut self) -> io::Result<()> {
        self.write_stages()?;
        self.document.close_build()?;
        self.document.output().flush()
    }
}
