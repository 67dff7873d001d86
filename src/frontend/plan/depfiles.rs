//! Deals with jobs that have the same depfile, where each would remove or read the other's list.
//! A depfile is read as its job ends, so it is enough that they run one at a time.

use std::sync::Arc;

use indexmap::IndexMap;

use super::builder::GraphBuilder;
use crate::graph::{FileId, Graph, JobId, Pool};
use crate::support::error::Error;

/// The jobs must be in serial order.
pub fn keep_sharers_apart(builder: &mut GraphBuilder) {
    for (depfile, jobs) in shared_depfiles(&builder.graph) {
        let graph = &mut builder.graph;
        let name = format!("depfile {}", &graph.files[depfile]);
        let (count, target) = (jobs.len(), &graph[jobs[0]].owner.target);
        let warning =
            format!("target `{target}`: {count} jobs have the {name}, so they run one at a time");
        // A pool is better, since a failure then blocks no other job. But a job can have only one.
        if jobs.iter().all(|&job| graph[job].run_options.pool.is_none()) {
            put_in_pool_of_one(graph, &jobs, name);
        } else {
            put_in_order(graph, &jobs);
        }
        let help = "give each its own, as `depfile: $(job.prefix).d` does";
        builder.warn(Error::new(warning).help(help));
    }
}

fn put_in_pool_of_one(graph: &mut Graph, jobs: &[JobId], name: String) {
    for &job in jobs {
        Arc::make_mut(&mut graph[job].run_options).pool = Some(name.clone());
    }
    graph.pools.push(Pool { name, size: 1, ..Pool::default() });
}

fn put_in_order(graph: &mut Graph, jobs: &[JobId]) {
    for pair in jobs.windows(2) {
        let (key, stage) = (graph[pair[0]].key(), graph[pair[0]].stage);
        let later = &mut graph[pair[1]];
        if later.stage == stage && !later.prerequisites().any(|file| file == key) {
            later.after.push(key);
        }
    }
}

fn shared_depfiles(graph: &Graph) -> IndexMap<FileId, Vec<JobId>> {
    let mut first_writers = vec![None; graph.files.count()];
    let mut shared = IndexMap::new();
    for job in graph.ids() {
        let Some(depfile) = graph[job].depfile else { continue };
        let first = *first_writers[depfile.index()].get_or_insert(job);
        if first != job {
            shared.entry(depfile).or_insert_with(|| vec![first]).push(job);
        }
    }
    shared
}
