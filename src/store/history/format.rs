//! The text of a history file: a version line, then one sorted, tab-separated record per line.
//! A record stands alone, so damage costs only the lines that it touches.

use std::collections::BTreeMap;
use std::fmt;

use super::changes::{EdgeNote, LearnedEdge};
use super::model::{History, JobHistory};
use crate::support::error::{Error, Place, Result};
use crate::support::text;

pub const VERSION: u32 = 1;

const MAGIC: &str = "sbs history ";

/// A note is a comment, so that a release which knows of none can share the file.
const NOTE: &str = "#note\t";

/// No job takes a year, and sums of durations must stay finite.
const MAX_SECONDS: f64 = 365.0 * 86_400.0;

/// What a file that should be a history turned out to be.
pub(super) enum ParsedHistory {
    /// What could be read, and the numbers of the lines that could not.
    Ours(History, Vec<u32>),
    Newer(u32),
    Foreign,
}

/// Whether a file that starts with these bytes is a history, of any version.
pub fn is_history(start: &[u8]) -> bool {
    version(&decode(&start[..start.len().min(64)])).is_some()
}

fn decode(bytes: &[u8]) -> String {
    text::decode(bytes, "").unwrap_or_else(|_| String::from_utf8_lossy(bytes).into_owned())
}

fn version(text: &str) -> Option<u32> {
    let line = text.trim_start_matches('\u{feff}').lines().next()?;
    line.strip_prefix(MAGIC)?.trim().parse().ok()
}

impl ParsedHistory {
    pub fn of(bytes: &[u8]) -> Self {
        let text = decode(bytes);
        match version(&text) {
            // A build that is creating the file holds it empty for a moment.
            None if text.trim().is_empty() => return Self::Ours(History::default(), Vec::new()),
            Some(VERSION) => {}
            Some(newer) if newer > VERSION => return Self::Newer(newer),
            _ => return Self::Foreign,
        }
        let (mut jobs, mut edges, mut damaged) = (Vec::new(), Vec::new(), Vec::new());
        let mut notes = BTreeMap::new();
        for (line, number) in text.lines().zip(1..).skip(1) {
            notes.extend(line.strip_prefix(NOTE).and_then(parse_note));
            if line.trim().is_empty() || line.starts_with('#') {
                continue;
            }
            match parse_line(line) {
                Some(HistoryLine::Job(name, entry)) => jobs.push((name, entry)),
                Some(HistoryLine::Edge(edge)) => edges.push(edge),
                None => damaged.push(number),
            }
        }
        let mut history = History::new(jobs, edges, !damaged.is_empty());
        history.notes = notes;
        Self::Ours(history, damaged)
    }

    /// The history, with a warning if some of it is damaged.
    pub fn into_history(self, name: &str) -> Result<(History, Option<String>)> {
        match self {
            Self::Ours(history, damaged) => {
                let warning = damaged.first().map(|&first| {
                    let place = Place::Line(name.into(), first);
                    match damaged.len() - 1 {
                        0 => format!("{place}: ignoring this damaged line of history"),
                        more => format!(
                            "{place}: ignoring this damaged line of history and {more} more"
                        ),
                    }
                });
                Ok((history, warning))
            }
            Self::Newer(version) => Err(Error::new(format!(
                "{name} is a version {version} history, from a newer sbs; this one reads version {VERSION}"
            ))),
            Self::Foreign => Err(Error::new(format!(
                "{name} is damaged or is not a history file: it does not start with `{MAGIC}{VERSION}`"
            ))),
        }
    }
}

impl History {
    /// Reads the bytes of the file `name`. Damaged lines are left out, with a warning; a file
    /// that is not a history of this version is an error.
    pub fn parse(bytes: &[u8], name: &str) -> Result<(Self, Option<String>)> {
        ParsedHistory::of(bytes).into_history(name)
    }
}

enum HistoryLine {
    Job(String, JobHistory),
    Edge(LearnedEdge),
}

fn parse_line(line: &str) -> Option<HistoryLine> {
    // It held bytes that are not UTF-8.
    if !line.is_ascii() && line.contains(char::REPLACEMENT_CHARACTER) {
        return None;
    }
    match line.split_once('\t')? {
        ("job", fields) => parse_job(fields).map(|(name, entry)| HistoryLine::Job(name, entry)),
        ("edge", fields) => parse_edge(fields).map(HistoryLine::Edge),
        _ => None,
    }
}

fn fields<const N: usize>(line: &str) -> Option<[&str; N]> {
    let mut parts = line.split('\t');
    let fields = std::array::from_fn(|_| parts.next().unwrap_or(""));
    (parts.next().is_none() && !fields.contains(&"")).then_some(fields)
}

fn parse_job(line: &str) -> Option<(String, JobHistory)> {
    let [name, seconds, peak_kib, last_run, tries] = fields(line)?;
    let entry = JobHistory {
        seconds: seconds.parse().ok().filter(|seconds| (0.0..=MAX_SECONDS).contains(seconds))?,
        peak_kib: peak_kib.parse().ok().filter(|&kib| kib <= u64::from(u32::MAX))?,
        last_run: last_run.parse().ok()?,
        retried: match tries.trim_end() {
            "retried" => true,
            "-" => false,
            _ => return None,
        },
    };
    Some((unescape(name)?, entry))
}

fn parse_edge(line: &str) -> Option<LearnedEdge> {
    let [job, needs, file] = fields(line)?.map(unescape);
    Some(LearnedEdge { job: job?, needs: needs?, file: file? })
        .filter(|edge| edge.job != edge.needs)
}

fn parse_note(line: &str) -> Option<((String, String), EdgeNote)> {
    let [job, needs, name] = fields(line)?;
    let note = EdgeNote::ALL.into_iter().find(|note| note.name() == name.trim_end())?;
    Some(((unescape(job)?, unescape(needs)?), note))
}

/// Each character that a name cannot hold as it is, and the letter that stands for it.
const ESCAPES: [(char, char); 5] =
    [('\\', '\\'), ('\t', 't'), ('\n', 'n'), ('\r', 'r'), (char::REPLACEMENT_CHARACTER, '?')];

fn unescape(field: &str) -> Option<String> {
    let mut name = String::with_capacity(field.len());
    let mut rest = field;
    while let Some((plain, escaped)) = rest.split_once('\\') {
        let &(c, _) = ESCAPES.iter().find(|&&(_, letter)| escaped.starts_with(letter))?;
        name.push_str(plain);
        name.push(c);
        rest = &escaped[1..];
    }
    Some(name + rest)
}

struct Escaped<'a>(&'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut written = 0;
        for (at, c) in self.0.char_indices() {
            if let Some((_, letter)) = ESCAPES.iter().find(|&&(special, _)| special == c) {
                write!(f, "{}\\{letter}", &self.0[written..at])?;
                written = at + c.len_utf8();
            }
        }
        f.write_str(&self.0[written..])
    }
}

/// The text of the file.
impl fmt::Display for History {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{MAGIC}{VERSION}")?;
        for ((job, needs), note) in &self.notes {
            writeln!(f, "{NOTE}{}\t{}\t{}", Escaped(job), Escaped(needs), note.name())?;
        }
        for LearnedEdge { job, needs, file } in self.edges() {
            writeln!(f, "edge\t{}\t{}\t{}", Escaped(job), Escaped(needs), Escaped(file))?;
        }
        for (name, JobHistory { seconds, peak_kib, retried, last_run }) in self.jobs() {
            let tries = if *retried { "retried" } else { "-" };
            writeln!(f, "job\t{}\t{seconds:.4}\t{peak_kib}\t{last_run}\t{tries}", Escaped(name))?;
        }
        Ok(())
    }
}
