//! What the readers of other formats share: they fill in records, and this says them as annotation.

use crate::log::output::Seconds;
use crate::tree::clock;
use crate::tree::sink::{Attrs, Sink};
use crate::tree::text::Clipped;

/// The most that is held of one job's text; past it the middle is left out, and marked.
const MAX_TEXT_BYTES: usize = 32 << 20;

#[derive(Default)]
pub(super) struct Record {
    /// Those of its `job` element, but for `id`. The `type` is `rule` unless it is here.
    pub attrs: Attrs,
    pub runs: Vec<Run>,
    pub reason: Option<Attrs>,
    pub exit_code: i32,
    pub unfinished: bool,
}

/// One attempt at a job. Times are seconds since 1970.
#[derive(Default)]
pub(super) struct Run {
    command: Clipped,
    output: Clipped,
    /// The line being gathered is part of a command, or it is not; `None` between lines.
    in_command: Option<bool>,
    pub times: Option<(f64, f64)>,
    pub host: String,
}

impl Run {
    pub fn timed(start: f64, end: f64) -> Self {
        Self { times: Some((start, end)), ..Self::default() }
    }

    /// Takes text in which commands are the lines that a shell traced with `+ `.
    pub fn push(&mut self, text: &str) {
        for mut line in text.split_inclusive('\n') {
            if self.in_command.is_none() {
                // The layout of the log, not the job's own output.
                if line.trim().is_empty() && self.output.is_empty() {
                    continue;
                }
                self.in_command = Some(line.starts_with("+ "));
                line = line.strip_prefix("+ ").unwrap_or(line);
            }
            let text =
                if self.in_command == Some(true) { &mut self.command } else { &mut self.output };
            text.push(line, MAX_TEXT_BYTES);
            self.in_command.take_if(|_| line.ends_with('\n'));
        }
    }

    pub fn has_text(&self) -> bool {
        !self.output.is_empty() || !self.command.is_empty()
    }
}

pub(super) struct Emitter<'a> {
    sink: &'a mut dyn Sink,
    /// What is known of the build; it is said when the first job or time comes.
    pub start: Option<f64>,
    pub properties: Vec<(String, String)>,
    pub make: Attrs,
    pub metrics: Vec<(&'static str, f64)>,
    /// Messages that came before that.
    early: Vec<(&'static str, String)>,
    open_makes: usize,
    jobs: usize,
}

impl<'a> Emitter<'a> {
    pub fn new(sink: &'a mut dyn Sink) -> Self {
        let (properties, make, metrics, early) = Default::default();
        Self { sink, start: None, properties, make, metrics, early, open_makes: 0, jobs: 0 }
    }

    pub fn is_full(&self) -> bool {
        self.sink.is_full()
    }

    /// Records the command line, and the number of slots if that gives it.
    pub fn command_line(&mut self, line: &str) {
        let mut words = line.split_whitespace().peekable();
        while let Some(word) = words.next() {
            let value = word.strip_prefix("-j").or(word.strip_prefix("--jobs"));
            let value = value.map(|value| value.trim_start_matches('='));
            let value =
                value.and_then(
                    |value| if value.is_empty() { words.peek().copied() } else { Some(value) },
                );
            if let Some(slots) = value.filter(|value| value.parse::<u32>().is_ok()) {
                self.properties.push(("Jobs".into(), slots.into()));
            }
        }
        self.properties.push(("CommandLine".into(), line.into()));
        self.make.set("cmd", line);
    }

    fn begin(&mut self) {
        if self.open_makes > 0 {
            return;
        }
        let mut build = Attrs::of("id", "local-build-id");
        if let Some(start) = self.start {
            build = build.with("start", clock::emake(start)).with("epoch", Seconds(start));
        }
        self.sink.open("build", &build);
        self.sink.open("properties", Attrs::NONE);
        for (name, value) in &self.properties {
            self.sink.leaf("property", &Attrs::of("name", name), value);
        }
        self.sink.close();
        self.sink.open("make", &self.make);
        self.open_makes = 1;
        for (severity, text) in std::mem::take(&mut self.early) {
            self.message(severity, &text);
        }
    }

    /// Opens a make that belongs to the last job.
    pub fn open_make(&mut self, attrs: Attrs) {
        self.begin();
        self.sink.open("make", &attrs.with("level", self.open_makes));
        self.open_makes += 1;
    }

    pub fn close_make(&mut self) {
        if self.open_makes > 1 {
            self.open_makes -= 1;
            self.sink.close();
        }
    }

    /// Text that belongs to no job has the severity `info`.
    pub fn message(&mut self, severity: &'static str, text: &str) {
        const MAX_EARLY: usize = 1000;
        if text.trim().is_empty() {
        } else if self.open_makes == 0 && self.early.len() < MAX_EARLY {
            self.early.push((severity, text.into()));
        } else {
            self.begin();
            self.sink.leaf("message", &Attrs::of("severity", severity), text.trim_matches('\n'));
        }
    }

    /// Returns the job's id. A job with `ran` false has its text, if any, outside a command.
    pub fn job(&mut self, mut record: Record, ran: bool) -> String {
        let first = record.runs.iter().find_map(|run| run.times);
        self.start = self.start.or(first.map(|(start, _)| start));
        self.begin();
        self.jobs += 1;
        let id = format!("J{:08x}", self.jobs);
        let mut attrs = Attrs::of("id", &id);
        record.attrs.iter().for_each(|(name, value)| attrs.set(name, value));
        self.sink.open("job", &attrs.with("type", "rule"));
        record.reason.inspect(|why| self.sink.leaf("why", why, ""));
        for (index, run) in record.runs.iter_mut().enumerate() {
            let (command, output) =
                (run.command.take(MAX_TEXT_BYTES), run.output.take(MAX_TEXT_BYTES));
            if ran {
                self.sink.open("command", &Attrs::of("attempt", index + 1));
                self.sink.leaf("argv", Attrs::NONE, command.trim_end_matches('\n'));
            }
            if !output.is_empty() {
                // Both XML formats put a line break of their own after the text.
                let doubled = output.strip_suffix('\n').filter(|text| text.ends_with('\n'));
                self.sink.leaf("output", &Attrs::of("src", "prog"), doubled.unwrap_or(&output));
            }
            if ran {
                self.sink.close();
            }
        }
        for run in &record.runs {
            if let Some((start, (from, to))) = self.start.zip(run.times) {
                let timing = Attrs::of("invoked", Seconds(from - start))
                    .with("completed", Seconds(to - start));
                self.sink.leaf("timing", &timing.with("node", &run.host), "");
            }
        }
        if record.exit_code != 0 {
            self.sink.leaf("failed", &Attrs::of("code", record.exit_code), "");
        }
        if record.unfinished {
            self.sink.leaf("unfinished", Attrs::NONE, "");
        }
        self.sink.close();
        id
    }

    pub fn parse_job(&mut self, start: f64, end: f64) {
        let (attrs, runs) = (Attrs::of("type", "parse"), vec![Run::timed(start, end)]);
        self.job(Record { attrs, runs, ..Record::default() }, false);
    }

    pub fn finish(mut self) {
        self.begin();
        (0..self.open_makes).for_each(|_| self.sink.close());
        self.sink.open("metrics", Attrs::NONE);
        for (name, value) in &self.metrics {
            self.sink.leaf("metric", &Attrs::of("name", name), &value.to_string());
        }
        self.sink.close();
        self.sink.close();
    }
}
