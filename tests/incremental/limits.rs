use crate::common::{ENGINES, SBS, Space};

/// Each run of `./count` notes, for a while, how many are running.
fn counting(yaml: &str) -> Space {
    let space = Space::project(yaml);
    space.script(
        "count",
        "mkdir -p live; touch live/$$
for _ in 1 2 3 4 5 6; do sleep 0.05; ls live | wc -l >> counts; done; rm live/$$",
    );
    (0..6).for_each(|index| _ = space.write(&format!("{index}.in"), ""));
    space
}

fn most(space: &Space) -> u32 {
    let most = space.read("counts").lines().map(|line| line.trim().parse().unwrap()).max().unwrap();
    space.remove("counts");
    most
}

const SIX: &str = "targets: {t: {each: ['*.in'], run: ./count}}";
const MAKEFILE: &str = "all: a b c d\na b c d:\n\t@./count\n";

#[test]
fn j_limits_the_jobs_and_a_pool_its_own() {
    for engine in ENGINES {
        let space = counting(SIX);
        space.sbs(&format!("{engine} -j3")).ok();
        assert_eq!(most(&space), 3);
        space.edit("sbs.yaml", "run:", "pool: few, run:").edit(
            "sbs.yaml",
            "targets",
            "pools: {few: 2}\ntargets",
        );
        space.sbs(&format!("{engine} -j6")).ok();
        assert_eq!(most(&space), 2);
    }
}

#[test]
fn nested_makes_share_the_budget() {
    let space = counting("targets: {a: {run: make}, b: {run: make}}");
    space.write("Makefile", MAKEFILE).sbs("-j3").ok().never_says("jobserver");
    assert_eq!(most(&space), 3);
}

#[test]
fn under_a_make_the_budget_is_that_makes() {
    let space = counting(SIX);
    space.write("Makefile", format!("{MAKEFILE}sbs:\n\t+@'{SBS}' -j6\n"));
    space.run("make", &["-j3", "sbs", "all"]).ok().never_says("jobserver");
    assert_eq!(most(&space), 3);
}

#[test]
fn the_fifo_form_is_served_and_joined() {
    let space = counting("targets: {a: {run: $(sbs) -j6 -b inner}, b: {run: $(sbs) -j6 -b other}}");
    let inner =
        "targets: {t: {each: ['../*.in'], run: cd .. && echo $MAKEFLAGS > flags && ./count}}";
    space
        .write("inner/sbs.yaml", inner)
        .write("other/sbs.yaml", inner)
        .sbs("-j3 --jobserver-style=fifo")
        .ok();
    assert_eq!(most(&space), 3);
    assert!(space.read("flags").contains("--jobserver-auth=fifo:"));
}
