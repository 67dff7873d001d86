//! Copies of the user's files in a folder output. Those files stay in place, since the job may read
//! them, but the job may also write over them or remove them.

use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use super::aside::{self, KeptFile, SetAside};
use super::made;
use crate::store::folder::FolderEntry;
use crate::support::error::Result;
use crate::support::paths::Root;
use crate::support::stat::Signature;

/// The copies are made before every run of the job, so more than this would slow it too much.
const MAX_BYTES: u64 = 64 << 20;

/// By the file's name, the file as it was and its copy.
#[derive(Default)]
pub struct Backups<'a>(IndexMap<PathBuf, (FolderEntry, SetAside<'a>)>);

impl<'a> Backups<'a> {
    /// Copies all of one folder's files, or none if they are too large.
    pub fn add(&mut self, root: &'a Root, files: &[FolderEntry]) {
        let files: Vec<_> = files.iter().filter(|file| made::is_movable(file)).collect();
        if files.iter().map(|file| file.signature.size).sum::<u64>() > MAX_BYTES {
            return;
        }
        for file in files {
            // One that cannot be read is no reason to fail the job. It then stays the user's.
            if let Ok(copy) = SetAside::copy(root, file) {
                self.0.insert(file.name.clone(), (file.clone(), copy));
            }
        }
    }

    pub fn contains(&self, name: &Path) -> bool {
        self.0.contains_key(name)
    }

    /// Keeps the copy of each file that the job has changed or removed, or after a failure puts it back.
    /// Gives those that the user should be told of.
    pub fn finish(self, root: &Root, has_succeeded: bool) -> Result<Vec<KeptFile>> {
        let mut kept = Vec::new();
        for (before, copy) in self.0.into_values() {
            let now = Signature::of_entry(&before.path);
            if now.is_some_and(|now| now.is_same_version(&before.signature)) || copy.is_reproduced()
            {
                copy.discard()?;
            } else if !has_succeeded {
                if now.is_some_and(|now| !now.is_dir()) {
                    aside::keep_entry(root, &before)?;
                }
                kept.extend(copy.put_back()?);
            } else {
                kept.extend(copy.keep()?);
            }
        }
        Ok(kept)
    }
}
