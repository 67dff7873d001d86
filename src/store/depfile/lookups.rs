//! Gathers the files that one job turns out to rest on: those it read, and those it missed.
//! Every search for such a file goes through here, so that the job's own files are left out.

use indexmap::IndexSet;

use crate::graph::{Graph, Job};
use crate::support::environment::EnvironmentOverlay;
use crate::support::paths::Root;

type PathSet = IndexSet<String, foldhash::fast::RandomState>;

pub struct Lookups<'a> {
    pub root: &'a Root,
    graph: &'a Graph,
    job: &'a Job,
    environment: &'a EnvironmentOverlay,
    found: PathSet,
    missed: PathSet,
}

impl<'a> Lookups<'a> {
    pub fn new(
        root: &'a Root,
        graph: &'a Graph,
        job: &'a Job,
        environment: &'a EnvironmentOverlay,
    ) -> Self {
        Self {
            root,
            graph,
            job,
            environment,
            found: PathSet::default(),
            missed: PathSet::default(),
        }
    }

    /// The folder in which the command starts.
    pub fn dir(&self) -> &'a str {
        &self.job.run_options.dir
    }

    /// The file that the command means by `name`.
    pub fn path(&self, name: &str) -> String {
        self.root.resolve(self.dir(), name)
    }

    /// The folders that an environment variable lists. An empty one is the command's own.
    pub fn folders_in_variable(&self, name: &str) -> Vec<String> {
        self.environment.folders(name).iter().map(|folder| self.path(folder)).collect()
    }

    /// The files that the job declares as inputs. A compile's source is the first.
    pub fn declared(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let files = &self.graph.files;
        self.job.inputs.iter().map(move |&file| &files[file])
    }

    pub fn found(&self) -> impl Iterator<Item = &str> {
        self.found.iter().map(String::as_str)
    }

    pub fn is_file(&self, path: &str) -> bool {
        self.root.on_disk(path).is_file()
    }

    /// Nothing, if it cannot be read: the tool would have said so, had it needed the file.
    pub fn read(&self, path: &str) -> Vec<u8> {
        if !self.is_file(path) {
            return Vec::new();
        }
        std::fs::read(self.root.on_disk(path)).unwrap_or_default()
    }

    /// Whether this job, or one that comes after it, makes the file.
    pub fn is_made_later(&self, path: &str) -> bool {
        let maker = self.graph.producer_of_path(path);
        maker.is_some() && maker >= self.graph.producer(self.job.key())
    }

    /// Records a file as read, and says whether it is there to be.
    pub fn add_if_present(&mut self, path: String) -> bool {
        let is_present = self.found.contains(&path) || self.root.on_disk(&path).exists();
        if is_present {
            self.found.insert(path);
        }
        is_present
    }

    /// Records a file as read or as missed, and says whether it is there.
    pub fn add(&mut self, path: String) -> bool {
        let is_present = self.add_if_present(path.clone());
        if !is_present {
            self.missed.insert(path);
        }
        is_present
    }

    /// Looks in each folder in turn, as the tool did. A file that appears in an earlier one
    /// would be used instead, so those places count as missed.
    pub fn search(&mut self, folders: &[String], name: &str) -> Option<String> {
        for folder in folders {
            let path = self.root.resolve(folder, name);
            if !self.root.on_disk(&path).is_dir() && self.add(path.clone()) {
                return Some(path);
            }
        }
        None
    }

    /// The first file of this name in the folders. Nothing is recorded.
    pub fn locate(&self, folders: &[String], name: &str) -> Option<String> {
        folders.iter().map(|folder| self.root.resolve(folder, name)).find(|path| self.is_file(path))
    }

    /// The files that were read, and those that were missed.
    pub fn finish(self) -> (Vec<String>, Vec<String>) {
        let Self { graph, job, found, missed, .. } = self;
        let is_foreign = |path: &String| {
            let file = graph.files.find(path);
            !file.is_some_and(|file| job.outputs.contains(&file) || job.is_declared_byproduct(file))
        };
        (
            found.into_iter().filter(is_foreign).collect(),
            missed.into_iter().filter(is_foreign).collect(),
        )
    }
}
