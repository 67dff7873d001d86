//! Finds the `sbs` that is already watching, when `sbs make` is started from a Makefile.
//! A make that is simply run there is logged as a sub-make, so a second watcher is seldom wanted.

use std::path::Path;

use super::capture::Inode;
use super::folder::MakeFolder;
use super::process::ProcessHandle;
use super::protocol::Connection;

pub struct OuterRun(ProcessHandle);

impl OuterRun {
    /// None if there is none, or if it has ended and left this process in the background.
    pub fn find() -> Option<Self> {
        let server = Connection::open(&MakeFolder::inherited()?.socket().ok()?).ok()?;
        server.peer_process().map(|process| Self(ProcessHandle(process)))
    }

    pub fn has_open(&self, file: &Path) -> bool {
        let is_open = |stat| self.0.open_files().contains(&Inode::from(stat));
        file.is_file() && rustix::fs::stat(file).is_ok_and(is_open)
    }
}
