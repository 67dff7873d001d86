//! File patterns: `*`, `?` and `[a-z]` within a name, and `**` for any depth of folders.
//! As in the shell, a wildcard passes over hidden names. It never wanders into the build folder.

use globset::{GlobBuilder, GlobMatcher};

use super::error::{Error, Result};
use super::paths::{Root, file_name};
use super::watch::Watch;

/// A wildcard follows links, and those that form a loop double the matches with each one.
const MAX_FOLDERS: usize = 100_000;

pub fn is_pattern(text: &str) -> bool {
    text.contains(['*', '?', '['])
}

/// The pattern in the syntax of `globset`. In ours, braces and backslashes are ordinary characters.
pub fn for_globset(pattern: &str) -> String {
    pattern.replace('\\', r"\\").replace('{', r"\{").replace('}', r"\}")
}

#[derive(Clone, Debug)]
pub struct Glob(GlobMatcher);

impl Glob {
    pub fn new(pattern: &str) -> Result<Self> {
        let escaped = for_globset(pattern);
        match GlobBuilder::new(&escaped).literal_separator(true).backslash_escape(true).build() {
            Ok(glob) => Ok(Self(glob.compile_matcher())),
            Err(error) => {
                Err(Error::new(format!("`{pattern}` is not a pattern: {}", error.kind())))
            }
        }
    }

    pub fn matches(&self, path: &str) -> bool {
        self.0.is_match(path)
    }
}

/// Whether the last part of `path` matches a pattern such as `*.c`.
pub fn name_matches(pattern: &str, path: &str) -> Result<bool> {
    let name = file_name(path);
    match pattern.strip_prefix('*') {
        Some(suffix) if !is_pattern(suffix) => Ok(name.ends_with(suffix)),
        None if !is_pattern(pattern) => Ok(name == pattern),
        _ => Ok(Glob::new(pattern)?.matches(name)),
    }
}

/// What a pattern is to find.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileType {
    Files,
    Folders,
}

/// The paths on disk that match, sorted.
pub fn find(watch: &Watch, pattern: &str, wanted: FileType) -> Result<Vec<String>> {
    let mut parts: Vec<&str> = pattern.split('/').filter(|part| !part.is_empty()).collect();
    if parts.last() == Some(&"**") {
        parts.push("*");
    }
    let mut found = vec![String::from(if pattern.starts_with('/') { "/" } else { "" })];
    for (index, &part) in parts.iter().enumerate() {
        let last = index + 1 == parts.len();
        found = match part {
            "**" => with_descendants(watch, found)?,
            _ if !last && !is_pattern(part) => found.iter().map(|dir| child(dir, part)).collect(),
            _ => children(watch, &found, part, if last { wanted } else { FileType::Folders })?,
        };
    }
    found.sort();
    found.dedup();
    Ok(found)
}

fn children(
    watch: &Watch,
    folders: &[String],
    part: &str,
    wanted: FileType,
) -> Result<Vec<String>> {
    let mut found = Vec::new();
    let glob = Glob::new(part)?;
    for folder in folders {
        for entry in watch.list(folder)? {
            let hidden = entry.name.starts_with('.') && !part.starts_with('.');
            if !hidden && entry.is_dir == (wanted == FileType::Folders) && glob.matches(&entry.name)
            {
                found.push(child(folder, &entry.name));
            }
        }
        if wanted == FileType::Folders && found.len() > MAX_FOLDERS {
            let text = format!(
                "`{part}` in a pattern matches more than the limit of {MAX_FOLDERS} folders"
            );
            return Err(
                Error::new(text).help("look for a link that leads back to a folder above it")
            );
        }
    }
    found.retain(|path| path != watch.root().build_folder());
    Ok(found)
}

fn with_descendants(watch: &Watch, mut pending: Vec<String>) -> Result<Vec<String>> {
    let mut found = Vec::new();
    while let Some(folder) = pending.pop() {
        for entry in watch.list(&folder)? {
            if !entry.is_dir || entry.is_link || entry.name.starts_with('.') {
                continue;
            }
            let path = child(&folder, &entry.name);
            if path != watch.root().build_folder() {
                pending.push(path);
            }
        }
        found.push(folder);
    }
    Ok(found)
}

fn child(folder: &str, name: &str) -> String {
    if matches!(folder, "" | "/") { format!("{folder}{name}") } else { format!("{folder}/{name}") }
}

/// Whether a pattern may match this path at all: only one that starts there enters the build folder.
pub fn may_reach(root: &Root, pattern: &str, path: &str) -> bool {
    root.in_build(pattern) || !root.in_build(path)
}
