//! Takes stock after a command has run: what it made, and what it made that from.
//! An input that changed meanwhile is recorded as unknown, so that the job runs again.

use indexmap::IndexSet;

use super::JobRun;
use crate::exec::trace::TimedAccess;
use crate::graph::FileId;
use crate::log::event::{Op, Status};
use crate::store::depfile;
use crate::store::disk::{Digest, Fact};
use crate::store::stale;
use crate::store::state::{FileDigest, Record};
use crate::support::paths::{self, OWN_FOLDER, on_disk};
use crate::support::stat::Moment;

/// What was known of the inputs as the command started.
pub struct Before {
    start: Moment,
    inputs: Vec<(FileId, Option<Fact>)>,
}

impl Before {
    pub fn take(assignment: &JobRun) -> Self {
        let (disk, job) = (&assignment.context.disk, &assignment.context.graph[assignment.job]);
        let table = disk.read();
        let inputs =
            job.inputs.iter().chain(&assignment.tools).map(|&file| (file, table.fact(file)));
        Self { inputs: inputs.collect(), start: disk.now() }
    }
}

/// A command that claims success still fails if it has not made its outputs.
pub fn take(
    assignment: &JobRun,
    before: &Before,
    touches: &[TimedAccess],
    status: Status,
) -> (Status, Record) {
    let (context, job) = (&assignment.context, &assignment.context.graph[assignment.job]);
    let mut record = Record {
        command: stale::command_digest(job),
        byproducts: byproducts(assignment, touches, status != Status::Succeeded),
        ..Record::of(&context.graph, job)
    };
    if status != Status::Succeeded {
        return (status, record);
    }
    match fill(assignment, before, touches, &mut record) {
        Ok(()) => (status, Record { succeeded: true, ..record }),
        Err(cause) => {
            (Status::Failed { exit_code: 1, cause }, Record { outputs: Vec::new(), ..record })
        }
    }
}

fn fill(
    assignment: &JobRun,
    before: &Before,
    touches: &[TimedAccess],
    record: &mut Record,
) -> Result<(), String> {
    let (context, job) = (&assignment.context, &assignment.context.graph[assignment.job]);
    let (disk, files) = (&context.disk, &context.graph.files);
    record.outputs = job
        .products()
        .iter()
        .map(|&file| FileDigest { file, digest: disk.observe(file) })
        .collect();
    if let Some(missing) = record.outputs.iter().find(|output| output.digest == Digest::ABSENT) {
        return Err(format!("it did not create {}", &files[missing.file]));
    }
    for (index, &(file, fact)) in before.inputs.iter().enumerate() {
        // A program that the command names after its first may be one that it has just built.
        let digest = match index > job.inputs.len() {
            true => disk.observe(file),
            false => disk.observe_since(file, before.start, fact),
        };
        record.inputs.push(FileDigest { file, digest });
    }

    let mut used: IndexSet<String> = IndexSet::new();
    used.extend(depfile::reported(&context.root, &context.graph, job)?.inputs);
    let written: IndexSet<&str> = touches.iter().filter_map(TimedAccess::changed).collect();
    let missed: IndexSet<&str> = touches.iter().filter_map(TimedAccess::missed).collect();
    let is_input = |path: &&str| {
        let is_folder = || context.holds_outputs(path) || on_disk(path).is_dir();
        paths::below(OWN_FOLDER, path).is_none() && !(missed.contains(path) && is_folder())
    };
    used.extend(touches.iter().filter_map(TimedAccess::used).filter(is_input).map(String::from));

    let declared: IndexSet<FileId> = record.inputs.iter().map(|known| known.file).collect();
    for path in &used {
        let file = disk.intern(path);
        let is_own =
            written.contains(path.as_str()) || context.graph.maker(path) == Some(assignment.job);
        if !is_own && !declared.contains(&file) {
            let digest = match disk.observe_since(file, before.start, None) {
                // It was there to be read, and has gone since.
                Digest::ABSENT if !missed.contains(path.as_str()) && job.depfile.is_none() => {
                    Digest::UNKNOWN
                }
                digest => digest,
            };
            record.discovered.push(FileDigest { file, digest });
        }
    }
    Ok(())
}

/// The depfile, and the files that the job created, now or before, without declaring them.
fn byproducts(assignment: &JobRun, touches: &[TimedAccess], has_failed: bool) -> Vec<FileDigest> {
    let (context, job) = (&assignment.context, &assignment.context.graph[assignment.job]);
    let created = touches
        .iter()
        .filter_map(TimedAccess::created)
        .filter(|path| context.graph.maker(path).is_none());
    let created = created.map(|path| context.disk.intern(path));
    let all: IndexSet<FileId> = assignment
        .previous
        .iter()
        .flat_map(|it| &it.byproducts)
        .map(|it| it.file)
        .chain(job.depfile)
        .chain(job.side_effects.iter().copied())
        // A make keeps its outputs even when it fails.
        .chain(job.products().iter().copied().filter(|_| job.run_options.submake && has_failed))
        .chain(created)
        .collect();
    let known = all.into_iter().map(|file| FileDigest { file, digest: context.disk.observe(file) });
    known.filter(|known| known.digest != Digest::ABSENT).collect()
}

impl TimedAccess {
    /// The file whose content or absence the job may have gone by.
    pub fn used(&self) -> Option<&str> {
        let is_use =
            matches!(self.access.op, Op::Read | Op::Lookup) && !(self.is_dir && self.access.found);
        is_use.then_some(&self.access.file)
    }

    fn missed(&self) -> Option<&str> {
        self.used().filter(|_| !self.access.found)
    }

    /// The file that the job wrote or removed.
    pub fn changed(&self) -> Option<&str> {
        match &self.access.op {
            _ if self.is_dir => None,
            Op::Write => Some(&self.access.file),
            Op::Remove if self.access.found => Some(&self.access.file),
            Op::Rename(new) => Some(new),
            _ => None,
        }
    }

    /// The file that the job brought into being. A rename does not tell: it may have replaced a source.
    pub fn created(&self) -> Option<&str> {
        self.changed().filter(|path| match self.access.op {
            Op::Write => !self.access.found,
            Op::Rename(_) => paths::in_build(path),
            _ => false,
        })
    }
}
