//! Merging logs, and the reports made from them.

mod analysis;
mod builds;
#[path = "../common/mod.rs"]
mod common;
mod diff;
mod exports;
mod killed;
mod logs;
mod nights;
mod page;
mod reading;
mod samples;
mod staged;
