//! Gets the makefiles up to date, and reads them back for the engine.
//! They are planned afresh only if something that the last plan looked at has changed.

use std::fs::{self, File};
use std::io::Write;

use serde::{Deserialize, Serialize};

use super::obsolete::{self, Obsolete};
use super::{DEFAULT_BASE, Extent, Goals, News, Request, find_engine, stages};
use crate::config::Engine;
use crate::engine::context::BuildContext;
use crate::exec::memory;
use crate::export::recipe;
use crate::frontend::plan;
use crate::graph::{FileId, Graph, makefile};
use crate::store::disk::{Digest, Disk, Table, Untouched};
use crate::store::guard::{self, Permit};
use crate::store::lock::Lock;
use crate::store::stale;
use crate::store::state::{PlanStamp, Record, State};
use crate::support::error::{IoContext, Result};
use crate::support::paths::{self, Root};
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
    let (mut state, mut table) = obsolete::open_state(&request.root, news)?;
    if request.extent == Extent::Makefiles {
        permit(&request.root, &request.base)?;
    }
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

fn lacks_a_source(BuildContext { root, graph, disk, .. }: &BuildContext) -> bool {
    let table = disk.read();
    let is_missing = |file| {
        table.digest(file) == Digest::ABSENT
            && Signature::at(root.on_disk(&graph.files[file])).is_none()
    };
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
    let (root, claims) = (&request.root, obsolete::claims(&loaded));
    table = obsolete::hide_outputs(&watch, state, table, &claims, lock)?;
    let mut plan = plan::plan(&loaded, root, &watch, &table.files)?;
    drop(loaded);
    if plan.graph.jobs().len() > MANY_JOBS {
        memory::release();
    }
    table.files = plan.graph.files.clone();
    let disk = open_disk(root, table, lock, &plan.graph)?;
    let mut obsolete = Obsolete::find(&plan.graph, state, &claims);
    let builds = request.extent == Extent::Build;
    // A bad project removes nothing, unless the file that makes it bad is one of these.
    if builds && obsolete.feeds_a_job(root) {
        std::mem::take(&mut obsolete).remove(&plan.graph, &disk, state, news)?;
    }
    plan.check_sources()?;
    if let Some(path) = &request.recipe {
        recipe::check_name(path, &plan.graph, &watch)?;
    }
    plan.select(&request.targets)?;
    let written = write(request, &plan.graph, &mut plan.warnings, news)?;
    let claims = claims.into_iter().filter(|_| request.targets.is_empty()).collect();
    let extra =
        Extra { stages: plan.graph.stages.clone(), engine, warnings: plan.warnings, claims };
    if !builds {
        return Ok((extra, disk.into_table()));
    }
    obsolete.remove(&plan.graph, &disk, state, news)?;
    let mut table = disk.into_table();

    if let Some(mut seen) = watch.finish().settled_by(root, start) {
        for path in written {
            let signature = Signature::at(root.on_disk(&path));
            seen.paths.insert(path, signature);
        }
        let extra = serde_json::to_string(&extra).unwrap_or_default();
        state.set_stamp(&mut table, PlanStamp { request: request.fingerprint, seen, extra })?;
    }
    Ok((extra, table))
}

fn open_disk(root: &Root, table: Table, lock: &Lock, graph: &Graph) -> Result<Disk> {
    let clock = lock.file.try_clone().cannot("open", root.own_folder())?;
    Disk::new(root, table, clock, &graph.policies)
}

/// Returns the names of the files. `warnings` are those that hold for as long as the plan does.
fn write(
    request: &Request,
    graph: &Graph,
    warnings: &mut Vec<String>,
    news: &mut News,
) -> Result<Vec<String>> {
    let (root, base) = (&request.root, &request.base);
    let has_our_base = root.on_disk(base).exists() && permit(root, base).is_ok();
    let mut names: Vec<String> =
        graph.stages.iter().map(|stage| makefile::stage_path(base, stage)).collect();
    let mut permits = Vec::new();
    for name in &names {
        // Beside a base that `sbs` wrote, whatever has a stage's name in the build folder is damage.
        if has_our_base && root.in_build(name) && permit(root, name).is_err() {
            news.warnings.extend(guard::keep(root, name)?.map(|kept| kept.to_string()));
        }
        permits.push(permit(root, name)?);
    }
    let base_permit = match permit(root, base) {
        Ok(permit) => Some(permit),
        // No engine needs the base, and the user has not asked for this name.
        Err(_) if base == DEFAULT_BASE => {
            warnings.push(format!(
                "{base} is not one that sbs wrote, and stays; -m gives the makefiles another name"
            ));
            None
        }
        Err(error) => return Err(error),
    };

    names.push(base.clone());
    for (name, permit) in names.iter().zip(permits.iter().chain(&base_permit)) {
        if fs::read(permit.path()).is_ok_and(|text| guard::shows_an_edit(&text)) {
            news.warnings.extend(guard::keep(root, name)?.map(|kept| kept.to_string()));
        }
    }
    let sbs = paths::own_program()?;
    for (stage, permit) in permits.iter().enumerate() {
        let fill = |mut out: &mut dyn Write| makefile::stage(graph, stage, &sbs, &mut out);
        permit.write(|out| guard::write_with_checksum(out, fill))?;
    }
    if let Some(permit) = base_permit {
        let text = makefile::base(&graph.stages, base, root);
        permit
            .write(|out| guard::write_with_checksum(out, |out| out.write_all(text.as_bytes())))?;
    }
    Ok(names)
}

/// `-m Makefile` must not cost the user their own.
fn permit(root: &Root, name: &str) -> Result<Permit> {
    Permit::in_format(root.on_disk(name), makefile::is_ours)
        .map_err(|error| error.help("give -m another name, or remove it"))
}

fn read_back(
    request: &Request,
    lock: &Lock,
    extra: &Extra,
    state: State,
    mut table: Table,
) -> Result<Prepared> {
    let (root, is_needed) = (&request.root, request.extent != Extent::Makefiles);
    let read = || -> Result<Graph> {
        let mut graph = Graph::with_files(table.files.clone());
        for stage in &extra.stages {
            let path = makefile::stage_path(&request.base, stage);
            makefile::read(
                &mut graph,
                File::open(request.root.on_disk(&path)).cannot("read", &path)?,
                &path,
            )?;
        }
        Ok(graph)
    };
    // Looking at files is half of an idle build, and the state knows which without the graph.
    let (mut graph, mut untouched) = (Ok(Graph::default()), Untouched::default());
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| {
            let records = state.records().map(|(_, record)| record);
            let ours = records.filter(|record| is_needed && extra.claims.contains(&record.claim));
            untouched = table.untouched(root, ours.flat_map(Record::known).map(|known| known.file));
        });
        graph = read();
    });
    let graph = graph?;
    table.files = graph.files.clone();
    let disk = open_disk(&request.root, table, lock, &graph)?;
    let context = BuildContext::new(request.root.clone(), graph, disk);
    let tools = context.tools();
    if is_needed {
        stale::refresh(&context.graph, &context.disk, &state, &tools, 0..tools.len(), &untouched);
    }
    Ok(Prepared { context, state, tools, engine: extra.engine.clone() })
}
