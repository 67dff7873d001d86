//! How busy the slots were, and where: by stage, rule and component.
//! It also puts jobs in lanes, for the reports that draw a timeline.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;

use crate::tree::model::{CLOCK_TOLERANCE, JobIndex, JobKind, LoggedJob, Name, Span, Tree};

/// The number of jobs running, as the times at which it changes.
pub struct Concurrency(Vec<(f64, usize)>);

/// At one time, ends sort before starts, so that jobs which only touch do not overlap.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    End,
    Start,
}

impl Concurrency {
    pub fn of<'a>(jobs: impl Iterator<Item = &'a LoggedJob>) -> Self {
        let spans = jobs.filter_map(|job| job.span).filter(|span| span.seconds() > 0.0);
        let mut changes: Vec<(f64, Change)> =
            spans.flat_map(|span| [(span.start, Change::Start), (span.end, Change::End)]).collect();
        changes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut running = 0;
        let counts = changes.into_iter().map(|(time, change)| {
            match change {
                Change::Start => running += 1,
                Change::End => running -= 1,
            }
            (time, running)
        });
        Self(counts.collect())
    }

    /// The length of each period between two changes, and how many jobs ran in it.
    fn periods(&self) -> impl DoubleEndedIterator<Item = (f64, usize)> {
        self.0.windows(2).map(|pair| (pair[1].0 - pair[0].0, pair[0].1))
    }

    /// The most that ran at once, for longer than a clock's rounding.
    pub fn peak(&self) -> usize {
        let most = |least| {
            self.periods().filter(|&(seconds, _)| seconds > least).map(|(_, running)| running).max()
        };
        most(CLOCK_TOLERANCE).or_else(|| most(0.0)).unwrap_or(0)
    }

    /// The time for which anything ran.
    pub fn covered(&self) -> f64 {
        self.periods()
            .filter(|&(_, running)| running > 0)
            .fold(0.0, |sum, (seconds, _)| sum + seconds)
    }

    /// The time that would be saved if the slots stayed full to the end, once they began to empty.
    fn tail_loss(&self, slots: usize) -> f64 {
        let full = self.peak().min(slots);
        let tail = self.periods().rev().take_while(|&(_, running)| running < full || full < slots);
        let idle = tail.map(|(seconds, running)| seconds * slots.saturating_sub(running) as f64);
        idle.fold(0.0, |sum, idle| sum + idle) / slots as f64
    }
}

pub struct StageTimes {
    pub job: JobIndex,
    pub span: Option<Span>,
    pub jobs: usize,
    pub work: f64,
    /// The time for which slots stood idle, waiting for the stage to end so that the next could
    /// start, divided among the slots. A stage that no work follows has none.
    pub barrier: f64,
}

pub fn stages(tree: &Tree, slots: usize) -> Vec<StageTimes> {
    let stage_of_make = stage_of_each_make(tree);
    let mut members: HashMap<JobIndex, Vec<&LoggedJob>> = HashMap::default();
    for job in tree.jobs.iter().filter(|job| job.is_work()) {
        if let Some(stage) = stage_of_make[job.make as usize] {
            members.entry(stage).or_default().push(job);
        }
    }
    // Last stage first, since a stage loses time at its barrier only if work follows it.
    let mut has_later_work = vec![false; tree.makes.len()];
    let mut stages = Vec::new();
    for (id, stage) in tree.iter().rev().filter(|(_, job)| is_stage(job)) {
        let members = members.remove(&id).unwrap_or_default();
        let ran = || members.iter().copied().filter(|job| job.ran);
        let jobs = ran().count();
        let slots = tree.builds[tree.make_of(stage).build].slots.unwrap_or(slots);
        let work_follows = &mut has_later_work[stage.make as usize];
        let barrier = if *work_follows { Concurrency::of(ran()).tail_loss(slots) } else { 0.0 };
        *work_follows |= jobs > 0 && stage.kind == JobKind::Stage;
        let work = members.iter().fold(0.0, |sum, job| sum + job.seconds());
        stages.push(StageTimes { job: id, span: stage.span, jobs, work, barrier });
    }
    stages.reverse();
    stages
}

/// A log of one stage, among other logs, is a build and a stage at once.
fn is_stage(job: &LoggedJob) -> bool {
    matches!(job.kind, JobKind::Stage | JobKind::Build) && !job.stage.is_empty()
}

/// For each make, the nearest job above it that stands for a stage.
fn stage_of_each_make(tree: &Tree) -> Vec<Option<JobIndex>> {
    let mut stages = Vec::new();
    for make in &tree.makes {
        let stage = match make.parent {
            Some(parent) if is_stage(&tree[parent]) => Some(parent),
            Some(parent) => stages[tree[parent].make as usize],
            None => None,
        };
        stages.push(stage);
    }
    stages
}

/// The jobs that share a rule, a component or the like.
#[derive(Clone, Copy, Debug, Default)]
pub struct Group {
    pub name: Name,
    pub jobs: usize,
    pub work: f64,
}

/// Most work first. There are none if the log does not say `key`.
pub fn groups(tree: &Tree, key: impl Fn(&LoggedJob) -> Name) -> Vec<Group> {
    let mut groups: HashMap<Name, Group> = HashMap::default();
    for job in tree.jobs.iter().filter(|job| job.is_work()) {
        let group = groups.entry(key(job)).or_insert(Group { name: key(job), ..Group::default() });
        group.jobs += 1;
        group.work += job.seconds();
    }
    let mut groups: Vec<Group> = groups.into_values().collect();
    groups.sort_by(|a, b| b.work.total_cmp(&a.work).then(a.name.cmp(&b.name)));
    if groups.iter().all(|group| group.name.is_empty()) {
        groups.clear();
    }
    groups
}

/// A job's place on a timeline.
#[derive(Clone, Copy)]
pub struct PlacedJob {
    pub id: JobIndex,
    pub span: Span,
    pub lane: usize,
}

/// Puts each wanted job that has times in a lane: the first that is free when it starts.
pub fn lanes(tree: &Tree, wanted: impl Fn(&LoggedJob) -> bool) -> Vec<PlacedJob> {
    let jobs = tree.iter().filter(|(_, job)| wanted(job));
    let mut placed: Vec<_> =
        jobs.filter_map(|(id, job)| Some(PlacedJob { id, span: job.span?, lane: 0 })).collect();
    placed.sort_by(|a, b| a.span.start.total_cmp(&b.span.start));
    let micros = |seconds: f64| (seconds * 1e6).round() as i64;
    // Each busy lane comes after the time at which it will be free.
    let mut busy = BinaryHeap::<Reverse<(i64, usize)>>::new();
    let mut free = BinaryHeap::new();
    for job in &mut placed {
        while let Some(&Reverse((free_at, lane))) = busy.peek()
            && free_at <= micros(job.span.start)
        {
            busy.pop();
            free.push(Reverse(lane));
        }
        job.lane = free.pop().map_or(busy.len(), |Reverse(lane)| lane);
        busy.push(Reverse((micros(job.span.end), job.lane)));
    }
    placed
}
