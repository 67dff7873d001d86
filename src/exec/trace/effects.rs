//! Works out what a suspended call will do to the files in scope.
//! The kernel never tells how a call ended, so this goes by what is on disk as it starts.

use std::fs;
use std::path::Path;

use super::calls::{Given, Intent, Request};
use super::scope::{Resolved, Scope};
use crate::log::event::{Access, Op};

/// Each access, and whether it is to a folder.
pub type Effects = Vec<(Access, bool)>;

pub fn of(request: &Request, scope: &Scope, pid: u32) -> Effects {
    let mut judge = Judge { scope, pid, effects: Vec::new() };
    match request {
        Request::One(given, intent) => judge.one(given, *intent),
        Request::Link(old, new) => {
            judge.one(old, Intent::Read);
            judge.one(new, Intent::Make { dir: false });
        }
        Request::Rename(old, new) => judge.rename(old, new),
    }
    judge.effects
}

struct Judge<'a> {
    scope: &'a Scope,
    pid: u32,
    effects: Effects,
}

impl Judge<'_> {
    fn add(&mut self, op: Op, file: Option<String>, found: bool, is_dir: bool) {
        self.effects.extend(file.map(|file| (Access { op, file, found }, is_dir)));
    }

    fn resolve(&mut self, given: &Given, follow: bool) -> Resolved {
        let mut to = self.scope.resolve(given, follow, self.pid);
        for (link, is_dir) in to.links.drain(..) {
            self.add(Op::Read, Some(link), true, is_dir);
        }
        to
    }

    fn one(&mut self, given: &Given, intent: Intent) {
        let follow = match intent {
            Intent::Look { follow } => follow,
            Intent::Read | Intent::Write { .. } => true,
            Intent::Make { .. } | Intent::Remove => false,
        };
        let Resolved { name, kind, missing_folder, .. } = self.resolve(given, follow);
        let (found, is_dir) = (kind.is_some(), kind.is_some_and(|kind| kind.is_dir()));
        match (intent, missing_folder) {
            (Intent::Make { .. } | Intent::Write { creates: true, .. }, Some(folder)) => {
                self.add(Op::Lookup, folder, false, true);
            }
            (Intent::Read, _) if found => self.add(Op::Read, name, found, is_dir),
            (Intent::Write { reads, creates }, _) if !is_dir && (found || creates) => {
                if reads && found {
                    self.add(Op::Read, name.clone(), found, false);
                }
                self.add(Op::Write, name, found, false);
            }
            (Intent::Make { dir }, _) if !found => self.add(Op::Write, name, found, dir),
            (Intent::Remove, _) => self.add(Op::Remove, name, found, is_dir),
            // The rest only look, or will fail having looked.
            _ => self.add(Op::Lookup, name, found, is_dir),
        }
    }

    fn rename(&mut self, old: &Given, new: &Given) {
        let (old, new) = (self.resolve(old, false), self.resolve(new, false));
        match (old.kind, new.missing_folder) {
            (None, _) => self.add(Op::Lookup, old.name, false, false),
            (_, Some(folder)) => self.add(Op::Lookup, folder, false, true),
            (Some(kind), None) => {
                self.moved(&old.real, kind.is_dir(), old.name, new.name, new.kind.is_some());
            }
        }
    }

    /// A folder takes its files with it.
    fn moved(
        &mut self,
        real: &Path,
        is_dir: bool,
        old: Option<String>,
        new: Option<String>,
        replaces: bool,
    ) {
        match (old.clone(), new.clone()) {
            (None, None) => return,
            (None, new) => self.add(Op::Write, new, replaces, is_dir),
            (old, None) => self.add(Op::Remove, old, true, is_dir),
            (old, Some(new)) => self.add(Op::Rename(new), old, true, is_dir),
        }
        let entries = is_dir.then(|| fs::read_dir(real).ok()).flatten();
        for entry in entries.into_iter().flatten().flatten() {
            let within = |folder: &Option<String>| {
                folder.as_ref().map(|folder| format!("{folder}/{}", entry.file_name().display()))
            };
            let is_dir = entry.file_type().is_ok_and(|kind| kind.is_dir());
            self.moved(&entry.path(), is_dir, within(&old), within(&new), false);
        }
    }
}
