//! The readers: each turns one format of log into annotation, for an `ElementSink`.
//! A new format is a reader here and a case in `format`.

pub(super) mod annotation;
mod console;
mod convert;
pub(super) mod damage;
mod format;
pub(super) mod head;
mod input;
mod limits;
mod makelog;
pub(super) mod raptor;
mod scan;
pub(super) mod source;
