//! The loops that join the schedule, the store and the executor.
//! Engines report what happens as events, and know nothing of log formats.

mod accesses;
mod advice;
pub mod context;
pub mod gnumake;
pub mod job;
mod learning;
mod listed;
pub mod options;
mod records;
mod reporter;
mod resources;
pub mod session;
mod stage;
pub mod tools;
pub mod wmake;
