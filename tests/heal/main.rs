//! History that learns: missing dependencies heal, and the second night is planned by the first.

mod caches;
#[path = "../common/mod.rs"]
mod common;
mod conflicts;
mod flag;
mod folders;
mod holds;
mod order;
mod random;
mod undo;

/// The option that turns tracing on.
const TRACED: &str = "--mo=--historyfile=#STAGE#.history";

impl common::Space {
    /// A clean checkout of the same project, with only the history carried over.
    fn next_night(&self) -> Self {
        let next = Self::new();
        next.copy_from(self.root());
        next
    }

    fn conflicts(&self) -> usize {
        self.tree().all("conflict").len()
    }
}
