//! Files that the user names for a log or a report. Naming one is leave to replace it,
//! unless it is part of the project: that is a slip, as `sbs -f sbs.yaml` is.

use std::path::{Path, PathBuf};

use foldhash::HashSet;

use super::Permit;
use super::special::is_regular_file;
use crate::support::error::{Error, Result};
use crate::support::stat::{Inode, inode_at};

/// These names and endings tell a project file or a source where nothing else can: before the
/// first build, in a project that does not load, and under someone else's Makefile.
const PROJECT_FILES: [&str; 5] =
    ["sbs.yaml", "bld.inf", "makefile", "gnumakefile", "system_definition.xml"];
const SOURCE_ENDINGS: [&str; 16] = [
    "mmp", "mmh", "mk", "c", "cc", "cpp", "cxx", "cia", "s", "h", "hh", "hpp", "hxx", "hrh", "inl",
    "rss",
];

/// The files that no log or report may replace.
#[derive(Default)]
pub struct ProtectedFiles {
    files: HashSet<Inode>,
    folders: HashSet<Inode>,
}

impl ProtectedFiles {
    pub fn add(&mut self, path: impl AsRef<Path>) {
        self.files.extend(inode_at(path.as_ref()));
    }

    /// As `add`, but if it is a folder, all that is in it too.
    pub fn add_with_contents(&mut self, path: impl AsRef<Path>) {
        let found = inode_at(path.as_ref());
        self.files.extend(found);
        self.folders.extend(found);
    }

    pub fn contains(&self, path: &Path) -> bool {
        let (Some(file), Ok(real)) = (inode_at(path), path.canonicalize()) else { return false };
        self.files.contains(&file)
            || real.ancestors().filter_map(inode_at).any(|folder| self.folders.contains(&folder))
    }
}

/// Whether the name alone says that it is a project file or a source.
pub fn is_named_like_a_source(path: &Path) -> bool {
    let real = path.canonicalize().unwrap_or(path.into());
    let is_among = |part: Option<&std::ffi::OsStr>, known: &[&str]| {
        part.is_some_and(|part| known.iter().any(|known| part.eq_ignore_ascii_case(known)))
    };
    is_among(real.file_name(), &PROJECT_FILES) || is_among(real.extension(), &SOURCE_ENDINGS)
}

impl Permit {
    /// For a file that the user has named to hold `content`, such as "a log".
    pub fn requested(
        path: impl Into<PathBuf>,
        content: &str,
        protected: &ProtectedFiles,
    ) -> Result<Self> {
        let path = path.into();
        if is_regular_file(&path) && (protected.contains(&path) || is_named_like_a_source(&path)) {
            let name = path.display();
            let message = format!("{name} is part of the project, and cannot hold {content}");
            return Err(Error::usage(message));
        }
        Ok(Self(path))
    }

    /// For a file that starts as `is_ours` expects, and is not merely empty.
    /// Replacing an earlier log takes no knowledge of the project, so this is the quick way.
    pub fn recognised(path: impl Into<PathBuf>, is_ours: impl Fn(&[u8]) -> bool) -> Option<Self> {
        let path = path.into();
        let has_content = is_regular_file(&path) && path.metadata().is_ok_and(|it| it.len() > 0);
        if has_content { Self::in_format(path, is_ours).ok() } else { None }
    }

    /// For a log's writer. The driver has removed whatever else the user gave leave to replace,
    /// so the file is absent, empty, a device or a pipe, or else a log that `is_log` knows.
    pub fn for_log(path: impl Into<PathBuf>, is_log: impl Fn(&[u8]) -> bool) -> Result<Self> {
        let path = path.into();
        if is_regular_file(&path) { Self::in_format(path, is_log) } else { Ok(Self(path)) }
    }
}
