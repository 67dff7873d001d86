//! The build tree: what a build did, whichever tool logged it.
//! Readers turn logs into one stream of annotation, which is merged and then written or collected.

pub mod analysis;
mod clipped;
mod collect;
pub mod compare;
pub mod dates;
mod file_names;
mod inputs;
mod merge;
mod model;
mod names;
mod read;
pub mod staged;
mod unfinished;

pub use self::collect::Keep;
pub use self::file_names::last_part;
pub use self::inputs::Inputs;
pub use self::model::*;
