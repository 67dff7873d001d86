//! The bitmap, resource_deps and resource stages, and the example that uses all five.

mod bitmaps;
#[path = "../common/mod.rs"]
mod common;
mod phone;
mod resources;
