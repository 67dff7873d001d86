//! The stage makefile: a flat subset of GNU make's syntax, which `docs/engines.md` sets out.
//! It is all that an engine gets, so what is written here reads back as the same graph.

mod base;
mod comment;
mod fields;
mod format;
mod name;
mod read;
mod recipe;
mod write;

pub use self::base::base;
pub use self::format::{GOAL, is_ours, stage_path};
pub use self::name::{RulePart, check_name, plain_name, spell};
pub use self::read::read;
pub use self::recipe::check_command;
pub use self::write::write_stage;
