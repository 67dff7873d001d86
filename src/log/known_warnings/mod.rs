//! The warnings that each job printed when it last ran, kept in the build folder between builds.
//! A build tree carries them for the jobs that did not run, so that `sbs diff` can tell what is new.

pub mod file;
pub(super) mod sink;
