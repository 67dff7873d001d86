//! Runs a command and says what it did: processes, signals, the jobserver and tracing.
//! Nothing here chooses a job.

pub mod clock;
pub mod groups;
pub mod jobserver;
pub mod memory;
pub mod pool;
pub mod process;
pub mod signals;
pub mod trace;
