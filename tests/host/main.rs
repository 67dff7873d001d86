//! What `sbs` inherits from its host: limits, signals, a terminal, a file system and `TMPDIR`.

#[path = "../common/mod.rs"]
mod common;
mod descriptors;
mod folders;
mod signals;
mod terminal;

use common::Space;

const BUILDS: [&str; 4] = [
    "-e wmake",
    "-e make",
    "-e wmake --mo=--historyfile=#STAGE#.history",
    "-e make --mo=--historyfile=#STAGE#.history",
];
const MAKES: [&str; 2] = ["make --", "make --historyfile=history --"];

/// Every way to start a job, as arguments of `sbs`.
fn every_way() -> impl Iterator<Item = &'static str> {
    BUILDS.into_iter().chain(MAKES)
}

/// A project and a Makefile, each with `count` jobs that run the script with their number.
fn jobs(count: usize, script: &str) -> Space {
    let space = Space::new();
    let mut project = String::from("targets:\n");
    let mut makefile = String::from("job%:\n\t@sh job.sh $*\n");
    for number in 1..=count {
        project += &format!("  job{number}: {{run: sh job.sh {number}}}\n");
        makefile += &format!("all: job{number}\n");
    }
    space.write("sbs.yaml", project).write("Makefile", makefile).write("job.sh", script);
    space
}
