//! Symbian metadata, from `bld.inf` to what is built.
//! Tools that only a kit supplies are played by stand-ins that record their arguments.

#[path = "../common/mod.rs"]
mod common;

mod preprocessor;
