//! Reads the `#include` lines of a source, and the options that say where they lead.
//! No condition or macro is evaluated, so this only adds to what a compiler reports.

use std::sync::LazyLock;

use regex::bytes::Regex;

use super::arguments::Arguments;
use super::lookups::Lookups;

const INCLUDE_OPTIONS: &[&str] = &["-I", "-iquote", "-isystem", "-idirafter"];
const INCLUDE_VARIABLES: &[&str] = &["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"];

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
