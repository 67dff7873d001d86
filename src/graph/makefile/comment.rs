//! Structured comments, for what make has no syntax for: `#sbs job rule=link pool=heavy`.
//! Values are percent-encoded, so that a comment is one line and its fields split at spaces.

use std::borrow::Cow;
use std::fmt::Display;
use std::str::FromStr;

use percent_encoding::percent_decode_str;

use crate::support::error::{Error, Result};

pub const PREFIX: &str = "#sbs ";

/// A comment being written.
pub struct SbsComment(String);

impl SbsComment {
    pub fn new(kind: &str) -> Self {
        Self(format!("{PREFIX}{kind}"))
    }

    /// Adds a field for each of the values; an `Option` has one or none.
    pub fn with_each<T: Display>(mut self, key: &str, values: impl IntoIterator<Item = T>) -> Self {
        for value in values {
            self = self.with(key, value);
        }
        self
    }

    pub fn with_flag(self, key: &str, is_set: bool) -> Self {
        self.with_each(key, is_set.then_some("yes"))
    }

    pub fn with(mut self, key: &str, value: impl Display) -> Self {
        self.0.extend([" ", key, "="]);
        for c in value.to_string().chars() {
            match c {
                ..=' ' | '%' | '\\' => self.0 += &format!("%{:02X}", c as u8),
                _ => self.0.push(c),
            }
        }
        self
    }

    pub fn line(self) -> String {
        self.0 + "\n"
    }
}

/// The fields of a comment that is being read.
#[derive(Clone, Copy)]
pub struct CommentFields<'a>(pub &'a str);

impl<'a> CommentFields<'a> {
    pub fn all(self, key: &str) -> impl Iterator<Item = Cow<'a, str>> {
        let fields = self.0.split_ascii_whitespace();
        fields.filter_map(move |field| field.strip_prefix(key)?.strip_prefix('=')).map(decode)
    }

    /// The first value of each key, or an empty one. It takes one pass, for a comment that every job has.
    pub fn values<const N: usize>(self, keys: [&str; N]) -> [Cow<'a, str>; N] {
        let mut values = [None; N];
        for field in self.0.split_ascii_whitespace() {
            for (key, value) in keys.iter().zip(&mut values).filter(|(_, value)| value.is_none()) {
                *value = field.strip_prefix(key).and_then(|rest| rest.strip_prefix('='));
            }
        }
        values.map(|value| decode(value.unwrap_or_default()))
    }

    pub fn get(self, key: &str) -> Option<Cow<'a, str>> {
        self.all(key).next()
    }

    pub fn text(self, key: &str) -> String {
        self.get(key).unwrap_or_default().into_owned()
    }

    pub fn number<T: FromStr>(self, key: &str) -> Result<Option<T>> {
        self.get(key).map(|value| parse_number(key, &value)).transpose()
    }
}

pub fn parse_number<T: FromStr>(key: &str, value: &str) -> Result<T> {
    value.parse().map_err(|_| Error::new(format!("`{key}` is not a number")))
}

fn decode(value: &str) -> Cow<'_, str> {
    if value.contains('%') { percent_decode_str(value).decode_utf8_lossy() } else { value.into() }
}
