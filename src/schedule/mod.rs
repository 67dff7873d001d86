//! Decides what runs next, and what must run again. Events go in, and decisions come out.
//! Nothing here does I/O or reads a clock, so engines, tests and the what-if report all drive it.

pub mod conflicts;
mod dependencies;
pub mod healing;
mod jobs;
mod limits;
mod node;
mod queue;
mod scheduler;
mod state;
#[cfg(test)]
mod tests;

pub use self::dependencies::Dependencies;
pub use self::jobs::{JobMap, JobRange};
pub use self::limits::{Limits, PoolLimit};
pub use self::node::JobSpec;
pub use self::scheduler::Schedule;
pub use self::state::{DoneJobs, JobState, Staleness};
