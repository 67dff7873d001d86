//! The stage makefile: a flat subset of GNU make's syntax, which `docs/engines.md` sets out.
//! It is all that an engine gets, so what is written here reads back as the same graph.

mod base;
mod comment;
mod fields;
mod name;
mod read;
mod recipe;
mod write;

pub use self::base::base;
pub use self::name::{Side, check_name, plain_name, spell};
pub use self::read::read;
pub use self::recipe::check_command;
pub use self::write::{stage, write_stage};

const VERSION: &str = "1";

/// The goal of every stage makefile.
pub const GOAL: &str = "sbs-stage";

/// The prerequisite that makes a job run every time.
const ALWAYS: &str = "sbs-always";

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
