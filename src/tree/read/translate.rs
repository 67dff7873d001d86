//! Writes what another format's reader found as annotation, into a temporary file.
//! Times are Unix seconds, since a build's start may be known only when all of it has been read.

use std::fmt::{self, Write as _};
use std::io::{self, BufWriter, Cursor, Read, Seek, Write};

use jiff::Timestamp;
use tempfile::SpooledTempFile;

use super::Message;
use crate::error::{IoContext, Result};
use crate::tree::Span;
use crate::xml::{Attr, Text};

/// Annotation on its way to a temporary file. A failure to write is kept for the end.
pub struct Spool {
    file: BufWriter<SpooledTempFile>,
    failure: Option<io::Error>,
}

impl Spool {
    pub fn new() -> Self {
        Self { file: BufWriter::new(tempfile::spooled_tempfile(1 << 20)), failure: None }
    }

    pub fn write_fmt(&mut self, text: fmt::Arguments<'_>) {
        self.failure = self.failure.take().or_else(|| self.file.write_fmt(text).err());
    }

    pub fn append(&mut self, other: Spool) {
        let copied = other.into_reader().and_then(|mut other| io::copy(&mut other, &mut self.file));
        self.failure = self.failure.take().or(copied.err());
    }

    fn into_reader(self) -> io::Result<SpooledTempFile> {
        let mut file = self.failure.map_or_else(|| Ok(self.file.into_inner()?), Err)?;
        file.rewind()?;
        Ok(file)
    }
}

#[derive(Default)]
pub struct Job {
    /// `rule` if empty.
    pub kind: &'static str,
    pub attributes: Vec<(&'static str, String)>,
    pub attempts: Vec<Attempt>,
    /// For a job that has no attempts.
    pub span: Option<Span>,
    pub exit_code: i32,
    /// The attributes of `<why>`.
    pub why: Vec<(&'static str, String)>,
}

#[derive(Default)]
pub struct Attempt {
    pub command: String,
    pub output: String,
    pub span: Option<Span>,
    pub host: String,
}

pub struct Translation {
    /// The children of `<build>` after its properties.
    pub body: Spool,
    pub properties: Vec<(String, String)>,
    /// How long the build took, if the log gives that and no times.
    pub elapsed: Option<f64>,
    span: Option<Span>,
    jobs: u64,
}

impl Translation {
    pub fn new(format: &str) -> Self {
        let properties = vec![("LogFormat".into(), format.into())];
        Self { body: Spool::new(), properties, elapsed: None, span: None, jobs: 0 }
    }

    pub fn property(&mut self, name: impl Into<String>, value: impl Into<String>) {
        self.properties.push((name.into(), value.into()));
    }

    /// Notes that the build was going on at `time`.
    pub fn saw(&mut self, time: f64) {
        self.span = Span::hull(self.span, Some(Span::new(time, time)));
    }

    pub fn open_make(&mut self, attributes: &[(&str, String)]) {
        writeln!(self.body, "<make{}>", Attributes(attributes));
    }

    pub fn close_make(&mut self) {
        writeln!(self.body, "</make>");
    }

    /// Opens a make, after the job that stands for its stage.
    pub fn open_stage(&mut self, stage: &str) {
        let attributes = vec![("name", stage.into()), ("stage", stage.into())];
        self.job(&Job { attributes, ..Job::default() });
        self.open_make(&[("level", "1".into()), ("stage", stage.into())]);
    }

    pub fn message(&mut self, message: &Message) {
        write!(self.body, "{message}");
    }

    pub fn job(&mut self, job: &Job) {
        self.jobs += 1;
        let out = &mut self.body;
        let kind = if job.kind.is_empty() { "rule" } else { job.kind };
        writeln!(out, r#"<job id="J{:08x}" type="{kind}"{}>"#, self.jobs, Attributes(&job.attributes));
        for Attempt { command, output, .. } in &job.attempts {
            writeln!(out, "<command>\n<argv>{}</argv>", Text(command.as_bytes()));
            if !output.is_empty() {
                writeln!(out, r#"<output src="prog">{}</output>"#, Text(output.as_bytes()));
            }
            writeln!(out, "</command>");
        }
        let attempts = job.attempts.iter().map(|attempt| (attempt.span, attempt.host.as_str()));
        for (span, host) in attempts.chain([(job.span, "")]) {
            let Some(Span { start, end }) = span else { continue };
            let node = Attributes(&[("node", host.into())]);
            writeln!(out, r#"<timing invoked="{start:.6}" completed="{end:.6}"{node}/>"#);
            self.span = Span::hull(self.span, span);
        }
        if job.exit_code != 0 {
            writeln!(out, r#"<failed code="{}"/>"#, job.exit_code);
        }
        if !job.why.is_empty() {
            writeln!(out, "<why{}/>", Attributes(&job.why));
        }
        writeln!(out, "</job>");
    }

    /// The whole document, and the time on its clock at which the build started.
    pub fn finish(mut self) -> Result<(impl Read + use<>, f64)> {
        let zero = self.span.map_or(0.0, |span| span.start);
        let start = self.span.and(Timestamp::from_microsecond((zero * 1e6).round() as i64).ok());
        let start = [("start", start.map(|start| start.to_string()).unwrap_or_default())];
        let properties = self.properties.iter().map(|(name, value)| (name, value));
        let head = format!(
            "<build{}>\n{}",
            Attributes(&start),
            named_values("properties", "property", properties)
        );
        if let Some(elapsed) = self.span.map(Span::seconds).or(self.elapsed) {
            let metrics = named_values("metrics", "metric", [("elapsed", format!("{elapsed:.6}"))]);
            write!(self.body, "{metrics}");
        }
        writeln!(self.body, "</build>");
        let body = self.body.into_reader().cannot("write to", std::env::temp_dir())?;
        Ok((Cursor::new(head).chain(body), zero))
    }
}

/// Displays the attributes that have a value, each after a space.
pub struct Attributes<'a>(pub &'a [(&'a str, String)]);

impl fmt::Display for Attributes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut given = self.0.iter().filter(|(_, value)| !value.is_empty());
        given.try_for_each(|(key, value)| write!(f, r#" {key}="{}""#, Attr(value)))
    }
}

/// As an element.
impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let attributes = [
            ("time", self.time.map(|time| format!("{time:.6}")).unwrap_or_default()),
            ("severity", self.severity.clone()),
            ("code", self.code.clone()),
        ];
        writeln!(f, "<message{}>{}</message>", Attributes(&attributes), Text(self.text.as_bytes()))
    }
}

/// A `list` element with an `item` for each name and value, or nothing if there are none.
pub fn named_values(
    list: &str,
    item: &str,
    values: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
) -> String {
    let mut items = String::new();
    for (name, value) in values {
        let (name, value) = (Attr(name.as_ref()), Text(value.as_ref().as_bytes()));
        let _ = writeln!(items, r#"<{item} name="{name}">{value}</{item}>"#);
    }
    if items.is_empty() { items } else { format!("<{list}>\n{items}</{list}>\n") }
}

/// Parts what a shell printed under `-x` into the commands, which follow `+ `, and their output.
pub fn split_trace(text: &str) -> (String, String) {
    let (mut command, mut output) = (String::new(), String::new());
    for line in text.split_inclusive('\n') {
        match line.strip_prefix("+ ") {
            Some(line) => command.push_str(line),
            None => output.push_str(line),
        }
    }
    command.truncate(command.trim_end().len());
    if output.trim().is_empty() {
        output.clear();
    }
    (command, output)
}
