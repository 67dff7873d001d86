//! Expands `$(name)` and the few functions that rules need, such as `$(prefix -I,$(dirs))`.
//! `$$(` is a literal `$(`, and any other `$` is the shell's.

use super::value::{self, Piece, Value};
use super::vars::{self, Layer};
use crate::error::{Error, Result};
use crate::glob;
use crate::paths::Root;
use crate::yaml::Word;

/// How deep variables and functions may nest.
const MAX_DEPTH: usize = 64;
/// How many references one text may expand, counting those within variables.
const MAX_STEPS: usize = 1_000_000;

const FUNCTIONS: &[&str] = &["filter", "foreach", "if", "paths", "prefix", "quote"];

/// The names that have a value without being variables: `$(build)`, `$(source)`.
pub trait Given {
    fn value(&self, name: &str) -> Result<Option<Value>>;
    fn names(&self) -> Vec<String>;
}

pub struct Expander<'a> {
    root: &'a Root,
    layers: &'a [Layer<'a>],
    given: &'a dyn Given,
    /// The variables of the `foreach` calls under way.
    loops: Vec<(String, Value)>,
    /// The references being expanded, outermost first.
    open: Vec<String>,
    steps: usize,
}

impl<'a> Expander<'a> {
    pub fn new(root: &'a Root, layers: &'a [Layer<'a>], given: &'a dyn Given) -> Self {
        Self { root, layers, given, loops: Vec::new(), open: Vec::new(), steps: 0 }
    }

    pub fn word(&mut self, word: &Word) -> Result<Value> {
        self.text(word).map_err(|error| error.at(&word.place()))
    }

    pub fn list(&mut self, words: &[Word]) -> Result<Value> {
        words.iter().map(|word| self.word(word)).collect()
    }

    fn text(&mut self, mut rest: &str) -> Result<Value> {
        let mut pieces = Vec::new();
        let text = |text: &str| (!text.is_empty()).then(|| Piece::Text(text.into()));
        while let Some((before, after)) = rest.split_once("$(") {
            if let Some(before) = before.strip_suffix('$') {
                pieces.extend(text(&format!("{before}$(")));
                rest = after;
                continue;
            }
            let end = outside_brackets(after, b')').ok_or_else(|| {
                Error::new("this `$(` is never closed").help("write `$$(` for the shell's `$(`")
            })?;
            pieces.extend(text(before));
            pieces.extend(self.reference(&after[..end])?.0);
            rest = &after[end + 1..];
        }
        pieces.extend(text(rest));
        Ok(Value(pieces))
    }

    fn reference(&mut self, inner: &str) -> Result<Value> {
        self.steps += 1;
        if self.open.len() > MAX_DEPTH || self.steps > MAX_STEPS {
            let limit = format!("{MAX_DEPTH} levels or {MAX_STEPS} references");
            return Err(Error::new(format!("this expands past the limit of {limit}")));
        }
        let call = inner.split_once(' ').filter(|(name, _)| FUNCTIONS.contains(name));
        if let (None, Some(first)) = (call, self.open.iter().position(|open| open == inner)) {
            let path = self.open[first..].join(" -> ");
            return Err(Error::new(format!(
                "variable `{inner}` refers to itself: {path} -> {inner}"
            ))
            .help(format!("to add to it, write `{inner}+:`")));
        }
        self.open.push(inner.into());
        let value = match call {
            Some((function, arguments)) => self.call(function, arguments),
            None => self.variable(inner),
        };
        self.open.pop();
        value
    }

    fn variable(&mut self, name: &str) -> Result<Value> {
        if let Some((_, value)) = self.loops.iter().rfind(|(known, _)| known == name) {
            return Ok(value.clone());
        }
        if let Some(value) = self.given.value(name)? {
            return Ok(value);
        }
        self.bound(name)?.iter().map(|bound| self.word(bound.word)).collect()
    }

    fn bound(&self, name: &str) -> Result<Vec<vars::Bound<'a>>> {
        vars::lookup(self.layers, name).ok_or_else(|| {
            let mut known = self.given.names();
            known.extend(vars::names(self.layers).map(String::from));
            known.sort();
            known.dedup();
            let error = Error::unknown("variable", name, &known);
            match crate::error::nearest(name, known.iter().map(String::as_str)) {
                Some(_) => error,
                None => {
                    error.help(format!("set it under `vars`, or write `$$({name})` for the shell"))
                }
            }
        })
    }

    fn call(&mut self, function: &str, arguments: &str) -> Result<Value> {
        let (first, rest) = split_argument(arguments);
        match function {
            "if" => {
                let (then, otherwise) = split_argument(rest);
                let holds = !self.text(first)?.is_empty();
                self.text(if holds { then } else { otherwise })
            }
            "foreach" => {
                let (list, body) = split_argument(rest);
                let list = self.text(list)?;
                let each = list.words().map(|word| {
                    self.loops.push((first.trim().into(), Value(word.to_vec())));
                    let value = self.text(body);
                    self.loops.pop();
                    value
                });
                each.collect()
            }
            "prefix" => {
                let (prefix, list) = (self.text(first)?, self.text(rest)?);
                Ok(list.words().map(|word| Value([&prefix.0, word].concat())).collect())
            }
            "filter" => {
                let mut kept = Vec::new();
                for word in self.text(rest)?.words() {
                    for pattern in first.split_whitespace() {
                        if glob::name_matches(pattern, &value::plain(word))? {
                            kept.push(Value(word.to_vec()));
                            break;
                        }
                    }
                }
                Ok(kept.into_iter().collect())
            }
            "quote" => {
                let pieces = self.text(arguments)?.0.into_iter().map(|piece| match piece {
                    Piece::Text(text) => Piece::Literal(text),
                    other => other,
                });
                Ok(Value(pieces.collect()))
            }
            // `paths`: a variable's words as files, each relative to the folder that set it.
            _ => {
                let mut paths = Vec::new();
                for bound in self.bound(arguments.trim())? {
                    let words = self.word(bound.word)?;
                    paths.extend(words.words().map(|word| value::file(word, self.root, bound.dir)));
                }
                Ok(Value::paths(paths))
            }
        }
    }
}

/// Text that expands to itself.
pub fn escape(text: &str) -> String {
    text.replace("$(", "$$(")
}

fn split_argument(text: &str) -> (&str, &str) {
    outside_brackets(text, b',').map_or((text, ""), |comma| (&text[..comma], &text[comma + 1..]))
}

/// The first `wanted` that no bracket encloses.
fn outside_brackets(text: &str, wanted: u8) -> Option<usize> {
    let mut depth = 0usize;
    text.bytes().position(|byte| {
        let found = depth == 0 && byte == wanted;
        match byte {
            b'(' => depth += 1,
            b')' => depth = depth.saturating_sub(1),
            _ => {}
        }
        found
    })
}
