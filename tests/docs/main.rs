//! Runs the examples in the README and `docs/`, as they are printed there, and follows their links.
//! Each page with an example has a test, which gives it the files that the page speaks of.

#[path = "../common/mod.rs"]
mod common;
// The Symbian tests use all of it.
#[allow(dead_code)]
#[path = "../symbian/kit.rs"]
mod kit;

mod building;
mod links;
mod logs;
mod page;
mod ways_in;
