//! What the state holds: the record of each job's last run, and what the plan was made from.
//! A record says that these inputs gave these outputs, which stays true whatever happens later.

use crate::graph::{FileId, Graph, Job};
use crate::store::digest::Digest;
use crate::store::table::FileTable;
use crate::support::watch::PlanInputs;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileDigest {
    pub file: FileId,
    pub digest: Digest,
}

/// How much of what a job reads its record can know.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TraceStatus {
    /// It ran untraced.
    #[default]
    Off,
    /// It ran untraced, and keeps the inputs that an earlier, traced run showed.
    OffWithTracedInputs,
    On,
    /// The record is from version 1 of the state, which does not say.
    Version1,
}

/// A job's last run.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record {
    /// The project and configuration that it ran for: see the function `config_id`.
    pub config_id: u64,
    /// The other configurations that have been found to have the very same job.
    pub shared_with: Box<[u64]>,
    pub is_export: bool,
    /// Whether the outputs are what the command makes of the inputs.
    pub succeeded: bool,
    pub tracing: TraceStatus,
    /// Tells this run of the job from every other.
    pub run: u64,
    pub command: u64,
    /// Stands for the variables that the command line gave the job; 0 for none.
    pub variables: u64,
    /// The latest modification time of the files that it made.
    pub modified: i64,
    pub outputs: Vec<FileDigest>,
    /// Those declared, and then the programs and scripts that the command names.
    pub inputs: Vec<FileDigest>,
    /// What else it read or looked for, going by its depfile and by tracing.
    pub discovered: Vec<FileDigest>,
    /// What else it left behind, and any of its outputs as a later job has changed it.
    pub byproducts: Vec<FileDigest>,
    /// Where an output or a byproduct is a folder, the entries that the job made there.
    /// The folder itself is one, unless it was there before.
    pub folder_entries: Vec<FileDigest>,
}

impl Record {
    /// The record of a run that has not succeeded.
    pub fn of(graph: &Graph, job: &Job) -> Self {
        let config_id = config_id(&graph.project, &job.owner.config);
        Self { config_id, is_export: graph.is_export(job), ..Self::default() }
    }

    /// Every configuration that is known to have the job.
    pub fn config_ids(&self) -> impl Iterator<Item = u64> {
        std::iter::once(self.config_id).chain(self.shared_with.iter().copied())
    }

    /// The outputs and the byproducts.
    pub fn made(&self) -> impl Iterator<Item = &FileDigest> {
        self.outputs.iter().chain(&self.byproducts)
    }

    /// The files that decide whether the job is up to date.
    pub fn checked_files(&self) -> impl Iterator<Item = &FileDigest> {
        [&self.outputs, &self.inputs, &self.discovered, &self.byproducts].into_iter().flatten()
    }

    /// Whether a file that the job made is still as it left it, going by the last observation.
    pub fn is_as_made(&self, made: &FileDigest, table: &FileTable) -> bool {
        // Version 1 knew an output only by the digest that its readers go by.
        table.output_digest(made.file) == made.digest
            || self.tracing == TraceStatus::Version1 && table.digest(made.file) == made.digest
    }

    pub(super) fn lists(&self) -> [&Vec<FileDigest>; 5] {
        [&self.outputs, &self.inputs, &self.discovered, &self.byproducts, &self.folder_entries]
    }

    pub(super) fn lists_mut(&mut self) -> [&mut Vec<FileDigest>; 5] {
        let Self { outputs, inputs, discovered, byproducts, folder_entries, .. } = self;
        [outputs, inputs, discovered, byproducts, folder_entries]
    }
}

/// Only a build of the same project and configuration may remove what a job made.
pub fn config_id(project: &str, config: &str) -> u64 {
    xxhash_rust::xxh3::xxh3_64(format!("{project}\0{config}").as_bytes())
}

/// What the makefiles were last planned from. While that holds, they need not be planned again.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PlanStamp {
    /// Stands for the program and its arguments.
    pub request: u64,
    pub seen: PlanInputs,
    /// Whatever else planning gave that the makefiles do not hold.
    pub summary: String,
}
