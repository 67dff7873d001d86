//! What the threads of a build share and none of them changes: the graph and the view of the disk.
//! It also finds the programs that commands name, which count among a job's inputs.

use std::sync::OnceLock;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use crate::graph::{FileId, Graph, Job};
use crate::store::disk::Disk;
use crate::support::paths::{self, Root};
use crate::support::programs;
use crate::support::stat::Signature;

pub struct BuildContext {
    pub root: Root,
    pub graph: Graph,
    pub disk: Disk,
    output_folders: OnceLock<HashSet<String>>,
}

impl BuildContext {
    pub fn new(root: Root, graph: Graph, disk: Disk) -> Self {
        Self { root, graph, disk, output_folders: OnceLock::new() }
    }

    /// For each job, the programs and scripts that its command names, beyond the files that it declares.
    pub fn tools(&self) -> Vec<Vec<FileId>> {
        let jobs = self.graph.jobs().par_iter().with_min_len(1024);
        jobs.map_init(HashMap::default, |on_path, job| self.tools_of(job, on_path)).collect()
    }

    fn tools_of(&self, job: &Job, on_path: &mut HashMap<String, Option<FileId>>) -> Vec<FileId> {
        let named = programs::named_in(&job.command);
        let mut tools = Vec::new();
        for word in
            named.iter().map(AsRef::as_ref).chain(job.run_options.tools.iter().map(String::as_str))
        {
            let tool = match on_path.get(word) {
                Some(&known) => known,
                None if word.contains('/') => {
                    Some(self.disk.intern(&self.root.join(&job.run_options.dir, word)))
                }
                None => *on_path.entry(word.into()).or_insert(self.find_on_path(word)),
            };
            let is_new = |tool: &FileId| {
                ![&tools, &job.inputs, &job.outputs].iter().any(|it| it.contains(tool))
            };
            tools.extend(tool.filter(is_new));
        }
        tools
    }

    fn find_on_path(&self, program: &str) -> Option<FileId> {
        let folders = std::env::var("PATH").unwrap_or_default();
        let mut places =
            folders.split(':').map(|folder| self.root.join("", &format!("{folder}/{program}")));
        let place = places.find(|place| {
            Signature::at(self.root.on_disk(place))
                .is_some_and(|it| it.is_file() && it.is_executable())
        });
        place.map(|place| self.disk.intern(&place))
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
