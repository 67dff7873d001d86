//! Predicts a build's time with other numbers of slots, by driving the engine's own scheduler
//! through the build's graph on a simulated clock.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::steps::StepGraph;
use crate::graph::JobId;
use crate::schedule::{JobMap, JobSpec, Limits, Schedule};
use crate::tree::model::Tree;

/// A phase with more steps than this is simulated only if its bounds leave room for doubt.
const HUGE_PHASE_STEPS: usize = 20_000;
/// They leave none if one is no more than this share of the other.
const NEGLIGIBLE_SHARE: f64 = 0.02;

/// The time that the build would take with each number of slots in `what_if`.
pub fn predict(tree: &Tree, graph: &StepGraph, what_if: &[usize]) -> Vec<(usize, f64)> {
    let latency = latency(tree);
    let mut totals: Vec<_> = what_if.iter().map(|&slots| (slots, 0.0)).collect();
    for ranks in graph.phases() {
        let phase = Phase::new(tree, graph, ranks, latency);
        let (work, path) = (phase.work(), phase.longest_path());
        for (slots, total) in &mut totals {
            // A schedule that leaves no slot idle without need ends between the greater of these
            // and their sum. In a huge build those are too close for a simulation to be worth its time.
            let share = work / *slots as f64;
            let is_huge = phase.seconds.len() > HUGE_PHASE_STEPS;
            if is_huge && share.min(path) <= NEGLIGIBLE_SHARE * share.max(path) {
                *total += share.max(path);
            } else {
                *total += run(phase.schedule(*slots), &phase.seconds, &phase.takes_slot);
            }
        }
    }
    totals
}

/// One of `StepGraph::phases`. Its steps are numbered from 0 here, in the graph's order.
struct Phase<'a> {
    graph: &'a StepGraph,
    ranks: Range<usize>,
    seconds: Vec<f64>,
    takes_slot: Vec<bool>,
}

impl<'a> Phase<'a> {
    /// Each step that takes a slot is charged `latency` more than its own time.
    fn new(tree: &Tree, graph: &'a StepGraph, ranks: Range<usize>, latency: f64) -> Self {
        let mut seconds = Vec::with_capacity(ranks.len());
        let mut takes_slot = Vec::with_capacity(ranks.len());
        for &step in &graph.order[ranks.clone()] {
            let is_command =
                tree.jobs.get(step as usize).is_some_and(|job| job.ran && !job.has_makes);
            let delay = if is_command { latency } else { 0.0 };
            seconds.push(graph.seconds[step as usize] + delay);
            takes_slot.push(is_command);
        }
        Self { graph, ranks, seconds, takes_slot }
    }

    /// The steps of this phase that wait for `step`.
    fn after(&self, step: usize) -> impl Iterator<Item = usize> {
        let first = self.ranks.start;
        let ranks = self.graph.after(self.graph.order[first + step]).map(|it| self.graph.rank(it));
        ranks.filter(|rank| self.ranks.contains(rank)).map(move |rank| rank - first)
    }

    /// The total time of the steps that take a slot.
    fn work(&self) -> f64 {
        let steps = self.seconds.iter().zip(&self.takes_slot);
        steps.filter(|(_, takes_slot)| **takes_slot).map(|(seconds, _)| seconds).sum()
    }

    fn longest_path(&self) -> f64 {
        let mut paths = self.seconds.clone();
        for step in (0..paths.len()).rev() {
            paths[step] += self.after(step).map(|then| paths[then]).fold(0.0, f64::max);
        }
        paths.into_iter().fold(0.0, f64::max)
    }

    fn schedule(&self, slots: usize) -> Schedule {
        let mut specs: Vec<JobSpec> =
            self.seconds.iter().map(|&seconds| JobSpec { seconds, ..JobSpec::default() }).collect();
        for step in 0..specs.len() {
            for then in self.after(step) {
                specs[then].needs.push(JobId::new(step));
            }
        }
        Schedule::new(JobMap::new(JobId(0), specs), Limits::slots(slots))
    }
}

/// Runs the schedule to its end on a simulated clock, and gives the time then.
fn run(mut schedule: Schedule, seconds: &[f64], takes_slot: &[bool]) -> f64 {
    // The bits of times that are not negative sort as the times do.
    let mut ends = BinaryHeap::<Reverse<(u64, JobId)>>::new();
    let mut now = 0.0;
    loop {
        let mut begin =
            |job: JobId| ends.push(Reverse(((now + seconds[job.index()]).to_bits(), job)));
        while let Some(job) = schedule.next_ready() {
            if takes_slot[job.index()] { schedule.enqueue(job) } else { begin(job) }
        }
        while let Some(job) = schedule.next_to_start() {
            schedule.start(job);
            begin(job);
        }
        let Some(Reverse((end, job))) = ends.pop() else { return now };
        now = f64::from_bits(end);
        schedule.succeed(job);
    }
}

/// How long the engine typically took to start a job, once the end of another let it.
fn latency(tree: &Tree) -> f64 {
    let spans = || tree.jobs.iter().filter(|job| job.is_work()).filter_map(|job| job.span);
    let mut ends: Vec<f64> = spans().map(|span| span.end).collect();
    ends.sort_unstable_by(f64::total_cmp);
    let gap = |start: f64| Some(start - ends[..ends.partition_point(|&end| end <= start)].last()?);
    let sample = spans().step_by(1 + ends.len() / HUGE_PHASE_STEPS);
    super::statistics::median(&mut sample.filter_map(|span| gap(span.start)).collect::<Vec<_>>())
}
