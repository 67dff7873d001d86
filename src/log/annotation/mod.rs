//! Writes Electric Make's annotation: one file for each make that asks, streamed as jobs end.
//! Times count from that make's start, and a sub-make follows the job that started it.

mod document;
mod preamble;

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use super::Options;
use super::event::*;
use super::nest::{Nest, make_of};
use super::worker::Sink;
use document::Document;

pub struct Annotator {
    info: Vec<(String, String)>,
    strip_colour: bool,
    files: super::LogFiles,
    build: Option<Arc<Build>>,
    open: Vec<Document>,
    nest: Nest,
    /// The first file that could not be written, and why. The next may fare better.
    failed: PathBuf,
    failure: Option<io::Error>,
}

impl Annotator {
    pub fn new(options: &Options, files: super::LogFiles) -> Self {
        Self {
            info: options.info.clone(),
            strip_colour: options.strips_colour(),
            files,
            build: None,
            open: Vec::new(),
            nest: Nest::default(),
            failed: "the annotation".into(),
            failure: None,
        }
    }

    fn begin(&mut self, make: &Arc<Make>) {
        let (Some(annotation), Some(build)) = (&make.annotation, &self.build) else { return };
        let permit = (self.files.permit)(&annotation.file).map_err(io::Error::other);
        let begun = permit.and_then(|permit| {
            Document::begin(
                permit.create()?,
                build,
                make,
                annotation,
                &self.info,
                self.strip_colour,
            )
        });
        match begun {
            Ok(document) => self.open.push(document),
            Err(error) => self.fail(annotation.file.clone(), error),
        }
    }

    /// Does something to each open file, and gives up on those that cannot be written.
    fn each(&mut self, mut act: impl FnMut(&mut Document, &mut Nest) -> io::Result<()>) {
        for at in (0..self.open.len()).rev() {
            let result = act(&mut self.open[at], &mut self.nest);
            if result.is_err() || self.open[at].ended {
                let file = self.open.remove(at).file;
                result.unwrap_or_else(|error| self.fail(file, error));
            }
        }
    }

    fn fail(&mut self, file: PathBuf, error: io::Error) {
        if self.failure.is_none() {
            (self.failed, self.failure) = (file, Some(error));
        }
    }
}

impl Sink for Annotator {
    const SEES_EVERY_JOB: bool = true;

    fn name(&self) -> String {
        self.failed.display().to_string()
    }

    fn event(&mut self, event: &Arc<Event>) -> io::Result<()> {
        match &**event {
            Event::BuildStarted(build) => self.build = Some(build.clone()),
            Event::MakeStarted(make) if make.parent.is_none() => self.begin(make),
            Event::MakeStarted(make) if !self.open.is_empty() => self.nest.hold(make),
            Event::Message { severity, text, at } if *severity != Severity::Info => {
                self.each(|document, _| document.message(*severity, text, *at));
            }
            Event::JobStarted { job, at, .. } => {
                for document in &mut self.open {
                    document.first_jobs.entry(job.make).or_insert(*at);
                }
            }
            Event::Edges(edges) => self.open.iter_mut().for_each(|document| document.learn(edges)),
            _ if self.nest.keeps(event) => {}
            _ => self.each(|document, nest| match make_of(event) == Some(document.make) {
                true => document.take(event, nest),
                false => Ok(()),
            }),
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.each(|document, _| document.out.flush());
        Ok(())
    }

    fn finish(&mut self) -> io::Result<()> {
        self.each(|document, _| document.leave(document.clock, 0));
        self.failure.take().map_or(Ok(()), Err)
    }
}
