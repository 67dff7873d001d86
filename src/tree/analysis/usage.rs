//! How busy the slots were, and where: by stage, rule and component.
//! Also which components had the failures and warnings, and a timeline's rows.

use std::cmp::Reverse;
use std::collections::binary_heap::{BinaryHeap, PeekMut};

use foldhash::HashMap;

use crate::tree::model::{
    CLOCK_TOLERANCE, DiagnosticSeverity, JobIndex, JobKind, JobStatus, LoggedJob, Name, Span, Tree,
};

/// The number of jobs running, as the times at which it changes.
pub struct Concurrency(Vec<(f64, usize)>);

impl Concurrency {
    pub fn of<'a>(jobs: impl Iterator<Item = &'a LoggedJob>) -> Self {
        let spans = jobs.filter_map(|job| job.span).filter(|span| span.seconds() > 0.0);
        let mut changes: Vec<(f64, usize)> =
            spans.flat_map(|span| [(span.start, 1), (span.end, 0)]).collect();
        changes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut running = 0;
        for (_, starts) in &mut changes {
            running = if *starts == 1 { running + 1 } else { running - 1 };
            *starts = running;
        }
        Self(changes)
    }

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
    // A log of one stage, among other logs, is a build and a stage at once.
    let is_stage = |job: &LoggedJob| {
        matches!(job.kind, JobKind::Stage | JobKind::Build) && !job.stage.is_empty()
    };
    let mut stage_of: Vec<Option<JobIndex>> = Vec::new();
    for make in &tree.makes {
        stage_of.push(make.parent.and_then(|parent| {
            if is_stage(&tree[parent]) {
                Some(parent)
            } else {
                stage_of[tree[parent].make as usize]
            }
        }));
    }
    let mut members: HashMap<JobIndex, Vec<&LoggedJob>> = HashMap::default();
    for job in tree.jobs.iter().filter(|job| job.is_work()) {
        members.entry(stage_of[job.make as usize].unwrap_or(JobIndex::MAX)).or_default().push(job);
    }
    let mut has_later_work = vec![false; tree.makes.len()];
    let all = tree.iter().rev().filter(|(_, job)| is_stage(job));
    let mut stages: Vec<StageTimes> = all
        .map(|(id, job)| {
            let members = members.remove(&id).unwrap_or_default();
            let ran = || members.iter().copied().filter(|job| job.ran);
            let (jobs, later) = (ran().count(), &mut has_later_work[job.make as usize]);
            let slots = tree.builds[tree.make_of(job).build].slots.unwrap_or(slots);
            let barrier = if *later { Concurrency::of(ran()).tail_loss(slots) } else { 0.0 };
            *later |= jobs > 0 && job.kind == JobKind::Stage;
            let work = members.iter().fold(0.0, |sum, job| sum + job.seconds());
            StageTimes { job: id, span: job.span, jobs, work, barrier }
        })
        .collect();
    stages.reverse();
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

/// What went wrong in one configuration of one component.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProblemCounts {
    pub component: Name,
    pub config: Name,
    pub failed: usize,
    pub errors: usize,
    pub warnings: usize,
}

/// Worst first.
pub fn problems(tree: &Tree) -> Vec<ProblemCounts> {
    let mut problems: HashMap<(Name, Name), ProblemCounts> = HashMap::default();
    let failures = tree.with_status(JobStatus::Failed).map(|id| (Some(id), None));
    let diagnostics = tree.diagnostics.iter().map(|found| (found.job, Some(found.severity)));
    for (job, severity) in failures.chain(diagnostics) {
        let (component, config) =
            job.map(|id| (tree[id].owner(tree), tree[id].config)).unwrap_or_default();
        let none_yet = ProblemCounts { component, config, ..ProblemCounts::default() };
        let counts = problems.entry((component, config)).or_insert(none_yet);
        match severity {
            None => counts.failed += 1,
            Some(DiagnosticSeverity::Error) => counts.errors += 1,
            Some(DiagnosticSeverity::Warning) => counts.warnings += 1,
        }
    }
    let mut problems: Vec<ProblemCounts> = problems.into_values().collect();
    problems
        .sort_by_key(|it| (Reverse((it.failed, it.errors, it.warnings)), it.component, it.config));
    problems
}

/// A row of a timeline for each wanted job that has times: the first that is free when it starts.
pub fn lanes(tree: &Tree, wanted: impl Fn(&LoggedJob) -> bool) -> Vec<(JobIndex, Span, usize)> {
    let jobs = tree.iter().filter(|(_, job)| wanted(job));
    let mut placed: Vec<_> = jobs.filter_map(|(id, job)| Some((id, job.span?, 0))).collect();
    placed.sort_by(|a, b| a.1.start.total_cmp(&b.1.start));
    let micros = |seconds: f64| (seconds * 1e6).round() as i64;
    let (mut busy, mut free) = (BinaryHeap::<Reverse<(i64, usize)>>::new(), BinaryHeap::new());
    for (_, span, lane) in &mut placed {
        while let Some(next) = busy.peek_mut().filter(|next| next.0.0 <= micros(span.start)) {
            free.push(Reverse(PeekMut::pop(next).0.1));
        }
        *lane = free.pop().map_or(busy.len(), |Reverse(lane)| lane);
        busy.push(Reverse((micros(span.end), *lane)));
    }
    placed
}
