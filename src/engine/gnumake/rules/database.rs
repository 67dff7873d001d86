//! A make's rules as it prints them, and the prerequisites that the prelude saw each recipe get.
//! The first lacks what pattern rules add, and the second lacks the targets that did not run.

use std::sync::Arc;

use foldhash::HashSet;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::query::read_makefiles;
use super::variables::Variables;
use crate::engine::gnumake::invocation::Invocation;

/// How many words a target's name may have, and still be recognised in a list.
const MAX_WORDS_IN_NAME: usize = 6;

/// Among prerequisites, this has those after it wait for those before.
pub const WAIT: &str = ".WAIT";

#[derive(Default)]
pub struct MakeDatabase {
    pub targets: IndexMap<String, MakeRule, RandomState>,
    pub pattern_rules: Vec<PatternRule>,
    pub goals: Vec<String>,
    pub makefiles: Vec<String>,
    pub variables: Variables,
    /// The folders of `VPATH` and of every `vpath`.
    pub search_path: Vec<String>,
    has_name_with_space: bool,
}

#[derive(Default)]
pub struct MakeRule {
    pub prerequisites: Vec<String>,
    pub recipe: Option<Arc<Recipe>>,
    /// Whether the prelude saw its recipe start.
    pub has_run: bool,
    /// Whether the makefiles name it. If not, make deletes it once it has been used.
    pub is_named: bool,
    /// Whether it stands before the colon of any rule.
    pub is_target: bool,
    pub is_phony: bool,
    pub is_double_colon: bool,
    /// Whether make knows that its recipe makes the rule's other targets too.
    pub is_grouped: bool,
}

pub struct PatternRule {
    pub targets: Vec<String>,
    pub prerequisites: Vec<String>,
    pub recipe: Arc<Recipe>,
}

#[derive(PartialEq, Eq, Hash)]
pub struct Recipe {
    /// Of its first line. None for one of make's own.
    pub place: Option<Place>,
    pub text: String,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Place {
    /// From the make's folder.
    pub file: String,
    pub line: usize,
}

impl MakeDatabase {
    /// Has make read its makefiles again. It runs their `$(shell)` calls, and nothing else.
    pub fn query(invocation: &Invocation) -> Option<Self> {
        Self::parse(&read_makefiles(invocation, &["--print-data-base"], "")?)
    }

    fn parse(text: &str) -> Option<Self> {
        let (text, files) = text.rsplit_once("\n# Files\n")?;
        let (variables, pattern_rules) = text.rsplit_once("\n# Implicit Rules\n")?;
        let (files, search_paths) =
            files.rsplit_once("\n# VPATH Search Paths\n").unwrap_or((files, ""));
        let mut database = Self {
            pattern_rules: pattern_rules.split("\n\n").filter_map(parse_pattern_rule).collect(),
            variables: Variables::parse(variables),
            search_path: parse_search_paths(search_paths),
            ..Self::default()
        };
        let mut lists = Vec::new();
        for entry in files.split("\n\n") {
            let Some((left, prerequisites)) = rule_line(entry) else { continue };
            let target = left.trim_end_matches(':');
            let rule = database.targets.entry(target.into()).or_default();
            rule.is_named = true;
            rule.is_target |= !entry.contains("# Not a target:\n");
            database.has_name_with_space |= target.contains(' ');
            rule.is_double_colon |= left.ends_with(':');
            rule.is_phony |= entry.contains("\n#  Phony target");
            rule.is_grouped |= entry.contains("\n#  Also makes:");
            rule.recipe = rule.recipe.take().or_else(|| parse_recipe(entry));
            lists.push((target, prerequisites));
        }
        // A list can be split only once every target's name is known.
        for (target, list) in lists {
            let names = database.split_names(list);
            database.targets[target].prerequisites.extend(names);
        }
        let value = |name| database.variables.value(name).map(|it| database.split_names(it));
        let goals =
            value("MAKECMDGOALS").filter(|goals| !goals.is_empty()).or(value(".DEFAULT_GOAL"));
        (database.goals, database.makefiles) =
            (goals.unwrap_or_default(), value("MAKEFILE_LIST").unwrap_or_default());
        Some(database)
    }

    /// Takes in the prelude's notes: for each recipe, a line with its target and one with its
    /// prerequisites. Those for which `is_added` says that they are not the makefiles' are left out.
    pub fn add_notes(&mut self, notes: &str, is_added: impl Fn(&str, &str) -> bool) {
        let (mut lines, mut known) = (notes.lines(), HashSet::default());
        // Each line of a recipe is noted.
        while let Some(note @ (target, list)) = lines.next().zip(lines.next()) {
            if known.insert(note) {
                self.targets.entry(target.into()).or_default().has_run = true;
                self.has_name_with_space |= target.contains(' ');
                let mut prerequisites = self.split_names(list);
                prerequisites.retain(|name| !is_added(target, name));
                self.add_first(target, prerequisites);
            }
        }
    }

    /// What a pattern rule adds goes before what the target had.
    pub fn add_first(&mut self, target: &str, mut names: Vec<String>) {
        let rule = self.targets.entry(target.into()).or_default();
        let old: HashSet<&String> = rule.prerequisites.iter().collect();
        let first = names.first().filter(|first| old.contains(first) && !rule.has_run).cloned();
        names.retain(|name| !old.contains(name));
        rule.prerequisites.retain(|name| Some(name) != first.as_ref());
        rule.prerequisites.splice(..0, first.into_iter().chain(names));
    }

    /// Make lists names with spaces as they are, so words that together name a target are joined.
    fn split_names(&self, list: &str) -> Vec<String> {
        let words: Vec<&str> = list.split(' ').filter(|word| !["", "|"].contains(word)).collect();
        let (mut names, mut rest) = (Vec::new(), &words[..]);
        while !rest.is_empty() {
            let is_target = |&count: &usize| self.targets.contains_key(&rest[..count].join(" "));
            let longest =
                if self.has_name_with_space { rest.len().min(MAX_WORDS_IN_NAME) } else { 1 };
            let count = (2..=longest).rfind(is_target).unwrap_or(1);
            names.push(rest[..count].join(" "));
            rest = &rest[count..];
        }
        names
    }

    pub fn prerequisites(&self, target: &str) -> &[String] {
        self.targets.get(target).map_or(&[], |rule| &rule.prerequisites)
    }

    pub fn recipe(&self, target: &str) -> Option<&Arc<Recipe>> {
        self.targets.get(target)?.recipe.as_ref()
    }

    /// Whether make runs a recipe for it, as far as is known.
    pub fn has_recipe(&self, target: &str) -> bool {
        self.targets.get(target).is_some_and(|rule| rule.recipe.is_some() || rule.has_run)
    }

    pub fn is_phony(&self, target: &str) -> bool {
        self.targets.get(target).is_some_and(|rule| rule.is_phony)
    }
}

/// What stands before and after the last colon of an entry's rule.
/// The rule is the line before the first note. Its variables come earlier.
fn rule_line(entry: &str) -> Option<(&str, &str)> {
    let line = entry.lines().take_while(|line| !line.starts_with("#  ")).last()?;
    if !entry.contains("\n#  ") {
        return None;
    }
    line.split_once(": ").or_else(|| Some((line.strip_suffix(':')?, "")))
}

/// From `#  recipe to execute (from 'Makefile', line 3):`, and the lines after it.
fn parse_recipe(entry: &str) -> Option<Arc<Recipe>> {
    let (_, rest) = entry.split_once("\n#  recipe to execute")?;
    let (origin, text) = rest.split_once('\n').unwrap_or((rest, ""));
    let place = || {
        let (file, line) =
            origin.strip_prefix(" (from '")?.strip_suffix("):")?.rsplit_once("', line ")?;
        Some(Place { file: file.into(), line: line.parse().ok()? })
    };
    Some(Arc::new(Recipe { place: place(), text: text.trim_end().into() }))
}

/// None for one with no recipe, and for a terminal one, such as make's own for RCS.
fn parse_pattern_rule(entry: &str) -> Option<PatternRule> {
    let (targets, prerequisites) = rule_line(entry).filter(|(left, _)| !left.ends_with(':'))?;
    // What is to be expanded a second time cannot be known here.
    let is_name = |word: &&str| !["|", WAIT].contains(word) && !word.contains(['$', '(', ')']);
    let words = |list: &str| list.split_whitespace().filter(is_name).map(String::from).collect();
    Some(PatternRule {
        targets: words(targets),
        prerequisites: words(prerequisites),
        recipe: parse_recipe(entry)?,
    })
}

fn parse_search_paths(text: &str) -> Vec<String> {
    let selective = text.lines().filter_map(|line| line.strip_prefix("vpath ")?.split(' ').nth(1));
    let general = text.split_once("search path:\n# ").and_then(|(_, rest)| rest.lines().next());
    selective.chain(general).flat_map(|list| list.split(':')).map(String::from).collect()
}
