//! nmake's structured build log.
//! `writer` is the format's one writer. `sink` feeds it a build's events, and `report` a build tree.

mod commands;
mod document;
pub(super) mod options;
pub(super) mod sink;
pub mod writer;

pub use self::options::{MakelogFormat, MakelogOptions, UserAttribute};
