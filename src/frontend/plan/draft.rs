//! The graph while it is being planned: it finds the files for patterns, and takes in jobs.
//! A job that two configurations share is added once.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;

use super::select::Goal;
use super::toolchain::Toolchain;
use crate::frontend::project::Loaded;
use crate::graph::{FileId, Files, Graph, Job, JobId, Owner, RunOptions, makefile};
use crate::support::error::{Error, Place, Result};
use crate::support::glob::{self, Glob, Wanted};
use crate::support::paths::Root;
use crate::support::stat::Signature;
use crate::support::watch::Watch;
use crate::support::yaml::Word;

pub struct Draft<'a> {
    pub loaded: &'a Loaded,
    pub toolchain: &'a Toolchain<'a>,
    pub root: &'a Root,
    pub graph: Graph,
    pub warnings: Vec<String>,
    /// For each job, where its target is declared.
    pub origins: Vec<Place>,
    /// For each file, where it was first named.
    pub mentions: Vec<Place>,
    pub goals: Vec<Goal>,
    /// The pools that jobs use, and the sizes that projects give them.
    pub pools: IndexSet<Word>,
    pub sizes: IndexMap<Word, u32>,
    watch: &'a Watch,
    /// Generated files that patterns are not to find on disk.
    hidden: &'a HashSet<String>,
    on_disk: HashMap<String, Vec<String>>,
    /// The outputs so far, sorted so that a pattern need look only at those in its folder.
    outputs: BTreeSet<String>,
    /// The size of all the very long texts that planning keeps.
    long_text_bytes: usize,
}

impl<'a> Draft<'a> {
    pub fn new(
        loaded: &'a Loaded,
        toolchain: &'a Toolchain<'a>,
        root: &'a Root,
        watch: &'a Watch,
        files: Files,
        hidden: &'a HashSet<String>,
    ) -> Self {
        let mut graph = Graph::with_files(files);
        graph.project = loaded.identity.clone();
        graph.stages = loaded.library.stages.names.clone();
        Self {
            loaded,
            toolchain,
            root,
            graph,
            warnings: loaded.warnings.clone(),
            origins: Vec::new(),
            mentions: Vec::new(),
            goals: Vec::new(),
            pools: IndexSet::new(),
            sizes: IndexMap::new(),
            watch,
            hidden,
            on_disk: HashMap::default(),
            outputs: BTreeSet::new(),
            long_text_bytes: 0,
        }
    }

    pub fn warn(&mut self, warning: Error) {
        let warning = warning.to_string();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// One text has a limit of its own, but a short project can ask for it in thousands of jobs.
    pub fn count_kept_text(&mut self, bytes: usize) -> Result<()> {
        const LONG: usize = 64 << 10;
        const MAX_BYTES: usize = 512 << 20;
        if bytes > LONG {
            self.long_text_bytes += bytes;
        }
        if self.long_text_bytes > MAX_BYTES {
            let (long, limit) = (LONG >> 10, MAX_BYTES >> 20);
            return Err(Error::new(format!(
                "the commands of over {long} KiB add up to more than the limit of {limit} MiB"
            )));
        }
        Ok(())
    }

    /// Numbers a file, and refuses one that a makefile could not name.
    pub fn file(&mut self, path: &str, place: &Place) -> Result<FileId> {
        let file = self.graph.files.intern(if path.is_empty() { "." } else { path });
        self.mentions.resize(self.graph.files.count(), Place::Nowhere);
        if matches!(self.mentions[file.index()], Place::Nowhere) {
            // GNU make misreads `[1].db` only beside a `1.db`, and `a(b)` only as a source.
            let forgiven = self.loaded.is_tolerant && path.contains(['[', ')']);
            let checked = if forgiven { &path.replace(['[', ')'], "_") } else { path };
            makefile::check_name(checked).map_err(|error| error.at(place))?;
            self.mentions[file.index()] = place.clone();
        }
        Ok(file)
    }

    /// The files that match: those on disk, and those that the jobs so far make.
    pub fn matches(&mut self, pattern: &str) -> Result<Vec<String>> {
        if !self.on_disk.contains_key(pattern) {
            let mut found = Vec::new();
            // A name that only looks like a pattern is taken as it is, to be refused by name.
            if self.root.on_disk(pattern).exists() && self.watch.stat(pattern).is_some() {
                found.push(pattern.into());
            } else if !self.root.in_build(pattern) {
                found = glob::find(self.watch, pattern, Wanted::Files)?;
            }
            found.retain(|path| !self.hidden.contains(path));
            self.on_disk.insert(pattern.into(), found);
        }
        let mut found = self.on_disk[pattern].clone();
        let fixed = pattern.split(['*', '?', '[']).next().unwrap_or("");
        let nearby =
            self.outputs.range(fixed.to_owned()..).take_while(|path| path.starts_with(fixed));
        let mut nearby =
            nearby.filter(|path| glob::may_reach(self.watch.root(), pattern, path)).peekable();
        if nearby.peek().is_some() {
            let glob = Glob::new(pattern)?;
            found.extend(nearby.filter(|path| glob.matches(path)).cloned());
            found.sort();
            found.dedup();
        }
        Ok(found)
    }

    /// The files that patterns found on disk, though a job makes them.
    pub fn generated_matches(&self) -> Vec<String> {
        let is_made =
            |path: &&String| self.graph.maker(path).is_some() && !self.hidden.contains(*path);
        self.on_disk.values().flatten().filter(is_made).cloned().collect()
    }

    /// Most jobs are run in the same manner as the one before them.
    pub fn share(&self, run_options: RunOptions) -> Arc<RunOptions> {
        let last = self.graph.jobs().last().map(|job| &job.run_options);
        last.filter(|last| ***last == run_options).cloned().unwrap_or_else(|| Arc::new(run_options))
    }

    /// The job, if there is one, that already does exactly this.
    pub fn twin(&self, job: &Job) -> Option<JobId> {
        self.graph.producer(job.key()).filter(|&known| {
            let known = &self.graph[known];
            let work = |job: &Job| (job.stage, job.run_options.dir.clone(), job.command.clone());
            (&known.outputs, &known.inputs) == (&job.outputs, &job.inputs)
                && work(known) == work(job)
                && known.owner.target == job.owner.target
        })
    }

    /// Takes from a job the outputs that others have. Returns one of those if none is left.
    fn give_way(&mut self, job: &mut Job, origin: &Place) -> Option<JobId> {
        let (file, other) =
            job.outputs.iter().find_map(|&it| Some((it, self.graph.producer(it)?)))?;
        let first = &self.graph[other];
        if job.run_options.release
            && first.owner.config == job.owner.config
            && first.inputs.first() != job.inputs.first()
        {
            let (name, first) =
                (self.root.absolute(&self.graph.files[file]), &self.origins[other.index()]);
            self.warn(
                Error::new(format!("{name} is left to {first}, which makes it too")).at(origin),
            );
        }
        job.outputs.retain(|&file| self.graph.producer(file).is_none());
        job.outputs.is_empty().then_some(other)
    }

    /// Drops the inputs that are neither there nor made, until they are there.
    pub fn forgive_missing(&mut self) {
        let (graph, watch) = (&self.graph, self.watch);
        let is_missing = |&file: &FileId| {
            let path = &graph.files[file];
            Signature::at(watch.root().on_disk(path)).is_none()
                && graph.maker(path).is_none()
                && watch.stat(path).is_none()
        };
        let missing: HashSet<FileId> = graph.sources().into_par_iter().filter(is_missing).collect();
        for id in self.graph.ids().filter(|_| !missing.is_empty()) {
            self.graph[id].inputs.retain(|file| !missing.contains(file));
        }
    }

    pub fn add(&mut self, mut job: Job, origin: &Place) -> Result<JobId> {
        if let Some(twin) = self.twin(&job) {
            let after = &mut self.graph[twin].after;
            let more: Vec<_> = job.after.iter().filter(|file| !after.contains(file)).collect();
            after.extend(more);
            return Ok(twin);
        }
        if self.loaded.is_tolerant
            && let Some(other) = self.give_way(&mut job, origin)
        {
            return Ok(other);
        }
        for &output in &job.outputs {
            if let Some(other) = self.graph.producer(output) {
                let name = &self.graph.files[output];
                return Err(Error::new(format!("two jobs make {name}: {}", self.describe(&job)))
                    .at(origin)
                    .note(
                        format!("and {}", self.describe(&self.graph[other])),
                        &self.origins[other.index()],
                    ));
            }
        }
        self.outputs.extend(job.products().iter().map(|&file| self.graph.files[file].to_owned()));
        self.origins.push(origin.clone());
        Ok(self.graph.add(job))
    }

    /// "target `pages` (debug), from doc/a.md"
    pub fn describe(&self, job: &Job) -> String {
        let Owner { target, config, .. } = &*job.owner;
        let source = job.inputs.first().map(|&file| format!(", from {}", &self.graph.files[file]));
        format!("target `{target}` ({config}){}", source.unwrap_or_default())
    }
}
