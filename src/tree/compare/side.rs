//! One of the two builds, with its jobs under keys that the other's can be found by.
//! A log may leave jobs out, so this also says what the absence of one proves.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::normaliser::Normaliser;
use crate::tree::analysis::summary::{BuildOutcome, Summary};
use crate::tree::model::{JobIndex, JobKind, JobStatus, LoggedBuild, Name, Tree};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct MatchKey {
    config: String,
    /// Its name after those of the jobs above.
    path: String,
    /// Counts among the jobs that are otherwise alike.
    repeat: usize,
}

impl MatchKey {
    pub fn label(&self) -> String {
        let Self { config, path, .. } = self;
        if path.contains(config) { path.clone() } else { format!("{path} ({config})") }
    }
}

/// How a job ended. In a tree made of history files alone, it is what history remembers.
#[derive(Clone, Copy)]
pub struct JobResult {
    pub status: JobStatus,
    pub seconds: f64,
}

pub struct ComparedBuild<'a> {
    pub tree: &'a Tree,
    pub normaliser: &'a Normaliser,
    pub summary: Summary,
    pub jobs: IndexMap<MatchKey, JobResult, foldhash::fast::RandomState>,
    /// The place in `jobs` of each job that has one.
    places: HashMap<JobIndex, usize>,
    /// For each stage that got to its end, whether its make failed by itself, as on a syntax error.
    own_failures: HashMap<&'a str, bool>,
    declared_outputs: HashSet<String>,
    configs: HashSet<&'a str>,
    made_a_file: bool,
}

impl<'a> ComparedBuild<'a> {
    pub fn new(tree: &'a Tree, normaliser: &'a Normaliser) -> Self {
        let declared_outputs =
            tree.declared_outputs.iter().map(|&file| normaliser.name(&tree[file]));
        let configs: HashSet<Name> = tree.jobs.iter().map(|job| job.config).collect();
        let mut side = Self {
            tree,
            normaliser,
            summary: Summary::of(tree),
            made_a_file: tree.jobs.iter().any(|job| job.ran && looks_like_a_file(&tree[job.name])),
            jobs: IndexMap::default(),
            places: HashMap::default(),
            own_failures: HashMap::default(),
            declared_outputs: declared_outputs.collect(),
            configs: configs.into_iter().filter(|it| !it.is_empty()).map(|it| &tree[it]).collect(),
        };
        let asked_for = tree.builds.iter().flat_map(|build| &build.configurations);
        side.configs.extend(asked_for.map(String::as_str));
        side.add_jobs();
        if tree.jobs.is_empty() {
            for &(name, seconds) in &tree.usual_durations {
                let key = MatchKey { config: String::new(), path: tree[name].into(), repeat: 0 };
                side.jobs.insert(key, JobResult { status: JobStatus::Passed, seconds });
            }
        }
        side
    }

    fn add_jobs(&mut self) {
        let tree = self.tree;
        let mut repeats = HashMap::default();
        for (index, job) in tree.iter() {
            if job.kind != JobKind::Rule {
                let has_failed = job.status == JobStatus::Failed;
                if has_failed || !tree.cut_short {
                    *self.own_failures.entry(&tree[job.stage]).or_default() |= has_failed;
                }
            } else if job.status != JobStatus::Conflict {
                let path = self.path_of(index);
                let repeat =
                    *repeats.entry((job.config, path.clone())).and_modify(|n| *n += 1).or_insert(0);
                let seconds = if job.has_makes { 0.0 } else { job.seconds() };
                self.places.insert(index, self.jobs.len());
                let key = MatchKey { config: tree[job.config].into(), path, repeat };
                self.jobs.insert(key, JobResult { status: job.status, seconds });
            }
        }
    }

    fn path_of(&self, job: JobIndex) -> String {
        let rules =
            self.tree.ancestors(job).filter(|&above| self.tree[above].kind == JobKind::Rule);
        let mut names: Vec<_> =
            rules.map(|above| self.normaliser.name(self.tree.name(above))).collect();
        names.reverse();
        names.join(" > ")
    }

    fn key(&self, job: JobIndex) -> Option<&MatchKey> {
        Some(self.jobs.get_index(*self.places.get(&job)?)?.0)
    }

    pub fn succeeded(&self) -> bool {
        self.summary.outcome == BuildOutcome::Succeeded
    }

    pub fn every_build(&self, holds: impl Fn(&LoggedBuild) -> bool) -> bool {
        self.tree.builds.iter().all(holds)
    }

    /// Whether a job that it ran may have printed what its log does not hold.
    pub fn lacks_output(&self) -> bool {
        self.tree.builds.iter().any(|build| build.lacks_output)
    }

    /// Whether it succeeded, and was asked for the whole project.
    pub fn built_everything(&self) -> bool {
        self.succeeded() && self.every_build(|build| !build.is_subset)
    }

    /// Whether its log seems to leave out no job, so that one which is absent does not exist.
    pub fn is_complete(&self) -> bool {
        self.succeeded() && self.every_build(|build| !build.partial)
    }

    /// Whether a job of this name would be in its log, if the project had had one.
    pub fn would_list(&self, job: &str) -> bool {
        // Make runs its phony targets every night, and does not tell them from missing files.
        let ran_only_phony_targets =
            !self.every_build(|build| build.counts_up_to_date) && !self.made_a_file;
        self.is_complete() && !(ran_only_phony_targets && looks_like_a_file(job))
    }

    /// Whether it is known to have been a build of other configurations only.
    pub fn lacks_config(&self, config: &str) -> bool {
        !config.is_empty() && !self.configs.is_empty() && !self.configs.contains(config)
    }

    /// Whether a recursive make ran the job. No log counts those that such a make leaves out.
    pub fn is_nested(&self, job: JobIndex) -> bool {
        self.tree.ancestors(job).skip(1).any(|above| self.tree[above].kind == JobKind::Rule)
    }

    /// How one of this side's jobs fared on the other side, if that says.
    pub fn status_in(&self, job: JobIndex, other: &Self) -> Option<JobStatus> {
        let Some(key) = self.key(job) else {
            // A make's own work has only its stage to go by.
            let has_failed = *other.own_failures.get(&self.tree[self.tree[job].stage])?;
            return Some(if has_failed { JobStatus::Failed } else { JobStatus::Passed });
        };
        match other.jobs.get(key) {
            Some(result) => Some(result.status),
            None if other.declared_outputs.contains(&key.path) && other.succeeded() => {
                Some(JobStatus::Idle)
            }
            None => None,
        }
    }

    /// The labels of the jobs that the other side lacks.
    pub fn absent_from(&self, other: &Self) -> Vec<String> {
        self.jobs.keys().filter(|key| !other.jobs.contains_key(*key)).map(MatchKey::label).collect()
    }
}

fn looks_like_a_file(name: &str) -> bool {
    name.contains(['.', '/'])
}
