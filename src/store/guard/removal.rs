//! Removes what jobs have made, for the clean goals and for outputs that no rule makes any more.
//! Whatever else lies under their names stays, or is set aside, but is never lost.

use std::fs;

use super::aside::{self, KeptFile};
use super::made::{self, Provenance};
use crate::graph::FileId;
use crate::store::disk::Disk;
use crate::store::state::Record;
use crate::support::error::Result;
use crate::support::paths::{self, Root};

/// What has become of the files that were to be removed.
#[derive(Default)]
pub struct Removals {
    pub removed: Vec<String>,
    pub kept: Vec<KeptFile>,
    /// Those left in place, since they are not as a build left them.
    pub spared: Vec<String>,
}

/// Why a file is to be removed, which decides what else may happen to it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RemovalCause {
    /// A job declares it, and is being cleaned.
    Declared,
    /// A job that is being cleaned made it without saying so.
    Undeclared,
    /// It was an output, and no rule makes it any more.
    Obsolete,
    /// A job that is gone made it, beside its outputs.
    ObsoleteByproduct,
}

/// The names, at or below `file`, of what a build made and nobody has so much as written again.
pub fn leftovers(disk: &Disk, record: &Record, file: FileId) -> Vec<String> {
    let mut names = Vec::new();
    for (entry, provenance) in made::inspect(disk, Some(record), file) {
        let is_file = !entry.signature.is_dir();
        if is_file && provenance == Provenance::Made && entry.signature.modified <= record.modified
        {
            names.push(entry.name.to_string_lossy().into_owned());
        }
    }
    names
}

impl Removals {
    pub fn remove(
        &mut self,
        disk: &Disk,
        record: Option<&Record>,
        file: FileId,
        cause: RemovalCause,
    ) -> Result<()> {
        let (root, name) = (&disk.root, disk.name(file));
        let in_build = root.in_build(&name);
        let is_output = matches!(cause, RemovalCause::Declared | RemovalCause::Obsolete);
        let mut entries = made::inspect(disk, record, file);
        // A file that has been written again with the same bytes is most likely checked in now.
        if matches!(cause, RemovalCause::Obsolete | RemovalCause::ObsoleteByproduct) && !in_build {
            let modified = record.map_or(i64::MIN, |record| record.modified);
            for (entry, provenance) in &mut entries {
                if !entry.signature.is_dir() && entry.signature.modified > modified {
                    *provenance = Provenance::Edited;
                }
            }
        }
        // An output's name in the build folder is freed whatever it holds, or that would be a source.
        let goes = |provenance| match provenance {
            Provenance::Made => true,
            Provenance::Users => false,
            Provenance::Edited | Provenance::Unknown => in_build && is_output,
        };
        for (entry, _) in entries.iter().filter(|(_, provenance)| goes(*provenance)) {
            made::make_writable(entry);
        }
        let (mut is_any_removed, mut is_any_spared) = (false, false);
        for (entry, provenance) in entries.iter().rev() {
            if !goes(*provenance) {
                is_any_spared |= !entry.signature.is_dir();
            } else if *provenance == Provenance::Made || entry.signature.is_dir() {
                is_any_removed |= made::remove(entry)?;
            } else if made::is_movable(entry) {
                self.kept.extend(aside::keep_entry(root, entry)?);
                is_any_removed = true;
            }
        }
        if is_any_removed {
            remove_empty_folders(root, &name, |folder| root.in_build(folder));
        }
        if is_any_spared && cause == RemovalCause::Declared {
            self.spared.push(name);
        } else if is_any_removed {
            self.removed.push(name);
        }
        Ok(())
    }
}

/// Removes the folders that hold `name`, nearest first, for as long as they are empty and wanted gone.
pub fn remove_empty_folders(root: &Root, name: &str, may_go: impl Fn(&str) -> bool) {
    for folder in paths::ancestors(name).take_while(|folder| may_go(folder)) {
        if fs::remove_dir(root.on_disk(folder)).is_err() {
            return;
        }
    }
}
