//! `sbs graph`: prints the checked graph for other programs.
//! It plans as a build would, and writes nothing.

use std::sync::Arc;

use super::print;
use super::project::{ProjectLoader, ProjectOptions};
use crate::export;
use crate::frontend::plan;
use crate::frontend::project::LoadedProjects;
use crate::graph::FileNames;
use crate::support::error::Result;
use crate::support::watch::Watch;

#[derive(Clone, Copy, PartialEq)]
pub enum GraphFormat {
    Json,
    Xml,
    Dot,
    CompileCommands,
}

pub fn run(options: ProjectOptions, format: GraphFormat) -> Result<()> {
    let project = ProjectLoader::find(options)?;
    let root = &project.root;
    let watch = Watch::new(root);
    let mut loaded = project.load(&watch)?;
    if format == GraphFormat::CompileCommands {
        prepare_for_editor(&mut loaded);
    }
    let mut plan = plan::plan(&loaded, root, &watch, &FileNames::default())?;
    plan.check_sources()?;
    plan.select(&project.options.targets)?;
    print::warnings(&plan.warnings);
    print::answer(match format {
        GraphFormat::Json => export::json(&plan.graph, root),
        GraphFormat::Xml => export::xml(&plan.graph, root),
        GraphFormat::Dot => export::dot(&plan.graph),
        GraphFormat::CompileCommands => export::compile_commands(&plan.graph, root),
    })
}

/// An editor wants one command for a file, and every file, whatever is built by default.
fn prepare_for_editor(loaded: &mut LoadedProjects) {
    for (_, project) in &mut loaded.builds {
        for target in &mut Arc::make_mut(project).targets {
            target.fallbacks.clear();
            target.default = None;
        }
    }
}
