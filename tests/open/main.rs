//! The open graph: guessing a project, build.xml, scripts, exports, recipes and outside Makefiles.

#[path = "../common/mod.rs"]
mod common;
mod fallbacks;
mod graph;
mod guess;
mod parts;
mod recipes;
mod scripts;
mod xml;

use common::Space;

const ENGINES: [&str; 2] = ["-e wmake", "-e make"];

/// A digest of each file that the build has made.
fn products(space: &Space) -> String {
    let listing = space
        .sh("cksum `find build/*/bin build/*/lib build/*/include build/*/share -type f | sort`");
    listing.ok().stdout
}
