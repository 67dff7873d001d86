//! A make's dependency graph, from make itself: its data base, and what each recipe was given.
//! The data base lacks what pattern rules add, and recipes do not show targets that have none.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::process::{Command, Stdio};

use foldhash::{HashMap, HashSet};

use super::process::{Arguments, Invocation};

/// Make expands GPATH when it has read the makefiles, and prints its data base even as it dies.
const STOP_AFTER_READING: &str = "--eval=override GPATH = $(if $(filter override,\
    $(origin GNUMAKEFLAGS)),$(error read))";

#[derive(Default)]
pub struct Rules {
    pub targets: HashMap<String, Rule>,
    goals: Vec<String>,
}

#[derive(Default)]
pub struct Rule {
    pub needs: Vec<String>,
    pub has_recipe: bool,
    pub is_phony: bool,
    pub is_double_colon: bool,
}

impl Rules {
    /// Has make read its makefiles again. It runs their `$(shell)` calls, and nothing else.
    pub fn query(invocation: &Invocation) -> Option<Self> {
        let arguments = Arguments::read(&invocation.argv[1..]);
        let mut command = Command::new(&invocation.argv[0]);
        command.args(["--print-data-base", STOP_AFTER_READING]).args(arguments.rest).env_clear();
        for pair in invocation.environment.iter().map(|pair| pair.as_bytes()) {
            let (name, value) = pair.split_at(memchr::memchr(b'=', pair).unwrap_or(pair.len()));
            command.env(
                OsStr::from_bytes(name),
                OsStr::from_bytes(value.get(1..).unwrap_or_default()),
            );
        }
        // With no parent job, the prelude gets no answer and does nothing.
        command.env_remove(super::wire::PARENT).env("LANGUAGE", "C").env("LC_MESSAGES", "C");
        command.current_dir(&invocation.dir).stdin(Stdio::null()).stderr(Stdio::null());
        Self::parse(&String::from_utf8_lossy(&command.output().ok()?.stdout))
    }

    fn parse(text: &str) -> Option<Self> {
        let (variables, files) = text.rsplit_once("\n# Files\n")?;
        let mut rules = Self::default();
        let mut lists = Vec::new();
        for entry in files.split("\n\n") {
            // The rule is the line before the first note. Its variables come earlier.
            let lines: Vec<&str> = entry.lines().collect();
            let notes = lines.iter().position(|line| line.starts_with("#  "));
            let Some(header) = notes.and_then(|at| lines.get(at.checked_sub(1)?)) else { continue };
            let Some((name, needs)) =
                header.split_once(": ").or(header.strip_suffix(':').zip(Some("")))
            else {
                continue;
            };
            let rule = rules.targets.entry(name.trim_end_matches(':').into()).or_default();
            rule.is_double_colon |= name.ends_with(':');
            rule.is_phony |= entry.contains("\n#  Phony target");
            rule.has_recipe |= entry.contains("\n#  recipe to execute");
            lists.push((name.trim_end_matches(':'), needs));
        }
        lists.into_iter().for_each(|(name, needs)| rules.add(name, rules.names(needs)));
        let value = |name: &str| {
            variables.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(" := "))
        };
        rules.goals =
            rules.names(value("MAKECMDGOALS").or(value(".DEFAULT_GOAL")).unwrap_or_default());
        Some(rules)
    }

    /// Takes in the prelude's notes: for each recipe, a line with its target and one with its needs.
    /// What history had added, as pairs of target and need, is left out.
    pub fn add_notes(&mut self, notes: &str, learnt: &[(String, String)]) {
        let lines: Vec<&str> = notes.lines().collect();
        for pair in lines.chunks_exact(2) {
            self.targets.entry(pair[0].into()).or_default().has_recipe = true;
            let mut needs = self.names(pair[1]);
            for (_, need) in learnt.iter().filter(|(target, _)| target == pair[0]) {
                needs.retain(|name| name != need);
            }
            self.add(pair[0], needs);
        }
    }

    /// The new ones go first, as what a pattern rule adds does.
    fn add(&mut self, target: &str, mut needs: Vec<String>) {
        let rule = self.targets.entry(target.into()).or_default();
        let listed: HashSet<String> = needs.iter().cloned().collect();
        needs.extend(rule.needs.drain(..).filter(|need| !listed.contains(need)));
        rule.needs = needs;
    }

    /// Make lists names with spaces as they are, so words that together name a target are joined.
    fn names(&self, list: &str) -> Vec<String> {
        const MOST_WORDS: usize = 6;
        let words: Vec<&str> = list.split(' ').filter(|word| !["", "|"].contains(word)).collect();
        let (mut names, mut rest) = (Vec::new(), &words[..]);
        while !rest.is_empty() {
            let is_target = |&count: &usize| self.targets.contains_key(&rest[..count].join(" "));
            let count = (2..=rest.len().min(MOST_WORDS)).rfind(is_target).unwrap_or(1);
            names.push(rest[..count].join(" "));
            rest = &rest[count..];
        }
        names
    }

    pub fn needs(&self, target: &str) -> &[String] {
        self.targets.get(target).map_or(&[], |rule| &rule.needs)
    }

    /// All that `roots` need, themselves included, numbered as a serial make would build them.
    /// What `enter` refuses is included, but not what that needs.
    pub fn walk<'a>(
        &'a self,
        roots: &'a [String],
        enter: impl Fn(&str) -> bool,
    ) -> HashMap<&'a str, usize> {
        let (mut order, mut seen) = (HashMap::default(), HashSet::default());
        let mut stack: Vec<(&str, bool)> =
            roots.iter().rev().map(|root| (&**root, false)).collect();
        while let Some((name, entered)) = stack.pop() {
            if entered {
                order.insert(name, order.len());
            } else if seen.insert(name) {
                stack.push((name, true));
                let needs = if enter(name) { self.needs(name) } else { &[] };
                stack.extend(needs.iter().rev().map(|need| (&**need, false)));
            }
        }
        order
    }

    pub fn serial_order(&self) -> HashMap<&str, usize> {
        self.walk(&self.goals, |_| true)
    }

    pub fn depends(&self, target: &str, on: &str) -> bool {
        let needs = self.needs(target);
        needs.iter().any(|need| need == on) || self.walk(needs, |_| true).contains_key(on)
    }
}
