//! Notes everything that planning looks at, so that an unchanged project need not be planned again.
//! Readers reach files, folders and the environment only through a `Watch`.

use std::collections::BTreeMap;
use std::fs;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::{IoContext, Result, Source};
use crate::paths::on_disk;
use crate::stat::Signature;
use crate::text;

#[derive(Debug, Default)]
pub struct Watch(Mutex<Seen>);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Seen {
    /// Files and folders as they were just before they were read; `None` if they were absent.
    pub paths: BTreeMap<String, Option<Signature>>,
    /// A digest of each variable's value, which may be a secret.
    pub variables: BTreeMap<String, u64>,
    /// Set when the plan rests on something that cannot be watched, such as a script.
    pub volatile: bool,
}

/// A name in a folder.
#[derive(Clone, Debug)]
pub struct Entry {
    pub name: String,
    pub is_dir: bool,
    pub is_link: bool,
}

impl Watch {
    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes the plan depend on this file or folder, or on its absence.
    pub fn stat(&self, path: &str) -> Option<Signature> {
        let now = Signature::of(path);
        self.seen().paths.entry(path.into()).or_insert(now);
        now
    }

    pub fn has_seen(&self, path: &str) -> bool {
        self.seen().paths.contains_key(path)
    }

    pub fn read(&self, path: &str) -> Result<Arc<Source>> {
        self.stat(path);
        text::read(on_disk(path), path)
    }

    /// A folder's entries, sorted; none if it is not there. Bytes that are not UTF-8 become U+FFFD.
    pub fn list(&self, folder: &str) -> Result<Vec<Entry>> {
        if !self.stat(folder).is_some_and(|found| found.is_dir()) {
            return Ok(Vec::new());
        }
        let mut entries = Vec::new();
        for entry in fs::read_dir(on_disk(folder)).cannot("list", on_disk(folder))? {
            let entry = entry.cannot("list", on_disk(folder))?;
            let kind = entry.file_type().cannot("look at", entry.path())?;
            entries.push(Entry {
                name: entry.file_name().to_string_lossy().into_owned(),
                is_dir: kind.is_dir() || kind.is_symlink() && entry.path().is_dir(),
                is_link: kind.is_symlink(),
            });
        }
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(entries)
    }

    pub fn variable(&self, name: &str) -> Option<String> {
        let value = variable(name);
        self.seen().variables.insert(name.into(), digest(&value));
        value
    }

    /// Says that this plan must never be reused.
    pub fn distrust(&self) {
        self.seen().volatile = true;
    }

    /// Takes over what another has seen.
    pub fn absorb(&self, other: Self) {
        let (mut seen, other) = (self.seen(), other.finish());
        let earlier = std::mem::replace(&mut seen.paths, other.paths);
        seen.paths.extend(earlier);
        seen.variables.extend(other.variables);
        seen.volatile |= other.volatile;
    }

    pub fn finish(self) -> Seen {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Seen {
    pub fn still_holds(&self) -> bool {
        !self.volatile
            && self.variables.iter().all(|(name, then)| digest(&variable(name)) == *then)
            && self.paths.iter().all(|(path, then)| Signature::of(path) == *then)
    }
}

fn variable(name: &str) -> Option<String> {
    std::env::var_os(name).map(|value| value.to_string_lossy().into_owned())
}

fn digest(value: &Option<String>) -> u64 {
    value.as_ref().map_or(0, |value| xxhash_rust::xxh3::xxh3_64(value.as_bytes()))
}
