//! The makefiles' variables, as far as advice needs them: what a recipe refers to, and which
//! variable lists some targets.

use foldhash::HashSet;
use indexmap::IndexMap;

use super::query;
use crate::engine::gnumake::invocation::Invocation;

/// The functions that do more than give text.
const FUNCTIONS_WITH_EFFECTS: [&str; 7] =
    ["shell", "eval", "file", "guile", "error", "warning", "info"];

/// They are all named in one argument of a command.
const MOST_EXPANDED: usize = 1500;

#[derive(Default)]
pub struct Variables(IndexMap<String, Variable>);

struct Variable {
    value: String,
    is_from_makefile: bool,
}

impl Variables {
    /// From the part of make's data base in which each follows a comment that gives its origin.
    pub fn parse(text: &str) -> Self {
        let mut variables = IndexMap::new();
        let text = text.split("\n# variable set hash-table stats").next().unwrap_or(text);
        for entry in text.split("\n# ") {
            let Some((origin, definition)) = entry.split_once('\n') else { continue };
            let parts = match definition.strip_prefix("define ") {
                Some(rest) => rest.split_once('\n'),
                None => definition
                    .split_once(' ')
                    .and_then(|(name, rest)| Some((name, rest.split_once('=')?.1))),
            };
            if let Some((name, value)) = parts {
                let is_from_makefile = origin.starts_with("makefile (from");
                variables
                    .insert(name.into(), Variable { value: value.trim().into(), is_from_makefile });
            }
        }
        Self(variables)
    }

    /// As it was defined, and so perhaps not expanded.
    pub fn value(&self, name: &str) -> Option<&str> {
        Some(&self.0.get(name)?.value)
    }

    /// Whether `test` holds for the text, or for that of any variable that it may refer to.
    fn any_reached(&self, text: &str, test: impl Fn(&str) -> bool) -> bool {
        let (mut unread, mut seen) = (vec![text], HashSet::default());
        while let Some(text) = unread.pop() {
            if test(text) {
                return true;
            }
            let words = text.split(|c: char| c.is_whitespace() || "$(){},:=".contains(c));
            let names = words.filter(|word| text.contains('$') && seen.insert(*word));
            unread.extend(names.filter_map(|name| self.value(name)));
        }
        false
    }

    /// Whether one more prerequisite would change what this recipe runs.
    pub fn uses_all_prerequisites(&self, recipe: &str) -> bool {
        let references = ["$^", "$+", "$?", "$(^", "$(+", "$(?", "${^", "${+", "${?"];
        self.any_reached(recipe, |text| references.iter().any(|it| text.contains(it)))
    }

    /// The words of each of the makefiles' variables that can be expanded with no effect.
    pub fn expand_lists(&self, invocation: &Invocation) -> Vec<(String, Vec<String>)> {
        const MARK: &str = ".sbs.value ";
        let has_effect = |text: &str| {
            let is_called =
                |name| text.contains(&format!("({name} ")) || text.contains(&format!("{{{name} "));
            FUNCTIONS_WITH_EFFECTS.iter().any(is_called)
        };
        let is_safe = |(name, variable): &(&String, &Variable)| {
            variable.is_from_makefile
                && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
                && !self.any_reached(&variable.value, has_effect)
        };
        let names = self.0.iter().filter(is_safe).take(MOST_EXPANDED).map(|(name, _)| name);
        let text: String =
            names.map(|name| format!("$(info {MARK}{name} $(strip $({name})))")).collect();
        let printed = query::read_makefiles(invocation, &[], &text).unwrap_or_default();
        let list = |line: &str| {
            let mut words = line.strip_prefix(MARK)?.split_whitespace().map(String::from);
            Some((words.next()?, words.collect()))
        };
        printed.lines().filter_map(list).collect()
    }
}
