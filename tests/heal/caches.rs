//! What tools keep for themselves, and what `sbs` does, is no reason to order jobs or to run them.

use crate::common::Space;

fn three_jobs(command: &str) -> Space {
    let space = Space::project(&format!(
        "targets: {{t: {{each: '*.in', outputs: $(stem).out, run: \"{command}\"}}}}"
    ));
    space.write("a.in", "").write("b.in", "").write("c.in", "");
    space
}

#[track_caller]
fn has_no_edges(space: &Space, args: &str) {
    for jobs in ["-j1", "-j3"] {
        space.sbs(&format!("--strict-deps {jobs} {args}")).ok().never_says("warning");
        assert_eq!(space.conflicts(), 0);
        assert!(!space.read("build/default.history").contains("\nedge"));
        space.rebuilds(&format!("--strict-deps {args}"), &[]);
        space.sbs(&format!("{args} CLEAN")).ok();
    }
}

#[test]
fn python_generators_that_share_a_module_and_a_folder_do_not_depend_on_each_other() {
    let space = three_jobs("env -u PYTHONDONTWRITEBYTECODE python3 gen.py > $(outputs)");
    space.write("gen.py", "import own, json").write("own.py", "");
    has_no_edges(&space, "");
    space.sbs("--heal").ok();
    space.sh("rm -r __pycache__; touch notes").ok();
    space.rebuilds("--heal", &[]);
    space.write("json.py", "").rebuilds("--heal", &["a.out", "b.out", "c.out"]);
}

#[test]
fn a_module_that_an_earlier_job_generates_is_still_waited_for() {
    let space = Space::project(
        "targets:
          gen: {outputs: made.py, run: 'sleep 1; echo v=1 > $(outputs)'}
          use: {run: python3 use.py}",
    );
    space.write("use.py", "import made").sbs("--heal -j2").ok().says("add `needs: [gen]`");
}

#[test]
fn a_lock_file_orders_nothing() {
    for locked in [
        "flock build/lock touch $(outputs)",
        "exec 9> build/lock; flock 9; touch $(outputs)",
        "until mkdir build/lock 2>/dev/null; do sleep 0.01; done; touch $(outputs); rmdir build/lock",
    ] {
        has_no_edges(&three_jobs(locked), "");
    }
}

#[test]
fn a_folder_that_is_named_or_tagged_as_a_cache_or_ignored_orders_nothing() {
    let count = |folder: &str| format!("cat {folder}/n; echo x >> {folder}/n; touch $(outputs)");
    has_no_edges(&three_jobs(&format!("mkdir -p .toolcache; {}", count(".toolcache"))), "");
    let tag = "mkdir -p kept; touch kept/CACHEDIR.TAG";
    has_no_edges(&three_jobs(&format!("{tag}; {}", count("kept"))), "");
    let space = three_jobs(&format!("mkdir -p state; {}", count("state")));
    has_no_edges(&space, "--trace-ignore state");
    space.sbs("--strict-deps").exits(1).says("both write state/n");
    space.write("sbs.yaml", format!("trace_ignore: ['sta*']\n{}", space.read("sbs.yaml")));
    space.sh("rm -r build *.out").ok();
    has_no_edges(&space, "");
}

#[test]
fn a_job_that_misses_what_another_puts_in_a_cache_still_heals() {
    let space = Space::project(
        "targets:
          fetch: {outputs: $(build)/fetched, run: 'sleep 0.4; echo got > .cache/x; touch $(outputs)'}
          use: {outputs: $(build)/used, run: 'cp .cache/x $(outputs)'}",
    );
    space.write(".cache/other", "").sbs("--heal -j2").ok().says("add `needs: [fetch]`");
    assert_eq!(space.read("build/debug/used"), "got\n");
}

#[test]
#[ignore = "needs ccache"]
fn ccache_is_asked_where_its_files_are() {
    let space =
        three_jobs("CCACHE_CONFIGPATH=$PWD/ccache.conf ccache cc -x c -c $(source) -o $(outputs)");
    space.write("ccache.conf", format!("cache_dir = {}", space.path("kept").display()));
    has_no_edges(&space, "");
    assert!(!space.files("kept").is_empty());
}

#[test]
fn a_job_that_looks_at_every_file_does_not_depend_on_the_logs() {
    let space = Space::project(
        "targets: {t: {outputs: $(build)/t, run: 'ls -lR > /dev/null; touch $(outputs)'}}",
    );
    let args = "-m base.mk -f log.xml --mo=--historyfile=#STAGE#.history";
    space.sbs(args).ok();
    space.sbs(&format!("{args} --explain")).ok().never_says("because");
}

#[test]
fn a_trace_that_may_have_missed_something_says_so() {
    let space = Space::project("targets: {t: {outputs: t, run: 'sleep 1 > /dev/null & touch t'}}");
    space
        .sbs("--strict-deps")
        .ok()
        .says("the trace of t may be incomplete")
        .says("left a process running");
}
