//! What a merged tree holds after its top make: each stage's history, then the metrics.
//! Both are gathered as the jobs go by.

use std::io::Seek;

use foldhash::HashMap;
use tempfile::SpooledTempFile;

use crate::log::output::Seconds;
use crate::store::history::History;
use crate::support::error::{IoContext, Result};
use crate::tree::read::annotation;
use crate::tree::sink::{Attrs, Sink, Writer};

const SPOOL_IN_MEMORY: usize = 4 << 20;

pub(super) struct Totals<'a> {
    histories: &'a [(&'a str, &'a History)],
    /// The id of each job that a history names; empty until that job goes by.
    ids: HashMap<&'a str, String>,
    /// The `history` elements of logs that were themselves merged trees.
    pub spool: Writer<SpooledTempFile>,
    pub has_spooled: bool,
    /// The logs' own metrics.
    pub metrics: Vec<(Attrs, String)>,
    pub jobs: usize,
    ran: usize,
    job_has_run: bool,
    conflicts: usize,
    end: f64,
}

impl<'a> Totals<'a> {
    pub fn new(histories: &'a [(&'a str, &'a History)]) -> Self {
        let names = histories.iter().flat_map(|(_, history)| {
            let edges = history.edges().flat_map(|edge| [edge.job.as_str(), &edge.needs]);
            history.jobs().map(|(name, _)| name).chain(edges)
        });
        let mut spool = Writer::document(SpooledTempFile::new(SPOOL_IN_MEMORY));
        spool.open("build", Attrs::NONE);
        Self {
            histories,
            ids: names.map(|name| (name, String::new())).collect(),
            spool,
            has_spooled: false,
            metrics: Vec::new(),
            jobs: 0,
            ran: 0,
            job_has_run: false,
            conflicts: 0,
            end: 0.0,
        }
    }

    /// Notes that the build lasted until `time` at least.
    pub fn reach(&mut self, time: f64) {
        self.end = self.end.max(time);
    }

    pub fn see(&mut self, element: &str, attrs: &Attrs) {
        match element {
            "job" => {
                self.jobs += 1;
                self.conflicts += usize::from(attrs.get("status") == Some("conflict"));
                self.job_has_run = false;
                if let Some(id) = self.ids.get_mut(attrs.text("name"))
                    && attrs.get("status") != Some("conflict")
                {
                    attrs.text("id").clone_into(id);
                }
            }
            "command" => self.ran += usize::from(!std::mem::replace(&mut self.job_has_run, true)),
            _ => {}
        }
    }

    pub fn write(mut self, exit_code: Option<i32>, sink: &mut dyn Sink) -> Result<()> {
        self.histories.iter().for_each(|(stage, history)| self.write_history(stage, history, sink));
        if self.has_spooled {
            self.spool.close();
            let rewind = |mut file: SpooledTempFile| file.rewind().map(|()| file);
            let mut file =
                self.spool.finish().and_then(rewind).cannot("write", "a temporary file")?;
            // These elements were within the limits when they were first read.
            let _ = annotation::read(&mut file, &mut Children { sink, depth: 0 });
        }
        sink.open("metrics", Attrs::NONE);
        let mut metric =
            |name, value: String| sink.leaf("metric", &Attrs::of("name", name), &value);
        metric("terminated", self.jobs.to_string());
        metric("runjobs", self.ran.to_string());
        metric("conflicts", self.conflicts.to_string());
        metric("duration", Seconds(self.end).to_string());
        metric("elapsed", Seconds(self.end).to_string());
        if let Some(code) = exit_code {
            metric("exitcode", code.to_string());
        }
        self.metrics.iter().for_each(|(attrs, value)| sink.leaf("metric", attrs, value));
        sink.close();
        Ok(())
    }

    fn write_history(&self, stage: &str, history: &History, sink: &mut dyn Sink) {
        let id = |name: &str| self.ids.get(name).map_or("", String::as_str);
        sink.open("history", &Attrs::of("stage", stage));
        let mut attrs = Attrs::default();
        for (name, entry) in history.jobs() {
            attrs.clear();
            attrs = attrs.with("name", name).with("seconds", Seconds(entry.seconds));
            attrs = attrs.with_any("job", id(name));
            if entry.peak_kib > 0 {
                attrs.set("peak_kib", entry.peak_kib);
            }
            if entry.retried {
                attrs.set("retried", 1);
            }
            sink.leaf("entry", &attrs, "");
        }
        for edge in history.edges() {
            let names =
                Attrs::of("name", &edge.job).with("needs", &edge.needs).with("file", &edge.file);
            sink.leaf(
                "dep",
                &names.with_any("job", id(&edge.job)).with_any("writejob", id(&edge.needs)),
                "",
            );
        }
        sink.close();
    }
}

/// Passes on all but the root element.
struct Children<'a> {
    sink: &'a mut dyn Sink,
    depth: usize,
}

impl Sink for Children<'_> {
    fn open(&mut self, name: &str, attrs: &Attrs) {
        if self.depth > 0 {
            self.sink.open(name, attrs);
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
