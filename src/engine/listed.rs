//! Decides by which list of names a job that has listed a folder is to be judged in the next build.
//! It and later jobs may add names, so that is the list as this build leaves it, unless somebody
//! outside the build has had a hand in it.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::sync::Mutex;

use foldhash::{HashMap, HashSet};

use crate::exec::sync::lock;
use crate::graph::FileId;
use crate::store::digest::Digest;
use crate::store::disk::Disk;
use crate::store::pseudo::{self, PseudoFile};

#[derive(Default)]
pub struct ListedFolders {
    /// By pseudo-file.
    lists: Mutex<HashMap<FileId, WatchedList>>,
    /// The files that traced jobs have written or removed.
    changed: Mutex<HashSet<String>>,
}

struct WatchedList {
    /// As they were before any job of this build went by them.
    first_names: BTreeSet<OsString>,
    /// The digests that it has had with no change but the build's own.
    digests: HashSet<Digest>,
}

impl ListedFolders {
    /// Call this before a job lists the folder, or could change one that a record lists.
    pub fn watch(&self, disk: &Disk, list: FileId) {
        lock(&self.lists).entry(list).or_insert_with(|| {
            let names = disk.read_pseudo_file(&disk.name(list));
            let digests = [pseudo::digest(names.as_ref())].into_iter().collect();
            WatchedList { first_names: names.unwrap_or_default(), digests }
        });
    }

    pub fn note_change(&self, file: &str) {
        lock(&self.changed).insert(file.into());
    }

    pub fn watched(&self) -> Vec<FileId> {
        lock(&self.lists).keys().copied().collect()
    }

    /// The list's digest now, or `UNKNOWN` if a name has come or gone that is not the build's.
    /// `is_declared` knows the files and folders that are made or cleared with no traced call.
    pub fn digest_now(
        &self,
        disk: &Disk,
        list: FileId,
        is_declared: impl Fn(&str) -> bool,
    ) -> Digest {
        let name = disk.name(list);
        let names = disk.read_pseudo_file(&name);
        let digest = pseudo::digest(names.as_ref());
        let (mut lists, changed) = (lock(&self.lists), lock(&self.changed));
        let (Some(watched), Some(pseudo_file)) = (lists.get_mut(&list), PseudoFile::named(&name))
        else {
            return Digest::UNKNOWN;
        };
        let is_builds = |entry: &OsString| {
            let folder = Some(pseudo_file.path()).filter(|&folder| folder != ".");
            let path = disk.root.join(folder.unwrap_or(""), &entry.to_string_lossy());
            changed.contains(&path) || is_declared(&path)
        };
        if !names.unwrap_or_default().symmetric_difference(&watched.first_names).all(is_builds) {
            return Digest::UNKNOWN;
        }
        watched.digests.insert(digest);
        digest
    }

    /// Whether a record with this digest for the list has been right at some time in this build.
    pub fn has_had(&self, list: FileId, digest: Digest) -> bool {
        lock(&self.lists).get(&list).is_some_and(|watched| watched.digests.contains(&digest))
    }
}
