//! Expands the text of one target and of its rule: to words, to commands and to lists of files.
//! `steps` and `job` decide what to expand, and in which order.

use std::sync::Arc;

use super::builder::GraphBuilder;
use super::scope::TargetScope;
use crate::config::expand::{Expander, ExpansionCache};
use crate::config::value::Value;
use crate::config::vars::{Layer, Vars};
use crate::frontend::project::Target;
use crate::graph::{FileId, JobOwner, makefile};
use crate::support::error::{Error, Result};
use crate::support::yaml::Word;

pub type FileSet = indexmap::IndexSet<FileId, foldhash::fast::RandomState>;

pub struct TargetContext<'a, 'b> {
    pub builder: &'a mut GraphBuilder<'b>,
    pub target: &'a Target,
    pub owner: Arc<JobOwner>,
    pub scope: TargetScope<'a>,
    layers: Vec<Layer<'a>>,
    /// How many of the layers hold for all of the target's jobs.
    common_layers: usize,
    /// What has been expanded under only those layers, for a step of many jobs.
    pub cache: Option<ExpansionCache>,
}

/// What a wildcard in a list of files means.
#[derive(Clone, Copy, PartialEq)]
enum Wildcards {
    Match,
    Literal,
}

impl<'a, 'b> TargetContext<'a, 'b> {
    pub fn new(
        builder: &'a mut GraphBuilder<'b>,
        target: &'a Target,
        owner: Arc<JobOwner>,
        scope: TargetScope<'a>,
        layers: Vec<Layer<'a>>,
    ) -> Self {
        Self { builder, target, owner, scope, common_layers: layers.len(), layers, cache: None }
    }

    /// The component's folder, which paths are relative to and commands start in.
    pub fn dir(&self) -> &'a str {
        &self.scope.component.dir
    }

    /// Adds the variables of one file, or of one fallback.
    pub fn push_vars(&mut self, vars: &'a Vars) {
        self.layers.push(Layer::new(vars, self.dir()));
    }

    pub fn pop_vars(&mut self) {
        self.layers.pop();
    }

    pub fn pop_all_vars(&mut self) {
        self.layers.truncate(self.common_layers);
    }

    fn expander(&self) -> Expander<'_> {
        let cache = self.cache.as_ref().filter(|_| self.layers.len() == self.common_layers);
        Expander::new(self.builder.root, &self.layers, &self.scope).with_cache(cache)
    }

    pub fn expand(&self, word: &Word) -> Result<Value> {
        self.expander().word(word)
    }

    pub fn expand_list(&self, words: &[Word]) -> Result<Value> {
        self.expander().list(words)
    }

    pub fn command(&mut self, run: &Word) -> Result<String> {
        let expanded = self.expand(run)?.command(self.builder.root, self.dir());
        let place_error = |error: Error| error.at(&run.place());
        let command = makefile::check_command(&expanded).map_err(place_error)?;
        self.builder.count_kept_text(command.len()).map_err(place_error)?;
        Ok(command.into())
    }

    /// The files that a list names, with each pattern replaced by what it matches.
    pub fn input_files(&mut self, words: &[Word]) -> Result<Vec<FileId>> {
        self.files(words, Wildcards::Match)
    }

    pub fn output_files(&mut self, words: &[Word]) -> Result<Vec<FileId>> {
        self.files(words, Wildcards::Literal)
    }

    fn files(&mut self, words: &[Word], wildcards: Wildcards) -> Result<Vec<FileId>> {
        let (root, dir) = (self.builder.root, self.dir());
        let mut files = Vec::with_capacity(words.len());
        for written in words {
            let place = &written.place();
            // A fast path: most names in a large project hold no variable and no wildcard.
            if !written.is_empty() && !written.contains(['$', '*', '?', '[']) {
                files.push(self.builder.add_file(&root.join(dir, written), place)?);
                continue;
            }
            for word in self.expand(written)?.words() {
                let path = word.file(root, dir);
                if wildcards == Wildcards::Match && word.is_pattern() {
                    files.extend(self.matching_files(&path, written)?);
                } else {
                    files.push(self.builder.add_file(&path, place)?);
                }
            }
        }
        Ok(files)
    }

    fn matching_files(&mut self, pattern: &str, written: &Word) -> Result<Vec<FileId>> {
        let place = &written.place();
        let found = self.builder.patterns.find(pattern).map_err(|error| error.at(place))?;
        if found.is_empty() {
            self.builder.warn(Error::new(format!("`{written}` matches no file")).at(place));
        }
        found.iter().map(|path| self.builder.add_file(path, place)).collect()
    }

    pub fn path(&self, file: FileId) -> &str {
        &self.builder.graph.files[file]
    }

    /// Files as the value of a name such as `$(inputs)`.
    pub fn value_of<'f>(&self, files: impl IntoIterator<Item = &'f FileId>) -> Value {
        Value::paths(files.into_iter().map(|&file| self.path(file)))
    }
}

/// A list that a step may leave out.
pub fn or_empty(list: &Option<Vec<Word>>) -> &[Word] {
    list.as_deref().unwrap_or_default()
}
