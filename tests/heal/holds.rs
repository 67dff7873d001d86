use crate::TRACED;
use crate::common::{ENGINES, Space};

const MISSING: &str = "targets:
  user: {outputs: [$(build)/user], run: cat $(build)/made > $(outputs)}
  maker: {outputs: [$(build)/made], run: sleep 0.1; cp in $(outputs)}";

fn missing() -> Space {
    let space = Space::project(MISSING);
    space.write("in", "one");
    space
}

fn edges(space: &Space) -> usize {
    space.tree().all("history").iter().map(|history| history.all("dep").len()).sum()
}

#[test]
fn a_job_is_held_until_what_it_opens_is_made_and_the_next_night_has_no_wait() {
    for args in ["-j1", "-j4", "-j1 -e make", "-j4 -e make"] {
        let space = missing();
        let ran = space.sbs(&format!("{args} {TRACED}")).ok().says("uses build/debug/made");
        assert_eq!(
            ran.stderr.matches("add `needs: [maker]` to target `user` at sbs.yaml:2").count(),
            1
        );
        assert_eq!(
            (space.read("build/debug/user"), space.ran().len(), space.conflicts()),
            ("one".into(), 2, 0)
        );
        let tree = space.tree();
        assert_eq!(
            tree.job("user").first("depList").first("dep").get("writejob"),
            tree.job("made").get("id")
        );
        space.rebuilds(&format!("{args} {TRACED}"), &[]);

        let next = space.next_night();
        next.sbs(&format!("{args} {TRACED}")).ok().never_says("warning");
        assert!(next.tree().job("user").span().0 >= next.tree().job("made").span().1);
    }
}

#[test]
fn the_example_fails_under_make_and_heals_under_sbs() {
    let space = Space::example("missing-dependency");
    space.sbs("-n").ok();
    space.run("make", &["-j", "-f", "build/Makefile"]).exits(2).says("version.h");
    space.sbs("REALLYCLEAN").ok();
    space.sbs(&format!("-j2 {TRACED}")).ok().says("add `needs: [version]` to target `hello`");
    space.run("build/debug/bin/hello", &[]).ok().says("hello 1.0");
}

#[test]
fn strict_deps_fails_until_the_line_is_added() {
    let space = missing();
    for _ in 0..2 {
        space.sbs("--strict-deps").exits(1).says("needs: [maker]");
    }
    space.edit("sbs.yaml", "user: {", "user: {needs: [maker], ").sbs("--strict-deps").ok();
    assert_eq!(edges(&space), 0);
}

#[test]
fn where_waiting_would_form_a_cycle_serial_order_decides() {
    for jobs in [1, 2] {
        for (first_nap, second_nap) in [(0.0, 0.1), (0.1, 0.0)] {
            let space = Space::project(&format!(
                "targets:
                  a: {{outputs: [$(build)/a], run: 'sleep {first_nap}; x=`cat $(build)/b`; echo a$x > $(outputs)'}}
                  b: {{outputs: [$(build)/b], run: 'sleep {second_nap}; x=`cat $(build)/a`; echo b$x > $(outputs)'}}"
            ));
            space.sbs(&format!("-j{jobs} {TRACED}")).ok();
            assert_eq!([space.read("build/debug/a"), space.read("build/debug/b")], ["a\n", "ba\n"]);
            space.rebuilds(TRACED, &[]);
        }
    }
}

#[test]
fn a_held_job_lends_its_place_in_a_pool_and_its_time_limit_stands_still() {
    let space = missing();
    space.edit("sbs.yaml", "user: {", "user: {pool: one, timeout: 2, ").edit(
        "sbs.yaml",
        "maker: {",
        "maker: {pool: one, ",
    );
    space.edit("sbs.yaml", "sleep 0.1", "sleep 2.2").sbs(&format!("-j1 {TRACED}")).ok();
}

#[test]
fn a_job_that_is_held_for_one_that_fails_is_stopped() {
    for engine in ENGINES {
        for keep_going in ["", "-k"] {
            let space = missing();
            space.edit("sbs.yaml", "cp in", "exit 7; cp in");
            space.sbs(&format!("{engine} {keep_going} -j1 {TRACED}")).exits(1).says("exit code 7");
            assert_eq!(space.tree().job("user").get("status"), "reverted");
        }
    }
}

#[test]
fn a_static_program_that_the_build_makes_is_waited_for_and_traced() {
    let space = Space::project(
        "targets:
          use:  {outputs: [o], run: sh -c '$(build)/bin/tool' > o}
          tool: {rule: exe, sources: [tool.c], vars: {ldflags: -static}}",
    );
    space.write(
        "tool.c",
        "#include <stdio.h>\nint main(void) { return putchar(getc(fopen(\"data\", \"r\"))) < 0; }",
    );
    space.write("data", "x").sbs(&format!("-j2 {TRACED}")).ok().says("needs: [tool]");
    space.write("data", "y").rebuilds(TRACED, &["o"]);
}

#[test]
fn an_edge_expires_once_the_job_no_longer_uses_the_file() {
    let space = missing();
    space.sbs(TRACED).ok();
    assert_eq!(edges(&space), 1);
    space.edit("sbs.yaml", "cat $(build)/made", "echo").sbs(TRACED).ok();
    assert_eq!(edges(&space), 0);
}

#[test]
fn an_edge_that_would_form_a_cycle_is_dropped() {
    let space = missing();
    space.sbs(TRACED).ok();
    space.edit("sbs.yaml", "cat $(build)/made", "echo").edit(
        "sbs.yaml",
        "maker: {",
        "maker: {needs: user, ",
    );
    space.edit("sbs.yaml", "user: {", "user: {trace: false, ").sbs(TRACED).ok();
    assert_eq!(edges(&space), 0);
}

#[test]
fn a_nested_build_says_once_that_it_cannot_trace_and_goes_on() {
    let space = Space::project(&format!("targets: {{t: {{run: \"$(sbs) -b inner '{TRACED}'\"}}}}"));
    space.write("inner/sbs.yaml", "exports: [a]\ntargets: {t: {run: 'true'}}").write("inner/a", "");
    assert_eq!(space.sbs(TRACED).ok().all().matches("not traced").count(), 1);
    space.edit("sbs.yaml", "{run", "{trace: false, run").sbs(TRACED).ok().never_says("not traced");
}
