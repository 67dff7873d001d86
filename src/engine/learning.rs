//! Gathers what a run shows that the next should know, and makes the update to its history.
//! Jobs are named here as history names them, so it serves every engine.

use std::collections::BTreeMap;

use crate::store::history::{EdgeNote, History, HistoryUpdate, LearnedEdge, MeasuredRun};

/// What history already knew of an edge that a run has shown.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Novelty {
    Known,
    /// It knew that the one job needs the other, but for another file.
    NewFile,
    NewDependency,
}

pub struct Learning<'a> {
    history: &'a History,
    /// By the engine's number for the job, each with whether it was traced.
    successes: BTreeMap<u32, (MeasuredRun, bool)>,
    update: HistoryUpdate,
}

impl<'a> Learning<'a> {
    pub fn new(history: &'a History) -> Self {
        let update = HistoryUpdate { repairs: history.is_damaged(), ..HistoryUpdate::default() };
        Self { history, successes: BTreeMap::new(), update }
    }

    /// It replaces an earlier run of the job with that number. If it was traced, its edges expire
    /// unless they are seen.
    pub fn job_succeeded(&mut self, number: u32, run: MeasuredRun, is_traced: bool) {
        self.successes.insert(number, (run, is_traced));
    }

    pub fn edge_seen(&mut self, edge: LearnedEdge) -> Novelty {
        let mut novelty = Novelty::NewDependency;
        for known in self.history.edges_between(&edge.job, &edge.needs) {
            if known.file == edge.file {
                novelty = Novelty::Known;
                break;
            }
            novelty = Novelty::NewFile;
        }
        self.update.seen.push(edge);
        novelty
    }

    pub fn set_note(&mut self, job: &str, needs: &str, note: Option<EdgeNote>) {
        if self.history.note(job, needs) != note {
            self.update.notes.push((job.into(), needs.into(), note));
        }
    }

    /// For a remembered edge that would now form a cycle.
    pub fn edge_dropped(&mut self, job: String, needs: String) {
        self.update.dropped.push((job, needs));
    }

    pub fn finish(mut self) -> HistoryUpdate {
        for (run, is_traced) in self.successes.into_values() {
            if is_traced {
                self.update.traced.push(run.name.clone());
            }
            self.update.ran.push(run);
        }
        self.update
    }
}
