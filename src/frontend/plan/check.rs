//! The checks that need the whole graph, and the sort into serial order.
//! Each error names both sides of what is wrong.

use std::cell::LazyCell;

use foldhash::HashSet;
use rayon::prelude::*;

use super::Plan;
use super::draft::Draft;
use crate::frontend::links::would_replace;
use crate::graph::{FileId, Job, JobId, dependencies_first};
use crate::support::error::{Error, Result, nearest};
use crate::support::paths;
use crate::support::stat::Signature;

pub fn finish(mut draft: Draft) -> Result<Plan> {
    if draft.loaded.is_tolerant {
        draft.forgive_missing();
    }
    check_outputs(&draft)?;
    check_copies(&draft)?;
    link_folders(&mut draft);
    check_stages(&draft)?;
    size_pools(&mut draft)?;

    let graph = &draft.graph;
    let mut written: Vec<usize> = (0..graph.jobs().len()).collect();
    written.sort_by_key(|&job| graph.jobs()[job].stage);
    let needs = |job| graph.needs(JobId::new(job)).map(JobId::index);
    let order = dependencies_first(written.len(), written, needs).map_err(|cycle| {
        let path: Vec<&str> =
            cycle.iter().chain(&cycle[..1]).map(|&job| graph.name(JobId::new(job))).collect();
        Error::new(format!("files need each other in a cycle: {}", path.join(" -> ")))
            .at(&draft.origins[cycle[0]])
    })?;
    draft.graph.arrange(order.into_iter().map(JobId::new));
    let Draft { root, graph, warnings, mentions, goals, .. } = draft;
    Ok(Plan { root: root.clone(), graph, warnings, mentions, goals })
}

/// Outputs are removed before their job runs, so none may hold anything else of value.
fn check_outputs(draft: &Draft) -> Result<()> {
    let graph = &draft.graph;
    let own_folder = draft.root.own_folder();
    let sources = LazyCell::new(|| HashSet::from_iter(graph.sources()));
    for id in graph.ids() {
        let origin = &draft.origins[id.index()];
        let is_needed = |file: &&FileId| {
            graph.producer(**file).is_some_and(|maker| maker != id) || sources.contains(*file)
        };
        if let Some(&file) = graph[id].side_effects.iter().find(is_needed) {
            let path = &graph.files[file];
            return Err(Error::new(format!("{path} cannot be a side effect: the build needs it"))
                .at(origin)
                .help("CLEAN removes side effects; list a file that others use under `outputs`"));
        }
        for &output in graph[id].products().iter().chain(&graph[id].side_effects) {
            let path = &graph.files[output];
            if [".", "/", draft.root.build_folder()].contains(&path)
                || paths::below(&own_folder, path).is_some()
            {
                return Err(Error::new(format!("`{path}` cannot be an output")).at(origin));
            }
            if let Some(outer) = graph.maker(paths::parent(path)).filter(|&outer| outer != id) {
                return Err(Error::new(format!("output {path} lies within another job's output"))
                    .at(origin)
                    .note(
                        format!("that of {}", draft.describe(&graph[outer])),
                        &draft.origins[outer.index()],
                    ));
            }
        }
    }
    Ok(())
}

/// Through a link, a copy's destination may be its own source, which making it would remove.
fn check_copies(draft: &Draft) -> Result<()> {
    let (graph, root) = (&draft.graph, draft.root);
    let overwritten = |(index, job): (usize, &Job)| {
        let source = &graph.files[*job.inputs.first()?];
        let is_a_copy = |output: &&str| {
            graph.is_export(job) || paths::file_name(output) == paths::file_name(source)
        };
        let mut copies = job.products().iter().map(|&file| &graph.files[file]).filter(is_a_copy);
        let is_source = |output: &&str| {
            *output != source && would_replace(&root.on_disk(output), &root.on_disk(source))
        };
        Some((index, source, copies.find(is_source)?))
    };
    match graph.jobs().par_iter().with_min_len(256).enumerate().find_map_first(overwritten) {
        None => Ok(()),
        Some((index, source, output)) => {
            Err(Error::new(format!("output {output} is its own source, {source}, through a link"))
                .at(&draft.origins[index])
                .help("making it would remove the source; drop the link, or the copy"))
        }
    }
}

/// A job that reads a file from a folder that another makes waits for that one.
fn link_folders(draft: &mut Draft) {
    let graph = &mut draft.graph;
    let holder = |index| {
        let file = FileId(index as u32);
        let inside = graph.producer(file).is_none().then(|| graph.maker(&graph.files[file]));
        inside.flatten().map(|job| graph[job].key())
    };
    let holders: Vec<Option<FileId>> = (0..graph.files.count()).map(holder).collect();
    for id in graph.ids() {
        let job = &mut graph[id];
        let folders: Vec<FileId> =
            job.prerequisites().filter_map(|it| holders[it.index()]).collect();
        for folder in folders {
            if !job.after.contains(&folder) {
                job.after.push(folder);
            }
        }
    }
}

fn check_stages(draft: &Draft) -> Result<()> {
    let graph = &draft.graph;
    for id in graph.ids() {
        let job = &graph[id];
        if let Some(later) = graph.needs(id).find(|&need| graph[need].stage > job.stage) {
            let (own, other) = (&graph.stages[job.stage], &graph.stages[graph[later].stage]);
            let (target, name) = (&job.owner.target, graph.name(later));
            return Err(Error::new(format!(
                "target `{target}` in stage {own} needs {name}, which is not made until stage {other}"
            ))
            .at(&draft.origins[id.index()])
            .note(format!("it is made by target `{}`", graph[later].owner.target), &draft.origins[later.index()])
            .help("change the `stage` of one of them"));
        }
    }
    Ok(())
}

/// A pool that nothing gives a size runs one job at a time.
fn size_pools(draft: &mut Draft) -> Result<()> {
    let (defined, sizes) = (&draft.loaded.library.pools, &draft.sizes);
    for name in &draft.pools {
        let chosen = defined.iter().filter(|(_, pool)| !pool.is_for_a_tool()).map(|(name, _)| name);
        let names = chosen.chain(sizes.keys()).map(AsRef::as_ref);
        let is_known = defined.contains_key(name) || sizes.contains_key(name);
        if !is_known && nearest(name, names.clone()).is_some() {
            return Err(Error::unknown("pool", name, names).at(&name.place()));
        }
        let mut pool = defined.get(name).cloned().unwrap_or_default().resolve(name)?;
        if let Some(&size) = sizes.get(name) {
            (pool.size, pool.size_from) = (size, None);
        }
        draft.graph.pools.push(pool);
    }
    Ok(())
}

impl Plan {
    /// Fails if an input is neither on disk nor made by a job.
    pub fn check_sources(&self) -> Result<()> {
        let graph = &self.graph;
        let is_missing = |file: &&FileId| {
            let path = &graph.files[**file];
            Signature::at(self.root.on_disk(path)).is_none_or(|found| found.is_dangling())
                && graph.maker(path).is_none()
        };
        let Some(&missing) = graph.sources().par_iter().find_first(is_missing) else {
            return Ok(());
        };
        let user = graph.jobs().iter().find(|job| job.prerequisites().any(|file| file == missing));
        let (path, target) = (&graph.files[missing], user.map_or("", |job| &job.owner.target));
        let error = Error::new(format!(
            "target `{target}` needs {path}, which is missing, and no job makes it"
        ))
        .at(&self.mentions[missing.index()]);

        let neighbours = std::fs::read_dir(self.root.on_disk(paths::parent(path)))
            .into_iter()
            .flatten()
            .flatten();
        let mut known: Vec<String> =
            neighbours.filter_map(|entry| entry.file_name().into_string().ok()).collect();
        known.sort();
        Err(match nearest(paths::file_name(path), known.iter().map(String::as_str)) {
            Some(near) if near != paths::file_name(path) => {
                error.help(format!("did you mean `{near}`?"))
            }
            _ => error,
        })
    }
}
