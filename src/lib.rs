//! `sbs`, a multi-stage build orchestrator.
//! The modules form a one-way pipeline; `docs/architecture.md` is the map.

pub mod error;
pub mod project;
pub mod report;
pub mod text;
pub mod tree;
pub mod xml;
