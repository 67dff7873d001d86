//! Which job waits for which: by declared edges, and by learned ones that nothing declares.
//! Both kinds can be added during a run. Together they never form a cycle.

use foldhash::HashMap;

use super::jobs::{JobMap, JobRange};
use crate::graph::{JobId, dependencies_first};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum EdgeKind {
    Declared,
    /// Such an edge gives way where it would form a cycle.
    Learned,
}

#[derive(Default)]
struct JobEdges {
    declared: Vec<JobId>,
    learned: Vec<JobId>,
    dependents: Vec<JobId>,
}

pub struct Dependencies {
    edges: JobMap<JobEdges>,
    /// No job before this one waits for a later one.
    first_against_serial_order: JobId,
}

impl Dependencies {
    pub(super) fn new(jobs: JobRange) -> Self {
        Self {
            edges: jobs.map(|_| JobEdges::default()),
            first_against_serial_order: JobId(u32::MAX),
        }
    }

    /// The caller has made sure that it forms no cycle.
    pub(super) fn add(&mut self, job: JobId, need: JobId, kind: EdgeKind) {
        match kind {
            EdgeKind::Declared => self.edges[job].declared.push(need),
            EdgeKind::Learned => self.edges[job].learned.push(need),
        }
        self.edges[need].dependents.push(job);
        if need > job {
            self.first_against_serial_order = self.first_against_serial_order.min(job);
        }
    }

    pub(super) fn remove_learned(&mut self, job: JobId, need: JobId) {
        self.edges[job].learned.retain(|&learned| learned != need);
        self.edges[need].dependents.retain(|&dependent| dependent != job);
    }

    /// The jobs that `job` waits for directly, by either kind of edge.
    pub fn needs(&self, job: JobId) -> impl Iterator<Item = JobId> + '_ {
        self.edges[job].declared.iter().chain(self.learned(job)).copied()
    }

    pub fn learned(&self, job: JobId) -> &[JobId] {
        &self.edges[job].learned
    }

    pub fn dependents(&self, job: JobId) -> &[JobId] {
        &self.edges[job].dependents
    }

    pub fn has_edge(&self, job: JobId, need: JobId) -> bool {
        self.needs(job).any(|known| known == need)
    }

    /// Every job, each after those that it waits for.
    pub fn order(&self) -> Vec<JobId> {
        let jobs = self.edges.jobs();
        let needs = |position| self.needs(jobs.at(position)).map(move |need| jobs.position(need));
        let positions = dependencies_first(jobs.count(), 0..jobs.count(), needs);
        positions.unwrap_or_default().into_iter().map(|position| jobs.at(position)).collect()
    }

    /// Whether `job` is declared to come after `need`, however indirectly.
    pub fn is_declared_after(&self, job: JobId, need: JobId) -> bool {
        self.search(job, need, |job| self.edges[job].declared.iter().copied()).is_some()
    }

    /// A chain of jobs from `job` to `need`, both included, each waiting for the next.
    pub fn chain(&self, job: JobId, need: JobId) -> Option<Vec<JobId>> {
        self.search(job, need, |job| self.needs(job))
    }

    fn search<Needs: Iterator<Item = JobId>>(
        &self,
        from: JobId,
        to: JobId,
        needs: impl Fn(JobId) -> Needs,
    ) -> Option<Vec<JobId>> {
        // Below this, every edge leads further down and away from `to`.
        let floor = to.min(self.first_against_serial_order);
        let mut came_from = HashMap::default();
        let mut unvisited = vec![from];
        while let Some(job) = unvisited.pop() {
            if job == to {
                let backwards = std::iter::successors(Some(to), |at| came_from.get(at).copied());
                let mut chain: Vec<_> = backwards.collect();
                chain.reverse();
                return Some(chain);
            }
            for need in needs(job).filter(|&need| need >= floor) {
                came_from.entry(need).or_insert_with(|| {
                    unvisited.push(need);
                    job
                });
            }
        }
        None
    }
}
