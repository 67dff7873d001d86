//! Lists the files that a build writes by itself, such as its logs. They change in every build,
//! so a job that merely looks at one must not come to depend on it.

use std::fs;
use std::path::{Path, PathBuf};

use super::request::BuildRequest;
use super::stage_files;
use crate::config::Engine;
use crate::graph::makefile;
use crate::log::{Destination, LogOptions};
use crate::support::paths::Root;

/// As `BuildSettings::own_files`.
pub fn list(request: &BuildRequest, engine: Option<&Engine>, stages: &[String]) -> Vec<PathBuf> {
    let root = &request.root;
    let absolute = |path: &str| PathBuf::from(root.absolute(path));
    let mut files = vec![request.tree_path(), absolute(&request.base)];
    files.extend(request.recipe.as_deref().map(absolute));
    files.extend(of_logs(&request.log));
    for stage in stages {
        files.push(absolute(&makefile::stage_path(&request.base, stage)));
        files.push(stage_files::annotation(request, engine, stage).0);
        files.push(absolute(&stage_files::default_history(root, stage)));
        files.extend(stage_files::named_history(request, stage));
    }
    let mut files: Vec<PathBuf> = files.iter().flat_map(|file| real_names(root, file)).collect();
    files.sort();
    files.dedup();
    files
}

pub fn of_logs(log: &LogOptions) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for destination in log.destinations() {
        if let Destination::File(file) = destination {
            files.push(file.clone());
        }
    }
    // After `sbs > build.log` the console is such a file too.
    for stream in ["/proc/self/fd/1", "/proc/self/fd/2"] {
        files
            .extend(fs::read_link(stream).ok().filter(|file| file.is_absolute() && file.is_file()));
    }
    files
}

/// The file's name in its real folder, and where it leads if it is a link.
fn real_names(root: &Root, file: &Path) -> impl Iterator<Item = PathBuf> {
    let name = root.spell(file).map_or_else(|_| file.into(), |path| root.absolute(&path).into());
    let target = if file.is_symlink() { file.canonicalize().ok() } else { None };
    std::iter::once(name).chain(target)
}
