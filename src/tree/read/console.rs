//! Reads what abuild, or `sbs` in a pipe, printed: buffered or interleaved, with or without
//! prefixes. It holds jobs, output and failures, but no times.

use std::io::{BufRead, BufReader, Read};
use std::sync::LazyLock;

use foldhash::HashMap;
use regex::Regex;

use super::emit::{Emitter, Record, Run};
use super::{Flaws, Limit};
use crate::log::output::push_bytes;
use crate::tree::diagnostics::without_colours;
use crate::tree::sink::{Attrs, Sink};

const MAX_LINE_BYTES: u64 = 1 << 20;

/// The line that opens the build, or in a quiet build the one that opens a job.
static OPENING: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?m)^(.*?)(?:\[\d+\] )?(abuild|sbs): (?:build starting[ \r]*$|\S+ \(\S+\):)")
        .expect("the pattern is valid")
});

/// The prefix of ordinary lines, and the program's name.
pub(super) fn opening(start: &[u8]) -> Option<(String, String)> {
    let start = String::from_utf8_lossy(start);
    let start = without_colours(&start);
    let found = OPENING.captures(&start)?;
    Some((found[1].into(), found[2].into()))
}

pub(super) fn read(
    input: &mut dyn Read,
    sink: &mut dyn Sink,
    (prefix, program): &(String, String),
) -> Result<Flaws, Limit> {
    let mut reader = Reader {
        out: Emitter::new(sink),
        prefix,
        program: format!("{program}: "),
        jobs: Vec::new(),
        numbers: HashMap::default(),
        current: None,
        building: false,
    };
    let mut input = BufReader::new(input);
    let (mut bytes, mut line) = (Vec::new(), String::new());
    while !reader.out.is_full()
        && input
            .by_ref()
            .take(MAX_LINE_BYTES)
            .read_until(b'\n', &mut bytes)
            .is_ok_and(|len| len > 0)
    {
        push_bytes(&bytes, &mut line);
        reader.line(without_colours(&line).trim_end_matches(['\n', '\r']));
        bytes.clear();
        line.clear();
    }
    reader.end_jobs();
    let flaws = Flaws { cut_short: reader.building, ill_formed: None };
    reader.out.finish();
    Ok(flaws)
}

struct Reader<'a> {
    out: Emitter<'a>,
    prefix: &'a str,
    program: String,
    /// The jobs that may still have lines to come, each with its heading.
    jobs: Vec<(String, Record)>,
    numbers: HashMap<u32, usize>,
    /// The job that lines without a number belong to.
    current: Option<usize>,
    building: bool,
}

impl Reader<'_> {
    fn line(&mut self, line: &str) {
        let line = self.without_prefix(line);
        let (number, text) = match numbered(line) {
            // In buffered output, a job's own `[1] ` is just text.
            Some((number, text)) if self.current.is_none() => (Some(number), text),
            _ => (None, line),
        };
        if let Some(status) = text.strip_prefix(&self.program)
            && self.status(status.trim_end(), number)
        {
            return;
        }
        match self.job(number) {
            Some(job) => self.jobs[job].1.runs[0].push(&format!("{text}\n")),
            None => self.out.message("info", line),
        }
    }

    fn job(&self, number: Option<u32>) -> Option<usize> {
        number.map_or(self.current, |number| self.numbers.get(&number).copied())
    }

    /// The prefix of error lines is never announced. It is taken to be as long as the other, as
    /// abuild asks; if there is no other, a job number shows where it ends.
    fn without_prefix<'b>(&self, line: &'b str) -> &'b str {
        const LONGEST: usize = 16;
        let before_number = || {
            let at = line.find('[').filter(|&at| at <= LONGEST)?;
            numbered(&line[at..]).filter(|(number, _)| self.numbers.contains_key(number))?;
            Some(at)
        };
        let skip = if self.prefix.is_empty() { before_number() } else { Some(self.prefix.len()) };
        skip.and_then(|skip| line.get(skip..)).unwrap_or(line)
    }

    /// Returns whether the line, which the program printed, was understood.
    fn status(&mut self, text: &str, number: Option<u32>) -> bool {
        if text == "build starting" || text == "build complete" {
            self.building = text == "build starting";
            self.end_jobs();
        } else if let Some(time) = text.strip_prefix("total build time: ") {
            self.out.metrics.push(("elapsed", seconds(time)));
        } else if text.starts_with("ERROR: at least one build failure") {
            self.out.metrics.push(("exitcode", if self.program == "sbs: " { 1.0 } else { 2.0 }));
        } else if text.starts_with("output of ") && number.is_none() {
            self.end_current();
        } else if let Some(reason) = text.strip_prefix("  because ")
            && let Some(job) = self.job(number)
        {
            self.jobs[job].1.reason = Some(Attrs::of("detail", reason));
        } else if let Some(heading) = Heading::of(text) {
            self.heading(heading, number);
        } else {
            // The summary only repeats what is known.
            return text.starts_with("ERROR: build failure: ") || text.starts_with("  ");
        }
        true
    }

    fn heading(&mut self, Heading { title, attrs, verdict }: Heading, number: Option<u32>) {
        let goes_on = |&job: &usize| {
            let (known, record) = &self.jobs[job];
            known == title && record.exit_code == 0 && record.attrs.get("status").is_none()
        };
        let job = self.job(number).filter(goes_on).unwrap_or_else(|| {
            if number.is_none() {
                self.end_current();
            }
            self.jobs.push((
                title.into(),
                Record { attrs, runs: vec![Run::default()], ..Record::default() },
            ));
            self.jobs.len() - 1
        });
        match number {
            Some(number) => _ = self.numbers.insert(number, job),
            None if self.numbers.is_empty() && !verdict.starts_with(SKIPPED) => {
                self.current = Some(job)
            }
            None => {}
        }
        let record = &mut self.jobs[job].1;
        let last_number = verdict.rsplit(' ').next().and_then(|word| word.parse::<u8>().ok());
        match VERDICTS.into_iter().find(|known| verdict.starts_with(known)) {
            Some(FAILED) => {
                record.exit_code =
                    last_number.filter(|_| verdict.contains("exit")).unwrap_or(1).into();
            }
            Some(SKIPPED) => record.attrs.set("status", "skipped"),
            Some(STOPPED) => record.attrs.set("status", "reverted"),
            Some(CONFLICT) => record.attrs.set("status", "conflict"),
            Some(RETRIED) => {
                record.runs.resize_with(last_number.unwrap_or(1).max(1).into(), Run::default)
            }
            _ => {}
        }
    }

    /// Where lines have no numbers, a job is over once another thing begins.
    fn end_current(&mut self) {
        if self.current.is_some() {
            self.end_jobs();
        }
    }

    fn end_jobs(&mut self) {
        for (_, record) in self.jobs.drain(..) {
            let ran = record.attrs.get("status") != Some("skipped");
            self.out.job(record, ran);
        }
        self.numbers.clear();
        self.current = None;
    }
}

const FAILED: &str = ": build failed";
const SKIPPED: &str = " will not be built";
const STOPPED: &str = ": stopped";
const CONFLICT: &str = ": will run again";
const RETRIED: &str = ": succeeded on attempt";
const VERDICTS: [&str; 5] = [FAILED, SKIPPED, STOPPED, CONFLICT, RETRIED];

/// abuild's `ITEM (abuild-PLATFORM)` or sbs's `[COMPONENT:]TARGET (CONFIGURATION): JOB`.
struct Heading<'a> {
    title: &'a str,
    attrs: Attrs,
    /// The rest of the line.
    verdict: &'a str,
}

impl<'a> Heading<'a> {
    fn of(text: &'a str) -> Option<Self> {
        let (owner, rest) = text.split_once(" (").filter(|(owner, _)| !owner.contains(": "))?;
        let (config, rest) = rest.split_once(')')?;
        let (attrs, verdict) = match config.strip_prefix("abuild-") {
            Some(platform) => {
                (Attrs::of("name", owner).with("component", owner).with("config", platform), rest)
            }
            None => {
                let rest = rest.strip_prefix(": ")?;
                let end = VERDICTS.iter().filter_map(|verdict| rest.find(verdict)).min();
                let (name, verdict) = rest.split_at(end.unwrap_or(rest.len()));
                let owned = owner.split_once(':').filter(|_| owner != name);
                let (component, target) = owned.unwrap_or(("", owner));
                let attrs =
                    Attrs::of("name", name).with("target", target).with_any("component", component);
                (attrs.with_any("config", config.trim_start_matches('-')), verdict)
            }
        };
        Some(Self { title: &text[..text.len() - verdict.len()], attrs, verdict })
    }
}

/// Reads `[07] text`.
fn numbered(line: &str) -> Option<(u32, &str)> {
    let (number, text) = line.strip_prefix('[')?.split_once(']')?;
    Some((number.parse().ok()?, text.strip_prefix(' ').unwrap_or(text)))
}

/// Reads `1h 2m 3s`.
fn seconds(text: &str) -> f64 {
    let units = [('h', 3600.0), ('m', 60.0), ('s', 1.0)];
    let part = |word: &str| {
        units.iter().find_map(|&(unit, scale)| {
            Some(crate::tree::sink::number(word.strip_suffix(unit)?)? * scale)
        })
    };
    text.split_whitespace().filter_map(part).sum()
}
