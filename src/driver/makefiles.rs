//! Writes the stages' makefiles and the base that runs them, and reads the stages' back.
//! None replaces a file that `sbs` did not write, and one that was edited is set aside first.

use std::fs::{self, File};
use std::io::Write;

use super::messages::PendingMessages;
use super::request::{BuildRequest, default_base};
use crate::graph::{FileNames, Graph, makefile};
use crate::store::guard::{self, Permit};
use crate::support::error::{IoContext, Result};
use crate::support::paths::{self, Root};

/// Returns the names of the files. `warnings` are those that hold for as long as the plan does.
pub fn write(
    request: &BuildRequest,
    graph: &Graph,
    warnings: &mut Vec<String>,
    messages: &mut PendingMessages,
) -> Result<Vec<String>> {
    let (root, base) = (&request.root, &request.base);
    let mut names: Vec<String> =
        graph.stages.iter().map(|stage| makefile::stage_path(base, stage)).collect();
    let permits = stage_permits(request, &names, messages)?;
    let base_permit = match permit(root, base) {
        Ok(permit) => Some(permit),
        // No engine needs the base, and the user has not asked for this name.
        Err(_) if *base == default_base(root) => {
            warnings.push(format!(
                "{base} is not one that sbs wrote, and stays; -m gives the makefiles another name"
            ));
            None
        }
        Err(error) => return Err(error),
    };

    names.push(base.clone());
    for (name, permit) in names.iter().zip(permits.iter().chain(&base_permit)) {
        if fs::read(permit.path()).is_ok_and(|text| guard::shows_an_edit(&text)) {
            messages.warnings.extend(guard::keep(root, name)?.map(|kept| kept.to_string()));
        }
    }
    let sbs = paths::own_program()?;
    for (stage, permit) in permits.iter().enumerate() {
        let fill =
            |mut out: &mut dyn Write| makefile::write_stage(graph, stage, root, &sbs, &mut out);
        permit.write(|out| guard::write_with_checksum(out, fill))?;
    }
    if let Some(permit) = base_permit {
        let text = makefile::base(&graph.stages, base, root);
        permit
            .write(|out| guard::write_with_checksum(out, |out| out.write_all(text.as_bytes())))?;
    }
    Ok(names)
}

/// `-m Makefile` must not cost the user their own.
pub fn permit(root: &Root, name: &str) -> Result<Permit> {
    Permit::in_format(root.on_disk(name), makefile::is_ours)
        .map_err(|error| error.help("give -m another name, or remove it"))
}

fn stage_permits(
    request: &BuildRequest,
    names: &[String],
    messages: &mut PendingMessages,
) -> Result<Vec<Permit>> {
    let (root, base) = (&request.root, &request.base);
    let has_our_base = root.on_disk(base).exists() && permit(root, base).is_ok();
    let mut permits = Vec::new();
    for name in names {
        // Beside a base that `sbs` wrote, whatever has a stage's name in the build folder is damage.
        if has_our_base && root.in_build(name) && permit(root, name).is_err() {
            messages.warnings.extend(guard::keep(root, name)?.map(|kept| kept.to_string()));
        }
        permits.push(permit(root, name)?);
    }
    Ok(permits)
}

/// `files` holds the names that already have numbers.
pub fn read(request: &BuildRequest, stages: &[String], files: FileNames) -> Result<Graph> {
    let mut graph = Graph::with_files(files);
    for stage in stages {
        let name = makefile::stage_path(&request.base, stage);
        let file = File::open(request.root.on_disk(&name)).cannot("read", &name)?;
        makefile::read(&mut graph, file, &name)?;
    }
    Ok(graph)
}
