//! Files that the user names for a log or a report. Naming one is leave to replace it,
//! unless it is a project file or a job's input: that is a slip, as `sbs -f sbs.yaml` is.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::Permit;
use crate::support::error::{Error, Result};

/// The files that no log or report may replace.
#[derive(Default)]
pub struct Protected(Vec<PathBuf>);

impl Protected {
    pub fn add(&mut self, path: impl Into<PathBuf>) {
        self.0.push(path.into());
    }
}

impl Permit {
    /// For a file that the user has named, under whichever of its names.
    pub fn requested(path: impl Into<PathBuf>, protected: &Protected) -> Result<Self> {
        let path = path.into();
        let identity = |path: &Path| path.metadata().ok().map(|found| (found.dev(), found.ino()));
        if let Some(named) = identity(&path)
            && protected.0.iter().any(|other| identity(other) == Some(named))
        {
            return Err(Error::usage(format!("{} is an input, and stays", path.display())));
        }
        Ok(Self(path))
    }
}

impl Permit {
    /// For a log's writer. The driver has removed whatever else the user gave leave to replace,
    /// so the file is absent, empty, a device or a pipe, or else a log that `is_log` knows.
    pub fn for_log(path: impl Into<PathBuf>, is_log: impl Fn(&[u8]) -> bool) -> Result<Self> {
        let path = path.into();
        if path.is_file() { Self::in_format(path, is_log) } else { Ok(Self(path)) }
    }
}
