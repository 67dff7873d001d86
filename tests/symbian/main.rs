//! Symbian metadata, from `bld.inf` to what is built.
//! Tools that only a kit supplies are played by stand-ins that record their arguments.

#[path = "../common/mod.rs"]
mod common;

mod device;
mod exports;
mod extensions;
mod host;
mod kit;
mod metadata;
mod options;
mod preprocessor;
