//! The stream that every reader produces: the elements of an annotation file, one at a time.
//! [`Writer`] turns it into XML; `collect` turns it into a tree in memory.

use std::fmt::{self, Display, Write as _};
use std::io::{self, Write};

use crate::xml;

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
    text: String,
    /// Where each name and each value ends.
    ends: Vec<(usize, usize)>,
}

impl Attrs {
    pub const NONE: &Self = &Self { text: String::new(), ends: Vec::new() };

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
            self.text.push_str(name);
            let middle = self.text.len();
            append(&mut self.text);
            self.ends.push((middle, self.text.len()));
        }
    }

    pub fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        let mut start = 0;
        self.ends.iter().map(move |&(middle, end)| {
            let name = &self.text[std::mem::replace(&mut start, end)..middle];
            (name, &self.text[middle..end])
        })
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    /// The value, or the empty string.
    pub fn text(&self, name: &str) -> &str {
        self.get(name).unwrap_or_default()
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        number(self.get(name)?)
    }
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

/// Whether text is ASCII that needs no escape. It has no early exit, so that it vectorises.
fn is_plain(text: &str, in_attribute: bool) -> bool {
    let special = |byte: u8| {
        let quote = (byte == b'"') | (byte == b'\'');
        let space = (byte == b'\n') | (byte == b'\t');
        let odd = byte.wrapping_sub(b' ') > b'~' - b' ';
        (odd & (in_attribute | !space))
            | (quote & in_attribute)
            | (byte == b'&')
            | (byte == b'<')
            | (byte == b'>')
    };
    text.bytes().fold(0, |found, byte| found | u8::from(special(byte))) == 0
}

impl<W: Write> Sink for Writer<W> {
    fn open(&mut self, name: &str, attrs: &Attrs) {
        self.end_tag(">\n");
        self.starts.push(self.names.len());
        self.names.push_str(name);
        self.put("<");
        self.put(name);
        for (name, value) in attrs.iter() {
            self.put(" ");
            self.put(name);
            self.put("=\"");
            if is_plain(value, true) {
                self.put(value)
            } else {
                self.escaped(xml::Attr(value))
            }
            self.put("\"");
        }
        self.in_tag = true;
    }

    fn text(&mut self, mut text: &str) {
        // In short pieces, so that one `<` sends only its neighbours down the slow path.
        const PIECE: usize = 64;
        self.end_tag(">");
        while !text.is_empty() {
            let end = (PIECE..text.len()).find(|&at| text.is_char_boundary(at));
            let (piece, rest) = text.split_at(end.unwrap_or(text.len()));
            match is_plain(piece, false) {
                true => self.put(piece),
                false => self.escaped(xml::Text(piece.as_bytes())),
            }
            text = rest;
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

/// Displays a time to the microsecond.
pub(crate) struct Seconds(pub f64);

impl Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Integers print several times faster than floats do.
        let micros = (self.0.abs() * 1e6).round() as u64;
        let sign = if self.0 < 0.0 { "-" } else { "" };
        write!(f, "{sign}{}.{:06}", micros / 1_000_000, micros % 1_000_000)
    }
}
