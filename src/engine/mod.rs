//! Runs a stage's makefile: what is stale, what runs next, and running it.
//! Engines report what happens as events, and know nothing of log formats.

pub mod trace;
pub mod wrap;
