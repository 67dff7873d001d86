//! `sbs tool unzip ARCHIVE FOLDER`: the job behind a `:zip` export.
//! It writes only what `archive` has found to lie inside the folder.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use crate::frontend::symbian::archive;
use crate::support::error::{IoContext, Result};

pub fn extract(archive: &str, folder: &Path) -> Result<()> {
    let mut opened = archive::open(archive)?;
    for (index, member) in archive::members(archive, &opened)?.iter().enumerate() {
        let path = folder.join(&member.inside);
        if member.is_folder {
            fs::create_dir_all(&path).cannot("create", &path)?;
            continue;
        }
        let parent = path.parent().unwrap_or(folder);
        fs::create_dir_all(parent).cannot("create", parent)?;
        let mut member = opened.by_index(index).cannot("read", archive)?;
        // A new file each time: the old one may be read-only, or a link to somewhere else.
        // For the same reason a member that is a link becomes a file that holds its target.
        if path.symlink_metadata().is_ok() {
            fs::remove_file(&path).cannot("replace", &path)?;
        }
        let runs = member.unix_mode().is_some_and(|mode| mode & 0o100 != 0);
        let mode = if runs { 0o777 } else { 0o666 };
        let file = File::options().write(true).create_new(true).mode(mode).open(&path);
        io::copy(&mut member, &mut file.cannot("create", &path)?).cannot("unpack", &path)?;
    }
    Ok(())
}
