//! Finds the files that a pattern such as `src/*.c` matches while a project is planned:
//! the sources on disk, and the outputs of the jobs that have been planned so far.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use crate::graph::Graph;
use crate::support::error::Result;
use crate::support::glob::{self, FileType, Glob};
use crate::support::watch::Watch;

pub struct PatternMatcher<'a> {
    watch: &'a Watch,
    /// Files that jobs make, which are not to be found on disk.
    generated: &'a HashSet<String>,
    /// What each pattern has matched on disk.
    on_disk: HashMap<String, Vec<String>>,
    /// The outputs so far, sorted so that a pattern need look only at those in its folder.
    outputs: BTreeSet<String>,
}

impl<'a> PatternMatcher<'a> {
    pub fn new(watch: &'a Watch, generated: &'a HashSet<String>) -> Self {
        Self { watch, generated, on_disk: HashMap::default(), outputs: BTreeSet::new() }
    }

    pub fn add_output(&mut self, path: &str) {
        self.outputs.insert(path.into());
    }

    /// The matches, sorted.
    pub fn find(&mut self, pattern: &str) -> Result<Vec<String>> {
        if !self.on_disk.contains_key(pattern) {
            self.on_disk.insert(pattern.into(), self.find_on_disk(pattern)?);
        }
        let mut found = self.on_disk[pattern].clone();
        let outputs = self.find_outputs(pattern)?;
        if !outputs.is_empty() {
            found.extend(outputs);
            found.sort();
            found.dedup();
        }
        Ok(found)
    }

    fn find_on_disk(&self, pattern: &str) -> Result<Vec<String>> {
        let root = self.watch.root();
        // A file that is really called `a[1].c` matches itself, so that the error can name it.
        let mut found = if root.on_disk(pattern).exists() && self.watch.stat(pattern).is_some() {
            vec![pattern.into()]
        } else if root.in_build(pattern) {
            Vec::new()
        } else {
            glob::find(self.watch, pattern, FileType::Files)?
        };
        found.retain(|path| !self.generated.contains(path));
        Ok(found)
    }

    fn find_outputs(&self, pattern: &str) -> Result<Vec<String>> {
        let prefix = pattern.split(['*', '?', '[']).next().unwrap_or("");
        let mut candidates = self
            .outputs
            .range(prefix.to_owned()..)
            .take_while(|path| path.starts_with(prefix))
            .filter(|path| glob::may_reach(self.watch.root(), pattern, path))
            .peekable();
        // Most patterns have none, and compiling one takes time.
        if candidates.peek().is_none() {
            return Ok(Vec::new());
        }
        let glob = Glob::new(pattern)?;
        Ok(candidates.filter(|path| glob.matches(path)).cloned().collect())
    }

    /// The files that patterns found on disk, though a job makes them.
    pub fn generated_matches(&self, graph: &Graph) -> Vec<String> {
        let matches = self.on_disk.values().flatten();
        matches.filter(|path| graph.producer_of_path(path).is_some()).cloned().collect()
    }
}
