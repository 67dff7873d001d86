//! `sbs tool unzip ARCHIVE FOLDER`: the job behind a `:zip` export.
//! It writes only what `archive` has found to lie inside the folder.

use std::fs::{self, File, Permissions};
use std::io::{self, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use zip::ZipArchive;

use crate::frontend::symbian::archive;
use crate::store::guard::Permit;
use crate::support::error::{Error, IoContext, Result};

/// An archive may always unpack to this size. Past it, only to `MAX_RATIO` times its own size.
const ALWAYS_ALLOWED_BYTES: u64 = 256 << 20;
const MAX_RATIO: u64 = 500;

pub fn extract(archive: &str, folder: &Path) -> Result<()> {
    let mut opened = archive::open(archive)?;
    check_size(archive, &mut opened)?;
    for (index, member) in archive::members(archive, &opened)?.iter().enumerate() {
        let path = folder.join(&member.inside);
        if member.is_folder {
            fs::create_dir_all(&path).cannot("create", &path)?;
            continue;
        }
        let content = opened.by_index(index).cannot("read", archive)?;
        let is_executable = content.unix_mode().is_some_and(|mode| mode & 0o100 != 0);
        let size = content.size();
        // A new file each time: the old one may be read-only, or a link to somewhere else.
        // For the same reason a member that is a link becomes a file that holds its target.
        let permit = Permit::of_this_job(&path);
        permit.remove()?;
        let mut file = permit.create().cannot("create", &path)?;
        if io::copy(&mut content.take(size + 1), &mut file).cannot("unpack", &path)? > size {
            return Err(Error::new(format!(
                "`{}` in {archive} is larger than it says",
                member.name
            )));
        }
        if is_executable {
            make_executable(&file).cannot("create", &path)?;
        }
    }
    Ok(())
}

fn check_size(archive: &str, opened: &mut ZipArchive<File>) -> Result<()> {
    let mut unpacked = 0u64;
    for index in 0..opened.len() {
        unpacked =
            unpacked.saturating_add(opened.by_index_raw(index).cannot("read", archive)?.size());
    }
    let packed = fs::metadata(archive).cannot("read", archive)?.len();
    if unpacked > ALWAYS_ALLOWED_BYTES.max(packed.saturating_mul(MAX_RATIO)) {
        return Err(Error::new(format!(
            "{archive} unpacks to {} MiB, which is over the limit of {MAX_RATIO} times its size",
            unpacked >> 20
        )));
    }
    Ok(())
}

/// For whoever may read it, so that the umask holds.
fn make_executable(file: &File) -> io::Result<()> {
    let mode = file.metadata()?.permissions().mode();
    file.set_permissions(Permissions::from_mode(mode | (mode & 0o444) >> 2))
}
