//! Decides whether a job must run, and why, by comparing its record with the disk.
//! Dates play no part: only the command and each file's digest do.

use std::ops::Range;

use foldhash::{HashMap, HashSet};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::disk::{Digest, Table, Untouched};
use super::state::{FileDigest, Record, State};
use crate::engine::context::BuildContext;
use crate::graph::{FileId, Job};
use crate::log::event::Reason;

pub fn command_digest(job: &Job) -> u64 {
    let seed = xxh3_64(job.run_options.dir.as_bytes()) ^ u64::from(job.depfile.is_some());
    xxh3_64_with_seed(job.command.as_bytes(), seed)
}

/// The files that a verdict on the job rests on.
pub fn evidence<'a>(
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
    context: &BuildContext,
    state: &State,
    tools: &[Vec<FileId>],
    jobs: Range<usize>,
    untouched: &Untouched,
) {
    let mut is_listed = vec![false; context.disk.read().files.count()];
    let mut files = Vec::new();
    for index in jobs {
        let job = &context.graph.jobs()[index];
        evidence(job, &tools[index], state.record(job.key())).for_each(|file| {
            if !std::mem::replace(&mut is_listed[file.index()], true) {
                files.push(file);
            }
        });
    }
    context.disk.refresh(&files, untouched);
}

/// Goes by the files as they were last observed.
pub fn verdict(table: &Table, job: &Job, tools: &[FileId], record: Option<&Record>) -> Reason {
    let name = |known: &FileDigest| table.files[known.file].to_owned();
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
    if let Some(output) = record.outputs.iter().find(differs) {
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
    let is_lost = |known: &&FileDigest| !job.is_incidental(known.file) && is_absent(known);
    record
        .byproducts
        .iter()
        .find(is_lost)
        .map_or(Reason::UpToDate, |lost| Reason::OutputMissing(name(lost)))
}

fn files(list: &[FileDigest]) -> impl Iterator<Item = FileId> {
    list.iter().map(|known| known.file)
}

/// Nothing, if the inputs have only changed places.
fn compare_inputs(table: &Table, old: &[FileDigest], new: Vec<FileId>) -> Option<Reason> {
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
