//! One build, with every name on the command line resolved against the project's root.
//! `build` makes it, and every later step only reads it.

use std::path::PathBuf;
use std::sync::Arc;

use super::project::ProjectLoader;
use crate::engine::session::BuildSettings;
use crate::log::{LogOptions, RequestedLogs};
use crate::support::paths::Root;
use crate::support::stat::Signature;

pub const WMAKE: &str = "wmake";

/// What the makefiles' names start with when there is no `-m`.
pub fn default_base(root: &Root) -> String {
    format!("{}/Makefile", root.build_folder())
}

#[derive(Clone)]
pub struct BuildRequest<'a> {
    pub project: &'a ProjectLoader,
    pub root: Root,
    /// The folder in which the command was typed.
    pub typed_in: PathBuf,
    pub command_line: String,
    /// The files that `--command` named; absolute.
    pub command_files: Vec<PathBuf>,
    /// What the makefiles' names start with, and the same as it was typed.
    pub base: String,
    pub typed_base: String,
    /// Whether `-m` was given.
    pub base_is_named: bool,
    pub goals: Vec<String>,
    pub targets: Vec<String>,
    pub skips_export: bool,
    pub mode: RunMode,
    /// Where a dry run writes its steps.
    pub recipe: Option<String>,
    pub engine: String,
    pub engine_options: Vec<String>,
    /// What depends on the project is filled in once that has been planned.
    pub settings: BuildSettings,
    /// What the command line says of healing, which wins over the project.
    pub heal: Option<bool>,
    /// The patterns of `--trace-ignore`, as typed.
    pub trace_ignore: Vec<String>,
    pub log: LogOptions,
    /// For one layer of several: the files of `log`, which are open already.
    pub shared_logs: Option<Arc<RequestedLogs>>,
    /// Of the logs and the recipe, those whose names `sbs` chose; absolute.
    pub default_names: Vec<PathBuf>,
}

/// How far to go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RunMode {
    /// Write the makefiles, and stop.
    Makefiles,
    DryRun,
    Build,
}

impl BuildRequest<'_> {
    /// The build tree's file; absolute.
    pub fn tree_path(&self) -> PathBuf {
        self.root.absolute(&format!("{}.anno", self.base)).into()
    }

    /// Stands for this program, and all that the command line says of what the makefiles hold.
    pub fn fingerprint(&self) -> u64 {
        let program = std::env::current_exe().ok();
        let signature = program.as_ref().map(Signature::at);
        let all = (program, signature, self.project, &self.base, &self.engine);
        xxhash_rust::xxh3::xxh3_64(format!("{all:?}").as_bytes())
    }
}
