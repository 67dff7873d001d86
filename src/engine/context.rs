//! What the threads of a build share and none of them changes: the graph and the view of the disk.
//! It also knows the environment that each job will get.

use std::sync::OnceLock;

use foldhash::HashSet;

use crate::graph::{Graph, Job};
use crate::store::disk::Disk;
use crate::support::environment::{EnvironmentOverlay, StageEnvironments};
use crate::support::paths::{self, Root};

pub struct BuildContext {
    pub root: Root,
    pub graph: Graph,
    pub disk: Disk,
    environments: StageEnvironments,
    output_folders: OnceLock<HashSet<String>>,
}

impl BuildContext {
    pub fn new(root: Root, graph: Graph, disk: Disk, environments: StageEnvironments) -> Self {
        Self { root, graph, disk, environments, output_folders: OnceLock::new() }
    }

    pub fn environment(&self, job: &Job) -> &EnvironmentOverlay {
        self.environments.of_stage(job.stage)
    }

    /// Whether this folder comes to be merely because some job has an output in it.
    pub fn holds_outputs(&self, folder: &str) -> bool {
        let folders = self.output_folders.get_or_init(|| {
            let outputs = self.graph.jobs().iter().flat_map(Job::output_files);
            let folders: HashSet<_> =
                outputs.flat_map(|&file| paths::ancestors(&self.graph.files[file])).collect();
            folders.into_iter().map(String::from).collect()
        });
        folders.contains(folder)
    }
}
