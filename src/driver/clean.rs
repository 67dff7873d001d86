//! Removes what builds have made: on request, and when no rule makes it any more.
//! A file that may be the user's goes only if it is still as a job left it.

use std::fs;

use foldhash::{HashMap, HashSet};

use super::{DEFAULT_BASE, Extent, Goals, News, Request, stages};
use crate::engine::job::remove;
use crate::frontend::plan;
use crate::frontend::project::Loaded;
use crate::graph::{FileId, Graph};
use crate::store::disk::Disk;
use crate::store::lock::Lock;
use crate::store::state::{self, FileDigest, Record, State};
use crate::support::error::{IoContext, Result};
use crate::support::paths::{self, OWN_FOLDER};
use crate::support::watch::Watch;

/// Files to remove if they are unchanged, and records to forget.
#[derive(Default)]
pub struct Removals {
    files: Vec<FileDigest>,
    records: Vec<FileId>,
}

pub fn claims(loaded: &Loaded) -> HashSet<u64> {
    let whole = loaded.builds.iter().filter(|_| !loaded.is_partial);
    whole.map(|(config, _)| state::claim(&loaded.identity, &config.name)).collect()
}

fn made(record: &Record) -> impl Iterator<Item = FileDigest> {
    record.outputs.iter().chain(&record.byproducts).copied()
}

/// What these configurations of this project once made, and the whole graph neither makes nor needs.
pub fn obsolete(graph: &Graph, state: &State, claims: &HashSet<u64>) -> Removals {
    let mut litter = Removals::default();
    for (key, record) in state.records().filter(|(_, record)| claims.contains(&record.claim)) {
        if graph.producer(key).is_some_and(|job| graph[job].key() == key) {
            litter.files.extend(&record.outputs);
        } else {
            litter.files.extend(made(record));
            litter.records.push(key);
        }
    }
    let needed: HashSet<FileId> = graph
        .sources()
        .into_iter()
        .chain(graph.jobs().iter().filter_map(|job| job.depfile))
        .collect();
    litter
        .files
        .retain(|known| graph.producer(known.file).is_none() && !needed.contains(&known.file));
    litter
}

pub fn sweep(litter: Removals, disk: &Disk, state: &mut State, news: &mut News) -> Result<()> {
    for known in litter.files.into_iter().filter(|known| disk.observe(known.file) == known.digest) {
        discard(&disk.read().files[known.file], news)?;
    }
    news.removed.sort();
    state.forget(&mut disk.write(), &litter.records)
}

/// Removes a file, and the folders within the build folder that this leaves empty.
fn discard(path: &str, news: &mut News) -> Result<()> {
    if remove(path).cannot("remove", path)? {
        news.removed.push(path.into());
    }
    let _ = paths::ancestors(path)
        .take_while(|folder| paths::in_build(folder))
        .try_for_each(fs::remove_dir);
    Ok(())
}

/// Carries out the clean goals.
pub fn run(request: &Request, goals: &Goals, lock: &Lock, news: &mut News) -> Result<()> {
    let (mut state, mut table, damage) = State::open()?;
    news.warnings.extend(damage);
    let watch = Watch::new(&request.root);
    let loaded = (request.load)(&watch)?;
    news.errors.extend(loaded.errors.iter().map(ToString::to_string));
    goals.reach(&loaded.library.stages.names)?;
    let mut plan = plan::plan(&loaded, &request.root, &watch, &table.files)?;
    let sources: HashSet<FileId> = plan.graph.sources().into_iter().collect();
    if !request.targets.is_empty() {
        plan.select(&request.targets)?;
    }
    if request.extent != Extent::Build {
        news.warnings.push("nothing is cleaned with -n or --dry-run".into());
        return Ok(());
    }
    let graph = &plan.graph;
    table.files = graph.files.clone();
    let disk =
        Disk::new(table, lock.file.try_clone().cannot("open", OWN_FOLDER)?, &graph.policies)?;
    let is_wanted = |is_export| if is_export { goals.cleans_exports } else { goals.cleans_outputs };

    let claims = claims(&loaded);
    let mut litter = Removals::default();
    for (key, record) in state.records().filter(|(_, record)| is_wanted(record.is_export)) {
        if graph.producer(key).is_some()
            || request.targets.is_empty() && claims.contains(&record.claim)
        {
            litter.files.extend(made(record).filter(|known| !sources.contains(&known.file)));
            litter.records.push(key);
        }
    }
    let recorded: HashMap<FileId, _> =
        litter.files.iter().map(|known| (known.file, known.digest)).collect();
    for job in graph.jobs().iter().filter(|job| is_wanted(graph.is_export(job))) {
        for &file in job.products().iter().chain(&job.depfile).chain(&job.side_effects) {
            let path = &graph.files[file];
            if paths::in_build(path) {
                discard(path, news)?;
            } else if paths::on_disk(path).exists()
                && recorded.get(&file) != Some(&disk.observe(file))
            {
                news.warnings.push(format!("{path} stays, since it is not as a build left it"));
            }
        }
    }
    sweep(litter, &disk, &mut state, news)?;

    if !(goals.cleans_exports && goals.cleans_outputs) || state.records().next().is_some() {
        return state.close(&mut disk.write());
    }
    // Nothing is left in the build folder for the files that `sbs` named itself to describe.
    let stages = graph.stages.iter().flat_map(|stage| stages::default_files(stage));
    let own = fs::read_dir(OWN_FOLDER)
        .into_iter()
        .flatten()
        .flatten()
        .filter(|entry| entry.file_name() != "lock");
    let own = own.map(|entry| entry.path().to_string_lossy().into_owned());
    let mut all = stages.chain([DEFAULT_BASE.into(), format!("{DEFAULT_BASE}.anno")]).chain(own);
    all.try_for_each(|path| remove(&path).map(drop).cannot("remove", path))
}
