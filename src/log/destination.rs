//! Where a log goes: standard output, a file, or a program that listens for events.
//! Every path here is absolute.

use std::path::PathBuf;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Destination {
    Stdout,
    File(PathBuf),
}

impl Destination {
    pub fn name(&self) -> String {
        match self {
            Self::Stdout => "standard output".into(),
            Self::File(path) => path.display().to_string(),
        }
    }
}

/// Who gets the events.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EventListener {
    Plain(Destination),
    Unix(PathBuf),
    Tcp(String),
}
