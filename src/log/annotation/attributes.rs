//! The attributes of one element of annotation, on its way from a reader or an event to a sink.
//! They lie in one buffer in the form of XML, so that most tags are copied rather than rebuilt.

use std::fmt::{Display, Write};
use std::ops::Range;

use crate::support::xml::escape::{name_at, plain_value_length, push_value};

#[derive(Clone, Debug, Default)]
pub struct Attributes {
    /// ` name="value"` for each, with nothing escaped.
    text: String,
    /// Where each name and each value ends.
    ends: Vec<(usize, usize)>,
    /// Unless this is set, `text` is XML as it stands.
    needs_escapes: bool,
}

impl Attributes {
    pub const NONE: &Self = &Self { text: String::new(), ends: Vec::new(), needs_escapes: false };

    pub fn of(name: &str, value: impl Display) -> Self {
        Self::default().with(name, value)
    }

    pub fn with(mut self, name: &str, value: impl Display) -> Self {
        self.set(name, value);
        self
    }

    pub fn with_nonempty(mut self, name: &str, value: &str) -> Self {
        self.set_nonempty(name, value);
        self
    }

    /// Like every way to set one, it does nothing if the name is taken.
    pub fn set(&mut self, name: &str, value: impl Display) {
        self.set_with(name, |text| write!(text, "{value}").expect("a string takes any text"));
    }

    pub fn set_nonempty(&mut self, name: &str, value: &str) {
        if !value.is_empty() {
            self.set_with(name, |text| text.push_str(value));
        }
    }

    pub fn set_all(&mut self, others: &Self) {
        for (name, value) in others.iter() {
            self.set_with(name, |text| text.push_str(value));
        }
    }

    /// Adds the value that `append` writes.
    pub fn set_with(&mut self, name: &str, append: impl FnOnce(&mut String)) {
        if self.get(name).is_none() {
            self.push_with(name, append);
        }
    }

    /// As `set_with`, for a name that is known not to be taken.
    #[inline]
    pub fn push_with(&mut self, name: &str, append: impl FnOnce(&mut String)) {
        self.text.push(' ');
        self.text.push_str(name);
        self.text.push_str("=\"");
        let start = self.text.len();
        append(&mut self.text);
        let value = &self.text.as_bytes()[start..];
        self.needs_escapes |= plain_value_length(value) < value.len();
        self.ends.push((start - 2, self.text.len()));
        self.text.push('"');
    }

    /// Reads a tag in the form that nearly all have: single spaces, double quotes, and nothing
    /// escaped. `bytes` start after its name. Gives how many of them the attributes take.
    pub fn read_plain(&mut self, bytes: &[u8]) -> Option<usize> {
        const MAX_PLAIN_ATTRIBUTES: usize = 32;
        self.clear();
        let mut at = 0;
        while bytes.get(at) == Some(&b' ') {
            let name = name_at(&bytes[at + 1..]);
            let name_end = at + 1 + name.len();
            let value = bytes[name_end..].strip_prefix(b"=\"").filter(|_| !name.is_empty())?;
            let value_end = name_end + 2 + plain_value_length(value);
            let is_repeated = ranges(&self.ends).any(|(known, _)| &bytes[known] == name);
            if bytes.get(value_end) != Some(&b'"')
                || is_repeated
                || self.ends.len() == MAX_PLAIN_ATTRIBUTES
            {
                return None;
            }
            self.ends.push((name_end, value_end));
            at = value_end + 1;
        }
        debug_assert!(bytes[..at].is_ascii());
        // SAFETY: each byte has been found to be a space, `=`, a quote, or plain ASCII.
        // Checking them again would cost a twentieth of a merge.
        self.text.push_str(unsafe { str::from_utf8_unchecked(&bytes[..at]) });
        Some(at)
    }

    /// Appends them as XML. Unless `escapes_apostrophes` is set, an apostrophe may be left as it is.
    #[inline]
    pub(super) fn push_xml(&self, out: &mut String, escapes_apostrophes: bool) {
        let must_escape = self.needs_escapes || (escapes_apostrophes && self.text.contains('\''));
        if !must_escape {
            out.push_str(&self.text);
            return;
        }
        for (name, value) in self.iter() {
            out.extend([" ", name, "=\""]);
            push_value(value, out);
            out.push('"');
        }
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
        parse_number(self.get(name)?)
    }
}

/// Where each name and its value lie.
fn ranges(ends: &[(usize, usize)]) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
    let mut name_start = 1;
    ends.iter().map(move |&(name_end, value_end)| {
        let name = name_start..name_end;
        name_start = value_end + 2;
        (name, name_end + 2..value_end)
    })
}

/// A number that is small enough for sums of many to stay finite.
pub fn parse_number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.abs() < 1e12)
}
