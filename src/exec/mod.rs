//! Runs a command and says what it did: the `Executor` trait, local processes, signals, the
//! jobserver and tracing. Nothing here chooses a job.

pub mod attributes;
pub mod clock;
mod command;
mod control;
pub mod descriptors;
mod executor;
pub mod groups;
pub mod jobserver;
mod local;
pub mod memory;
pub mod pipe;
pub mod poll;
pub mod pool;
pub mod signals;
mod spawn;
pub mod startup;
pub mod sync;
pub mod temp;
mod terminal;
pub mod trace;

pub use self::command::{Environment, JobCommand, Streams};
pub use self::control::{Control, ControlRequest};
pub use self::executor::{Executor, Observer, Outcome, ProcessEnd, Unobserved};
pub use self::local::LocalExecutor;
