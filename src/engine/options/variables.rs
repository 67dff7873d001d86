//! Variables given as on make's command line: `NAME=value`, `:=`, `::=`, `+=` and `?=`.
//! Jobs get the expanded values in their environment, and sub-makes get the assignments.

use indexmap::IndexMap;

use crate::support::error::{Error, Result};

/// Linux refuses to start a program with a longer variable.
const MAX_VALUE_BYTES: usize = 128 << 10;
/// How many references one value may lead through, counting those of the values that it names.
const MAX_REFERENCES: usize = 1000;

#[derive(Clone, Debug, Default)]
pub struct Variables(IndexMap<String, Variable>);

#[derive(Clone, Debug)]
struct Variable {
    /// What is still to be expanded. A value that has been has its dollars doubled.
    text: String,
    /// Whether it was set with `:=`, so that what is added to it is expanded at once too.
    is_simple: bool,
}

impl Variables {
    /// Takes in `argument`, and says whether it was an assignment.
    pub fn assign(&mut self, argument: &str) -> Result<bool> {
        let Some((left, text)) = argument.split_once('=') else { return Ok(false) };
        let operators = ["::", ":", "+", "?"];
        let operator = operators.into_iter().find(|it| left.ends_with(it)).unwrap_or("");
        let name = left[..left.len() - operator.len()].trim();
        if !is_name(name) {
            return Ok(false);
        }
        let text = text.trim_start_matches([' ', '\t']);
        let variable = match (operator, self.lookup(name)) {
            ("?", Some(_)) => return Ok(true),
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
        self.0.insert(name.into(), variable);
        Ok(true)
    }

    /// What make would export: the variables whose names a shell can take, expanded.
    pub fn environment(&self) -> Result<Vec<(String, String)>> {
        let mut environment = Vec::new();
        for (name, variable) in &self.0 {
            if name.chars().all(|c| c.is_alphanumeric() || c == '_') {
                let value = self.expand_now(name, &variable.text)?.replace("$$", "$");
                environment.push((name.clone(), value));
            }
        }
        Ok(environment)
    }

    /// The arguments that give a sub-make the same variables. `+=` is resolved, as the sub-make
    /// also finds the result in its environment, and would add to it again.
    pub fn assignments(&self) -> Vec<String> {
        self.0.iter().map(|(name, variable)| format!("{name}={}", variable.text)).collect()
    }

    fn lookup(&self, name: &str) -> Option<Variable> {
        let inherited = || Some(Variable { text: std::env::var(name).ok()?, is_simple: false });
        self.0.get(name).cloned().or_else(inherited)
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
            let (name, after_reference) = split_reference(after);
            if is_name(name) {
                *references += 1;
                if *references > MAX_REFERENCES {
                    return Err(format!("refers to itself, or to over {MAX_REFERENCES} variables"));
                }
                if let Some(variable) = self.lookup(name) {
                    self.expand(&variable.text, out, references)?;
                }
                rest = after_reference;
            } else if name == "$" || after.is_empty() {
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
}

/// Parts what follows a dollar into the name that it refers to and the rest.
fn split_reference(text: &str) -> (&str, &str) {
    match text.chars().next() {
        Some('(') => text[1..].split_once(')').unwrap_or(("", text)),
        Some('{') => text[1..].split_once('}').unwrap_or(("", text)),
        Some(letter) => text.split_at(letter.len_utf8()),
        None => ("", ""),
    }
}

fn is_name(text: &str) -> bool {
    let is_allowed = |c: char| c.is_alphanumeric() || "_.-/".contains(c);
    !text.is_empty() && !text.starts_with('-') && text.chars().all(is_allowed)
}
