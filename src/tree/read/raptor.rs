//! Reads Raptor's log: each `recipe` is a job, and each makefile that it builds is a stage.
//! Raptor escapes neither attributes nor `]]>`, so tags that make no sense are taken as text.

use std::io::Read;

use indexmap::IndexMap;
use memchr::{memchr, memmem};

use super::emit::{Emitter, Record, Run};
use super::scan::{Scanner, Tag, Token, reference};
use super::{Flaws, Limit};
use crate::tree::model::{Job, Names, last_part};
use crate::tree::sink::{Attrs, Sink};

/// What follows a `]]>` that really ends a section.
const AFTER_CDATA: &[&str] = &[
    "<time ",
    "<status ",
    "<![CDATA[",
    "<!---->",
    "&#13;",
    "</recipe>",
    "</debug>",
    "<warning",
    "<recipe ",
];

pub(super) fn read(input: &mut dyn Read, sink: &mut dyn Sink) -> Result<Flaws, Limit> {
    let mut scanner = Scanner::new(input, AFTER_CDATA);
    let mut reader = Reader {
        out: Emitter::new(sink),
        recipe: None,
        retrying: IndexMap::new(),
        inside: Inside::Log,
        text: String::new(),
        info: None,
        stage: None,
        parse_start: None,
        last_time: None,
    };
    let mut flaws = Flaws { cut_short: true, ill_formed: None };
    while !reader.out.is_full()
        && let Some(token) = scanner.next()?
    {
        let sound = match token {
            Token::Open(tag) => reader.open(&tag),
            Token::Close(tag) if tag.name == "buildlog" => {
                flaws.cut_short = false;
                reader.recipe.is_none()
            }
            Token::Close(tag) => reader.close(&tag),
            Token::Text(raw) => reader.push(raw, true),
            Token::Cdata(raw) => reader.push(raw, false) && memmem::find(raw, b"]]>").is_none(),
        };
        if !sound {
            flaws.ill_formed(scanner.line());
        }
    }
    reader.end_text();
    reader.end_recipe();
    reader.end_stage();
    let elapsed =
        reader.last_time.zip(reader.out.start).map(|(end, start)| ("elapsed", end - start));
    reader.out.metrics.extend(elapsed);
    reader.out.finish();
    Ok(flaws)
}

#[derive(Clone, Copy, PartialEq)]
enum Inside {
    Log,
    /// An `info`, `warning` or `error`.
    Message(&'static str),
    /// An element that says nothing about what ran, until its end tag.
    Ignored(&'static str),
}

struct Recipe {
    record: Record,
    run: Run,
    will_retry: bool,
}

struct Reader<'a> {
    out: Emitter<'a>,
    recipe: Option<Recipe>,
    /// The attempts so far at jobs that will be tried again, by rule and target.
    retrying: IndexMap<(String, String), Record>,
    inside: Inside,
    text: String,
    /// The property that the open `info` gives a value, as those from `sbs --info` do.
    info: Option<String>,
    /// The makefile being built.
    stage: Option<String>,
    parse_start: Option<f64>,
    last_time: Option<f64>,
}

impl Reader<'_> {
    /// Each of these three returns whether the XML was sound.
    fn push(&mut self, raw: &[u8], escaped: bool) -> bool {
        const MAX_MESSAGE_BYTES: usize = 64 << 10;
        match (self.inside, &mut self.recipe) {
            (Inside::Ignored(_), _) => {}
            (Inside::Log, Some(_)) if escaped && raw.trim_ascii().is_empty() => {}
            (Inside::Log, Some(recipe)) => {
                decode(raw, escaped, &mut self.text);
                recipe.run.push(&std::mem::take(&mut self.text));
            }
            _ => decode(raw, escaped, &mut self.text),
        }
        if self.text.len() > MAX_MESSAGE_BYTES {
            self.end_text();
        }
        true
    }

    fn open(&mut self, tag: &Tag) -> bool {
        let message = ["info", "warning", "error"].into_iter().find(|&name| name == tag.name);
        let ignored =
            ["whatlog", "clean", "debug", "finalcopy"].into_iter().find(|&name| name == tag.name);
        let structural =
            matches!(tag.name, "buildlog" | "recipe") || tag.name.starts_with("progress:");
        let of_recipe = matches!(tag.name, "time" | "status") && self.recipe.is_some();
        if message.or(ignored).is_none() && !structural && !of_recipe {
            return self.stray(tag);
        }
        self.end_text();
        let inside = message.map(Inside::Message).or(ignored.map(Inside::Ignored));
        self.inside = inside.filter(|_| !tag.is_empty()).unwrap_or(Inside::Log);
        let attrs = attributes(tag);
        let mut sound = tag.is_sound();
        match (tag.name, &mut self.recipe) {
            ("recipe", _) => {
                sound &= self.recipe.is_none();
                self.end_recipe();
                let mut run = Run::default();
                run.host = attrs.text("host").into();
                let record =
                    Record { attrs: job_attrs(&attrs), unfinished: true, ..Record::default() };
                self.recipe = Some(Recipe { record, run, will_retry: false });
            }
            ("time", Some(Recipe { run, .. })) => {
                let elapsed = attrs.number("elapsed").unwrap_or(0.0);
                run.times = attrs.number("start").map(|start| (start, start + elapsed));
            }
            ("status", Some(Recipe { record, will_retry, .. })) => {
                // Make is told that a recipe with this flag succeeded, and the build goes on.
                let passed =
                    attrs.text("exit") == "ok" || attrs.text("flags").contains("FORCESUCCESS");
                let code = attrs.number("code").filter(|&code| code != 0.0).unwrap_or(1.0);
                record.exit_code = if passed { 0 } else { code as i32 };
                record.unfinished = false;
                match attrs.text("reason") {
                    "conflict" => record.attrs.set("status", "conflict"),
                    "stopped" => record.attrs.set("status", "reverted"),
                    _ => *will_retry = attrs.text("exit") == "retry",
                }
            }
            ("info", _) => self.info = attrs.get("name").map(|name| format!("info:{name}")),
            ("progress:start" | "progress:end", _) => {
                self.progress(tag.name.ends_with("start"), &attrs)
            }
            _ => {}
        }
        sound
    }

    fn close(&mut self, tag: &Tag) -> bool {
        match self.inside {
            Inside::Message(name) | Inside::Ignored(name) if name == tag.name => {
                self.end_text();
                self.inside = Inside::Log;
            }
            _ if tag.name == "recipe" && self.recipe.is_some() => self.end_recipe(),
            _ => return self.stray(tag),
        }
        true
    }

    /// Make's output that starts with `<`, or a child of an ignored element.
    fn stray(&mut self, tag: &Tag) -> bool {
        self.push(tag.raw, true);
        matches!(self.inside, Inside::Ignored(_))
    }

    fn progress(&mut self, starts: bool, attrs: &Attrs) {
        let Some(time) = attrs.number("time") else { return };
        self.out.start.get_or_insert(time);
        self.last_time = Some(time);
        let key = attrs.text("key");
        match (attrs.text("object_type"), attrs.text("task"), starts) {
            ("makefile", "build", true) if self.stage.is_none() => {
                // Under `sbs make` the makefile is the user's own, and no stage.
                let suffix = last_part(key).rsplit_once('.').map(|(_, suffix)| suffix);
                let Some(stage) = suffix.filter(|&suffix| suffix != "mk") else { return };
                let attrs = Attrs::of("name", stage).with("stage", stage);
                self.out.job(
                    Record { attrs, runs: vec![Run::timed(time, time)], ..Record::default() },
                    false,
                );
                self.out.open_make(
                    Attrs::of("stage", stage).with("cmd", format_args!("make -f {key}")),
                );
                self.stage = Some(key.into());
            }
            ("makefile", "build", false) if self.stage.as_deref() == Some(key) => self.end_stage(),
            ("makefile" | "layer", "parse", true) => self.parse_start = Some(time),
            ("makefile" | "layer", "parse", false) => {
                self.parse_start.take().inspect(|&start| self.out.parse_job(start, time));
            }
            _ => {}
        }
    }

    fn end_text(&mut self) {
        let text = std::mem::take(&mut self.text);
        match self.inside {
            Inside::Message("info") => {
                if let Some(name) = self.info.take() {
                    self.out.properties.push((name, text));
                } else if let Some(arguments) = text.strip_prefix("Command-line-arguments ") {
                    self.out.command_line(&format!("sbs {arguments}"));
                } else if let Some(folder) = text.strip_prefix("Current working directory ") {
                    self.out.make.set("cwd", folder);
                }
                // The rest is chatter, and a dump of the environment that may hold secrets.
            }
            Inside::Message(severity) => {
                if severity == "error" && self.out.metrics.is_empty() {
                    self.out.metrics.push(("exitcode", 1.0));
                }
                self.out.message(severity, &text);
            }
            _ => self.out.message("info", &text),
        }
    }

    fn end_recipe(&mut self) {
        let Some(Recipe { mut record, run, will_retry }) = self.recipe.take() else { return };
        let key = (record.attrs.text("rule").to_owned(), record.attrs.text("name").to_owned());
        record.runs =
            self.retrying.swap_remove(&key).map(|earlier| earlier.runs).unwrap_or_default();
        record.runs.push(run);
        if will_retry {
            self.retrying.insert(key, record);
        } else {
            self.out.job(record, true);
        }
    }

    fn end_stage(&mut self) {
        for (_, record) in self.retrying.drain(..) {
            self.out.job(record, true);
        }
        self.stage = None;
        self.out.close_make();
    }
}

fn attributes(tag: &Tag) -> Attrs {
    let mut attrs = Attrs::default();
    tag.read_attrs(&mut attrs, |raw, text| decode(raw, true, text));
    attrs
}

/// A `recipe`'s attributes as a `job`'s.
fn job_attrs(recipe: &Attrs) -> Attrs {
    let first = |names: [&str; 2]| {
        names.map(|name| recipe.text(name)).into_iter().find(|value| !value.is_empty())
    };
    let stage = recipe.text("phase").to_lowercase();
    Attrs::of("name", first(["target", "name"]).unwrap_or_default())
        .with_any("rule", recipe.text("name"))
        .with_any("target", recipe.text("mmp"))
        .with_any("component", first(["component", "bldinf"]).unwrap_or_default())
        .with_any("config", recipe.text("config"))
        .with_any("source", recipe.text("source"))
        .with_any("stage", if stage == "all" { "default" } else { &stage })
}

/// Under emake, Raptor's `recipe` tag is part of a job's output, and says what the job is for.
pub(in crate::tree) fn describe(output: &str, job: &mut Job, names: &mut Names) {
    let Some(line) = output.lines().next().filter(|line| line.starts_with("<recipe name='")) else {
        return;
    };
    let attrs = job_attrs(&attributes(&Tag { name: "recipe", raw: line.as_bytes() }));
    [job.rule, job.target, job.component, job.config, job.source] =
        ["rule", "target", "component", "config", "source"].map(|name| names.add(attrs.text(name)));
}

/// Raptor writes each byte above 126 as `&#xNN;`, even in CDATA. Together they are UTF-8 if
/// they can be, and otherwise the Latin-1 that the log declares.
fn decode(mut raw: &[u8], escaped: bool, text: &mut String) {
    let mut bytes = Vec::with_capacity(raw.len());
    while let Some(at) = memchr(b'&', raw) {
        bytes.extend_from_slice(&raw[..at]);
        raw = &raw[at..];
        let is_byte = raw.starts_with(b"&#x") && raw.get(5) == Some(&b';');
        let (character, len) = reference(raw).filter(|_| escaped || is_byte).unwrap_or(('&', 1));
        match u8::try_from(character) {
            Ok(byte) => bytes.push(byte),
            Err(_) => bytes.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
        raw = &raw[len..];
    }
    bytes.extend_from_slice(raw);
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| char::from(byte)));
    }
}
