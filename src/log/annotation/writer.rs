//! The one writer of annotation: it spells the format's elements into any `ElementSink`.
//! A build's events, other tools' logs and a merge's own parts all become annotation through it.

use std::fmt::{self, Display};

use super::attributes::Attributes;
use super::elements::ElementSink;
use crate::log::event::Severity;
use crate::log::spool::Stream;

pub struct AnnotationWriter<S> {
    pub sink: S,
    /// The attributes of the element that is being built. The buffer is reused for each.
    attributes: Attributes,
}

impl<S: ElementSink> AnnotationWriter<S> {
    pub fn new(sink: S) -> Self {
        Self { sink, attributes: Attributes::default() }
    }

    /// Begins an element whose attributes depend on what the caller knows, such as a `job`.
    pub fn element<'a>(&'a mut self, name: &'a str) -> ElementBuilder<'a, S> {
        self.attributes.clear();
        ElementBuilder { writer: self, name }
    }

    /// Ends the innermost open element.
    pub fn close(&mut self) {
        self.sink.close();
    }

    /// `start` is the date in words, and the same in seconds since 1970.
    pub fn open_build(&mut self, start: Option<(&str, f64)>) {
        let mut build = self.element("build").with("id", "local-build-id");
        if let Some((date, epoch)) = start {
            build = build.with("start", date).with("epoch", Seconds(epoch));
        }
        build.open();
    }

    pub fn property(&mut self, name: &str, value: &str) {
        self.element("property").with("name", name).text(value);
    }

    pub fn metric(&mut self, name: &str, value: impl Display) {
        self.element("metric").with("name", name).text(&value.to_string());
    }

    pub fn message(&mut self, severity: Severity, time: Option<f64>, text: &str) {
        let message = self.element("message").with("severity", severity.name());
        message.optional("time", time.map(Seconds)).text(text);
    }

    /// Opens one attempt at a command, whose output comes next.
    pub fn open_command(&mut self, attempt: u32, exit_code: Option<i32>, command: &str) {
        self.element("command").with("attempt", attempt).optional("code", exit_code).open();
        self.element("argv").text(command);
    }

    pub fn output(&mut self, source: PrintedBy, stream: Stream, text: &str) {
        self.element("output")
            .optional("src", (source == PrintedBy::Program).then_some("prog"))
            .optional("stream", (stream == Stream::Stderr).then_some("stderr"))
            .text(text);
    }

    pub fn timing(&mut self, start: f64, end: f64, node: Option<&dyn Display>) {
        let timing = self.element("timing").with("invoked", Seconds(start));
        timing.with("completed", Seconds(end)).optional("node", node).empty();
    }

    pub fn waiting_jobs(&mut self, ids: &[impl Display]) {
        if !ids.is_empty() {
            self.element("waitingJobs").with("idList", Spaced(ids)).empty();
        }
    }

    pub fn failed(&mut self, exit_code: i32, cause: Option<&str>) {
        self.element("failed").with("code", exit_code).optional("cause", cause).empty();
    }

    /// Marks the open job as one whose end the log does not have.
    pub fn unfinished(&mut self) {
        self.element("unfinished").empty();
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum PrintedBy {
    Make,
    Program,
}

/// An element that is being given its attributes.
#[must_use]
pub struct ElementBuilder<'a, S> {
    writer: &'a mut AnnotationWriter<S>,
    name: &'a str,
}

impl<S: ElementSink> ElementBuilder<'_, S> {
    pub fn with(self, name: &str, value: impl Display) -> Self {
        self.writer.attributes.set(name, value);
        self
    }

    pub fn optional(self, name: &str, value: Option<impl Display>) -> Self {
        match value {
            Some(value) => self.with(name, value),
            None => self,
        }
    }

    pub fn nonempty(self, name: &str, value: &str) -> Self {
        self.writer.attributes.set_nonempty(name, value);
        self
    }

    /// Adds those whose names are not taken.
    pub fn with_all(self, attributes: &Attributes) -> Self {
        self.writer.attributes.set_all(attributes);
        self
    }

    pub fn open(self) {
        self.writer.sink.open(self.name, &self.writer.attributes);
    }

    pub fn empty(self) {
        self.writer.sink.open(self.name, &self.writer.attributes);
        self.writer.sink.close();
    }

    pub fn text(self, text: &str) {
        self.writer.sink.leaf(self.name, &self.writer.attributes, text);
    }
}

/// Displays the id of the job with this number.
#[derive(Clone, Copy)]
pub struct JobLabel(pub u32);

impl Display for JobLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "J{:08x}", self.0)
    }
}

struct Spaced<'a, T>(&'a [T]);

impl<T: Display> Display for Spaced<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, item) in self.0.iter().enumerate() {
            if index > 0 {
                f.write_str(" ")?;
            }
            item.fmt(f)?;
        }
        Ok(())
    }
}

/// Displays a time to the microsecond.
#[derive(Clone, Copy)]
pub struct Seconds(pub f64);

impl Display for Seconds {
    // Done by hand, from the last digit back: each job has two times, and with the standard
    // formatter they would take a tenth of a merge's time.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const LENGTH: usize = 24;
        const POINT: usize = LENGTH - 7;
        let mut characters = [b'-'; LENGTH];
        let mut start = LENGTH;
        let mut micros = (self.0.abs() * 1e6 + 0.5) as u64;
        while micros > 0 || start >= POINT {
            start -= 1;
            if start == POINT {
                characters[start] = b'.';
            } else {
                characters[start] = b'0' + (micros % 10) as u8;
                micros /= 10;
            }
        }
        if self.0 < 0.0 {
            start -= 1;
        }
        f.write_str(str::from_utf8(&characters[start..]).map_err(|_| fmt::Error)?)
    }
}
