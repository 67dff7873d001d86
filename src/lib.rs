//! `sbs`, a multi-stage build orchestrator.
//! The modules form a one-way pipeline; `docs/architecture.md` is the map.

// The command line and the files are the interface. These modules are open only to the tests.
#![doc(hidden)]

pub mod atomic;
pub mod build;
pub mod cli;
pub mod config;
pub mod engine;
pub mod error;
pub mod export;
pub mod glob;
pub mod graph;
pub mod history;
mod intern;
pub mod log;
pub mod makefile;
pub mod paths;
pub mod plan;
pub mod project;
pub mod report;
pub mod shell;
pub mod stat;
pub mod text;
pub mod tool;
pub mod tree;
pub mod watch;
pub mod xml;
pub mod yaml;
