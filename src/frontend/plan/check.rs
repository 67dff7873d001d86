//! The checks that need the whole graph, and the sort into serial order.
//! Each error names both sides of what is wrong.

use std::cell::LazyCell;

use foldhash::HashSet;
use rayon::prelude::*;

use super::builder::GraphBuilder;
use super::depfiles;
use crate::frontend::links::would_replace;
use crate::graph::{FileId, Graph, Job, JobId, dependencies_first};
use crate::support::error::{Error, Result, nearest};
use crate::support::paths;
use crate::support::stat::Signature;
use crate::support::watch::Watch;

pub fn finish(builder: &mut GraphBuilder, watch: &Watch) -> Result<()> {
    if builder.loaded.is_tolerant {
        drop_missing_inputs(&mut builder.graph, watch);
    }
    check_outputs(builder)?;
    check_copies(builder)?;
    order_after_folders(&mut builder.graph);
    check_stages(builder)?;
    add_pools(builder)?;
    sort_jobs(builder)?;
    depfiles::keep_sharers_apart(builder);
    Ok(())
}

/// Drops the inputs that are neither on disk nor made by a job. If one appears, the plan is redone.
fn drop_missing_inputs(graph: &mut Graph, watch: &Watch) {
    let is_missing = |&file: &FileId| {
        let path = &graph.files[file];
        // Only an absent file is watched, or every edit to a source would cause a new plan.
        Signature::at(watch.root().on_disk(path)).is_none()
            && graph.producer_of_path(path).is_none()
            && watch.stat(path).is_none()
    };
    let missing: HashSet<FileId> = graph.sources().into_par_iter().filter(is_missing).collect();
    if missing.is_empty() {
        return;
    }
    for id in graph.ids() {
        graph[id].inputs.retain(|file| !missing.contains(file));
    }
}

/// Outputs are removed before their job runs, so none may be a folder that `sbs` needs, or lie in
/// another job's output. Side effects are removed by `CLEAN`, so nothing may need one.
fn check_outputs(builder: &GraphBuilder) -> Result<()> {
    let graph = &builder.graph;
    let own_folder = builder.root.own_folder();
    let sources = LazyCell::new(|| HashSet::from_iter(graph.sources()));
    for id in graph.ids() {
        let place = &builder.job_places[id.index()];
        for &file in &graph[id].side_effects {
            if graph.producer(file).is_some_and(|maker| maker != id) || sources.contains(&file) {
                let path = &graph.files[file];
                return Err(Error::new(format!(
                    "{path} cannot be a side effect: the build needs it"
                ))
                .at(place)
                .help("CLEAN removes side effects; list a file that others use under `outputs`"));
            }
        }
        for &output in graph[id].output_files().iter().chain(&graph[id].side_effects) {
            let path = &graph.files[output];
            if [".", "/", builder.root.build_folder()].contains(&path)
                || paths::below(&own_folder, path).is_some()
            {
                return Err(Error::new(format!("`{path}` cannot be an output")).at(place));
            }
            if let Some(outer) =
                graph.producer_of_path(paths::parent(path)).filter(|&outer| outer != id)
            {
                let note = format!("that of {}", builder.describe(&graph[outer]));
                return Err(Error::new(format!("output {path} lies within another job's output"))
                    .at(place)
                    .note(note, &builder.job_places[outer.index()]));
            }
        }
    }
    Ok(())
}

/// Through a link, a copy's destination may be its own source, which making it would remove.
fn check_copies(builder: &GraphBuilder) -> Result<()> {
    let (graph, root) = (&builder.graph, builder.root);
    let overwritten_source = |(index, job): (usize, &Job)| {
        let source = &graph.files[*job.inputs.first()?];
        let output = job.output_files().iter().map(|&file| &graph.files[file]).find(|&output| {
            let is_copy =
                graph.is_export(job) || paths::file_name(output) == paths::file_name(source);
            is_copy
                && output != source
                && would_replace(&root.on_disk(output), &root.on_disk(source))
        })?;
        Some((index, source, output))
    };
    let jobs = graph.jobs().par_iter().with_min_len(256).enumerate();
    let Some((index, source, output)) = jobs.find_map_first(overwritten_source) else {
        return Ok(());
    };
    Err(Error::new(format!("output {output} is its own source, {source}, through a link"))
        .at(&builder.job_places[index])
        .help("making it would remove the source; drop the link, or the copy"))
}

/// A job that needs a file from a folder that another makes waits for that one.
fn order_after_folders(graph: &mut Graph) {
    let folder_job = |index: usize| {
        let file = FileId(index as u32);
        if graph.producer(file).is_some() {
            return None;
        }
        graph.producer_of_path(&graph.files[file]).map(|job| graph[job].key())
    };
    let folder_jobs: Vec<Option<FileId>> = (0..graph.files.count()).map(folder_job).collect();
    for id in graph.ids() {
        let job = &mut graph[id];
        let keys: Vec<_> = job.prerequisites().filter_map(|it| folder_jobs[it.index()]).collect();
        for key in keys {
            if !job.after.contains(&key) {
                job.after.push(key);
            }
        }
    }
}

fn check_stages(builder: &GraphBuilder) -> Result<()> {
    let graph = &builder.graph;
    for id in graph.ids() {
        let job = &graph[id];
        let Some(later) = graph.needs(id).find(|&need| graph[need].stage > job.stage) else {
            continue;
        };
        let (own, other) = (&graph.stages[job.stage], &graph.stages[graph[later].stage]);
        let (target, name) = (&job.owner.target, graph.name(later));
        let message = format!(
            "target `{target}` in stage {own} needs {name}, which is not made until stage {other}"
        );
        let note = format!("it is made by target `{}`", graph[later].owner.target);
        return Err(Error::new(message)
            .at(&builder.job_places[id.index()])
            .note(note, &builder.job_places[later.index()])
            .help("change the `stage` of one of them"));
    }
    Ok(())
}

/// A pool that nothing gives a size runs one job at a time, unless its name looks misspelt.
fn add_pools(builder: &mut GraphBuilder) -> Result<()> {
    let (defined, sizes) = (&builder.loaded.library.pools, &builder.pool_sizes);
    let users_own = defined.iter().filter(|(_, pool)| !pool.is_for_a_tool()).map(|(name, _)| name);
    let suggestions: Vec<&str> = users_own.chain(sizes.keys()).map(AsRef::as_ref).collect();
    for name in &builder.pools {
        let is_known = defined.contains_key(name) || sizes.contains_key(name);
        if !is_known && nearest(name, suggestions.iter().copied()).is_some() {
            return Err(Error::unknown("pool", name, suggestions).at(&name.place()));
        }
        let mut pool = defined.get(name).cloned().unwrap_or_default().resolve(name)?;
        if let Some(&size) = sizes.get(name) {
            (pool.size, pool.size_from) = (size, None);
        }
        builder.graph.pools.push(pool);
    }
    Ok(())
}

/// Serial order is stage order, then dependencies first, then the order written.
fn sort_jobs(builder: &mut GraphBuilder) -> Result<()> {
    let graph = &builder.graph;
    let mut by_stage: Vec<usize> = (0..graph.jobs().len()).collect();
    by_stage.sort_by_key(|&job| graph.jobs()[job].stage);
    let needs = |job| graph.needs(JobId::new(job)).map(JobId::index);
    let order = dependencies_first(by_stage.len(), by_stage, needs).map_err(|cycle| {
        let names: Vec<&str> =
            cycle.iter().chain(&cycle[..1]).map(|&job| graph.name(JobId::new(job))).collect();
        Error::new(format!("files need each other in a cycle: {}", names.join(" -> ")))
            .at(&builder.job_places[cycle[0]])
    })?;
    builder.graph.keep_in_order(order.into_iter().map(JobId::new));
    Ok(())
}
