//! Merging logs, and the reports made from them.

#[path = "../common/mod.rs"]
mod common;
mod staged;
