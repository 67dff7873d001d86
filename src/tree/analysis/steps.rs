//! The order that a build had to keep, as a graph without cycles, and its longest path.
//! To the log's edges it adds those that logs only imply: parsing, sub-makes and stages.

use std::ops::Range;

use super::adjacency::AdjacencyLists;
use crate::tree::model::{CLOCK_TOLERANCE, JobIndex, JobKind, LoggedJob, Tree};

/// Jobs are the first steps, under their own ids. After them comes one for the end of each make.
pub type StepIndex = u32;

pub struct StepGraph {
    /// The time that each step takes once all that it needs is done.
    pub seconds: Vec<f64>,
    /// The job that a step's time is charged to.
    pub owner: Vec<Option<JobIndex>>,
    next: AdjacencyLists,
    /// Every step after all that it needs, and each step's place in that order.
    pub order: Vec<StepIndex>,
    rank: Vec<u32>,
}

impl StepGraph {
    pub fn of(tree: &Tree) -> Self {
        let jobs = tree.jobs.len();
        let mut seconds: Vec<f64> = tree.jobs.iter().map(LoggedJob::seconds).collect();
        seconds.resize(jobs + tree.makes.len(), 0.0);
        let mut owner: Vec<_> = tree.iter().map(|(id, _)| Some(id)).collect();
        owner.extend(tree.makes.iter().map(|make| make.parent));

        let mut implied = Vec::new();
        let (entries, exits) = split_jobs_around_makes(tree, &mut seconds, &mut implied);
        order_within_makes(tree, &entries, &exits, &mut implied);

        // An edge that the build did not keep, such as one learned only since, did not hold it up.
        let kept =
            |&&(first, then): &&(JobIndex, JobIndex)| match (tree[first].span, tree[then].span) {
                (Some(before), Some(after)) if tree[then].ran => {
                    before.end <= after.end + CLOCK_TOLERANCE
                }
                _ => true,
            };
        let logged = tree.edges.iter().filter(kept);
        for &(first, then) in logged.clone() {
            // A job that was held until its input was written spent the overlap waiting.
            if tree[first].ran
                && tree[then].is_work()
                && let (Some(before), Some(after)) = (tree[first].span, tree[then].span)
            {
                let after_input = (after.end - before.end).max(0.0);
                seconds[then as usize] = seconds[then as usize].min(after_input);
            }
        }
        let logged = logged.map(|&(first, then)| (exits[first as usize], then));
        let next = AdjacencyLists::new(seconds.len(), logged.chain(implied.iter().copied()));
        let (order, rank) = topological_order(&next, seconds.len());
        Self { seconds, owner, next, order, rank }
    }

    /// The steps that wait for this one.
    pub fn after(&self, step: StepIndex) -> impl Iterator<Item = StepIndex> {
        let forward = move |&then: &StepIndex| self.rank[then as usize] > self.rank[step as usize];
        self.next.of(step).iter().copied().filter(forward)
    }

    pub fn rank(&self, step: StepIndex) -> usize {
        self.rank[step as usize] as usize
    }

    /// Splits `order` at each step that all before it lead to and all after it wait for, such as
    /// the start of a stage. The parts run one after another, so each can be worked on alone.
    pub fn phases(&self) -> Vec<Range<usize>> {
        let count = self.order.len();
        // First, for each rank, the highest rank that it waits for. Then each entry becomes the least
        // of those from its own rank on, which shows whether every later step waits for a given one.
        let mut last_needed = vec![None; count];
        for (rank, &step) in self.order.iter().enumerate() {
            for then in self.after(step) {
                last_needed[self.rank(then)] = Some(rank as u32);
            }
        }
        for rank in (1..count).rev() {
            last_needed[rank - 1] = last_needed[rank - 1].min(last_needed[rank]);
        }
        let (mut phases, mut start, mut all_lead_to) = (Vec::new(), 0, 0);
        for (rank, &step) in self.order.iter().enumerate() {
            let later_steps_wait = last_needed
                .get(rank + 1)
                .is_none_or(|&least| all_lead_to <= rank && least >= Some(rank as u32));
            if later_steps_wait {
                phases.push(start..rank + 1);
                start = rank + 1;
            }
            all_lead_to = all_lead_to
                .max(self.after(step).map(|then| self.rank(then)).min().unwrap_or(count));
        }
        phases
    }

    /// The longest path by the given weights, first step first, and its length.
    pub fn longest(&self, weight: impl Fn(StepIndex) -> f64) -> (Vec<StepIndex>, f64) {
        let mut remaining = vec![(0.0, None); self.order.len()];
        let longest = |steps: &mut dyn Iterator<Item = StepIndex>,
                       remaining: &[(f64, Option<StepIndex>)]| {
            steps.max_by(|&a, &b| remaining[a as usize].0.total_cmp(&remaining[b as usize].0))
        };
        for &step in self.order.iter().rev() {
            let next = longest(&mut self.after(step), &remaining);
            let rest = next.map_or(0.0, |next| remaining[next as usize].0);
            remaining[step as usize] = (weight(step) + rest, next);
        }
        let first = longest(&mut self.order.iter().copied(), &remaining);
        let path = std::iter::successors(first, |&step| remaining[step as usize].1).collect();
        (path, first.map_or(0.0, |first| remaining[first as usize].0))
    }
}

/// Splits each job that started makes into its time before, between and after them. Gives the
/// step that each make waits for, and the step at which each job is over.
fn split_jobs_around_makes(
    tree: &Tree,
    seconds: &mut [f64],
    edges: &mut Vec<(StepIndex, StepIndex)>,
) -> (Vec<Option<StepIndex>>, Vec<StepIndex>) {
    let mut exits: Vec<StepIndex> = tree.iter().map(|(id, _)| id).collect();
    // How far into each such job its makes so far have got.
    let mut reached = foldhash::HashMap::default();
    let mut entries = Vec::new();
    for (make, end) in tree.makes.iter().zip(tree.jobs.len() as StepIndex..) {
        let Some(parent) = make.parent else {
            entries.push(None);
            continue;
        };
        let previous = std::mem::replace(&mut exits[parent as usize], end);
        edges.push((previous, end));
        let (Some(whole), Some(part)) = (tree[parent].span, make.span) else {
            entries.push(Some(previous));
            continue;
        };
        let reached = reached.entry(parent).or_insert(whole.start);
        let follows_previous = part.start + CLOCK_TOLERANCE >= *reached;
        seconds[previous as usize] = (part.start - *reached).max(0.0);
        *reached = part.end.max(*reached);
        seconds[end as usize] = (whole.end - *reached).max(0.0);
        entries.push(Some(if follows_previous { previous } else { parent }));
    }
    (entries, exits)
}

/// In a make, parsing comes before the rules after it, and a stage after the stage before it.
fn order_within_makes(
    tree: &Tree,
    entries: &[Option<StepIndex>],
    exits: &[StepIndex],
    edges: &mut Vec<(StepIndex, StepIndex)>,
) {
    let members =
        AdjacencyLists::new(tree.makes.len(), tree.iter().map(|(id, job)| (job.make, id)));
    for (make, &entry) in entries.iter().enumerate() {
        let mut last_barrier = entry;
        let mut since_barrier: Vec<JobIndex> = Vec::new();
        for &id in members.of(make as StepIndex) {
            let job = &tree[id];
            edges.extend(last_barrier.map(|last_barrier| (last_barrier, id)));
            if matches!(job.kind, JobKind::Rule | JobKind::Build) {
                since_barrier.push(id);
                continue;
            }
            // Stages of several builds, and parses that overlap, ran side by side.
            let is_over = |earlier: &JobIndex| match (tree[*earlier].span, job.span) {
                (Some(before), Some(after)) => before.end <= after.start + 10.0 * CLOCK_TOLERANCE,
                _ => true,
            };
            edges.extend(
                since_barrier
                    .extract_if(.., |earlier| is_over(earlier))
                    .map(|earlier| (exits[earlier as usize], id)),
            );
            let end = (tree.jobs.len() + make) as StepIndex;
            edges.extend(since_barrier.drain(..).map(|earlier| (exits[earlier as usize], end)));
            since_barrier.push(id);
            if job.kind != JobKind::Stage {
                last_barrier = Some(id);
            }
        }
        let end = (tree.jobs.len() + make) as StepIndex;
        edges.extend(since_barrier.iter().map(|&last| (exits[last as usize], end)));
    }
}

/// A topological order. Where edges form a cycle, the step that is first in the log goes first.
fn topological_order(next: &AdjacencyLists, count: usize) -> (Vec<StepIndex>, Vec<u32>) {
    const UNPLACED: u32 = u32::MAX;
    let mut waiting = vec![0u32; count];
    for &then in next.all_items() {
        waiting[then as usize] += 1;
    }
    let mut ready: Vec<StepIndex> =
        (0..count as StepIndex).rev().filter(|&step| waiting[step as usize] == 0).collect();
    let (mut order, mut rank) = (Vec::with_capacity(count), vec![UNPLACED; count]);
    let mut cycle_breakers = 0..count as StepIndex;
    while let Some(step) =
        ready.pop().or_else(|| cycle_breakers.find(|&step| rank[step as usize] == UNPLACED))
    {
        rank[step as usize] = order.len() as u32;
        order.push(step);
        for &then in next.of(step) {
            waiting[then as usize] -= 1;
            if waiting[then as usize] == 0 && rank[then as usize] == UNPLACED {
                ready.push(then);
            }
        }
    }
    (order, rank)
}
