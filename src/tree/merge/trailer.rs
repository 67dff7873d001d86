//! What a merged tree holds after its top make: histories, known warnings, and then the metrics.
//! They are gathered as the jobs go by.

use std::io::{self, BufWriter, Seek};

use foldhash::HashMap;
use tempfile::SpooledTempFile;

use crate::log::annotation::attributes::Attributes;
use crate::log::annotation::elements::ElementSink;
use crate::log::annotation::writer::{AnnotationWriter, Seconds};
use crate::log::annotation::xml::{AnnotationKind, XmlSink};
use crate::log::known_warnings::file::KnownWarnings;
use crate::store::history::History;
use crate::support::error::{IoContext, Result};
use crate::tree::read::annotation;

const DEFERRED_IN_MEMORY: usize = 4 << 20;

type Deferred = XmlSink<BufWriter<SpooledTempFile>>;

pub(super) struct Trailer<'a> {
    histories: &'a [(&'a str, &'a History)],
    /// The id of each job that a history names; empty until that job goes by.
    ids: HashMap<&'a str, String>,
    /// The `history` and `warnings` elements of logs that were themselves merged trees.
    deferred: Option<Deferred>,
    /// The logs' own metrics.
    pub metrics: Vec<(Attributes, String)>,
    jobs: usize,
    jobs_run: usize,
    job_has_run: bool,
    conflicts: usize,
    end: f64,
}

impl<'a> Trailer<'a> {
    /// Each branch counts as a job.
    pub fn new(histories: &'a [(&'a str, &'a History)], branches: usize) -> Self {
        let names = histories.iter().flat_map(|(_, history)| {
            let edges = history.edges().flat_map(|edge| [edge.job.as_str(), &edge.needs]);
            history.jobs().map(|(name, _)| name).chain(edges)
        });
        Self {
            histories,
            ids: names.map(|name| (name, String::new())).collect(),
            deferred: None,
            metrics: Vec::new(),
            jobs: branches,
            jobs_run: 0,
            job_has_run: false,
            conflicts: 0,
            end: 0.0,
        }
    }

    /// Notes that the build lasted until `time` at least.
    pub fn extend_to(&mut self, time: f64) {
        self.end = self.end.max(time);
    }

    /// Takes elements that are to come after the top make.
    pub fn deferred(&mut self) -> &mut impl ElementSink {
        self.deferred.get_or_insert_with(|| {
            let file = BufWriter::new(SpooledTempFile::new(DEFERRED_IN_MEMORY));
            let mut deferred = XmlSink::new(file, AnnotationKind::Tree);
            deferred.open("build", Attributes::NONE);
            deferred
        })
    }

    pub fn count(&mut self, element: &str, attributes: &Attributes) {
        match element {
            "job" => {
                self.jobs += 1;
                self.job_has_run = false;
                if attributes.get("status") == Some("conflict") {
                    self.conflicts += 1;
                } else if let Some(id) = self.ids.get_mut(attributes.text("name")) {
                    attributes.text("id").clone_into(id);
                }
            }
            "command" if !self.job_has_run => {
                self.job_has_run = true;
                self.jobs_run += 1;
            }
            _ => {}
        }
    }

    pub fn write(
        mut self,
        known_warnings: Option<&KnownWarnings>,
        exit_code: Option<i32>,
        out: &mut AnnotationWriter<impl ElementSink>,
    ) -> Result<()> {
        for (stage, history) in self.histories {
            self.write_history(stage, history, out);
        }
        if let Some(known) = known_warnings.filter(|known| !known.jobs.is_empty()) {
            write_known_warnings(known, out);
        }
        if let Some(deferred) = self.deferred.take() {
            let action = "write a file in the temporary folder (TMPDIR),";
            replay(deferred, &mut out.sink).cannot(action, std::env::temp_dir())?;
        }
        out.element("metrics").open();
        out.metric("terminated", self.jobs);
        out.metric("runjobs", self.jobs_run);
        out.metric("conflicts", self.conflicts);
        out.metric("duration", Seconds(self.end));
        out.metric("elapsed", Seconds(self.end));
        if let Some(code) = exit_code {
            out.metric("exitcode", code);
        }
        for (attributes, value) in &self.metrics {
            out.sink.leaf("metric", attributes, value);
        }
        out.close();
        Ok(())
    }

    fn write_history(
        &self,
        stage: &str,
        history: &History,
        out: &mut AnnotationWriter<impl ElementSink>,
    ) {
        let id = |name: &str| self.ids.get(name).map_or("", String::as_str);
        out.element("history").with("stage", stage).open();
        for (name, entry) in history.jobs() {
            out.element("entry")
                .with("name", name)
                .with("seconds", Seconds(entry.seconds))
                .nonempty("job", id(name))
                .optional("peak_kib", (entry.peak_kib > 0).then_some(entry.peak_kib))
                .optional("retried", entry.retried.then_some(1))
                .empty();
        }
        for edge in history.edges() {
            out.element("dep")
                .with("name", &edge.job)
                .with("needs", &edge.needs)
                .with("file", &edge.file)
                .nonempty("job", id(&edge.job))
                .nonempty("writejob", id(&edge.needs))
                .empty();
        }
        out.close();
    }
}

fn write_known_warnings(known: &KnownWarnings, out: &mut AnnotationWriter<impl ElementSink>) {
    out.element("warnings").open();
    for job in known.jobs.values() {
        out.element("printedBy")
            .with("name", &job.key.name)
            .nonempty("dir", &job.key.dir)
            .nonempty("config", &job.key.config)
            .open();
        for warning in &job.warnings {
            let element = out.element("warning").with("file", &warning.file);
            element
                .with("line", warning.line)
                .with("column", warning.column)
                .text(&warning.message);
        }
        out.close();
    }
    out.close();
}

fn replay(mut deferred: Deferred, sink: &mut dyn ElementSink) -> io::Result<()> {
    deferred.close();
    let mut file = deferred.finish()?.into_inner()?;
    file.rewind()?;
    // These elements were within the limits when they were first read.
    let _ = annotation::read(&mut file, &mut WithoutRoot { sink, depth: 0 });
    Ok(())
}

struct WithoutRoot<'a> {
    sink: &'a mut dyn ElementSink,
    depth: usize,
}

impl ElementSink for WithoutRoot<'_> {
    fn open(&mut self, name: &str, attributes: &Attributes) {
        if self.depth > 0 {
            self.sink.open(name, attributes);
        }
        self.depth += 1;
    }

    fn text(&mut self, text: &str) {
        self.sink.text(text);
    }

    fn close(&mut self) {
        self.depth -= 1;
        if self.depth > 0 {
            self.sink.close();
        }
    }
}
