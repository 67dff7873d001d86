//! A dry run: which jobs a build would run now, and why, in an order in which they could.
//! It cannot know that a job will reproduce its old output, so it may list more than would run.

use foldhash::HashSet;

use super::ledger::Ledger;
use super::survey::{Survey, Tasks};
use crate::engine::session::{Session, Stage};
use crate::graph::JobId;
use crate::log::event::Reason;
use crate::support::error::Result;

/// Adds the stage's jobs that would run to `listed`, which holds the earlier stages', and logs them.
pub fn run(session: &Session, stage: &Stage, listed: &mut Vec<JobId>) -> Result<()> {
    let graph = &session.context.graph;
    let tasks = Tasks(graph.stage(stage.index));
    let Survey { schedule, .. } =
        Survey::new(session, stage, tasks.clone(), vec![true; tasks.count()])?;
    let mut would_run: HashSet<JobId> = listed.iter().copied().collect();
    let mut reasons = Vec::new();
    for task in schedule.order() {
        let id = tasks.job(task);
        let record = session.state.record(graph[id].key());
        let mut used =
            record.into_iter().flat_map(|record| record.inputs.iter().chain(&record.discovered));
        let rebuilt = used
            .find(|known| graph.producer(known.file).is_some_and(|job| would_run.contains(&job)));
        let reason = match (session.verdict(id), rebuilt) {
            _ if stage.options.always => Reason::Forced,
            (Reason::UpToDate, Some(input)) => Reason::InputRebuilt(graph.files[input.file].into()),
            (Reason::UpToDate, None) => continue,
            (reason, _) => reason,
        };
        would_run.insert(id);
        listed.push(id);
        reasons.push((task, reason));
    }
    let is_listed = (0..tasks.count()).map(|task| would_run.contains(&tasks.job(task)));
    let mut ledger = Ledger::new(tasks.clone(), stage.make, is_listed);
    reasons.into_iter().for_each(|(task, reason)| ledger.pass(session, &schedule, task, reason));
    Ok(())
}
