//! Moves a file that may be the user's out of a build's way, and back again.
//! One that cannot go back is kept in the build folder, where nothing ever removes it.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use crate::store::digest::{self, Digest};
use crate::store::folder::{self, FolderEntry};
use crate::support::error::{IoContext, Result};
use crate::support::paths::Root;
use crate::support::stat::Signature;

/// In the own folder: the files that are kept for the user.
const KEPT: &str = "set-aside";
/// In the own folder: the files whose jobs are running. A file's path there tells where it is from.
const MOVED: &str = "moved";
const INSIDE_ROOT: &str = "inside";
const OUTSIDE_ROOT: &str = "outside";

/// A file or a link that has been moved away from its name.
pub struct SetAside<'a> {
    root: &'a Root,
    /// Spelled from the root.
    name: PathBuf,
    /// Where it is now.
    path: PathBuf,
}

/// A file that could not go back. Both paths are spelled from the root.
pub struct KeptFile {
    pub name: PathBuf,
    pub copy: PathBuf,
}

impl std::fmt::Display for KeptFile {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (name, copy) = (self.name.display(), self.copy.display());
        write!(f, "{name} was not as a build left it; what it held is kept as {copy}")
    }
}

/// One warning for all of these, so that a tree of them does not flood the log.
pub fn describe_kept(root: &Root, kept: &[KeptFile]) -> Option<String> {
    match kept {
        [] => None,
        [only] => Some(only.to_string()),
        [first, rest @ ..] => Some(format!(
            "{} and {} more were not as a build left them; what they held is kept in {}/{KEPT}",
            first.name.display(),
            rest.len(),
            root.own_folder(),
        )),
    }
}

fn on_disk(root: &Root, name: &Path) -> PathBuf {
    root.path().join(name)
}

impl<'a> SetAside<'a> {
    pub(super) fn take(root: &'a Root, entry: &FolderEntry) -> Result<Self> {
        let file = Self::place_for(root, entry);
        move_entry(&entry.path, &file.path).cannot("set aside", &entry.name)?;
        Ok(file)
    }

    /// Sets a copy aside, for a file that has to stay where it is.
    pub(super) fn copy(root: &'a Root, entry: &FolderEntry) -> Result<Self> {
        let file = Self::place_for(root, entry);
        let copied = create_parent(&file.path).and_then(|()| copy_entry(&entry.path, &file.path));
        copied.cannot("keep a copy of", &entry.name).map(|()| file)
    }

    fn place_for(root: &'a Root, entry: &FolderEntry) -> Self {
        let moved = root.path().join(root.own_folder()).join(MOVED);
        let path = match entry.name.strip_prefix("/") {
            Ok(absolute) => moved.join(OUTSIDE_ROOT).join(absolute),
            Err(_) => moved.join(INSIDE_ROOT).join(&entry.name),
        };
        Self { root, name: entry.name.clone(), path }
    }

    pub(super) fn discard(self) -> Result<()> {
        fs::remove_file(&self.path).cannot("remove", &self.path)
    }

    /// Puts it back if its name is free, and otherwise keeps it.
    pub(super) fn put_back(self) -> Result<Option<KeptFile>> {
        let home = on_disk(self.root, &self.name);
        if Signature::of_entry(&home).is_none() && move_entry(&self.path, &home).is_ok() {
            return Ok(None);
        }
        self.keep()
    }

    /// Keeps it for the user, unless it is empty or the file that has taken its place is the same.
    pub(super) fn keep(self) -> Result<Option<KeptFile>> {
        let Some(signature) = Signature::of_entry(&self.path) else { return Ok(None) };
        if signature.size == 0 || self.is_reproduced() {
            return self.discard().map(|()| None);
        }
        let content = content_of(&self.path);
        // With the digest in the name, only a file with the same content can be replaced.
        let mut file_name = self.name.file_name().unwrap_or_default().as_bytes().to_vec();
        file_name.truncate(200);
        file_name.extend(format!(".{:016x}", content.0).bytes());
        let inside = self.name.strip_prefix("/").unwrap_or(&self.name);
        let copy = Path::new(&self.root.own_folder())
            .join(KEPT)
            .join(inside.with_file_name(OsString::from_vec(file_name)));
        move_entry(&self.path, &on_disk(self.root, &copy)).cannot("write", &copy)?;
        Ok(Some(KeptFile { name: self.name, copy }))
    }

    /// Whether another file with the same content now has its name.
    pub(super) fn is_reproduced(&self) -> bool {
        let home = on_disk(self.root, &self.name);
        home != self.path && content_of(&home) == content_of(&self.path)
    }
}

fn content_of(path: &Path) -> Digest {
    Signature::of_entry(path).map_or(Digest::ABSENT, |it| digest::of_entry(path, &it))
}

/// Moves a file out of the way for good.
pub fn keep(root: &Root, name: &str) -> Result<Option<KeptFile>> {
    FolderEntry::at(root, name).map_or(Ok(None), |entry| keep_entry(root, &entry))
}

pub(super) fn keep_entry(root: &Root, entry: &FolderEntry) -> Result<Option<KeptFile>> {
    SetAside { root, name: entry.name.clone(), path: on_disk(root, &entry.name) }.keep()
}

/// Puts back what a build had set aside when it was killed, and lists what has to be kept instead.
pub(super) fn put_back_all(root: &Root) -> Result<Vec<KeptFile>> {
    let Some(moved) = FolderEntry::at(root, &format!("{}/{MOVED}", root.own_folder())) else {
        return Ok(Vec::new());
    };
    let mut kept = Vec::new();
    for entry in folder::contents(root, &moved).into_iter().rev() {
        if entry.signature.is_dir() {
            let _ = fs::remove_dir(&entry.path);
            continue;
        }
        let name = match entry.name.strip_prefix(moved.name.join(OUTSIDE_ROOT)) {
            Ok(absolute) => Path::new("/").join(absolute),
            Err(_) => match entry.name.strip_prefix(moved.name.join(INSIDE_ROOT)) {
                Ok(relative) => relative.into(),
                Err(_) => continue,
            },
        };
        kept.extend(SetAside { root, name, path: entry.path }.put_back()?);
    }
    let _ = fs::remove_dir(&moved.path);
    Ok(kept)
}

/// Renames a file or a link, or across file systems copies it first. Creates the new folder too.
fn move_entry(from: &Path, to: &Path) -> io::Result<()> {
    create_parent(to)?;
    match fs::rename(from, to) {
        Err(error) if error.kind() == ErrorKind::CrossesDevices => {}
        renamed => return renamed,
    }
    let flush = || if to.is_symlink() { Ok(()) } else { File::open(to)?.sync_all() };
    copy_entry(from, to).and_then(|()| flush()).and_then(|()| fs::remove_file(from)).inspect_err(
        |_| {
            let _ = fs::remove_file(to);
        },
    )
}

fn copy_entry(from: &Path, to: &Path) -> io::Result<()> {
    let _ = fs::remove_file(to);
    if from.is_symlink() {
        return std::os::unix::fs::symlink(fs::read_link(from)?, to);
    }
    fs::copy(from, to)?;
    File::open(to)?.set_modified(from.metadata()?.modified()?)
}

fn create_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)
}
