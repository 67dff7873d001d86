//! The three names of a make's target: the tracer's, history's, and the makefile's.
//! History is only data, so a name that could mean more to make has no spelling for a makefile.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use crate::exec::trace::TraceScope;

/// Separates a make's name from its target's, in the name that history knows a job by.
pub const MAKE_SEPARATOR: &str = "/./";

/// Names files as the tracer does.
#[derive(Clone)]
pub struct FileNames {
    pub root: PathBuf,
    pub scope: Option<Arc<TraceScope>>,
}

impl FileNames {
    /// For the file that a make in `dir` calls `file`.
    pub fn of(&self, dir: &Path, file: &str) -> String {
        let name = from_root(&self.root, dir, file);
        let outside = self.scope.as_ref().filter(|_| name.starts_with('/'));
        outside.and_then(|scope| scope.name(Path::new(&name))).unwrap_or(name)
    }
}

/// A whole path, if the file is not below the root.
fn from_root(root: &Path, dir: &Path, file: &str) -> String {
    let mut path = PathBuf::new();
    for part in dir.join(file).components() {
        if part == Component::ParentDir {
            path.pop();
        } else {
            path.push(part);
        }
    }
    path.strip_prefix(root).unwrap_or(&path).to_string_lossy().into()
}

/// What goes before the names of a make's targets: its folder, and a makefile given with `-f`.
pub fn history_prefix(root: &Path, dir: &Path, makefile: Option<&str>) -> String {
    let place = from_root(root, dir, makefile.unwrap_or(""));
    if place.is_empty() { place } else { place + MAKE_SEPARATOR }
}

/// The name, escaped for a rule. None if make could take it for anything but a plain target.
pub fn for_makefile(name: &str) -> Option<String> {
    let after_dot = name.trim_start_matches("./").strip_prefix('.');
    let is_special_target =
        after_dot.is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_uppercase()));
    let is_plain = |c: char| c.is_alphanumeric() || " #:/._-+,@".contains(c);
    let is_word = |text: &str| !text.is_empty() && text.chars().all(|c| is_plain(c) && c != ' ');
    let member = name.strip_suffix(')').and_then(|name| name.split_once('('));
    let is_member = member.is_some_and(|(archive, member)| is_word(archive) && is_word(member));
    if name.is_empty() || is_special_target || !(is_member || name.chars().all(is_plain)) {
        return None;
    }
    // The `./`, which make drops, keeps `include` and its like from being keywords.
    let escaped = name.replace(' ', "\\ ").replace('#', "\\#").replace(':', "\\:");
    Some(if name.starts_with('/') { escaped } else { format!("./{escaped}") })
}

/// As the user would write it in a makefile.
pub fn for_advice(name: &str) -> String {
    for_makefile(name).as_deref().unwrap_or(name).trim_start_matches("./").into()
}
