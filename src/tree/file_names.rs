//! File names as logs give them, which may be from another machine or from Windows.
//! So these look only at the text, and never at the disk.

pub fn is_absolute(path: &str) -> bool {
    path.starts_with(['/', '\\']) || path.get(1..2) == Some(":")
}

pub fn last_part(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or(path)
}

/// Whether `path` is `tail`, or `tail` in some folder.
pub fn is_same_file(path: &str, tail: &str) -> bool {
    let folder = path.strip_suffix(tail.trim_start_matches("./"));
    !tail.is_empty()
        && folder.is_some_and(|folder| folder.is_empty() || folder.ends_with(['/', '\\']))
}
