//! What a build shares with the makes above and below it: the job budget, options and variables.

#[path = "../common/mod.rs"]
mod common;
mod jobserver;
mod make_options;

use common::Space;

/// A project whose one target is the Makefile in `sub`.
fn with_sub_make(makefile: &str) -> Space {
    let space = Space::project("targets: {sub: {rule: make, sources: [sub]}}");
    space.write("sub/Makefile", makefile);
    space
}
