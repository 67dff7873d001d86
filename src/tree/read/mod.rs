//! Opens a log, tells its format from its content, and plays it into a [`Sink`] as annotation.
//! Damage is a warning; only a file past one of the limits here is refused.

pub(super) mod annotation;
mod console;
mod emit;
mod head;
mod input;
mod makelog;
pub(super) mod raptor;
mod scan;

use std::io::Read;
use std::path::Path;

pub(super) use self::head::Head;
use self::input::Input;
use self::scan::{Scanner, Token};
use super::sink::{Attrs, Sink};
use crate::store::history::{self, History};
use crate::support::error::{Error, IoContext, Place, Result};

/// In the warning about a log that ends too soon, which merged trees keep.
pub(super) const CUT_SHORT: &str = "is cut short";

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
        let cut = self.cut_short.then(|| format!("{file} {CUT_SHORT}; using what it has"));
        ill_formed.into_iter().chain(cut)
    }
}

enum Format {
    Annotation,
    Makelog,
    Raptor,
    /// With the prefix of its lines, and the program's name.
    Console((String, String)),
}

impl Format {
    fn of(start: &[u8]) -> Option<Self> {
        Self::of_xml(start).or_else(|| console::opening(start).map(Self::Console))
    }

    fn of_xml(mut start: &[u8]) -> Option<Self> {
        let mut scanner = Scanner::new(&mut start, &[]);
        loop {
            match scanner.next().ok()?? {
                Token::Open(tag) => {
                    let mut attrs = Attrs::default();
                    tag.read_attrs(&mut attrs, scan::decode);
                    let raptor = attrs.get("sbs_version").is_some()
                        || attrs.text("xmlns").contains("symbian");
                    return match tag.name {
                        "build" => Some(Self::Annotation),
                        "buildlog" if raptor => Some(Self::Raptor),
                        "buildlog" => Some(Self::Makelog),
                        _ => None,
                    };
                }
                Token::Text(text) if text.trim_ascii().is_empty() => {}
                _ => return None,
            }
        }
    }

    fn read(&self, input: &mut dyn Read, sink: &mut dyn Sink) -> Result<Flaws, Limit> {
        match self {
            Self::Annotation => annotation::read(input, sink),
            Self::Makelog => makelog::read(input, sink),
            Self::Raptor => raptor::read(input, sink),
            Self::Console(opening) => console::read(input, sink, opening),
        }
    }
}

pub(super) enum Opened {
    Log(Box<Log>),
    /// With a warning if some of it is damaged.
    History(History, Option<String>),
}

impl Opened {
    /// The path `-` is the standard input.
    pub fn new(path: &Path) -> Result<Self> {
        let is_piped = path.as_os_str() == "-";
        let name = if is_piped { "the standard input".into() } else { path.display().to_string() };
        let mut input = Input::open(path)?;
        if !history::is_history(input.start()) {
            return Ok(Self::Log(Box::new(Log::new(name, input)?)));
        }
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes).cannot("read", path)?;
        let damage = damage(input, &name)?;
        let (history, warning) = History::parse(&bytes, &name)?;
        Ok(Self::History(history, damage.or(warning)))
    }
}

/// A warning if a read error ended the input early.
fn damage(input: Input, name: &str) -> Result<Option<String>> {
    let cause = input.finish().map_err(|limit| limit.into_error(name))?;
    Ok(cause.map(|cause| format!("cannot read all of {name}: {cause}")))
}

/// An open log, of which only the start has been read.
pub(super) struct Log {
    pub name: String,
    pub head: Head,
    pub play: Box<Play>,
}

/// Sends a whole log to a sink, and returns warnings.
type Play = dyn FnOnce(&mut dyn Sink) -> Result<Vec<String>>;

impl Log {
    pub fn open(path: &Path) -> Result<Self> {
        Self::new(path.display().to_string(), Input::open(path)?)
    }

    fn new(name: String, mut input: Input) -> Result<Self> {
        let Some(format) = Format::of(input.start()) else {
            let packed = [&b"BZh"[..], b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"PK\x03"];
            return Err(match input.start() {
                start if packed.iter().any(|magic| start.starts_with(magic)) => {
                    Error::new(format!("{name} is compressed, but not with gzip"))
                        .help("unpack it into a pipe, and give `-` as the file")
                }
                start if start.trim_ascii().is_empty() => {
                    Error::new(damage(input, &name)?.unwrap_or(format!("{name} is empty")))
                }
                _ => Error::new(format!("{name} is not a build log, or ends before it says so"))
                    .help(
                        "sbs reads emake annotation, makelog.xml, Raptor's log, \
                     the console text of abuild or sbs, and history files",
                    ),
            });
        };
        let mut head = Head::default();
        // Whatever is wrong with the start is reported when the whole is read.
        let _ = format.read(&mut input.start(), &mut head);
        let file = name.clone();
        let play = move |sink: &mut dyn Sink| {
            let flaws = format.read(&mut input, sink);
            let damage = damage(input, &file)?;
            let flaws = flaws.map_err(|limit| limit.into_error(&file))?;
            Ok(damage.into_iter().chain(flaws.warnings(&file)).collect())
        };
        Ok(Self { name, head, play: Box::new(play) })
    }

    /// Returns warnings. After an error the sink may be left with open elements.
    pub fn read(self, sink: &mut dyn Sink) -> Result<Vec<String>> {
        (self.play)(sink)
    }
}
