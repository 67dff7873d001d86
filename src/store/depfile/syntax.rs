//! Parses depfiles as compilers write them, which is not quite as make reads them.
//! A colon ends the targets only before a space, so one within a name needs no escape.

use std::io::ErrorKind;
use std::path::Path;

use crate::support::paths::Root;

/// The target of a rule whose prerequisites were looked for and not found.
pub const MISSED_TARGET: &str = "sbs-missed";

/// What GCC puts after a C++ module's name, in versions 11 to 13 and from 14 on.
const MODULE_SUFFIXES: [&str; 2] = [".c++m", ".c++-module"];

/// The prerequisites of all the rules in a depfile.
#[derive(Debug, Default, PartialEq)]
pub struct Depfile {
    pub inputs: Vec<String>,
    /// Those after a `|`.
    pub after: Vec<String>,
    /// Those of `MISSED_TARGET`.
    pub missed: Vec<String>,
    /// The C++ modules that are imported.
    pub modules: Vec<String>,
    pub provided_module: Option<String>,
}

impl Depfile {
    pub fn read_at(root: &Root, path: &str) -> Result<Self, String> {
        Self::parse(&read_text(&root.on_disk(path))?)
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let mut depfile = Self::default();
        let text = text.replace("\r\n", "\n").replace("\\\n", " ");
        for line in text.lines().filter(|line| !line.trim_start().starts_with('#')) {
            let words = split_words(line);
            if words.is_empty() || is_assignment(&words) {
                continue;
            }
            let (target, prerequisites) = split_rule(words)
                .ok_or_else(|| format!("there is no colon in `{}`", line.trim()))?;
            if let Some(module) = module_name(&target) {
                depfile.provided_module = Some(module.replace("\\:", ":"));
            } else if target != ".PHONY" {
                depfile.add_rule(&target, prerequisites);
            }
        }
        Ok(depfile)
    }

    fn add_rule(&mut self, target: &str, prerequisites: Vec<String>) {
        let mut is_order_only = false;
        for word in prerequisites {
            let name = word.replace("\\:", ":");
            if name == "|" {
                is_order_only = true;
            } else if is_order_only {
                self.after.push(name);
            } else if target == MISSED_TARGET {
                self.missed.push(name);
            } else if let Some(module) = module_name(&name) {
                self.modules.push(module.into());
            } else {
                self.inputs.push(name);
            }
        }
    }
}

/// A depfile that was not written lists nothing: an assembler source gives none.
pub fn read_text(path: &Path) -> Result<String, String> {
    match std::fs::read(path) {
        Ok(bytes) => Ok(String::from_utf8_lossy(&bytes).into_owned()),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(String::new()),
        Err(error) => Err(error.to_string()),
    }
}

/// Names as a depfile spells them, each after a space.
pub fn spell_names(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let spell = |name: &str| name.replace(' ', "\\ ").replace('#', "\\#").replace('$', "$$");
    names.into_iter().map(|name| format!(" {}", spell(name.as_ref()))).collect()
}

fn module_name(word: &str) -> Option<&str> {
    MODULE_SUFFIXES.iter().find_map(|suffix| word.strip_suffix(suffix))
}

/// Such as the `CXX_IMPORTS += a.c++m` that GCC adds.
fn is_assignment(words: &[String]) -> bool {
    matches!(words, [name, operator, ..]
        if !name.ends_with(':') && ["=", "+=", ":=", "?="].contains(&operator.as_str()))
}

/// A rule's last target, and its prerequisites.
fn split_rule(mut words: Vec<String>) -> Option<(String, Vec<String>)> {
    if let Some(colon) = words.iter().position(|word| word.ends_with(':')) {
        let prerequisites = words.split_off(colon + 1);
        return Some((words[colon].trim_end_matches(':').into(), prerequisites));
    }
    // Written with no space, as `out:in`.
    let first_word = words.remove(0);
    let (target, first) = first_word.split_once(':')?;
    words.insert(0, first.into());
    Some((target.into(), words))
}

/// Splits a line at bare spaces, and undoes the escapes.
pub fn split_words(line: &str) -> Vec<String> {
    let mut words = vec![String::new()];
    let mut chars = line.chars().peekable();
    while let (Some(c), Some(word)) = (chars.next(), words.last_mut()) {
        match c {
            ' ' | '\t' => words.push(String::new()),
            '$' => word.push(chars.next_if_eq(&'$').unwrap_or(c)),
            '\\' => {
                let count = 1 + std::iter::from_fn(|| chars.next_if_eq(&'\\')).count();
                // Before a space, backslashes are doubled, and an odd one escapes the space.
                let (kept, escapes) = match chars.peek() {
                    Some(' ' | '\t') => (count / 2, count % 2 == 1),
                    Some('#') => (count - 1, true),
                    _ => (count, false),
                };
                word.extend(std::iter::repeat_n('\\', kept));
                if escapes {
                    word.extend(chars.next());
                }
            }
            _ => word.push(c),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_come_back_as_the_compiler_saw_them() {
        let text = "a:b.o x.o: a\\ b.h c\\#.h \\\r\n d$$.h e:f.h g\\:h.h i\\j.h | k.h\n\na\\ b.h:\nout:in\n";
        let depfile = Depfile::parse(text).unwrap();
        assert_eq!(depfile.inputs, ["a b.h", "c#.h", "d$.h", "e:f.h", "g:h.h", "i\\j.h", "in"]);
        assert_eq!(depfile.after, ["k.h"]);
        assert_eq!(Depfile::parse("a b"), Err("there is no colon in `a b`".into()));
    }

    #[test]
    fn modules_are_told_from_files() {
        let text = "a.o gcm.cache/a.gcm: a.cc\na.o gcm.cache/a.gcm: a:b.c++m\na.c++m: gcm.cache/a.gcm\n\
                    .PHONY: a.c++m\ngcm.cache/a.gcm:| a.o\nCXX_IMPORTS += a:b.c++m\n";
        let depfile = Depfile::parse(text).unwrap();
        assert_eq!(depfile.inputs, ["a.cc"]);
        assert_eq!(depfile.modules, ["a:b"]);
        assert_eq!(depfile.provided_module.unwrap(), "a");
    }
}
