//! Under `make -n`, `-q` or `-t`, `sbs` builds nothing, and leaves the last build's tree.

use crate::common::{Ran, SBS, Space};

fn project() -> Space {
    let space = Space::project("targets: {t: {inputs: [in], outputs: [out], run: cp in out}}");
    space.write("in", "1").write("Makefile", format!(".PHONY: all\nall:\n\t+@{SBS} $(GOAL)\n"));
    space
}

#[test]
fn nothing_is_built_or_cleaned() {
    let space = project();
    space.run("make", &["-n"]).ok().says("nothing is built");
    assert!(!space.exists("out"));
    space.run("make", &[]).ok();
    let tree = space.read("build/Makefile.anno");
    space.write("in", "2").run("make", &["-n", "GOAL=CLEAN"]).ok();
    space.run("make", &["-t"]).ok();
    assert_eq!((space.read("out").as_str(), space.read("build/Makefile.anno")), ("1", tree));
}

#[test]
fn the_question_is_answered_by_the_exit_status() {
    let space = project();
    space.run("make", &["-q"]).exits(1);
    space.sbs("").ok();
    space.run("make", &["-q"]).ok();
}

#[test]
fn flags_left_in_the_environment_are_no_make() {
    let space = project();
    Ran::of(space.sbs_command("").env("MAKEFLAGS", "n")).ok();
    assert!(space.exists("out"));
}
