//! Escapes text for XML, so that a log stays well-formed whatever a job prints.
//! Bytes that XML cannot hold are written as the four characters `\xNN`.

pub mod document;

use std::fmt;

/// Displays bytes as the content of an element.
pub struct Text<'a>(pub &'a [u8]);

/// Displays a string as the value of an attribute, in either kind of quotes.
pub struct Attr<'a>(pub &'a str);

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            escape(f, chunk.valid(), false)?;
            hex(f, chunk.invalid())?;
        }
        Ok(())
    }
}

impl fmt::Display for Attr<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        escape(f, self.0, true)
    }
}

fn escape(f: &mut fmt::Formatter<'_>, text: &str, in_attribute: bool) -> fmt::Result {
    let mut written = 0;
    for (at, c) in text.char_indices() {
        let entity = match c {
            '&' => Some("&amp;"),
            '<' => Some("&lt;"),
            '>' => Some("&gt;"),
            // A parser turns a raw CR into a newline, and in attributes all three into spaces.
            '\r' => Some("&#13;"),
            '\n' if in_attribute => Some("&#10;"),
            '\t' if in_attribute => Some("&#9;"),
            '"' if in_attribute => Some("&quot;"),
            '\'' if in_attribute => Some("&apos;"),
            '\n' | '\t' => continue,
            ..' ' | '\u{fffe}' | '\u{ffff}' => None,
            _ => continue,
        };
        f.write_str(&text[written..at])?;
        written = at + c.len_utf8();
        match entity {
            Some(entity) => f.write_str(entity)?,
            None => hex(f, &text.as_bytes()[at..written])?,
        }
    }
    f.write_str(&text[written..])
}

fn hex(f: &mut fmt::Formatter<'_>, bytes: &[u8]) -> fmt::Result {
    bytes.iter().try_for_each(|byte| write!(f, "\\x{byte:02x}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_that_xml_cannot_hold_are_spelled_out() {
        let text = Text(b"a<\x1b]]>\xff\r\n\xc3\xa9\xef\xbf\xbf").to_string();
        assert_eq!(text, "a&lt;\\x1b]]&gt;\\xff&#13;\n\u{e9}\\xef\\xbf\\xbf");
        assert_eq!(Attr("'\"\n").to_string(), "&apos;&quot;&#10;");
    }
}
