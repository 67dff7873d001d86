//! Translates abuild-style console text, which `sbs` also prints, in any of its output modes.
//! Interleaved jobs can be told apart only at the end, so the whole text is held in memory.

use std::collections::HashMap;
use std::sync::LazyLock;

use indexmap::IndexMap;
use regex::Regex;

use super::Message;
use super::input::Input;
use super::translate::{Attempt, Job, Translation};
use crate::error::Result;

const MAX_BYTES: usize = 1 << 30;

fn pattern(source: &str) -> Regex {
    Regex::new(source).unwrap()
}

/// A line that only the tool prints, after any output prefix. Silent mode has only the second kind.
static SIGNATURE: LazyLock<Regex> = LazyLock::new(|| {
    pattern(concat!(
        r"(?m)^(.{0,40}?)(?:\[[0-9]+\] )?(abuild|sbs|\b[a-z][a-z0-9_.-]*)",
        r": (?:build starting\r?$|[^ ]+ \(abuild-[^ ]+\):)"
    ))
});
static NUMBER: LazyLock<Regex> = LazyLock::new(|| pattern(r"^\[([0-9]+)\] ?"));
static HEADER: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^(.+?) \((?:abuild-)?([^ ()]*)\)(?::$|: (.*)| (will not be built.*))"));
static FAILURE: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^ERROR: build failure: (.+) on platform ([^ ]*)"));

pub fn recognises(head: &str) -> bool {
    SIGNATURE.is_match(head)
}

pub fn translate(mut input: Input) -> Result<Translation> {
    let (mut text, mut line) = (String::new(), String::new());
    while input.next_line(&mut line)? {
        text.extend([&line, "\n"]);
        if text.len() > MAX_BYTES {
            return Err(input.refusal(&"console text is over the limit of 1 GiB"));
        }
    }
    let (prefix, tool) = SIGNATURE.captures(&text).map_or(("", ""), |found| {
        let (_, [prefix, tool]) = found.extract();
        (prefix, tool)
    });
    let tool = format!("{tool}: ");
    let prefixes = Prefixes::learn(&text, prefix, &tool);
    let announced = text.contains(&format!("{tool}build starting\n"));
    let mut reader = Console {
        out: Translation::new("console"),
        jobs: IndexMap::new(),
        numbers: HashMap::new(),
        current: None,
        building: !announced,
        own: String::new(),
        tool,
    };
    reader.out.open_make(&[("level", "0".into())]);
    for line in text.lines() {
        match prefixes.strip(line) {
            Some(line) => reader.line(line),
            None => reader.out.message(&Message::new("error", line)),
        }
    }
    for job in reader.jobs.values() {
        reader.out.job(job);
    }
    if !reader.own.is_empty() {
        reader.out.message(&Message::new("info", reader.own.trim_end()));
    }
    if announced && reader.building {
        let text = format!("{}: the log is cut short; using what comes before", input.place());
        reader.out.message(&Message::damaged(text));
    }
    reader.out.close_make();
    Ok(reader.out)
}

/// What `--output-prefix` and `--error-prefix` were, which the text does not say.
struct Prefixes<'a> {
    output: &'a str,
    error: Option<&'a str>,
}

impl<'a> Prefixes<'a> {
    fn learn(text: &'a str, output: &'a str, tool: &str) -> Self {
        let marked = pattern(&format!(r"^(.{{1,40}}?)(?:{}ERROR: |\[[0-9]+\] )", regex::escape(tool)));
        let others = || text.lines().filter(|line| output.is_empty() || !line.starts_with(output));
        let error = others()
            .filter(|line| !NUMBER.is_match(line) && !line.starts_with(tool))
            .filter(|line| !output.is_empty() || line.contains("ERROR: "))
            .find_map(|line| Some(marked.captures(line)?.get(1)?.as_str()));
        // The two are meant to be of one length, so the commonest other start is the second.
        let commonest = || {
            let mut counts: IndexMap<&str, usize> = IndexMap::new();
            for start in others().filter_map(|line| line.get(..output.len())) {
                *counts.entry(start).or_default() += 1;
            }
            let ends_alike = |start: &&str| start.ends_with(' ') == output.ends_with(' ');
            counts.keys().copied().filter(ends_alike).rev().max_by_key(|start| counts[start])
        };
        Self { output, error: error.or_else(commonest) }
    }

    fn strip(&self, line: &'a str) -> Option<&'a str> {
        let mut prefixes = [Some(self.output), self.error];
        prefixes.sort_by_key(|prefix| std::cmp::Reverse(prefix.map(str::len)));
        prefixes.into_iter().flatten().find_map(|prefix| line.strip_prefix(prefix))
    }
}

struct Console {
    out: Translation,
    /// What starts the tool's own lines.
    tool: String,
    /// By item and platform.
    jobs: IndexMap<(String, String), Job>,
    numbers: HashMap<String, usize>,
    current: Option<usize>,
    building: bool,
    /// Lines that belong to no job.
    own: String,
}

impl Console {
    fn line(&mut self, line: &str) {
        // Without `--interleaved-output`, a number in brackets is a job's own text.
        let numbered = NUMBER.captures(line).filter(|found| {
            self.numbers.contains_key(&found[1]) || line[found[0].len()..].starts_with(&self.tool)
        });
        let (number, line) = numbered.map_or((None, line), |found| {
            let (all, [number]) = found.extract();
            (Some(number), &line[all.len()..])
        });
        let owner = match number {
            Some(number) => self.numbers.get(number).copied(),
            None => self.current.filter(|_| self.numbers.is_empty()),
        };
        if line.strip_prefix(&self.tool).is_some_and(|status| self.status(status, number)) {
            return;
        }
        let attempt = owner.filter(|_| self.building).and_then(|job| self.jobs[job].attempts.first_mut());
        let text = attempt.map_or(&mut self.own, |attempt| &mut attempt.output);
        match line.strip_suffix("[no newline]") {
            Some(line) => text.push_str(line),
            None => text.extend([line, "\n"]),
        }
    }

    /// Acts on one of the tool's own lines; false if it is not one that is known.
    fn status(&mut self, status: &str, number: Option<&str>) -> bool {
        if status == "build starting" || status == "build complete" {
            self.building = status == "build starting";
        } else if let Some(time) = status.strip_prefix("total build time: ") {
            self.out.elapsed = duration(time);
        } else if let Some(found) = FAILURE.captures(status) {
            let job = self.job(&found[1], &found[2]);
            self.jobs[job].exit_code = self.jobs[job].exit_code.max(1);
        } else if let Some(error) = status.strip_prefix("ERROR: ") {
            self.out.message(&Message::new("error", error));
        } else if let Some(found) = HEADER.captures(status).filter(|_| self.building) {
            let index = self.job(&found[1], &found[2]);
            self.current = Some(index);
            self.numbers.extend(number.map(|number| (number.into(), index)));
            let job = &mut self.jobs[index];
            match (found.get(3).map(|said| said.as_str()), found.get(4)) {
                (_, Some(reason)) => {
                    job.attempts.clear();
                    job.attributes.push(("status", "skipped".into()));
                    job.why = vec![("reason", "not-run".into()), ("detail", reason.as_str().into())];
                }
                (Some("build failed"), _) => job.exit_code = 1,
                (Some(targets), _) => {
                    job.attempts.iter_mut().for_each(|attempt| attempt.command = targets.into());
                }
                (None, _) => {}
            }
        } else {
            return false;
        }
        true
    }

    fn job(&mut self, item: &str, platform: &str) -> usize {
        let entry = self.jobs.entry((item.into(), platform.into()));
        let index = entry.index();
        entry.or_insert_with(|| Job {
            attributes: vec![
                ("name", item.into()),
                ("component", item.into()),
                ("config", platform.into()),
            ],
            attempts: vec![Attempt::default()],
            ..Job::default()
        });
        index
    }
}

/// Reads `1h 2m 3s`.
fn duration(text: &str) -> Option<f64> {
    let part = |part: &str| {
        let (count, unit) = part.split_at_checked(part.len() - 1)?;
        let unit = [("s", 1.0), ("m", 60.0), ("h", 3600.0)].into_iter().find(|&(name, _)| name == unit)?;
        Some(super::scan::number(count)? * unit.1)
    };
    text.split_whitespace().map(part).sum()
}
