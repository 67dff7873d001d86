//! Puts a recipe's jobs in an order that will work, without running any.
//! A build learns the order of resources as it goes; here it is read from their `#include` lines.

use indexmap::IndexSet;

use crate::graph::{Graph, Job, JobId, dependencies_first};
use crate::store::depfile;
use crate::support::paths::{self, Root};
use crate::tool::includes;

/// `jobs` stay as they come, but that each follows those that it is likely to read from.
pub fn arrange(graph: &Graph, root: &Root, jobs: &[JobId]) -> Vec<JobId> {
    let likely = |job: &Job| {
        let sure = depfile::expected_makers(root, graph, job).certain;
        let written = job.order.map(|_| included(graph, root, job));
        written.into_iter().flatten().chain(sure).collect()
    };
    let mut likely: Vec<Vec<JobId>> = graph.jobs().iter().map(likely).collect();
    let wanted: IndexSet<JobId> = jobs.iter().copied().collect();
    loop {
        let needs = |job: usize| {
            graph.needs(JobId::new(job)).chain(likely[job].iter().copied()).map(JobId::index)
        };
        match dependencies_first(likely.len(), jobs.iter().map(|job| job.index()), needs) {
            Ok(order) => {
                return order
                    .into_iter()
                    .map(JobId::new)
                    .filter(|job| wanted.contains(job))
                    .collect();
            }
            // Declared needs have no cycle, so this one goes through an `#include` that never counts.
            Err(cycle) => {
                let steps = cycle.iter().zip(cycle.iter().cycle().skip(1));
                let guessed =
                    steps.filter(|&(&job, &next)| likely[job].contains(&JobId::new(next)));
                let Some((&job, &next)) = guessed.last() else { return jobs.to_vec() };
                likely[job].retain(|need| need.index() != next);
            }
        }
    }
}

/// The jobs of the same stage whose outputs `job` includes, through however many other files.
fn included(graph: &Graph, root: &Root, job: &Job) -> Vec<JobId> {
    let inputs =
        |job: &Job| job.inputs.iter().map(|&file| graph.files[file].to_owned()).collect::<Vec<_>>();
    let (mut files, mut makers) = (IndexSet::<String>::from_iter(inputs(job)), Vec::new());
    let mut next = 0;
    while let Some(file) = files.get_index(next).cloned() {
        next += 1;
        match graph.maker(&file) {
            Some(maker) if graph[maker].stage == job.stage => {
                makers.push(maker);
                continue;
            }
            // An export that is yet to be made will say what its source does.
            maker => files.extend(maker.into_iter().flat_map(|maker| inputs(&graph[maker]))),
        }
        let bytes = std::fs::read(root.on_disk(&file)).unwrap_or_default();
        for name in includes::written(&String::from_utf8_lossy(&bytes)) {
            let folders = std::iter::once(paths::parent(&file))
                .chain(job.run_options.searches.iter().map(String::as_str));
            let mut places = folders.map(|folder| root.join(folder, name));
            files.extend(
                places.find(|path| graph.maker(path).is_some() || root.on_disk(path).is_file()),
            );
        }
    }
    makers
}
