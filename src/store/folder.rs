//! Lists all that lies below a folder, for the digest that its maker goes by and for removing it.
//! Links are listed, and never entered. `reachable` is the same for a folder's readers.

use std::fs;
use std::path::PathBuf;

use crate::support::paths::Root;
use crate::support::stat::Signature;

/// A file, link or folder.
#[derive(Clone)]
pub struct FolderEntry {
    /// Spelled from the root. It need not be UTF-8.
    pub name: PathBuf,
    /// As the system takes it.
    pub path: PathBuf,
    /// Of a link, the link's own.
    pub signature: Signature,
}

impl FolderEntry {
    pub fn at(root: &Root, name: &str) -> Option<Self> {
        let path = root.on_disk(name);
        let signature = Signature::of_entry(&path)?;
        let name = if name.is_empty() { "." } else { name };
        Some(Self { name: name.into(), path: path.into(), signature })
    }
}

/// Everything below a folder but the build folder, sorted, so that a folder comes before its files.
pub fn contents(root: &Root, folder: &FolderEntry) -> Vec<FolderEntry> {
    let build_folder = PathBuf::from(".").join(root.build_folder());
    let mut found = Vec::new();
    let mut pending = vec![(folder.name.clone(), folder.path.clone())];
    while let Some((folder_name, folder_path)) = pending.pop() {
        for entry in fs::read_dir(folder_path).into_iter().flatten().flatten() {
            let (name, path) = (folder_name.join(entry.file_name()), entry.path());
            let Ok(signature) = entry.metadata().map(Signature::from) else { continue };
            if name == build_folder {
                continue;
            }
            if signature.is_dir() {
                pending.push((name.clone(), path.clone()));
            }
            found.push(FolderEntry { name, path, signature });
        }
    }
    found.sort_by(|a, b| a.name.cmp(&b.name));
    found
}
