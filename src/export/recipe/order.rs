//! Puts a recipe's jobs in an order that will work, without running any.
//! A build learns the order of resources as it goes; here it is read from their `#include` lines.

use indexmap::IndexSet;

use crate::graph::{Graph, Job, JobId, dependencies_first};
use crate::store::depfile;
use crate::support::paths::{self, Root};
use crate::tool::includes;

/// Keeps the order of `jobs`, except that each follows those whose outputs it is likely to read.
pub fn arrange(graph: &Graph, root: &Root, jobs: &[JobId]) -> Vec<JobId> {
    let mut likely: Vec<Vec<JobId>> =
        graph.jobs().iter().map(|job| likely_needs(graph, root, job)).collect();
    let wanted: IndexSet<JobId> = jobs.iter().copied().collect();
    loop {
        let needs = |job: usize| {
            graph.needs(JobId::new(job)).chain(likely[job].iter().copied()).map(JobId::index)
        };
        match dependencies_first(likely.len(), jobs.iter().map(|job| job.index()), needs) {
            Ok(order) => {
                let order = order.into_iter().map(JobId::new);
                return order.filter(|job| wanted.contains(job)).collect();
            }
            // Declared needs have no cycle, so this one goes through an `#include` that the
            // preprocessor would skip. Drop the last guessed edge, and sort again.
            Err(cycle) => {
                let edges = cycle.iter().zip(cycle.iter().cycle().skip(1));
                let guessed =
                    edges.filter(|&(&job, &next)| likely[job].contains(&JobId::new(next)));
                let Some((&job, &next)) = guessed.last() else { return jobs.to_vec() };
                likely[job].retain(|need| need.index() != next);
            }
        }
    }
}

/// The jobs that `job` probably needs, beyond those that it declares.
fn likely_needs(graph: &Graph, root: &Root, job: &Job) -> Vec<JobId> {
    let certain = depfile::expected_makers(root, graph, job).certain;
    let mut needs = Vec::new();
    if job.early_depfile.is_some() {
        needs = makers_of_includes(graph, root, job);
    }
    needs.extend(certain);
    needs
}

/// The jobs of the same stage whose outputs `job` includes, through however many other files.
fn makers_of_includes(graph: &Graph, root: &Root, job: &Job) -> Vec<JobId> {
    let inputs =
        |job: &Job| job.inputs.iter().map(|&file| graph.files[file].to_owned()).collect::<Vec<_>>();
    let (mut files, mut makers) = (IndexSet::<String>::from_iter(inputs(job)), Vec::new());
    let mut next = 0;
    while let Some(file) = files.get_index(next).cloned() {
        next += 1;
        match graph.producer_of_path(&file) {
            Some(maker) if graph[maker].stage == job.stage => {
                makers.push(maker);
                continue;
            }
            // An export may not have been made yet, so its source is read too.
            maker => files.extend(maker.into_iter().flat_map(|maker| inputs(&graph[maker]))),
        }
        let bytes = std::fs::read(root.on_disk(&file)).unwrap_or_default();
        for name in includes::included_names(&String::from_utf8_lossy(&bytes)) {
            let folders = std::iter::once(paths::parent(&file))
                .chain(job.run_options.searches.iter().map(String::as_str));
            let mut places = folders.map(|folder| root.join(folder, name));
            files.extend(places.find(|path| {
                graph.producer_of_path(path).is_some() || root.on_disk(path).is_file()
            }));
        }
    }
    makers
}
