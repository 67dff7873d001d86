//! Never stale and never needless: after any edit, failure or kill, a build gives a clean one's files.

#[path = "../common/mod.rs"]
mod common;
mod faults;
mod files;
mod inputs;
mod limits;
mod links;
mod model;
mod product_model;
mod stale;
mod state;
