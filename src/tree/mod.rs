//! The build tree: what a build did, whichever tool logged it.
//! Readers play logs as one stream of annotation, which is merged and then written or collected.

pub mod analysis;
pub mod clock;
mod collect;
pub mod diagnostics;
mod load;
mod merge;
mod model;
mod names;
mod read;
mod sink;
pub mod staged;
mod text;
mod unfinished;

pub use collect::Keep;
pub use load::Inputs;
pub use model::*;
