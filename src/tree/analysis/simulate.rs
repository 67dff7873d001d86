//! Predicts a build's time with other numbers of slots, by driving the engine's own scheduler
//! through the build's graph on a pretend clock.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::steps::{StepGraph, StepIndex};
use crate::graph::JobId;
use crate::schedule::{JobMap, JobSpec, Limits, Schedule};
use crate::tree::model::Tree;

const HUGE: usize = 20_000;
const CLOSE: f64 = 0.02;

pub fn predict(tree: &Tree, graph: &StepGraph, what_if: &[usize]) -> Vec<(usize, f64)> {
    let latency = latency(tree);
    let mut totals: Vec<_> = what_if.iter().map(|&slots| (slots, 0.0)).collect();
    for phase in graph.phases() {
        let steps = &graph.order[phase.clone()];
        let takes_slot = |&step: &StepIndex| {
            tree.jobs.get(step as usize).is_some_and(|job| job.ran && !job.has_makes)
        };
        let takes_slot: Vec<bool> = steps.iter().map(takes_slot).collect();
        let seconds = steps.iter().zip(&takes_slot).map(|(&step, &takes_slot)| {
            graph.seconds[step as usize] + if takes_slot { latency } else { 0.0 }
        });
        let seconds: Vec<f64> = seconds.collect();
        let after = |task: usize| {
            let ranks = graph.after(steps[task]).map(|then| graph.rank(then));
            ranks.filter(|rank| phase.contains(rank)).map(|rank| rank - phase.start)
        };
        let mut paths = seconds.clone();
        for task in (0..steps.len()).rev() {
            paths[task] += after(task).map(|then| paths[then]).fold(0.0, f64::max);
        }
        let path = paths.into_iter().fold(0.0, f64::max);
        let work: f64 =
            seconds.iter().zip(&takes_slot).filter(|task| *task.1).map(|task| task.0).sum();
        for (slots, total) in &mut totals {
            // A schedule that leaves no slot idle without need ends between the greater of these
            // and their sum. In a huge build those are too close for a simulation to be worth its time.
            let share = work / *slots as f64;
            if steps.len() > HUGE && share.min(path) <= CLOSE * share.max(path) {
                *total += share.max(path);
                continue;
            }
            let mut specs: Vec<JobSpec> =
                seconds.iter().map(|&seconds| JobSpec { seconds, ..JobSpec::default() }).collect();
            for task in 0..specs.len() {
                for then in after(task) {
                    specs[then].needs.push(JobId::new(task));
                }
            }
            let schedule = Schedule::new(JobMap::new(JobId(0), specs), Limits::slots(*slots));
            *total += run(schedule, &seconds, &takes_slot);
        }
    }
    totals
}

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
    let sample = spans().step_by(1 + ends.len() / HUGE);
    super::statistics::median(&mut sample.filter_map(|span| gap(span.start)).collect::<Vec<_>>())
}
