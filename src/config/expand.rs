//! Expands `$(name)` and the few functions that rules need, such as `$(prefix -I,$(dirs))`.
//! `$$(` is a literal `$(`, and any other `$` is the shell's.

use std::cell::RefCell;

use foldhash::HashMap;

use super::value::{Kind, Part, Value};
use super::vars::{self, Layer};
use crate::support::error::{Error, Result};
use crate::support::glob;
use crate::support::paths::Root;
use crate::support::yaml::Word;

/// How deep variables and functions may nest.
const MAX_DEPTH: usize = 64;
/// How many references one text may expand, counting those within variables.
const MAX_STEPS: usize = 1_000_000;
/// How many bytes one text may come to, counting those that functions throw away.
const MAX_BYTES: usize = 256 << 20;

const FUNCTIONS: &[&str] =
    &["filter", "filter-out", "foreach", "if", "linker-reports", "paths", "prefix", "quote"];

/// The names that have a value without being variables: `$(build)`, `$(source)`.
pub trait Given {
    fn value(&self, name: &str) -> Result<Option<Value>>;
    fn names(&self) -> Vec<String>;

    /// Whether a name has one value for as long as a `Memo` is in use.
    fn is_steady(&self, _name: &str) -> bool {
        false
    }

    /// Whether the linker that a compiler starts, given these flags, can list what it reads.
    fn linker_reports(&self, _compiler: &Value, _flags: &Value) -> bool {
        false
    }
}

/// Variables that have been expanded under one set of layers, each with the references that took.
/// Most of a command is the same for every file of a target.
#[derive(Default)]
pub struct Memo(RefCell<HashMap<String, (Value, usize)>>);

pub struct Expander<'a> {
    root: &'a Root,
    layers: &'a [Layer<'a>],
    given: &'a dyn Given,
    memo: Option<&'a Memo>,
    /// The variables of the `foreach` calls under way.
    loops: Vec<(&'a str, Value)>,
    /// The references being expanded, outermost first.
    open: Vec<&'a str>,
    steps: usize,
    /// How many of those were to a name that is not steady.
    unsteady: usize,
    bytes: usize,
}

impl<'a> Expander<'a> {
    pub fn new(root: &'a Root, layers: &'a [Layer<'a>], given: &'a dyn Given) -> Self {
        let (memo, loops, steps, unsteady, bytes) = Default::default();
        Self {
            root,
            layers,
            given,
            memo,
            loops,
            open: Vec::with_capacity(16),
            steps,
            unsteady,
            bytes,
        }
    }

    pub fn with_memo(self, memo: Option<&'a Memo>) -> Self {
        Self { memo, ..self }
    }

    pub fn word(&mut self, word: &'a Word) -> Result<Value> {
        self.list(std::slice::from_ref(word))
    }

    pub fn list(&mut self, words: &'a [Word]) -> Result<Value> {
        let mut value = Value::roomy();
        self.words(words, &mut value).map(|()| value)
    }

    fn words(&mut self, words: impl IntoIterator<Item = &'a Word>, out: &mut Value) -> Result<()> {
        let start = out.mark();
        words.into_iter().try_for_each(|word| {
            let added = out.try_add_word(start, |out| self.text(word, out));
            added.map_err(|error| error.at(&word.place()))
        })
    }

    fn apart(&mut self, text: &'a str) -> Result<Value> {
        let mut value = Value::roomy();
        self.text(text, &mut value).map(|()| value)
    }

    fn text(&mut self, mut rest: &'a str, out: &mut Value) -> Result<()> {
        self.count_bytes(rest.len())?;
        while let Some(at) = rest.as_bytes().windows(2).position(|pair| pair == b"$(") {
            let (before, after) = (&rest[..at], &rest[at + 2..]);
            out.push(Kind::Text, before);
            if before.ends_with('$') {
                out.push(Kind::Text, "(");
                rest = after;
                continue;
            }
            let end = outside_brackets(after, b')').ok_or_else(|| {
                Error::new("this `$(` is never closed").help("write `$$(` for the shell's `$(`")
            })?;
            self.reference(&after[..end], out)?;
            rest = &after[end + 1..];
        }
        out.push(Kind::Text, rest);
        Ok(())
    }

    fn count(&mut self, steps: usize) -> Result<()> {
        self.steps += steps;
        if self.open.len() > MAX_DEPTH || self.steps > MAX_STEPS {
            let limit = format!("{MAX_DEPTH} levels or {MAX_STEPS} references");
            return Err(Error::new(format!("this expands past the limit of {limit}")));
        }
        Ok(())
    }

    fn count_bytes(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        if self.bytes > MAX_BYTES {
            let limit = MAX_BYTES >> 20;
            return Err(Error::new(format!("this expands past the limit of {limit} MiB")));
        }
        Ok(())
    }

    fn append(&mut self, part: Part, out: &mut Value) -> Result<()> {
        self.count_bytes(part.size())?;
        out.append(part);
        Ok(())
    }

    fn reference(&mut self, inner: &'a str, out: &mut Value) -> Result<()> {
        self.count(1)?;
        let space = inner.bytes().position(|byte| byte == b' ');
        let call = space.map(|at| inner.split_at(at)).filter(|(name, _)| FUNCTIONS.contains(name));
        if let (None, Some(first)) = (call, self.open.iter().position(|open| *open == inner)) {
            let path = self.open[first..].join(" -> ");
            return Err(Error::new(format!(
                "variable `{inner}` refers to itself: {path} -> {inner}"
            ))
            .help(format!("to add to it, write `{inner}+:`")));
        }
        self.open.push(inner);
        let result = match call {
            Some((function, arguments)) => self.call(function, &arguments[1..], out),
            None => self.variable(inner, out),
        };
        self.open.pop();
        result
    }

    fn variable(&mut self, name: &str, out: &mut Value) -> Result<()> {
        if let Some((_, value)) = self.loops.iter().rfind(|(known, _)| *known == name) {
            let size = value.all().size();
            out.append(value.all());
            return self.count_bytes(size);
        }
        // Within a loop, any variable may refer to the loop's.
        let memo = self.memo.filter(|_| self.loops.is_empty());
        if let Some(Memo(memo)) = memo
            && let Some((value, steps)) = memo.borrow().get(name)
        {
            self.append(value.all(), out)?;
            return self.count(*steps);
        }
        if let Some(value) = self.given.value(name)? {
            self.unsteady += usize::from(!self.given.is_steady(name));
            return self.append(value.all(), out);
        }
        let (start, steps, unsteady) = (out.mark(), self.steps, self.unsteady);
        self.words(self.bound(name)?.iter().map(|bound| bound.word), out)?;
        if let Some(Memo(memo)) = memo.filter(|_| self.unsteady == unsteady) {
            self.count_bytes(out.since(start).size())?;
            let value = out.since(start).into();
            memo.borrow_mut().insert(name.into(), (value, self.steps - steps));
        }
        Ok(())
    }

    fn bound(&self, name: &str) -> Result<Vec<vars::Bound<'a>>> {
        vars::lookup(self.layers, name).ok_or_else(|| {
            let mut known = self.given.names();
            known.extend(vars::names(self.layers).map(String::from));
            known.sort();
            known.dedup();
            let error = Error::unknown("variable", name, &known);
            match crate::support::error::nearest(name, known.iter().map(String::as_str)) {
                Some(_) => error,
                None => {
                    error.help(format!("set it under `vars`, or write `$$({name})` for the shell"))
                }
            }
        })
    }

    fn call(&mut self, function: &str, arguments: &'a str, out: &mut Value) -> Result<()> {
        let ((first, rest), start) = (split_argument(arguments), out.mark());
        match function {
            "if" => {
                self.text(first, out)?;
                let holds = !out.since(start).is_blank();
                out.truncate(start);
                let (then, otherwise) = split_argument(rest);
                self.text(if holds { then } else { otherwise }, out)?;
            }
            "foreach" => {
                let (list, body) = split_argument(rest);
                for word in self.apart(list)?.words() {
                    self.loops.push((first.trim(), word.into()));
                    let added = out.try_add_word(start, |out| self.text(body, out));
                    self.loops.pop();
                    added?;
                }
            }
            "prefix" => {
                let prefix = self.apart(first)?;
                for word in self.apart(rest)?.words() {
                    self.count_bytes(prefix.all().size())?;
                    out.add_word(start, |out| {
                        out.append(prefix.all());
                        out.append(word);
                    });
                }
            }
            "filter" | "filter-out" => {
                for word in self.apart(rest)?.words() {
                    self.count_bytes(first.len())?;
                    if matches_any(first, word.text)? == (function == "filter") {
                        out.add_word(start, |out| out.append(word));
                    }
                }
            }
            "linker-reports" => {
                let (compiler, flags) = (self.apart(first)?, self.apart(rest)?);
                if self.given.linker_reports(&compiler, &flags) {
                    out.push(Kind::Text, "yes");
                }
            }
            "quote" => {
                self.text(arguments, out)?;
                out.quote_from(start);
            }
            // `paths`: a variable's words as files, each relative to the folder that set it.
            _ => {
                for bound in self.bound(arguments.trim())? {
                    for word in self.word(bound.word)?.words() {
                        let path = word.file(self.root, bound.dir);
                        out.add_word(start, |out| out.push(Kind::Path, &path));
                    }
                }
            }
        }
        Ok(())
    }
}

/// Text that expands to itself.
pub fn escape(text: &str) -> String {
    text.replace("$(", "$$(")
}

fn matches_any(patterns: &str, path: &str) -> Result<bool> {
    for pattern in patterns.split_whitespace() {
        if glob::name_matches(pattern, path)? {
            return Ok(true);
        }
    }
    Ok(false)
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
