//! Turns a build's events into annotation: one file for each make that asks, streamed as jobs end.
//! Times count from that make's start, and a sub-make follows the job that started it.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::document::AnnotationDocument;
use crate::log::event::{Build, Event, Make, Severity};
use crate::log::files::LogFiles;
use crate::log::held::{HeldMakes, make_of};
use crate::log::options::LogOptions;
use crate::log::output::LogOutput;
use crate::log::sink::EventSink;

pub struct AnnotationSink {
    options: LogOptions,
    files: LogFiles,
    build: Option<Arc<Build>>,
    documents: Vec<AnnotationDocument>,
    held: HeldMakes,
    /// The first file that could not be written, and why. The other files are still written.
    failed_file: PathBuf,
    failure: Option<io::Error>,
}

impl AnnotationSink {
    pub fn new(options: &LogOptions, files: LogFiles) -> Self {
        Self {
            options: options.clone(),
            files,
            build: None,
            documents: Vec::new(),
            held: HeldMakes::default(),
            failed_file: "the annotation".into(),
            failure: None,
        }
    }

    fn begin_document(&mut self, make: &Arc<Make>) {
        let (Some(annotation), Some(build)) = (&make.annotation, &self.build) else { return };
        let permit = (self.files.permit)(&annotation.file).map_err(io::Error::other);
        match permit.and_then(LogOutput::create) {
            Ok(output) => {
                self.documents.push(AnnotationDocument::begin(
                    output,
                    build,
                    make,
                    annotation,
                    &self.options,
                ));
            }
            Err(error) => self.fail(annotation.file.clone(), error),
        }
    }

    /// Writes to each open file, and drops those that have ended or cannot be written.
    fn write_each(
        &mut self,
        mut write: impl FnMut(&mut AnnotationDocument, &mut HeldMakes) -> io::Result<()>,
    ) {
        for index in (0..self.documents.len()).rev() {
            match write(&mut self.documents[index], &mut self.held) {
                Ok(()) if self.documents[index].has_ended() => drop(self.documents.remove(index)),
                Ok(()) => {}
                Err(error) => {
                    let file = self.documents.remove(index).file;
                    self.fail(file, error);
                }
            }
        }
    }

    fn fail(&mut self, file: PathBuf, error: io::Error) {
        if self.failure.is_none() {
            self.failed_file = file;
            self.failure = Some(error);
        }
    }
}

impl EventSink for AnnotationSink {
    const SEES_EVERY_JOB: bool = true;

    fn name(&self) -> String {
        self.failed_file.display().to_string()
    }

    fn event(&mut self, event: &Arc<Event>) -> io::Result<()> {
        self.held.observe(event);
        match &**event {
            Event::BuildStarted(build) => self.build = Some(build.clone()),
            Event::MakeStarted(make) if make.parent.is_none() => self.begin_document(make),
            Event::MakeStarted(make) if !self.documents.is_empty() => self.held.hold(make),
            Event::Message { severity, text, at } if *severity != Severity::Info => {
                self.write_each(|document, _| document.write_message(*severity, text, *at));
            }
            Event::JobStarted { job, at, .. } => {
                for document in &mut self.documents {
                    document.note_job_start(job.make, *at);
                }
            }
            Event::JobExited(_) => self.write_each(|document, _| document.request_preview()),
            Event::Edges(edges) => {
                for document in &mut self.documents {
                    document.add_dependencies(edges);
                }
            }
            _ => {
                let is_held = self.held.keep(event);
                self.write_each(|document, held| match make_of(event) {
                    _ if is_held => document.request_preview(),
                    Some(make) if make == document.make => document.add(event, held),
                    _ => Ok(()),
                });
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.write_each(|document, held| document.flush(held));
        Ok(())
    }

    fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    fn finish(&mut self) -> io::Result<()> {
        self.write_each(AnnotationDocument::abandon);
        self.failure.take().map_or(Ok(()), Err)
    }
}
