//! A make's rules, from make itself: its data base, and what each recipe was given.
//! The data base lacks what pattern rules add, and recipes do not show targets that have none.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::process::{Command, Stdio};

use foldhash::{HashMap, HashSet};

use crate::engine::gnumake::invocation::{Invocation, MakeArguments};
use crate::engine::gnumake::protocol::PARENT_VARIABLE;

/// Stops make between reading its makefiles and running any recipe. It expands GPATH just then,
/// which this turns into an error, and it prints its data base even as it dies.
const STOP_AFTER_READING: &str = "--eval=override GPATH = $(if $(filter override,\
    $(origin GNUMAKEFLAGS)),$(error read))";

/// How many words a target's name may have, and still be recognised in a list.
const MAX_WORDS_IN_NAME: usize = 6;

#[derive(Default)]
pub struct MakeDatabase {
    pub targets: HashMap<String, MakeRule>,
    goals: Vec<String>,
}

#[derive(Default)]
pub struct MakeRule {
    pub prerequisites: Vec<String>,
    pub has_recipe: bool,
    pub is_phony: bool,
    pub is_double_colon: bool,
}

impl MakeDatabase {
    /// Has make read its makefiles again. It runs their `$(shell)` calls, and nothing else.
    pub fn query(invocation: &Invocation) -> Option<Self> {
        let arguments = MakeArguments::read(&invocation.argv[1..]);
        let mut command = Command::new(&invocation.argv[0]);
        command.args(["--print-data-base", STOP_AFTER_READING]).args(arguments.rest).env_clear();
        for pair in &invocation.environment {
            let mut parts = pair.as_bytes().splitn(2, |&byte| byte == b'=').map(OsStr::from_bytes);
            command.env(parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
        }
        // With no parent job, the prelude gets no answer and does nothing.
        command.env_remove(PARENT_VARIABLE).env("LANGUAGE", "C").env("LC_MESSAGES", "C");
        command.current_dir(&invocation.dir).stdin(Stdio::null()).stderr(Stdio::null());
        Self::parse(&String::from_utf8_lossy(&command.output().ok()?.stdout))
    }

    fn parse(text: &str) -> Option<Self> {
        let (variables, files) = text.rsplit_once("\n# Files\n")?;
        let mut database = Self::default();
        let mut lists = Vec::new();
        for entry in files.split("\n\n") {
            let Some((left, prerequisites)) = rule_line(entry) else { continue };
            let target = left.trim_end_matches(':');
            let rule = database.targets.entry(target.into()).or_default();
            rule.is_double_colon |= left.ends_with(':');
            rule.is_phony |= entry.contains("\n#  Phony target");
            rule.has_recipe |= entry.contains("\n#  recipe to execute");
            lists.push((target, prerequisites));
        }
        // A list can be split only once every target's name is known.
        for (target, list) in lists {
            database.add_prerequisites(target, database.split_names(list));
        }
        let value = |name: &str| {
            variables.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(" := "))
        };
        let goals = value("MAKECMDGOALS").or(value(".DEFAULT_GOAL")).unwrap_or_default();
        database.goals = database.split_names(goals);
        Some(database)
    }

    /// Takes in the prelude's notes: for each recipe, a line with its target and one with its
    /// prerequisites. What history had added, as pairs of the two, is left out.
    pub fn add_notes(&mut self, notes: &str, from_history: &[(String, String)]) {
        let mut lines = notes.lines();
        while let Some((target, list)) = lines.next().zip(lines.next()) {
            self.targets.entry(target.into()).or_default().has_recipe = true;
            let mut prerequisites = self.split_names(list);
            for (_, added) in from_history.iter().filter(|(job, _)| job == target) {
                prerequisites.retain(|name| name != added);
            }
            self.add_prerequisites(target, prerequisites);
        }
    }

    /// The new ones go first, as what a pattern rule adds does.
    fn add_prerequisites(&mut self, target: &str, mut names: Vec<String>) {
        let rule = self.targets.entry(target.into()).or_default();
        let new: HashSet<String> = names.iter().cloned().collect();
        names.extend(rule.prerequisites.drain(..).filter(|name| !new.contains(name)));
        rule.prerequisites = names;
    }

    /// Make lists names with spaces as they are, so words that together name a target are joined.
    fn split_names(&self, list: &str) -> Vec<String> {
        let words: Vec<&str> = list.split(' ').filter(|word| !["", "|"].contains(word)).collect();
        let (mut names, mut rest) = (Vec::new(), &words[..]);
        while !rest.is_empty() {
            let is_target = |&count: &usize| self.targets.contains_key(&rest[..count].join(" "));
            let count = (2..=rest.len().min(MAX_WORDS_IN_NAME)).rfind(is_target).unwrap_or(1);
            names.push(rest[..count].join(" "));
            rest = &rest[count..];
        }
        names
    }

    pub fn prerequisites(&self, target: &str) -> &[String] {
        self.targets.get(target).map_or(&[], |rule| &rule.prerequisites)
    }

    /// All that `roots` need, themselves included, numbered as a serial make would build them.
    /// A target for which `enter` is false is included, but its prerequisites are not followed.
    pub fn walk<'a>(
        &'a self,
        roots: &'a [String],
        enter: impl Fn(&str) -> bool,
    ) -> HashMap<&'a str, usize> {
        let (mut order, mut seen) = (HashMap::default(), HashSet::default());
        let mut stack: Vec<(&str, bool)> =
            roots.iter().rev().map(|root| (root.as_str(), false)).collect();
        while let Some((name, was_entered)) = stack.pop() {
            if was_entered {
                order.insert(name, order.len());
            } else if seen.insert(name) {
                stack.push((name, true));
                if enter(name) {
                    let prerequisites = self.prerequisites(name).iter().rev();
                    stack.extend(prerequisites.map(|name| (name.as_str(), false)));
                }
            }
        }
        order
    }

    pub fn serial_order(&self) -> HashMap<&str, usize> {
        self.walk(&self.goals, |_| true)
    }

    pub fn depends(&self, target: &str, on: &str) -> bool {
        let direct = self.prerequisites(target);
        direct.iter().any(|name| name == on) || self.walk(direct, |_| true).contains_key(on)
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
