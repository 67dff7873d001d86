//! Looks after the files under a job's outputs for as long as the job runs.
//! What a build made is removed first; anything else is set aside, and put back if the job fails.

use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::aside::{self, KeptFile, SetAside};
use super::backups::Backups;
use super::made::{self, Provenance};
use super::started::{StartedJob, StartedJobs};
use crate::graph::FileId;
use crate::store::digest::{self, Digest};
use crate::store::disk::Disk;
use crate::store::folder::FolderEntry;
use crate::store::state::{FileDigest, Record};
use crate::support::error::{Error, Result};
use crate::support::stat::Signature;

pub struct OutputGuard<'a> {
    disk: &'a Disk,
    /// The record of the job's last run.
    previous: Option<&'a Record>,
    /// The files that the job is to make afresh.
    cleared: Vec<FileId>,
    set_aside: Vec<(SetAside<'a>, Provenance)>,
    /// What the job found in place, and no build is known to have made.
    foreign: HashMap<PathBuf, ForeignFile>,
    backups: Backups<'a>,
}

/// A file as the job found it.
struct ForeignFile {
    signature: Signature,
    /// None if the file can never become the job's.
    digest: Option<Digest>,
}

impl ForeignFile {
    fn of(entry: &FolderEntry, may_become_the_jobs: bool) -> Self {
        let needs_digest = may_become_the_jobs && made::is_movable(entry);
        let digest = needs_digest.then(|| digest::of_entry(&entry.path, &entry.signature));
        Self { signature: entry.signature, digest }
    }

    /// Whether it has other content now. `touch` and `chmod` do not make a file the job's.
    fn is_rewritten(&self, now: &FolderEntry) -> bool {
        !self.signature.is_same_version(&now.signature)
            && self.digest.is_some_and(|old| old != digest::of_entry(&now.path, &now.signature))
    }
}

/// A file that has been kept for the user.
pub struct Notice {
    pub kept: KeptFile,
    /// Otherwise it is most likely what plain make, or a build whose state is lost, left in the build folder.
    pub is_likely_users: bool,
}

/// How a job has come by a file that it does not make afresh.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileRole {
    Output,
    Byproduct,
}

impl<'a> OutputGuard<'a> {
    pub fn new(disk: &'a Disk, previous: Option<&'a Record>) -> Self {
        Self {
            disk,
            previous,
            cleared: Vec::new(),
            set_aside: Vec::new(),
            foreign: HashMap::default(),
            backups: Backups::default(),
        }
    }

    /// Frees an output's name, so that the job starts as it would in a clean build.
    /// Only the user's files in a folder outside the build folder stay, as the job may read them.
    pub fn clear(&mut self, output: FileId, inputs: &[FileId]) -> Result<()> {
        let (disk, root) = (self.disk, &self.disk.root);
        let entries = made::inspect(disk, self.previous, output);
        let name = disk.name(output);
        if !entries.is_empty()
            && let Some(input) = made::input_at(disk, output, inputs)
        {
            let input = disk.name(input);
            return Err(Error::new(format!("a link makes its output {name} its input {input}")));
        }

        let stays = |entry: &FolderEntry, provenance| match provenance {
            Provenance::Made => false,
            Provenance::Users => true,
            _ => !entry.signature.is_dir() && !made::is_movable(entry),
        };
        for (entry, provenance) in &entries {
            if !stays(entry, *provenance) {
                made::make_writable(entry);
            }
        }
        let mut users_files = Vec::new();
        for (entry, provenance) in entries.into_iter().rev() {
            let has_gone = if stays(&entry, provenance) {
                false
            } else if provenance == Provenance::Made || entry.signature.is_dir() {
                made::remove(&entry)?
            } else {
                self.set_aside.push((SetAside::take(root, &entry)?, provenance));
                true
            };
            if !has_gone && provenance != Provenance::Made {
                users_files.push(entry);
            }
        }
        self.backups.add(root, &users_files);
        for entry in users_files {
            let found = ForeignFile::of(&entry, self.backups.contains(&entry.name));
            self.foreign.insert(entry.name, found);
        }
        self.cleared.push(output);
        Ok(())
    }

    /// Notes whose a file is that stays in place, though the job may write it.
    pub fn watch(&mut self, file: FileId) {
        for (entry, provenance) in made::inspect(self.disk, self.previous, file) {
            if provenance != Provenance::Made {
                let name = self.disk.name(file);
                let may_become_the_jobs =
                    self.disk.root.in_build(&name) || entry.name == Path::new(&name);
                let found = ForeignFile::of(&entry, may_become_the_jobs);
                self.foreign.insert(entry.name, found);
            }
        }
    }

    /// Removes a file that the job's last run left, if it is as that left it.
    pub fn remove_if_made(&self, file: FileId) -> Result<()> {
        for (entry, provenance) in made::inspect(self.disk, self.previous, file).iter().rev() {
            if *provenance == Provenance::Made {
                made::remove(entry)?;
            }
        }
        Ok(())
    }

    /// Notes that the job is about to write what has been cleared. Its record will have this `run`.
    pub fn note_start(&self, started: &StartedJobs, key: FileId, run: u64) {
        if self.cleared.is_empty() {
            return;
        }
        let job = StartedJob {
            key: self.disk.name(key),
            run,
            outputs: self.cleared.iter().map(|&output| self.disk.name(output)).collect(),
            foreign: self.foreign.keys().map(|name| name.to_string_lossy().into_owned()).collect(),
        };
        started.add(&self.disk.root, &job);
    }

    /// Removes what a failed attempt has left under the outputs that were cleared.
    pub fn discard_attempt(&self) -> Result<()> {
        for &output in &self.cleared {
            let (root, name) = (&self.disk.root, self.disk.name(output));
            let mut entries = made::list(root, &name);
            entries.retain(|entry| !self.foreign.contains_key(&entry.name));
            for entry in &entries {
                made::make_writable(entry);
            }
            for entry in entries.iter().rev() {
                // The user may have saved a file in the folder meanwhile.
                let may_be_users = entry.name != Path::new(&name) && !root.in_build(&name);
                if may_be_users && made::is_movable(entry) {
                    aside::keep_entry(root, entry)?;
                } else {
                    made::remove(entry)?;
                }
            }
        }
        Ok(())
    }

    /// Writes into the record what the job has made at `file`, which was cleared, watched or
    /// created. Gives the digest by which the record is to know that file.
    pub fn record(&self, file: FileId, role: FileRole, record: &mut Record) -> Digest {
        let Some(seen) = self.disk.observation(file) else { return Digest::ABSENT };
        let name = self.disk.name(file);
        let in_build = self.disk.root.in_build(&name);
        if !seen.signature.is_dir() && self.foreign.is_empty() && seen.digest == seen.output_digest
        {
            record.modified = record.modified.max(seen.signature.modified);
            return seen.output_digest;
        }
        let entries = made::list(&self.disk.root, &name);
        let is_folder = entries.first().is_some_and(|top| top.signature.is_dir());
        // A job may have only added to a file that it found. That makes the file its own only
        // where nobody would keep their own work, or where nothing of the user's can be lost.
        let is_whole_output = role == FileRole::Output && !is_folder;
        for entry in entries {
            let may_take_over = in_build || is_whole_output || self.backups.contains(&entry.name);
            let before = self.foreign.get(&entry.name);
            let is_made = before.is_none_or(|before| may_take_over && before.is_rewritten(&entry));
            if is_made {
                record.modified = record.modified.max(entry.signature.modified);
            }
            if is_made && is_folder {
                record.folder_entries.push(FileDigest {
                    file: self.disk.intern(&entry.name.to_string_lossy()),
                    digest: digest::of_entry(&entry.path, &entry.signature),
                });
            }
            if !is_made && !is_folder && !self.cleared.contains(&file) {
                return self.previous_digest(file);
            }
        }
        seen.output_digest
    }

    /// What the job last made of a file that somebody else has written since.
    pub fn previous_digest(&self, file: FileId) -> Digest {
        let made = self.previous.and_then(|record| record.made().find(|made| made.file == file));
        made.map_or(Digest::UNKNOWN, |made| made.digest)
    }

    /// After a failure, puts back what was set aside. After a success, keeps it.
    pub fn finish(self, has_succeeded: bool) -> Result<Vec<Notice>> {
        let (root, mut notices) = (&self.disk.root, Vec::new());
        for (file, provenance) in self.set_aside {
            let kept = if has_succeeded { file.keep()? } else { file.put_back()? };
            let Some(kept) = kept else { continue };
            let in_build = root.in_build(&kept.name.to_string_lossy());
            let is_edited_text =
                provenance != Provenance::Unknown && is_text(&root.path().join(&kept.copy));
            notices.push(Notice { kept, is_likely_users: is_edited_text || !in_build });
        }
        let replaced = self.backups.finish(root, has_succeeded)?;
        notices.extend(replaced.into_iter().map(|kept| Notice { kept, is_likely_users: true }));
        Ok(notices)
    }
}

/// Nobody edits an object file by hand.
fn is_text(path: &Path) -> bool {
    made::head(path).map_or(true, |start| !start.contains(&0))
}
