//! Tells sources and headers from other files, by their extension.
//! The lists are those that the built-in rules compile and accept.

use crate::support::paths;

pub const SOURCES: &[&str] = &["c", "cc", "cpp", "cxx", "c++", "C"];
const HEADERS: &[&str] = &["h", "hh", "hpp", "hxx", "inc", "inl"];

pub fn extension(path: &str) -> &str {
    paths::file_name(path).rsplit_once('.').map_or("", |(_, extension)| extension)
}

pub fn is_source(path: &str) -> bool {
    SOURCES.contains(&extension(path))
}

pub fn is_header(path: &str) -> bool {
    HEADERS.contains(&extension(path))
}
