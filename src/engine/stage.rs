//! What the driver gives an engine for one stage, and what it gets back.
//! A stage is a range of the graph's jobs; nothing here needs a makefile.

use std::path::PathBuf;
use std::process::Command;

use super::options::EngineOptions;
use crate::exec::jobserver::JobserverStyle;
use crate::log::event::MakeId;
use crate::store::history::{History, HistoryUpdate};

/// What the command line and the root project ask of every stage.
#[derive(Clone, Debug, Default)]
pub struct BuildSettings {
    pub slots: Option<usize>,
    pub keep_going: bool,
    pub fail_fast: bool,
    pub strict_deps: bool,
    pub tries: u32,
    /// In KiB.
    pub memory: Option<u64>,
    pub jobserver: JobserverStyle,
    /// Whether to trace and heal, even in a stage that has been given no history file.
    pub heal: bool,
    /// What tracing takes no notice of: `globset` patterns, in which `*` stops at a slash,
    /// for paths as they are spelled from the root.
    pub trace_ignore: Vec<String>,
    /// What this run itself writes outside its own folder. Absolute, with links resolved.
    pub own_files: Vec<PathBuf>,
}

/// Who decides what starts.
pub enum StageEngine {
    Wmake,
    /// GNU make, whose every recipe asks `sbs` to run the job.
    MakeWithStandIn(Command),
    /// A make that runs the recipes itself.
    MakeAlone(Command),
}

pub struct Stage<'a> {
    pub index: usize,
    pub make: MakeId,
    pub options: &'a EngineOptions,
    pub history: &'a History,
}

impl Stage<'_> {
    pub fn keeps_going(&self, settings: &BuildSettings) -> bool {
        (settings.keep_going || self.options.keep_going) && !settings.fail_fast
    }

    pub fn wants_tracing(&self, settings: &BuildSettings) -> bool {
        self.options.wants_tracing() || settings.strict_deps || settings.heal
    }
}

#[derive(Default)]
pub struct StageEnd {
    pub exit_code: i32,
    pub history_update: HistoryUpdate,
    /// How many jobs were up to date, and are not in the annotation.
    pub unlogged_up_to_date: usize,
}
