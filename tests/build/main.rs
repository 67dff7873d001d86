//! The staged build, through the real binary: projects, configuration, makefiles and engines.

mod bzip2;
mod clean;
#[path = "../common/mod.rs"]
mod common;
mod compiling;
mod config;
mod engines;
mod errors;
mod job_environment;
mod linking;
mod makefiles;
mod nightly;
mod project;
mod rebuilds;
