//! Joins GNU make to this build under `-e make`: make's shell is a stand-in, which asks for its job.
//! Make thus chooses what starts, while staleness, tracing and the logs are as under `wmake`.

use std::process::Command;

pub use crate::engine::gnumake::PendingRecipe;
use crate::engine::gnumake::StageServer;
use crate::graph::makefile::{RulePart, spell};
use crate::graph::{Graph, JobId};
use crate::store::guard::Permit;
use crate::support::error::{IoContext, Result};
use crate::support::paths::Root;

/// What make is to know beyond the stage's makefile.
#[derive(Default)]
pub struct MakeOverrides {
    /// The jobs that may be stale whatever the dates say.
    pub always_run: Vec<JobId>,
    /// Each job, and one that it must come after though nothing declares that.
    pub order_only: Vec<(JobId, JobId)>,
    /// How many jobs make may ask for at once, if not as many as its arguments say.
    pub jobs: Option<usize>,
}

/// Listens for make's recipes until it is dropped.
pub struct MakeBridge {
    _server: StageServer,
}

impl MakeBridge {
    /// Sets `make` up to ask. `on_recipe` gets each target that it asks for, on another thread.
    pub fn open(
        root: &Root,
        graph: &Graph,
        overrides: &MakeOverrides,
        make: &mut Command,
        on_recipe: impl Fn(String, PendingRecipe) + Send + 'static,
    ) -> Result<Self> {
        let name = format!("{}/wrapper.mk", root.own_folder());
        Permit::private(root.on_disk(&name)).write_bytes(overrides.to_makefile(graph))?;
        // `SBS` is what reads depfiles for a make that runs alone.
        make.args(["-f", &name, "--no-print-directory", "SBS=:"]);
        if let Some(jobs) = overrides.jobs {
            make.arg(format!("-j{jobs}"));
        }
        let server = StageServer::start(make, on_recipe).cannot("listen on", "a local socket")?;
        Ok(Self { _server: server })
    }
}

impl MakeOverrides {
    fn to_makefile(&self, graph: &Graph) -> String {
        let mut text = StageServer::makefile_lines() + ".SILENT:\n";
        for &output in self.always_run.iter().flat_map(|&job| &graph[job].outputs) {
            text.push_str(".PHONY: ");
            spell(&graph.files[output], RulePart::Prerequisite, &mut text);
            text.push('\n');
        }
        for &(job, need) in &self.order_only {
            spell(graph.name(job), RulePart::Target, &mut text);
            text.push_str(" : | ");
            spell(graph.name(need), RulePart::After, &mut text);
            text.push('\n');
        }
        text
    }
}
