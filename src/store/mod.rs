//! What outlasts a run: digests, depfiles, the state, staleness and history.
//! Nothing here starts a job.

pub mod depfile;
pub mod disk;
pub mod guard;
pub mod history;
pub mod lock;
pub mod measure;
pub mod stale;
pub mod state;
