//! Translates Raptor's log. It is read by lines, as Raptor's own filters do, since it is often
//! not XML: attribute values are not escaped, long tags are cut, and output may hold `]]>`.

use indexmap::IndexMap;

use super::Message;
use super::input::{Input, clean};
use super::scan::{bound, number, unescaped};
use super::translate::{Attempt, Job, Translation, split_trace};
use crate::error::{Place, Result};
use crate::tree::Span;

pub fn translate(mut input: Input) -> Result<Translation> {
    let mut reader = Raptor {
        out: Translation::new("raptor"),
        in_stage: false,
        parses: IndexMap::new(),
        retrying: IndexMap::new(),
        ill_formed: None,
    };
    reader.out.open_make(&[("level", "0".into())]);
    let (mut line, mut element) = (String::new(), String::new());
    // The end tag that `element` waits for.
    let mut closer: Option<&str> = None;
    let mut complete = false;
    while input.next_line(&mut line)? {
        let opens_recipe = line.starts_with("<recipe name=") && line.contains(" target=");
        if closer.is_some() && opens_recipe {
            reader.element(&element, &input);
            closer = None;
        }
        if closer.is_none() {
            element.clear();
            complete |= line.trim_end() == "</buildlog>";
            closer = CLOSERS.into_iter().find(|closer| opens(&line, &closer[2..closer.len() - 1]));
        }
        element.push_str(&line);
        element.push('\n');
        bound(&mut element);
        let ended = match closer {
            Some("</recipe>") => line.trim_end().ends_with("</recipe>") && has_status(&element),
            Some(closer) => line.contains(closer) || element.trim_end().ends_with(" />"),
            None => true,
        };
        if ended {
            reader.element(&element, &input);
            closer = None;
        }
    }
    if closer.is_some() {
        reader.element(&element, &input);
    }
    reader.close_stage();
    if let Some(place) = &reader.ill_formed {
        let text = format!("{place}: the log is not well-formed XML, so it was read by lines");
        reader.out.message(&Message { code: super::REPAIRED.into(), ..Message::new("warning", text) });
    }
    if !complete {
        let cause = input.damage().unwrap_or("the log is cut short");
        let text = format!("{}: {cause}; using what comes before", input.place());
        reader.out.message(&Message::damaged(text));
    }
    reader.out.close_make();
    Ok(reader.out)
}

/// The elements that may take several lines.
const CLOSERS: [&str; 7] =
    ["</recipe>", "</info>", "</warning>", "</error>", "</debug>", "</whatlog>", "</clean>"];

fn opens(text: &str, name: &str) -> bool {
    let rest = text.strip_prefix('<').and_then(|text| text.strip_prefix(name));
    rest.is_some_and(|rest| rest.starts_with([' ', '>']))
}

/// Whether a recipe's text is complete, and its `</recipe>` not just something that it printed.
fn has_status(recipe: &str) -> bool {
    let mut last_lines = recipe.lines().rev().take(4);
    !recipe.contains("<![CDATA[") || last_lines.any(|line| line.contains("<status "))
}

struct Raptor {
    out: Translation,
    in_stage: bool,
    /// When each parse that is going on began.
    parses: IndexMap<String, f64>,
    /// Jobs whose next attempt is still to come, by rule, target and configuration.
    retrying: IndexMap<[String; 3], Job>,
    ill_formed: Option<Place>,
}

impl Raptor {
    fn element(&mut self, text: &str, input: &Input) {
        let severity = ["info", "warning", "error"].into_iter().find(|name| opens(text, name));
        if opens(text, "recipe") {
            let recipe = Recipe::parse(text);
            if recipe.ill_formed() && recipe.status.is_some() {
                self.ill_formed.get_or_insert_with(|| input.place());
            }
            self.recipe(&recipe);
        } else if text.starts_with("<progress:") {
            self.progress(text);
        } else if let Some(severity) = severity {
            let content = text.split_once('>').map_or("", |(_, content)| content);
            let content = content.rsplit_once("</").map_or(content, |(content, _)| content);
            self.said(severity, &unescaped(content));
        } else if opens(text, "buildlog") {
            self.out.property("Version", attribute(text, "sbs_version"));
        } else if !text.starts_with('<') && !text.trim().is_empty() {
            self.said("info", &unescaped(text.trim_end()));
        }
    }

    fn said(&mut self, severity: &str, text: &str) {
        if let Some(arguments) = text.strip_prefix("Command-line-arguments ") {
            self.out.property("CommandLine", format!("sbs {arguments}"));
        } else if let Some(folder) = text.strip_prefix("Current working directory ") {
            self.out.property("CWD", folder);
        } else if let Some(makefile) = text.strip_prefix("Making ").filter(|_| severity == "info") {
            self.open_stage(makefile);
        } else {
            self.out.message(&Message::new(severity, text));
        }
    }

    fn progress(&mut self, tag: &str) {
        let Some(time) = number(attribute(tag, "time")) else { return };
        self.out.saw(time);
        let key = attribute(tag, "key");
        let starts = tag.starts_with("<progress:start");
        match (attribute(tag, "object_type"), attribute(tag, "task")) {
            ("makefile", "build") if starts && !self.in_stage => self.open_stage(key),
            ("makefile", "build") if !starts => self.close_stage(),
            (_, "parse") if starts => drop(self.parses.insert(key.into(), time)),
            (_, "parse") => {
                let Some(start) = self.parses.swap_remove(key) else { return };
                let (attributes, span) = (vec![("file", key.into())], Some(Span::new(start, time)));
                self.out.job(&Job { kind: "parse", attributes, span, ..Job::default() });
            }
            _ => {}
        }
    }

    fn open_stage(&mut self, makefile: &str) {
        self.close_stage();
        self.out.open_stage(makefile.rsplit(['.', '/']).next().unwrap_or(makefile));
        self.in_stage = true;
    }

    fn close_stage(&mut self) {
        for (_, job) in std::mem::take(&mut self.retrying) {
            self.out.job(&job);
        }
        if std::mem::take(&mut self.in_stage) {
            self.out.close_make();
        }
    }

    fn recipe(&mut self, recipe: &Recipe<'_>) {
        let key = ["name", "target", "config"].map(|key| recipe.get(key));
        let mut job = self.retrying.swap_remove(&key).unwrap_or_else(|| {
            let [rule, target, config] = key.clone();
            let name = if target.is_empty() { rule.clone() } else { target };
            let attributes = vec![
                ("name", name),
                ("rule", rule),
                ("config", config),
                ("component", recipe.component()),
                ("target", recipe.get("mmp")),
            ];
            Job { attributes, ..Job::default() }
        });
        let (command, output) = recipe.command_and_output();
        job.attempts.push(Attempt { command, output, span: recipe.span, host: recipe.get("host") });
        job.exit_code = recipe.exit_code();
        if recipe.status.is_some_and(|status| attribute(status, "exit") == "retry") {
            self.retrying.insert(key, job);
        } else {
            self.out.job(&job);
        }
    }
}

/// One attempt at a job, as talon, Raptor's shell, prints it. Under emake it is the job's output.
pub struct Recipe<'a> {
    tag: &'a str,
    body: &'a str,
    span: Option<Span>,
    status: Option<&'a str>,
}

impl<'a> Recipe<'a> {
    pub fn parse(text: &'a str) -> Self {
        let (tag, rest) = text.split_once("<![CDATA[").unwrap_or((text, ""));
        let (body, trailer) = match rest.rsplit_once("]]>") {
            Some((body, trailer)) if trailer.contains("<status ") => (body, trailer),
            _ if rest.is_empty() => ("", text),
            _ => (rest, ""),
        };
        let after = |name: &str| trailer.split_once(name).map(|(_, rest)| rest);
        let span = after("<time").and_then(|time| {
            let start = number(attribute(time, "start"))?;
            Some(Span::new(start, start + number(attribute(time, "elapsed"))?))
        });
        let body = body.strip_prefix('\n').unwrap_or(body);
        let body = body.strip_suffix('\n').filter(|body| body.ends_with('\n')).unwrap_or(body);
        Self { tag, body, span, status: after("<status") }
    }

    pub fn get(&self, key: &str) -> String {
        unescaped(attribute(self.tag, key)).into_owned()
    }

    /// The component's name, or else its `bld.inf`.
    pub fn component(&self) -> String {
        let name = self.get("component");
        if name.is_empty() { self.get("bldinf") } else { name }
    }

    pub fn exit_code(&self) -> i32 {
        match self.status.map(|status| (attribute(status, "exit"), attribute(status, "code"))) {
            None | Some(("ok", _)) => 0,
            Some((_, code)) => code.parse().ok().filter(|&code| code != 0).unwrap_or(1),
        }
    }

    pub fn command_and_output(&self) -> (String, String) {
        if !self.body.contains("&#x") && !self.body.contains(CDATA_SEAM) {
            return split_trace(self.body);
        }
        // Talon spells each byte that is not plain ASCII as `&#xNN;`, even inside CDATA.
        let body = self.body.replace(CDATA_SEAM, "");
        let mut pieces = body.split("&#x");
        let mut bytes = Vec::from(pieces.next().unwrap_or_default());
        for piece in pieces {
            let spelled = piece.split_at_checked(2).and_then(|(digits, rest)| {
                Some((u8::from_str_radix(digits, 16).ok()?, rest.strip_prefix(';')?))
            });
            match spelled {
                Some((byte, rest)) => bytes.extend([&[byte], rest.as_bytes()].concat()),
                None => bytes.extend(["&#x", piece].concat().bytes()),
            }
        }
        let mut text = String::new();
        clean(&bytes, false, &mut text);
        split_trace(&text)
    }

    fn ill_formed(&self) -> bool {
        let tag = self.tag.trim_end();
        let stray_ampersand = |(at, _)| super::scan::reference(&tag.as_bytes()[at..]).is_none();
        !tag.ends_with('>')
            || tag[1..].contains('<')
            || tag.match_indices('&').any(stray_ampersand)
            || tag.matches('\'').count() != 2 * tag.matches("='").count()
            || self.body.replace(CDATA_SEAM, "\n").contains("]]>")
    }
}

/// Where one CDATA section ends and the next begins, which is how XML holds `]]>`.
const CDATA_SEAM: &str = "]]><![CDATA[";

/// The value of an attribute. It may hold its own quote, so it ends only where the tag goes on.
fn attribute<'a>(tag: &'a str, key: &str) -> &'a str {
    let value = tag.match_indices('=').find_map(|(at, _)| {
        tag[..at].strip_suffix(key)?.strip_suffix(' ')?;
        tag[at + 1..].split_at_checked(1).filter(|(quote, _)| ["'", "\""].contains(quote))
    });
    let Some((quote, value)) = value else { return "" };
    let goes_on = |rest: &str| {
        let next = rest.trim_start();
        let after_name = next.trim_start_matches(|c: char| c.is_ascii_alphabetic() || c == ':');
        next.is_empty()
            || next.starts_with('>')
            || next.starts_with("/>")
            || (next.len() < rest.len() && after_name.starts_with('='))
    };
    let end = value.match_indices(quote).map(|(at, _)| at).find(|&at| goes_on(&value[at + 1..]));
    end.map_or(value.trim_end(), |end| &value[..end])
}
