//! Keeps what earlier builds have made from passing for a source, and removes it once no rule makes it.
//! A used folder must plan and build as a clean checkout does.

use foldhash::HashSet;
use indexmap::IndexSet;

use super::messages::PendingMessages;
use crate::frontend::project::LoadedProjects;
use crate::graph::{ChangePolicy, FileId, Graph};
use crate::store::disk::Disk;
use crate::store::guard::{self, RemovalCause, Removals};
use crate::store::lock::Lock;
use crate::store::state::{self, Record, State};
use crate::store::table::FileTable;
use crate::support::error::{IoContext, Result};
use crate::support::paths::{self, Root};
use crate::support::watch::Watch;

/// Opens the state, and undoes what a killed build left unfinished.
pub fn open_state(root: &Root, messages: &mut PendingMessages) -> Result<(State, FileTable)> {
    let (state, table, damage) = State::open(root)?;
    messages.warnings.extend(damage);
    let kept = guard::recover(root, &state, &table)?;
    messages.warnings.extend(guard::describe_kept(root, &kept));
    Ok((state, table))
}

/// The lock's file serves as the file system's clock.
pub fn open_disk(
    root: &Root,
    table: FileTable,
    lock: &Lock,
    policies: &[ChangePolicy],
) -> Result<Disk> {
    let clock = lock.file.try_clone().cannot("open", root.own_folder())?;
    Disk::new(root, table, clock, policies)
}

/// The records that this project and these configurations answer for.
pub fn config_ids(loaded: &LoadedProjects) -> HashSet<u64> {
    let whole = loaded.builds.iter().filter(|_| !loaded.is_partial);
    whole.map(|(config, _)| state::config_id(&loaded.identity, &config.name)).collect()
}

fn records_of<'a>(
    state: &'a State,
    config_ids: &'a HashSet<u64>,
) -> impl Iterator<Item = (FileId, &'a Record)> {
    state.records().filter(|(_, record)| record.config_ids().any(|id| config_ids.contains(&id)))
}

/// Notes in the records of this graph's jobs that its configurations have them too. A job that is
/// up to date keeps the record of whichever ran it, and must not outlast its rule for that.
pub fn note_shared_jobs(graph: &Graph, disk: &Disk, state: &mut State) -> Result<()> {
    for job in graph.jobs() {
        let Some(record) = state.record(job.key()) else { continue };
        let ours = state::config_id(&graph.project, &job.owner.config);
        if record.config_ids().all(|known| known != ours) {
            let shared_with = record.shared_with.iter().copied().chain([ours]).collect();
            state.save(&mut disk.write(), job.key(), Record { shared_with, ..record.clone() })?;
        }
    }
    Ok(())
}

/// Hides from patterns the outputs that lie among the sources. Those that a rule still makes are
/// matched as its outputs, and the others are about to go.
pub fn hide_outputs(
    watch: &Watch,
    state: &State,
    table: FileTable,
    config_ids: &HashSet<u64>,
    lock: &Lock,
) -> Result<FileTable> {
    let root = watch.root();
    let disk = open_disk(root, table, lock, &[])?;
    for (_, record) in records_of(state, config_ids) {
        for output in &record.outputs {
            if !root.in_build(&disk.read().files[output.file]) {
                watch.hide(guard::leftovers(&disk, record, output.file));
            }
        }
    }
    Ok(disk.into_table())
}

/// The records that name files which their jobs no longer make, and those files.
#[derive(Default)]
pub struct ObsoleteOutputs {
    files: Vec<(FileId, Vec<FileId>)>,
    /// The records whose jobs are gone altogether.
    jobs: HashSet<FileId>,
    /// Of the files, those that the project now names as inputs.
    sources: Vec<String>,
}

impl ObsoleteOutputs {
    /// `graph` has all of the project's targets.
    pub fn find(graph: &Graph, state: &State, config_ids: &HashSet<u64>) -> Self {
        let mut obsolete = Self::default();
        for (key, record) in records_of(state, config_ids) {
            let job = graph.producer(key).filter(|&job| graph[job].key() == key);
            let files: Vec<FileId> = match job {
                Some(job) => {
                    let outputs = record.outputs.iter().map(|output| output.file);
                    outputs.filter(|&file| !graph[job].outputs.contains(&file)).collect()
                }
                None => record.made().map(|made| made.file).collect(),
            };
            if job.is_none() {
                obsolete.jobs.insert(key);
            }
            if job.is_none() || !files.is_empty() {
                obsolete.files.push((key, files));
            }
        }
        if !obsolete.files.is_empty() {
            let sources: HashSet<FileId> = graph.sources().into_iter().collect();
            let files = obsolete.files.iter().flat_map(|(key, files)| {
                let entries = state.record(*key).into_iter().flat_map(|it| &it.folder_entries);
                files.iter().copied().chain(entries.map(|entry| entry.file))
            });
            let is_source = |&file: &FileId| {
                sources.contains(&file) && graph.producer_of_path(&graph.files[file]).is_none()
            };
            obsolete.sources =
                files.filter(is_source).map(|file| graph.files[file].into()).collect();
        }
        obsolete
    }

    /// Keeps only the records whose keys pass.
    pub fn retain(&mut self, is_wanted: impl Fn(FileId) -> bool) {
        self.files.retain(|(key, _)| is_wanted(*key));
        self.jobs.retain(|&key| is_wanted(key));
    }

    /// Whether the project names one in the build folder as an input, which a clean build would lack.
    pub fn feeds_a_job(&self, root: &Root) -> bool {
        self.sources.iter().any(|source| root.in_build(source))
    }

    /// Removes the files, but for those outside the build folder that have become sources.
    pub fn remove(
        self,
        graph: &Graph,
        disk: &Disk,
        state: &mut State,
        messages: &mut PendingMessages,
    ) -> Result<()> {
        let root = &disk.root;
        let mut removals = Removals::default();
        for (key, files) in &self.files {
            let Some(mut record) = state.record(*key).cloned() else { continue };
            for &file in files {
                let name = disk.name(file);
                if let Some(source) = self.source_at(&name).filter(|_| !root.in_build(&name)) {
                    if guard::leftovers(disk, &record, file).iter().any(|it| it == source) {
                        messages.warnings.push(format!(
                            "{source} is an input, but no rule makes it any more; \
                             a clean checkout needs it checked in"
                        ));
                    }
                    continue;
                }
                let inputs: Vec<FileId> = record.inputs.iter().map(|input| input.file).collect();
                if guard::input_at(disk, file, &inputs).is_some() || leads_to_sources(root, &name) {
                    continue;
                }
                let is_output = record.outputs.iter().any(|output| output.file == file);
                let cause = if is_output {
                    RemovalCause::Obsolete
                } else {
                    RemovalCause::ObsoleteByproduct
                };
                removals.remove(disk, Some(&record), file, cause)?;
                // An output may have been a folder of outputs until now.
                guard::remove_empty_folders(root, &name, |folder| {
                    graph.producer_of_path(folder).is_some()
                });
            }
            if !self.jobs.contains(key) {
                record.outputs.retain(|output| !files.contains(&output.file));
                record.succeeded = false;
                state.save(&mut disk.write(), *key, record)?;
            }
        }
        report(root, removals, messages);
        state.forget(&mut disk.write(), &Vec::from_iter(self.jobs))
    }

    /// A source that is this file, or lies in this folder.
    fn source_at(&self, name: &str) -> Option<&str> {
        let mut sources = self.sources.iter().map(String::as_str);
        sources.find(|source| *source == name || paths::below(name, source).is_some())
    }
}

/// Whether a link takes a name in the build folder out of it, and to the project's own files.
fn leads_to_sources(root: &Root, name: &str) -> bool {
    let real = |name: &str| root.path().join(name).canonicalize().ok();
    let (Some(folder), Some(project), Some(build)) =
        (real(paths::parent(name)), real(""), real(root.build_folder()))
    else {
        return false;
    };
    root.in_build(name) && folder.starts_with(project) && !folder.starts_with(build)
}

pub fn report(root: &Root, removals: Removals, messages: &mut PendingMessages) {
    messages.removed.extend(removals.removed);
    messages.removed.sort();
    for name in IndexSet::<String>::from_iter(removals.spared) {
        messages.warnings.push(format!("{name} stays, since it is not as a build left it"));
    }
    messages.warnings.extend(guard::describe_kept(root, &removals.kept));
}
