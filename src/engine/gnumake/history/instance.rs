//! One make of a build: the edges that history gives it, and what is known of its rules.
//! Asking make for all its rules takes a run, so that waits until it matters.

use std::cell::OnceCell;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashSet;

use super::database::MakeDatabase;
use super::names;
use crate::engine::gnumake::invocation::{Invocation, MakeArguments};
use crate::log::event::Make;
use crate::store::history::History;

pub struct MakeInstance {
    pub make: Arc<Make>,
    invocation: Invocation,
    /// What goes before its targets' names in history.
    pub prefix: String,
    /// The edges from history that it was given, each as a target and its prerequisite.
    applied: Vec<(String, String)>,
    /// Those that it was not given, because they would form a cycle.
    pub dropped: Vec<(String, String)>,
}

impl MakeInstance {
    pub fn new(root: &Path, make: Arc<Make>, invocation: Invocation) -> Self {
        let makefile = MakeArguments::read(&invocation.argv[1..]).makefile;
        let prefix = names::history_prefix(root, &make.dir, makefile.as_deref());
        Self { make, invocation, prefix, applied: Vec::new(), dropped: Vec::new() }
    }

    pub fn name_in_history(&self, target: &str) -> String {
        format!("{}{target}", self.prefix)
    }

    /// Gives the rules that add history's edges to this make, if it has any.
    pub fn apply(&mut self, history: &History) -> Option<String> {
        let edges = self.own_edges(history);
        if edges.is_empty() {
            return None;
        }
        let mut database = MakeDatabase::query(&self.invocation)?;
        let wanted: HashSet<String> =
            database.serial_order().into_keys().map(String::from).collect();
        let mut rules = String::new();
        for (target, need) in edges {
            let rule = |name| database.targets.get(name);
            // History orders what make would do anyway. It never runs a phony target unasked.
            if rule(&need).is_some_and(|rule| rule.is_phony) && !wanted.contains(&need) {
                continue;
            }
            let spelled = names::for_makefile(&target).zip(names::for_makefile(&need));
            let Some((spelled_target, spelled_need)) = spelled else { continue };
            if target == need || database.depends(&need, &target) {
                self.dropped.push((target, need));
                continue;
            }
            if rule(&target).is_some_and(|rule| rule.is_double_colon) {
                continue;
            }
            // Order-only, because `$^` must not change; and no error if the rule has since gone.
            rules += &format!("{spelled_target}: | {spelled_need}\n");
            if !rule(&need).is_some_and(|rule| rule.has_recipe || rule.is_double_colon) {
                rules += &format!("{spelled_need}:\n");
            }
            database.targets.entry(target.clone()).or_default().prerequisites.push(need.clone());
            self.applied.push((target, need));
        }
        Some(rules)
    }

    /// History's edges between this make's own targets.
    fn own_edges(&self, history: &History) -> Vec<(String, String)> {
        let target = |name: &str| {
            let name = name.strip_prefix(&self.prefix)?;
            (!name.contains(names::MAKE_SEPARATOR)).then(|| name.to_owned())
        };
        let mut edges: Vec<_> =
            history.edges().filter_map(|edge| target(&edge.job).zip(target(&edge.needs))).collect();
        edges.dedup();
        edges
    }
}

/// The rules of a make that has ended, without those that history added.
pub struct MakeRules<'a> {
    pub instance: &'a MakeInstance,
    /// What the prelude wrote down as each recipe started.
    notes: String,
    /// The rules that the notes alone show.
    pub from_notes: MakeDatabase,
    complete: OnceCell<Option<MakeDatabase>>,
}

impl<'a> MakeRules<'a> {
    pub fn new(instance: &'a MakeInstance, notes: String) -> Self {
        let mut from_notes = MakeDatabase::default();
        from_notes.add_notes(&notes, &instance.applied);
        Self { instance, notes, from_notes, complete: OnceCell::new() }
    }

    /// All the rules: make's data base, and the notes. The first call runs make to print it.
    pub fn complete(&self) -> Option<&MakeDatabase> {
        let query = || {
            let mut database = MakeDatabase::query(&self.instance.invocation)?;
            database.add_notes(&self.notes, &self.instance.applied);
            Some(database)
        };
        self.complete.get_or_init(query).as_ref()
    }

    /// The most that can be had without running make.
    pub fn known(&self) -> &MakeDatabase {
        self.complete.get().and_then(Option::as_ref).unwrap_or(&self.from_notes)
    }
}
