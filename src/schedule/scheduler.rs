//! `Schedule`: the state of every job, and the moves from one state to another.
//! The engine asks what is ready and what to start, and says how each job ended.

use std::collections::{BTreeSet, VecDeque};

use super::dependencies::{Dependencies, EdgeKind};
use super::jobs::{JobMap, JobRange};
use super::limits::Limits;
use super::node::{self, JobNode, JobSpec};
use super::queue::{Candidate, ReadyQueue};
use super::state::{DoneJobs, JobState, Staleness};
use crate::graph::JobId;

pub struct Schedule {
    nodes: JobMap<JobNode>,
    dependencies: Dependencies,
    queue: ReadyQueue,
    /// Jobs that may be waiting with all their needs done.
    maybe_ready: VecDeque<JobId>,
    /// The jobs that are `Failed`, and those that are `Done`. `update` keeps both true.
    failed: BTreeSet<JobId>,
    done: DoneJobs,
    /// How many jobs, from the first, are over and have been given out by `next_settled`.
    settled: usize,
    /// Only the jobs before this one may start.
    start_limit: Option<JobId>,
    is_stopped: bool,
    is_paused: bool,
}

impl Schedule {
    pub fn new(specs: JobMap<JobSpec>, limits: Limits) -> Self {
        let jobs = specs.jobs();
        let mut dependencies = Dependencies::new(jobs);
        let nodes = jobs.map(|job| {
            for &need in &specs[job].needs {
                dependencies.add(job, need, EdgeKind::Declared);
            }
            JobNode::new(&specs[job])
        });
        let mut schedule = Self {
            nodes,
            dependencies,
            queue: ReadyQueue::new(limits),
            maybe_ready: jobs.iter().collect(),
            failed: BTreeSet::new(),
            done: DoneJobs::new(jobs),
            settled: 0,
            start_limit: None,
            is_stopped: false,
            is_paused: false,
        };
        schedule.set_durations(|job| specs[job].seconds);
        schedule
    }

    /// No job may be queued yet.
    pub fn set_durations(&mut self, seconds: impl Fn(JobId) -> f64) {
        for job in self.dependencies.order().into_iter().rev() {
            let dependents = self.dependencies.dependents(job).iter();
            let after = dependents.map(|&next| self.nodes[next].remaining_path).fold(0.0, f64::max);
            let node = &mut self.nodes[job];
            node.seconds = seconds(job);
            node.remaining_path = node.seconds + after;
        }
    }

    /// For a job that is waiting.
    pub fn set_staleness(&mut self, job: JobId, staleness: Staleness) {
        debug_assert!(matches!(self.state(job), JobState::Waiting(_)));
        self.nodes[job].state = JobState::Waiting(staleness);
    }

    pub fn jobs(&self) -> JobRange {
        self.nodes.jobs()
    }

    pub fn state(&self, job: JobId) -> JobState {
        self.nodes[job].state
    }

    pub fn dependencies(&self) -> &Dependencies {
        &self.dependencies
    }

    pub fn limits(&self) -> &Limits {
        &self.queue.limits
    }

    pub fn done_jobs(&self) -> DoneJobs {
        self.done.clone()
    }

    /// Held jobs do not count.
    pub fn running(&self) -> usize {
        self.queue.running()
    }

    /// How many of the running jobs take a slot.
    pub fn running_locally(&self) -> usize {
        self.queue.running_locally()
    }

    pub fn is_remote(&self, job: JobId) -> bool {
        self.limits().is_remote(self.nodes[job].pool)
    }

    pub fn is_stopped(&self) -> bool {
        self.is_stopped
    }

    /// The first job in serial order that is `Failed`.
    pub fn first_failed(&self) -> Option<JobId> {
        self.failed.first().copied()
    }

    /// Whether a started job has had all its inputs in their final form.
    /// It may have given up on a call, and so end while it is still held.
    pub fn has_final_inputs(&self, job: JobId) -> bool {
        let node = &self.nodes[job];
        node.unfinished_needs == 0 && !node.state.has_outdated_inputs()
    }

    /// How long the jobs that are not over should take.
    pub fn seconds_left(&self) -> f64 {
        node::seconds_left(self.nodes.values(), self.limits())
    }

    /// A waiting job whose needs are done. Answer with `enqueue` if it must run, or else `succeed`.
    pub fn next_ready(&mut self) -> Option<JobId> {
        while let Some(job) = self.maybe_ready.pop_front() {
            if self.nodes[job].is_ready() {
                return Some(job);
            }
        }
        None
    }

    pub fn enqueue(&mut self, job: JobId) {
        self.set_state(job, JobState::Queued);
    }

    /// The job to `start` now, if any. One that is `Held` is to be resumed.
    pub fn next_to_start(&self) -> Option<JobId> {
        self.queue.best()
    }

    pub fn start(&mut self, job: JobId) {
        let inputs_outdated = self.state(job).has_outdated_inputs();
        self.set_state(job, JobState::Running { inputs_outdated });
    }

    /// Suspends a started job until `need` is done. If this says no, the job goes on.
    pub fn hold(&mut self, job: JobId, need: JobId) -> bool {
        if self.state(need) == JobState::Done || !self.learn_edge_breaking_cycles(job, need) {
            return false;
        }
        let inputs_outdated = self.state(job).has_outdated_inputs();
        self.set_state(job, JobState::Held { inputs_outdated });
        self.update_with_needs(
            job,
            |node| !node.is_prioritised && node.state != JobState::Done,
            |node| node.is_prioritised = true,
        );
        true
    }

    pub fn succeed(&mut self, job: JobId) {
        self.update(job, |node| {
            node.state = JobState::Done;
            node.is_prioritised = false;
        });
        for dependent in self.dependencies.dependents(job).to_vec() {
            self.update(dependent, |node| node.unfinished_needs -= 1);
        }
    }

    pub fn fail(&mut self, job: JobId, exit_code: i32) {
        self.set_state(job, JobState::Failed { exit_code });
    }

    /// Gives up on `job`, and on the waiting jobs that need it. Lists those, each with what it lacks.
    pub fn abandon(&mut self, job: JobId) -> Vec<(JobId, JobId)> {
        let exit_code = match self.state(job) {
            JobState::Failed { exit_code } => exit_code,
            _ => 0,
        };
        self.set_state(job, JobState::Abandoned { exit_code });
        let (mut blocked, mut unvisited) = (Vec::new(), vec![job]);
        while let Some(need) = unvisited.pop() {
            for dependent in self.dependencies.dependents(need).to_vec() {
                if matches!(self.state(dependent), JobState::Waiting(_)) {
                    self.set_state(dependent, JobState::Abandoned { exit_code: 0 });
                    unvisited.push(dependent);
                    blocked.push((dependent, need));
                }
            }
        }
        blocked
    }

    /// The next job in serial order, if it and all before it are over.
    /// No earlier job is then left that could conflict with it, and `is_in_doubt` says if a later one is.
    pub fn next_settled(&mut self, is_in_doubt: impl Fn(JobId) -> bool) -> Option<JobId> {
        let job = self.jobs().at(self.settled);
        if !self.jobs().contains(job) || !self.state(job).is_over() || is_in_doubt(job) {
            return None;
        }
        self.settled += 1;
        Some(job)
    }

    /// Has a job that is not started, and all that has used its result, wait to be checked again.
    pub fn reopen(&mut self, job: JobId) {
        let mut unvisited = vec![job];
        while let Some(job) = unvisited.pop() {
            if self.state(job) == JobState::Done {
                for dependent in self.dependencies.dependents(job).to_vec() {
                    self.update(dependent, JobNode::lose_input);
                    let state = self.state(dependent);
                    if state == JobState::Queued || state.has_result() {
                        unvisited.push(dependent);
                    }
                }
            }
            self.settled = self.settled.min(self.jobs().position(job));
            self.update(job, |node| {
                let must_run = node.state.has_run_pending();
                let staleness = if must_run { Staleness::MustRun } else { Staleness::Unknown };
                node.state = JobState::Waiting(staleness);
                node.is_allowed = true;
            });
        }
    }

    /// As `reopen`, but the job itself runs whatever its files say.
    pub fn rerun(&mut self, job: JobId) {
        self.reopen(job);
        self.set_staleness(job, Staleness::MustRun);
        self.allow_with_needs(job);
    }

    /// Adds a declared edge that only the run has revealed, unless that would form a cycle.
    pub fn declare_edge(&mut self, job: JobId, need: JobId) -> bool {
        if self.dependencies.learned(job).contains(&need) {
            self.remove_learned_edge(job, need);
        }
        self.add_edge(job, need, EdgeKind::Declared)
    }

    /// Has `job` wait for `need` from now on, unless that would form a cycle.
    pub fn learn_edge(&mut self, job: JobId, need: JobId) -> bool {
        self.add_edge(job, need, EdgeKind::Learned)
    }

    /// As `learn_edge`, but a cycle is broken as a serial build would: its first job does not wait.
    pub fn learn_edge_breaking_cycles(&mut self, job: JobId, need: JobId) -> bool {
        while let Some(chain) = self.dependencies.chain(need, job) {
            let first_edge = chain.windows(2).map(|edge| (edge[0], edge[1])).min();
            match first_edge {
                Some((first, next))
                    if first < job && self.dependencies.learned(first).contains(&next) =>
                {
                    self.remove_learned_edge(first, next);
                }
                _ => return false,
            }
        }
        self.learn_edge(job, need)
    }

    fn add_edge(&mut self, job: JobId, need: JobId, kind: EdgeKind) -> bool {
        if self.dependencies.has_edge(job, need) {
            return true;
        }
        if self.dependencies.chain(need, job).is_some() {
            return false;
        }
        self.dependencies.add(job, need, kind);
        if self.state(need) != JobState::Done {
            self.update(job, |node| {
                node.unfinished_needs += 1;
                if node.state == JobState::Queued {
                    node.state = JobState::Waiting(Staleness::MustRun);
                }
            });
        }
        true
    }

    pub(super) fn remove_learned_edge(&mut self, job: JobId, need: JobId) {
        self.dependencies.remove_learned(job, need);
        if self.state(need) != JobState::Done {
            self.update(job, |node| node.unfinished_needs -= 1);
        }
    }

    /// Every job is allowed to begin with.
    pub fn set_allowed(&mut self, job: JobId, is_allowed: bool) {
        self.update(job, |node| node.is_allowed = is_allowed);
    }

    pub fn allow_with_needs(&mut self, job: JobId) {
        self.update_with_needs(job, |node| !node.is_allowed, |node| node.is_allowed = true);
    }

    /// Lets only the jobs before `limit` start, and what held jobs wait for.
    pub fn set_start_limit(&mut self, limit: Option<JobId>) {
        if std::mem::replace(&mut self.start_limit, limit) != limit {
            self.requeue_all();
        }
    }

    /// While it is paused, nothing new starts.
    pub fn set_paused(&mut self, is_paused: bool) {
        if std::mem::replace(&mut self.is_paused, is_paused) != is_paused {
            self.requeue_all();
        }
    }

    /// Nothing new starts after this.
    pub fn stop(&mut self) {
        self.is_stopped = true;
        self.requeue_all();
    }

    fn requeue_all(&mut self) {
        for job in self.jobs().iter() {
            self.update(job, |_| {});
        }
    }

    /// Changes `job`, its needs, and in turn the needs of each that it changes.
    fn update_with_needs(
        &mut self,
        job: JobId,
        applies: fn(&JobNode) -> bool,
        change: fn(&mut JobNode),
    ) {
        let mut unvisited: Vec<JobId> = self.dependencies.needs(job).chain([job]).collect();
        while let Some(job) = unvisited.pop() {
            if applies(&self.nodes[job]) {
                self.update(job, change);
                unvisited.extend(self.dependencies.needs(job));
            }
        }
    }

    fn set_state(&mut self, job: JobId, state: JobState) {
        self.update(job, |node| node.state = state);
    }

    /// Changes to a node go through here, which keeps the queue and the indexes true.
    fn update(&mut self, job: JobId, change: impl FnOnce(&mut JobNode)) {
        self.queue.leave(self.candidate(job), self.state(job));
        change(&mut self.nodes[job]);
        let state = self.state(job);
        self.queue.enter(self.candidate(job), state, self.may_start(job));

        self.done.set(job, state == JobState::Done);
        if matches!(state, JobState::Failed { .. }) {
            self.failed.insert(job);
        } else {
            self.failed.remove(&job);
        }
        if self.nodes[job].is_ready() {
            self.maybe_ready.push_back(job);
        }
    }

    fn may_start(&self, job: JobId) -> bool {
        let node = &self.nodes[job];
        let is_wanted = node.is_allowed && self.start_limit.is_none_or(|limit| job < limit);
        match node.state {
            JobState::Held { .. } => node.unfinished_needs == 0,
            JobState::Queued => {
                (node.is_prioritised || is_wanted) && !self.is_stopped && !self.is_paused
            }
            _ => false,
        }
    }

    fn candidate(&self, job: JobId) -> Candidate {
        self.nodes[job].candidate(job, self.limits())
    }
}
