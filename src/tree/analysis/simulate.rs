//! Predicts a build's time with other numbers of slots, by running its graph on a pretend clock.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::{Graph, Step};
use crate::tree::model::Tree;

pub fn predict(tree: &Tree, graph: &Graph, what_if: &[usize]) -> Vec<(usize, f64)> {
    let takes_slot =
        |step: Step| tree.jobs.get(step as usize).is_some_and(|job| job.ran && !job.has_makes);
    let latency = latency(tree);
    let micros = |step: Step| {
        ((graph.seconds[step as usize] + if takes_slot(step) { latency } else { 0.0 }) * 1e6) as u64
    };
    let mut remaining = vec![0u64; graph.order.len()];
    let mut needs = vec![0u32; graph.order.len()];
    for &step in graph.order.iter().rev() {
        graph.after(step).for_each(|then| needs[then as usize] += 1);
        let rest = graph.after(step).map(|then| remaining[then as usize]).max();
        remaining[step as usize] = micros(step).saturating_add(rest.unwrap_or(0));
    }
    let run = |slots: usize| {
        let (mut needs, mut free, mut now) = (needs.clone(), slots, 0u64);
        let mut fresh: Vec<Step> =
            graph.order.iter().copied().filter(|&step| needs[step as usize] == 0).collect();
        let (mut ready, mut running) = (BinaryHeap::new(), BinaryHeap::new());
        loop {
            for step in fresh.drain(..) {
                match takes_slot(step) {
                    true => ready.push((remaining[step as usize], step)),
                    false => running.push(Reverse((now.saturating_add(micros(step)), step))),
                }
            }
            while free > 0
                && let Some((_, step)) = ready.pop()
            {
                free -= 1;
                running.push(Reverse((now.saturating_add(micros(step)), step)));
            }
            let Some(Reverse((end, step))) = running.pop() else { return now as f64 / 1e6 };
            now = end;
            free += usize::from(takes_slot(step));
            for then in graph.after(step) {
                needs[then as usize] -= 1;
                fresh.extend((needs[then as usize] == 0).then_some(then));
            }
        }
    };
    what_if.iter().map(|&slots| (slots, run(slots))).collect()
}

/// How long the engine typically took to start a job, once the end of another let it.
fn latency(tree: &Tree) -> f64 {
    let spans = || tree.jobs.iter().filter(|job| job.is_work()).filter_map(|job| job.span);
    let mut ends: Vec<f64> = spans().map(|span| span.end).collect();
    ends.sort_unstable_by(f64::total_cmp);
    let gap = |start: f64| Some(start - ends[..ends.partition_point(|&end| end <= start)].last()?);
    super::median(&mut spans().filter_map(|span| gap(span.start)).collect::<Vec<_>>())
}
