//! Decides what history keeps of a Makefile's build: only what the run has shown, and only for as
//! long as no later run speaks against it.

use foldhash::{HashMap, HashSet};

use super::analysis::Analysis;
use super::apply;
use super::edge::{EdgeCause, MakeEdge, MakeIndex};
use super::record::{FinishedRecipe, LineIndex, Standing};
use crate::engine::learning::{Learning, Novelty};
use crate::exec::trace::TraceGap;
use crate::schedule::conflicts::RaceKind;
use crate::store::history::{EdgeNote, History, HistoryUpdate, LearnedEdge, MeasuredRun};

pub struct Learnt {
    pub update: HistoryUpdate,
    /// The edges that the makefiles lack, and that history did not know of.
    pub news: Vec<MakeEdge>,
    /// The edges that are given up, as history names their targets.
    pub refuted: Vec<(String, String)>,
}

/// With `is_healing` the serial build is the standard, so a failure in serial order refutes nothing.
pub fn learn(
    history: &History,
    analysis: &Analysis,
    recipes: &[FinishedRecipe],
    is_healing: bool,
) -> Learnt {
    let mut learner = Learner { history, analysis, learning: Learning::new(history), is_healing };
    learner.add_runs(recipes);
    let refuted = learner.review_old_edges();
    let edges = analysis.edges().filter_map(|edge| learner.as_proven(edge)).collect::<Vec<_>>();
    let news = edges
        .into_iter()
        .filter(|edge| learner.add_edge(edge, &refuted) && edge.is_missing)
        .collect();
    Learnt { update: learner.learning.finish(), news, refuted }
}

struct Learner<'a> {
    history: &'a History,
    analysis: &'a Analysis<'a>,
    learning: Learning<'a>,
    is_healing: bool,
}

impl Learner<'_> {
    fn names(&self, edge: &MakeEdge) -> (String, String) {
        let name = |target| self.analysis.record.name_in_history(edge.make, target);
        (name(&edge.target), name(&edge.needs))
    }

    fn add_runs(&mut self, recipes: &[FinishedRecipe]) {
        let record = self.analysis.record;
        let mut is_traced = HashMap::default();
        for line in &record.lines {
            let counts = line.standing == Standing::Holds;
            let known = is_traced.entry(line.job.serial).or_insert(Some(true));
            *known =
                known.filter(|_| counts).map(|it| it && line.trace.gap != Some(TraceGap::Untraced));
        }
        for FinishedRecipe { job, seconds, peak_kib, .. } in
            recipes.iter().filter(|it| it.failure.is_none())
        {
            let is_traced = is_traced.get(&job.serial).copied().unwrap_or(Some(false));
            if let (Some(make), Some(is_traced)) = (record.make_of(job.make), is_traced) {
                let name = record.name_in_history(make, &job.name);
                let run =
                    MeasuredRun { name, seconds: *seconds, peak_kib: *peak_kib, retried: false };
                self.learning.job_succeeded(job.serial.0, run, is_traced);
            }
        }
    }

    /// Keeps the edges that this run has not put to the test, and gives those that it has refuted.
    fn review_old_edges(&mut self) -> Vec<(String, String)> {
        let record = self.analysis.record;
        let created = self.analysis.runs.values().flat_map(|run| &run.writes);
        let created: HashSet<&str> =
            created.filter(|(_, it)| !it.was_there).map(|(file, _)| *file).collect();
        let mut refuted = Vec::new();
        for (make, instance) in record.makes.iter().enumerate() {
            for (target, needs) in &instance.dropped {
                self.learning.edge_dropped(
                    record.name_in_history(make, target),
                    record.name_in_history(make, needs),
                );
            }
            for edge in apply::edges_in_history(self.history, make, &instance.prefix) {
                let (job, needs) = self.names(&edge);
                let ends = [&edge.target, &edge.needs]
                    .map(|target| record.recipe(make, target).collect::<Vec<_>>());
                let has_failed =
                    ends.iter().flatten().any(|&line| record.line(line).failure.is_some());
                let was_applied =
                    self.analysis.applied_edge(make, &edge.target, &edge.needs).is_some();
                if edge.is_untried && was_applied && has_failed && !self.is_healing {
                    self.learning.set_note(&job, &needs, Some(EdgeNote::Refuted));
                    refuted.push((job, needs));
                } else if !ends
                    .iter()
                    .all(|lines| self.has_shown_all(lines, created.contains(edge.file.as_str())))
                {
                    self.learning.edge_seen(LearnedEdge { job, needs, file: edge.file });
                }
            }
        }
        refuted
    }

    /// Whether a recipe has done all that it ever does with a file. A sub-make does only what is stale.
    fn has_shown_all(&self, lines: &[LineIndex], is_file_new: bool) -> bool {
        let record = self.analysis.record;
        let starts_make = lines.iter().any(|&line| !record.line(line).sub_makes.is_empty());
        !lines.is_empty()
            && (!starts_make || is_file_new && !record.descendants(lines.to_vec()).is_empty())
    }

    /// A job that has passed with a file which a later one created may not pass without it.
    /// And one that has waited for some file may, through others, be waiting for the edge's target.
    fn as_proven(&self, edge: &MakeEdge) -> Option<MakeEdge> {
        if edge.is_untried && !self.is_healing && self.has_waited(edge.make, &edge.needs) {
            return None;
        }
        let saw_later_write = edge.is_untried
            && matches!(
                edge.cause,
                EdgeCause::Race(RaceKind::ReadBeforeWrite | RaceKind::ListingBeforeWrite)
            );
        if !saw_later_write || self.is_healing || !self.creates(edge.make, &edge.target, &edge.file)
        {
            return Some(edge.clone());
        }
        let is_own_file = self.analysis.record.file_of(edge.make, &edge.target) == edge.file;
        let has_read_it =
            edge.cause == EdgeCause::Race(RaceKind::ReadBeforeWrite) && self.has_opened(edge);
        (is_own_file && has_read_it).then(|| MakeEdge {
            target: edge.needs.clone(),
            needs: edge.target.clone(),
            cause: EdgeCause::Race(RaceKind::Use),
            is_missing: true,
            is_untried: false,
            ..edge.clone()
        })
    }

    fn lines_under(&self, make: MakeIndex, target: &str) -> Vec<LineIndex> {
        let own = self.analysis.record.recipe(make, target);
        own.clone().chain(self.analysis.record.descendants(own)).collect()
    }

    fn has_waited(&self, make: MakeIndex, target: &str) -> bool {
        let lines = self.lines_under(make, target);
        let runs = lines.iter().filter_map(|line| self.analysis.runs.get(line));
        runs.flat_map(|run| run.reads.values()).any(|read| read.was_awaited)
    }

    fn creates(&self, make: MakeIndex, target: &str, file: &str) -> bool {
        let write = |line| self.analysis.runs.get(&line)?.writes.get(file).copied();
        self.lines_under(make, target).into_iter().filter_map(write).any(|it| !it.was_there)
    }

    fn has_opened(&self, edge: &MakeEdge) -> bool {
        let read = |line| self.analysis.runs.get(&line)?.reads.get(edge.file.as_str()).copied();
        self.lines_under(edge.make, &edge.needs).into_iter().filter_map(read).any(|it| it.is_used)
    }

    /// Says whether history did not know of it.
    fn add_edge(&mut self, edge: &MakeEdge, just_refuted: &[(String, String)]) -> bool {
        let names = self.names(edge);
        let (job, needs) = &names;
        // Only a failure for lack of it brings a refuted edge back.
        let is_needed = self.is_healing || !edge.is_untried && edge.cause != EdgeCause::SameRule;
        if just_refuted.contains(&names)
            || self.history.note(job, needs) == Some(EdgeNote::Refuted) && !is_needed
        {
            return false;
        }
        let note = match edge {
            MakeEdge { is_untried: true, .. } => Some(EdgeNote::Untried),
            _ => (!edge.is_use()).then_some(EdgeNote::Order),
        };
        self.learning.set_note(job, needs, note);
        let (job, needs) = names;
        self.learning.edge_seen(LearnedEdge { job, needs, file: edge.file.clone() })
            == Novelty::NewDependency
    }
}
