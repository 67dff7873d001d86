//! A dry run: which jobs a build would run now, and why, in an order in which they could.
//! It cannot know that a job will reproduce its old output, so it may list more than would run.

use std::sync::Arc;

use foldhash::HashSet;

use super::job_log::JobLog;
use super::undeclared::InitialOrder;
use crate::engine::job::sub_make::IdCounters;
use crate::engine::records::JobRecords;
use crate::engine::reporter::Reporter;
use crate::engine::stage::{BuildSettings, Stage};
use crate::graph::JobId;
use crate::log::event::Reason;
use crate::schedule::{JobRange, Limits, PoolLimit};
use crate::support::error::Result;

/// Adds the stage's jobs that would run to `listed`, which holds the earlier stages', and logs them.
pub fn dry_run(
    stage: &Stage,
    settings: &BuildSettings,
    reporter: &Reporter,
    records: &JobRecords,
    ids: &Arc<IdCounters>,
    listed: &mut Vec<JobId>,
) -> Result<()> {
    let graph = &records.context.graph;
    let jobs = JobRange::from(graph.stage(stage.index));
    let conditions =
        records.conditions(jobs, &stage.options.variables, stage.wants_tracing(settings));
    // Only the order is wanted, so the limits do not matter.
    let pools = vec![PoolLimit { size: 1, is_remote: false }; graph.pools.len()];
    let limits = Limits { pools, ..Limits::slots(1) };
    let schedule = InitialOrder::new(records, stage.history, jobs, limits)?.schedule;

    let mut would_run: HashSet<JobId> = listed.iter().copied().collect();
    let mut reasons = Vec::new();
    for job in schedule.dependencies().order() {
        let reason = match records.verdict(job, conditions) {
            _ if stage.options.always => Some(Reason::Forced),
            Reason::UpToDate => rebuilt_input(records, job, &would_run),
            reason => Some(reason),
        };
        if let Some(reason) = reason {
            would_run.insert(job);
            listed.push(job);
            reasons.push((job, reason));
        }
    }
    let is_listed = jobs.map(|job| would_run.contains(&job));
    let mut job_log = JobLog::new(reporter, graph, ids.clone(), stage.make, &is_listed);
    for (job, reason) in reasons {
        job_log.report_not_run(&schedule, job, reason);
    }
    Ok(())
}

/// The first file that the job used last time, and that a job which would run makes.
fn rebuilt_input(records: &JobRecords, job: JobId, would_run: &HashSet<JobId>) -> Option<Reason> {
    let (graph, record) = (&records.context.graph, records.get(job)?);
    let mut files = record.inputs.iter().chain(&record.discovered).map(|used| used.file);
    let file =
        files.find(|&file| graph.producer(file).is_some_and(|it| would_run.contains(&it)))?;
    Some(Reason::InputRebuilt(graph.files[file].into()))
}
