//! Lists all that a job can reach below a folder that it reads, by way of links too.
//! No folder is entered twice, and the build folder, which every build changes, not at all.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::folder::FolderEntry;
use crate::support::paths::Root;
use crate::support::stat::{Inode, Signature, inode_at, inode_of};

/// What these hold is the kernel's, and never the same twice.
const KERNEL_FOLDERS: [&str; 3] = ["/dev", "/proc", "/sys"];
/// An ordinary file system, though it lies in one of those.
const SHARED_MEMORY: &str = "/dev/shm";

#[derive(Default)]
pub struct Reachable {
    /// Sorted. A link that is followed has its signature from `through_link`, and any other its own.
    pub entries: Vec<FolderEntry>,
    pub has_links: bool,
}

pub fn below(root: &Root, folder: FolderEntry) -> Reachable {
    let mut walk = Walk {
        root,
        build_folder: inode_at(&root.on_disk(root.build_folder())),
        has_skipped_build: false,
        entered: inode_at(&folder.path).into_iter().collect(),
        links: BTreeMap::new(),
        found: Reachable::default(),
    };
    walk.enter(folder.name, folder.path);
    // Links go last and by name, so that a folder with two names always gets the same one.
    while let Some((_, link)) = walk.links.pop_first() {
        walk.follow(link);
    }
    walk.found.entries.sort_by(|a, b| a.name.cmp(&b.name));
    walk.found
}

/// The signature of what a link leads to, mixed with the link's own, so that pointing it elsewhere
/// shows even if it is pointed back. A link to nothing, or to the whole system, keeps its own.
pub fn through_link(path: &Path, own: Signature) -> Signature {
    match path.metadata() {
        Ok(target) if target.is_dir() && path.canonicalize().is_ok_and(|it| is_system(&it)) => own,
        Ok(target) => mixed(own, target.into()),
        Err(_) => own,
    }
}

fn mixed(own: Signature, target: Signature) -> Signature {
    let link = own.inode.rotate_left(32) ^ own.modified as u64;
    Signature { changed: target.changed.max(own.changed), inode: target.inode ^ link, ..target }
}

fn is_system(folder: &Path) -> bool {
    let is_kernels = KERNEL_FOLDERS.iter().any(|it| folder.starts_with(it));
    folder.parent().is_none() || is_kernels && !folder.starts_with(SHARED_MEMORY)
}

struct Walk<'a> {
    root: &'a Root,
    build_folder: Option<Inode>,
    has_skipped_build: bool,
    entered: HashSet<Inode>,
    /// Those that are yet to be followed, by name.
    links: BTreeMap<PathBuf, FolderEntry>,
    found: Reachable,
}

impl Walk<'_> {
    /// Lists a folder and those below it, short of links.
    fn enter(&mut self, name: PathBuf, path: PathBuf) {
        let mut pending = vec![(name, path)];
        while let Some((folder_name, folder_path)) = pending.pop() {
            for entry in fs::read_dir(folder_path).into_iter().flatten().flatten() {
                let Ok(found) = entry.metadata() else { continue };
                if self.is_build_folder(&found) {
                    self.has_skipped_build = true;
                    continue;
                }
                let (name, path) = (folder_name.join(entry.file_name()), entry.path());
                if found.is_dir() && self.entered.insert(inode_of(&found)) {
                    pending.push((name.clone(), path.clone()));
                }
                let entry = FolderEntry { name, path, signature: found.into() };
                if entry.signature.is_link() {
                    self.links.insert(entry.name.clone(), entry);
                } else {
                    self.found.entries.push(entry);
                }
            }
        }
    }

    fn follow(&mut self, mut link: FolderEntry) {
        self.found.has_links = true;
        match link.path.metadata() {
            Ok(target) if self.is_build_folder(&target) => {
                self.has_skipped_build = true;
                return;
            }
            Ok(target) if target.is_dir() => {
                if let Some(real) = link.path.canonicalize().ok().filter(|it| self.may_enter(it))
                    && self.entered.insert(inode_of(&target))
                {
                    link.signature = mixed(link.signature, target.into());
                    self.enter(link.name.clone(), real);
                }
            }
            Ok(target) => link.signature = mixed(link.signature, target.into()),
            Err(_) => {}
        }
        self.found.entries.push(link);
    }

    fn is_build_folder(&self, found: &Metadata) -> bool {
        found.is_dir() && Some(inode_of(found)) == self.build_folder
    }

    /// `folder` is free of links. One above the project holds all that lies around it too.
    fn may_enter(&self, folder: &Path) -> bool {
        let root = self.root;
        let is_above_project = root.path().parent().is_some_and(|it| it.starts_with(folder));
        let is_in_build = || {
            root.on_disk(root.build_folder()).canonicalize().is_ok_and(|it| folder.starts_with(it))
        };
        !(is_system(folder) || is_above_project || self.has_skipped_build && is_in_build())
    }
}
