//! Paths, text, shell words, YAML, XML and errors: what every other folder uses.
//! Nothing here knows about builds.

pub mod environment;
pub mod error;
pub mod glob;
pub mod intern;
pub mod paths;
pub mod programs;
pub mod shell;
pub mod shell_tokens;
pub mod stat;
pub mod text;
pub mod watch;
pub mod xml;
pub mod yaml;
