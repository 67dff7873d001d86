//! Gets the makefiles up to date, reads them back for the engine, and looks at the jobs' files.
//! The project is planned afresh only if something that the last plan looked at has changed.

use std::hash::BuildHasher;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3DefaultBuilder;

use super::goals::Goals;
use super::messages::PendingMessages;
use super::obsolete::{self, ObsoleteOutputs, open_disk};
use super::request::{BuildRequest, RunMode};
use super::{makefiles, stage_options};
use crate::config::Engine;
use crate::engine::context::BuildContext;
use crate::engine::tools;
use crate::exec::memory;
use crate::export::recipe;
use crate::frontend::plan;
use crate::frontend::project::tracing::Tracing;
use crate::graph::{FileId, Graph};
use crate::store::digest::Digest;
use crate::store::lock::Lock;
use crate::store::stale;
use crate::store::state::{PlanStamp, Record, State};
use crate::store::table::{FileTable, UnchangedFiles};
use crate::support::error::Result;
use crate::support::paths::Root;
use crate::support::stat::{FileSystemTime, Signature};
use crate::support::watch::{PlanInputs, Watch};

/// With fewer, what the readers used is not worth the time that it takes to hand back.
const MANY_JOBS: usize = 20_000;

/// A graph, and a disk that has just been observed.
pub struct PreparedBuild {
    pub context: BuildContext,
    pub state: State,
    /// For each job, the programs that it names.
    pub tools: Vec<Vec<FileId>>,
    pub engine: Option<Engine>,
    pub tracing: Tracing,
}

/// What planning gives that the makefiles do not hold.
#[derive(Deserialize, Serialize)]
struct PlanSummary {
    stages: Vec<String>,
    engine: Option<Engine>,
    #[serde(default)]
    tracing: Tracing,
    warnings: Vec<String>,
    /// Whose records in the state are likely to be those of the makefiles' jobs.
    config_ids: Vec<u64>,
}

pub fn prepare(
    request: &BuildRequest,
    goals: &Goals,
    lock: &Lock,
    messages: &mut PendingMessages,
) -> Result<PreparedBuild> {
    let (mut state, mut table) = obsolete::open_state(&request.root, messages)?;
    if request.mode == RunMode::Makefiles {
        makefiles::permit(&request.root, &request.base)?;
    }
    if let Some(summary) = reusable_plan(request, &state) {
        check_request(request, goals, &summary.stages, summary.engine.as_ref())?;
        let prepared = read_back(request, lock, &summary, state, table)?;
        if !lacks_a_source(&prepared.context) {
            messages.warnings.extend(summary.warnings);
            return Ok(prepared);
        }
        // Only planning knows where the file was named.
        (state, table) = (prepared.state, prepared.context.disk.into_table());
    }
    let (mut summary, table) = plan_and_write(request, goals, lock, &mut state, table, messages)?;
    messages.warnings.extend(summary.warnings.iter().cloned());
    if request.mode == RunMode::Makefiles {
        // Nothing will run, so none need be read.
        summary.stages.clear();
    } else {
        memory::return_freed_memory();
    }
    read_back(request, lock, &summary, state, table)
}

/// What the last plan gave, if planning now would give the same.
fn reusable_plan(request: &BuildRequest, state: &State) -> Option<PlanSummary> {
    let stamp = state.stamp()?;
    // Only planning can tell whether a recipe's name is that of a job's file.
    if request.recipe.is_some() {
        return None;
    }
    let summary: PlanSummary = serde_json::from_str(&stamp.summary).ok()?;
    let holds = stamp.request == request_digest(request, &summary.stages)
        && stamp.seen.is_unchanged(&request.root);
    holds.then_some(summary)
}

/// The jobs' environment counts too, since planning asks the linker in it.
fn request_digest(request: &BuildRequest, stages: &[String]) -> u64 {
    let environments = stage_options::environments(request, stages);
    Xxh3DefaultBuilder.hash_one((request.fingerprint(), environments))
}

/// Finds what is wrong with the command line before anything is written.
fn check_request(
    request: &BuildRequest,
    goals: &Goals,
    stages: &[String],
    engine: Option<&Engine>,
) -> Result<()> {
    goals.stages_to_run(stages)?;
    stage_options::check_options(request, engine)
}

fn lacks_a_source(BuildContext { root, graph, disk, .. }: &BuildContext) -> bool {
    let table = disk.read();
    let table = &*table;
    let is_missing_source = |file| {
        table.digest(file) == Digest::ABSENT
            && graph.producer(file).is_none()
            && graph.producer_of_path(&graph.files[file]).is_none()
            && Signature::at(root.on_disk(&graph.files[file])).is_none()
    };
    let jobs = graph.jobs().par_iter().with_min_len(1024);
    jobs.any(|job| job.prerequisites().any(is_missing_source))
}

fn plan_and_write(
    request: &BuildRequest,
    goals: &Goals,
    lock: &Lock,
    state: &mut State,
    mut table: FileTable,
    messages: &mut PendingMessages,
) -> Result<(PlanSummary, FileTable)> {
    let root = &request.root;
    let (watch, start) = (Watch::new(root), FileSystemTime::now(&lock.file));
    let loaded = request.project.load(&watch)?;
    messages.errors.extend(loaded.errors.iter().map(ToString::to_string));
    let engine = stage_options::find_engine(request, &loaded)?;
    check_request(request, goals, &loaded.library.stages.names, engine.as_ref())?;

    let config_ids = obsolete::config_ids(&loaded);
    table = obsolete::hide_outputs(&watch, state, table, &config_ids, lock)?;
    let environments = stage_options::environments(request, &loaded.library.stages.names);
    let mut plan = plan::plan_in(&environments, &loaded, root, &watch, &table.files)?;
    let tracing = loaded.builds.first().map(|(_, it)| it.tracing.clone()).unwrap_or_default();
    drop(loaded);
    if plan.graph.jobs().len() > MANY_JOBS {
        memory::return_freed_memory();
    }

    table.files = plan.graph.files.clone();
    let disk = open_disk(root, table, lock, &plan.graph.policies)?;
    let mut obsolete = ObsoleteOutputs::find(&plan.graph, state, &config_ids);
    let builds = request.mode == RunMode::Build;
    // A bad project removes nothing, unless the file that makes it bad is one of these.
    if builds && obsolete.feeds_a_job(root) {
        std::mem::take(&mut obsolete).remove(&plan.graph, &disk, state, messages)?;
    }
    plan.check_sources()?;
    if let Some(path) = &request.recipe {
        recipe::check_name(path, &plan.graph, &watch)?;
    }
    plan.select(&request.targets)?;

    let written = makefiles::write(request, &plan.graph, &mut plan.warnings, messages)?;
    let summary = PlanSummary {
        stages: plan.graph.stages.clone(),
        engine,
        tracing,
        warnings: plan.warnings,
        config_ids: if request.targets.is_empty() {
            Vec::from_iter(config_ids)
        } else {
            Vec::new()
        },
    };
    if !builds {
        return Ok((summary, disk.into_table()));
    }
    obsolete.remove(&plan.graph, &disk, state, messages)?;
    obsolete::note_shared_jobs(&plan.graph, &disk, state)?;
    let mut table = disk.into_table();
    if let Some(seen) = watch.finish().into_reusable(root, start) {
        state.set_stamp(&mut table, stamp(request, &summary, seen, written))?;
    }
    Ok((summary, table))
}

/// The plan holds while what planning saw, and the makefiles that it wrote, stay as they are.
fn stamp(
    request: &BuildRequest,
    summary: &PlanSummary,
    mut seen: PlanInputs,
    written: Vec<String>,
) -> PlanStamp {
    for path in written {
        let signature = Signature::at(request.root.on_disk(&path));
        seen.paths.insert(path, signature);
    }
    let extra = serde_json::to_string(summary).unwrap_or_default();
    PlanStamp { request: request_digest(request, &summary.stages), seen, summary: extra }
}

fn read_back(
    request: &BuildRequest,
    lock: &Lock,
    summary: &PlanSummary,
    state: State,
    mut table: FileTable,
) -> Result<PreparedBuild> {
    let (root, needs_files) = (&request.root, request.mode != RunMode::Makefiles);
    // Looking at files is half of an idle build, and the state knows which without the graph.
    let (mut graph, mut unchanged) = (Ok(Graph::default()), UnchangedFiles::default());
    rayon::in_place_scope(|scope| {
        if needs_files {
            scope.spawn(|_| unchanged = unchanged_files(root, &state, &table, &summary.config_ids));
        }
        graph = makefiles::read(request, &summary.stages, table.files.clone());
    });
    let graph = graph?;
    table.files = graph.files.clone();
    let disk = open_disk(root, table, lock, &graph.policies)?;
    let environments = stage_options::environments(request, &graph.stages);
    let context = BuildContext::new(root.clone(), graph, disk, environments);
    let tools = tools::of_each_job(&context);
    if needs_files {
        stale::refresh(&context.graph, &context.disk, &state, &tools, 0..tools.len(), &unchanged);
    }
    Ok(PreparedBuild {
        context,
        state,
        tools,
        engine: summary.engine.clone(),
        tracing: summary.tracing.clone(),
    })
}

fn unchanged_files(
    root: &Root,
    state: &State,
    table: &FileTable,
    config_ids: &[u64],
) -> UnchangedFiles {
    let records = state.records().map(|(_, record)| record);
    let ours = records.filter(|record| config_ids.contains(&record.config_id));
    table.unchanged(root, ours.flat_map(Record::checked_files).map(|known| known.file))
}
