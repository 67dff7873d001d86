//! Puts a build's lines before the conflict finder, and turns the races that it finds into the edges
//! that the makefiles lack, and into the lines whose results do not count.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::edge::{EdgeCause, MakeEdge};
use super::order::LineOrder;
use super::record::{BuildRecord, Line, LineIndex, MakeIndex, Standing};
use crate::engine::accesses;
use crate::log::event::{FileOp, WriteMode};
use crate::schedule::conflicts::{
    AccessKind, ConflictFinder, Evidence, JobAccesses, JobEnd, ListingKind, Race, RaceKind,
    Relation, folder_of,
};
use crate::support::paths;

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
        let mut repeats = HashSet::default();
        for edge in self.order.second_targets() {
            let first = self.record.recipe(edge.make, &edge.needs);
            for (line, other) in self.record.recipe(edge.make, &edge.target).zip(first) {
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

    /// None if it is no race for a make.
    fn evidence(&self, race: &Race<LineIndex>, is_across_makes: bool) -> Option<Evidence> {
        let (second, file) = (&self.runs[&race.second], race.file.as_str());
        match race.kind {
            RaceKind::Listing if second.listings[folder_of(file)].kind == ListingKind::ByMake => {
                // Only a `$(wildcard)` goes by the names, and then make wants the file once it is there.
                let mut sub_makes = self.record.line(race.second).sub_makes.iter();
                let wants =
                    |make| self.order.graph(make).is_some_and(|it| it.target_for(file).is_some());
                let is_unseen = race.is_conflict() && !second.reads.contains_key(file);
                (is_unseen && sub_makes.any(|&(make, _)| wants(make))).then_some(Evidence::Certain)
            }
            RaceKind::UseOfFolder if !race.is_conflict() => {
                // A make that has looked for the folder may be one that makes it if need be.
                let has_looked =
                    |line| self.runs.get(&line).is_some_and(|run| run.reads.contains_key(file));
                let is_doubtful = race.evidence < Evidence::Certain
                    || self.record.ancestry(race.second).skip(1).any(has_looked);
                Some(if is_across_makes && is_doubtful { Evidence::Weak } else { race.evidence })
            }
            RaceKind::Writes if self.is_outside_log(race) => None,
            _ => Some(race.evidence),
        }
    }

    /// Whether both only append to a file that lies away from their makes and their targets.
    fn is_outside_log(&self, race: &Race<LineIndex>) -> bool {
        let only_logs = |line: &Line| {
            let mut accesses = line.trace.accesses.iter().filter(|it| it.access.file == race.file);
            let target = self.record.file_of(line.make, line.target());
            accesses.all(|it| it.access.op == FileOp::Write(WriteMode::Append))
                && !(target.starts_with('/')
                    && paths::below(paths::parent(&target), &race.file).is_some())
        };
        race.file.starts_with('/')
            && [race.first, race.second].iter().all(|&it| only_logs(self.record.line(it)))
    }

    /// A recipe that removes what is there, as `clean` does, has to be given its turn by the user.
    fn is_fault(&self, race: &Race<LineIndex>) -> bool {
        let only_removes = |line: &LineIndex| {
            let mut on_file = self
                .record
                .line(*line)
                .trace
                .accesses
                .iter()
                .filter(|it| it.access.file == race.file);
            self.runs[line].writes.contains_key(race.file.as_str())
                && on_file.all(|it| {
                    !it.access.op.changes_file(it.access.found) || it.access.op == FileOp::Remove
                })
                && !self.runs[line].writes[race.file.as_str()].is_there
        };
        (race.kind.is_use() || race.kind == RaceKind::Writes)
            && ![race.first, race.second].iter().any(only_removes)
    }

    /// If not, the rules that are known have a gap, and it may hide an order.
    fn are_both_wanted(&self, make: MakeIndex, targets: [&str; 2]) -> bool {
        self.order
            .graph(make)
            .is_some_and(|graph| targets.iter().all(|it| graph.position(it).is_some()))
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
