//! Reads Raptor's log: each `recipe` is a job, and each makefile that it builds is a stage.
//! Raptor escapes neither attributes nor `]]>`, so tags that make no sense are taken as text.

use std::io::Read;

use indexmap::IndexMap;
use memchr::{memchr, memmem};

use super::convert::{Converter, JobRecord, LoggedAttempt, Ran};
use super::damage::Damage;
use super::limits::ExceededLimit;
use super::scan::{Tag, XmlScanner, XmlToken, reference};
use crate::log::annotation::attributes::Attributes;
use crate::log::annotation::elements::ElementSink;
use crate::log::event::Severity;
use crate::tree::file_names::last_part;
use crate::tree::model::{LoggedJob, Names};

/// Past these, an attempt is taken as a job of its own, so that memory stays bounded.
const MAX_RETRYING: usize = 2000;
const MAX_ATTEMPTS: usize = 1000;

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

pub fn read(input: &mut dyn Read, sink: &mut dyn ElementSink) -> Result<Damage, ExceededLimit> {
    let mut scanner = XmlScanner::new(input, AFTER_CDATA);
    let mut reader = RaptorLogReader {
        out: Converter::new(sink),
        recipe: None,
        retrying: IndexMap::new(),
        context: Context::Log,
        text: String::new(),
        info: None,
        lists_outputs: false,
        stage: None,
        parse_start: None,
        last_time: None,
    };
    let mut damage = Damage::default();
    damage.cut_short = true;
    while !reader.out.is_full()
        && let Some(token) = scanner.next()?
    {
        let is_well_formed = match token {
            XmlToken::Open(tag) => reader.open(&tag),
            XmlToken::Close(tag) if tag.name == "buildlog" => {
                damage.cut_short = false;
                reader.recipe.is_none()
            }
            XmlToken::Close(tag) => reader.close(&tag),
            XmlToken::Text(raw) => {
                reader.push(raw, TextKind::Escaped);
                true
            }
            XmlToken::Cdata(raw) => {
                reader.push(raw, TextKind::Cdata);
                memmem::find(raw, b"]]>").is_none()
            }
        };
        if !is_well_formed {
            damage.note_ill_formed(scanner.line());
        }
    }
    reader.end_text();
    reader.end_recipe();
    reader.end_stage();
    if let (Some(start), Some(end)) = (reader.out.start, reader.last_time) {
        reader.out.metric("elapsed", end - start);
    }
    reader.out.finish();
    Ok(damage)
}

/// What the text that comes next is part of.
#[derive(Clone, Copy, PartialEq)]
enum Context {
    Log,
    Message(Severity),
    /// A `file` in the list of all that a target makes.
    Output,
    /// An element that says nothing about what ran, until its end tag.
    Ignored(&'static str),
}

#[derive(Clone, Copy, PartialEq)]
enum TextKind {
    Escaped,
    Cdata,
}

/// Which of the two `progress:` elements this is.
#[derive(Clone, Copy)]
enum Progress {
    Start,
    End,
}

struct LoggedRecipe {
    record: JobRecord,
    attempt: LoggedAttempt,
    will_retry: bool,
}

impl LoggedRecipe {
    fn new(recipe: &Attributes) -> Self {
        let mut attempt = LoggedAttempt::default();
        attempt.host = recipe.text("host").into();
        let record = JobRecord {
            attributes: job_attributes(recipe),
            unfinished: true,
            ..JobRecord::default()
        };
        Self { record, attempt, will_retry: false }
    }

    fn set_time(&mut self, time: &Attributes) {
        let elapsed = time.number("elapsed").unwrap_or(0.0);
        self.attempt.times = time.number("start").map(|start| (start, start + elapsed));
    }

    fn set_status(&mut self, status: &Attributes) {
        // Make is told that a recipe with this flag succeeded, and the build goes on.
        let has_passed =
            status.text("exit") == "ok" || status.text("flags").contains("FORCESUCCESS");
        let code = status.number("code").filter(|&code| code != 0.0).unwrap_or(1.0);
        self.record.exit_code = if has_passed { 0 } else { code as i32 };
        self.record.unfinished = false;
        match status.text("reason") {
            "conflict" => self.record.attributes.set("status", "conflict"),
            "stopped" => self.record.attributes.set("status", "reverted"),
            _ => self.will_retry = status.text("exit") == "retry",
        }
    }
}

struct RaptorLogReader<'a> {
    out: Converter<'a>,
    recipe: Option<LoggedRecipe>,
    /// The attempts so far at jobs that will be tried again, by rule and target.
    retrying: IndexMap<(String, String), JobRecord>,
    context: Context,
    text: String,
    /// The property that the open `info` gives a value, as those from `sbs --info` do.
    info: Option<String>,
    /// Whether the open `clean` is the list of what a target makes.
    lists_outputs: bool,
    /// The makefile being built.
    stage: Option<String>,
    parse_start: Option<f64>,
    last_time: Option<f64>,
}

impl RaptorLogReader<'_> {
    fn push(&mut self, raw: &[u8], kind: TextKind) {
        const MAX_MESSAGE_BYTES: usize = 64 << 10;
        match (self.context, &mut self.recipe) {
            (Context::Ignored(_), _) => {}
            (Context::Log, Some(_)) if kind == TextKind::Escaped && raw.trim_ascii().is_empty() => {
            }
            (Context::Log, Some(recipe)) => {
                decode(raw, kind, &mut self.text);
                recipe.attempt.push(&std::mem::take(&mut self.text));
            }
            _ => decode(raw, kind, &mut self.text),
        }
        if self.text.len() > MAX_MESSAGE_BYTES {
            self.end_text();
        }
    }

    /// This and `close` return whether the XML was well-formed.
    fn open(&mut self, tag: &Tag) -> bool {
        if self.context == Context::Ignored("clean")
            && tag.name == "file"
            && self.lists_outputs
            && !tag.is_empty()
        {
            self.context = Context::Output;
            return true;
        }
        let severities = [Severity::Info, Severity::Warning, Severity::Error];
        let message = severities.into_iter().find(|severity| severity.name() == tag.name);
        let ignored =
            ["whatlog", "clean", "debug", "finalcopy"].into_iter().find(|&name| name == tag.name);
        let context = message.map(Context::Message).or(ignored.map(Context::Ignored));
        let is_structure =
            matches!(tag.name, "buildlog" | "recipe") || tag.name.starts_with("progress:");
        let is_of_recipe = matches!(tag.name, "time" | "status") && self.recipe.is_some();
        if context.is_none() && !is_structure && !is_of_recipe {
            return self.unexpected_tag(tag);
        }
        self.end_text();
        self.context = context.filter(|_| !tag.is_empty()).unwrap_or(Context::Log);
        let attributes = read_attributes(tag);
        let cuts_a_recipe = tag.name == "recipe" && self.recipe.is_some();
        match (tag.name, &mut self.recipe) {
            ("recipe", _) => {
                self.end_recipe();
                self.recipe = Some(LoggedRecipe::new(&attributes));
            }
            ("time", Some(recipe)) => recipe.set_time(&attributes),
            ("status", Some(recipe)) => recipe.set_status(&attributes),
            ("info", _) => self.info = attributes.get("name").map(|name| format!("info:{name}")),
            // With no target, `sbs` lists the files that it has removed.
            ("clean", _) => self.lists_outputs = !attributes.text("mmp").is_empty(),
            ("progress:start", _) => self.progress(Progress::Start, &attributes),
            ("progress:end", _) => self.progress(Progress::End, &attributes),
            _ => {}
        }
        tag.is_well_formed() && !cuts_a_recipe
    }

    fn close(&mut self, tag: &Tag) -> bool {
        match self.context {
            Context::Message(severity) if severity.name() == tag.name => {
                self.end_element(Context::Log)
            }
            Context::Ignored(name) if name == tag.name => self.end_element(Context::Log),
            Context::Output => self.end_element(Context::Ignored("clean")),
            _ if tag.name == "recipe" && self.recipe.is_some() => self.end_recipe(),
            _ => return self.unexpected_tag(tag),
        }
        true
    }

    fn end_element(&mut self, outer: Context) {
        self.end_text();
        self.context = outer;
    }

    /// Make's output that starts with `<`, or a child of an ignored element.
    fn unexpected_tag(&mut self, tag: &Tag) -> bool {
        self.push(tag.raw, TextKind::Escaped);
        matches!(self.context, Context::Ignored(_))
    }

    fn progress(&mut self, progress: Progress, attributes: &Attributes) {
        let Some(time) = attributes.number("time") else { return };
        self.out.start.get_or_insert(time);
        self.last_time = Some(time);
        let key = attributes.text("key");
        match (attributes.text("object_type"), attributes.text("task"), progress) {
            ("makefile", "build", Progress::Start) if self.stage.is_none() => {
                // Under `sbs make` the makefile is the user's own, and no stage.
                let suffix = last_part(key).rsplit_once('.').map(|(_, suffix)| suffix);
                let Some(stage) = suffix.filter(|&suffix| suffix != "mk") else { return };
                let attributes = Attributes::of("name", stage).with("stage", stage);
                let attempts = vec![LoggedAttempt::timed(time, time)];
                let record = JobRecord { attributes, attempts, ..JobRecord::default() };
                self.out.job(record, Ran::Nothing);
                self.out.open_make(
                    &Attributes::of("stage", stage).with("cmd", format_args!("make -f {key}")),
                );
                self.stage = Some(key.into());
            }
            ("makefile", "build", Progress::End) if self.stage.as_deref() == Some(key) => {
                self.end_stage()
            }
            ("makefile" | "layer", "parse", Progress::Start) => self.parse_start = Some(time),
            ("makefile" | "layer", "parse", Progress::End) => {
                if let Some(start) = self.parse_start.take() {
                    self.out.parse_job(start, time);
                }
            }
            _ => {}
        }
    }

    fn end_text(&mut self) {
        let text = std::mem::take(&mut self.text);
        match self.context {
            Context::Output => self.out.declare_output(&text),
            Context::Message(Severity::Info) => {
                if let Some(name) = self.info.take() {
                    self.out.property(name, text);
                } else if let Some(arguments) = text.strip_prefix("Command-line-arguments ") {
                    self.out.command_line(&format!("sbs {arguments}"));
                } else if let Some(folder) = text.strip_prefix("Current working directory ") {
                    self.out.top_make.set("cwd", folder);
                }
                // The rest is of no use, and a dump of the environment that may hold secrets.
            }
            Context::Message(severity) => {
                if severity == Severity::Error {
                    self.out.fail(1);
                }
                self.out.message(severity, &text);
            }
            _ => self.out.message(Severity::Info, &text),
        }
    }

    fn end_recipe(&mut self) {
        let Some(LoggedRecipe { mut record, attempt, will_retry }) = self.recipe.take() else {
            return;
        };
        let key =
            (record.attributes.text("rule").to_owned(), record.attributes.text("name").to_owned());
        record.attempts =
            self.retrying.swap_remove(&key).map(|earlier| earlier.attempts).unwrap_or_default();
        record.attempts.push(attempt);
        if will_retry && self.retrying.len() < MAX_RETRYING && record.attempts.len() < MAX_ATTEMPTS
        {
            self.retrying.insert(key, record);
        } else {
            self.out.job(record, Ran::Command);
        }
    }

    fn end_stage(&mut self) {
        for (_, record) in self.retrying.drain(..) {
            self.out.job(record, Ran::Command);
        }
        self.stage = None;
        self.out.close_make();
    }
}

fn read_attributes(tag: &Tag) -> Attributes {
    let mut attributes = Attributes::default();
    tag.read_attributes(&mut attributes, |raw, text| decode(raw, TextKind::Escaped, text));
    attributes
}

/// A `recipe`'s attributes as a `job`'s.
fn job_attributes(recipe: &Attributes) -> Attributes {
    let first = |names: [&str; 2]| {
        names.map(|name| recipe.text(name)).into_iter().find(|value| !value.is_empty())
    };
    let stage = recipe.text("phase").to_lowercase();
    Attributes::of("name", first(["target", "name"]).unwrap_or_default())
        .with_nonempty("rule", recipe.text("name"))
        .with_nonempty("target", recipe.text("mmp"))
        .with_nonempty("component", first(["component", "bldinf"]).unwrap_or_default())
        .with_nonempty("config", recipe.text("config"))
        .with_nonempty("source", recipe.text("source"))
        .with_nonempty("stage", if stage == "all" { "default" } else { &stage })
}

/// Under emake, Raptor's `recipe` tag is part of a job's output, and says what the job is for.
pub fn describe_job(output: &str, job: &mut LoggedJob, names: &mut Names) {
    let Some(line) = output.lines().next().filter(|line| line.starts_with("<recipe name='")) else {
        return;
    };
    let attributes =
        job_attributes(&read_attributes(&Tag { name: "recipe", raw: line.as_bytes() }));
    [job.rule, job.target, job.component, job.config, job.source] =
        ["rule", "target", "component", "config", "source"]
            .map(|name| names.add(attributes.text(name)));
}

/// Raptor writes each byte above 126 as `&#xNN;`, even in CDATA. Together they are UTF-8 if
/// they can be, and otherwise the Latin-1 that the log declares.
fn decode(mut raw: &[u8], kind: TextKind, text: &mut String) {
    let mut bytes = Vec::with_capacity(raw.len());
    while let Some(at) = memchr(b'&', raw) {
        bytes.extend_from_slice(&raw[..at]);
        raw = &raw[at..];
        let is_byte = raw.starts_with(b"&#x") && raw.get(5) == Some(&b';');
        let is_reference = kind == TextKind::Escaped || is_byte;
        let (character, len) = reference(raw).filter(|_| is_reference).unwrap_or(('&', 1));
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
