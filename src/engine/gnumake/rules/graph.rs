//! One make's rules, ready for questions: what needs what, and in which order a serial make goes.
//! Targets are known by their names in the makefiles.

use std::cell::RefCell;
use std::path::Path;

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;

use super::database::{MakeDatabase, WAIT};
use super::names::FileNames;
use super::patterns;

#[derive(Default)]
pub struct RuleGraph {
    pub database: MakeDatabase,
    /// All that the makefiles and the goals lead to, in serial order.
    wanted: IndexSet<String, RandomState>,
    /// How many of those are brought up to date with the makefiles, before any goal is.
    made_with_makefiles: usize,
    /// The targets that are files, by the tracer's names for them.
    files: HashMap<String, String>,
    /// The prerequisites before a `.WAIT`, and those after it.
    barriers: Vec<(Vec<String>, Vec<String>)>,
    /// For each target that has been asked about, the places in the data base of the recipes that it needs.
    needed_recipes: RefCell<HashMap<usize, HashSet<usize>>>,
}

impl RuleGraph {
    /// With no serial order, for a data base that holds only the prelude's notes.
    pub fn partial(database: MakeDatabase) -> Self {
        Self { database, ..Self::default() }
    }

    /// `dir` is the make's folder.
    pub fn new(database: MakeDatabase, file_names: &FileNames, dir: &Path) -> Self {
        let mut graph = Self::partial(database);
        graph.choose_pattern_rules(dir);
        graph.find_barriers();
        graph.set_order(&HashMap::default());
        for (target, rule) in graph.database.targets.iter().filter(|(_, rule)| !rule.is_phony) {
            if rule.recipe.is_some() || graph.wanted.contains(target) {
                graph.files.insert(file_names.of(dir, target), target.clone());
            }
        }
        graph
    }

    fn choose_pattern_rules(&mut self, dir: &Path) {
        let database = &mut self.database;
        let ran = database.targets.iter().filter(|(_, rule)| rule.has_run).map(|(name, _)| name);
        let mut unvisited: Vec<String> =
            database.goals.iter().chain(&database.makefiles).chain(ran).cloned().collect();
        let mut seen = HashSet::default();
        while let Some(target) = unvisited.pop() {
            if !seen.insert(target.clone()) {
                continue;
            }
            let rule = database.targets.entry(target.clone()).or_default();
            if rule.recipe.is_none()
                && !rule.is_phony
                && let Some(found) = patterns::find(database, dir, &target)
            {
                let (recipe, is_grouped) =
                    (found.rule.recipe.clone(), found.rule.targets.len() > 1);
                let prerequisites = found.prerequisites;
                // For one that has run, the notes are exact.
                if !database.targets[&target].has_run {
                    database.add_first(&target, prerequisites);
                }
                let rule = &mut database.targets[&target];
                (rule.recipe, rule.is_grouped) = (Some(recipe), is_grouped);
            }
            let prerequisites = database.prerequisites(&target).iter();
            unvisited.extend(prerequisites.filter(|name| !seen.contains(*name)).cloned());
        }
    }

    fn find_barriers(&mut self) {
        let one_at_a_time = self.database.prerequisites(".NOTPARALLEL");
        for (target, rule) in &self.database.targets {
            let (list, is_serial) = (&rule.prerequisites, one_at_a_time.contains(target));
            for index in (1..list.len()).filter(|&index| is_serial || list[index] == WAIT) {
                self.barriers.push((list[..index].into(), list[index..].into()));
            }
        }
    }

    /// Works out the serial order as it would be if some targets had `more` prerequisites.
    pub fn set_order(&mut self, more: &HashMap<String, Vec<String>>) {
        let mut order = IndexSet::default();
        let mut seen = HashSet::default();
        // Make brings the makefile that it read last up to date first.
        let makefiles: Vec<String> = self.database.makefiles.iter().rev().cloned().collect();
        for (is_goal, roots) in [(false, &makefiles), (true, &self.database.goals)] {
            let mut stack: Vec<(&String, bool)> =
                roots.iter().rev().map(|root| (root, false)).collect();
            while let Some((name, was_entered)) = stack.pop() {
                if was_entered {
                    order.insert(name.clone());
                } else if name != WAIT && seen.insert(name) {
                    stack.push((name, true));
                    let all = more
                        .get(name)
                        .into_iter()
                        .flatten()
                        .chain(self.database.prerequisites(name));
                    stack.extend(all.rev().map(|name| (name, false)));
                }
            }
            if !is_goal {
                self.made_with_makefiles = order.len();
            }
        }
        self.wanted = order;
    }

    /// Its place in serial order. None if nothing is known to lead to it.
    pub fn position(&self, target: &str) -> Option<usize> {
        self.wanted.get_index_of(target)
    }

    /// In serial order.
    pub fn wanted(&self) -> impl Iterator<Item = &str> {
        self.wanted.iter().map(String::as_str)
    }

    pub fn is_made_with_makefiles(&self, target: &str) -> bool {
        self.position(target).is_none_or(|position| position < self.made_with_makefiles)
    }

    /// The target that is this file, if it is wanted or has a recipe.
    pub fn target_for(&self, file: &str) -> Option<&str> {
        self.files.get(file).map(String::as_str)
    }

    /// Whether the makefiles forbid two recipes to run at once.
    pub fn is_serial(&self) -> bool {
        self.database.targets.get(".NOTPARALLEL").is_some_and(|rule| rule.prerequisites.is_empty())
    }

    /// For a target whose recipe has made `other` too, which make will therefore find up to date.
    pub fn add_side_effect(&mut self, target: &str, other: &str) {
        self.database.add_first(other, vec![target.into()]);
        self.needed_recipes.get_mut().clear();
    }

    /// Whether make finishes `other` before it starts the recipe of `target`.
    pub fn waits_for(&self, target: &str, other: &str) -> bool {
        let reaches =
            |list: &[String], name| list.iter().any(|it| it == name || self.depends(it, name));
        let is_parted = |(before, after): &(Vec<String>, Vec<String>)| {
            reaches(before, other) && reaches(after, target) && !reaches(before, target)
        };
        self.depends(target, other) || self.barriers.iter().any(is_parted)
    }

    /// Whether `on` is among the prerequisites of `target`, however indirectly.
    pub fn depends(&self, target: &str, on: &str) -> bool {
        let targets = &self.database.targets;
        let Some(place) = targets.get_index_of(target) else { return false };
        let Some(on_place) = targets.get_index_of(on).filter(|_| self.database.has_recipe(on))
        else {
            return self.all_prerequisites(target, |_| true).contains(on);
        };
        let mut known = self.needed_recipes.borrow_mut();
        let needed = known.entry(place).or_insert_with(|| {
            let all = self.all_prerequisites(target, |_| true).into_iter();
            let recipes = all.filter(|name| self.database.has_recipe(name));
            recipes.filter_map(|name| targets.get_index_of(name)).collect()
        });
        needed.contains(&on_place)
    }

    /// A prerequisite for which `enter` is false is included, but its own are not.
    pub fn all_prerequisites(
        &self,
        target: &str,
        enter: impl Fn(&str) -> bool,
    ) -> IndexSet<&str, RandomState> {
        let direct = |name: &str| self.database.prerequisites(name).iter().map(String::as_str);
        let mut all: IndexSet<&str, RandomState> = direct(target).collect();
        let mut next = 0;
        while let Some(&name) = all.get_index(next) {
            next += 1;
            if enter(name) {
                all.extend(direct(name));
            }
        }
        all
    }
}
