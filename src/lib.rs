//! `sbs`, a multi-stage build orchestrator.
//! The modules form a one-way pipeline; `docs/architecture.md` is the map.

// The command line and the files are the interface. These modules are open only to the tests.
#![doc(hidden)]

pub mod cli;
pub mod config;
pub mod driver;
pub mod engine;
pub mod exec;
pub mod export;
pub mod frontend;
pub mod graph;
pub mod log;
pub mod report;
pub mod schedule;
pub mod store;
pub mod support;
pub mod tool;
pub mod tree;
