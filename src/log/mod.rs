//! The event stream and its sinks.
//! Engines send events; each sink turns them into one log format, or into the console.

pub mod event;
pub mod spool;
