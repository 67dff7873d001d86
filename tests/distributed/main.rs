//! Remote pools, and builds through real compiler caches and distributors.

mod caches;
#[path = "../common/mod.rs"]
mod common;
mod distcc;
mod pools;

use common::{Ran, Space};

/// Turns tracing on.
const TRACED: &str = "--mo=--historyfile=build/#STAGE#.history";

fn bzip2() -> Space {
    let space = Space::bzip2();
    space.write("sbs.yaml", include_str!("../../examples/bzip2/sbs.yaml"));
    space
}

/// Runs a shell command. The tools keep their state in the project's folder, as they often do in
/// CI, where tracing could see it.
fn with_tools(space: &Space, settings: &str, command: &str) -> Ran {
    let state = "CCACHE_DIR=$PWD/.ccache DISTCC_DIR=$PWD/.distcc SCCACHE_DIR=$PWD/.sccache";
    space.as_typed(&format!("export {state} {settings}; mkdir -p .distcc; {command}"))
}

fn objects_built(space: &Space) -> usize {
    space.ran().iter().filter(|name| name.ends_with(".o")).count()
}

fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}
