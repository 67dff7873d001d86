//! Puts a build's lines before the conflict finder, and turns the races that it finds into the edges
//! that the makefiles lack, and into the lines whose results do not count.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::edge::{EdgeCause, MakeEdge, MakeIndex};
use super::order::LineOrder;
use super::record::{BuildRecord, Line, LineIndex, Standing};
use crate::engine::accesses;
use crate::schedule::conflicts::{
    AccessKind, ConflictFinder, Evidence, JobAccesses, JobEnd, ListingKind, Race, Relation,
};

pub struct Analysis<'a> {
    pub record: &'a BuildRecord,
    pub order: &'a LineOrder<'a>,
    pub finder: ConflictFinder<LineIndex>,
    pub runs: IndexMap<LineIndex, JobAccesses<'a, LineIndex>>,
    /// One for each pair of targets.
    edges: IndexMap<(MakeIndex, String, String), MakeEdge>,
    pub conflicts: Vec<Conflict>,
    /// The makes that have judged their targets by a file that was yet to change.
    pub misled_makes: Vec<(MakeIndex, Conflict)>,
    applied: HashMap<(MakeIndex, &'a str, &'a str), &'a MakeEdge>,
}

/// What `line` did does not count, because of what `other` did to `file`.
#[derive(Clone)]
pub struct Conflict {
    pub line: LineIndex,
    pub other: LineIndex,
    pub file: String,
    pub is_early_use: bool,
}

impl<'a> Analysis<'a> {
    pub fn of(order: &'a LineOrder<'a>, has_make_failed: bool) -> Self {
        let record = order.record;
        let mut runs: IndexMap<_, _> = record
            .standing_lines()
            .map(|(index, line)| (index, accesses_of(record, index, line)))
            .collect();
        // Most reads are of sources, which can have no race.
        let written: HashSet<&str> =
            runs.values().flat_map(|run| run.writes.keys().copied()).collect();
        let mut finder = ConflictFinder::default();
        for run in runs.values_mut() {
            run.reads.retain(|path, _| run.end.has_failed || written.contains(path));
            run.reads.shrink_to_fit();
            finder.add(run);
        }
        let applied = record.makes.iter().flat_map(|make| &make.applied);
        let applied = applied.map(|edge| (edge.key(), edge)).collect();
        let (edges, conflicts, misled_makes) = Default::default();
        let mut this =
            Self { record, order, finder, runs, edges, conflicts, misled_makes, applied };

        let races = this.finder.all_races(this.runs.values(), order);
        this.explain_failures(&races);
        this.check_views_of_makes(has_make_failed);
        let repeats = this.add_second_targets();
        for race in races {
            if !repeats.contains(&race.first) && !repeats.contains(&race.second) {
                this.add_race(race);
            }
        }
        this.keep_edges_for_plain_mkdir();
        this.extend_to_rules();
        this
    }

    pub fn edges(&self) -> impl Iterator<Item = &MakeEdge> {
        self.edges.values()
    }

    pub fn has_edge(&self, make: MakeIndex, target: &str, needs: &str) -> bool {
        self.edges.contains_key(&(make, target.into(), needs.into()))
    }

    pub fn applied_edge(&self, make: MakeIndex, target: &str, needs: &str) -> Option<&'a MakeEdge> {
        self.applied.get(&(make, target, needs)).copied()
    }

    /// Of two edges between the same targets, the one that says more stays.
    pub fn add_edge(&mut self, mut edge: MakeEdge) {
        // An earlier pass may have seen the failure that this one has been spared.
        edge.is_missing |= edge.is_use()
            && self
                .applied_edge(edge.make, &edge.target, &edge.needs)
                .is_some_and(|it| it.is_missing && it.cause != EdgeCause::SameRule);
        let weight = |edge: &MakeEdge| {
            let is_own_file = edge.file == self.record.file_of(edge.make, &edge.needs);
            (edge.is_missing, edge.is_use(), is_own_file)
        };
        let key = (edge.make, edge.target.clone(), edge.needs.clone());
        if self.edges.get(&key).is_none_or(|old| weight(old) < weight(&edge)) {
            self.edges.insert(key, edge);
        }
    }

    /// Gives the lines that would not have run in a serial build.
    fn add_second_targets(&mut self) -> HashSet<LineIndex> {
        self.read_rules_of_shared_targets();
        let mut repeats = HashSet::default();
        for edge in self.order.second_targets() {
            let first = self.record.recipe(edge.make, &edge.needs);
            // One that has run in its turn, and was not answered for, was out of date after all.
            let is_in_turn = |&(line, other): &(LineIndex, LineIndex)| {
                self.record.makes[edge.make].second_targets.contains_key(&edge.target)
                    && self.record.line(line).started > self.record.line(other).ended()
            };
            let pairs = self.record.recipe(edge.make, &edge.target).zip(first);
            for (line, other) in pairs.filter(|pair| !is_in_turn(pair)) {
                for [line, other] in [[line, other], [other, line]] {
                    self.conflicts.push(Conflict {
                        line,
                        other,
                        file: edge.file.clone(),
                        is_early_use: false,
                    });
                }
                repeats.insert(line);
            }
            self.add_edge(edge.clone());
        }
        repeats
    }

    /// Two recipes that only touch each other's targets have no race that would have the rules read.
    fn read_rules_of_shared_targets(&self) {
        let lines = self.runs.keys().map(|&index| self.record.line(index));
        let own_files: Vec<_> =
            lines.map(|line| (line.make, self.record.target_file(line))).collect();
        let targets: HashSet<_> =
            own_files.iter().map(|(make, file)| (*make, file.as_str())).collect();
        for (run, &(make, ref own)) in self.runs.values().zip(&own_files) {
            let mut others = run.writes.keys().filter(|&&file| file != own);
            let is_shared = run.writes.contains_key(own.as_str())
                && others.any(|&file| targets.contains(&(make, file)));
            if is_shared || !self.record.makes[make].second_targets.is_empty() {
                self.order.graph(make);
            }
        }
    }

    fn add_race(&mut self, race: Race<LineIndex>) {
        let Some(shared) = self.order.in_shared_make(race.first, race.second) else { return };
        let [first, second] = shared.map(|line| self.record.line(line));
        let (make, target, needs) = (first.make, second.target(), first.target());
        let evidence = self.evidence(&race, shared != [race.first, race.second]);
        let is_known = self.applied_edge(make, target, needs).is_some();
        let is_turned_round = self.has_edge(make, needs, target);
        if is_turned_round
            || evidence.is_none_or(|it| it == Evidence::Weak && !race.is_conflict() && !is_known)
        {
            return;
        }
        let is_early_use = race.kind.is_use();
        if race.is_conflict() {
            let conflict =
                |line, other| Conflict { line, other, file: race.file.clone(), is_early_use };
            self.conflicts.push(conflict(race.second, race.first));
            self.conflicts.extend((!is_early_use).then(|| conflict(race.first, race.second)));
        }
        if target == needs
            || self.order.relation_by_rules(race.second, race.first, &race.file)
                == Relation::DeclaredAfter
        {
            return;
        }
        let have_passed =
            [race.first, race.second].iter().all(|line| !self.runs[line].end.has_failed);
        let is_shown = evidence == Some(Evidence::Certain)
            || race.is_conflict() && self.runs[&race.second].end.has_failed;
        let edge = MakeEdge {
            make,
            target: target.into(),
            needs: needs.into(),
            file: race.file.clone(),
            cause: EdgeCause::Race(race.kind),
            is_missing: is_shown
                && self.is_fault(&race)
                && self.are_both_wanted(make, [target, needs]),
            is_untried: race.is_conflict() && have_passed,
        };
        self.add_edge(self.moved_to_file(edge));
    }

    /// An edge that has kept a plain `mkdir` first shows no race while it does.
    fn keep_edges_for_plain_mkdir(&mut self) {
        let makes_folder = |edge: &MakeEdge, target: &str| {
            let own: Vec<_> = self.record.recipe(edge.make, target).collect();
            let mut lines = own.iter().copied().chain(self.record.descendants(own.clone()));
            lines.any(|line| self.record.line(line).trace.touch_of(&edge.file) == Some(true))
        };
        let edges = self.applied.values().filter(|edge| !edge.is_use());
        let mut kept: Vec<_> = edges
            .filter(|it| makes_folder(it, &it.target) && makes_folder(it, &it.needs))
            .copied()
            .collect();
        kept.sort_by_key(|edge| edge.key());
        for edge in kept {
            self.add_edge(MakeEdge { is_untried: false, ..edge.clone() });
        }
    }
}

fn accesses_of<'a>(
    record: &BuildRecord,
    index: LineIndex,
    line: &'a Line,
) -> JobAccesses<'a, LineIndex> {
    let mut accesses = Vec::with_capacity(line.trace.accesses.len());
    for traced in &line.trace.accesses {
        for mut access in accesses::for_conflict_finder(traced, record.started) {
            if matches!(access.kind, AccessKind::List(_)) && line.is_sub_make(traced.process) {
                access.kind = AccessKind::List(ListingKind::ByMake);
            }
            accesses.push(access);
        }
    }
    let has_failed =
        line.standing == Standing::Holds && line.end.is_some_and(|(_, status)| !status.success());
    let end = JobEnd { at: line.ended() - record.started, has_failed };
    let mut run = JobAccesses::new(index, end, &accesses);
    run.note_waits(&accesses, &line.trace.sleeps_since(record.started));
    run
}
