//! Cuts a graph down to the targets that `-p` names, or the jobs that a reader asks for,
//! and what they need.

use std::sync::Arc;

use super::target_index::TargetIndex;
use crate::frontend::project::JobFilter;
use crate::graph::{FileId, Graph, JobId, JobOwner, dependencies_first};
use crate::support::error::{Error, Result};
use crate::support::paths::{self, Root};

/// A planned target, in one configuration.
pub struct SelectableTarget {
    pub owner: Arc<JobOwner>,
    /// Its component's folder, which `-p` accepts in place of the component's name.
    pub dir: String,
    pub is_export: bool,
    pub is_default: bool,
    /// The keys of the jobs that complete it.
    pub jobs: Vec<FileId>,
}

/// With no names, the default targets. Exports are always kept.
pub fn keep_targets(
    graph: &mut Graph,
    targets: &[SelectableTarget],
    names: &[String],
    root: &Root,
) -> Result<()> {
    if names.is_empty() && targets.iter().all(|target| target.is_default) {
        return Ok(());
    }
    let mut keys: Vec<FileId> = Vec::new();
    for name in names {
        keys.extend(jobs_of(targets, name)?);
    }
    for target in targets {
        if target.is_export || (names.is_empty() && target.is_default) {
            keys.extend(&target.jobs);
        }
    }
    let mut wanted: Vec<JobId> = keys.into_iter().filter_map(|key| graph.producer(key)).collect();

    // Nobody declares a need for a public header, so those of earlier stages stay in.
    let last_stage = wanted.iter().map(|&job| graph[job].stage).max().unwrap_or(0);
    let earlier = graph.ids().filter(|&id| graph[id].stage < last_stage);
    wanted.extend(earlier.filter(|&id| makes_public_header(graph, id, root)));
    keep_with_needs(graph, wanted);
    Ok(())
}

fn makes_public_header(graph: &Graph, job: JobId, root: &Root) -> bool {
    let include = format!("{}/{}/include", root.build_folder(), graph[job].owner.config);
    graph[job].outputs.iter().any(|&file| paths::below(&include, &graph.files[file]).is_some())
}

/// The jobs of the target with this name, in each configuration that has one.
fn jobs_of(targets: &[SelectableTarget], name: &str) -> Result<Vec<FileId>> {
    let mut found = Vec::new();
    let mut failure = Error::unknown("target", name, [""; 0]);
    for configuration in targets.chunk_by(|a, b| a.owner.config == b.owner.config) {
        let mut index = TargetIndex::new();
        for target in configuration.iter().filter(|target| !target.is_export) {
            index.add(&target.owner.component, &target.dir, &target.owner.target, target);
        }
        match index.find(name, |_| false) {
            Ok(target) => found.push(target),
            Err(error) => failure = error,
        }
    }
    if found.is_empty() {
        return Err(failure.into_usage());
    }
    Ok(found.iter().flat_map(|target| &target.jobs).copied().collect())
}

pub fn keep_filtered(graph: &mut Graph, JobFilter { steps, sources }: &JobFilter) -> Result<()> {
    if steps.is_empty() && sources.is_empty() {
        return Ok(());
    }
    let mut wanted = Vec::new();
    for source in sources {
        let is_for_source = |&id: &JobId| {
            graph[id].inputs.first().is_some_and(|&first| &graph.files[first] == source)
        };
        let count_before = wanted.len();
        wanted.extend(graph.ids().filter(is_for_source));
        if wanted.len() == count_before {
            return Err(Error::usage(format!("nothing is built from {source}")));
        }
    }
    if !steps.is_empty() {
        let is_early = |id: JobId| graph[id].stage + 1 < graph.stages.len();
        let is_named = |id: JobId| steps.contains(&graph[id].run_options.step);
        wanted.extend(graph.ids().filter(|&id| is_early(id) || is_named(id)));
    }
    keep_with_needs(graph, wanted);
    Ok(())
}

fn keep_with_needs(graph: &mut Graph, wanted: Vec<JobId>) {
    let needs = |job| graph.needs(JobId::new(job)).map(JobId::index);
    let wanted = wanted.into_iter().map(JobId::index);
    let mut kept = dependencies_first(graph.jobs().len(), wanted, needs).unwrap_or_default();
    kept.sort_unstable();
    graph.keep_in_order(kept.into_iter().map(JobId::new));
}
