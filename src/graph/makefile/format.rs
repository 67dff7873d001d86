//! What the writers and the reader of makefiles agree on: the format's version and reserved names,
//! and how one of these files is named and recognised.

use super::comment;

pub const VERSION: &str = "1";

/// The goal of every stage makefile.
pub const GOAL: &str = "sbs-stage";

/// The prerequisite that makes a job run every time.
pub const ALWAYS: &str = "sbs-always";

/// The name of a stage's makefile.
pub fn stage_path(base: &str, stage: &str) -> String {
    format!("{base}.{stage}")
}

/// Whether a file that starts with these bytes is a makefile that `sbs` wrote.
pub fn is_ours(head: &[u8]) -> bool {
    let lines = head.split(|&byte| byte == b'\n');
    let mut comments = lines.filter_map(|line| line.strip_prefix(comment::PREFIX.as_bytes()));
    comments.any(|it| it.starts_with(b"stage format=") || it.starts_with(b"base format="))
}
