//! Takes the digest of a file's content. A folder counts as everything in it.
//! A link has two: that of what it leads to, for its readers, and that of its text, for its maker.

use std::fs::{self, File};
use std::hash::{Hash, Hasher};
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::folder::{self, FolderEntry};
use super::reachable;
use crate::support::paths::Root;
use crate::support::stat::Signature;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Digest(pub u64);

impl Digest {
    pub const ABSENT: Self = Self(0);
    /// Of a file whose content cannot be vouched for. No file on disk has this digest.
    pub const UNKNOWN: Self = Self(1);

    pub fn of_bytes(bytes: &[u8]) -> Self {
        Self::from_hash(xxh3_64(bytes))
    }

    /// Keeps clear of the digests that have a meaning of their own.
    pub fn from_hash(hash: u64) -> Self {
        Self(hash.max(2))
    }
}

/// A file that has been found, and not yet read.
pub struct FoundFile {
    /// Changes with the file, with where a link points, and with anything in a folder.
    pub signature: Signature,
    /// Whether it is a link, or a folder that holds one.
    pub has_links: bool,
}

pub fn find(root: &Root, name: &str) -> Option<FoundFile> {
    let path = root.on_disk(name);
    let own = Signature::of_entry(&path)?;
    let signature = if own.is_link() { reachable::through_link(&path, own) } else { own };
    let mut found = FoundFile { signature, has_links: own.is_link() };
    if found.signature.is_dir() {
        let below = reachable::below(root, FolderEntry::at(root, name)?);
        let mut hasher = Xxh3::new();
        for entry in below.entries {
            let Signature { modified, changed, size, inode, .. } = entry.signature;
            (modified, changed, size, inode).hash(&mut hasher);
            found.signature.modified = found.signature.modified.max(modified);
            found.signature.changed = found.signature.changed.max(changed);
        }
        found.signature.size = hasher.finish();
        found.has_links |= below.has_links;
    }
    Some(found)
}

/// Whether a digest is of what links lead to, or of the links themselves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Links {
    Followed,
    AsText,
}

/// Of the bytes, and of whether the file can be run. `signature` is from `find`.
pub fn of_content(root: &Root, name: &str, signature: &Signature, links: Links) -> Digest {
    let path = root.on_disk(name);
    let signature = match links {
        Links::Followed => *signature,
        Links::AsText => Signature::of_entry(&path).unwrap_or(*signature),
    };
    let mut hasher = Xxh3::new();
    feed(&mut hasher, &path, &signature);
    if signature.is_dir()
        && let Some(top) = FolderEntry::at(root, name)
    {
        let entries = match links {
            Links::Followed => reachable::below(root, top).entries,
            Links::AsText => folder::contents(root, &top),
        };
        for entry in entries {
            hasher.update(entry.name.as_os_str().as_bytes());
            feed(&mut hasher, &entry.path, &entry.signature);
        }
    }
    Digest::from_hash(hasher.digest())
}

/// Of one entry alone: a file's bytes, a link's text, or of a folder only that it is one.
pub fn of_entry(path: &Path, signature: &Signature) -> Digest {
    let mut hasher = Xxh3::new();
    feed(&mut hasher, path, signature);
    Digest::from_hash(hasher.digest())
}

fn feed(hasher: &mut Xxh3, path: &Path, signature: &Signature) {
    hasher.update(&[0, signature.is_dir().into(), signature.is_executable().into()]);
    if signature.is_link() {
        hasher.update(fs::read_link(path).unwrap_or_default().as_os_str().as_bytes());
    } else if signature.is_file() && feed_bytes(hasher, path, signature.size).is_err() {
        // Only the signature can tell of a change to a file that cannot be read.
        hasher.update(&signature.changed.to_le_bytes());
    }
}

fn feed_bytes(hasher: &mut Xxh3, path: &Path, size: u64) -> io::Result<()> {
    let mut file = File::open(path)?;
    let mut buffer = vec![0; size.clamp(512, 256 << 10) as usize];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(()),
            count => hasher.update(&buffer[..count]),
        }
    }
}
