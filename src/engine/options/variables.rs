//! Variables given as on make's command line: `NAME=value`, `:=`, `::=`, `+=` and `?=`.
//! Jobs get the expanded values in their environment, and sub-makes get the assignments.

use indexmap::IndexMap;

use crate::support::environment::SHELL_FLAGS;
use crate::support::error::{Error, Result};

/// Linux refuses to start a program with a longer variable.
const MAX_VALUE_BYTES: usize = 128 << 10;
/// How many references one value may lead through, counting those of the values that it names.
const MAX_REFERENCES: usize = 1000;

#[derive(Clone, Debug)]
pub struct Variables {
    assigned: IndexMap<String, Variable>,
    /// The folder in which a stage's make runs, which make calls `CURDIR`.
    make_folder: String,
}

#[derive(Clone, Debug)]
struct Variable {
    /// What is still to be expanded. A value that has been has its dollars doubled.
    text: String,
    /// Whether it was set with `:=`, so that what is added to it is expanded at once too.
    is_simple: bool,
}

impl Variables {
    pub fn new(make_folder: &str) -> Self {
        Self { assigned: IndexMap::new(), make_folder: make_folder.into() }
    }

    /// Takes in `argument`, and says whether it was an assignment.
    pub fn assign(&mut self, argument: &str) -> Result<bool> {
        let Some((left, text)) = argument.split_once('=') else { return Ok(false) };
        let operators = ["::", ":", "+", "?", "!"];
        let operator = operators.into_iter().find(|it| left.ends_with(it)).unwrap_or("");
        let name = left[..left.len() - operator.len()].trim();
        if !is_name(name) {
            return Ok(false);
        }
        let text = text.trim_start_matches([' ', '\t']);
        let variable = match (operator, self.lookup(name)) {
            ("?", Some(_)) => return Ok(true),
            ("!", _) => {
                return Err(Error::usage(format!("--mo cannot run a command to set {name}"))
                    .help(format!("have your shell run it, as in --mo=\"{name}=$({text})\"")));
            }
            (":" | "::", _) => Variable { text: self.expand_now(name, text)?, is_simple: true },
            ("+", Some(mut old)) => {
                let added = if old.is_simple { self.expand_now(name, text)? } else { text.into() };
                if !old.text.is_empty() && !added.is_empty() {
                    old.text.push(' ');
                }
                old.text += &added;
                old
            }
            _ => Variable { text: text.into(), is_simple: false },
        };
        self.assigned.insert(name.into(), variable);
        Ok(true)
    }

    /// What make would export: the variables whose names a shell can take, expanded.
    /// The shell's options are among them too, since they bear on every job as much.
    pub fn environment(&self) -> Result<Vec<(String, String)>> {
        let mut environment = Vec::new();
        for (name, variable) in &self.assigned {
            if name == SHELL_FLAGS || name.chars().all(|c| c.is_alphanumeric() || c == '_') {
                let value = self.expand_now(name, &variable.text)?.replace("$$", "$");
                environment.push((name.clone(), value));
            }
        }
        Ok(environment)
    }

    /// The arguments that give a sub-make the same variables. `+=` is resolved, as the sub-make
    /// also finds the result in its environment, and would add to it again.
    pub fn assignments(&self) -> Vec<String> {
        self.assigned.iter().map(|(name, variable)| format!("{name}={}", variable.text)).collect()
    }

    fn lookup(&self, name: &str) -> Option<Variable> {
        if let Some(variable) = self.assigned.get(name) {
            return Some(variable.clone());
        }
        let text = match name {
            "CURDIR" => self.make_folder.replace('$', "$$"),
            _ => std::env::var(name).ok()?,
        };
        Some(Variable { text, is_simple: false })
    }

    /// Expands the text of the variable `name`. Dollars stay doubled.
    fn expand_now(&self, name: &str, text: &str) -> Result<String> {
        let mut expanded = String::new();
        self.expand(text, &mut expanded, &mut 0)
            .map_err(|cause| Error::usage(format!("the value that --mo gives {name} {cause}")))?;
        Ok(expanded)
    }

    /// Replaces references to variables. Make's functions are left as they are written.
    fn expand(&self, text: &str, out: &mut String, references: &mut usize) -> Result<(), String> {
        let mut rest = text;
        while let Some((before, after)) = rest.split_once('$') {
            out.push_str(before);
            let (reference, after_reference) = split_reference(after);
            if let Some(value) = self.value_of(reference, references)? {
                out.push_str(&value);
                rest = after_reference;
            } else if reference == "$" || after.is_empty() {
                out.push_str("$$");
                rest = after_reference;
            } else {
                out.push('$');
                rest = after;
            }
        }
        out.push_str(rest);
        if out.len() > MAX_VALUE_BYTES {
            return Err(format!("is over {} KiB long", MAX_VALUE_BYTES >> 10));
        }
        Ok(())
    }

    /// What `NAME`, `$(OTHER)` or `NAME:.c=.o` stands for. None for anything else, such as a function.
    fn value_of(&self, reference: &str, references: &mut usize) -> Result<Option<String>, String> {
        let name_part = reference.split(':').next().unwrap_or_default();
        if reference == "$" || name_part.is_empty() || name_part.contains([' ', '\t']) {
            return Ok(None);
        }
        *references += 1;
        if *references > MAX_REFERENCES {
            return Err(format!("refers to itself, or to over {MAX_REFERENCES} variables"));
        }
        let mut computed = String::new();
        self.expand(reference, &mut computed, references)?;
        let (name, substitution) = match computed.split_once(':') {
            Some((name, rest)) if rest.contains('=') => (name, rest.split_once('=')),
            _ => (computed.as_str(), None),
        };
        if !is_name(name) {
            return Ok(None);
        }
        let mut value = String::new();
        if let Some(variable) = self.lookup(name) {
            self.expand(&variable.text, &mut value, references)?;
        }
        let Some((from, to)) = substitution else { return Ok(Some(value)) };
        let words: Vec<_> = value.split_whitespace().map(|it| substitute(it, from, to)).collect();
        Ok(Some(words.join(" ")))
    }
}

/// One word of `$(NAME:from=to)`. With no `%`, the two are endings.
fn substitute(word: &str, from: &str, to: &str) -> String {
    let (before, after) = from.split_once('%').unwrap_or(("", from));
    match word.strip_prefix(before).and_then(|rest| rest.strip_suffix(after)) {
        Some(stem) if from.contains('%') => to.replacen('%', stem, 1),
        Some(stem) => format!("{stem}{to}"),
        None => word.into(),
    }
}

/// Parts what follows a dollar into the reference, without its brackets, and the rest.
fn split_reference(text: &str) -> (&str, &str) {
    let (open, close) = match text.chars().next() {
        Some('(') => ('(', ')'),
        Some('{') => ('{', '}'),
        Some(letter) => return text.split_at(letter.len_utf8()),
        None => return ("", ""),
    };
    let mut depth = 0;
    for (at, character) in text.char_indices() {
        if character == open {
            depth += 1;
        } else if character == close && depth == 1 {
            return (&text[1..at], &text[at + 1..]);
        } else if character == close {
            depth -= 1;
        }
    }
    ("", text)
}

fn is_name(text: &str) -> bool {
    let is_allowed = |c: char| c.is_alphanumeric() || "_.-/".contains(c);
    !text.is_empty() && !text.starts_with('-') && text.chars().all(is_allowed)
}
