//! Reads what abuild, or `sbs` in a pipe, printed: buffered or interleaved, with or without
//! prefixes. It holds jobs, output and failures, but no times.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};
use std::sync::LazyLock;

use foldhash::HashMap;
use regex::Regex;

use super::convert::{Converter, JobRecord, LoggedAttempt, Ran};
use super::damage::Damage;
use crate::log::annotation::attributes::{Attributes, parse_number};
use crate::log::annotation::elements::ElementSink;
use crate::log::diagnostics::without_colours;
use crate::log::event::Severity;
use crate::support::xml::escape::push_bytes;

const MAX_LINE_BYTES: u64 = 1 << 20;
/// Interleaved output does not say when a job ends, so one this far back is taken to have.
const MAX_OPEN_JOBS: usize = 100_000;

/// The line that opens the build, or in a quiet build the one that opens a job.
static OPENING: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?m)^(.*?)(?:\[\d+\] )?(abuild|sbs): (?:build starting[ \r]*$|\S+ \(\S+\):)")
        .expect("the pattern is valid")
});

/// What the opening line tells of the log.
pub struct Opening {
    /// The `--output-prefix` that ordinary lines start with.
    prefix: String,
    program: String,
}

impl Opening {
    pub fn find(start: &[u8]) -> Option<Self> {
        let start = String::from_utf8_lossy(start);
        let start = without_colours(&start);
        let found = OPENING.captures(&start)?;
        Some(Self { prefix: found[1].into(), program: found[2].into() })
    }
}

pub fn read(input: &mut dyn Read, sink: &mut dyn ElementSink, opening: &Opening) -> Damage {
    let mut reader = ConsoleLogReader {
        out: Converter::new(sink),
        prefix: &opening.prefix,
        program: format!("{}: ", opening.program),
        jobs: VecDeque::new(),
        jobs_written: 0,
        numbers: HashMap::default(),
        current: None,
        building: false,
    };
    let mut input = BufReader::new(input);
    let (mut bytes, mut line) = (Vec::new(), String::new());
    while !reader.out.is_full() {
        let length = input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut bytes);
        if length.unwrap_or(0) == 0 {
            break;
        }
        push_bytes(&bytes, &mut line);
        reader.line(without_colours(&line).trim_end_matches(['\n', '\r']));
        bytes.clear();
        line.clear();
    }
    reader.end_jobs();
    let mut damage = Damage::default();
    damage.cut_short = reader.building;
    reader.out.finish();
    damage
}

struct ConsoleLogReader<'a> {
    out: Converter<'a>,
    prefix: &'a str,
    program: String,
    /// The jobs that may still have lines to come, each with its heading.
    jobs: VecDeque<(String, JobRecord)>,
    /// How many came before those. The two fields below count jobs from the first of all.
    jobs_written: usize,
    numbers: HashMap<u32, usize>,
    /// The job that lines without a number belong to.
    current: Option<usize>,
    building: bool,
}

impl ConsoleLogReader<'_> {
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
            Some(job) => self.jobs[job].1.attempts[0].push(&format!("{text}\n")),
            None => self.out.message(Severity::Info, line),
        }
    }

    /// The place in `jobs` of the job that a line belongs to.
    fn job(&self, number: Option<u32>) -> Option<usize> {
        let job = number.map_or(self.current, |number| self.numbers.get(&number).copied())?;
        job.checked_sub(self.jobs_written)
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
            self.out.metric("elapsed", seconds(time));
        } else if text.starts_with("ERROR: at least one build failure") {
            self.out.fail(if self.program == "sbs: " { 1 } else { 2 });
        } else if self.is_fatal_error(text) {
            self.out.fail(1);
            return false;
        } else if text.starts_with("output of ") && number.is_none() {
            self.end_current();
        } else if let Some(reason) = text.strip_prefix("  because ")
            && let Some(job) = self.job(number)
        {
            self.jobs[job].1.reason = Some(Attributes::of("detail", reason));
        } else if let Some(heading) = Heading::of(text) {
            self.heading(heading, number);
        } else {
            // The summary only repeats what is known.
            return text.starts_with("ERROR: build failure: ") || text.starts_with("  ");
        }
        true
    }

    /// Whether `sbs` says that the build failed with no job to blame.
    fn is_fatal_error(&self, text: &str) -> bool {
        let is_error = text.starts_with("error: ") || text.starts_with("ERROR: interrupted by");
        is_error && self.program == "sbs: " && self.current.is_none()
    }

    fn heading(&mut self, Heading { title, attributes, ending }: Heading, number: Option<u32>) {
        let is_continued = |&job: &usize| {
            let (known, record) = &self.jobs[job];
            known == title && record.exit_code == 0 && record.attributes.get("status").is_none()
        };
        let job = match self.job(number).filter(is_continued) {
            Some(job) => job,
            None => self.begin_job(title, attributes, number),
        };
        match number {
            Some(number) => {
                self.numbers.insert(number, self.jobs_written + job);
            }
            None if self.numbers.is_empty() && !ending.starts_with(SKIPPED) => {
                self.current = Some(self.jobs_written + job)
            }
            None => {}
        }
        let record = &mut self.jobs[job].1;
        let last_number = ending.rsplit(' ').next().and_then(|word| word.parse::<u8>().ok());
        match ENDINGS.into_iter().find(|known| ending.starts_with(known)) {
            Some(FAILED) => {
                record.exit_code =
                    last_number.filter(|_| ending.contains("exit")).unwrap_or(1).into();
            }
            Some(SKIPPED) => record.attributes.set("status", "skipped"),
            Some(STOPPED) => record.attributes.set("status", "reverted"),
            Some(CONFLICT) => record.attributes.set("status", "conflict"),
            Some(RETRIED) => record.attempt_count = last_number.unwrap_or(1).into(),
            _ => {}
        }
    }

    /// Where lines have no numbers, a job is over once another thing begins.
    fn end_current(&mut self) {
        if self.current.is_some() {
            self.end_jobs();
        }
    }

    /// Returns its place in `jobs`.
    fn begin_job(&mut self, title: &str, attributes: Attributes, number: Option<u32>) -> usize {
        if number.is_none() {
            self.end_current();
        }
        if self.jobs.len() >= MAX_OPEN_JOBS {
            self.write_oldest_job();
        }
        let record = JobRecord {
            attributes,
            attempts: vec![LoggedAttempt::default()],
            ..JobRecord::default()
        };
        self.jobs.push_back((title.into(), record));
        self.jobs.len() - 1
    }

    fn write_oldest_job(&mut self) {
        if let Some((_, record)) = self.jobs.pop_front() {
            let is_skipped = record.attributes.get("status") == Some("skipped");
            let ran = if is_skipped { Ran::Nothing } else { Ran::Command };
            self.jobs_written += 1;
            if !self.out.is_full() {
                self.out.job(record, ran);
            }
        }
    }

    fn end_jobs(&mut self) {
        while !self.jobs.is_empty() {
            self.write_oldest_job();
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
const ENDINGS: [&str; 5] = [FAILED, SKIPPED, STOPPED, CONFLICT, RETRIED];

/// abuild's `ITEM (abuild-PLATFORM)` or sbs's `[COMPONENT:]TARGET (CONFIGURATION): JOB`.
struct Heading<'a> {
    title: &'a str,
    attributes: Attributes,
    /// The rest of the line.
    ending: &'a str,
}

impl<'a> Heading<'a> {
    fn of(text: &'a str) -> Option<Self> {
        let (owner, rest) = text.split_once(" (").filter(|(owner, _)| !owner.contains(": "))?;
        let (config, rest) = rest.split_once(')')?;
        let (attributes, ending) = match config.strip_prefix("abuild-") {
            Some(platform) => (
                Attributes::of("name", owner).with("component", owner).with("config", platform),
                rest,
            ),
            None => {
                let rest = rest.strip_prefix(": ")?;
                let end = ENDINGS.iter().filter_map(|ending| rest.find(ending)).min();
                let (name, ending) = rest.split_at(end.unwrap_or(rest.len()));
                let owned = owner.split_once(':').filter(|_| owner != name);
                let (component, target) = owned.unwrap_or(("", owner));
                let attributes = Attributes::of("name", name)
                    .with("target", target)
                    .with_nonempty("component", component);
                (attributes.with_nonempty("config", config.trim_start_matches('-')), ending)
            }
        };
        Some(Self { title: &text[..text.len() - ending.len()], attributes, ending })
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
        units
            .iter()
            .find_map(|&(unit, scale)| Some(parse_number(word.strip_suffix(unit)?)? * scale))
    };
    text.split_whitespace().filter_map(part).sum()
}
