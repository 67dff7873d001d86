//! The serial and the declared order of lines, as the conflict finder asks for them.
//! Lines of different makes are compared by the lines that led to them in the make that they share.

use std::cell::OnceCell;
use std::path::Path;

use foldhash::{HashMap, HashSet};

use super::edge::{EdgeCause, MakeEdge, MakeIndex};
use super::record::{BuildRecord, Line, LineIndex, Standing};
use crate::engine::accesses;
use crate::engine::gnumake::rules::{MakeDatabase, RuleGraph};
use crate::schedule::conflicts::{BuildOrder, Relation};

pub struct LineOrder<'a> {
    pub record: &'a BuildRecord,
    makes: Vec<MakeRules>,
    /// The edges that the makefiles lacked when they were read, and that `sbs` has added.
    added: HashSet<(MakeIndex, &'a str, &'a str)>,
}

/// The rules of a make that has ended, without the edges that it was given.
struct MakeRules {
    /// What the prelude wrote down as each recipe started.
    notes: String,
    from_notes: RuleGraph,
    complete: OnceCell<Option<CompleteRules>>,
}

struct CompleteRules {
    graph: RuleGraph,
    second_targets: Vec<MakeEdge>,
}

impl<'a> LineOrder<'a> {
    /// `folder` is where the prelude has left its notes.
    pub fn new(record: &'a BuildRecord, folder: &Path) -> Self {
        let rules = |make: MakeIndex| {
            let read =
                |id: u32| std::fs::read(folder.join(format!("needs.{id}"))).unwrap_or_default();
            let notes: Vec<u8> = record.makes[make].ids.iter().flat_map(|id| read(id.0)).collect();
            let notes = String::from_utf8_lossy(&notes).into_owned();
            let from_notes =
                RuleGraph::partial(with_notes(MakeDatabase::default(), record, make, &notes));
            MakeRules { notes, from_notes, complete: OnceCell::new() }
        };
        let added = record.makes.iter().flat_map(|make| &make.applied);
        let added =
            added.filter(|edge| edge.cause != EdgeCause::SecondTarget).map(MakeEdge::key).collect();
        Self { record, makes: (0..record.makes.len()).map(rules).collect(), added }
    }

    /// The first call for each make runs that make again, to have it print its rules.
    pub fn graph(&self, make: MakeIndex) -> Option<&RuleGraph> {
        let rules = self.makes[make].complete.get_or_init(|| self.query(make));
        Some(&rules.as_ref()?.graph)
    }

    /// The most that can be had without running make.
    pub fn known_graph(&self, make: MakeIndex) -> &RuleGraph {
        let rules = &self.makes[make];
        rules.complete.get().and_then(Option::as_ref).map_or(&rules.from_notes, |it| &it.graph)
    }

    /// Of the makes that have been asked for their rules so far.
    pub fn second_targets(&self) -> impl Iterator<Item = &MakeEdge> {
        let complete = self.makes.iter().filter_map(|rules| rules.complete.get()?.as_ref());
        complete.flat_map(|rules| &rules.second_targets)
    }

    fn query(&self, make: MakeIndex) -> Option<CompleteRules> {
        let (record, instance) = (self.record, &self.record.makes[make]);
        let database =
            MakeDatabase::query(&instance.invocation).filter(|it| !it.goals.is_empty())?;
        let database = with_notes(database, record, make, &self.makes[make].notes);
        let mut graph = RuleGraph::new(database, &record.file_names, &instance.make.dir);
        let mut added = HashMap::<_, Vec<_>>::default();
        for edge in &instance.applied {
            added.entry(edge.target.clone()).or_default().push(edge.needs.clone());
        }
        graph.set_order(&added);
        let second_targets = find_second_targets(record, make, &mut graph);
        Some(CompleteRules { graph, second_targets })
    }

    /// The lines that led to these two in the innermost make that they share.
    pub fn in_shared_make(&self, line: LineIndex, other: LineIndex) -> Option<[LineIndex; 2]> {
        let make_of = |line| self.record.line(line).make;
        self.record.ancestry(line).find_map(|line| {
            Some([line, self.record.ancestry(other).find(|&it| make_of(it) == make_of(line))?])
        })
    }

    pub fn relation_by_rules(
        &self,
        index: LineIndex,
        other_index: LineIndex,
        file: &str,
    ) -> Relation {
        let Some(shared) = self.in_shared_make(index, other_index) else {
            return Relation::Unrelated;
        };
        let [line, other] = shared.map(|index| self.record.line(index));
        if line.target() != other.target() {
            self.relation_in_make(line, other, file)
        } else if shared[0] == shared[1] && [index, other_index].contains(&shared[0]) {
            // One has started the other.
            Relation::Unrelated
        } else if (shared[0], index) > (shared[1], other_index) {
            Relation::DeclaredAfter
        } else {
            Relation::DeclaredBefore
        }
    }

    /// For lines of two recipes of one make.
    fn relation_in_make(&self, line: &Line, other: &Line, file: &str) -> Relation {
        let (target, other_target) = (line.target(), other.target());
        let by_time = |after, before| if line.started > other.started { after } else { before };
        let from_notes = &self.makes[line.make].from_notes;
        if line.pass == other.pass && line.restarts != other.restarts {
            return by_time(Relation::DeclaredAfter, Relation::DeclaredBefore);
        } else if from_notes.depends(target, other_target) {
            return Relation::DeclaredAfter;
        } else if from_notes.depends(other_target, target) {
            return Relation::DeclaredBefore;
        }
        let Some(graph) = self.graph(line.make) else { return Relation::Unrelated };
        let is_after = match (graph.position(target), graph.position(other_target)) {
            (None, None) => line.started > other.started,
            (position, other_position) => position > other_position,
        };
        let (later, earlier) =
            if is_after { (target, other_target) } else { (other_target, target) };
        // Make holds the file's own rule to account for it, whatever recipe has written it.
        let own_rule = graph.target_for(file).filter(|own| graph.database.has_recipe(own));
        // The rules are read afterwards, so they may hold an edge that a compiler has only just written.
        let [first, second] = if is_after { [other, line] } else { [line, other] };
        let has_waited = (first.pass != second.pass || first.ended() <= second.started)
            && !self.added.contains(&(line.make, later, earlier));
        let is_declared = graph.is_serial()
            || graph.is_made_with_makefiles(earlier) && !graph.is_made_with_makefiles(later)
            || has_waited && graph.waits_for(later, earlier)
            || own_rule
                .is_some_and(|own| (has_waited || own != earlier) && graph.depends(later, own));
        match (is_after, is_declared) {
            (true, true) => Relation::DeclaredAfter,
            (true, false) => Relation::After,
            (false, false) => Relation::Before,
            (false, true) => Relation::DeclaredBefore,
        }
    }
}

impl BuildOrder<LineIndex> for LineOrder<'_> {
    /// A makefile's targets need not be what its recipes write, so only writes count.
    fn producer(&self, _: &str) -> Option<LineIndex> {
        None
    }

    /// A line of a later pass has run after those that stand from earlier ones, whatever is declared.
    fn relation(&self, index: LineIndex, other_index: LineIndex, file: &str) -> Relation {
        let [pass, other_pass] = [index, other_index].map(|index| self.record.line(index).pass);
        match self.relation_by_rules(index, other_index, file) {
            Relation::DeclaredAfter if pass < other_pass => Relation::After,
            Relation::DeclaredBefore if pass > other_pass => Relation::Before,
            relation => relation,
        }
    }

    fn is_before(&self, line: LineIndex, other: LineIndex) -> bool {
        line != other
            && matches!(self.relation(line, other, ""), Relation::Before | Relation::DeclaredBefore)
    }
}

fn with_notes(
    mut database: MakeDatabase,
    record: &BuildRecord,
    make: MakeIndex,
    notes: &str,
) -> MakeDatabase {
    let added: HashSet<_> = record.makes[make].applied.iter().map(MakeEdge::key).collect();
    database.add_notes(notes, |target, needs| added.contains(&(make, target, needs)));
    database
}

/// A recipe that writes a later target of its own rule stands for that one too. Unless the targets
/// are grouped, a parallel make does not know that, and starts the recipe for each.
fn find_second_targets(
    record: &BuildRecord,
    make: MakeIndex,
    graph: &mut RuleGraph,
) -> Vec<MakeEdge> {
    let mut edges = Vec::new();
    let lines =
        record.standing_lines().filter(|(_, it)| it.make == make && it.standing == Standing::Holds);
    for (_, line) in lines {
        let first = line.target();
        for (file, _) in line.trace.accesses.iter().flat_map(|it| accesses::changes(&it.access)) {
            let database = &graph.database;
            let Some(second) = graph.target_for(file).filter(|&it| it != first).map(String::from)
            else {
                continue;
            };
            let is_same_rule = database.recipe(first).is_some()
                && database.recipe(first) == database.recipe(&second);
            if !is_same_rule || graph.depends(&second, first) || graph.depends(first, &second) {
                continue;
            }
            // With a prerequisite that is never there, a serial make runs the recipe twice as well.
            let dir = &record.makes[make].make.dir;
            let is_forced = |name: &String| {
                database.is_phony(name)
                    || !database.has_recipe(name)
                        && database.targets.get(name).is_some_and(|it| it.is_target)
                        && !dir.join(name).exists()
            };
            let is_grouped = database.targets[&second].is_grouped;
            if !is_grouped
                && (graph.position(&second) < graph.position(first)
                    || database.prerequisites(&second).iter().any(is_forced))
            {
                continue;
            }
            graph.add_side_effect(first, &second);
            if !is_grouped {
                let (needs, file, cause) = (first.into(), file.into(), EdgeCause::SecondTarget);
                edges.push(MakeEdge {
                    make,
                    target: second,
                    needs,
                    file,
                    cause,
                    is_missing: true,
                    is_untried: false,
                });
            }
        }
    }
    edges
}
