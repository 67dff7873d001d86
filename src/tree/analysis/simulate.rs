//! Predicts a build's time with other numbers of slots, by driving the engine's own scheduler
//! through the build's graph on a pretend clock.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::{Graph, Step};
use crate::engine::wmake::schedule::{Limits, Schedule, Task};
use crate::tree::model::Tree;

pub fn predict(tree: &Tree, graph: &Graph, what_if: &[usize]) -> Vec<(usize, f64)> {
    let latency = latency(tree);
    let mut totals: Vec<_> = what_if.iter().map(|&slots| (slots, 0.0)).collect();
    for phase in graph.phases() {
        let steps = &graph.order[phase.clone()];
        let takes_slot = |&step: &Step| {
            tree.jobs.get(step as usize).is_some_and(|job| job.ran && !job.has_makes)
        };
        let takes_slot: Vec<bool> = steps.iter().map(takes_slot).collect();
        let seconds = steps.iter().zip(&takes_slot).map(|(&step, &takes_slot)| {
            graph.seconds[step as usize] + if takes_slot { latency } else { 0.0 }
        });
        let seconds: Vec<f64> = seconds.collect();
        for (slots, total) in &mut totals {
            let mut tasks: Vec<Task> =
                seconds.iter().map(|&seconds| Task { seconds, ..Task::default() }).collect();
            for (task, &step) in steps.iter().enumerate() {
                let later = graph
                    .after(step)
                    .map(|then| graph.rank(then))
                    .filter(|rank| phase.contains(rank));
                later.for_each(|rank| tasks[rank - phase.start].needs.push(task));
            }
            *total += run(Schedule::new(tasks, Limits::slots(*slots)), &seconds, &takes_slot);
        }
    }
    totals
}

fn run(mut schedule: Schedule, seconds: &[f64], takes_slot: &[bool]) -> f64 {
    // The bits of times that are not negative sort as the times do.
    let mut ends = BinaryHeap::<Reverse<(u64, usize)>>::new();
    let mut now = 0.0;
    loop {
        let mut begin = |task: usize| ends.push(Reverse(((now + seconds[task]).to_bits(), task)));
        while let Some(task) = schedule.due() {
            if takes_slot[task] { schedule.queue(task) } else { begin(task) }
        }
        while let Some(task) = schedule.next() {
            schedule.start(task);
            begin(task);
        }
        let Some(Reverse((end, task))) = ends.pop() else { return now };
        now = f64::from_bits(end);
        schedule.finish(task);
    }
}

/// How long the engine typically took to start a job, once the end of another let it.
fn latency(tree: &Tree) -> f64 {
    let spans = || tree.jobs.iter().filter(|job| job.is_work()).filter_map(|job| job.span);
    let mut ends: Vec<f64> = spans().map(|span| span.end).collect();
    ends.sort_unstable_by(f64::total_cmp);
    let gap = |start: f64| Some(start - ends[..ends.partition_point(|&end| end <= start)].last()?);
    super::median(&mut spans().filter_map(|span| gap(span.start)).collect::<Vec<_>>())
}
