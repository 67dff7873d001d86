//! Splits XML into tags and text, in bounded memory, and goes on where the XML is ill-formed.
//! A conforming parser will not do: it stops at Raptor's logs, and holds a job's output whole.

use std::io::Read;

use memchr::{memchr, memchr_iter, memchr2, memmem};

use super::limits::{ExceededLimit, MAX_ATTRIBUTES, MAX_DEPTH, MAX_TAG_BYTES};
use crate::log::annotation::attributes::Attributes;
use crate::support::xml::escape::{name_at, push_bytes};

/// Text longer than this is handed over in pieces.
const PIECE_BYTES: usize = 64 << 10;
const CDATA_START: &[u8] = b"<![CDATA[";

pub enum XmlToken<'a> {
    Open(Tag<'a>),
    Close(Tag<'a>),
    /// Still escaped; see [`decode`].
    Text(&'a [u8]),
    Cdata(&'a [u8]),
}

pub struct Tag<'a> {
    pub name: &'a str,
    /// The whole tag, from its `<`.
    pub raw: &'a [u8],
}

/// What the next bytes are, and how many.
enum Lexeme {
    Tag(usize),
    Text(usize),
    Cdata(usize),
    Skip(usize),
}

pub struct XmlScanner<'a> {
    input: &'a mut dyn Read,
    buffer: Vec<u8>,
    at: usize,
    ended: bool,
    in_cdata: bool,
    /// When there are any, a `]]>` ends its section only before one of these.
    after_cdata: &'static [&'static str],
    /// The line that `buffer[counted]` is on.
    line: usize,
    counted: usize,
}

impl<'a> XmlScanner<'a> {
    pub fn new(input: &'a mut dyn Read, after_cdata: &'static [&'static str]) -> Self {
        let buffer = Vec::new();
        Self {
            input,
            buffer,
            at: 0,
            ended: false,
            in_cdata: false,
            after_cdata,
            line: 1,
            counted: 0,
        }
    }

    /// The line that the scanner has reached.
    pub fn line(&mut self) -> usize {
        self.line += memchr_iter(b'\n', &self.buffer[self.counted..self.at]).count();
        self.counted = self.at;
        self.line
    }

    /// Fails if `depth`, the number of open elements, is past the limit.
    pub fn check_depth(&mut self, depth: usize) -> Result<(), ExceededLimit> {
        if depth > MAX_DEPTH { Err(ExceededLimit::Depth(self.line())) } else { Ok(()) }
    }

    /// Passes over a line break, if that is all there is before the next tag.
    pub fn skip_line_break(&mut self) {
        if !self.in_cdata && self.buffer[self.at..].starts_with(b"\n<") {
            self.at += 1;
        }
    }

    /// A quicker `next` for a start tag that [`Attributes::read_plain`] can read. Gives its name, and
    /// whether it is empty.
    pub fn read_plain_start_tag(&mut self, attributes: &mut Attributes) -> Option<(&str, bool)> {
        let rest = self.buffer[self.at..].strip_prefix(b"<").filter(|_| !self.in_cdata)?;
        let name = Some(name_at(rest)).filter(|name| !name.is_empty())?;
        let end = name.len() + attributes.read_plain(&rest[name.len()..])?;
        let is_empty = rest[end..].starts_with(b"/>");
        if !is_empty && rest.get(end) != Some(&b'>') {
            return None;
        }
        let brackets = if is_empty { "</>".len() } else { "<>".len() };
        self.at += end + brackets;
        Some((str::from_utf8(name).ok()?, is_empty))
    }

    /// Passes over this end tag, if it is next.
    pub fn skip_plain_end_tag(&mut self, name: &str) -> bool {
        let rest = self.buffer[self.at..]
            .strip_prefix(b"</")
            .and_then(|rest| rest.strip_prefix(name.as_bytes()));
        let found =
            !self.in_cdata && !name.is_empty() && rest.is_some_and(|rest| rest.starts_with(b">"));
        if found {
            self.at += name.len() + "</>".len();
        }
        found
    }

    /// The next token. Comments, declarations and a last tag that is cut short are dropped.
    pub fn next(&mut self) -> Result<Option<XmlToken<'_>>, ExceededLimit> {
        loop {
            let start = self.at;
            let Some(found) = self.find() else {
                if self.ended {
                    return Ok(None);
                }
                self.fill()?;
                continue;
            };
            let (Lexeme::Tag(len) | Lexeme::Text(len) | Lexeme::Cdata(len) | Lexeme::Skip(len)) =
                found;
            self.at += len;
            if matches!(found, Lexeme::Skip(_)) {
                continue;
            }
            let raw = &self.buffer[start..self.at];
            return Ok(Some(match found {
                Lexeme::Tag(_) if raw[1] == b'/' => {
                    XmlToken::Close(Tag { name: name(&raw[2..]), raw })
                }
                Lexeme::Tag(_) => XmlToken::Open(Tag { name: name(&raw[1..]), raw }),
                Lexeme::Cdata(_) => XmlToken::Cdata(raw),
                _ => XmlToken::Text(raw),
            }));
        }
    }

    fn fill(&mut self) -> Result<(), ExceededLimit> {
        self.line();
        self.buffer.drain(..self.at);
        (self.at, self.counted) = (0, 0);
        let held = self.buffer.len();
        if held >= MAX_TAG_BYTES {
            return Err(ExceededLimit::Tag(self.line));
        }
        // Doubling keeps the rescans of one long tag linear.
        let wanted = held.max(2 * PIECE_BYTES).min(MAX_TAG_BYTES - held);
        let read = self.input.take(wanted as u64).read_to_end(&mut self.buffer);
        self.ended = !read.is_ok_and(|read| read == wanted);
        Ok(())
    }

    /// `None` asks for more input.
    fn find(&mut self) -> Option<Lexeme> {
        if self.in_cdata {
            return self.find_in_cdata();
        }
        let rest = &self.buffer[self.at..];
        let past = |end: &[u8]| Some(Lexeme::Skip(memmem::find(rest, end)? + end.len()));
        match rest {
            [] | [b'<'] | [b'<', b'/'] => None,
            [b'<', b'/', first, ..] | [b'<', first, ..] if !name_at(&[*first]).is_empty() => {
                tag_length(rest).map(Lexeme::Tag)
            }
            [b'<', b'!' | b'?', ..] if rest.len() < CDATA_START.len() => None,
            _ if rest.starts_with(CDATA_START) => {
                self.in_cdata = true;
                Some(Lexeme::Skip(CDATA_START.len()))
            }
            _ if rest.starts_with(b"<!--") => past(b"-->"),
            _ if rest.starts_with(b"<?xml") => past(b"?>"),
            _ if rest.starts_with(b"<!DOCTYPE") => doctype_length(rest).map(Lexeme::Skip),
            _ => match memchr(b'<', &rest[1..]) {
                Some(at) => Some(Lexeme::Text(at + 1)),
                None => self.piece_length().map(Lexeme::Text),
            },
        }
    }

    fn find_in_cdata(&mut self) -> Option<Lexeme> {
        const LOOKAHEAD: usize = 24;
        let rest = &self.buffer[self.at..];
        for at in memmem::find_iter(rest, b"]]>") {
            let after = &rest[at + 3..];
            if after.len() < LOOKAHEAD && !self.ended {
                return (at > 0).then_some(Lexeme::Cdata(at));
            }
            let after = after[..after.len().min(LOOKAHEAD)].trim_ascii_start();
            let expected = |tag: &&str| after.starts_with(tag.as_bytes());
            if self.after_cdata.is_empty() || self.after_cdata.iter().any(expected) {
                self.in_cdata = at > 0;
                return Some(if at > 0 { Lexeme::Cdata(at) } else { Lexeme::Skip(3) });
            }
        }
        self.piece_length().map(Lexeme::Cdata)
    }

    /// How much unfinished text can go now without splitting a character, a reference or `]]>`.
    fn piece_length(&self) -> Option<usize> {
        const LONGEST_REFERENCE: usize = 12;
        let rest = &self.buffer[self.at..];
        if self.ended {
            return (!rest.is_empty()).then_some(rest.len());
        }
        let end = (rest.len() >= PIECE_BYTES).then(|| rest.len() - 3)?;
        let near = || (end - LONGEST_REFERENCE..=end).rev();
        let reference = near().find(|&at| rest[at] == b'&');
        let starts_character = |&at: &usize| rest[at] & 0xc0 != 0x80;
        reference.or_else(|| near().find(starts_character)).or(Some(end))
    }
}

/// The name that `bytes` start with, with its namespace prefix.
fn name(bytes: &[u8]) -> &str {
    let mut end = name_at(bytes).len();
    if end > 0 && bytes.get(end) == Some(&b':') {
        end += 1 + name_at(&bytes[end + 1..]).len();
    }
    str::from_utf8(&bytes[..end]).unwrap_or_default()
}

fn tag_length(bytes: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        match *bytes.get(at)? {
            b'>' => return Some(at + 1),
            b'<' => break,
            quote @ (b'"' | b'\'') => {
                at += 1 + memchr2(quote, b'<', &bytes[at + 1..])?;
                if bytes[at] == b'<' {
                    break;
                }
            }
            _ => {}
        }
        at += 1;
    }
    // A value holds a bare quote or `<`, or the tag was cut: it ends with its line.
    memchr2(b'\r', b'\n', bytes)
}

/// The declarations inside are passed over, so no entity is ever defined.
fn doctype_length(bytes: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (0, 0);
    loop {
        match *bytes.get(at)? {
            quote @ (b'"' | b'\'') => at += 1 + memchr(quote, &bytes[at + 1..])?,
            b'<' if bytes[at..].starts_with(b"<!--") => {
                at += memmem::find(&bytes[at..], b"-->")? + 2
            }
            b'<' => depth += 1,
            b'>' if depth == 1 => return Some(at + 1),
            b'>' => depth -= 1,
            _ => {}
        }
        at += 1;
    }
}

impl Tag<'_> {
    pub fn is_empty(&self) -> bool {
        self.raw.ends_with(b"/>")
    }

    /// Whether it was neither cut nor thrown off by a bare quote or `<` in a value.
    pub fn is_well_formed(&self) -> bool {
        tag_length(self.raw) == Some(self.raw.len())
    }

    /// Those with a namespace prefix are left out: a merged tree declares none.
    pub fn read_attributes(
        &self,
        attributes: &mut Attributes,
        decode: impl Fn(&[u8], &mut String),
    ) {
        attributes.clear();
        let mut next = attribute(&self.raw[1 + self.name.len()..]);
        for _ in 0..MAX_ATTRIBUTES {
            let Some((name, quote, rest)) = next.take() else { break };
            // A quote ends the value only before another attribute or the end of the tag.
            let end = memchr_iter(quote, rest).find(|&at| {
                let after = &rest[at + 1..];
                next = attribute(after);
                next.is_some() || matches!(after.trim_ascii_start(), b"" | b">" | b"/>")
            });
            if !name.contains(':') {
                attributes.set_with(name, |text| decode(&rest[..end.unwrap_or(rest.len())], text));
            }
        }
    }
}

/// Reads ` name="`, and gives the name, the quote and what follows.
fn attribute(bytes: &[u8]) -> Option<(&str, u8, &[u8])> {
    bytes.first().filter(|byte| byte.is_ascii_whitespace())?;
    let bytes = bytes.trim_ascii_start();
    let name = Some(name(bytes)).filter(|name| !name.is_empty())?;
    match bytes[name.len()..].trim_ascii_start().strip_prefix(b"=")?.trim_ascii_start() {
        [quote @ (b'"' | b'\''), rest @ ..] => Some((name, *quote, rest)),
        _ => None,
    }
}

/// Appends text with its character references and XML's five entities replaced.
/// Any other entity stays as it was written.
pub fn decode(mut raw: &[u8], text: &mut String) {
    while let Some(at) = memchr(b'&', raw) {
        push_bytes(&raw[..at], text);
        let (character, len) = reference(&raw[at..]).unwrap_or(('&', 1));
        text.push(character);
        raw = &raw[at + len..];
    }
    push_bytes(raw, text);
}

/// The character that the reference at the start of `raw` stands for, and the reference's length.
pub fn reference(raw: &[u8]) -> Option<(char, usize)> {
    let end = raw.iter().take(12).position(|&byte| byte == b';')?;
    let numbered = |digits, radix| {
        char::from_u32(u32::from_str_radix(str::from_utf8(digits).ok()?, radix).ok()?)
    };
    let character = match &raw[1..end] {
        b"lt" => '<',
        b"gt" => '>',
        b"amp" => '&',
        b"quot" => '"',
        b"apos" => '\'',
        [b'#', b'x', digits @ ..] => numbered(digits, 16)?,
        [b'#', digits @ ..] => numbered(digits, 10)?,
        _ => return None,
    };
    Some((character, end + 1))
}
