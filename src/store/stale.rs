//! Decides whether a job must run, and why, by comparing its record with the disk.
//! Dates play no part: only the command and each file's digest do.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::digest::Digest;
use super::disk::Disk;
use super::pseudo::PseudoFile;
use super::state::{FileDigest, Record, State, TraceStatus};
use super::table::{FileTable, UnchangedFiles};
use crate::graph::{FileId, Graph, Job};
use crate::log::event::Reason;

pub fn command_digest(job: &Job) -> u64 {
    let seed = xxh3_64(job.run_options.dir.as_bytes())
        ^ u64::from(job.depfile.is_some())
        ^ job.run_options.environment;
    xxh3_64_with_seed(job.command.as_bytes(), seed)
}

/// The files that a verdict on the job rests on.
pub fn files_to_check<'a>(
    job: &'a Job,
    tools: &'a [FileId],
    record: Option<&'a Record>,
) -> impl Iterator<Item = FileId> + 'a {
    let remembered =
        record.into_iter().flat_map(|it| [&it.outputs, &it.discovered, &it.byproducts]).flatten();
    job.inputs.iter().chain(tools).copied().chain(remembered.map(|known| known.file))
}

/// Looks at every file that the verdicts on these jobs rest on.
pub fn refresh(
    graph: &Graph,
    disk: &Disk,
    state: &State,
    tools: &[Vec<FileId>],
    jobs: Range<usize>,
    unchanged: &UnchangedFiles,
) {
    let is_listed: Vec<_> =
        (0..disk.read().files.count()).map(|_| AtomicBool::new(false)).collect();
    // Most files come up many times, and loading a flag costs far less than swapping it.
    let is_first_mention = |file: &FileId| {
        let flag = &is_listed[file.index()];
        !flag.load(Relaxed) && !flag.swap(true, Relaxed)
    };
    let files_of = |index: usize| {
        let job = &graph.jobs()[index];
        files_to_check(job, &tools[index], state.record(job.key())).filter(is_first_mention)
    };
    let files: Vec<_> = jobs.into_par_iter().with_min_len(1024).flat_map_iter(files_of).collect();
    disk.refresh(&files, unchanged);
}

/// Goes by the files as they were last observed.
pub fn verdict(table: &FileTable, job: &Job, tools: &[FileId], record: Option<&Record>) -> Reason {
    let name = |known: &FileDigest| {
        let name = &table.files[known.file];
        PseudoFile::named(name).map_or_else(|| name.to_owned(), PseudoFile::for_user)
    };
    let differs = |known: &&FileDigest| table.digest(known.file) != known.digest;
    let is_absent = |known: &FileDigest| table.digest(known.file) == Digest::ABSENT;
    let record = match record {
        _ if job.run_options.submake => return Reason::Submake,
        _ if job.run_options.phony => return Reason::Always,
        None => return Reason::NeverBuilt,
        Some(record) if !record.succeeded => return Reason::Unfinished,
        Some(record) => record,
    };
    let inputs = || job.inputs.iter().chain(tools).copied();
    if !files(&record.inputs).eq(inputs())
        && let Some(reason) = compare_inputs(table, &record.inputs, inputs().collect())
    {
        return reason;
    }
    if record.command != command_digest(job)
        || !files(&record.outputs).eq(job.outputs.iter().copied())
    {
        return Reason::CommandChanged;
    }
    if let Some(output) = record.outputs.iter().find(|output| !record.is_as_made(output, table)) {
        let reason = if is_absent(output) { Reason::OutputMissing } else { Reason::OutputEdited };
        return reason(name(output));
    }
    if let Some(input) = record.inputs.iter().chain(&record.discovered).find(differs) {
        return match input.digest {
            _ if is_absent(input) => Reason::InputRemoved(name(input)),
            Digest::ABSENT => Reason::InputAdded(name(input)),
            _ => Reason::InputChanged(name(input)),
        };
    }
    // Other jobs may write to a byproduct too, so only its loss is held against this one.
    let is_lost = |known: &&FileDigest| !job.is_declared_byproduct(known.file) && is_absent(known);
    record
        .byproducts
        .iter()
        .find(is_lost)
        .map_or(Reason::UpToDate, |lost| Reason::OutputMissing(name(lost)))
}

/// What a build asks of every job's last run, beyond its command and its files.
#[derive(Clone, Copy, Default)]
pub struct RunConditions {
    /// Whether this build traces its jobs.
    pub is_traced: bool,
    /// From `variables_digest`.
    pub variables: u64,
}

impl RunConditions {
    /// Why a job must run though its `verdict` is that it is up to date.
    pub fn unmet_by(self, job: &Job, record: &Record) -> Option<Reason> {
        let ran_untraced =
            matches!(record.tracing, TraceStatus::Off | TraceStatus::OffWithTracedInputs);
        if record.variables != self.variables && record.tracing != TraceStatus::Version1 {
            Some(Reason::CommandChanged)
        } else if self.is_traced && ran_untraced && !job.run_options.untraced {
            Some(Reason::Untraced)
        } else {
            None
        }
    }
}

/// Stands for the `NAME=value` options of the engine, which every job has in its environment.
pub fn variables_digest(variables: &[(String, String)]) -> u64 {
    // The last value of a name is the one that counts, and the order of the names does not.
    let by_name: BTreeMap<_, _> = variables.iter().map(|(name, value)| (name, value)).collect();
    let text: String = by_name.iter().map(|(name, value)| format!("{name}={value}\0")).collect();
    if text.is_empty() { 0 } else { xxh3_64(text.as_bytes()) }
}

fn files(list: &[FileDigest]) -> impl Iterator<Item = FileId> {
    list.iter().map(|known| known.file)
}

/// Nothing, if the inputs have only changed places.
fn compare_inputs(table: &FileTable, old: &[FileDigest], new: Vec<FileId>) -> Option<Reason> {
    let name = |file: FileId| table.files[file].to_owned();
    let before: HashMap<FileId, Digest> =
        old.iter().map(|known| (known.file, known.digest)).collect();
    let added = new
        .iter()
        .find(|file| !before.contains_key(file))
        .map(|&file| Reason::InputAdded(name(file)));
    let now: HashSet<FileId> = new.into_iter().collect();
    added.or_else(|| {
        files(old).find(|file| !now.contains(file)).map(|file| Reason::InputRemoved(name(file)))
    })
}
