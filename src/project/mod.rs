//! The one project model, and the readers that fill it.
//! A reader reads; it writes nothing, and nothing after it knows which format it read.

pub mod symbian;
pub mod yaml;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::config::vars::Vars;
use crate::yaml::Word;

#[derive(Clone, Debug, Default)]
pub struct Project {
    /// The root first, and each other after its parent.
    pub components: Vec<Component>,
    /// In the order written.
    pub targets: Vec<Target>,
    /// How many jobs of each pool may run at once.
    pub pools: IndexMap<Word, u32>,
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

/// All text in a target is expanded, so a reader must `expand::escape` what is meant literally.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub struct Target {
    #[serde(skip)]
    pub name: Word,
    /// An index into `Project::components`.
    #[serde(skip)]
    pub component: usize,
    /// An export has no name to be needed by, and so is built whichever targets are chosen.
    #[serde(skip)]
    pub is_export: bool,

    pub rule: Option<Word>,
    pub sources: Vec<Word>,
    pub needs: Vec<Word>,
    pub vars: Vars,

    // These are laid over the rule's last step; `inputs` adds to its own.
    pub run: Option<Word>,
    pub each: Option<Vec<Word>>,
    pub inputs: Vec<Word>,
    pub outputs: Option<Vec<Word>>,
    pub depfile: Option<Word>,
    pub release: Option<bool>,

    // These apply to every step.
    pub stage: Option<Word>,
    pub tries: Option<u32>,
    pub timeout: Option<f64>,
    pub pool: Option<Word>,
    pub trace: Option<bool>,
}

/// What counts as a change to some of a component's files.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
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
