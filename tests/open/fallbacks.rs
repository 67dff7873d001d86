//! Other ways to a target, and the files that commands leave behind.

use crate::ENGINES;
use crate::common::Space;

#[test]
fn only_the_file_that_the_first_compiler_fails_on_goes_to_the_second() {
    for engine in ENGINES {
        let space = Space::project(
            "targets:
  app:
    rule: exe
    sources: [main.c, hard.c]
    vars: {cc: ./fussy}
    fallbacks: [{vars: {cc: no-such-cc}}, {vars: {cc: cc}}]
",
        );
        space.script("fussy", r#"case "$*" in *"-c hard.c"*) exit 4;; esac; exec cc "$@""#);
        space.write("main.c", "int hard(void); int main(void) { return hard(); }");
        space.write("hard.c", "int hard(void) { return 7; }");
        let made = "sbs: made by fallback 2 (cc: cc)";
        let ran = space.sbs(engine).ok().never_says("made by fallback 1");
        assert_eq!(ran.all().matches(made).count(), 1, "{}", ran.all());
        assert!(space.read("build/Makefile.anno").contains(made));
        space.sh("build/debug/bin/app").exits(7);
        space.sbs(engine).ok().never_says(made);
    }
}

#[test]
fn a_fallback_starts_from_nothing_and_the_last_failure_fails_the_build() {
    let space = Space::project(
        "targets:
  a:
    outputs: [out]
    run: 'echo half > out; cd /; exit 3 # gives up'
    fallbacks: [echo whole >> out]
",
    );
    space.sbs("").ok();
    assert_eq!(space.read("out"), "whole\n");
    space.edit("sbs.yaml", "echo whole >> out", "exit 5").sbs("").exits(1).says("exit code 5");
}

#[test]
fn clean_removes_side_effects_and_a_source_cannot_be_one() {
    let space = Space::project(
        "targets:
  a:
    inputs: [in]
    outputs: [out]
    side_effects: [a.log, never, $(build)/notes]
    run: mkdir -p $(build)/notes && touch out a.log $(build)/notes/1 other
",
    );
    space.write("in", "").sbs("").ok();
    space.sbs("--explain").ok().never_says("because");
    space.sbs("CLEAN").ok();
    assert_eq!(
        ["out", "a.log", "build/debug/notes", "other"].map(|it| space.exists(it)),
        [false, false, false, true]
    );
    space.edit("sbs.yaml", "never", "in").sbs("CLEAN").exits(1).says("in cannot be a side effect");
    assert!(space.exists("in"));
}
