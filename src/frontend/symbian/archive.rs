//! Lists the zip archives that components export.
//! An archive with a member that would land outside its destination is refused whole.

use std::fs::File;

use zip::ZipArchive;

use crate::support::error::{Error, IoContext, Result};

pub struct ArchiveMember {
    /// As the archive has it.
    pub name: String,
    /// Its path under the destination.
    pub inside: String,
    pub is_folder: bool,
}

pub fn open(archive: &str) -> Result<ZipArchive<File>> {
    ZipArchive::new(File::open(archive).cannot("read", archive)?).cannot("read", archive)
}

pub fn members(archive: &str, opened: &ZipArchive<File>) -> Result<Vec<ArchiveMember>> {
    opened.file_names().map(|name| member(archive, &name.cannot("read", archive)?)).collect()
}

fn member(archive: &str, name: &str) -> Result<ArchiveMember> {
    let parts: Vec<&str> = name.split(['/', '\\']).filter(|it| !matches!(*it, "" | ".")).collect();
    let rooted = matches!(name.as_bytes(), [b'/' | b'\\', _, ..] | [_, b':', b'/' | b'\\', ..]);
    if rooted || parts.contains(&"..") {
        return Err(Error::new(format!("`{name}` in {archive} lies outside the destination")));
    }
    let is_folder = name.ends_with(['/', '\\']) || parts.is_empty();
    Ok(ArchiveMember { name: name.into(), inside: parts.join("/"), is_folder })
}
