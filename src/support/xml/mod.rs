//! XML: the parser for the files that people write, and the one writer of all that `sbs` writes.
//! Logs are read by `tree`'s own scanner, since they may be huge or ill-formed.

pub mod document;
pub mod escape;
mod write;

pub use self::write::XmlWriter;
