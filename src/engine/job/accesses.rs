//! What one traced access says of a job's inputs and outputs.
//! The tracer only reports calls; this is what a build makes of them.

use crate::exec::trace::TimedAccess;
use crate::log::event::FileOp;
use crate::support::paths::Root;

impl TimedAccess {
    /// The file whose content or absence the job may have gone by.
    pub fn used(&self) -> Option<&str> {
        let is_use = matches!(self.access.op, FileOp::Read | FileOp::Lookup)
            && !(self.is_dir && self.access.found);
        is_use.then_some(&self.access.file)
    }

    /// The file that the job looked for in vain.
    pub fn missed(&self) -> Option<&str> {
        self.used().filter(|_| !self.access.found)
    }

    /// The file that the job wrote or removed.
    pub fn changed(&self) -> Option<&str> {
        match &self.access.op {
            _ if self.is_dir => None,
            FileOp::Write => Some(&self.access.file),
            FileOp::Remove if self.access.found => Some(&self.access.file),
            FileOp::Rename(new) => Some(new),
            _ => None,
        }
    }

    /// The file that the job brought into being. A rename does not tell: it may have replaced a source.
    pub fn created_in(&self, root: &Root) -> Option<&str> {
        self.changed().filter(|path| match self.access.op {
            FileOp::Write => !self.access.found,
            FileOp::Rename(_) => root.in_build(path),
            _ => false,
        })
    }
}
