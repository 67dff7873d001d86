//! Turns a project and its configurations into one checked graph of jobs, in serial order.
//! No job runs, and nothing is written, until all of it has passed.

mod builder;
mod check;
mod checked;
mod context;
mod depfiles;
mod fallback;
mod job;
mod ldlibs;
mod patterns;
mod policies;
mod response;
mod scope;
mod select;
mod steps;
mod target_index;
mod targets;
mod toolchain;

use foldhash::HashSet;

use self::builder::GraphBuilder;
pub use self::checked::Plan;
use self::patterns::PatternMatcher;
use self::toolchain::Toolchain;
use super::project::LoadedProjects;
use crate::graph::FileNames;
use crate::support::environment::StageEnvironments;
use crate::support::error::Result;
use crate::support::paths::Root;
use crate::support::watch::Watch;

/// Plans every target. `files` holds the names that already have numbers.
pub fn plan(
    loaded: &LoadedProjects,
    root: &Root,
    watch: &Watch,
    files: &FileNames,
) -> Result<Plan> {
    plan_in(&StageEnvironments::default(), loaded, root, watch, files)
}

/// As `plan`, for jobs that will not get this process's environment as it is.
pub fn plan_in(
    environments: &StageEnvironments,
    loaded: &LoadedProjects,
    root: &Root,
    watch: &Watch,
    files: &FileNames,
) -> Result<Plan> {
    let toolchain = Toolchain::new(watch, environments);
    // A pattern must match the same files whether or not an earlier build has left its outputs
    // among the sources. Which files those are is known only afterwards, so planning may repeat.
    let mut generated = HashSet::default();
    loop {
        let patterns = PatternMatcher::new(watch, &generated);
        let mut builder = GraphBuilder::new(loaded, root, &toolchain, patterns, files.clone());
        for (configuration, project) in &loaded.builds {
            targets::plan_all(&mut builder, configuration, project)?;
            policies::plan(&mut builder, configuration, project)?;
        }
        let mistaken_for_sources = builder.patterns.generated_matches(&builder.graph);
        if mistaken_for_sources.is_empty() {
            return Plan::new(builder, watch);
        }
        generated.extend(mistaken_for_sources);
    }
}
