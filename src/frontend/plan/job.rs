//! Plans one job of a step: its prerequisites, then its outputs, then its command.
//! Each of those can refer to the ones before it, as `$(inputs)`, `$(outputs)` and `$(depfile)`.

use std::sync::Arc;

use super::context::{FileSet, TargetContext, or_empty};
use super::fallback;
use super::response::{self, ResponseFile};
use crate::config::step::Step;
use crate::graph::{FileId, Job, RunOptions, makefile};
use crate::support::error::{Error, Result};
use crate::support::paths;
use crate::support::yaml::{Shorthand, Word};

/// A job with no output is named as if it made a file in this folder, which does not exist.
const PHONY_FOLDER: &str = "sbs-run";

/// What the jobs of one step have in common.
pub struct JobTemplate<'a> {
    pub step: &'a Step,
    pub run_options: Arc<RunOptions>,
    /// For a rule's last step, the jobs that complete the needed targets.
    pub needed_jobs: Option<&'a [FileId]>,
}

#[derive(Default)]
struct Prerequisites {
    /// Those that make up `$(inputs)`.
    listed: Vec<FileId>,
    /// Inputs that are left out of `$(inputs)`.
    unlisted: Vec<FileId>,
    order_only: Vec<FileId>,
}

impl JobTemplate<'_> {
    fn is_last_step(&self) -> bool {
        self.needed_jobs.is_some()
    }

    /// `source` is the job's file, if the step has `each`.
    pub fn plan(&self, context: &mut TargetContext, source: Option<FileId>) -> Result<Job> {
        let (step, target) = (self.step, context.target);
        let source_path = source.map(|file| context.path(file).to_owned());
        context.scope.start_job(source_path);
        let stage = target.stage.as_ref().or(step.stage.as_ref()).unwrap_or(&target.name);
        context.scope.stage = context.builder.loaded.library.stages.index(stage)?;

        let prerequisites = self.prerequisites(context)?;
        context.scope.inputs = Some(context.value_of(&prerequisites.listed));
        let outputs = FileSet::from_iter(context.output_files(or_empty(&step.outputs))?);
        context.scope.outputs = Some(context.value_of(&outputs));
        let depfile = context.output_files(step.depfile.as_slice())?.pop();
        context.scope.depfile = depfile.map(|file| context.value_of(&[file]));
        let mut side_effects = context.output_files(or_empty(&step.side_effects))?;
        let order = context.input_files(step.order.as_slice())?.pop();

        let command = match self.response_file(context, &prerequisites.listed)? {
            Some((file, response)) => {
                side_effects.push(file);
                context.scope.inputs = Some(response.argument);
                response.write_command + &self.command(context)?
            }
            None => self.command(context)?,
        };
        let (inputs, after) = self.inputs_and_after(source, prerequisites);
        let mut job = Job {
            stage: context.scope.stage,
            owner: context.owner.clone(),
            run_options: self.options_for(context, &command),
            outputs: outputs.into_iter().collect(),
            inputs,
            after,
            side_effects,
            depfile,
            early_depfile: order,
            command,
            line: 0,
        };
        if job.outputs.is_empty() {
            name_phony(context, &mut job)?;
        }
        Ok(job)
    }

    fn prerequisites(&self, context: &mut TargetContext) -> Result<Prerequisites> {
        let (step, target) = (self.step, context.target);
        let mut files = Prerequisites::default();
        // Earlier steps only wait for the target's `inputs`. The last step depends on them, and has
        // them in `$(inputs)` unless the rule's own command has a list of its own.
        let targets_inputs = context.input_files(&target.inputs)?;
        if !self.is_last_step() {
            files.order_only = targets_inputs;
        } else if target.run.is_some() || step.inputs.is_none() {
            files.listed = targets_inputs;
        } else {
            files.unlisted = targets_inputs;
        }
        files.listed.extend(context.input_files(or_empty(&step.inputs))?);
        files.unlisted.extend(context.input_files(or_empty(&step.reads))?);
        files.order_only.extend(context.input_files(or_empty(&step.after))?);
        files.order_only.extend(context.input_files(&target.after)?);
        files.order_only.extend(self.needed_jobs.unwrap_or_default());
        Ok(files)
    }

    /// The two lists that a job has, with no file twice.
    fn inputs_and_after(
        &self,
        source: Option<FileId>,
        Prerequisites { listed, unlisted, mut order_only }: Prerequisites,
    ) -> (Vec<FileId>, Vec<FileId>) {
        let mut inputs: FileSet = source.into_iter().chain(listed).chain(unlisted).collect();
        // A sub-make always runs, so there is no use in reading its whole folder for changes.
        if self.run_options.submake {
            order_only.extend(inputs.drain(..));
        }
        let after: FileSet = order_only.into_iter().filter(|file| !inputs.contains(file)).collect();
        (inputs.into_iter().collect(), after.into_iter().collect())
    }

    /// None if the step has no response file, or its inputs fit on a command line.
    fn response_file(
        &self,
        context: &mut TargetContext,
        inputs: &[FileId],
    ) -> Result<Option<(FileId, ResponseFile)>> {
        let (root, dir) = (context.builder.root, context.dir());
        let names = inputs.iter().map(|&file| context.path(file));
        if self.step.response_file.is_none() || !response::is_needed(root, dir, names) {
            return Ok(None);
        }
        let file = context.output_files(self.step.response_file.as_slice())?.pop();
        let names = inputs.iter().map(|&file| context.path(file));
        Ok(file.map(|file| (file, ResponseFile::new(root, dir, context.path(file), names))))
    }

    /// The command, followed by those of the fallbacks that make a difference to it.
    fn command(&self, context: &mut TargetContext) -> Result<String> {
        let Some(run) = &self.step.run else {
            return Err(Error::new(format!("step `{}` has no `run`", self.run_options.step)));
        };
        let first = context.command(run)?;
        let mut others = Vec::new();
        for (index, Shorthand(other)) in context.target.fallbacks.iter().enumerate() {
            let replacement: Option<&Word> = other.run.as_ref().filter(|_| self.is_last_step());
            context.push_vars(&other.vars);
            let command = context.command(replacement.unwrap_or(run))?;
            context.pop_vars();
            if command != first {
                others.push((fallback::label(index, other), command));
            }
        }
        if others.is_empty() {
            return Ok(first);
        }
        let removed = match &context.scope.outputs {
            Some(outputs) if !self.run_options.keeps_outputs() => {
                outputs.command(context.builder.root, context.dir())
            }
            _ => String::new(),
        };
        Ok(fallback::chain(&first, &others, &removed))
    }

    /// Only its command tells whether a step with no `kind` runs a compiler.
    fn options_for(&self, context: &TargetContext, command: &str) -> Arc<RunOptions> {
        let environment = context.builder.toolchain.environment(self.step.kind, command);
        let mut options = self.run_options.clone();
        if environment != options.environment {
            Arc::make_mut(&mut options).environment = environment;
        }
        options
    }
}

/// Names a job that makes no file after its target, with as little more as makes it unique.
fn name_phony(context: &mut TargetContext, job: &mut Job) -> Result<()> {
    Arc::make_mut(&mut job.run_options).phony = true;
    let (target, config) = (&context.target.name, context.scope.config);
    let source_name = context.scope.source.as_deref().map_or("", paths::file_name);
    let base = [PHONY_FOLDER, context.dir(), target, source_name].map(makefile::plain_name);
    let base = context.builder.root.join("", &base.join("/").replace("..", "__"));
    for attempt in 0.. {
        let name = match attempt {
            0 => base.clone(),
            1 => format!("{base}@{config}"),
            _ => format!("{base}@{config}.{attempt}"),
        };
        job.outputs = vec![context.builder.add_file(&name, &target.place())?];
        let is_free = context.builder.graph.producer(job.key()).is_none();
        if is_free || context.builder.identical_job(job).is_some() {
            break;
        }
    }
    Ok(())
}
