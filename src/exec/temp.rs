//! Finds a place for temporary files: `TMPDIR`, or if that will not do, one of the usual folders.
//! A nightly build should not fail for a variable that names a folder which has gone.

use std::fs::Permissions;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use tempfile::TempDir;

use crate::support::error::{IoContext, Result};

const USUAL_FOLDERS: [&str; 3] = ["/tmp", "/var/tmp", "/dev/shm"];

/// A socket's whole path must fit in 108 bytes.
const LONGEST_PARENT: usize = 71;

/// What `create` gives in the first temporary folder in which it succeeds.
pub fn first_usable<T>(create: impl Fn(&Path) -> io::Result<T>) -> Result<T> {
    let chosen = std::env::temp_dir();
    let created = std::path::absolute(&chosen).and_then(|folder| create(&folder));
    let created = created.or_else(|error| {
        USUAL_FOLDERS.iter().find_map(|folder| create(folder.as_ref()).ok()).ok_or(error)
    });
    created
        .cannot("make a temporary file in", &chosen)
        .map_err(|error| error.help("set TMPDIR to a folder that you can write in"))
}

/// A new folder that only this user can enter. Its path is absolute, short enough to hold a
/// socket, and needs no quoting in a makefile or a shell.
pub fn private_folder(prefix: &str) -> Result<TempDir> {
    first_usable(|parent| {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "/._-".contains(c);
        let name = parent.to_string_lossy();
        if name.len() > LONGEST_PARENT || !name.chars().all(is_plain) {
            return Err(io::Error::other("its name is too long, or has special characters"));
        }
        let private = Permissions::from_mode(0o700);
        tempfile::Builder::new().prefix(prefix).permissions(private).tempdir_in(parent)
    })
}
