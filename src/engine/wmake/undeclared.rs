//! Makes a stage's schedule: the declared order, and the edges known of before any job runs.
//! Those come from an earlier stage's depfiles, from history, and from the jobs' last runs.

use foldhash::{HashMap, HashSet};

use crate::engine::context::BuildContext;
use crate::engine::records::JobRecords;
use crate::graph::{FileId, Graph, JobId};
use crate::schedule::{JobRange, JobSpec, Limits, Schedule};
use crate::store::depfile;
use crate::store::history::{History, LearnedEdge};
use crate::support::error::{Error, Result};

pub struct InitialOrder<'a> {
    pub schedule: Schedule,
    /// The edges that an earlier stage worked out, which are as good as declared.
    pub predicted: HashSet<(JobId, JobId)>,
    /// History's edges that would form a cycle.
    pub dropped: Vec<&'a LearnedEdge>,
}

impl<'a> InitialOrder<'a> {
    pub fn new(
        records: &JobRecords,
        history: &'a History,
        jobs: JobRange,
        limits: Limits,
    ) -> Result<Self> {
        let graph = &records.context.graph;
        let specs = jobs.map(|job| {
            let mut needs: Vec<JobId> = graph.needs(job).filter(|&it| jobs.contains(it)).collect();
            needs.sort_unstable();
            needs.dedup();
            let memory = history.job(graph.name(job)).map_or(0, |entry| entry.peak_kib);
            JobSpec { needs, seconds: 0.0, pool: graph.pool_of(job), memory }
        });
        let mut schedule = Schedule::new(specs, limits);
        let predicted = add_predicted(&mut schedule, &records.context)?;
        let dropped = add_from_history(&mut schedule, graph, history);
        add_from_last_runs(&mut schedule, records);
        Ok(Self { schedule, predicted, dropped })
    }
}

/// The one of `jobs` that has this output.
pub fn job_named(graph: &Graph, jobs: JobRange, name: &str) -> Option<JobId> {
    graph.producer(graph.files.find(name)?).filter(|&job| jobs.contains(job))
}

fn add_predicted(
    schedule: &mut Schedule,
    context: &BuildContext,
) -> Result<HashSet<(JobId, JobId)>> {
    let (BuildContext { root, graph, .. }, jobs) = (context, schedule.jobs());
    let (mut certain, mut likely) = (Vec::new(), Vec::new());
    for job in jobs.iter().filter(|&job| graph[job].early_depfile.is_some()) {
        let makers = depfile::expected_makers(root, graph, &graph[job]);
        let edge_to = |need: JobId| jobs.contains(need).then_some((job, need));
        certain.extend(makers.certain.into_iter().filter_map(edge_to));
        likely.extend(makers.likely.into_iter().filter_map(edge_to));
    }
    let mut predicted = HashSet::default();
    for (job, need) in certain {
        if !schedule.learn_edge(job, need) {
            return Err(include_cycle(schedule, graph, job, need));
        }
        predicted.insert((job, need));
    }
    for (job, need) in likely {
        if schedule.learn_edge(job, need) {
            predicted.insert((job, need));
        }
    }
    Ok(predicted)
}

fn include_cycle(schedule: &Schedule, graph: &Graph, job: JobId, need: JobId) -> Error {
    let cycle =
        [job].into_iter().chain(schedule.dependencies().chain(need, job).unwrap_or_default());
    let mut targets: Vec<&str> = cycle.map(|job| graph[job].owner.target.as_str()).collect();
    // A target has several jobs in a row.
    targets.dedup();
    if let [only] = targets[..] {
        targets.push(only);
    }
    Error::new(format!("targets include each other in a cycle: {}", targets.join(" -> ")))
}

/// Gives the edges that cannot be added.
fn add_from_history<'a>(
    schedule: &mut Schedule,
    graph: &Graph,
    history: &'a History,
) -> Vec<&'a LearnedEdge> {
    let jobs = schedule.jobs();
    let find = |name| job_named(graph, jobs, name);
    let mut edges: Vec<_> = history
        .edges()
        .filter_map(|edge| Some((find(&edge.job)?, find(&edge.needs)?, edge)))
        .collect();
    // Where two edges disagree, the one that follows serial order stays.
    edges.sort_by_key(|&(job, need, _)| need > job);
    let mut dropped = Vec::new();
    for (job, need, edge) in edges {
        if !schedule.learn_edge(job, need) {
            dropped.push(edge);
        }
    }
    dropped
}

/// What each job used when it last ran is likely to be wanted again.
fn add_from_last_runs(schedule: &mut Schedule, records: &JobRecords) {
    let (graph, jobs) = (&records.context.graph, schedule.jobs());
    let mut byproduct_writers = HashMap::<FileId, JobId>::default();
    for job in jobs.iter() {
        for byproduct in records.get(job).into_iter().flat_map(|record| &record.byproducts) {
            byproduct_writers.insert(byproduct.file, job);
        }
    }
    let mut edges = Vec::new();
    for job in jobs.iter() {
        let discovered = records.get(job).into_iter().flat_map(|record| &record.discovered);
        for file in discovered.map(|used| used.file).chain(records.tools(job).iter().copied()) {
            let producer = graph.producer(file).filter(|&producer| jobs.contains(producer));
            let earlier_writer = || byproduct_writers.get(&file).copied().filter(|&it| it < job);
            if let Some(need) = producer.or_else(earlier_writer).filter(|&need| need != job) {
                edges.push((job, need));
            }
        }
    }
    edges.sort_by_key(|&(job, need)| need > job);
    for (job, need) in edges {
        schedule.learn_edge(job, need);
    }
}
