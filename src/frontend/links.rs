//! Tells when two paths are one file, because of a symbolic link on the way to either.
//! A build spells each path in one way, and so would otherwise take them for two.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// Whether removing `destination` would remove the file that `source` leads to.
pub fn would_replace(destination: &Path, source: &Path) -> bool {
    let Ok(old) = destination.symlink_metadata() else { return false };
    let is_same_inode =
        source.metadata().is_ok_and(|found| (found.dev(), found.ino()) == (old.dev(), old.ino()));
    // With a hard link, the source keeps a name of its own.
    is_same_inode && destination.canonicalize().ok() == source.canonicalize().ok()
}
