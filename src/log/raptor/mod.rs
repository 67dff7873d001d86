//! Raptor's XML log, laid out line by line as Raptor's is, because filters match line starts.
//! Unlike Raptor's it is always well-formed, and no job's output can pass for one of its tags.

mod cdata;
pub(super) mod sink;
mod writer;
