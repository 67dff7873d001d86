//! The build tree: what a build did, whichever tool logged it.
//! Readers play logs as one stream of annotation, which is merged and then written or collected.

mod clock;
mod merge;
mod read;
mod sink;
pub mod staged;
