//! Notes everything that planning looks at, so that an unchanged project need not be planned again.
//! Readers reach files, folders and the environment only through a `Watch`.

use std::collections::BTreeMap;
use std::fs;
use std::hash::{BuildHasher, Hash};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};

use foldhash::HashSet;
use xxhash_rust::xxh3::Xxh3DefaultBuilder;

use super::error::{IoContext, Result, Source};
use super::paths::Root;
use super::stat::{FileSystemTime, Signature};
use super::text;

#[derive(Debug)]
pub struct Watch {
    root: Root,
    seen: Mutex<PlanInputs>,
    /// Files that listings leave out.
    hidden: RwLock<HashSet<String>>,
}

/// Everything that a plan was made from.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PlanInputs {
    /// Files and folders as they were just before they were read; `None` if they were absent.
    pub paths: BTreeMap<String, Option<Signature>>,
    /// A digest of the names in each folder that was listed. An editor that saves a file by
    /// renaming another changes the folder's signature, and not these.
    pub listings: BTreeMap<String, u64>,
    /// A digest of each variable's value, which may be a secret.
    pub variables: BTreeMap<String, u64>,
    /// Set when the plan rests on something that cannot be watched, such as a script.
    pub volatile: bool,
}

/// A name in a folder.
#[derive(Clone, Debug, Hash)]
pub struct ListedName {
    pub name: String,
    pub is_dir: bool,
    pub is_link: bool,
}

impl Watch {
    pub fn new(root: &Root) -> Self {
        Self { root: root.clone(), seen: Mutex::default(), hidden: RwLock::default() }
    }

    /// The folder from which the paths that it takes are spelled.
    pub fn root(&self) -> &Root {
        &self.root
    }

    fn seen(&self) -> MutexGuard<'_, PlanInputs> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes the plan depend on this file or folder, or on its absence.
    pub fn stat(&self, path: &str) -> Option<Signature> {
        let now = Signature::at(self.root.on_disk(path));
        self.seen().paths.entry(path.into()).or_insert(now);
        now
    }

    pub fn has_seen(&self, path: &str) -> bool {
        self.seen().paths.contains_key(path)
    }

    pub fn read(&self, path: &str) -> Result<Arc<Source>> {
        self.stat(path);
        text::read(&self.root.on_disk(path), path)
    }

    /// A folder's entries, sorted; none if it is not there. Bytes that are not UTF-8 become U+FFFD.
    pub fn list(&self, folder: &str) -> Result<Vec<ListedName>> {
        if !self.stat(folder).is_some_and(|found| found.is_dir()) {
            return Ok(Vec::new());
        }
        let mut entries = entries(&self.root.on_disk(folder))?;
        self.seen().listings.entry(folder.into()).or_insert(digest(&entries));
        entries.retain(|entry| !self.is_hidden(folder, &entry.name));
        Ok(entries)
    }

    fn is_hidden(&self, folder: &str, name: &str) -> bool {
        let hidden = self.hidden.read().unwrap_or_else(PoisonError::into_inner);
        !hidden.is_empty() && hidden.contains(&self.root.join(folder, name))
    }

    /// Leaves these files out of listings from now on.
    pub fn hide(&self, files: impl IntoIterator<Item = String>) {
        self.hidden.write().unwrap_or_else(PoisonError::into_inner).extend(files);
    }

    pub fn variable(&self, name: &str) -> Option<String> {
        let value = variable(name);
        self.seen().variables.insert(name.into(), digest(&value));
        value
    }

    /// Says that this plan must never be reused.
    pub fn mark_volatile(&self) {
        self.seen().volatile = true;
    }

    /// Adds what another has seen. For a path that both have seen, this one's record stays.
    pub fn absorb(&self, other: Self) {
        let (mut seen, other) = (self.seen(), other.finish());
        let earlier = std::mem::replace(&mut seen.paths, other.paths);
        seen.paths.extend(earlier);
        let earlier = std::mem::replace(&mut seen.listings, other.listings);
        seen.listings.extend(earlier);
        seen.variables.extend(other.variables);
        seen.volatile |= other.volatile;
    }

    pub fn finish(self) -> PlanInputs {
        self.seen.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl PlanInputs {
    /// What to save with the plan, or none if the plan must not be reused.
    ///
    /// Planning began at `start`. A file that changed too close to that could change again and keep
    /// its signature. A listed folder is safe even so, since its names can be compared.
    pub fn into_reusable(mut self, root: &Root, start: FileSystemTime) -> Option<Self> {
        for (path, signature) in &mut self.paths {
            let Some(signature) = signature else { continue };
            if start.is_after(&root.on_disk(path), signature) {
                continue;
            }
            if !self.listings.contains_key(path) {
                return None;
            }
            // This matches no real signature, so the folder is listed again next time.
            signature.changed = 0;
        }
        (!self.volatile).then_some(self)
    }

    /// Whether every file, folder and variable is still as it was seen.
    pub fn is_unchanged(&self, root: &Root) -> bool {
        let holds = |(path, then): (&String, &Option<Signature>)| {
            let now = Signature::at(root.on_disk(path));
            let has_same_names = |listing: &u64| {
                now.map(|it| it.inode) == then.map(|it| it.inode)
                    && entries(&root.on_disk(path))
                        .is_ok_and(|entries| digest(&entries) == *listing)
            };
            now == *then || self.listings.get(path).is_some_and(has_same_names)
        };
        self.variables.iter().all(|(name, then)| digest(&variable(name)) == *then)
            && self.paths.iter().all(holds)
    }
}

fn entries(folder: &Path) -> Result<Vec<ListedName>> {
    let mut entries = Vec::new();
    for entry in fs::read_dir(folder).cannot("list", folder)? {
        let entry = entry.cannot("list", folder)?;
        let kind = entry.file_type().cannot("look at", entry.path())?;
        entries.push(ListedName {
            name: entry.file_name().to_string_lossy().into_owned(),
            is_dir: kind.is_dir() || kind.is_symlink() && entry.path().is_dir(),
            is_link: kind.is_symlink(),
        });
    }
    entries.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(entries)
}

fn variable(name: &str) -> Option<String> {
    std::env::var_os(name).map(|value| value.to_string_lossy().into_owned())
}

fn digest(value: &impl Hash) -> u64 {
    Xxh3DefaultBuilder.hash_one(value)
}
