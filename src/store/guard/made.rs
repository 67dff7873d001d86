//! Tells, from a job's record, which files under its outputs a build has made and which it has not.
//! Running a job again and cleaning both go by this.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use foldhash::HashMap;

use crate::graph::FileId;
use crate::store::digest::{self, Digest};
use crate::store::disk::Disk;
use crate::store::folder::{self, FolderEntry};
use crate::store::state::{Record, TraceStatus};
use crate::support::error::{IoContext, Result};
use crate::support::paths::{self, Root};

/// Where a file has come from, as far as can be shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provenance {
    /// A build made it, and nobody has changed it since.
    Made,
    /// A build made it, and somebody has changed it.
    Edited,
    /// It lies in a folder output outside the build folder, and no job put it there.
    /// Or it is in a version control system's own folder.
    Users,
    /// Nothing tells. It may be the user's, or be left by plain make, or by a build whose state is lost.
    Unknown,
}

/// What lies at `name`: itself and, if it is a folder, all in it. A folder comes before its files.
pub fn list(root: &Root, name: &str) -> Vec<FolderEntry> {
    let Some(top) = FolderEntry::at(root, name) else { return Vec::new() };
    let mut entries = Vec::new();
    if top.signature.is_dir() {
        entries = folder::contents(root, &top);
    }
    entries.insert(0, top);
    entries
}

/// As `list`, with the provenance of each entry.
pub fn inspect(
    disk: &Disk,
    record: Option<&Record>,
    file: FileId,
) -> Vec<(FolderEntry, Provenance)> {
    let entries = list(&disk.root, &disk.name(file));
    let Some(top) = entries.first() else { return Vec::new() };
    let provenance = if is_kept_by_version_control(disk, record, file) {
        vec![Provenance::Users; entries.len()]
    } else if top.signature.is_dir() {
        of_folder(disk, record, file, &entries)
    } else {
        vec![of_whole(disk, record, file)]
    };
    entries.into_iter().zip(provenance).collect()
}

/// What a job adds to the user's repository, as `git stash create` does, later commits may rest on.
fn is_kept_by_version_control(disk: &Disk, record: Option<&Record>, file: FileId) -> bool {
    let is_byproduct = record.is_some_and(|it| it.byproducts.iter().any(|made| made.file == file));
    is_byproduct && {
        let name = disk.name(file);
        !disk.root.in_build(&name) && paths::is_in_repository(&name)
    }
}

fn of_whole(disk: &Disk, record: Option<&Record>, file: FileId) -> Provenance {
    let Some(record) = record else { return Provenance::Unknown };
    // An output has a second version if a later job has changed it.
    let mut versions = record.made().filter(|made| made.file == file).peekable();
    if versions.peek().is_none() {
        return Provenance::Unknown;
    }
    disk.observation(file);
    let table = disk.read();
    if versions.any(|made| record.is_as_made(made, &table)) {
        Provenance::Made
    } else {
        Provenance::Edited
    }
}

/// The input, if any, that links make the very same file as `output`.
/// A copy has its source's digest, so the record alone would take that source for the copy.
pub fn input_at(disk: &Disk, output: FileId, inputs: &[FileId]) -> Option<FileId> {
    let size = disk.observation(output)?.signature.size;
    let (root, table) = (&disk.root, disk.read());
    let real_output = || {
        let name = &table.files[output];
        Some(root.on_disk(paths::parent(name)).canonicalize().ok()?.join(paths::file_name(name)))
    };
    let is_same = |input: FileId| {
        let real_input = root.on_disk(&table.files[input]).canonicalize().ok();
        real_input.is_some() && real_input == real_output()
    };
    let may_be_same = |input| table.observation(input).is_none_or(|it| it.signature.size == size);
    inputs.iter().copied().find(|&input| may_be_same(input) && is_same(input))
}

fn of_folder(
    disk: &Disk,
    record: Option<&Record>,
    folder: FileId,
    entries: &[FolderEntry],
) -> Vec<Provenance> {
    let name = disk.name(folder);
    let in_build = disk.root.in_build(&name);
    let is_version_1 = record.is_some_and(|record| record.tracing == TraceStatus::Version1);
    if in_build && is_version_1 && of_whole(disk, record, folder) == Provenance::Made {
        return vec![Provenance::Made; entries.len()];
    }
    let listed = record.into_iter().flat_map(|record| &record.folder_entries);
    let made: HashMap<String, Digest> = listed.map(|it| (disk.name(it.file), it.digest)).collect();
    let of_entry = |entry: &FolderEntry| match made.get(&*entry.name.to_string_lossy()) {
        Some(&then) if then == digest::of_entry(&entry.path, &entry.signature) => Provenance::Made,
        Some(_) => Provenance::Edited,
        None if in_build => Provenance::Unknown,
        None => Provenance::Users,
    };
    entries.iter().map(of_entry).collect()
}

/// Lets the owner change a folder that a job has made read-only.
pub fn make_writable(folder: &FolderEntry) {
    if folder.signature.is_dir() && folder.signature.mode & 0o700 != 0o700 {
        let mode = folder.signature.mode & 0o7777 | 0o700;
        // If this fails, so does removing what is in it, and that is reported.
        let _ = fs::set_permissions(&folder.path, Permissions::from_mode(mode));
    }
}

/// Removes a file or a link, or a folder if it is empty. Says whether it has gone.
pub fn remove(entry: &FolderEntry) -> Result<bool> {
    let removed: io::Result<()> = if entry.signature.is_dir() {
        fs::remove_dir(&entry.path)
    } else {
        fs::remove_file(&entry.path)
    };
    match removed {
        Ok(()) => Ok(true),
        Err(error) => match error.kind() {
            ErrorKind::NotFound | ErrorKind::DirectoryNotEmpty | ErrorKind::ResourceBusy => {
                Ok(false)
            }
            _ => Err(error).cannot("remove", &entry.name),
        },
    }
}

/// Whether the entry can hold anything of the user's. A device or a pipe is never moved.
pub fn is_movable(entry: &FolderEntry) -> bool {
    entry.signature.is_file() || entry.signature.is_link()
}

/// As much of a file's start as tells its format.
pub fn head(path: &Path) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    File::open(path)?.take(1024).read_to_end(&mut head)?;
    Ok(head)
}
