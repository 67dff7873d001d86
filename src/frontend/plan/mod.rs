//! Turns a project and its configurations into one checked graph of jobs, in serial order.
//! Nothing runs, and nothing is written, until all of it has passed.

mod check;
mod draft;
mod fallback;
mod ldlibs;
mod names;
mod policy;
mod response;
mod scope;
mod select;
mod steps;
mod targets;
mod toolchain;

use foldhash::HashSet;

use self::draft::Draft;
use self::toolchain::Toolchain;
use super::project::Loaded;
use crate::graph::{Files, Graph};
use crate::support::error::{Place, Result};
use crate::support::paths::Root;
use crate::support::watch::Watch;

pub struct Plan {
    root: Root,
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
    let toolchain = Toolchain::new(watch);
    loop {
        let mut draft = Draft::new(loaded, &toolchain, root, watch, files.clone(), &hidden);
        for (configuration, project) in &loaded.builds {
            targets::plan_all(&mut draft, configuration, project)?;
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
