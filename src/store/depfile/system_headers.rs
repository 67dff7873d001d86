//! GCC lists a header from a system folder by its real path, where that is shorter.
//! This adds the paths through links by which it was reached, so that re-pointing one shows.

use std::path::Path;

use indexmap::IndexSet;

use super::arguments::Arguments;
use super::includes;
use super::lookups::Lookups;
use crate::support::paths;

const SYSTEM_OPTIONS: &[&str] = &["-isystem", "-idirafter", "-isysroot", "-sysroot"];
const SYSTEM_VARIABLES: &[&str] =
    &["C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "OBJC_INCLUDE_PATH", "OBJCPLUS_INCLUDE_PATH"];

/// `texts` are the source and the headers that the compile has read.
pub fn add_paths_through_links(texts: &[String], arguments: &Arguments, lookups: &mut Lookups) {
    let mut folders = arguments.folders(SYSTEM_OPTIONS, lookups);
    for variable in SYSTEM_VARIABLES {
        folders.extend(lookups.folders_in_variable(variable));
    }
    if folders.is_empty() {
        return;
    }
    // The folders come last, so that they apply to the paths that the links within them add.
    for path in links_in_included_names(texts, &folders, arguments, lookups).iter().chain(&folders)
    {
        add_files_reached_through(path, lookups);
    }
}

/// The links that an `#include` may have passed through, from a folder or from beside its file.
fn links_in_included_names(
    texts: &[String],
    folders: &[String],
    arguments: &Arguments,
    lookups: &Lookups,
) -> Vec<String> {
    let mut names: IndexSet<String> = includes::forced(arguments).collect();
    let mut places = IndexSet::new();
    let mut add_steps = |folder: &str, name: &str| {
        places.extend(paths::ancestors(name).chain([name]).map(|it| lookups.root.join(folder, it)));
    };
    for file in texts {
        for name in includes::named_in(&lookups.read(file)) {
            add_steps(paths::parent(file), &name);
            names.insert(name);
        }
    }
    for folder in folders {
        for name in &names {
            add_steps(folder, name);
        }
    }
    places.into_iter().filter(|place| lookups.root.on_disk(place).is_symlink()).collect()
}

fn add_files_reached_through(path: &str, lookups: &mut Lookups) {
    let root = lookups.root;
    let real = root.on_disk(path).canonicalize().ok();
    let Some(real) = real.as_deref().and_then(Path::to_str).map(|it| root.join("", it)) else {
        return;
    };
    if real == path {
        return;
    }
    let through_link = |file: &str| match paths::below(&real, file) {
        // That is a path through the link already.
        _ if paths::below(path, file).is_some() => None,
        Some(rest) => Some(root.join(path, rest)),
        None => (file == real).then(|| path.to_owned()),
    };
    for file in lookups.found().filter_map(through_link).collect::<Vec<_>>() {
        lookups.add_if_present(file);
    }
}
