//! What outlasts a run: digests, depfiles, the state, staleness and history.
//! Nothing here starts a job.

pub mod changes;
pub mod depfile;
pub mod digest;
pub mod disk;
mod folder;
pub mod guard;
pub mod history;
pub mod lock;
pub mod pseudo;
mod reachable;
pub mod stale;
pub mod state;
pub mod table;
