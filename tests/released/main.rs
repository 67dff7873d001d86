//! Files that release 0.1.0 wrote still work. They are in `0.1.0/written`, beside the projects that
//! they are of. `record` makes such a set; one that has been released is never made again.

#[path = "../common/mod.rs"]
mod common;

mod logs;
mod makefiles;
mod state;

use std::path::{Path, PathBuf};

use common::Space;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/0.1.0").join(name)
}

/// A folder that holds the files of these folders of the release.
fn copy_of(folders: &[&str]) -> Space {
    let space = Space::new();
    for folder in folders {
        // By a child, since a script that this process had open for writing could be "busy".
        space.run("cp", &["-r", fixture(folder).join(".").to_str().unwrap(), "."]).ok();
    }
    space
}
