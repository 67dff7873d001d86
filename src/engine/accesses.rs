//! Puts what the tracer sees into the terms of the conflict finder and of the undo log.
//! Every engine goes through here, so that they agree on what a read or a write is.

use std::time::{Duration, Instant};

use crate::exec::trace::{TimedAccess, Trace, TraceScope};
use crate::log::event::{FileAccess, FileKind, FileOp, WriteMode};
use crate::schedule::conflicts::{Access, AccessKind, ListingKind, folder_of};
use crate::store::guard::{ChangeKind, NamedPath, UndoLog};

impl Trace {
    pub fn sleeps_since(&self, build_started: Instant) -> Vec<Duration> {
        self.sleeps.iter().map(|at| at.duration_since(build_started)).collect()
    }

    /// None unless the job touched `file`, or listed its folder. Then, whether it makes that folder.
    pub fn touch_of(&self, file: &str) -> Option<bool> {
        let touches = |access: &&FileAccess| match &access.op {
            FileOp::List => access.file == folder_of(file),
            FileOp::Rename { to, .. } if to == file => true,
            _ => access.file == file,
        };
        let accesses = self.accesses.iter().map(|traced| &traced.access).filter(touches);
        accesses.map(|access| access.op == FileOp::MakeFolder).max()
    }
}

/// A rename is two accesses.
pub fn for_conflict_finder(
    traced: &TimedAccess,
    build_started: Instant,
) -> impl Iterator<Item = Access<'_>> {
    let FileAccess { op, file, found, kind } = &traced.access;
    let access = |path, access_kind| Access {
        path,
        kind: access_kind,
        first: traced.first.duration_since(build_started),
        last: traced.last.duration_since(build_started),
        is_folder: *kind == FileKind::Folder,
        is_in_cache: traced.is_in_cache,
    };
    let (found, creates) = (*found, !found);
    let on_file = match op {
        FileOp::Lookup => AccessKind::Lookup { found },
        FileOp::Read => AccessKind::Read,
        FileOp::List => AccessKind::List(ListingKind::Names),
        FileOp::Search => AccessKind::List(ListingKind::Search),
        FileOp::MakeFolder => AccessKind::Ensure { creates },
        FileOp::SetMode { mode, changes } => {
            AccessKind::SetAttributes { mode: Some(*mode), changes: *changes }
        }
        FileOp::SetTimes => AccessKind::SetAttributes { mode: None, changes: true },
        FileOp::Write(WriteMode::Exclusive) => AccessKind::CreateExclusively,
        FileOp::Write(_) if traced.stays_empty => AccessKind::Ensure { creates },
        FileOp::Write(WriteMode::CreateOnly) if found => AccessKind::Read,
        FileOp::Write(_) => AccessKind::Write { creates },
        FileOp::Remove | FileOp::Rename { .. } => AccessKind::Remove { found },
    };
    let on_new_name = match op {
        FileOp::Rename { to, replaces } => {
            Some(access(to, AccessKind::Write { creates: !replaces }))
        }
        _ => None,
    };
    [access(file, on_file)].into_iter().chain(on_new_name)
}

/// The files that a call is about to change, and how.
pub fn changes(access: &FileAccess) -> impl Iterator<Item = (&str, ChangeKind)> {
    let (kind, new_name) = match &access.op {
        FileOp::Write(WriteMode::Append) => (ChangeKind::Append, None),
        FileOp::SetMode { .. } => (ChangeKind::Mode, None),
        FileOp::SetTimes => (ChangeKind::Date, None),
        FileOp::Remove => (ChangeKind::Remove, None),
        FileOp::Rename { to, .. } => {
            (ChangeKind::Remove, Some((to.as_str(), ChangeKind::Overwrite)))
        }
        _ => (ChangeKind::Overwrite, None),
    };
    let change = access.op.changes_file(access.found).then_some((access.file.as_str(), kind));
    change.into_iter().chain(new_name)
}

/// Keeps what `run` is about to change, except for the files that `is_guarded` otherwise.
/// Caches and lock files are shared with jobs that are not undone, and so are left as they are.
pub fn save_for_undo(
    log: &UndoLog,
    scope: &TraceScope,
    run: u32,
    access: &FileAccess,
    is_guarded: impl Fn(&str) -> bool,
) {
    let named = |name| NamedPath { name, path: scope.path(name) };
    match &access.op {
        FileOp::Write(WriteMode::CreateOnly) => {}
        FileOp::Rename { to, .. } if !scope.is_in_cache(&access.file) && !scope.is_in_cache(to) => {
            log.before_rename(run, named(&access.file), named(to));
        }
        _ => {
            for (file, kind) in
                changes(access).filter(|(it, _)| !is_guarded(it) && !scope.is_in_cache(it))
            {
                log.before_change(run, named(file), kind);
            }
        }
    }
}
