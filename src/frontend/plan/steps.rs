//! Plans one target: each step of its rule becomes a job, or a job for each file.
//! The steps go in order, so that one can name what those before it make.

use std::sync::Arc;

use super::draft::Draft;
use super::fallback;
use super::response::{self, ResponseFile};
use super::scope::{Made, Scope, Stepped};
use crate::config::expand::{Expander, Memo};
use crate::config::rule::Rule;
use crate::config::step::Step;
use crate::config::value::Value;
use crate::config::vars::Layer;
use crate::frontend::project::Target;
use crate::graph::{FileId, Job, Owner, RunOptions, makefile};
use crate::support::error::{Error, Result};
use crate::support::yaml::{Short, Word};
use crate::support::{glob, paths};

/// The folder that the names of jobs with no output seem to be in.
const PHONY: &str = "sbs-run";

type FileSet = indexmap::IndexSet<FileId, foldhash::fast::RandomState>;

pub struct Planner<'a, 'd> {
    pub draft: &'a mut Draft<'d>,
    pub target: &'a Target,
    pub rule: &'a Rule,
    pub layers: Vec<Layer<'a>>,
    pub scope: Scope<'a>,
    pub owner: Arc<Owner>,
    /// For a step of many jobs, with the number of layers that it holds for.
    pub memo: Option<(Memo, usize)>,
}

impl<'a> Planner<'a, '_> {
    pub fn plan(mut self) -> Result<Made> {
        let Self { target, rule, .. } = self;
        self.scope.steps.extend(rule.steps.keys().map(|name| (name.as_ref(), Stepped::default())));
        let sources: FileSet = self.files(&target.sources)?.into_iter().collect();
        self.check_sources(&sources)?;
        self.scope.known.insert("sources", self.paths(&sources));
        for pattern in target.file_vars.keys().filter(|_| target.each.is_none()) {
            if sources.iter().all(|&file| matches!(self.is_meant(pattern, file), Ok(false))) {
                let warning = format!("`{pattern}` matches no source of `{}`", target.name);
                self.draft.warn(Error::new(warning).at(&pattern.place()));
            }
        }

        let mut done: Vec<_> =
            self.scope.needs.iter().flat_map(|made| &made.done).copied().collect();
        let (mut own, mut last) = (FileSet::default(), None);
        for (index, (name, step)) in rule.steps.iter().enumerate() {
            let is_last = index + 1 == rule.steps.len();
            let step = if is_last { &target.laid_over(step) } else { step };
            own.extend(self.step(name, step, is_last.then_some(&done))?);
            last = Some(name.as_ref());
        }
        if !own.is_empty() {
            done.clear();
        }
        done.extend(own);
        done.sort();
        done.dedup();

        let mut made = Made { done, ..Made::default() };
        made.provides
            .extend(last.map(|step| ("outputs".into(), self.scope.steps[step].outputs.clone())));
        for (name, words) in &rule.provides {
            made.provides.insert(name.to_string(), self.expander().list(words)?.all().into());
        }
        made.ldlibs = match made.provides.get("ldlibs") {
            Some(provided) => self.scope.ldlibs.of_provided(provided),
            None => self.scope.ldlibs.clone(),
        };
        for name in self.scope.needs.iter().flat_map(|need| need.provides.keys()) {
            if !made.provides.contains_key(name) {
                made.provides.insert(name.clone(), self.scope.needed(name));
            }
        }
        Ok(made)
    }

    fn check_sources(&self, sources: &FileSet) -> Result<()> {
        let taken = self.rule.steps.values().filter_map(|step| step.matching.as_ref()).flatten();
        let patterns: Vec<Word> = taken.chain(&self.rule.accepts).cloned().collect();
        let Some(rule) = self.target.rule.as_ref().filter(|_| !patterns.is_empty()) else {
            return Ok(());
        };
        if sources.is_empty() && self.target.needs.is_empty() {
            let place = &self.target.sources.first().unwrap_or(&self.target.name).place();
            return Err(
                Error::new(format!("target `{}` has no sources", self.target.name)).at(place)
            );
        }
        for &source in sources {
            let path = &self.draft.graph.files[source];
            if !matches_any(&patterns, path)? {
                let patterns: Vec<&str> = patterns.iter().map(AsRef::as_ref).collect();
                return Err(Error::new(format!(
                    "rule `{rule}` does not know what to do with {path}"
                ))
                .at(&self.draft.mentions[source.index()])
                .help(format!("it takes {}", patterns.join(" "))));
            }
        }
        Ok(())
    }

    /// Plans a step's jobs and returns their keys. Only the last step waits for the needed targets.
    fn step(
        &mut self,
        name: &'a str,
        step: &Step,
        needs: Option<&Vec<FileId>>,
    ) -> Result<Vec<FileId>> {
        self.scope.source = None;
        self.scope.known.retain(|name, _| *name == "sources");
        if let Some(condition) = &step.when
            && self.expander().word(condition)?.all().is_blank()
        {
            return Ok(Vec::new());
        }
        let mut sources = Vec::new();
        match &step.each {
            None => sources.push(None),
            Some(each) => {
                for file in self.files(each)?.into_iter().collect::<FileSet>() {
                    let path = &self.draft.graph.files[file];
                    if step
                        .matching
                        .as_ref()
                        .map_or(Ok(true), |patterns| matches_any(patterns, path))?
                    {
                        sources.push(Some(file));
                    }
                }
            }
        }
        if sources.is_empty() {
            return Ok(Vec::new());
        }
        self.memo = (sources.len() > 1).then(|| (Memo::default(), self.layers.len()));
        let run_options = self.run_options(name, step)?;
        let run_options = self.draft.share(run_options);
        let (mut keys, mut outputs) = (Vec::new(), Vec::new());
        for source in sources {
            let shared = self.layers.len();
            self.add_file_vars(source)?;
            let job = self.job(step, &run_options, source, needs)?;
            self.layers.truncate(shared);
            keys.push(job.key());
            outputs.extend(job.products());
            self.draft.add(job, &self.target.name.place())?;
        }
        self.scope.source = None;
        self.scope
            .steps
            .insert(name, Stepped { outputs: self.paths(&outputs), jobs: self.paths(&keys) });
        Ok(keys)
    }

    fn add_file_vars(&mut self, source: Option<FileId>) -> Result<()> {
        for (pattern, vars) in &self.target.file_vars {
            if source.map_or(Ok(false), |file| self.is_meant(pattern, file))? {
                self.layers.push(Layer::new(vars, &self.scope.component.dir));
            }
        }
        Ok(())
    }

    /// A pattern with no folder in it matches a name in any.
    fn is_meant(&self, pattern: &Word, file: FileId) -> Result<bool> {
        let path = &self.draft.graph.files[file];
        let whole = || glob::Glob::new(&self.draft.root.join(&self.scope.component.dir, pattern));
        match pattern.contains('/') {
            true => whole().map(|glob| glob.matches(path)),
            false => glob::name_matches(pattern, path),
        }
        .map_err(|error| error.at(&pattern.place()))
    }

    fn run_options(&mut self, name: &str, step: &Step) -> Result<RunOptions> {
        let (target, root, dir) = (self.target, self.draft.root, &self.scope.component.dir);
        let list = |list| self.expander().list(words(list));
        let tools = shlex::split(&list(&step.tools)?.command(root, dir)).unwrap_or_default();
        let searches = list(&step.searches)?.words().map(|word| word.file(root, dir)).collect();
        let mut pool = None;
        if let Some(word) = target.pool.as_ref().or(step.pool.as_ref()) {
            let name = self.expander().word(word)?;
            pool = Some(Word::new(name.all().text, &word.place())).filter(|name| !name.is_empty());
        }
        self.draft.pools.extend(pool.clone());
        Ok(RunOptions {
            rule: name.into(),
            kind: step.kind,
            environment: self.draft.toolchain.environment(step.kind, ""),
            dir: dir.clone(),
            phony: step.outputs.as_ref().is_none_or(Vec::is_empty),
            release: step.release.unwrap_or(false),
            submake: step.submake.unwrap_or(false),
            untraced: target.trace.or(step.trace) == Some(false),
            tries: target.tries.or(step.tries),
            timeout: target.timeout.or(step.timeout),
            pool: pool.map(|name| name.to_string()),
            tools: tools.into_iter().filter(|word| !word.starts_with('-')).collect(),
            searches,
        })
    }

    fn job(
        &mut self,
        step: &Step,
        run_options: &Arc<RunOptions>,
        source: Option<FileId>,
        needs: Option<&Vec<FileId>>,
    ) -> Result<Job> {
        let target = self.target;
        self.scope.source = source.map(|file| self.draft.graph.files[file].into());
        self.scope.known.retain(|name, _| *name == "sources");

        // A target's `inputs` are handed to a command of its own; a rule's commands only wait for them.
        let extra = self.files(&target.inputs)?;
        let (mut listed, mut reads, mut after) = (Vec::new(), Vec::new(), Vec::new());
        match needs {
            Some(_) if target.run.is_some() || step.inputs.is_none() => listed = extra,
            Some(_) => reads = extra,
            None => after = extra,
        }
        listed.extend(self.files(words(&step.inputs))?);
        reads.extend(self.files(words(&step.reads))?);
        after.extend(self.files(words(&step.after))?);
        after.extend(self.files(&target.after)?);
        after.extend(needs.into_iter().flatten());
        self.scope.known.insert("inputs", self.paths(&listed));

        let outputs: FileSet = self.outputs(words(&step.outputs))?.into_iter().collect();
        self.scope.known.insert("outputs", self.paths(&outputs));
        let depfile = self.outputs(step.depfile.as_slice())?.pop();
        self.scope.known.extend(depfile.map(|file| ("depfile", self.paths(&[file]))));
        let mut side_effects = self.outputs(words(&step.side_effects))?;
        let mut writer = String::new();
        if let Some((file, response)) = self.response_file(step, &listed)? {
            side_effects.push(file);
            self.scope.known.insert("inputs", response.argument);
            writer = response.writer;
        }
        let order = self.files(step.order.as_slice())?.pop();

        let no_command = || Error::new(format!("step `{}` has no `run`", run_options.rule));
        let run = step.run.as_ref().ok_or_else(no_command)?;
        let mut command = self.command(run, run_options, needs.is_some())?;
        command.insert_str(0, &writer);
        self.draft.count_kept_text(command.len()).map_err(|error| error.at(&run.place()))?;
        let mut run_options = run_options.clone();
        let environment = self.draft.toolchain.environment(step.kind, &command);
        if environment != run_options.environment {
            Arc::make_mut(&mut run_options).environment = environment;
        }

        let mut inputs: FileSet = source.into_iter().chain(listed).chain(reads).collect();
        // A make always runs, so there is no use in reading its whole folder for changes.
        if run_options.submake {
            after.extend(inputs.drain(..));
        }
        let after: FileSet = after.into_iter().filter(|file| !inputs.contains(file)).collect();
        let stage = target.stage.as_ref().or(step.stage.as_ref()).unwrap_or(&target.name);
        let mut job = Job {
            stage: self.draft.loaded.library.stages.index(stage)?,
            owner: self.owner.clone(),
            run_options,
            outputs: outputs.into_iter().collect(),
            inputs: inputs.into_iter().collect(),
            after: after.into_iter().collect(),
            side_effects,
            depfile,
            order,
            command,
            line: 0,
        };
        if job.outputs.is_empty() {
            self.name_phony(&mut job)?;
        }
        Ok(job)
    }

    /// None if the step has no response file, or its inputs fit on a command line.
    fn response_file(
        &mut self,
        step: &Step,
        inputs: &[FileId],
    ) -> Result<Option<(FileId, ResponseFile)>> {
        let (root, dir) = (self.draft.root, &self.scope.component.dir);
        let names = inputs.iter().map(|&file| &self.draft.graph.files[file]);
        if step.response_file.is_none() || !response::is_needed(root, dir, names) {
            return Ok(None);
        }
        let file = self.outputs(step.response_file.as_slice())?.pop();
        let files = &self.draft.graph.files;
        let names = inputs.iter().map(|&file| &files[file]);
        Ok(file.map(|file| (file, ResponseFile::new(root, dir, &files[file], names))))
    }

    /// The command, followed by those of the fallbacks that make a difference to it.
    fn command(&mut self, run: &Word, run_options: &RunOptions, is_last: bool) -> Result<String> {
        let root = self.draft.root;
        let expand = |planner: &Self, run: &Word| {
            let command = planner.expander().word(run)?.command(root, &run_options.dir);
            makefile::check_command(&command).map(String::from).map_err(|it| it.at(&run.place()))
        };
        let first = expand(self, run)?;
        if self.target.fallbacks.is_empty() {
            return Ok(first);
        }
        let mut others = Vec::new();
        for (index, Short(other)) in self.target.fallbacks.iter().enumerate() {
            let dir = &self.scope.component.dir;
            self.layers.push(Layer::new(&other.vars, dir));
            let command = expand(self, other.run.as_ref().filter(|_| is_last).unwrap_or(run))?;
            self.layers.pop();
            if command != first {
                self.draft.count_kept_text(command.len())?;
                others.push((fallback::label(index, other), command));
            }
        }
        let outputs = self.scope.known["outputs"].command(root, &run_options.dir);
        Ok(fallback::chain(&first, &others, if run_options.submake { "" } else { &outputs }))
    }

    /// Names a job that makes no file after its target, with as little more as makes it unique.
    fn name_phony(&mut self, job: &mut Job) -> Result<()> {
        let Scope { component, config, target, source, .. } = &self.scope;
        job.run_options = Arc::new(RunOptions { phony: true, ..(*job.run_options).clone() });
        let parts = [PHONY, &component.dir, target, source.as_deref().map_or("", paths::file_name)];
        let base = parts.map(makefile::plain_name).join("/");
        let base = self.draft.root.join("", &base.replace("..", "__"));
        let others = (1..).map(|n| {
            if n == 1 { format!("{base}@{config}") } else { format!("{base}@{config}.{n}") }
        });
        for name in std::iter::once(base.clone()).chain(others) {
            job.outputs = vec![self.draft.file(&name, &self.target.name.place())?];
            if self.draft.graph.producer(job.key()).is_none() || self.draft.twin(job).is_some() {
                break;
            }
        }
        Ok(())
    }

    fn expander(&self) -> Expander<'_> {
        let memo = self.memo.as_ref().filter(|(_, layers)| *layers == self.layers.len());
        Expander::new(self.draft.root, &self.layers, &self.scope).with_memo(memo.map(|it| &it.0))
    }

    /// The files that a list names, with each pattern replaced by what it matches.
    fn files(&mut self, words: &[Word]) -> Result<Vec<FileId>> {
        self.resolve(words, true)
    }

    fn outputs(&mut self, words: &[Word]) -> Result<Vec<FileId>> {
        self.resolve(words, false)
    }

    fn resolve(&mut self, words: &[Word], may_match: bool) -> Result<Vec<FileId>> {
        let mut files = Vec::with_capacity(words.len());
        for written in words {
            let place = &written.place();
            // Most names in a large project are only that.
            if !written.is_empty() && !written.contains(['$', '*', '?', '[']) {
                let path = self.draft.root.join(&self.scope.component.dir, written);
                files.push(self.draft.file(&path, place)?);
                continue;
            }
            for word in self.expander().word(written)?.words() {
                let path = word.file(self.draft.root, &self.scope.component.dir);
                if !may_match || !word.is_pattern() {
                    files.push(self.draft.file(&path, place)?);
                    continue;
                }
                let found = self.draft.matches(&path).map_err(|error| error.at(place))?;
                if found.is_empty() {
                    self.draft.warn(Error::new(format!("`{written}` matches no file")).at(place));
                }
                for path in found {
                    files.push(self.draft.file(&path, place)?);
                }
            }
        }
        Ok(files)
    }

    fn paths<'f>(&self, files: impl IntoIterator<Item = &'f FileId>) -> Value {
        Value::paths(files.into_iter().map(|&file| &self.draft.graph.files[file]))
    }
}

fn matches_any(patterns: &[Word], path: &str) -> Result<bool> {
    for pattern in patterns {
        if glob::name_matches(pattern, path).map_err(|error| error.at(&pattern.place()))? {
            return Ok(true);
        }
    }
    Ok(false)
}

fn words(list: &Option<Vec<Word>>) -> &[Word] {
    list.as_deref().unwrap_or_default()
}
