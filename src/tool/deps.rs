//! Turns a stage's depfiles into rules for a make that runs its makefile without `sbs`.
//! Make could not include them itself: they name files from their job's folder.

use std::fs::File;
use std::path::Path;

use crate::graph::makefile::{self, RulePart, spell};
use crate::graph::{Graph, Job};
use crate::store::depfile::{self, InputFinder};
use crate::store::guard::Permit;
use crate::support::environment::EnvironmentOverlay;
use crate::support::error::{IoContext, Result};
use crate::support::paths::Root;

/// Stands for an input that has gone, which must run its job and not stop make.
const GONE: &str = "sbs-gone";

/// Writes the rules for the last makefile in make's `$(MAKEFILE_LIST)`, and gives the name of the
/// file that holds them. Make runs this in the project's root folder.
pub fn write(makefile_list: &str) -> Result<String> {
    let (mut graph, root) = (Graph::default(), Root::new(Path::new("."))?);
    let path = last_makefile(makefile_list, &root);
    makefile::read(&mut graph, File::open(root.on_disk(path)).cannot("read", path)?, path)?;

    let mut text = format!(".PHONY: {GONE}\n");
    let mut finder = InputFinder::new(&root, &graph);
    for job in graph.jobs() {
        let reported = finder.find(job, &EnvironmentOverlay::default()).unwrap_or_default();
        let listed = reported.inputs.iter().chain(&reported.lost);
        for input in listed.filter(|path| makefile::check_name(path).is_ok()) {
            let is_gone = reported.lost.contains(input) && graph.producer_of_path(input).is_none();
            let prerequisite = if is_gone { GONE } else { input };
            add_rule(&graph, job, prerequisite, RulePart::Prerequisite, &mut text);
        }
        let makers = depfile::expected_makers(&root, &graph, job);
        for need in [makers.certain, makers.likely].concat() {
            add_rule(&graph, job, graph.name(need), RulePart::After, &mut text);
        }
    }
    let rules = format!("{}/{}.deps", root.own_folder(), graph.stages.concat());
    Permit::private(root.on_disk(&rules)).write_bytes(text)?;
    Ok(rules)
}

/// The files of `$MAKEFILES` come first, and any name may hold spaces.
fn last_makefile<'a>(list: &'a str, root: &Root) -> &'a str {
    let endings = list.match_indices(' ').map(|(space, _)| &list[space + 1..]);
    std::iter::once(list).chain(endings).find(|name| root.on_disk(name).is_file()).unwrap_or(list)
}

fn add_rule(graph: &Graph, job: &Job, prerequisite: &str, part: RulePart, out: &mut String) {
    spell(&graph.files[job.key()], RulePart::Target, out);
    out.push_str(if part == RulePart::After { " : | " } else { " : " });
    spell(prerequisite, part, out);
    out.push('\n');
}
