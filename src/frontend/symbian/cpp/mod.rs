//! A C preprocessor for metadata, run in process: starting `cpp` costs more than all the rest.
//! It gives lines that remember their file, since paths are relative to where they are written.

mod condition;
mod macros;
pub(super) mod scan;

use std::sync::Arc;

use indexmap::IndexSet;

use self::macros::{LineKind, Macros};
use self::scan::{LogicalLine, TokenKind, TokenRef};
use super::files::CaselessFiles;
use super::path;
use crate::frontend::project::check_depth;
use crate::support::error::{Error, Place, Result};

/// How much may be read in all. If each file includes the next twice, the amount doubles per level
/// without ever forming a cycle.
const MAX_BYTES: usize = 128 << 20;
/// How many lines a macro call may span. It is expanded anew for each line that is added.
const MAX_CALL_LINES: u32 = 2000;
/// What a line or a file counts for beyond its text.
const OVERHEAD: usize = 64;

#[derive(Clone, Debug)]
pub struct Line {
    pub text: String,
    pub file: Arc<str>,
    pub number: u32,
}

impl Line {
    pub fn place(&self) -> Place {
        Place::Line(self.file.clone(), self.number)
    }

    pub fn folder(&self) -> &str {
        path::folder(&self.file)
    }

    pub fn words(&self) -> Vec<&str> {
        self.text.split_ascii_whitespace().collect()
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(&self.place())
    }
}

/// Everything that preprocessing has given so far. A clone carries on from the same point.
#[derive(Clone, Debug, Default)]
pub struct Preprocessed {
    pub lines: Vec<Line>,
    pub warnings: Vec<Error>,
    /// The includes that were not found. Reading goes on past them: they may yet be exported.
    pub missing: Vec<Error>,
    macros: Macros,
    /// The files that have said `#pragma once`.
    once: Vec<Arc<str>>,
}

impl Preprocessed {
    /// The state in which every file starts: `definitions`, as `#define` takes them, then `header`.
    pub fn prelude(
        files: &CaselessFiles,
        definitions: &[String],
        header: Option<&str>,
        search: &[&str],
    ) -> Result<Self> {
        let mut prelude = Self::default();
        for definition in definitions {
            prelude.macros.define(definition)?;
        }
        if let Some(header) = header {
            prelude = prelude.followed_by_file(files, header, search)?;
        }
        prelude.macros.share();
        Ok(prelude)
    }

    /// The result of going on to read `file`, with includes looked for in `search`.
    pub fn followed_by_file(
        &self,
        files: &CaselessFiles,
        file: &str,
        search: &[&str],
    ) -> Result<Self> {
        let state = Self { warnings: Vec::new(), ..self.clone() };
        let mut preprocessor =
            Preprocessor { files, search, state, open: Vec::new(), bytes_read: 0 };
        match preprocessor.file(file.into()) {
            // What follows a missing header usually fails for want of its macros.
            Err(error) if preprocessor.state.missing.is_empty() => Err(error),
            _ => Ok(preprocessor.state),
        }
    }

    /// Fails if an include was not found.
    pub fn complete(mut self) -> Result<Self> {
        if self.missing.is_empty() { Ok(self) } else { Err(self.missing.swap_remove(0)) }
    }
}

/// An `#if` and its branches.
struct IfGroup {
    line: u32,
    is_active: bool,
    /// No later branch may be taken: one has been, or the whole group is being skipped.
    is_decided: bool,
    after_else: bool,
}

struct Preprocessor<'a> {
    files: &'a CaselessFiles,
    search: &'a [&'a str],
    state: Preprocessed,
    open: Vec<Arc<str>>,
    bytes_read: usize,
}

impl Preprocessor<'_> {
    fn file(&mut self, file: Arc<str>) -> Result<()> {
        let lines = self.files.lines(&file)?;
        self.bytes_read +=
            OVERHEAD + lines.iter().map(|line| OVERHEAD + line.text.len()).sum::<usize>();
        if self.bytes_read > MAX_BYTES {
            return Err(Error::new(format!("includes add up to over {} MiB", MAX_BYTES >> 20)));
        }
        self.open.push(file.clone());
        let mut groups: Vec<IfGroup> = Vec::new();
        let mut rest = &lines[..];
        while let Some((line, after)) = rest.split_first() {
            rest = after;
            let done = match line.text.strip_prefix('#') {
                Some(directive) => self.directive(directive, &file, line.number, &mut groups),
                None if is_active(&groups) => self.text(line, &mut rest, &file),
                None => Ok(()),
            };
            done.map_err(|error| error.at(&Place::Line(file.clone(), line.number)))?;
        }
        self.open.pop();
        match groups.last() {
            Some(group) => {
                Err(Error::new("this `#if` has no `#endif`").at(&Place::Line(file, group.line)))
            }
            None => Ok(()),
        }
    }

    /// Expands a line of text, taking more lines from `rest` while a macro call is unfinished.
    fn text(
        &mut self,
        line: &LogicalLine,
        rest: &mut &[LogicalLine],
        file: &Arc<str>,
    ) -> Result<()> {
        let macros = &mut self.state.macros;
        let mut text = line.text.clone();
        while macros.occur_in(&text) {
            let next = rest.split_first().filter(|(next, _)| !next.text.starts_with('#'));
            let called = next.is_some_and(|(next, _)| next.text.starts_with('('));
            if !(called && macros.awaits_arguments(&text))
                && let Some(tokens) = macros.expand(&text, LineKind::Text)?
            {
                text = scan::spell(&tokens);
                break;
            }
            let (next, after) = next.ok_or_else(unclosed_call_error)?;
            if next.number - line.number > MAX_CALL_LINES {
                return Err(
                    unclosed_call_error().help(format!("the limit is {MAX_CALL_LINES} lines"))
                );
            }
            text = format!("{text} {}", next.text);
            *rest = after;
        }
        if !text.is_empty() {
            self.state.lines.push(Line { text, file: file.clone(), number: line.number });
        }
        Ok(())
    }

    fn directive(
        &mut self,
        text: &str,
        file: &Arc<str>,
        line: u32,
        groups: &mut Vec<IfGroup>,
    ) -> Result<()> {
        let text = text.trim_start();
        let Some(TokenRef { kind, text: name, .. }) = scan::token_refs(text).next() else {
            return Ok(());
        };
        let rest = text[name.len()..].trim_start();
        let place = || Place::Line(file.clone(), line);
        let unmatched = || Error::new(format!("this `#{name}` has no `#if`"));
        match name {
            "if" | "ifdef" | "ifndef" => {
                let is_skipped = !is_active(groups);
                let is_active = !is_skipped && self.test(name, rest)?;
                let is_decided = is_skipped || is_active;
                groups.push(IfGroup { line, is_active, is_decided, after_else: false });
            }
            "elif" | "else" => {
                self.next_branch(groups.last_mut().ok_or_else(unmatched)?, name, rest)?
            }
            "endif" => {
                groups.pop().ok_or_else(unmatched)?;
            }
            _ if !is_active(groups) => {}
            "define" => self.state.macros.define(rest)?,
            "undef" => self.state.macros.undefine(macro_name(name, rest)?),
            "include" => self.include(rest, file, &place())?,
            "error" => return Err(Error::new(format!("#error {rest}"))),
            "warning" => {
                self.state.warnings.push(Error::new(format!("#warning {rest}")).at(&place()))
            }
            "pragma" if rest == "once" => self.state.once.push(file.clone()),
            "pragma" | "line" | "ident" => {}
            // A line marker, as in `# 12 "file"`.
            _ if kind == TokenKind::Number => {}
            _ => {
                let known = ["if", "ifdef", "ifndef", "elif", "else", "endif", "define", "include"];
                return Err(Error::unknown("directive", name, known));
            }
        }
        Ok(())
    }

    /// Handles an `#elif` or an `#else`.
    fn next_branch(&mut self, group: &mut IfGroup, directive: &str, rest: &str) -> Result<()> {
        if group.after_else {
            return Err(Error::new(format!("this `#{directive}` comes after `#else`")));
        }
        group.after_else = directive == "else";
        group.is_active = !group.is_decided && (group.after_else || self.test(directive, rest)?);
        group.is_decided |= group.is_active;
        Ok(())
    }

    fn test(&mut self, directive: &str, rest: &str) -> Result<bool> {
        let macros = &mut self.state.macros;
        match directive {
            "ifdef" => Ok(macros.has(macro_name(directive, rest)?)),
            "ifndef" => Ok(!macros.has(macro_name(directive, rest)?)),
            _ => condition::holds(
                &macros.expand(rest, LineKind::Condition)?.ok_or_else(unclosed_call_error)?,
            ),
        }
    }

    fn include(&mut self, written: &str, from: &str, place: &Place) -> Result<()> {
        let written = if written.starts_with(['"', '<']) {
            written.to_owned()
        } else {
            scan::spell(
                &self
                    .state
                    .macros
                    .expand(written, LineKind::Text)?
                    .ok_or_else(unclosed_call_error)?,
            )
        };
        let between = |open, close| Some(written.strip_prefix(open)?.split_once(close)?.0);
        let (name, beside) = match (between('"', '"'), between('<', '>')) {
            (Some(name), _) => (name, Some(path::folder(from))),
            (_, Some(name)) => (name, None),
            _ => return Err(Error::new("`#include` needs \"FILE\" or <FILE>")),
        };
        let folders: Vec<&str> = beside.into_iter().chain(self.search.iter().copied()).collect();
        let Some(found) = self.files.search(&folders, name)? else {
            let error = Error::new(format!("cannot find the included file `{name}`")).at(place);
            let folders: IndexSet<&str> = folders.into_iter().collect();
            let folders = Vec::from_iter(folders).join(", ");
            self.state.missing.push(error.help(format!("looked in {folders}")));
            return Ok(());
        };
        let found: Arc<str> = found.into();
        if self.state.once.contains(&found) {
            return Ok(());
        }
        if let Err(too_deep) = check_depth(self.open.len(), "includes") {
            let start = self.open.iter().rposition(|open| *open == found).ok_or(too_deep)?;
            let cycle: Vec<&str> = self.open[start..].iter().map(|it| path::name(it)).collect();
            let (cycle, again) = (cycle.join(" -> "), path::name(&found));
            return Err(Error::new(format!("these files include each other: {cycle} -> {again}")));
        }
        self.file(found)
    }
}

fn is_active(groups: &[IfGroup]) -> bool {
    groups.last().is_none_or(|group| group.is_active)
}

fn macro_name<'a>(directive: &str, rest: &'a str) -> Result<&'a str> {
    match scan::token_refs(rest).next() {
        Some(TokenRef { kind: TokenKind::Name, text: name, .. }) => Ok(name),
        _ => Err(Error::new(format!("`#{directive}` needs a macro's name"))),
    }
}

fn unclosed_call_error() -> Error {
    Error::new("a macro's arguments begin here and have no `)`")
}
