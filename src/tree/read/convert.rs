//! What the readers of formats other than annotation share.
//! They fill in a record for each job, and this hands it to the writer of annotation.

use crate::log::annotation::attributes::Attributes;
use crate::log::annotation::elements::ElementSink;
use crate::log::annotation::writer::{AnnotationWriter, JobLabel, PrintedBy};
use crate::log::event::Severity;
use crate::log::spool::Stream;
use crate::tree::clipped::ClippedText;
use crate::tree::dates;

/// The most that is held of one job's text; past it the middle is left out, and marked.
const MAX_TEXT_BYTES: usize = 32 << 20;
/// The most properties, metrics or early messages that are held.
const MAX_HELD: usize = 1000;

#[derive(Default)]
pub struct JobRecord {
    /// Those of its `job` element, but for `id`. The `type` is `rule` unless it is here.
    pub attributes: Attributes,
    pub attempts: Vec<LoggedAttempt>,
    /// How many attempts there were, if that is more than the log tells apart.
    pub attempt_count: u32,
    pub reason: Option<Attributes>,
    pub exit_code: i32,
    pub unfinished: bool,
}

/// What a job ran.
#[derive(Clone, Copy, PartialEq)]
pub enum Ran {
    Command,
    /// Its text, if it has any, is written outside a `command` element.
    Nothing,
}

/// One attempt at a job. Times are seconds since 1970.
#[derive(Default)]
pub struct LoggedAttempt {
    command: ClippedText,
    output: ClippedText,
    line: Option<LineKind>,
    pub times: Option<(f64, f64)>,
    pub host: String,
}

/// What the line that is being gathered is part of.
#[derive(Clone, Copy)]
enum LineKind {
    Command,
    Output,
}

impl LoggedAttempt {
    pub fn timed(start: f64, end: f64) -> Self {
        Self { times: Some((start, end)), ..Self::default() }
    }

    /// Takes text in which commands are the lines that a shell traced with `+ `.
    pub fn push(&mut self, text: &str) {
        for line in text.split_inclusive('\n') {
            let (kind, line) = match (self.line, line.strip_prefix("+ ")) {
                (Some(kind), _) => (kind, line),
                (None, Some(command)) => (LineKind::Command, command),
                // The layout of the log, not the job's own output.
                (None, None) if line.trim().is_empty() && self.output.is_empty() => continue,
                (None, None) => (LineKind::Output, line),
            };
            match kind {
                LineKind::Command => self.command.push(line, MAX_TEXT_BYTES),
                LineKind::Output => self.output.push(line, MAX_TEXT_BYTES),
            }
            self.line = if line.ends_with('\n') { None } else { Some(kind) };
        }
    }

    pub fn has_text(&self) -> bool {
        !self.output.is_empty() || !self.command.is_empty()
    }
}

pub struct Converter<'a> {
    out: AnnotationWriter<&'a mut dyn ElementSink>,
    /// What is known of the build. It is written when the first job comes.
    pub start: Option<f64>,
    pub top_make: Attributes,
    properties: Vec<(String, String)>,
    early_messages: Vec<(Severity, String)>,
    metrics: Vec<(&'static str, f64)>,
    open_makes: usize,
    jobs: u32,
}

impl<'a> Converter<'a> {
    pub fn new(sink: &'a mut dyn ElementSink) -> Self {
        let (top_make, properties, early_messages, metrics) = Default::default();
        let out = AnnotationWriter::new(sink);
        Self {
            out,
            start: None,
            top_make,
            properties,
            early_messages,
            metrics,
            open_makes: 0,
            jobs: 0,
        }
    }

    pub fn is_full(&self) -> bool {
        self.out.sink.is_full()
    }

    pub fn property(&mut self, name: String, value: String) {
        if self.properties.len() < MAX_HELD {
            self.properties.push((name, value));
        }
    }

    pub fn metric(&mut self, name: &'static str, value: f64) {
        if self.metrics.len() < MAX_HELD {
            self.metrics.push((name, value));
        }
    }

    /// Records that the build failed, unless that is known.
    pub fn fail(&mut self, exit_code: i32) {
        if self.metrics.iter().all(|&(name, _)| name != "exitcode") {
            self.metric("exitcode", exit_code.into());
        }
    }

    pub fn declare_output(&mut self, file: &str) {
        self.out.sink.declare_output(file);
    }

    /// Records the command line, and the number of slots if that gives it.
    pub fn command_line(&mut self, line: &str) {
        let mut words = line.split_whitespace().peekable();
        while let Some(word) = words.next() {
            let Some(value) = word.strip_prefix("-j").or(word.strip_prefix("--jobs")) else {
                continue;
            };
            let slots = match value.trim_start_matches('=') {
                "" => words.peek().copied().unwrap_or_default(),
                joined => joined,
            };
            if slots.parse::<u32>().is_ok() {
                self.property("Jobs".into(), slots.into());
            }
        }
        self.property("CommandLine".into(), line.into());
        self.top_make.set("cmd", line);
    }

    /// Writes all that comes before the first job, unless that is done.
    fn open_build(&mut self) {
        if self.open_makes > 0 {
            return;
        }
        let date = self.start.map(dates::emake);
        self.out.open_build(date.as_deref().zip(self.start));
        self.out.element("properties").open();
        for (name, value) in &self.properties {
            self.out.property(name, value);
        }
        self.out.close();
        self.out.element("make").with_all(&self.top_make).open();
        self.open_makes = 1;
        for (severity, text) in std::mem::take(&mut self.early_messages) {
            self.message(severity, &text);
        }
    }

    /// Opens a make that belongs to the last job.
    pub fn open_make(&mut self, attributes: &Attributes) {
        self.open_build();
        self.out.element("make").with_all(attributes).with("level", self.open_makes).open();
        self.open_makes += 1;
    }

    pub fn close_make(&mut self) {
        if self.open_makes > 1 {
            self.open_makes -= 1;
            self.out.close();
        }
    }

    /// Text that belongs to no job has the severity `Info`.
    pub fn message(&mut self, severity: Severity, text: &str) {
        if text.trim().is_empty() {
            return;
        }
        if self.open_makes == 0 && self.early_messages.len() < MAX_HELD {
            self.early_messages.push((severity, text.into()));
        } else {
            self.open_build();
            self.out.message(severity, None, text.trim_matches('\n'));
        }
    }

    pub fn job(&mut self, mut record: JobRecord, ran: Ran) -> JobLabel {
        let ran = ran == Ran::Command;
        let first_times = record.attempts.iter().find_map(|attempt| attempt.times);
        self.start = self.start.or(first_times.map(|(start, _)| start));
        self.open_build();
        self.jobs += 1;
        let id = JobLabel(self.jobs);
        self.out
            .element("job")
            .with("id", id)
            .with_all(&record.attributes)
            .with("type", "rule")
            .open();
        if let Some(reason) = &record.reason {
            self.out.element("why").with_all(reason).empty();
        }
        for (attempt, number) in record.attempts.iter_mut().zip(1..) {
            self.attempt_text(attempt, ran.then_some(number));
        }
        for number in record.attempts.len() as u32 + 1..=record.attempt_count {
            self.attempt_text(&mut LoggedAttempt::default(), ran.then_some(number));
        }
        for attempt in &record.attempts {
            if let (Some(origin), Some((start, end))) = (self.start, attempt.times) {
                self.out.timing(start - origin, end - origin, Some(&attempt.host));
            }
        }
        if record.exit_code != 0 {
            self.out.failed(record.exit_code, None);
        }
        if record.unfinished {
            self.out.unfinished();
        }
        self.out.close();
        id
    }

    /// With a number, the text goes in a command.
    fn attempt_text(&mut self, attempt: &mut LoggedAttempt, number: Option<u32>) {
        if let Some(number) = number {
            let command = attempt.command.take(MAX_TEXT_BYTES);
            self.out.open_command(number, None, command.trim_end_matches('\n'));
        }
        let output = attempt.output.take(MAX_TEXT_BYTES);
        if !output.is_empty() {
            // Both XML formats put a line break of their own after the text.
            let undoubled = output.strip_suffix('\n').filter(|text| text.ends_with('\n'));
            self.out.output(PrintedBy::Program, Stream::Stdout, undoubled.unwrap_or(&output));
        }
        if number.is_some() {
            self.out.close();
        }
    }

    pub fn parse_job(&mut self, start: f64, end: f64) {
        let (attributes, attempts) =
            (Attributes::of("type", "parse"), vec![LoggedAttempt::timed(start, end)]);
        self.job(JobRecord { attributes, attempts, ..JobRecord::default() }, Ran::Nothing);
    }

    pub fn finish(mut self) {
        self.open_build();
        for _ in 0..self.open_makes {
            self.out.close();
        }
        self.out.element("metrics").open();
        for (name, value) in &self.metrics {
            self.out.metric(name, value);
        }
        self.out.close();
        self.out.close();
    }
}
