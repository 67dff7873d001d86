//! Expands `$(name)` and the few functions that rules need, such as `$(prefix -I,$(dirs))`.
//! `$$(` is a literal `$(`, and any other `$` is the shell's.

use std::cell::RefCell;

use foldhash::HashMap;

use super::link_line;
use super::value::{PieceKind, Value, ValueSlice};
use super::vars::{self, Layer};
use crate::support::error::{Error, Result};
use crate::support::glob;
use crate::support::paths::Root;
use crate::support::yaml::Word;

/// How deep variables and functions may nest.
const MAX_DEPTH: usize = 64;
/// How many references one text may expand, counting those within variables.
const MAX_REFERENCES: usize = 1_000_000;
/// How many bytes one text may come to, counting those that functions throw away.
const MAX_BYTES: usize = 256 << 20;

#[derive(Clone, Copy)]
enum Function {
    Filter { keeps_matches: bool },
    Foreach,
    If,
    LinkOnce,
    LinkerReports,
    Paths,
    Prefix,
    Quote,
}

impl Function {
    /// The function that a reference calls, and its arguments; none if it names a variable.
    fn parse(reference: &str) -> Option<(Self, &str)> {
        let space = reference.bytes().position(|byte| byte == b' ')?;
        let function = match &reference[..space] {
            "filter" => Self::Filter { keeps_matches: true },
            "filter-out" => Self::Filter { keeps_matches: false },
            "foreach" => Self::Foreach,
            "if" => Self::If,
            "link-once" => Self::LinkOnce,
            "linker-reports" => Self::LinkerReports,
            "paths" => Self::Paths,
            "prefix" => Self::Prefix,
            "quote" => Self::Quote,
            _ => return None,
        };
        Some((function, &reference[space + 1..]))
    }
}

/// The names that have a value without being variables: `$(build)`, `$(source)`.
pub trait BuiltInNames {
    fn value(&self, name: &str) -> Result<Option<Value>>;
    fn names(&self) -> Vec<String>;

    /// Whether a name has one value for as long as an `ExpansionCache` is in use.
    fn is_constant(&self, _name: &str) -> bool {
        false
    }

    /// Whether the linker that a compiler starts, given these flags, can list what it reads.
    fn linker_reports(&self, _compiler: &Value, _flags: &Value) -> bool {
        false
    }
}

/// Variables that have been expanded under one set of layers, each with the number of references
/// that it took. It pays because most of a command is the same for every file of a target.
#[derive(Default)]
pub struct ExpansionCache(RefCell<HashMap<String, (Value, usize)>>);

pub struct Expander<'a> {
    root: &'a Root,
    layers: &'a [Layer<'a>],
    built_in: &'a dyn BuiltInNames,
    cache: Option<&'a ExpansionCache>,
    /// The variables of the `foreach` calls under way.
    loops: Vec<(&'a str, Value)>,
    /// The references being expanded, outermost first.
    open: Vec<&'a str>,
    /// How many references have been expanded so far.
    references: usize,
    /// How many of those were to a name that is not constant.
    varying_references: usize,
    bytes: usize,
}

impl<'a> Expander<'a> {
    pub fn new(root: &'a Root, layers: &'a [Layer<'a>], built_in: &'a dyn BuiltInNames) -> Self {
        Self {
            root,
            layers,
            built_in,
            cache: None,
            loops: Vec::new(),
            open: Vec::with_capacity(16),
            references: 0,
            varying_references: 0,
            bytes: 0,
        }
    }

    pub fn with_cache(self, cache: Option<&'a ExpansionCache>) -> Self {
        Self { cache, ..self }
    }

    pub fn word(&mut self, word: &'a Word) -> Result<Value> {
        self.list(std::slice::from_ref(word))
    }

    pub fn list(&mut self, words: &'a [Word]) -> Result<Value> {
        let mut value = Value::for_command();
        self.words(words, &mut value).map(|()| value)
    }

    fn words(&mut self, words: impl IntoIterator<Item = &'a Word>, out: &mut Value) -> Result<()> {
        let start = out.end();
        for word in words {
            let added = out.try_add_word(start, |out| self.text(word, out));
            added.map_err(|error| error.at(&word.place()))?;
        }
        Ok(())
    }

    fn expand_separately(&mut self, text: &'a str) -> Result<Value> {
        let mut value = Value::for_command();
        self.text(text, &mut value).map(|()| value)
    }

    fn text(&mut self, mut rest: &'a str, out: &mut Value) -> Result<()> {
        self.count_bytes(rest.len())?;
        while let Some(at) = find_reference(rest) {
            let (before, after) = (&rest[..at], &rest[at + 2..]);
            out.push(PieceKind::Text, before);
            if before.ends_with('$') {
                out.push(PieceKind::Text, "(");
                rest = after;
                continue;
            }
            let end = find_outside_brackets(after, b')').ok_or_else(|| {
                Error::new("this `$(` is never closed").help("write `$$(` for the shell's `$(`")
            })?;
            self.reference(&after[..end], out)?;
            rest = &after[end + 1..];
        }
        out.push(PieceKind::Text, rest);
        Ok(())
    }

    fn count_references(&mut self, references: usize) -> Result<()> {
        self.references += references;
        if self.open.len() > MAX_DEPTH || self.references > MAX_REFERENCES {
            let limit = format!("{MAX_DEPTH} levels or {MAX_REFERENCES} references");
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

    fn append(&mut self, part: ValueSlice, out: &mut Value) -> Result<()> {
        self.count_bytes(part.size())?;
        out.append(part);
        Ok(())
    }

    fn reference(&mut self, inner: &'a str, out: &mut Value) -> Result<()> {
        self.count_references(1)?;
        let call = Function::parse(inner);
        if call.is_none()
            && let Some(first) = self.open.iter().position(|open| *open == inner)
        {
            let path = self.open[first..].join(" -> ");
            return Err(Error::new(format!(
                "variable `{inner}` refers to itself: {path} -> {inner}"
            ))
            .help(format!("to add to it, write `{inner}+:`")));
        }
        self.open.push(inner);
        let result = match call {
            Some((function, arguments)) => self.call(function, arguments, out),
            None => self.variable(inner, out),
        };
        self.open.pop();
        result
    }

    fn variable(&mut self, name: &str, out: &mut Value) -> Result<()> {
        if let Some((_, value)) = self.loops.iter().rfind(|(known, _)| *known == name) {
            let size = value.as_slice().size();
            out.append(value.as_slice());
            return self.count_bytes(size);
        }
        // The cache is not used within a `foreach`, where any variable may refer to the loop's own.
        let cache = self.cache.filter(|_| self.loops.is_empty());
        if let Some(ExpansionCache(cache)) = cache
            && let Some((value, references)) = cache.borrow().get(name)
        {
            self.append(value.as_slice(), out)?;
            return self.count_references(*references);
        }
        if let Some(value) = self.built_in.value(name)? {
            if !self.built_in.is_constant(name) {
                self.varying_references += 1;
            }
            return self.append(value.as_slice(), out);
        }
        let start = out.end();
        let (references_before, varying_before) = (self.references, self.varying_references);
        self.words(self.lookup(name)?.iter().map(|bound| bound.word), out)?;
        let is_constant = self.varying_references == varying_before;
        if is_constant && let Some(ExpansionCache(cache)) = cache {
            self.count_bytes(out.since(start).size())?;
            let value = out.since(start).into();
            cache.borrow_mut().insert(name.into(), (value, self.references - references_before));
        }
        Ok(())
    }

    fn lookup(&self, name: &str) -> Result<Vec<vars::BoundWord<'a>>> {
        vars::lookup(self.layers, name).ok_or_else(|| {
            let mut known = self.built_in.names();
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

    fn call(&mut self, function: Function, arguments: &'a str, out: &mut Value) -> Result<()> {
        let (first, rest) = split_argument(arguments);
        match function {
            Function::If => self.choose(first, rest, out),
            Function::Foreach => self.for_each_word(first.trim(), rest, out),
            Function::Prefix => self.prefix(first, rest, out),
            Function::Filter { keeps_matches } => self.filter(first, rest, keeps_matches, out),
            Function::LinkerReports => self.linker_reports(first, rest, out),
            Function::LinkOnce => {
                let line = self.expand_separately(arguments)?;
                out.append(link_line::without_clashing_repeats(&line).as_slice());
                Ok(())
            }
            Function::Paths => self.paths(arguments.trim(), out),
            Function::Quote => {
                let start = out.end();
                self.text(arguments, out)?;
                out.quote_from(start);
                Ok(())
            }
        }
    }

    fn choose(&mut self, condition: &'a str, branches: &'a str, out: &mut Value) -> Result<()> {
        let start = out.end();
        self.text(condition, out)?;
        let holds = !out.since(start).is_blank();
        out.truncate(start);
        let (then, otherwise) = split_argument(branches);
        self.text(if holds { then } else { otherwise }, out)
    }

    fn for_each_word(&mut self, name: &'a str, arguments: &'a str, out: &mut Value) -> Result<()> {
        let (list, body) = split_argument(arguments);
        let start = out.end();
        for word in self.expand_separately(list)?.words() {
            self.loops.push((name, word.into()));
            let added = out.try_add_word(start, |out| self.text(body, out));
            self.loops.pop();
            added?;
        }
        Ok(())
    }

    fn prefix(&mut self, prefix: &'a str, list: &'a str, out: &mut Value) -> Result<()> {
        let (prefix, start) = (self.expand_separately(prefix)?, out.end());
        for word in self.expand_separately(list)?.words() {
            self.count_bytes(prefix.as_slice().size())?;
            out.add_word(start, |out| {
                out.append(prefix.as_slice());
                out.append(word);
            });
        }
        Ok(())
    }

    fn filter(
        &mut self,
        patterns: &str,
        list: &'a str,
        keeps_matches: bool,
        out: &mut Value,
    ) -> Result<()> {
        let start = out.end();
        for word in self.expand_separately(list)?.words() {
            self.count_bytes(patterns.len())?;
            if matches_any(patterns, word.text)? == keeps_matches {
                out.add_word(start, |out| out.append(word));
            }
        }
        Ok(())
    }

    fn linker_reports(&mut self, compiler: &'a str, flags: &'a str, out: &mut Value) -> Result<()> {
        let (compiler, flags) = (self.expand_separately(compiler)?, self.expand_separately(flags)?);
        if self.built_in.linker_reports(&compiler, &flags) {
            out.push(PieceKind::Text, "yes");
        }
        Ok(())
    }

    /// A variable's words as files, each relative to the folder that set it.
    fn paths(&mut self, variable: &str, out: &mut Value) -> Result<()> {
        let start = out.end();
        for bound in self.lookup(variable)? {
            for word in self.word(bound.word)?.words() {
                let path = word.file(self.root, bound.dir);
                out.add_word(start, |out| out.push(PieceKind::Path, &path));
            }
        }
        Ok(())
    }
}

/// Text that expands to itself.
pub fn escape(text: &str) -> String {
    text.replace("$(", "$$(")
}

/// Where the first `$(` is. Searching for `$` alone is much quicker than for both characters.
fn find_reference(text: &str) -> Option<usize> {
    text.match_indices('$').map(|(at, _)| at).find(|at| text[at + 1..].starts_with('('))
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
    find_outside_brackets(text, b',')
        .map_or((text, ""), |comma| (&text[..comma], &text[comma + 1..]))
}

/// The first `wanted` that no bracket encloses.
fn find_outside_brackets(text: &str, wanted: u8) -> Option<usize> {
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
