//! What the readers hand to planning: the projects, with the rules and configurations for them.
//! It is the same for every input format, so planning need not know which was read.

use std::sync::Arc;

use super::Project;
use crate::config::ConfigLibrary;
use crate::config::variant::Configuration;
use crate::support::error::Error;

/// Everything that was read.
#[derive(Default)]
pub struct LoadedProjects {
    /// Tells this project's outputs from another's in the same build folder.
    pub identity: String,
    pub library: ConfigLibrary,
    /// A reader may give each configuration a project of its own.
    pub builds: Vec<(Configuration, Arc<Project>)>,
    pub warnings: Vec<String>,
    /// Errors in parts that a reader left out so that `-k` can build the rest. They fail the build.
    pub errors: Vec<Error>,
    /// Whether targets were left out, so that a file which no job makes may still be wanted.
    pub is_partial: bool,
    /// For trees written for a make that checked nothing: the first job to claim an output has it,
    /// and an input that is nowhere to be found is left for the command to report.
    pub is_tolerant: bool,
    pub filter: JobFilter,
}

/// The jobs to keep, with what they need. All are kept if it names none.
#[derive(Default)]
pub struct JobFilter {
    /// Those of these steps, and every job of the stages before the last.
    pub steps: Vec<String>,
    /// Those whose first input is one of these.
    pub sources: Vec<String>,
}
