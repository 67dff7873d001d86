//! Turns edges into the rules that the prelude adds to a make's own.
//! They only order what make would do anyway, and in the order that it would do it at `-j1`.

use std::path::Path;

use foldhash::{HashMap, HashSet};

use super::edge::{EdgeCause, MakeEdge, MakeIndex};
use crate::engine::gnumake::rules::RuleGraph;
use crate::engine::gnumake::rules::names::{self, FileNames};
use crate::schedule::conflicts::RaceKind;
use crate::store::history::{EdgeNote, History};

/// A target that is never there, so that whatever needs it is always made.
const FORCE: &str = ".sbs.force";

/// What a make is to be given.
#[derive(Default)]
pub struct Additions {
    pub edges: Vec<MakeEdge>,
    /// The targets whose recipes must start, though they may look up to date.
    pub forced: Vec<String>,
    pub is_serial: bool,
}

#[derive(Default)]
pub struct AddedRules {
    pub text: String,
    pub applied: Vec<MakeEdge>,
    /// The edges that the makefiles now have, or that would form a cycle: target and prerequisite.
    pub dropped: Vec<(String, String)>,
    /// Each target that the recipe for another of its rule makes too, with the prerequisites that only it has.
    pub second_targets: Vec<(String, Vec<String>)>,
}

/// History's edges between the targets of the make whose names start with `prefix`.
pub fn edges_in_history(history: &History, make: MakeIndex, prefix: &str) -> Vec<MakeEdge> {
    let target = |name: &str| {
        let name = name.strip_prefix(prefix)?;
        (!name.contains(names::MAKE_SEPARATOR)).then(|| name.to_owned())
    };
    let edges = history.edges_from(prefix).filter_map(|edge| {
        let note = history.note(&edge.job, &edge.needs);
        let kind = if note.is_some() { RaceKind::Writes } else { RaceKind::Use };
        Some(MakeEdge {
            make,
            target: target(&edge.job)?,
            needs: target(&edge.needs)?,
            file: edge.file.clone(),
            cause: EdgeCause::Race(kind),
            is_missing: false,
            is_untried: note == Some(EdgeNote::Untried),
        })
    });
    edges.collect()
}

pub struct RuleWriter<'a> {
    pub graph: RuleGraph,
    pub file_names: &'a FileNames,
    pub dir: &'a Path,
    pub rules: AddedRules,
}

impl RuleWriter<'_> {
    pub fn write(mut self, additions: Additions) -> AddedRules {
        let mut seen = HashSet::default();
        let mut edges = additions.edges;
        edges.retain(|edge| {
            seen.insert((edge.target.clone(), edge.needs.clone())) && self.can_apply(edge)
        });
        // A target that needs a file goes after that file's rule, wherever the rule is. That changes
        // the serial order, which all other edges must then follow.
        let (turning, following): (Vec<_>, Vec<_>) = edges
            .into_iter()
            .partition(|edge| !self.follows_order(edge) && self.is_use_of_target(edge));
        let mut added = HashMap::<_, Vec<_>>::default();
        for edge in turning {
            if !reaches(&self.graph, &added, &edge.needs, &edge.target) {
                added.entry(edge.target.clone()).or_default().push(edge.needs.clone());
                self.add_edge(edge);
            }
        }
        if !added.is_empty() {
            self.graph.set_order(&added);
        }
        for edge in following {
            if self.follows_order(&edge) {
                self.add_edge(edge);
            }
        }
        for target in additions.forced.iter().filter_map(|target| names::for_makefile(target)) {
            // A makefile that is always remade would have make start over for ever.
            self.rules.text +=
                &format!("ifndef MAKE_RESTARTS\n{target}: .EXTRA_PREREQS := {FORCE}\nendif\n");
        }
        if !additions.forced.is_empty() {
            self.rules.text += &format!(".PHONY: {FORCE}\n");
        }
        self.rules
    }

    fn can_apply(&mut self, MakeEdge { target, needs, .. }: &MakeEdge) -> bool {
        let graph = &self.graph;
        if target == needs || graph.depends(target, needs) || graph.depends(needs, target) {
            self.rules.dropped.push((target.clone(), needs.clone()));
            return false;
        }
        names::for_makefile(target).is_some() && names::for_makefile(needs).is_some()
    }

    fn follows_order(&self, edge: &MakeEdge) -> bool {
        let [position, of_needs] = [&edge.target, &edge.needs].map(|it| self.graph.position(it));
        of_needs.is_some_and(|earlier| position.is_none_or(|position| earlier < position))
    }

    /// A rule that the goals do not lead to is never run: it might fail, or do what nobody asked for.
    fn is_use_of_target(&self, edge: &MakeEdge) -> bool {
        edge.is_use()
            && self.is_file(&edge.needs, &edge.file)
            && self.graph.database.has_recipe(&edge.needs)
            && self.graph.position(&edge.needs).is_some()
    }

    fn is_file(&self, target: &str, file: &str) -> bool {
        !self.graph.database.is_phony(target) && self.file_names.of(self.dir, target) == file
    }

    fn add_edge(&mut self, mut edge: MakeEdge) {
        let database = &self.graph.database;
        let [Some(target), Some(needs)] =
            [&edge.target, &edge.needs].map(|it| names::for_makefile(it))
        else {
            return;
        };
        let rule = database.targets.get(&edge.target);
        if edge.is_use() && self.is_file(&edge.target, &edge.file) {
            match database.recipe(&edge.target) {
                None => edge.cause = EdgeCause::FileWithNoRecipe,
                recipe if recipe == database.recipe(&edge.needs) => {
                    edge.cause = EdgeCause::SecondTarget
                }
                _ => {}
            }
        }
        if edge.cause == EdgeCause::SecondTarget && !database.is_phony(&edge.target) {
            let of_first = database.prerequisites(&edge.needs);
            let own =
                database.prerequisites(&edge.target).iter().filter(|it| !of_first.contains(it));
            self.rules.second_targets.push((edge.target.clone(), own.cloned().collect()));
        }
        self.rules.text += &match edge.cause {
            // Such a rule would be one more, and would order none of the others.
            _ if rule.is_some_and(|rule| rule.is_double_colon) => {
                format!("{target}: .EXTRA_PREREQS += {needs}\n")
            }
            // An empty recipe has make look at the file again.
            EdgeCause::FileWithNoRecipe
                if !self.rules.applied.iter().any(|it| it.target == edge.target) =>
            {
                format!("{target}: {needs} ;\n")
            }
            EdgeCause::FileWithNoRecipe => format!("{target}: {needs}\n"),
            // Order-only, because `$^` must not change.
            _ => format!("{target}: | {needs}\n"),
        };
        for (name, spelled) in [(&edge.target, target), (&edge.needs, needs)] {
            // To name it here must not keep make from deleting it.
            let is_unnamed =
                database.targets.get(name).is_some_and(|it| !it.is_named && it.recipe.is_some());
            if is_unnamed && !self.dir.join(name).exists() {
                self.rules.text += &format!(".INTERMEDIATE: {spelled}\n");
            }
        }
        self.rules.applied.push(edge);
    }
}

/// Whether `target` needs `other`, by the makefiles' edges and those `added`.
fn reaches(
    graph: &RuleGraph,
    added: &HashMap<String, Vec<String>>,
    target: &str,
    other: &str,
) -> bool {
    let (mut unvisited, mut seen) = (vec![target], HashSet::default());
    while let Some(name) = unvisited.pop() {
        if name == other {
            return true;
        }
        let all =
            graph.database.prerequisites(name).iter().chain(added.get(name).into_iter().flatten());
        unvisited.extend(all.map(String::as_str).filter(|name| seen.insert(*name)));
    }
    false
}
