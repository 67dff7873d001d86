//! Finds the programs and scripts that jobs' commands name, which count among their inputs.
//! This runs for every job of every build, so each name is looked for only once.

use foldhash::HashMap;
use rayon::prelude::*;

use super::context::BuildContext;
use crate::graph::{FileId, Job};
use crate::support::programs;
use crate::support::stat::Signature;

/// For each job, its tools, beyond the files that it declares.
pub fn of_each_job(context: &BuildContext) -> Vec<Vec<FileId>> {
    let jobs = context.graph.jobs().par_iter().with_min_len(1024);
    jobs.map_init(|| ToolFinder::new(context), ToolFinder::tools_of).collect()
}

struct ToolFinder<'a> {
    context: &'a BuildContext,
    /// The stage and the folder of the last job.
    place: Option<(usize, &'a str)>,
    /// Its `PATH`, spelled from the root, and what has been looked for there.
    path: Vec<String>,
    has_relative_path: bool,
    on_path: HashMap<String, Option<FileId>>,
    is_folder: HashMap<FileId, bool>,
}

impl<'a> ToolFinder<'a> {
    fn new(context: &'a BuildContext) -> Self {
        let (path, on_path, is_folder) = Default::default();
        Self { context, place: None, path, has_relative_path: false, on_path, is_folder }
    }

    fn tools_of(&mut self, job: &'a Job) -> Vec<FileId> {
        self.use_path_of(job);
        let mut tools = Vec::new();
        let mut add = |tool: Option<FileId>| {
            let is_new = |tool: &FileId| {
                ![&tools, &job.inputs, &job.outputs].iter().any(|it| it.contains(tool))
            };
            tools.extend(tool.filter(is_new));
        };
        for name in programs::named_in(&job.command) {
            let tool = self.find(job, &name);
            // No shell runs a folder, so the name was misread, and the folder may be huge.
            add(tool.filter(|&tool| !name.contains('/') || !self.is_folder(tool)));
        }
        let shell =
            self.context.environment(job).chosen_shell(&self.context.root, &job.run_options.dir);
        for name in job.run_options.tools.iter().chain(shell.iter().flat_map(|it| it.first())) {
            add(self.find(job, name));
        }
        tools
    }

    /// Most tools were files in the last build too, and need no look at the disk.
    fn is_folder(&mut self, tool: FileId) -> bool {
        let BuildContext { root, disk, .. } = self.context;
        *self.is_folder.entry(tool).or_insert_with(|| {
            let table = disk.read();
            let was_file = table.observation(tool).is_some_and(|it| it.signature.is_file());
            !was_file && root.on_disk(&table.files[tool]).is_dir()
        })
    }

    fn use_path_of(&mut self, job: &'a Job) {
        let dir = job.run_options.dir.as_str();
        let is_same =
            |(stage, last_dir)| stage == job.stage && (!self.has_relative_path || last_dir == dir);
        if self.place.is_some_and(is_same) {
            return;
        }
        let folders = self.context.environment(job).folders("PATH");
        let path: Vec<_> = folders.iter().map(|it| self.context.root.join(dir, it)).collect();
        if path != self.path {
            self.on_path.clear();
        }
        self.has_relative_path = folders.iter().any(|folder| !folder.starts_with('/'));
        (self.place, self.path) = (Some((job.stage, dir)), path);
    }

    fn find(&mut self, job: &Job, name: &str) -> Option<FileId> {
        let BuildContext { root, disk, .. } = self.context;
        if name.contains('/') {
            return Some(disk.intern(&root.join(&job.run_options.dir, name)));
        }
        if let Some(&known) = self.on_path.get(name) {
            return known;
        }
        let is_program = |place: &String| {
            Signature::at(root.on_disk(place)).is_some_and(|it| it.is_file() && it.is_executable())
        };
        let place = self.path.iter().map(|folder| root.join(folder, name)).find(is_program);
        let tool = place.map(|place| disk.intern(&place));
        self.on_path.insert(name.into(), tool);
        tool
    }
}
