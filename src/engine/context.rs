//! What the threads of a build share: the graph, which none of them changes, and the view of the disk.
//! It also knows the environment that each job will get.

use std::sync::{Mutex, OnceLock};

use foldhash::{HashMap, HashSet};

use super::listed::ListedFolders;
use crate::exec::sync::lock;
use crate::graph::{FileId, Graph, Job, JobId};
use crate::store::digest::Digest;
use crate::store::disk::Disk;
use crate::support::environment::{EnvironmentOverlay, StageEnvironments};
use crate::support::paths::{self, Root};

pub struct BuildContext {
    pub root: Root,
    pub graph: Graph,
    pub disk: Disk,
    pub listed_folders: ListedFolders,
    environments: StageEnvironments,
    output_folders: OnceLock<HashSet<String>>,
    /// The files outside the build folder that jobs have removed or renamed, each with the first job.
    removed: Mutex<HashMap<String, JobId>>,
}

impl BuildContext {
    pub fn new(root: Root, graph: Graph, disk: Disk, environments: StageEnvironments) -> Self {
        let (listed_folders, output_folders, removed) = Default::default();
        Self { root, graph, disk, listed_folders, environments, output_folders, removed }
    }

    pub fn environment(&self, job: &Job) -> &EnvironmentOverlay {
        self.environments.of_stage(job.stage)
    }

    /// The digest by which a record is to know a list of names that is being watched.
    pub fn digest_of_listing(&self, list: FileId) -> Digest {
        let is_declared =
            |path: &str| self.graph.producer_of_path(path).is_some() || self.holds_outputs(path);
        self.listed_folders.digest_now(&self.disk, list, is_declared)
    }

    pub fn note_removal(&self, file: &str, job: JobId) {
        if !self.root.in_build(file) {
            lock(&self.removed).entry(file.into()).or_insert(job);
        }
    }

    /// A file that one job takes away and another puts back may be the user's.
    pub fn is_removed_by_other_than(&self, file: &str, job: JobId) -> bool {
        lock(&self.removed).get(file).is_some_and(|&remover| remover != job)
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
