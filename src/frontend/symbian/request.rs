//! What the command line asks of a Symbian build: which metadata to read, and for what purpose.
//! The reader leaves out what that purpose does not need.

/// What to read. Paths are as they were typed, in the folder `cwd`.
#[derive(Clone, Debug, Default)]
pub struct MetadataRequest {
    pub cwd: String,
    pub epocroot: String,
    pub bld_infs: Vec<String>,
    pub definition: Option<String>,
    /// What the definition's paths start from.
    pub base: Option<String>,
    pub layers: Vec<String>,
    pub configurations: Vec<String>,
    pub config_paths: Vec<String>,
    /// The `.mmp` files and extensions to build, if not all.
    pub projects: Vec<String>,
    /// The source files to compile, if nothing else is wanted.
    pub sources: Vec<String>,
    pub purpose: Purpose,
    pub goals: Vec<RaptorGoal>,
    /// Whether nothing is wanted but those goals.
    pub only_goals: bool,
    pub no_exports: bool,
    pub keep_going: bool,
    pub ignore_os: bool,
    /// Whether resources and their headers are named in lower case.
    pub fold_resources: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Purpose {
    #[default]
    Build,
    /// A build that stops short of the stage that compiles.
    Prepare,
    Export,
    /// `--what` or `--check`.
    List,
    Clean,
}

/// Raptor's goals that are not the name of a stage.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RaptorGoal {
    Freeze,
    Library,
    Listing,
    Preprocess,
    Romfile,
}

impl MetadataRequest {
    /// Whether all that is wanted is the lists for a ROM, which nothing need be built for.
    pub(super) fn is_for_rom(&self) -> bool {
        self.only_goals && self.goals == [RaptorGoal::Romfile]
    }
}

impl Purpose {
    /// Whether jobs are going to run.
    pub(super) fn runs_jobs(self) -> bool {
        !matches!(self, Self::List | Self::Clean)
    }
}

impl RaptorGoal {
    /// The steps that it asks for.
    pub(super) fn steps(self) -> &'static [&'static str] {
        match self {
            Self::Freeze => &["freeze"],
            Self::Library => &["archive", "importlib", "importlibversioned", "importlibunfrozen"],
            Self::Listing => &["listing"],
            Self::Preprocess => &["preprocess"],
            Self::Romfile => &["text"],
        }
    }
}
