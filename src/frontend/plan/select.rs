//! Cuts a plan down to the targets that `-p` names, and what they need.
//! Nobody declares a need for an exported header, so what earlier stages publish stays in.

use std::sync::Arc;

use super::Plan;
use super::names::Names;
use super::scope::Made;
use crate::frontend::project::{Component, Part, Target};
use crate::graph::{FileId, JobId, Owner, dependencies_first};
use crate::support::error::{Error, Result};
use crate::support::paths;

/// A planned target.
pub struct Goal {
    owner: Arc<Owner>,
    /// The folder of its component, which that may also be named by.
    dir: String,
    is_export: bool,
    is_default: bool,
    jobs: Vec<FileId>,
}

impl Goal {
    pub fn new(owner: Arc<Owner>, component: &Component, target: &Target, made: &Made) -> Self {
        Self {
            owner,
            dir: component.dir.clone(),
            is_export: target.is_export,
            is_default: target.default != Some(false),
            jobs: made.done.clone(),
        }
    }
}

impl Plan {
    /// With no names, the default targets.
    pub fn select(&mut self, wanted: &[String]) -> Result<()> {
        if wanted.is_empty() && self.goals.iter().all(|goal| goal.is_default) {
            return Ok(());
        }
        let graph = &self.graph;
        let mut keys: Vec<FileId> = Vec::new();
        for name in wanted {
            keys.extend(self.find(name)?);
        }
        let unasked = |goal: &&Goal| goal.is_export || wanted.is_empty() && goal.is_default;
        keys.extend(self.goals.iter().filter(unasked).flat_map(|goal| &goal.jobs));
        let mut roots: Vec<JobId> =
            keys.into_iter().filter_map(|key| graph.producer(key)).collect();

        let last_stage = roots.iter().map(|&job| graph[job].stage).max().unwrap_or(0);
        roots.extend(graph.ids().filter(|&id| {
            let (job, include) = (
                &graph[id],
                format!("{}/{}/include", self.root.build_folder(), graph[id].owner.config),
            );
            let is_public = |&file: &FileId| paths::below(&include, &graph.files[file]).is_some();
            job.stage < last_stage && job.outputs.iter().any(is_public)
        }));

        self.keep_with_needs(roots);
        Ok(())
    }

    pub(super) fn keep(&mut self, Part { steps, sources }: &Part) -> Result<()> {
        if steps.is_empty() && sources.is_empty() {
            return Ok(());
        }
        let graph = &self.graph;
        let mut roots = Vec::new();
        for source in sources {
            let file = graph.files.find(source);
            let is_for = |&id: &JobId| file.is_some() && graph[id].inputs.first() == file.as_ref();
            let found = graph.ids().filter(is_for).collect::<Vec<_>>();
            if found.is_empty() {
                return Err(Error::usage(format!("nothing is built from {source}")));
            }
            roots.extend(found);
        }
        let is_early = |id: JobId| !steps.is_empty() && graph[id].stage + 1 < graph.stages.len();
        roots.extend(
            graph.ids().filter(|&id| is_early(id) || steps.contains(&graph[id].run_options.rule)),
        );
        self.keep_with_needs(roots);
        Ok(())
    }

    fn keep_with_needs(&mut self, roots: Vec<JobId>) {
        let graph = &self.graph;
        let needs = |job| graph.needs(JobId::new(job)).map(JobId::index);
        let roots = roots.into_iter().map(JobId::index);
        let mut kept = dependencies_first(graph.jobs().len(), roots, needs).unwrap_or_default();
        kept.sort_unstable();
        self.graph.arrange(kept.into_iter().map(JobId::new));
    }

    /// The jobs of the target with this name, in each configuration that has one.
    fn find(&self, name: &str) -> Result<Vec<FileId>> {
        let (mut jobs, mut failure) = (None, None);
        for goals in self.goals.chunk_by(|a, b| a.owner.config == b.owner.config) {
            let mut names = Names::new();
            for goal in goals.iter().filter(|goal| !goal.is_export) {
                names.add(vec![&goal.owner.component, &goal.dir], &goal.owner.target, goal);
            }
            match names.find(name, |_| false) {
                Ok(goal) => jobs.get_or_insert_with(Vec::new).extend(&goal.jobs),
                Err(error) => failure = Some(error),
            }
        }
        let no_targets = || Error::unknown("target", name, [""; 0]);
        jobs.ok_or_else(|| failure.unwrap_or_else(no_targets).into_usage())
    }
}
