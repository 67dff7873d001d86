//! The one project model, and the readers that fill it.
//! A reader reads; it writes nothing, and nothing after it knows which format it read.

mod loaded;
pub mod script;
pub mod tracing;
pub mod xml;
pub mod yaml;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use self::loaded::{JobFilter, LoadedProjects};
use self::tracing::Tracing;
use crate::config::vars::{self, Vars};
use crate::support::error::{Error, Result};
use crate::support::yaml::{Shorthand, Word};
use crate::with_step_keys;

/// Fails if a file is reached through too many others. `what` is how they name each other.
pub(super) fn check_depth(depth: usize, what: &str) -> Result<()> {
    const MAX_DEPTH: usize = 100;
    match depth {
        ..=MAX_DEPTH => Ok(()),
        _ => Err(Error::new(format!("{what} are nested over {MAX_DEPTH} deep"))),
    }
}

#[derive(Clone, Debug, Default)]
pub struct Project {
    /// The root first, and each other after its parent.
    pub components: Vec<Component>,
    /// In the order written.
    pub targets: Vec<Target>,
    /// How many jobs of each pool may run at once.
    pub pools: IndexMap<Word, u32>,
    /// The commands that may change the project, each with the folder that it starts in.
    pub scripts: Vec<(Word, String)>,
    pub tracing: Tracing,
}

#[derive(Clone, Debug, Default)]
pub struct Component {
    pub name: String,
    /// Its folder, spelled from the root. Paths are relative to it, and commands start there.
    pub dir: String,
    /// The index of the component whose variables it inherits.
    pub parent: Option<usize>,
    pub vars: Vars,
    pub changes: Vec<Changes>,
}

with_step_keys! {
    /// The keys that it shares with steps are laid over its rule's last step. Of those, `stage`,
    /// `tries`, `timeout`, `pool` and `trace` apply to every step.
    /// All text in it is expanded, so a reader must `expand::escape` what is meant literally.
    #[derive(Clone, Debug, Default, Deserialize, JsonSchema, Serialize)]
    #[serde(default, deny_unknown_fields)]
    #[schemars(description = "Something to build, by a rule or by a command.")]
    pub struct Target {
        #[serde(skip)]
        pub name: Word,
        /// An index into `Project::components`.
        #[serde(skip)]
        pub component: usize,
        /// An export has no name to be needed by, and so is built whichever targets are chosen.
        #[serde(skip)]
        pub is_export: bool,

        /// `exe`, `lib`, `dll`, `objects`, `bitmap`, `resource`, `make`, or one from `stages/`.
        pub rule: Option<Word>,
        /// Files or patterns that the rule works on.
        pub sources: Vec<Word>,
        /// Targets to build first. Libraries among them are linked.
        pub needs: Vec<Word>,
        pub vars: Vars,
        /// Variables for the jobs of only those sources that match a pattern.
        pub file_vars: IndexMap<Word, Vars>,
        /// False for a target that is built only when it is asked for, or needed.
        pub default: Option<bool>,
        /// Files that the command reads, beside those that the rule gives it.
        pub inputs: Vec<Word>,
        /// Files to make first, whose change is no reason to run.
        pub after: Vec<Word>,
        pub fallbacks: Vec<Shorthand<Fallback>>,
    }
}

impl Target {
    /// Fails if it sets a variable that cannot be one.
    pub fn check_vars(&self) -> Result<()> {
        let others = self.file_vars.values().chain(self.fallbacks.iter().map(|it| &it.0.vars));
        for settings in std::iter::once(&self.vars).chain(others) {
            vars::check(settings)?;
        }
        Ok(())
    }
}

/// Another way to run a target's jobs, for when one fails.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Fallback {
    /// Takes the place of the last step's command.
    pub run: Option<Word>,
    pub vars: Vars,
}

impl From<Word> for Fallback {
    fn from(run: Word) -> Self {
        Self { run: Some(run), ..Self::default() }
    }
}

/// What counts as a change to some of a component's files.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Changes {
    /// Patterns; all of the component's files if there are none.
    pub files: Vec<Word>,
    /// `content` or `timestamp`.
    pub by: Option<Word>,
    /// A command that prints what matters of `$(source)`.
    pub digest: Option<Word>,
}

impl From<Word> for Changes {
    fn from(by: Word) -> Self {
        Self { by: Some(by), ..Self::default() }
    }
}
