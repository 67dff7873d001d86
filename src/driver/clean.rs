//! The clean goals: removes what builds have made of the project's configurations.
//! The guard sees to it that nothing else is lost.

use std::fs;

use foldhash::HashSet;

use super::goals::Goals;
use super::messages::PendingMessages;
use super::obsolete::{self, ObsoleteOutputs};
use super::request::{BuildRequest, RunMode, default_base};
use super::stage_files;
use crate::frontend::plan;
use crate::graph::{FileId, Graph, Job, makefile};
use crate::log;
use crate::store::disk::Disk;
use crate::store::guard::{self, Permit, RemovalCause, Removals};
use crate::store::history;
use crate::store::lock::Lock;
use crate::store::state::Record;
use crate::support::error::Result;
use crate::support::paths::Root;
use crate::support::watch::Watch;

pub fn run(
    request: &BuildRequest,
    goals: &Goals,
    lock: &Lock,
    messages: &mut PendingMessages,
) -> Result<()> {
    let root = &request.root;
    let (mut state, mut table) = obsolete::open_state(root, messages)?;
    let watch = Watch::new(root);
    let loaded = request.project.load_for_cleaning(&watch)?;
    messages.errors.extend(loaded.errors.iter().map(ToString::to_string));
    goals.stages_to_run(&loaded.library.stages.names)?;
    let config_ids = obsolete::config_ids(&loaded);
    table = obsolete::hide_outputs(&watch, &state, table, &config_ids, lock)?;
    let mut plan = plan::plan(&loaded, root, &watch, &table.files)?;
    let mut obsolete = ObsoleteOutputs::find(&plan.graph, &state, &config_ids);
    let sources: HashSet<FileId> = plan.graph.sources().into_iter().collect();
    if !request.targets.is_empty() {
        plan.select(&request.targets)?;
        obsolete = ObsoleteOutputs::default();
    }
    if request.mode != RunMode::Build {
        messages.warnings.push("nothing is cleaned with -n or --dry-run".into());
        return Ok(());
    }

    let graph = &plan.graph;
    table.files = graph.files.clone();
    let disk = obsolete::open_disk(root, table, lock, &graph.policies)?;
    let is_wanted = |is_export| if is_export { goals.cleans_exports } else { goals.cleans_outputs };
    obsolete.retain(|key| state.record(key).is_some_and(|record| is_wanted(record.is_export)));
    obsolete.remove(graph, &disk, &mut state, messages)?;

    let (mut removals, mut cleaned) = (Removals::default(), Vec::new());
    for job in graph.jobs().iter().filter(|job| is_wanted(graph.is_export(job))) {
        let record = state.record(job.key());
        let shares_a_folder = remove_files_of(job, record, &sources, &disk, &mut removals)?;
        if record.is_some() && !shares_a_folder {
            cleaned.push(job.key());
        }
    }
    obsolete::report(root, removals, messages);
    state.forget(&mut disk.write(), &cleaned)?;

    if goals.cleans_exports && goals.cleans_outputs && state.records().next().is_none() {
        remove_own_files(root, graph)
    } else {
        state.close(&mut disk.write())
    }
}

/// Removes what a job makes, and what its record says that it left besides. Says whether a folder
/// output holds the user's files too: without the record, they could not be told from the job's.
fn remove_files_of(
    job: &Job,
    record: Option<&Record>,
    sources: &HashSet<FileId>,
    disk: &Disk,
    removals: &mut Removals,
) -> Result<bool> {
    let spared_before = removals.spared.len();
    let mut declared = job.output_files().to_vec();
    declared.extend(job.depfile.iter().chain(&job.side_effects));
    for &file in &declared {
        if guard::input_at(disk, file, &job.inputs).is_none() {
            removals.remove(disk, record, file, RemovalCause::Declared)?;
        }
    }
    for made in record.into_iter().flat_map(|record| record.made()) {
        if !declared.contains(&made.file) && !sources.contains(&made.file) {
            removals.remove(disk, record, made.file, RemovalCause::Undeclared)?;
        }
    }
    let has_folder = record.is_some_and(|record| !record.folder_entries.is_empty());
    Ok(has_folder && removals.spared.len() > spared_before)
}

/// Removes the files that `sbs` named itself, once there is nothing left for them to describe.
fn remove_own_files(root: &Root, graph: &Graph) -> Result<()> {
    let is_ours =
        |head: &[u8]| makefile::is_ours(head) || history::is_history(head) || log::is_log(head);
    let of_stages = graph.stages.iter().flat_map(|stage| stage_files::default_files(root, stage));
    let base = default_base(root);
    for name in of_stages.chain([format!("{base}.anno"), base]) {
        let path = root.on_disk(&name);
        let is_edited = || fs::read(&path).is_ok_and(|text| guard::shows_an_edit(&text));
        if let Ok(permit) = Permit::in_format(&*path, is_ours)
            && (name.ends_with(".anno") || !is_edited())
        {
            permit.remove()?;
        }
    }
    for entry in fs::read_dir(root.on_disk(&root.own_folder())).into_iter().flatten().flatten() {
        // The only folders there hold what has been set aside.
        if entry.file_name() != "lock" && !entry.path().is_dir() {
            Permit::private(entry.path()).remove()?;
        }
    }
    Ok(())
}
