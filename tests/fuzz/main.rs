//! Feeds damaged files to every parser that the project wrote. None may panic, hang or eat memory.
//! `SBS_FUZZ_SECONDS=120 cargo test --test fuzz` gives each that long, from a new seed.

#[path = "../common/mod.rs"]
mod common;

mod fuzzer;
mod logs;
mod projects;
mod stored;
mod symbian;
