//! Gets the makefiles up to date, and reads them back for the engine.
//! They are planned afresh only if something that the last plan looked at has changed.

use std::fs::File;

use serde::{Deserialize, Serialize};

use super::{Extent, Goals, News, Request, clean, find_engine, stages};
use crate::config::Engine;
use crate::engine::context::BuildContext;
use crate::exec::memory;
use crate::export::recipe;
use crate::frontend::plan;
use crate::graph::{FileId, Graph, makefile};
use crate::store::disk::{Digest, Disk, Table, Untouched};
use crate::store::guard::Permit;
use crate::store::lock::Lock;
use crate::store::stale;
use crate::store::state::{PlanStamp, Record, State};
use crate::support::error::{IoContext, Result};
use crate::support::paths::{self, OWN_FOLDER, Root};
use crate::support::stat::{Moment, Signature};
use crate::support::watch::Watch;

/// With fewer, what the readers used is not worth the time that it takes to hand back.
const MANY_JOBS: usize = 20_000;

/// A graph, and a disk that has just been observed.
pub struct Prepared {
    pub context: BuildContext,
    pub state: State,
    /// For each job, the programs that it names.
    pub tools: Vec<Vec<FileId>>,
    pub engine: Option<Engine>,
}

/// What planning gives that the makefiles do not hold.
#[derive(Deserialize, Serialize)]
struct Extra {
    stages: Vec<String>,
    engine: Option<Engine>,
    warnings: Vec<String>,
    /// Whose records in the state are likely to be those of the makefiles' jobs.
    claims: Vec<u64>,
}

pub fn prepare(request: &Request, goals: &Goals, lock: &Lock, news: &mut News) -> Result<Prepared> {
    let (mut state, mut table, damage) = State::open()?;
    news.warnings.extend(damage);
    let stamp = state
        .stamp()
        .filter(|stamp| {
            stamp.request == request.fingerprint && stamp.seen.still_holds(&request.root)
        })
        // Only planning can tell whether a recipe's name is that of a source.
        .filter(|_| request.recipe.is_none());
    if let Some(extra) = stamp.and_then(|stamp| serde_json::from_str::<Extra>(&stamp.extra).ok()) {
        check_request(request, goals, &extra.stages, extra.engine.as_ref())?;
        let prepared = read_back(request, lock, &extra, state, table)?;
        if !lacks_a_source(&prepared.context) {
            news.warnings.extend(extra.warnings);
            return Ok(prepared);
        }
        // Only planning knows where the file was named.
        (state, table) = (prepared.state, prepared.context.disk.into_table());
    }
    let (mut extra, table) = plan_and_write(request, goals, lock, &mut state, table, news)?;
    news.warnings.extend(extra.warnings.iter().cloned());
    if request.extent == Extent::Makefiles {
        // Nothing will run, so none need be read.
        extra.stages.clear();
    } else {
        memory::release();
    }
    read_back(request, lock, &extra, state, table)
}

/// Finds what is wrong with the command line before anything is written.
fn check_request(
    request: &Request,
    goals: &Goals,
    stages: &[String],
    engine: Option<&Engine>,
) -> Result<()> {
    goals.reach(stages).and_then(|_| stages::check_options(request, engine))
}

fn lacks_a_source(BuildContext { graph, disk, .. }: &BuildContext) -> bool {
    let table = disk.read();
    let is_missing =
        |file| table.digest(file) == Digest::ABSENT && Signature::of(&graph.files[file]).is_none();
    graph
        .sources()
        .into_iter()
        .any(|file| is_missing(file) && graph.maker(&graph.files[file]).is_none())
}

fn plan_and_write(
    request: &Request,
    goals: &Goals,
    lock: &Lock,
    state: &mut State,
    mut table: Table,
    news: &mut News,
) -> Result<(Extra, Table)> {
    let (watch, start) = (Watch::new(&request.root), Moment::now(&lock.file));
    let loaded = (request.load)(&watch)?;
    news.errors.extend(loaded.errors.iter().map(ToString::to_string));
    let engine = find_engine(request, &loaded)?;
    check_request(request, goals, &loaded.library.stages.names, engine.as_ref())?;
    let mut plan = plan::plan(&loaded, &request.root, &watch, &table.files)?;
    let claims = clean::claims(&loaded);
    drop(loaded);
    if plan.graph.jobs().len() > MANY_JOBS {
        memory::release();
    }
    plan.check_sources()?;

    request.recipe.iter().try_for_each(|path| recipe::check_name(path, &plan.graph, &watch))?;
    let obsolete = clean::obsolete(&plan.graph, state, &claims);
    plan.select(&request.targets)?;
    let written = write(request, &plan.graph)?;
    let claims = claims.into_iter().filter(|_| request.targets.is_empty()).collect();
    let extra =
        Extra { stages: plan.graph.stages.clone(), engine, warnings: plan.warnings, claims };
    table.files = plan.graph.files;
    if request.extent != Extent::Build {
        return Ok((extra, table));
    }
    let disk =
        Disk::new(table, lock.file.try_clone().cannot("open", OWN_FOLDER)?, &plan.graph.policies)?;
    clean::sweep(obsolete, &disk, state, news)?;
    let mut table = disk.into_table();

    if let Some(mut seen) = watch.finish().settled_by(start) {
        seen.paths.extend(written.into_iter().map(|path| (path.clone(), Signature::of(&path))));
        let extra = serde_json::to_string(&extra).unwrap_or_default();
        state.set_stamp(&mut table, PlanStamp { request: request.fingerprint, seen, extra })?;
    }
    Ok((extra, table))
}

/// Returns the names of the files.
fn write(request: &Request, graph: &Graph) -> Result<Vec<String>> {
    let base = &request.base;
    let mut paths: Vec<String> =
        graph.stages.iter().map(|stage| makefile::stage_path(base, stage)).collect();
    paths.push(base.clone());
    let permits: Vec<Permit> =
        paths.iter().map(|path| permit(&request.root, path)).collect::<Result<_>>()?;
    let sbs = paths::own_program()?;
    for (stage, permit) in permits[..graph.stages.len()].iter().enumerate() {
        permit.write(|out| makefile::stage(graph, stage, &sbs, out))?;
    }
    permits[graph.stages.len()].write_bytes(makefile::base(&graph.stages, base, &request.root))?;
    Ok(paths)
}

/// `-m Makefile` must not cost the user their own.
fn permit(root: &Root, path: &str) -> Result<Permit> {
    Permit::in_format(root.on_disk(path), makefile::is_ours)
        .map_err(|error| error.help("give -m another name, or remove it"))
}

fn read_back(
    request: &Request,
    lock: &Lock,
    extra: &Extra,
    state: State,
    mut table: Table,
) -> Result<Prepared> {
    let is_needed = request.extent != Extent::Makefiles;
    let read = || -> Result<Graph> {
        let mut graph = Graph::with_files(table.files.clone());
        for stage in &extra.stages {
            let path = makefile::stage_path(&request.base, stage);
            makefile::read(&mut graph, File::open(&path).cannot("read", &path)?, &path)?;
        }
        Ok(graph)
    };
    // Looking at files is half of an idle build, and the state knows which without the graph.
    let (mut graph, mut untouched) = (Ok(Graph::default()), Untouched::default());
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| {
            let records = state.records().map(|(_, record)| record);
            let ours = records.filter(|record| is_needed && extra.claims.contains(&record.claim));
            untouched = table.untouched(ours.flat_map(Record::known).map(|known| known.file));
        });
        graph = read();
    });
    let graph = graph?;
    table.files = graph.files.clone();
    let disk =
        Disk::new(table, lock.file.try_clone().cannot("open", OWN_FOLDER)?, &graph.policies)?;
    let context = BuildContext::new(request.root.clone(), graph, disk);
    let tools = context.tools();
    if is_needed {
        stale::refresh(&context, &state, &tools, 0..tools.len(), &untouched);
    }
    Ok(Prepared { context, state, tools, engine: extra.engine.clone() })
}
