//! Folders with Makefiles of their own, as targets.

use crate::ENGINES;
use crate::common::Space;

fn with_old_library() -> Space {
    let space = Space::project(
        "targets:
  app: {rule: exe, sources: [main.c], needs: [old], vars: {includes: [old]}}
  old: {rule: make, sources: [old], stage: export, outputs: [old/libold.a], vars: {goals: all}}
",
    );
    space.write("main.c", "#include <made.h>\nint main(void) { return old(); }");
    space.write("old/old.c", "int old(void) { return 5; }");
    // The object comes from one of make's built-in rules.
    let rules = "no:\n\tfalse\nall: libold.a made.h\nlibold.a: old.o\n\tar rcs $@ $^\nmade.h:\n\techo 'int old(void);' > $@\n";
    space.write("old/Makefile", rules);
    space
}

#[test]
fn the_makefile_decides_what_is_stale_and_its_library_is_linked() {
    for engine in ENGINES {
        let space = with_old_library();
        space.sbs(engine).ok();
        space.sh("build/debug/bin/app").exits(5);
        space.sh("touch built").ok();
        space.sbs(engine).ok();
        assert_eq!(space.sh("find old build/debug/bin -type f -newer built").ok().stdout, "");
        space.sh("sleep 0.02").ok();
        space.edit("old/old.c", "5", "6").sbs(engine).ok();
        space.sh("build/debug/bin/app").exits(6);
        space.write("old/old.c", "broken").sbs(engine).exits(1).says("old.c");
        space.sbs("CLEANEXPORT").ok();
        assert!(!space.exists("old/libold.a"));
    }
}

#[test]
fn a_bare_make_runs_it_too() {
    let space = with_old_library();
    space.sbs("-n -m base.mk").ok();
    space.sh("make -j2 -f base.mk").ok().never_says("jobserver");
    space.sh("build/debug/bin/app").exits(5);
}

#[test]
fn its_jobs_are_nested_in_the_build_tree() {
    for engine in ENGINES {
        let space = with_old_library();
        space.sbs(engine).ok();
        let text = space.read("build/Makefile.anno");
        let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
        let tree = roxmltree::Document::parse_with_options(&text, options).unwrap();
        let job = tree
            .descendants()
            .find(|it| it.attribute("name").is_some_and(|it| it.ends_with("old.o")));
        let make = job.unwrap_or_else(|| panic!("{engine}: {text}")).parent().unwrap();
        let starter = make.prev_sibling_element().unwrap();
        assert_eq!(starter.attribute("name"), Some("old/libold.a"), "{engine}: {text}");
    }
}

#[test]
fn its_recipes_are_stopped_with_the_build_and_are_not_failures() {
    let space = Space::project(
        "targets:
  slow: {rule: make, sources: [m]}
  bad: {run: 'until test -e m/started; do sleep 0.05; done; false'}
",
    );
    space.write("m/Makefile", "nap:\n\ttouch started; sleep 100\n");
    space.sbs("-j2 --fail-fast").exits(1).says("nap: stopped").never_says("nap: build failed");
}

#[test]
fn two_configurations_share_one_run() {
    let space = Space::project("targets:\n  m: {rule: make, sources: [m]}\n");
    space.write("m/Makefile", "all:\n\techo once >> log\n").sbs("-c all_variants").ok();
    assert_eq!(space.read("m/log"), "once\n");
}

#[test]
fn two_makefiles_share_one_budget() {
    for engine in ENGINES {
        let space = Space::project("targets:\n  both: {rule: make, sources: [a, b]}\n");
        // The first three to start wait for each other, so the budget is used as well as kept.
        let recipe = "echo + >> ../log; for i in `seq 300`; do test `grep -c + ../log` -ge 3 && break; sleep 0.1; done; echo - >> ../log";
        for folder in ["a", "b"] {
            space.write(
                &format!("{folder}/Makefile"),
                format!("all: 1 2 3 4\n1 2 3 4:\n\t@{recipe}\n"),
            );
        }
        space.sbs(&format!("{engine} -j3")).ok();
        let log = space.read("log");
        let running = log.lines().scan(0, |running, line| {
            *running += if line == "+" { 1 } else { -1 };
            Some(*running)
        });
        assert_eq!((running.max(), log.lines().count()), (Some(3), 16), "{engine}");
    }
}
