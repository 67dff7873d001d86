//! What a job can go by that is no file's content: the names in a folder, and the text of a link.
//! Each is a pseudo-file in the table, whose name ends in slashes as no real file's does.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use foldhash::HashSet;
use xxhash_rust::xxh3::Xxh3;

use super::digest::Digest;
use crate::support::paths::{self, DRAFT_PREFIX, Root};

#[derive(Clone, Copy)]
pub enum PseudoFile<'a> {
    /// The names in this folder.
    Names(&'a str),
    /// Only those of modules, which are all that a search goes by.
    Modules(&'a str),
    LinkText(&'a str),
}

impl<'a> PseudoFile<'a> {
    /// None for a real file's name.
    pub fn named(name: &'a str) -> Option<Self> {
        let path = name.trim_end_matches('/');
        match name.len() - path.len() {
            _ if path.is_empty() => None,
            1 => Some(Self::Names(path)),
            2 => Some(Self::Modules(path)),
            3 => Some(Self::LinkText(path)),
            _ => None,
        }
    }

    pub fn name(self) -> String {
        match self {
            Self::Names(folder) => format!("{folder}/"),
            Self::Modules(folder) => format!("{folder}//"),
            Self::LinkText(link) => format!("{link}///"),
        }
    }

    /// What a message calls it.
    pub fn for_user(self) -> String {
        match self {
            Self::Names(folder) | Self::Modules(folder) => format!("{folder}/"),
            Self::LinkText(link) => link.into(),
        }
    }

    /// The folder or the link.
    pub fn path(self) -> &'a str {
        let (Self::Names(path) | Self::Modules(path) | Self::LinkText(path)) = self;
        path
    }

    /// Its names or its text, less what is there only because `sbs` or Python has run.
    /// `own_files` are absolute.
    pub fn read(self, root: &Root, own_files: &HashSet<PathBuf>) -> Option<BTreeSet<OsString>> {
        let path = root.on_disk(self.path());
        if let Self::LinkText(_) = self {
            return Some([path.read_link().ok()?.into()].into());
        }
        let folder = PathBuf::from(root.absolute(self.path()));
        let own_folder = PathBuf::from(root.absolute(&root.own_folder()));
        let counts = |name: &OsString| {
            let (text, path) = (name.to_string_lossy(), folder.join(name));
            let is_own =
                own_files.contains(&path) || path == own_folder || text.starts_with(DRAFT_PREFIX);
            let is_wanted = matches!(self, Self::Names(_)) || paths::is_module(&text);
            is_wanted && !is_own && text != paths::BYTECODE_FOLDER
        };
        Some(
            path.read_dir().ok()?.flatten().map(|entry| entry.file_name()).filter(counts).collect(),
        )
    }
}

/// Of what `PseudoFile::read` gives.
pub fn digest(names: Option<&BTreeSet<OsString>>) -> Digest {
    let Some(names) = names else { return Digest::ABSENT };
    let mut hasher = Xxh3::new();
    for name in names {
        hasher.update(name.as_bytes());
        hasher.update(&[0]);
    }
    Digest::from_hash(hasher.digest())
}
