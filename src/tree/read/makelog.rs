//! Reads nmake's structured log: each `tg` is a job, and each `makelog` a make.
//! There a make lies inside its job; annotation puts it after, so a job is said when one begins.

use std::io::Read;

use super::emit::{Emitter, Record, Run};
use super::scan::{Scanner, Token, decode};
use super::{Flaws, Limit};
use crate::log::explain;
use crate::log::output::push_bytes;
use crate::tree::clock;
use crate::tree::sink::{Attrs, Sink, number};

const MAX_FIELD_BYTES: usize = 64 << 10;

pub(super) fn read(input: &mut dyn Read, sink: &mut dyn Sink) -> Result<Flaws, Limit> {
    let mut scanner = Scanner::new(input, &[]);
    let mut reader = Reader {
        out: Emitter::new(sink),
        open: Vec::new(),
        targets: Vec::new(),
        pending: None,
        parsing: None,
        text: String::new(),
        fields: Vec::new(),
    };
    let mut flaws = Flaws::default();
    let (mut attrs, mut text) = (Attrs::default(), String::new());
    while !reader.out.is_full()
        && let Some(token) = scanner.next()?
    {
        text.clear();
        match token {
            Token::Open(tag) => {
                tag.read_attrs(&mut attrs, decode);
                reader.open(tag.name, &attrs);
                if tag.is_empty() {
                    reader.close(true);
                }
                scanner.check_depth(reader.open.len())?;
            }
            Token::Close(tag) => {
                let found = reader.open.iter().rposition(|name| name == tag.name);
                let sound = found.is_some_and(|depth| depth + 1 == reader.open.len());
                for depth in found.map_or(0..0, |found| found..reader.open.len()).rev() {
                    reader.close(Some(depth) == found);
                }
                if !sound {
                    flaws.ill_formed(scanner.line());
                }
            }
            Token::Text(raw) => decode(raw, &mut text),
            Token::Cdata(raw) => push_bytes(raw, &mut text),
        }
        reader.push(&text);
    }
    flaws.cut_short = !reader.open.is_empty();
    (0..reader.open.len()).for_each(|_| reader.close(false));
    reader.out.finish();
    Ok(flaws)
}

/// An open `tg`.
struct Target {
    record: Record,
    run: Run,
    /// Its id, once a make inside it has forced it out.
    said: Option<String>,
}

/// A `makelog` whose `makeinfo` is still being read.
#[derive(Default)]
struct Pending {
    attrs: Attrs,
    makefile: String,
    text: String,
    end: Option<f64>,
}

struct Reader<'a> {
    out: Emitter<'a>,
    open: Vec<String>,
    targets: Vec<Target>,
    pending: Option<Pending>,
    /// When the innermost make started, until it has begun a target.
    parsing: Option<f64>,
    /// Of the innermost element, unless that is a `tg`.
    text: String,
    /// The `f`s of an `es`, or the `arg`s of `args`.
    fields: Vec<String>,
}

impl Reader<'_> {
    fn push(&mut self, text: &str) {
        match (self.open.last().map(String::as_str), self.targets.last_mut()) {
            (Some("tg"), Some(target)) => target.run.push(text),
            (Some("makelog" | "buildlog"), _) if self.text.len() > MAX_FIELD_BYTES => {
                self.text.push_str(text);
                self.end_text();
            }
            _ if self.text.len() <= MAX_FIELD_BYTES => self.text.push_str(text),
            _ => {}
        }
    }

    /// Says the text of a make that belongs to none of its jobs.
    fn end_text(&mut self) {
        let text = std::mem::take(&mut self.text);
        if !matches!(self.open.last().map(String::as_str), Some("makelog" | "buildlog")) {
            return;
        }
        match &mut self.pending {
            Some(pending) if pending.text.len() < MAX_FIELD_BYTES => pending.text += &text,
            _ => {
                self.begin_make();
                self.out.message("info", &text);
            }
        }
    }

    fn open(&mut self, name: &str, attrs: &Attrs) {
        self.end_text();
        match name {
            "info" => {
                let property = (format!("info:{}", attrs.text("name")), attrs.text("value").into());
                self.out.properties.push(property);
            }
            "makelog" => {
                self.begin_make();
                self.pending = Some(Pending::default());
            }
            "tg" => {
                self.begin_make();
                let time = |name| attrs.get(name).and_then(clock::parse);
                let mut run = Run::default();
                run.times = time("st").map(|start| (start, time("et").unwrap_or(start)));
                self.end_parse(run.times.map(|(start, _)| start));
                run.host = attrs.text("hn").into();
                let exit_code = attrs.number("ec").unwrap_or(0.0) as i32;
                let record = Record {
                    attrs: Attrs::of("name", attrs.text("nm")),
                    exit_code,
                    ..Record::default()
                };
                self.targets.push(Target { record, run, said: None });
            }
            "es" | "args" => self.fields.clear(),
            _ => {}
        }
        self.open.push(name.into());
    }

    /// `whole` is false where the element's end tag is missing.
    fn close(&mut self, whole: bool) {
        if self.open.last().is_some_and(|name| name == "makelog" || name == "buildlog") {
            self.end_text();
        }
        let Some(name) = self.open.pop() else { return };
        let text = std::mem::take(&mut self.text);
        let of_build = self.open.last().is_some_and(|parent| parent == "buildinfo");
        match (name.as_str(), &mut self.pending) {
            ("f" | "arg", _) => self.fields.push(text),
            ("args", _) => self.out.command_line(&self.fields.join(" ")),
            ("es", _) => {
                if let Some(target) = self.targets.last_mut() {
                    add_reason(&self.fields, &mut target.record.reason);
                }
            }
            ("stime", pending) => {
                self.out.start = self.out.start.or_else(|| clock::parse(&text));
                self.parsing = pending.as_ref().and_then(|_| clock::parse(&text));
            }
            ("etime", _) if of_build => {
                let span = self.out.start.zip(clock::parse(&text));
                self.out.metrics.extend(span.map(|(start, end)| ("elapsed", end - start)));
            }
            ("etime", Some(pending)) => pending.end = clock::parse(&text),
            ("ecode", _) => self.out.metrics.extend(number(&text).map(|code| ("exitcode", code))),
            ("pwd", Some(pending)) => pending.attrs.set("cwd", text),
            ("makefile", Some(pending)) => pending.makefile = text,
            ("makelog", _) => {
                let end = self.pending.as_ref().and_then(|pending| pending.end);
                self.open.push(name);
                self.begin_make();
                self.end_parse(end);
                self.open.pop();
                self.out.close_make();
            }
            ("tg", _) => self.end_target(whole),
            _ => {}
        }
    }

    /// Says the pending make, after the job that started it.
    fn begin_make(&mut self) {
        let Some(Pending { mut attrs, makefile, text, .. }) = self.pending.take() else { return };
        if self.open.iter().filter(|&name| name == "makelog").count() == 1
            && self.targets.is_empty()
        {
            attrs.iter().for_each(|(name, value)| self.out.make.set(name, value));
        } else {
            if let Some(target) = self.targets.last_mut() {
                // `sbs` logs a stage as a target that does nothing but make `BASE.STAGE`.
                let name = target.record.attrs.text("name");
                let base = makefile.strip_suffix(name);
                let is_stage =
                    base.is_some_and(|base| base.ends_with('.')) && !target.run.has_text();
                if is_stage {
                    attrs.set("stage", name);
                }
                target.say(&mut self.out, !is_stage);
            }
            self.out.open_make(attrs.with("cmd", format_args!("make -f {makefile}")));
        }
        self.out.message("info", &text);
    }

    /// A make reads its makefiles until its first target starts, or if it has none, to its end.
    fn end_parse(&mut self, end: Option<f64>) {
        if let Some((start, end)) = self.parsing.take().zip(end).filter(|(start, end)| start < end)
        {
            self.out.parse_job(start, end);
        }
    }

    fn end_target(&mut self, whole: bool) {
        let Some(mut target) = self.targets.pop() else { return };
        target.record.unfinished = !whole;
        if target.said.is_none() || target.run.has_text() {
            target.say(&mut self.out, true);
        }
    }
}

impl Target {
    /// Says the job, or if that is done, a `follow` job with the text that has come since.
    fn say(&mut self, out: &mut Emitter, ran: bool) {
        let mut record = std::mem::take(&mut self.record);
        record.runs.push(std::mem::take(&mut self.run));
        match &self.said {
            None => self.said = Some(out.job(record, ran)),
            Some(id) => {
                record.attrs = Attrs::of("type", "follow").with("partof", id);
                out.job(record, false);
            }
        }
    }
}

/// Adds an `es` to a job's reason.
fn add_reason(fields: &[String], why: &mut Option<Attrs>) {
    let Some((code, subjects)) = fields.split_first() else { return };
    let words = explain::describe(fields)
        .unwrap_or_else(|| format!("reason {code}: {}", subjects.join(", ")));
    let input = subjects.first().filter(|_| words.starts_with("input "));
    *why = Some(match why.take() {
        Some(first) => {
            let both = Attrs::of("detail", format_args!("{}; {words}", first.text("detail")));
            both.with_any("prereq", first.text("prereq"))
        }
        None => Attrs::of("detail", words).with_any("prereq", input.map_or("", String::as_str)),
    });
}
