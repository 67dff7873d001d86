//! The order that a build had to keep, as a graph without cycles, and its longest path.
//! To the log's edges it adds those that logs leave unsaid: parsing, sub-makes and stages.

use std::ops::Range;

use crate::tree::model::{Job, JobId, Kind, SLACK, Tree};

/// Jobs are the first steps, under their own ids. After them comes one for the end of each make.
pub type Step = u32;

/// Lists of steps, one for each step, in one block of memory.
pub struct Lists {
    starts: Vec<u32>,
    items: Vec<Step>,
}

impl Lists {
    pub fn new(count: usize, pairs: impl Iterator<Item = (Step, Step)> + Clone) -> Self {
        let mut starts = vec![0; count + 2];
        pairs.clone().for_each(|(key, _)| starts[key as usize + 2] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut items = vec![0; starts[count + 1] as usize];
        for (key, item) in pairs {
            let next = &mut starts[key as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        }
        Self { starts, items }
    }

    pub fn of(&self, key: Step) -> &[Step] {
        &self.items[self.starts[key as usize] as usize..self.starts[key as usize + 1] as usize]
    }
}

pub struct Graph {
    /// The time that each step takes once all that it needs is done.
    pub seconds: Vec<f64>,
    /// The job that a step's time is charged to.
    pub owner: Vec<Option<JobId>>,
    next: Lists,
    /// Every step after all that it needs, and each step's place in that order.
    pub order: Vec<Step>,
    rank: Vec<u32>,
}

impl Graph {
    pub fn of(tree: &Tree) -> Self {
        let jobs = tree.jobs.len();
        let mut seconds: Vec<f64> = tree.jobs.iter().map(Job::seconds).collect();
        seconds.resize(jobs + tree.makes.len(), 0.0);
        let mut owner: Vec<_> = tree.iter().map(|(id, _)| Some(id)).collect();
        owner.extend(tree.makes.iter().map(|make| make.parent));

        let mut unsaid = Vec::new();
        let (entries, exits) = frame_makes(tree, &mut seconds, &mut unsaid);
        order_within_makes(tree, &entries, &exits, &mut unsaid);

        // An edge that the build did not keep, such as one learned only since, did not hold it up.
        let kept = |&&(first, then): &&(JobId, JobId)| match (tree[first].span, tree[then].span) {
            (Some(before), Some(after)) if tree[then].ran => before.end <= after.end + SLACK,
            _ => true,
        };
        let said = tree.edges.iter().filter(kept);
        for &(first, then) in
            said.clone().filter(|&&(first, then)| tree[first].ran && tree[then].is_work())
        {
            // A job that was held until its input was written spent the overlap waiting.
            if let (Some(before), Some(after)) = (tree[first].span, tree[then].span) {
                seconds[then as usize] =
                    seconds[then as usize].min((after.end - before.end).max(0.0));
            }
        }
        let said = said.map(|&(first, then)| (exits[first as usize], then));
        let next = Lists::new(seconds.len(), said.chain(unsaid.iter().copied()));
        let (order, rank) = sort(&next, seconds.len());
        Self { seconds, owner, next, order, rank }
    }

    /// The steps that wait for this one.
    pub fn after(&self, step: Step) -> impl Iterator<Item = Step> {
        let forward = move |&then: &Step| self.rank[then as usize] > self.rank[step as usize];
        self.next.of(step).iter().copied().filter(forward)
    }

    pub fn rank(&self, step: Step) -> usize {
        self.rank[step as usize] as usize
    }

    /// Splits `order` at each step that all before it lead to and all after it wait for, such as
    /// the start of a stage. The parts run one after another, so each can be worked on alone.
    pub fn phases(&self) -> Vec<Range<usize>> {
        let count = self.order.len();
        // For each place, the last place that it waits for; then the least of those from there on.
        let mut last_needed = vec![None; count];
        for (rank, &step) in self.order.iter().enumerate() {
            self.after(step).for_each(|then| last_needed[self.rank(then)] = Some(rank as u32));
        }
        (1..count)
            .rev()
            .for_each(|rank| last_needed[rank - 1] = last_needed[rank - 1].min(last_needed[rank]));
        let (mut phases, mut start, mut all_lead_to) = (Vec::new(), 0, 0);
        for (rank, &step) in self.order.iter().enumerate() {
            if last_needed
                .get(rank + 1)
                .is_none_or(|&least| all_lead_to <= rank && least >= Some(rank as u32))
            {
                phases.push(std::mem::replace(&mut start, rank + 1)..rank + 1);
            }
            all_lead_to = all_lead_to
                .max(self.after(step).map(|then| self.rank(then)).min().unwrap_or(count));
        }
        phases
    }

    /// The longest path by the given weights, first step first, and its length.
    pub fn longest(&self, weight: impl Fn(Step) -> f64) -> (Vec<Step>, f64) {
        let mut remaining = vec![(0.0, None); self.order.len()];
        let longest = |steps: &mut dyn Iterator<Item = Step>, remaining: &[(f64, Option<Step>)]| {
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
fn frame_makes(
    tree: &Tree,
    seconds: &mut [f64],
    edges: &mut Vec<(Step, Step)>,
) -> (Vec<Option<Step>>, Vec<Step>) {
    let mut exits: Vec<Step> = tree.iter().map(|(id, _)| id).collect();
    // How far into each such job its makes so far have got.
    let mut reached = foldhash::HashMap::default();
    let mut entries = Vec::new();
    for (make, end) in tree.makes.iter().zip(tree.jobs.len() as Step..) {
        entries.push(make.parent.map(|parent| {
            let previous = std::mem::replace(&mut exits[parent as usize], end);
            edges.push((previous, end));
            let (Some(whole), Some(part)) = (tree[parent].span, make.span) else { return previous };
            let reached = reached.entry(parent).or_insert(whole.start);
            let follows = part.start + SLACK >= *reached;
            seconds[previous as usize] = (part.start - *reached).max(0.0);
            *reached = part.end.max(*reached);
            seconds[end as usize] = (whole.end - *reached).max(0.0);
            if follows { previous } else { parent }
        }));
    }
    (entries, exits)
}

/// In a make, parsing comes before the rules after it, and a stage after the stage before it.
fn order_within_makes(
    tree: &Tree,
    entries: &[Option<Step>],
    exits: &[Step],
    edges: &mut Vec<(Step, Step)>,
) {
    let members = Lists::new(tree.makes.len(), tree.iter().map(|(id, job)| (job.make, id)));
    for (make, &entry) in entries.iter().enumerate() {
        let mut gate = entry;
        let mut since: Vec<JobId> = Vec::new();
        for &id in members.of(make as Step) {
            let job = &tree[id];
            edges.extend(gate.map(|gate| (gate, id)));
            if matches!(job.kind, Kind::Rule | Kind::Build) {
                since.push(id);
                continue;
            }
            // Stages of several builds, and parses that overlap, ran side by side.
            let is_over = |earlier: &JobId| match (tree[*earlier].span, job.span) {
                (Some(before), Some(after)) => before.end <= after.start + 10.0 * SLACK,
                _ => true,
            };
            edges.extend(
                since
                    .extract_if(.., |earlier| is_over(earlier))
                    .map(|earlier| (exits[earlier as usize], id)),
            );
            let end = (tree.jobs.len() + make) as Step;
            edges.extend(since.drain(..).map(|earlier| (exits[earlier as usize], end)));
            since.push(id);
            if job.kind != Kind::Stage {
                gate = Some(id);
            }
        }
        let end = (tree.jobs.len() + make) as Step;
        edges.extend(since.iter().map(|&last| (exits[last as usize], end)));
    }
}

/// A topological order. Where edges form a cycle, the step that is first in the log goes first.
fn sort(next: &Lists, count: usize) -> (Vec<Step>, Vec<u32>) {
    const UNPLACED: u32 = u32::MAX;
    let mut waiting = vec![0u32; count];
    next.items.iter().for_each(|&then| waiting[then as usize] += 1);
    let mut ready: Vec<Step> =
        (0..count as Step).rev().filter(|&step| waiting[step as usize] == 0).collect();
    let (mut order, mut rank) = (Vec::with_capacity(count), vec![UNPLACED; count]);
    let mut stuck = 0..count as Step;
    while let Some(step) =
        ready.pop().or_else(|| stuck.find(|&step| rank[step as usize] == UNPLACED))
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
