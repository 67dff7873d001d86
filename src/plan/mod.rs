//! Turns a project and its configurations into one checked graph of jobs, in serial order.
//! Nothing runs, and nothing is written, until all of it has passed.

mod check;
mod draft;
mod fallback;
mod names;
mod policy;
mod scope;
mod select;
mod target;

use std::sync::Arc;

use foldhash::HashSet;

use self::draft::Draft;
use crate::config::Library;
use crate::config::variant::Configuration;
use crate::error::{Error, Place, Result};
use crate::graph::{Files, Graph};
use crate::paths::Root;
use crate::project::Project;
use crate::watch::Watch;

/// Everything that was read.
#[derive(Default)]
pub struct Loaded {
    /// Tells this project's outputs from another's in the same build folder.
    pub identity: String,
    pub library: Library,
    /// A reader may give each configuration a project of its own.
    pub builds: Vec<(Configuration, Arc<Project>)>,
    pub warnings: Vec<String>,
    /// What a reader has left out so that `-k` can build the rest. The build fails for them.
    pub errors: Vec<Error>,
    /// Whether targets were left out, so that a file which no job makes may still be wanted.
    pub is_partial: bool,
    /// For trees written for a make that checked nothing: the first job to claim an output has it,
    /// and an input that is nowhere to be found is left for the command to miss.
    pub is_tolerant: bool,
    pub part: Part,
}

/// The jobs to keep, with what they need. All are kept if it names none.
#[derive(Default)]
pub struct Part {
    /// Those of these steps, and every job of the stages before the last.
    pub steps: Vec<String>,
    /// Those whose first input is one of these.
    pub sources: Vec<String>,
}

pub struct Plan {
    pub graph: Graph,
    pub warnings: Vec<String>,
    /// For each file, where a target first named it as an input.
    mentions: Vec<Place>,
    goals: Vec<select::Goal>,
}

/// Plans every target. `files` holds the names that already have numbers.
pub fn plan(loaded: &Loaded, root: &Root, watch: &Watch, files: &Files) -> Result<Plan> {
    // A pattern must match the same files whether or not an earlier build has left its outputs
    // among the sources. Which files those are is known only afterwards, so planning may repeat.
    let mut hidden = HashSet::default();
    loop {
        let mut draft = Draft::new(loaded, root, watch, files.clone(), &hidden);
        for (configuration, project) in &loaded.builds {
            target::plan_all(&mut draft, configuration, project)?;
            policy::plan(&mut draft, configuration, project)?;
        }
        let generated = draft.generated_matches();
        if generated.is_empty() {
            let mut plan = check::finish(draft)?;
            return plan.keep(&loaded.part).map(|()| plan);
        }
        hidden.extend(generated);
    }
}
