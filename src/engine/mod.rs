//! The loops that join the schedule, the store and the executor.
//! Engines report what happens as events, and know nothing of log formats.

pub mod accesses;
pub mod advice;
pub mod context;
pub mod gnumake;
pub mod job;
pub mod learning;
pub mod options;
pub mod session;
pub mod wmake;
