//! Opens a log, tells its format from its content, and plays it into a [`Sink`] as annotation.
//! Damage is a warning; only a file past one of the limits here is refused.

pub(super) mod annotation;
mod head;
mod input;
mod scan;

use std::io::Read;
use std::path::Path;

pub(super) use head::Head;

use self::input::Input;
use self::scan::{Scanner, Token};
use super::sink::Sink;
use crate::error::{Error, Place, Result};

const MAX_DEPTH: usize = 1000;
const MAX_TAG_BYTES: usize = 16 << 20;
const MAX_ATTRIBUTES: usize = 256;
/// Gzip may expand a file by this factor, or else to `FREE_EXPANSION` bytes.
const MAX_EXPANSION: u64 = 500;
const FREE_EXPANSION: u64 = 128 << 20;

/// A limit that a log went past, and on which line.
pub(super) enum Limit {
    Depth(usize),
    Tag(usize),
    Expansion,
}

impl Limit {
    fn into_error(self, file: &str) -> Error {
        let at = |line: usize| Place::Line(file.into(), line as u32);
        match self {
            Self::Depth(line) => {
                Error::new(format!("elements nest deeper than the limit of {MAX_DEPTH}"))
                    .at(&at(line))
            }
            Self::Tag(line) => {
                let limit = MAX_TAG_BYTES >> 20;
                Error::new(format!("a tag or comment is over the limit of {limit} MiB"))
                    .at(&at(line))
            }
            Self::Expansion => Error::new(format!(
                "{file} expands past the limit of {MAX_EXPANSION} times its size"
            ))
            .help("if it really is a log, unpack it first"),
        }
    }
}

/// What was wrong with a log that could still be read.
#[derive(Default)]
pub(super) struct Flaws {
    cut_short: bool,
    /// The first such line, and how many places there are.
    ill_formed: Option<(usize, usize)>,
}

impl Flaws {
    fn ill_formed(&mut self, line: usize) {
        self.ill_formed.get_or_insert((line, 0)).1 += 1;
    }

    fn warnings(&self, file: &str) -> impl Iterator<Item = String> {
        let ill_formed = self.ill_formed.map(|(line, count)| {
            let more =
                if count > 1 { format!(" and {} more places", count - 1) } else { String::new() };
            format!("{file}:{line}: ill-formed XML here{more}; read as far as it makes sense")
        });
        let cut = self.cut_short.then(|| format!("{file} is cut short; using what it has"));
        ill_formed.into_iter().chain(cut)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Annotation,
}

impl Format {
    fn of(head: &[u8]) -> Option<Self> {
        let mut input = head;
        let mut scanner = Scanner::new(&mut input, &[]);
        loop {
            match scanner.next().ok()?? {
                Token::Open(tag) if tag.name == "build" => return Some(Self::Annotation),
                Token::Text(text) if text.trim_ascii().is_empty() => {}
                _ => return None,
            }
        }
    }

    fn read(self, input: &mut dyn Read, sink: &mut dyn Sink) -> Result<Flaws, Limit> {
        match self {
            Self::Annotation => annotation::read(input, sink),
        }
    }
}

/// An open log, of which only the start has been read.
pub(crate) struct Log {
    pub name: String,
    format: Format,
    pub(super) head: Head,
    input: Input,
}

impl Log {
    /// The path `-` is the standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let input = Input::open(path)?;
        let Some(format) = Format::of(input.start()) else {
            return Err(match input.start().trim_ascii() {
                [] => Error::new(format!("{name} is empty")),
                _ => Error::new(format!("{name} is not a build log")),
            });
        };
        let mut head = Head::default();
        // Whatever is wrong with the start is reported when the whole is read.
        let _ = format.read(&mut input.start(), &mut head);
        Ok(Self { name, format, head, input })
    }

    /// Returns warnings. After an error the sink may be left with open elements.
    pub(super) fn read(mut self, sink: &mut dyn Sink) -> Result<Vec<String>> {
        let flaws = self.format.read(&mut self.input, sink);
        let refuse = |limit: Limit| limit.into_error(&self.name);
        let damage = self.input.finish().map_err(refuse)?;
        let damage = damage.map(|cause| format!("cannot read all of {}: {cause}", self.name));
        Ok(damage.into_iter().chain(flaws.map_err(refuse)?.warnings(&self.name)).collect())
    }
}
