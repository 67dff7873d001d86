//! Electric Make's annotation, which is the format of each stage's log and of the build tree.
//! `writer` spells its elements, for a build's events and for `tree` alike; `xml` makes them text.

pub mod attributes;
mod document;
pub mod elements;
mod job;
mod preamble;
pub(super) mod sink;
pub mod writer;
pub mod xml;
