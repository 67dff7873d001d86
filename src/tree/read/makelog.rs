//! Reads nmake's structured log: each `tg` is a job, and each `makelog` a make.
//! There a make lies inside its job; annotation puts it after, so a job is written when one begins.

use std::io::Read;

use super::convert::{Converter, JobRecord, LoggedAttempt, Ran};
use super::damage::Damage;
use super::limits::ExceededLimit;
use super::scan::{XmlScanner, XmlToken, decode};
use crate::log::annotation::attributes::{Attributes, parse_number};
use crate::log::annotation::elements::ElementSink;
use crate::log::annotation::writer::JobLabel;
use crate::log::event::Severity;
use crate::log::explain;
use crate::support::xml::escape::push_bytes;
use crate::tree::dates;

const MAX_FIELD_BYTES: usize = 64 << 10;
const MAX_REASON_BYTES: usize = 16 << 10;
const MAX_FIELDS: usize = 100_000;

pub fn read(input: &mut dyn Read, sink: &mut dyn ElementSink) -> Result<Damage, ExceededLimit> {
    let mut scanner = XmlScanner::new(input, &[]);
    let mut reader = MakelogReader {
        out: Converter::new(sink),
        open: Vec::new(),
        targets: Vec::new(),
        pending: None,
        parse_start: None,
        text: String::new(),
        fields: Vec::new(),
    };
    let mut damage = Damage::default();
    let (mut attributes, mut text) = (Attributes::default(), String::new());
    while !reader.out.is_full()
        && let Some(token) = scanner.next()?
    {
        text.clear();
        match token {
            XmlToken::Open(tag) => {
                tag.read_attributes(&mut attributes, decode);
                reader.open(tag.name, &attributes);
                if tag.is_empty() {
                    reader.close(EndTag::Present);
                }
                scanner.check_depth(reader.open.len())?;
            }
            XmlToken::Close(tag) => {
                if !reader.close_named(tag.name) {
                    damage.note_ill_formed(scanner.line());
                }
            }
            XmlToken::Text(raw) => decode(raw, &mut text),
            XmlToken::Cdata(raw) => push_bytes(raw, &mut text),
        }
        reader.push(&text);
    }
    damage.cut_short = !reader.open.is_empty();
    while !reader.open.is_empty() {
        reader.close(EndTag::Missing);
    }
    reader.out.finish();
    Ok(damage)
}

/// Whether an element that is being closed had its end tag.
#[derive(Clone, Copy, PartialEq)]
enum EndTag {
    Present,
    Missing,
}

/// An open `tg`.
struct OpenTarget {
    record: JobRecord,
    attempt: LoggedAttempt,
    /// Its id, once it has been written early because a make began inside it.
    written_as: Option<JobLabel>,
}

/// A `makelog` whose `makeinfo` is still being read.
#[derive(Default)]
struct PendingMake {
    attributes: Attributes,
    makefile: String,
    text: String,
    end: Option<f64>,
}

struct MakelogReader<'a> {
    out: Converter<'a>,
    open: Vec<String>,
    targets: Vec<OpenTarget>,
    pending: Option<PendingMake>,
    /// When the innermost make started, until it has begun a target.
    parse_start: Option<f64>,
    /// Of the innermost element, unless that is a `tg`.
    text: String,
    /// The `f`s of an `es`, or the `arg`s of `args`.
    fields: Vec<String>,
}

impl MakelogReader<'_> {
    fn push(&mut self, text: &str) {
        match (self.open.last().map(String::as_str), self.targets.last_mut()) {
            (Some("tg"), Some(target)) => target.attempt.push(text),
            (Some("makelog" | "buildlog"), _) if self.text.len() > MAX_FIELD_BYTES => {
                self.text.push_str(text);
                self.end_text();
            }
            _ if self.text.len() <= MAX_FIELD_BYTES => self.text.push_str(text),
            _ => {}
        }
    }

    /// Writes the text of a make that belongs to none of its jobs.
    fn end_text(&mut self) {
        let text = std::mem::take(&mut self.text);
        if !matches!(self.open.last().map(String::as_str), Some("makelog" | "buildlog")) {
            return;
        }
        match &mut self.pending {
            Some(pending) if pending.text.len() < MAX_FIELD_BYTES => pending.text += &text,
            _ => {
                self.begin_make();
                self.out.message(Severity::Info, &text);
            }
        }
    }

    fn open(&mut self, name: &str, attributes: &Attributes) {
        self.end_text();
        match name {
            "info" => {
                let name = format!("info:{}", attributes.text("name"));
                self.out.property(name, attributes.text("value").into());
            }
            "makelog" => {
                self.begin_make();
                self.pending = Some(PendingMake::default());
            }
            "tg" => self.open_target(attributes),
            "es" | "args" => self.fields.clear(),
            _ => {}
        }
        self.open.push(name.into());
    }

    fn open_target(&mut self, tg: &Attributes) {
        self.begin_make();
        let time = |name| tg.get(name).and_then(dates::parse);
        let start = time("st");
        self.end_parse(start);
        let mut attempt = LoggedAttempt::default();
        attempt.times = start.map(|start| (start, time("et").unwrap_or(start)));
        attempt.host = tg.text("hn").into();
        let record = JobRecord {
            attributes: Attributes::of("name", tg.text("nm")),
            exit_code: tg.number("ec").unwrap_or(0.0) as i32,
            unfinished: tg.get("sbs-unfinished").is_some(),
            ..JobRecord::default()
        };
        self.targets.push(OpenTarget { record, attempt, written_as: None });
    }

    /// Closes the innermost element of this name, and says whether no other was open in it.
    fn close_named(&mut self, name: &str) -> bool {
        let Some(depth) = self.open.iter().rposition(|open| open == name) else { return false };
        let is_innermost = depth + 1 == self.open.len();
        while self.open.len() > depth + 1 {
            self.close(EndTag::Missing);
        }
        self.close(EndTag::Present);
        is_innermost
    }

    fn close(&mut self, end_tag: EndTag) {
        if self.open.last().is_some_and(|name| name == "makelog" || name == "buildlog") {
            self.end_text();
        }
        let Some(name) = self.open.pop() else { return };
        let text = std::mem::take(&mut self.text);
        let of_build = self.open.last().is_some_and(|parent| parent == "buildinfo");
        match (name.as_str(), &mut self.pending) {
            ("f" | "arg", _) if self.fields.len() < MAX_FIELDS => self.fields.push(text),
            ("args", _) => self.out.command_line(&self.fields.join(" ")),
            ("es", _) => {
                if let Some(target) = self.targets.last_mut() {
                    add_reason(&self.fields, &mut target.record.reason);
                }
            }
            ("stime", pending) => {
                self.out.start = self.out.start.or_else(|| dates::parse(&text));
                self.parse_start = pending.as_ref().and_then(|_| dates::parse(&text));
            }
            ("etime", _) if of_build => {
                if let (Some(start), Some(end)) = (self.out.start, dates::parse(&text)) {
                    self.out.metric("elapsed", end - start);
                }
            }
            ("etime", Some(pending)) => pending.end = dates::parse(&text),
            ("ecode", _) => {
                if let Some(code) = parse_number(&text) {
                    self.out.metric("exitcode", code);
                }
            }
            ("pwd", Some(pending)) => pending.attributes.set("cwd", text),
            ("makefile", Some(pending)) => pending.makefile = text,
            ("makelog", _) => {
                let end = self.pending.as_ref().and_then(|pending| pending.end);
                self.open.push(name);
                self.begin_make();
                self.end_parse(end);
                self.open.pop();
                self.out.close_make();
            }
            ("tg", _) => self.end_target(end_tag),
            _ => {}
        }
    }

    /// Writes the pending make, after the job that started it.
    fn begin_make(&mut self) {
        let Some(PendingMake { mut attributes, makefile, text, .. }) = self.pending.take() else {
            return;
        };
        if self.open.iter().filter(|&name| name == "makelog").count() == 1
            && self.targets.is_empty()
        {
            self.out.top_make.set_all(&attributes);
        } else {
            if let Some(target) = self.targets.last_mut() {
                // `sbs` logs a stage as a target that does nothing but make `BASE.STAGE`.
                let name = target.record.attributes.text("name");
                let base = makefile.strip_suffix(name);
                let is_stage =
                    base.is_some_and(|base| base.ends_with('.')) && !target.attempt.has_text();
                if is_stage {
                    attributes.set("stage", name);
                }
                target.write(&mut self.out, if is_stage { Ran::Nothing } else { Ran::Command });
            }
            self.out.open_make(&attributes.with("cmd", format_args!("make -f {makefile}")));
        }
        self.out.message(Severity::Info, &text);
    }

    /// A make reads its makefiles until its first target starts, or if it has none, to its end.
    fn end_parse(&mut self, end: Option<f64>) {
        if let Some((start, end)) =
            self.parse_start.take().zip(end).filter(|(start, end)| start < end)
        {
            self.out.parse_job(start, end);
        }
    }

    fn end_target(&mut self, end_tag: EndTag) {
        let Some(mut target) = self.targets.pop() else { return };
        target.record.unfinished |= end_tag == EndTag::Missing;
        if target.written_as.is_none() || target.attempt.has_text() {
            target.write(&mut self.out, Ran::Command);
        }
    }
}

impl OpenTarget {
    /// Writes the job, or if that is done, a `follow` job with the text that has come since.
    fn write(&mut self, out: &mut Converter, ran: Ran) {
        let mut record = std::mem::take(&mut self.record);
        record.attempts.push(std::mem::take(&mut self.attempt));
        match &self.written_as {
            None => self.written_as = Some(out.job(record, ran)),
            Some(id) => {
                record.attributes = Attributes::of("type", "follow").with("partof", id);
                out.job(record, Ran::Nothing);
            }
        }
    }
}

/// Adds an `es` to a job's reason.
fn add_reason(fields: &[String], why: &mut Option<Attributes>) {
    let Some((code, subjects)) = fields.split_first() else { return };
    if why.as_ref().is_some_and(|first| first.text("detail").len() > MAX_REASON_BYTES) {
        return;
    }
    let words = explain::describe(fields)
        .unwrap_or_else(|| format!("reason {code}: {}", subjects.join(", ")));
    let input = subjects.first().filter(|_| words.starts_with("input "));
    *why = Some(match why.take() {
        Some(first) => {
            let both = Attributes::of("detail", format_args!("{}; {words}", first.text("detail")));
            both.with_nonempty("prereq", first.text("prereq"))
        }
        None => Attributes::of("detail", words)
            .with_nonempty("prereq", input.map_or("", String::as_str)),
    });
}
