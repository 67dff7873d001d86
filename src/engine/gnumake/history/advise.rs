//! Gathers the edges that a Makefile lacks by their cause, and works out the lines that mend each.
//! Those are to work as they stand, at the end of the makefile.

use std::path::Path;

use foldhash::HashSet;
use indexmap::{IndexMap, IndexSet};

use super::edge::{EdgeCause, MakeEdge, MakeIndex};
use super::order::LineOrder;
use crate::engine::advice::{Advice, MakefileFault, MakefileMend};
use crate::engine::gnumake::rules::{Place, RuleGraph, names};
use crate::schedule::conflicts::RaceKind;

/// For more targets than this, a variable that lists them is looked for.
const MOST_NAMED: usize = 6;
const LINE_WIDTH: usize = 90;

pub fn for_edges(order: &LineOrder, edges: &[MakeEdge]) -> Vec<Advice> {
    let mut by_rule: IndexMap<_, Vec<&MakeEdge>> = IndexMap::new();
    for edge in edges {
        let recipe = order.graph(edge.make).and_then(|graph| graph.database.recipe(&edge.target));
        let cause = match edge.cause {
            EdgeCause::Race(RaceKind::Writes) => Cause::SharedFile(&edge.file),
            EdgeCause::FileWithNoRecipe => Cause::SideEffectOf(&edge.needs),
            EdgeCause::SecondTarget => Cause::SecondTargetOf(&edge.needs),
            _ => Cause::Rule(recipe.ok_or(&edge.target).map(|it| (&it.place, &it.text))),
        };
        by_rule.entry((edge.make, cause)).or_default().push(edge);
    }
    // Rules that lack the very same prerequisites are mended by one line.
    let mut by_needs: IndexMap<_, Vec<&MakeEdge>> = IndexMap::new();
    for (index, ((make, cause), edges)) in by_rule.into_iter().enumerate() {
        let mut needs: Vec<&str> = distinct(&edges, |edge| &edge.needs).into_iter().collect();
        needs.sort_unstable();
        let apart = (!matches!(cause, Cause::Rule(_))).then_some(index);
        by_needs.entry((make, needs, apart)).or_default().extend(edges);
    }
    let advice = |edges: Vec<&MakeEdge>| {
        let make = edges[0].make;
        Some(Adviser { order, make, graph: order.graph(make)? }.advice(&edges))
    };
    by_needs.into_values().filter_map(advice).collect()
}

#[derive(PartialEq, Eq, Hash)]
enum Cause<'a> {
    /// A rule's recipe, or failing that the target.
    Rule(Result<(&'a Option<Place>, &'a String), &'a String>),
    SharedFile(&'a str),
    SideEffectOf(&'a str),
    SecondTargetOf(&'a str),
}

fn distinct<'a>(
    edges: &[&'a MakeEdge],
    part: impl Fn(&'a MakeEdge) -> &'a str,
) -> IndexSet<&'a str> {
    edges.iter().map(|edge| part(edge)).collect()
}

struct Adviser<'a> {
    order: &'a LineOrder<'a>,
    make: MakeIndex,
    graph: &'a RuleGraph,
}

impl Adviser<'_> {
    fn advice(&self, edges: &[&MakeEdge]) -> Advice {
        let (first, record) = (edges[0], self.order.record);
        let (targets, needs) = (distinct(edges, |it| &it.target), distinct(edges, |it| &it.needs));
        let (target, file) = (first.target.as_str(), first.file.as_str());
        let is_own_file = record.file_of(self.make, &first.needs) == file;
        let (fault, mend) = match first.cause {
            EdgeCause::SecondTarget => {
                let all: IndexSet<&str> = needs.iter().chain(&targets).copied().collect();
                (
                    MakefileFault::SecondTarget { first: &first.needs },
                    MakefileMend::GroupTargets(spell(&all)),
                )
            }
            EdgeCause::FileWithNoRecipe => {
                let rule = format!("{}: {} ;", spell(&targets), spell(&needs));
                (MakefileFault::SideEffect { writer: &first.needs }, MakefileMend::Add(rule))
            }
            EdgeCause::Race(RaceKind::Writes) => {
                let rules = edges
                    .iter()
                    .map(|it| self.rule(&[&*it.target].into(), &[&*it.needs].into(), true));
                let mend = match edges.len() {
                    ..=MOST_NAMED => MakefileMend::Add(rules.collect::<Vec<_>>().join("\n")),
                    _ => MakefileMend::None,
                };
                (MakefileFault::SharedFile { other: &first.needs }, mend)
            }
            cause => {
                let kind = if let EdgeCause::Race(kind) = cause { kind } else { RaceKind::Use };
                let are_files =
                    edges.iter().all(|it| record.file_of(self.make, &it.needs) == it.file);
                let are_folders =
                    needs.iter().any(|it| record.makes[self.make].make.dir.join(it).is_dir());
                let rule = self.rule(&targets, &needs, !are_files || are_folders);
                let (writer, others) =
                    ((!is_own_file).then_some(first.needs.as_str()), targets.len() - 1);
                (MakefileFault::Use { kind, writer, others }, MakefileMend::Add(rule))
            }
        };
        let at_fault =
            if first.cause == EdgeCause::FileWithNoRecipe { &first.needs } else { target };
        let (makefile, line) = self.place_of(at_fault);
        Advice::missing_in_makefile(target, file, (&makefile, line), fault, mend)
    }

    /// A new prerequisite is order-only where it would otherwise change a recipe's command.
    fn rule(
        &self,
        targets: &IndexSet<&str>,
        needs: &IndexSet<&str>,
        is_order_only: bool,
    ) -> String {
        let database = &self.graph.database;
        let variable =
            (targets.len() > MOST_NAMED).then(|| self.variable_listing(targets, needs)).flatten();
        let (left, all) = match &variable {
            Some((name, words)) => {
                (format!("$({name})"), words.iter().map(String::as_str).collect())
            }
            None => (spell(targets), targets.clone()),
        };
        let mut checked = HashSet::default();
        let would_change = |target: &&str| {
            let Some(recipe) = database.recipe(target) else { return false };
            !database.prerequisites(target).is_empty()
                && checked.insert(recipe)
                && database.variables.uses_all_prerequisites(&recipe.text)
        };
        if all.iter().any(|it| database.targets.get(*it).is_some_and(|rule| rule.is_double_colon)) {
            format!("{left}: .EXTRA_PREREQS += {}", spell(needs))
        } else if is_order_only || all.iter().any(would_change) {
            format!("{left}: | {}", spell(needs))
        } else {
            format!("{left}: {}", spell(needs))
        }
    }

    /// The shortest variable that lists all of `targets`, and nothing that could not wait for `needs`.
    fn variable_listing(
        &self,
        targets: &IndexSet<&str>,
        needs: &IndexSet<&str>,
    ) -> Option<(String, Vec<String>)> {
        let database = &self.graph.database;
        let can_wait = |word: &String| {
            database.targets.contains_key(word)
                && needs.iter().all(|need| need != word && !self.graph.depends(need, word))
        };
        let mut lists =
            database.variables.expand_lists(&self.order.record.makes[self.make].invocation);
        lists.sort_by(|(a, a_words), (b, b_words)| (a_words.len(), a).cmp(&(b_words.len(), b)));
        lists.into_iter().find(|(_, words)| {
            let listed: HashSet<&str> = words.iter().map(String::as_str).collect();
            targets.iter().all(|target| listed.contains(target)) && words.iter().all(can_wait)
        })
    }

    /// The makefile, from the root, and the line of the target's rule if that is known.
    fn place_of(&self, target: &str) -> (String, Option<usize>) {
        let (record, make) = (self.order.record, &self.order.record.makes[self.make].make);
        match self.graph.database.recipe(target).and_then(|recipe| recipe.place.as_ref()) {
            Some(Place { file, line }) => {
                (record.file_of(self.make, file), Some(line_of_rule(&make.dir.join(file), *line)))
            }
            None => (record.file_of(self.make, &make.makefile), None),
        }
    }
}

/// Make tells only where a recipe starts. Its rule is the line that it follows.
fn line_of_rule(makefile: &Path, line_of_recipe: usize) -> usize {
    let text = std::fs::read(makefile).unwrap_or_default();
    let lines: Vec<&[u8]> = text.split(|&byte| byte == b'\n').take(line_of_recipe).collect();
    let starts_rule = |index: &usize| {
        let is_continued = *index > 0 && lines[index - 1].ends_with(b"\\");
        !is_continued && !matches!(lines[*index].first(), None | Some(b'\t' | b'#'))
    };
    (0..lines.len())
        .rfind(starts_rule)
        .filter(|_| lines.len() == line_of_recipe)
        .map_or(line_of_recipe, |index| index + 1)
}

/// As a makefile has them, on lines that are continued where they grow long.
fn spell(targets: &IndexSet<&str>) -> String {
    let mut lines: Vec<String> = Vec::new();
    for name in targets.iter().map(|target| names::for_advice(target)) {
        match lines.last_mut().filter(|line| line.len() + name.len() < LINE_WIDTH) {
            Some(line) => *line += &format!(" {name}"),
            None => lines.push(name),
        }
    }
    lines.join(" \\\n  ")
}
