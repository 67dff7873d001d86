//! The open graph: guessing a project, build.xml, scripts, exports, recipes and outside Makefiles.
//! Also what holds for every file that people write: how it may be saved, and its limits.

#[path = "../common/mod.rs"]
mod common;
mod fallbacks;
mod graph;
mod guess;
mod limits;
mod parts;
mod recipes;
mod saved;
mod scripts;
mod xml;

use common::{ENGINES, Space};

/// A digest of each file that the build has made.
fn products(space: &Space) -> String {
    let listing = space
        .sh("cksum `find build/*/bin build/*/lib build/*/include build/*/share -type f | sort`");
    listing.ok().stdout
}
