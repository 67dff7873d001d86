//! What a newcomer meets: help, completions, the manual page, the schemas and the nightly script.
//! `.ci/install` tests the installing itself.

#[path = "../common/mod.rs"]
mod common;
mod help;
mod nightly;
mod schema;
