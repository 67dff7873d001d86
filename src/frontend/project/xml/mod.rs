//! Reads `build.xml`, and the subprojects that it links, into the project model.
//! Each target there is one file or one name, and a derivation says which rule makes it.

mod elements;
mod files;
mod resolve;

pub use self::files::FILE_NAME;
use self::files::XmlFiles;
use super::Project;
use crate::config::rule::Stages;
use crate::support::error::Result;
use crate::support::paths::Root;
use crate::support::watch::Watch;

/// Reads the project whose file, spelled from the root, is `path`.
pub fn read(root: &Root, path: &str, stages: &Stages, watch: &Watch) -> Result<Project> {
    let files = XmlFiles::read(root, path, watch)?;
    let targets = resolve::targets(&files, stages)?;
    Ok(Project { targets, ..files.project })
}
