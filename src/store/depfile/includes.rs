//! Reads the `#include` lines of a source, and the options that say where they lead.
//! No condition or macro is evaluated, so a compiler's own report is better wherever there is one.

use std::sync::LazyLock;

use indexmap::IndexSet;
use regex::bytes::Regex;

use super::arguments::Arguments;
use super::lookups::Lookups;
use crate::support::paths;

const INCLUDE_OPTIONS: &[&str] = &["-I", "-iquote", "-isystem", "-idirafter"];
const INCLUDE_VARIABLES: &[&str] = &["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"];

/// The sources for which a compiler writes a depfile.
const PREPROCESSED_EXTENSIONS: &[&str] =
    &[".c", ".cc", ".cpp", ".cxx", ".c++", ".C", ".m", ".mm", ".S", ".sx"];

static DIRECTIVE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?-u)#[ \t]*(?:include|include_next|import)[ \t]*[<"]([^">\n]+)"#).unwrap()
});

pub fn named_in(text: &[u8]) -> impl Iterator<Item = String> {
    DIRECTIVE.captures_iter(text).map(|found| String::from_utf8_lossy(&found[1]).into_owned())
}

/// The headers that options include before the source.
pub fn forced(arguments: &Arguments) -> impl Iterator<Item = String> {
    arguments.values(&["-include", "-imacros"]).into_iter().map(String::from)
}

/// The command's own folder, and then those in which it looks for included files.
pub fn folders(arguments: &Arguments, lookups: &Lookups) -> Vec<String> {
    let mut folders = vec![lookups.dir().to_owned()];
    folders.extend(arguments.folders(INCLUDE_OPTIONS, lookups));
    for variable in INCLUDE_VARIABLES {
        folders.extend(lookups.folders_in_variable(variable));
    }
    folders
}

pub fn is_preprocessed(source: &str) -> bool {
    PREPROCESSED_EXTENSIONS.iter().any(|extension| source.ends_with(extension))
}

/// Stands in for a depfile: adds every file that an `#include` line could lead to, at any depth.
pub fn add_all_named(source: &str, arguments: &Arguments, lookups: &mut Lookups) {
    let folders = folders(arguments, lookups);
    let mut texts = IndexSet::from([source.to_owned()]);
    let mut names: Vec<String> = forced(arguments).collect();
    let mut next = 0;
    while let Some(file) = texts.get_index(next).cloned() {
        next += 1;
        names.extend(named_in(&lookups.read(&file)));
        for name in names.drain(..) {
            for folder in folders.iter().map(String::as_str).chain([paths::parent(&file)]) {
                let path = lookups.root.resolve(folder, &name);
                if lookups.is_file(&path) && !lookups.is_made_later(&path) {
                    texts.insert(path);
                }
            }
        }
    }
    for file in texts {
        lookups.add(file);
    }
}
