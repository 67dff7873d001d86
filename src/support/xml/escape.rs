//! Escapes text for XML, so that a log stays well-formed whatever a job prints.
//! Bytes that XML cannot hold are written as the four characters `\xNN`.

use std::borrow::Cow;
use std::fmt::{self, Write};

/// The classes of bytes: in a name, needing no escape in text, in double quotes, or in any quotes.
const NAME: u8 = 1;
const PLAIN_TEXT: u8 = 2;
const PLAIN_DOUBLE_QUOTED: u8 = 4;
const PLAIN_VALUE: u8 = 8;

static CLASSES: [u8; 256] = {
    let plain = PLAIN_TEXT | PLAIN_DOUBLE_QUOTED | PLAIN_VALUE;
    let (mut classes, mut byte) = ([0; 256], 0u8);
    while byte < 127 {
        classes[byte as usize] = match byte {
            b'\n' | b'\t' | b'"' => PLAIN_TEXT,
            b'\'' => PLAIN_TEXT | PLAIN_DOUBLE_QUOTED,
            0..b' ' | b'&' | b'<' | b'>' => 0,
            b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'_' | b'-' | b'.' => NAME | plain,
            _ => plain,
        };
        byte += 1;
    }
    classes
};

/// How many of the first bytes are of this class.
#[inline]
fn count_leading(class: u8, bytes: &[u8]) -> usize {
    let classes = |byte: &u8| CLASSES[*byte as usize];
    // Testing eight bytes at a time saves branches. Names skip that, since most are shorter.
    let blocks = bytes
        .chunks_exact(8)
        .take_while(|eight| eight.iter().map(classes).fold(class, |a, b| a & b) != 0);
    let whole = if class == NAME { 0 } else { 8 * blocks.count() };
    whole + bytes[whole..].iter().take_while(|byte| classes(byte) & class != 0).count()
}

/// The name that `bytes` start with, up to any colon. It may be empty.
#[inline]
pub fn name_at(bytes: &[u8]) -> &[u8] {
    let starts = bytes.first().is_some_and(|&first| first.is_ascii_alphabetic() || first == b'_');
    &bytes[..if starts { count_leading(NAME, bytes) } else { 0 }]
}

/// How many of the first bytes can stand between double quotes as they are.
#[inline]
pub fn plain_value_length(bytes: &[u8]) -> usize {
    count_leading(PLAIN_DOUBLE_QUOTED, bytes)
}

#[inline]
pub(super) fn is_plain_text(text: &str) -> bool {
    count_leading(PLAIN_TEXT, text.as_bytes()) == text.len()
}

/// Whether XML has no way to hold the character.
pub fn is_forbidden(c: char) -> bool {
    matches!(c, ..'\t' | '\x0b' | '\x0c' | '\x0e'..' ' | '\u{fffe}' | '\u{ffff}')
}

/// Appends the content of an element.
pub fn push_text(text: &str, out: &mut String) {
    push_escaped(PLAIN_TEXT, text, out);
}

/// Appends the value of an attribute, for either kind of quotes.
pub fn push_value(text: &str, out: &mut String) {
    push_escaped(PLAIN_VALUE, text, out);
}

#[inline]
fn push_escaped(plain_class: u8, text: &str, out: &mut String) {
    let mut rest = text;
    loop {
        let (plain, others) = rest.split_at(count_leading(plain_class, rest.as_bytes()));
        out.push_str(plain);
        let mut characters = others.chars();
        match characters.next() {
            None => return,
            Some('&') => out.push_str("&amp;"),
            Some('<') => out.push_str("&lt;"),
            Some('>') => out.push_str("&gt;"),
            Some('"') => out.push_str("&quot;"),
            Some('\'') => out.push_str("&apos;"),
            // A parser turns a raw CR into a newline, and in attributes all three into spaces.
            Some('\r') => out.push_str("&#13;"),
            Some('\n') => out.push_str("&#10;"),
            Some('\t') => out.push_str("&#9;"),
            Some(c) if is_forbidden(c) => push_hex(c.encode_utf8(&mut [0; 4]).as_bytes(), out),
            Some(c) => out.push(c),
        }
        rest = characters.as_str();
    }
}

pub fn push_hex(bytes: &[u8], out: &mut String) {
    for byte in bytes {
        write!(out, "\\x{byte:02x}").expect("a string takes any text");
    }
}

/// Appends bytes, spelling those that are not UTF-8 as `\xNN`.
pub fn push_bytes(bytes: &[u8], text: &mut String) {
    if let Ok(valid) = str::from_utf8(bytes) {
        return text.push_str(valid);
    }
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        push_hex(chunk.invalid(), text);
    }
}

/// The bytes as text, with those that are not UTF-8 spelled as `\xNN`.
pub fn text_of(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(valid) = str::from_utf8(bytes) {
        return valid.into();
    }
    let mut text = String::new();
    push_bytes(bytes, &mut text);
    text.into()
}

/// Escapes what is formatted into it as an attribute's value.
pub(super) struct EscapedValue<'a>(pub &'a mut String);

impl Write for EscapedValue<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        push_value(text, self.0);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_that_xml_cannot_hold_are_spelled_out() {
        let (mut text, mut value) = (String::new(), String::new());
        push_text(&text_of(b"a<\x1b]]>\xff\r\n\xc3\xa9\xef\xbf\xbf"), &mut text);
        assert_eq!(text, "a&lt;\\x1b]]&gt;\\xff&#13;\n\u{e9}\\xef\\xbf\\xbf");
        push_value("'\"\n", &mut value);
        assert_eq!(value, "&apos;&quot;&#10;");
    }
}
