//! `sbs tool unzip ARCHIVE FOLDER`: the job behind a `:zip` export.
//! An archive with a member that would land outside the folder is refused whole.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use zip::ZipArchive;

use crate::error::{Error, IoContext, Result};

/// Each file's name in the archive, and its path under the destination.
pub fn members(archive: &str) -> Result<Vec<(String, String)>> {
    let mut members = entries(archive, &open(archive)?)?;
    members.retain(|(name, inside)| !is_folder(name) && !inside.is_empty());
    Ok(members)
}

fn entries(archive: &str, opened: &ZipArchive<File>) -> Result<Vec<(String, String)>> {
    let names = opened.file_names().map(|name| name.cannot("read", archive));
    names
        .map(|name| name.and_then(|name| Ok((name.to_string(), inside(archive, &name)?))))
        .collect()
}

pub fn extract(archive: &str, folder: &Path) -> Result<()> {
    let mut opened = open(archive)?;
    for (index, (name, inside)) in entries(archive, &opened)?.iter().enumerate() {
        let path = folder.join(inside);
        if is_folder(name) || inside.is_empty() {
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

fn open(archive: &str) -> Result<ZipArchive<File>> {
    ZipArchive::new(File::open(archive).cannot("read", archive)?).cannot("read", archive)
}

fn is_folder(name: &str) -> bool {
    name.ends_with(['/', '\\'])
}

fn inside(archive: &str, name: &str) -> Result<String> {
    let parts: Vec<&str> = name.split(['/', '\\']).filter(|it| !matches!(*it, "" | ".")).collect();
    let rooted = matches!(name.as_bytes(), [b'/' | b'\\', _, ..] | [_, b':', b'/' | b'\\', ..]);
    if rooted || parts.contains(&"..") {
        return Err(Error::new(format!("`{name}` in {archive} lies outside the destination")));
    }
    Ok(parts.join("/"))
}
