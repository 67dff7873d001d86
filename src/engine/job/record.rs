//! Makes the record of one attempt at a job: what it made, and what it made that from.
//! An input that changed meanwhile is recorded as unknown, so that the job runs again.

use foldhash::{HashMap, HashSet};
use indexmap::IndexSet;

use super::accesses::created_files;
use super::libraries;
use crate::engine::context::BuildContext;
use crate::exec::trace::TimedAccess;
use crate::graph::{FileId, Job, JobId};
use crate::log::event::{FileAccess, FileKind, FileOp, Status};
use crate::store::digest::Digest;
use crate::store::disk::JobStart;
use crate::store::guard::{FileRole, OutputGuard};
use crate::store::pseudo::PseudoFile;
use crate::store::state::{FileDigest, Record, TraceStatus};
use crate::store::{depfile, stale};
use crate::support::{paths, programs};

pub struct Recorder<'a> {
    context: &'a BuildContext,
    id: JobId,
    job: &'a Job,
    tools: &'a [FileId],
    previous: Option<&'a Record>,
    /// The shared libraries that its programs load.
    libraries: Vec<FileId>,
    /// The digest of each file that the job was expected to read, as the attempt started.
    before: HashMap<FileId, Digest>,
    start: JobStart,
}

/// How an attempt ended, once its files have been looked at.
pub struct RecordedAttempt {
    pub status: Status,
    pub record: Record,
    pub warnings: Vec<String>,
}

impl<'a> Recorder<'a> {
    /// Call this just before the command starts.
    pub fn start(
        context: &'a BuildContext,
        id: JobId,
        tools: &'a [FileId],
        previous: Option<&'a Record>,
    ) -> Self {
        let (disk, job) = (&context.disk, &context.graph[id]);
        let discovered = previous.into_iter().flat_map(|record| &record.discovered);
        let declared = job.inputs.iter().chain(tools).copied();
        let expected = declared.clone().chain(discovered.map(|known| known.file));
        let mut before: HashMap<_, _> = expected.map(|file| (file, disk.observe(file))).collect();
        let libraries = libraries::loaded_by(context, job, declared);
        before.extend(libraries.iter().map(|&file| (file, disk.observe(file))));
        Self { context, id, job, tools, previous, libraries, before, start: disk.job_start() }
    }

    /// `accesses` is none if the job was not traced.
    /// A command that claims success still fails if it has not made its outputs.
    pub fn finish(
        &self,
        guard: &OutputGuard,
        accesses: Option<&[TimedAccess]>,
        mut status: Status,
    ) -> RecordedAttempt {
        let mut record = Record {
            command: stale::command_digest(self.job),
            tracing: if accesses.is_some() { TraceStatus::On } else { TraceStatus::Off },
            ..Record::of(&self.context.graph, self.job)
        };
        let earlier_ids = self.previous.into_iter().flat_map(Record::config_ids);
        record.shared_with = earlier_ids.filter(|&id| id != record.config_id).collect();
        let (accesses, mut warnings) = (accesses.unwrap_or_default(), Vec::new());
        let written: HashSet<&str> = accesses.iter().filter_map(TimedAccess::changed).collect();
        if status == Status::Succeeded {
            let mut filled = record.clone();
            let outcome = self
                .record_outputs(guard, &mut filled)
                .and_then(|()| self.record_inputs(accesses, &written, &mut filled));
            match outcome {
                Ok(more) => (record, warnings) = (Record { succeeded: true, ..filled }, more),
                Err(cause) => status = Status::Failed { exit_code: 1, cause },
            }
        }
        if !record.succeeded {
            self.keep_proof_of_outputs(&mut record);
        }
        self.keep_traced_inputs(&mut record);
        self.record_byproducts(guard, accesses, &written, &mut record);
        RecordedAttempt { status, record, warnings }
    }

    fn record_outputs(&self, guard: &OutputGuard, record: &mut Record) -> Result<(), String> {
        for &file in self.job.output_files() {
            let digest = guard.record(file, FileRole::Output, record);
            if digest == Digest::ABSENT {
                return Err(format!("it did not create {}", &self.context.graph.files[file]));
            }
            record.outputs.push(FileDigest { file, digest });
        }
        Ok(())
    }

    /// Gives the warnings about its depfile.
    fn record_inputs(
        &self,
        accesses: &[TimedAccess],
        written: &HashSet<&str>,
        record: &mut Record,
    ) -> Result<Vec<String>, String> {
        let BuildContext { root, graph, disk, .. } = self.context;
        for (index, &file) in self.job.inputs.iter().chain(self.tools).enumerate() {
            let digest = match self.digest_throughout(file) {
                Digest::UNKNOWN if self.is_own_change(file, index, written) => disk.observe(file),
                digest => digest,
            };
            record.inputs.push(FileDigest { file, digest });
        }

        let reported =
            depfile::reported(root, graph, self.job, self.context.environment(self.job))?;
        let mut missed: HashSet<&str> = accesses.iter().filter_map(TimedAccess::missed).collect();
        let links = files_where(accesses, |access| access.kind == FileKind::Link);
        let folders = files_where(accesses, |access| access.op == FileOp::MakeFolder);
        let is_input = |path: &&str| {
            let is_folder = || {
                folders.contains(path)
                    || self.context.holds_outputs(path)
                    || root.on_disk(path).is_dir()
            };
            !((missed.contains(path) || links.contains(path)) && is_folder())
        };
        let mut used: IndexSet<&str> = reported.inputs.iter().map(String::as_str).collect();
        used.extend(accesses.iter().filter_map(TimedAccess::used).filter(is_input));
        used.extend(reported.missed.iter().map(String::as_str));
        missed.extend(reported.missed.iter().map(String::as_str));
        let libraries: Vec<String> = self.libraries.iter().map(|&file| disk.name(file)).collect();
        used.extend(libraries.iter().map(String::as_str));

        let declared: HashSet<FileId> = record.inputs.iter().map(|known| known.file).collect();
        for path in used {
            let file = disk.intern(path);
            let is_own = written.contains(path) || graph.producer_of_path(path) == Some(self.id);
            if is_own || declared.contains(&file) {
                continue;
            }
            let digest = match self.digest_throughout(file) {
                // It was there to be read, and has gone since.
                Digest::ABSENT if !missed.contains(path) => Digest::UNKNOWN,
                Digest::UNKNOWN if self.is_rewritten_by_every_run(file) => disk.observe(file),
                digest => digest,
            };
            record.discovered.push(FileDigest { file, digest });
        }
        self.record_pseudo_files(accesses, written, record);
        Ok(reported.warnings)
    }

    fn record_pseudo_files(
        &self,
        accesses: &[TimedAccess],
        written: &HashSet<&str>,
        record: &mut Record,
    ) {
        let BuildContext { graph, disk, .. } = self.context;
        let removed =
            files_where(accesses, |it| matches!(it.op, FileOp::Remove | FileOp::Rename { .. }));
        let is_own = |path: &str| {
            let mut paths = paths::ancestors(path).chain([path]);
            written.contains(path)
                || removed.contains(path)
                || paths.any(|path| graph.producer_of_path(path) == Some(self.id))
        };
        let mut recorded = HashSet::default();
        for pseudo_file in accesses.iter().filter_map(TimedAccess::used_pseudo_file) {
            if is_own(pseudo_file.path()) {
                continue;
            }
            let file = disk.intern(&pseudo_file.name());
            let digest = match pseudo_file {
                _ if !recorded.insert(file) => continue,
                PseudoFile::LinkText(_) => disk.observe(file),
                _ => self.context.digest_of_listing(file),
            };
            // Another job has removed it, and that is a race of its own.
            if digest != Digest::ABSENT {
                record.discovered.push(FileDigest { file, digest });
            }
        }
    }

    /// The digest that a file had from the job's start to its end.
    /// No clock is asked of a file that was observed beforehand, since its file system has its own.
    fn digest_throughout(&self, file: FileId) -> Digest {
        let (disk, before) = (&self.context.disk, self.before.get(&file));
        match disk.observation(file) {
            None if before.is_none_or(|&before| before == Digest::ABSENT) => Digest::ABSENT,
            Some(now) if disk.was_seen_before(file, self.start) => now.digest,
            Some(now) if before.is_none() && disk.is_older_than(file, &now, self.start) => {
                now.digest
            }
            _ => Digest::UNKNOWN,
        }
    }

    /// Whether the job itself has written one of its inputs, and is sure to be content with that.
    /// `index` counts the declared inputs, and then the tools.
    fn is_own_change(&self, file: FileId, index: usize, written: &HashSet<&str>) -> bool {
        let disk = &self.context.disk;
        let (name, before) = (disk.name(file), self.before.get(&file).copied());
        let is_as_before = before == Some(disk.read().digest(file));
        // A formatter has settled once it writes back what it found.
        if written.contains(name.as_str()) && is_as_before {
            return true;
        }
        if index < self.job.inputs.len() {
            return false;
        }
        // A command may build a program, or write a script, and then run it.
        let is_first_tool = index == self.job.inputs.len();
        let is_new_or_same = is_as_before || before == Some(Digest::ABSENT);
        if !is_first_tool && (is_new_or_same || self.names_as_argument(&name)) {
            return true;
        }
        // Or a script may write it, each time differently. Nobody else saves it during every run.
        let last_inputs = self.previous.map_or(&[][..], |record| &record.inputs);
        last_inputs.contains(&FileDigest { file, digest: Digest::UNKNOWN })
    }

    /// Whether a discovered input has been written with the same content during this run, having
    /// changed during the last one too. So does a header that an untraced job writes for itself.
    fn is_rewritten_by_every_run(&self, file: FileId) -> bool {
        let last_inputs = self.previous.map_or(&[][..], |record| &record.discovered);
        last_inputs.contains(&FileDigest { file, digest: Digest::UNKNOWN })
            && self.before.get(&file) == Some(&self.context.disk.observe(file))
    }

    /// Whether the command names one of its programs more often than it runs it.
    fn names_as_argument(&self, program: &str) -> bool {
        let is_same = |word: &str| paths::file_name(word) == paths::file_name(program);
        let command = &self.job.command;
        let words = command.split(|c: char| c.is_whitespace() || "'\"`;&|<>()=".contains(c));
        let runs = programs::named_in(command).iter().filter(|name| is_same(name)).count();
        words.filter(|word| is_same(word)).count() > runs.max(1)
    }

    /// After a failure the outputs are gone, or put back as they were found.
    /// Only the record before can still tell an edited one, or the user's files in a folder.
    fn keep_proof_of_outputs(&self, record: &mut Record) {
        if let Some(previous) = self.previous.filter(|_| !self.job.run_options.keeps_outputs()) {
            record.outputs = previous.outputs.clone();
            record.folder_entries = previous.folder_entries.clone();
            record.modified = previous.modified;
        }
    }

    /// A run that is untraced, or fails, cannot tell what the job no longer reads.
    /// So it keeps what tracing has shown, or a change to that would go unseen.
    fn keep_traced_inputs(&self, record: &mut Record) {
        let was_traced = |old: &&Record| {
            matches!(old.tracing, TraceStatus::On | TraceStatus::OffWithTracedInputs)
        };
        let Some(previous) = self.previous.filter(was_traced) else { return };
        if record.tracing == TraceStatus::On && record.succeeded || self.job.run_options.untraced {
            return;
        }
        record.tracing = TraceStatus::OffWithTracedInputs;
        let known: HashSet<FileId> = record.checked_files().map(|known| known.file).collect();
        for old in previous.discovered.iter().filter(|old| !known.contains(&old.file)) {
            let digest = match PseudoFile::named(&self.context.disk.name(old.file)) {
                Some(_) => self.context.disk.observe(old.file),
                None => self.digest_throughout(old.file),
            };
            record.discovered.push(FileDigest { file: old.file, digest });
        }
    }

    /// The depfile, and the files that the job created, now or before, without declaring them.
    fn record_byproducts(
        &self,
        guard: &OutputGuard,
        accesses: &[TimedAccess],
        written: &HashSet<&str>,
        record: &mut Record,
    ) {
        let BuildContext { root, graph, disk, .. } = self.context;
        let mut files: IndexSet<FileId> = byproducts(self.job, self.previous).collect();
        files.extend(self.job.depfile);
        // A make keeps its outputs even when it fails.
        if self.job.run_options.keeps_outputs() && !record.succeeded {
            files.extend(self.job.output_files());
        }
        let created = created_files(accesses, root).into_iter();
        let created = created.filter(|path| !self.context.is_removed_by_other_than(path, self.id));
        files.extend(
            created.filter(|path| graph.producer_of_path(path).is_none()).map(|it| disk.intern(it)),
        );
        for file in files {
            let is_output = self.job.outputs.contains(&file);
            let role = if is_output { FileRole::Output } else { FileRole::Byproduct };
            let is_undeclared = !is_output && !self.job.is_declared_byproduct(file);
            // If it has changed all the same, the user has saved it meanwhile.
            let is_unwritten = is_undeclared
                && record.tracing == TraceStatus::On
                && !written.contains(disk.name(file).as_str());
            let digest = match guard.record(file, role, record) {
                digest if is_unwritten && digest != Digest::ABSENT => guard.previous_digest(file),
                digest => digest,
            };
            if digest != Digest::ABSENT {
                record.byproducts.push(FileDigest { file, digest });
            }
        }
    }
}

fn files_where(accesses: &[TimedAccess], wanted: impl Fn(&FileAccess) -> bool) -> HashSet<&str> {
    let accesses = accesses.iter().map(|traced| &traced.access).filter(|access| wanted(access));
    accesses.map(|access| access.file.as_str()).collect()
}

/// The files beside its outputs and its depfile that a job is known to write.
pub fn byproducts<'a>(job: &'a Job, previous: Option<&'a Record>) -> impl Iterator<Item = FileId> {
    let earlier = previous.into_iter().flat_map(|record| &record.byproducts).map(|it| it.file);
    let is_other = |file: &FileId| !job.outputs.contains(file) && job.depfile != Some(*file);
    earlier.filter(is_other).chain(job.side_effects.iter().copied())
}
