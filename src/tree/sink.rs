//! The stream that every reader produces: the elements of an annotation file, one at a time.
//! [`Writer`] turns it into XML; `collect` turns it into a tree in memory.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};
use std::ops::Range;

use crate::support::xml;

/// Takes balanced elements, whose text may come in several pieces.
pub(crate) trait Sink {
    fn open(&mut self, name: &str, attrs: &Attrs);
    fn text(&mut self, text: &str);
    fn close(&mut self);

    /// Whether the reader may stop, because nothing more is wanted.
    fn is_full(&self) -> bool {
        false
    }

    /// An element with no children.
    fn leaf(&mut self, name: &str, attrs: &Attrs, text: &str) {
        self.open(name, attrs);
        if !text.is_empty() {
            self.text(text);
        }
        self.close();
    }
}

/// An element's attributes, in one buffer so that a reader can reuse it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Attrs {
    /// ` name="value"` for each, with nothing escaped.
    text: String,
    /// Where each name and each value ends.
    ends: Vec<(usize, usize)>,
    /// Unless this is set, `text` is XML as it stands.
    needs_escapes: bool,
}

impl Attrs {
    pub const NONE: &Self = &Self { text: String::new(), ends: Vec::new(), needs_escapes: false };

    pub fn of(name: &str, value: impl Display) -> Self {
        Self::default().with(name, value)
    }

    pub fn with(mut self, name: &str, value: impl Display) -> Self {
        self.set(name, value);
        self
    }

    /// Like `with`, but an empty value is left out.
    pub fn with_any(self, name: &str, value: &str) -> Self {
        if value.is_empty() { self } else { self.with(name, value) }
    }

    pub fn set(&mut self, name: &str, value: impl Display) {
        self.set_with(name, |text| write!(text, "{value}").expect("a string takes any text"));
    }

    /// Adds the value that `append` writes, unless the name is taken.
    pub fn set_with(&mut self, name: &str, append: impl FnOnce(&mut String)) {
        if self.get(name).is_none() {
            self.text.extend([" ", name, "=\""]);
            let start = self.text.len();
            append(&mut self.text);
            let value = &self.text.as_bytes()[start..];
            self.needs_escapes |= run_of(PLAIN_VALUE, value) < value.len();
            self.ends.push((start - 2, self.text.len()));
            self.text.push('"');
        }
    }

    /// Reads a tag in the form that nearly all have: single spaces, double quotes, and nothing
    /// escaped. `bytes` start after its name. Gives how many of them the attributes take.
    pub fn read_plain(&mut self, bytes: &[u8]) -> Option<usize> {
        const MOST: usize = 32;
        self.clear();
        let mut at = 0;
        while bytes.get(at) == Some(&b' ') {
            let name = name_at(&bytes[at + 1..]);
            let middle = at + 1 + name.len();
            let value = bytes[middle..].strip_prefix(b"=\"").filter(|_| !name.is_empty())?;
            let end = middle + 2 + run_of(PLAIN_VALUE, value);
            let repeated = ranges(&self.ends).any(|(known, _)| &bytes[known] == name);
            if bytes.get(end) != Some(&b'"') || repeated || self.ends.len() == MOST {
                return None;
            }
            self.ends.push((middle, end));
            at = end + 1;
        }
        self.text.push_str(str::from_utf8(&bytes[..at]).ok()?);
        Some(at)
    }

    pub fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
        self.needs_escapes = false;
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        ranges(&self.ends).map(|(name, value)| (&self.text[name], &self.text[value]))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        let found = ranges(&self.ends)
            .find(|(known, _)| self.text.as_bytes()[known.clone()] == *name.as_bytes());
        found.map(|(_, value)| &self.text[value])
    }

    /// The value, or the empty string.
    pub fn text(&self, name: &str) -> &str {
        self.get(name).unwrap_or_default()
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        number(self.get(name)?)
    }
}

/// Where each name and its value lie.
fn ranges(ends: &[(usize, usize)]) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
    let mut start = 1;
    ends.iter().map(move |&(middle, end)| {
        (std::mem::replace(&mut start, end + 2)..middle, middle + 2..end)
    })
}

/// The classes of bytes: in a name, and needing no escape in text or in a value.
const NAME: u8 = 1;
const PLAIN_TEXT: u8 = 2;
const PLAIN_VALUE: u8 = 4;

static CLASSES: [u8; 256] = {
    let (mut classes, mut byte) = ([0; 256], 0u8);
    while byte < 127 {
        classes[byte as usize] = match byte {
            b'\n' | b'\t' | b'"' => PLAIN_TEXT,
            0..b' ' | b'&' | b'<' | b'>' => 0,
            b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'_' | b'-' | b'.' => {
                NAME | PLAIN_TEXT | PLAIN_VALUE
            }
            _ => PLAIN_TEXT | PLAIN_VALUE,
        };
        byte += 1;
    }
    classes
};

/// How many of the first bytes are of this class.
#[inline]
fn run_of(class: u8, bytes: &[u8]) -> usize {
    let classes = |byte: &u8| CLASSES[*byte as usize];
    // Eight at a time saves seven branches.
    let whole = bytes
        .chunks_exact(8)
        .take_while(|eight| eight.iter().map(classes).fold(class, |a, b| a & b) != 0);
    let whole = if class == NAME { 0 } else { 8 * whole.count() };
    whole + bytes[whole..].iter().take_while(|byte| classes(byte) & class != 0).count()
}

/// The name that `bytes` start with, up to any colon. It may be empty.
#[inline]
pub(crate) fn name_at(bytes: &[u8]) -> &[u8] {
    let starts = bytes.first().is_some_and(|&first| first.is_ascii_alphabetic() || first == b'_');
    &bytes[..if starts { run_of(NAME, bytes) } else { 0 }]
}

/// A number that is small enough for sums of many to stay finite.
pub(crate) fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.abs() < 1e12)
}

/// Writes XML in emake's layout: no indentation, and each element on a new line.
pub(crate) struct Writer<W> {
    out: W,
    buffer: Vec<u8>,
    /// The open elements' names, end to end, and where each starts.
    names: String,
    starts: Vec<usize>,
    /// The last start tag still lacks its `>`.
    in_tag: bool,
    error: Option<io::Error>,
}

impl<W: Write> Writer<W> {
    const BLOCK: usize = 64 << 10;

    pub fn document(out: W) -> Self {
        Self {
            out,
            buffer: b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_vec(),
            names: String::new(),
            starts: Vec::new(),
            in_tag: false,
            error: None,
        }
    }

    /// Writes what is left, and reports the first error that any write met.
    pub fn finish(mut self) -> io::Result<W> {
        self.drain();
        self.error.map_or_else(|| self.out.flush(), Err)?;
        Ok(self.out)
    }

    fn put(&mut self, text: &str) {
        self.buffer.extend_from_slice(text.as_bytes());
    }

    fn end_tag(&mut self, with: &str) {
        if std::mem::take(&mut self.in_tag) {
            self.put(with);
        }
        if self.buffer.len() >= Self::BLOCK {
            self.drain();
        }
    }

    fn drain(&mut self) {
        if self.error.is_none() {
            self.error = self.out.write_all(&self.buffer).err();
        }
        self.buffer.clear();
    }

    fn escaped(&mut self, text: impl Display) {
        write!(self.buffer, "{text}").expect("a vector takes any bytes");
    }
}

impl<W: Write> Sink for Writer<W> {
    fn open(&mut self, name: &str, attrs: &Attrs) {
        self.end_tag(">\n");
        self.starts.push(self.names.len());
        self.names.push_str(name);
        self.put("<");
        self.put(name);
        if attrs.needs_escapes {
            for (name, value) in attrs.iter() {
                self.escaped(format_args!(" {name}=\"{}\"", xml::Attr(value)));
            }
        } else {
            self.put(&attrs.text);
        }
        self.in_tag = true;
    }

    fn text(&mut self, mut text: &str) {
        self.end_tag(">");
        while !text.is_empty() {
            let (plain, rest) = text.split_at(run_of(PLAIN_TEXT, text.as_bytes()));
            self.put(plain);
            let is_odd = |byte: &u8| CLASSES[*byte as usize] & PLAIN_TEXT == 0;
            let odd;
            (odd, text) = rest.split_at(rest.bytes().take_while(is_odd).count());
            if !odd.is_empty() {
                self.escaped(xml::Text(odd.as_bytes()));
            }
        }
    }

    fn close(&mut self) {
        let Some(start) = self.starts.pop() else { return };
        if !self.in_tag {
            self.buffer.extend_from_slice(b"</");
            self.buffer.extend_from_slice(&self.names.as_bytes()[start..]);
            self.buffer.extend_from_slice(b">\n");
        }
        self.names.truncate(start);
        self.end_tag("/>\n");
    }

    fn is_full(&self) -> bool {
        self.error.is_some()
    }
}
