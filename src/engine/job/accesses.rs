//! What one traced access says of a job's inputs and outputs.
//! The tracer only reports calls; this is what a build makes of them.

use foldhash::HashSet;
use indexmap::IndexSet;

use crate::exec::trace::TimedAccess;
use crate::log::event::{FileAccess, FileKind, FileOp};
use crate::store::pseudo::PseudoFile;
use crate::support::paths::Root;

impl TimedAccess {
    /// The file whose content or absence the job may have gone by.
    pub fn used(&self) -> Option<&str> {
        let FileAccess { op, file, kind, found } = &self.access;
        let is_use =
            matches!(op, FileOp::Read | FileOp::Lookup) && !(*kind == FileKind::Folder && *found);
        is_use.then_some(file)
    }

    /// The folder's names, or the link's text, that the job may have gone by.
    pub fn used_pseudo_file(&self) -> Option<PseudoFile<'_>> {
        match &self.access {
            FileAccess { kind: FileKind::Link, file, .. } => {
                self.used().map(|_| PseudoFile::LinkText(file))
            }
            access => listing(access),
        }
    }

    /// The file that the job looked for in vain.
    pub fn missed(&self) -> Option<&str> {
        self.used().filter(|_| !self.access.found)
    }

    /// The file that the job wrote or removed.
    pub fn changed(&self) -> Option<&str> {
        match &self.access.op {
            _ if self.access.kind == FileKind::Folder => None,
            FileOp::Rename { to, .. } => Some(to),
            FileOp::SetMode { .. } | FileOp::SetTimes => None,
            // A lock file is as much the job's if another has created it.
            FileOp::Write(_) if self.stays_empty => Some(&self.access.file),
            op => op.changes_file(self.access.found).then_some(&self.access.file),
        }
    }
}

pub fn listing(access: &FileAccess) -> Option<PseudoFile<'_>> {
    match access.op {
        FileOp::List => Some(PseudoFile::Names(&access.file)),
        FileOp::Search => Some(PseudoFile::Modules(&access.file)),
        _ => None,
    }
}

/// The files that a job brought into being, and which are therefore the build's to remove.
/// Outside the build folder, that leaves out any that may hold what the user wrote.
pub fn created_files<'a>(accesses: &'a [TimedAccess], root: &Root) -> IndexSet<&'a str> {
    let (mut created, mut found_there) = (IndexSet::new(), HashSet::default());
    // The names that the job has used already, so that what it finds there may be its own.
    let mut written = HashSet::default();
    for traced in accesses.iter().filter(|it| it.access.kind != FileKind::Folder && !it.is_in_cache)
    {
        let FileAccess { op, file, found, .. } = &traced.access;
        let is_users = *found && !root.in_build(file) && !written.contains(file.as_str());
        if is_users {
            found_there.insert(file.as_str());
        }
        match op {
            // `mv notes notes.old; sed s/a/b/ notes.old > notes` only edits the file.
            FileOp::Write(_) if !found && !found_there.contains(file.as_str()) => {
                created.insert(file.as_str());
            }
            // Elsewhere, a rename does not tell whether it has replaced a source.
            FileOp::Rename { to: new, .. } if root.in_build(new) && !is_users => {
                created.insert(new.as_str());
            }
            _ => {}
        }
        written.extend(traced.changed());
    }
    // After `gzip notes`, the new file is the only copy.
    let has_gone = |file: &str| root.on_disk(file).symlink_metadata().is_err();
    let was_consumed = |traced: &TimedAccess| {
        let file = traced.access.file.as_str();
        let was_read = traced.access.op == FileOp::Read;
        was_read && found_there.contains(file) && written.contains(file) && has_gone(file)
    };
    if accesses.iter().any(was_consumed) {
        created.retain(|file| root.in_build(file));
    }
    created
}
