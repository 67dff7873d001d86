//! Turns a stage's depfiles into rules for a make that runs its makefile without `sbs`.
//! Make could not include them itself: they name files from their job's folder.

use std::path::Path;

use crate::engine::context::BuildContext;
use crate::graph::Graph;
use crate::graph::makefile::{self, Side, spell};
use crate::store::depfile::Depfile;
use crate::support::error::{IoContext, Result};
use crate::support::paths::{OWN_FOLDER, Root, on_disk};

/// Writes the rules for the makefile at `path`, and gives the name of the file that holds them.
pub fn write(path: &str) -> Result<String> {
    let (mut graph, root) = (Graph::default(), Root::new(Path::new("."))?);
    makefile::read(&mut graph, std::fs::File::open(path).cannot("read", path)?, path)?;
    let mut text = String::from(".PHONY: sbs-gone\n");
    for job in graph.jobs() {
        let mut rule = |side: Side, prerequisite: &str| {
            spell(&graph.files[job.key()], Side::Target, &mut text);
            text.push_str(if side == Side::After { " : | " } else { " : " });
            spell(prerequisite, side, &mut text);
            text.push('\n');
        };
        let depfile =
            job.depfile.and_then(|file| Depfile::read(&graph.files[file]).ok()).unwrap_or_default();
        for input in depfile
            .paths(&root, &job.run_options.dir)
            .filter(|path| makefile::check_name(path).is_ok())
        {
            rule(
                Side::Prerequisite,
                if on_disk(&input).exists() || graph.maker(&input).is_some() {
                    &input
                } else {
                    "sbs-gone"
                },
            );
        }
        for need in BuildContext::foreseen(&root, &graph, job).concat() {
            rule(Side::After, graph.name(need));
        }
    }
    let rules = format!("{OWN_FOLDER}/{}.deps", graph.stages.concat());
    crate::store::guard::Permit::of_this_job(&rules).write_bytes(text)?;
    Ok(rules)
}
