//! Writes the graph as JSON, for `sbs graph`.
//! Each job names the jobs that it needs, so a reader does not have to match up files.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::graph::{FileId, Graph, Job};
use crate::support::paths::Root;

const JSON_VERSION: u32 = 1;

/// The jobs in serial order.
pub fn json(graph: &Graph, root: &Root) -> String {
    let names = |files: &[FileId]| files.iter().map(|&file| &graph.files[file]).collect::<Value>();
    let jobs = graph.ids().map(|id| {
        let job @ Job { owner, run_options, .. } = &graph[id];
        let needs: BTreeSet<_> = graph.needs(id).collect();
        json!({
            "name": graph.name(id),
            "stage": graph.stages[job.stage],
            "rule": run_options.step,
            "component": owner.component,
            "target": owner.target,
            "config": owner.config,
            "file": owner.file,
            "line": owner.line,
            "dir": if run_options.dir.is_empty() { "." } else { &run_options.dir },
            "command": job.command,
            "inputs": names(&job.inputs),
            "after": names(&job.after),
            "outputs": names(job.output_files()),
            "side_effects": names(&job.side_effects),
            "depfile": job.depfile.map(|file| &graph.files[file]),
            "order": job.early_depfile.map(|file| &graph.files[file]),
            "needs": needs.into_iter().map(|need| graph.name(need)).collect::<Value>(),
            "release": run_options.release,
            "tries": run_options.tries,
            "timeout": run_options.timeout,
            "pool": run_options.pool,
        })
    });
    let (root, jobs) = (root.absolute(""), jobs.collect::<Value>());
    format!(
        "{:#}\n",
        json!({"version": JSON_VERSION, "root": root, "stages": graph.stages, "jobs": jobs})
    )
}
