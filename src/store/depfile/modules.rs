//! Finds what a compile rests on through the C++ modules that it imports.
//! No job declares a compiled module, so the importer also follows the files that it is made from.

use foldhash::{HashMap, HashSet};

use super::lookups::Lookups;
use super::syntax::Depfile;
use crate::graph::{Graph, Job};

pub fn add_imports(importer: &Job, modules: &[String], graph: &Graph, lookups: &mut Lookups) {
    if modules.is_empty() {
        return;
    }
    let providers = providers(importer, graph, lookups);
    let mut pending: Vec<&String> = modules.iter().collect();
    let mut seen = HashSet::default();
    while let Some(module) = pending.pop() {
        if !seen.insert(module) {
            continue;
        }
        lookups.add_if_present(lookups.path(&compiled_module(module)));
        if let Some(depfile) = providers.get(module) {
            for name in &depfile.inputs {
                lookups.add_if_present(lookups.path(name));
            }
            pending.extend(&depfile.modules);
        }
    }
}

/// By module, the depfile of the job that compiles it. GCC looks only in its own folder.
fn providers(importer: &Job, graph: &Graph, lookups: &Lookups) -> HashMap<String, Depfile> {
    let is_neighbour = |job: &&Job| {
        job.run_options.dir == importer.run_options.dir
            && job.owner.config == importer.owner.config
            && job.command.contains("-fmodules")
    };
    let mut providers = HashMap::default();
    for file in graph.jobs().iter().filter(is_neighbour).filter_map(|job| job.depfile) {
        if let Ok(depfile) = Depfile::read_at(lookups.root, &graph.files[file])
            && let Some(module) = depfile.provided_module.clone()
        {
            providers.insert(module, depfile);
        }
    }
    providers
}

/// Where GCC keeps a compiled module or header unit, from the folder in which it runs.
fn compiled_module(module: &str) -> String {
    let name = match module.strip_prefix("./") {
        Some(header) => format!(",/{header}"),
        None => module.trim_start_matches('/').replace(':', "-"),
    };
    format!("gcm.cache/{name}.gcm")
}
