use crate::common::Space;
use crate::{TRACED, bzip2, free_port, objects_built, with_tools};

/// Builds, cleans and builds again, which is then all from the cache, and edits a header.
fn builds_through(space: &Space, cache: &str, settings: &str, hits: impl Fn() -> String) {
    let run = |goal| {
        let command = format!("sbs -j4 -c debug.{cache} '{TRACED}' --strict-deps {goal}");
        with_tools(space, settings, &command).ok().never_says("sbs: warning")
    };
    run("");
    assert_eq!((objects_built(space), hits().trim()), (9, "0"));
    run("");
    assert_eq!(space.ran(), [""; 0]);
    run("CLEAN");
    run("");
    assert_eq!((objects_built(space), hits().trim()), (9, "9"));
    space.sh("echo 'extern int edited;' >> bzlib_private.h").ok();
    run("");
    assert_eq!(objects_built(space), 7);
    space.sh(&format!("build/debug.{cache}/bin/bzip2 -1 < sample1.ref | cmp - sample1.bz2")).ok();
}

#[test]
#[ignore = "needs ccache"]
fn ccache_serves_a_second_build_and_its_own_files_cause_no_reruns() {
    let space = bzip2();
    let hits =
        "ccache --print-stats | awk '/^(direct|preprocessed)_cache_hit/ {n += $2} END {print n}'";
    builds_through(&space, "ccache", "", || with_tools(&space, "", hits).ok().stdout);
}

#[test]
#[ignore = "needs sccache"]
fn sccache_serves_a_second_build_from_a_server_that_no_job_owns() {
    struct Server<'a>(&'a Space, String);

    impl Drop for Server<'_> {
        fn drop(&mut self) {
            with_tools(self.0, &self.1, "sccache --stop-server");
        }
    }

    let space = bzip2();
    let server = Server(&space, format!("SCCACHE_SERVER_PORT={}", free_port()));
    let hits = "sccache --show-stats | awk '/^Cache hits +[0-9]/ {print $3}'";
    builds_through(&space, "sccache", &server.1, || {
        with_tools(&space, &server.1, hits).ok().stdout
    });
}
