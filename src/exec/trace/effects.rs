//! Works out what a suspended call will do to the files in scope.
//! The kernel never tells how a call ended, so this goes by what is on disk as it starts.

use std::fs;
use std::path::Path;

use super::calls::{FileRequest, Intent, PathArgument};
use super::scope::{ResolvedPath, TraceScope};
use crate::log::event::{FileAccess, FileOp};

pub struct Effect {
    pub access: FileAccess,
    pub is_dir: bool,
}

/// What the call that process `pid` is about to make will do, in order.
pub fn of(request: &FileRequest, scope: &TraceScope, pid: u32) -> Vec<Effect> {
    let mut finder = EffectFinder { scope, pid, effects: Vec::new() };
    match request {
        FileRequest::One(given, intent) => finder.add_call(given, *intent),
        FileRequest::Link(old, new) => {
            finder.add_call(old, Intent::Read);
            finder.add_call(new, Intent::Create { dir: false });
        }
        FileRequest::Rename(old, new) => finder.add_rename(old, new),
    }
    finder.effects
}

struct EffectFinder<'a> {
    scope: &'a TraceScope,
    pid: u32,
    effects: Vec<Effect>,
}

impl EffectFinder<'_> {
    /// A file with no name is out of scope.
    fn add(&mut self, op: FileOp, file: Option<String>, found: bool, is_dir: bool) {
        if let Some(file) = file {
            self.effects.push(Effect { access: FileAccess { op, file, found }, is_dir });
        }
    }

    fn resolve(&mut self, given: &PathArgument, follow: bool) -> ResolvedPath {
        let mut resolved = self.scope.resolve(given, follow, self.pid);
        for (link, is_dir) in resolved.links.drain(..) {
            self.add(FileOp::Read, Some(link), true, is_dir);
        }
        resolved
    }

    fn add_call(&mut self, given: &PathArgument, intent: Intent) {
        let follow = match intent {
            Intent::Lookup { follow } => follow,
            Intent::Read | Intent::Write { .. } => true,
            Intent::Create { .. } | Intent::Remove => false,
        };
        let ResolvedPath { name, kind, missing_folder, .. } = self.resolve(given, follow);
        let (found, is_dir) = (kind.is_some(), kind.is_some_and(|kind| kind.is_dir()));
        match (intent, missing_folder) {
            (Intent::Create { .. } | Intent::Write { creates: true, .. }, Some(folder)) => {
                self.add(FileOp::Lookup, folder.name, false, true);
            }
            (Intent::Read, _) if found => self.add(FileOp::Read, name, found, is_dir),
            (Intent::Write { reads, creates }, _) if !is_dir && (found || creates) => {
                if reads && found {
                    self.add(FileOp::Read, name.clone(), found, false);
                }
                self.add(FileOp::Write, name, found, false);
            }
            (Intent::Create { dir }, _) if !found => self.add(FileOp::Write, name, found, dir),
            (Intent::Remove, _) => self.add(FileOp::Remove, name, found, is_dir),
            // The rest only look, or will fail having looked.
            _ => self.add(FileOp::Lookup, name, found, is_dir),
        }
    }

    fn add_rename(&mut self, old: &PathArgument, new: &PathArgument) {
        let (old, new) = (self.resolve(old, false), self.resolve(new, false));
        match (old.kind, new.missing_folder) {
            (None, _) => self.add(FileOp::Lookup, old.name, false, false),
            (_, Some(folder)) => self.add(FileOp::Lookup, folder.name, false, true),
            (Some(kind), None) => {
                self.add_move(&old.real, kind.is_dir(), old.name, new.name, new.kind.is_some());
            }
        }
    }

    /// A folder takes its files with it.
    fn add_move(
        &mut self,
        real: &Path,
        is_dir: bool,
        old: Option<String>,
        new: Option<String>,
        replaces: bool,
    ) {
        match (old.clone(), new.clone()) {
            (None, None) => return,
            (None, new) => self.add(FileOp::Write, new, replaces, is_dir),
            (old, None) => self.add(FileOp::Remove, old, true, is_dir),
            (old, Some(new)) => self.add(FileOp::Rename(new), old, true, is_dir),
        }
        if !is_dir {
            return;
        }
        let Ok(entries) = fs::read_dir(real) else { return };
        for entry in entries.flatten() {
            let within = |folder: &Option<String>| {
                folder.as_ref().map(|folder| format!("{folder}/{}", entry.file_name().display()))
            };
            let is_dir = entry.file_type().is_ok_and(|kind| kind.is_dir());
            self.add_move(&entry.path(), is_dir, within(&old), within(&new), false);
        }
    }
}
