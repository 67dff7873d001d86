//! Resources: their text, their errors, and the order that their includes put them in.

use crate::common::Space;

const SHOW: &str = r#"#include <stdio.h>
#include "a_resource.h"
int main(void) {
    for (int id = 0; id < A_RESOURCE_COUNT; id++) printf("[%s]", a_resources[id]);
}
"#;

/// The resources `a`, `b` and `c`, and a program that prints the first.
fn space(a: impl AsRef<[u8]>, b: &str, c: &str) -> Space {
    let space = Space::project(
        "targets:
  a: {rule: resource, sources: [a.txt]}
  b: {rule: resource, sources: [b.txt]}
  c: {rule: resource, sources: [c.txt]}
  show: {rule: exe, sources: [show.c], needs: [a]}
",
    );
    space.write("show.c", SHOW).write("a.txt", a).write("b.txt", b).write("c.txt", c);
    space
}

#[track_caller]
fn shown(space: &Space, options: &str) -> String {
    space.sbs(options).ok();
    space.sh("build/*/bin/show").ok().stdout
}

#[test]
fn lines_become_entries_with_the_macros_of_the_configuration() {
    let text = "\u{feff}title = \"a\\t\" 7 \"\\u00e9//\"\r\n\r\n// none\r\nlinux café, don't\r\n\
        #ifdef NDEBUG\r\nmode = fast = good\r\n#endif\r\nempty =\r\n\"said\" she??!\r\n";
    let space = space(text, "", "");
    assert_eq!(
        shown(&space, "-c release"),
        "[a\t7é//][linux café, don't][fast = good][][\"said\" she??!]"
    );
    assert!(space.read("build/release/include/a_resource.h").contains("#define A_MODE 2\n"));
}

#[test]
fn errors_name_the_file_and_line_as_written() {
    let space = space("#include \"more.rh\"\n\nName = 2\n", "", "");
    space.write("more.rh", "// first\nname = 1\n");
    space.sbs("").exits(1).says("both define A_NAME").says("a.txt:3").says("more.rh:2");
    for (text, cause) in [
        (&b"\nx = \"open\n"[..], "no closing quote"),
        (b"\nx = \"C:\\games\"\n", r"`\g` is not an escape"),
        (b"\nx = \"caf\xe9\"\n", "save the file as UTF-8"),
        (b"\n#include \"absent.h\"\n", "absent.h"),
    ] {
        space.write("a.txt", text).sbs("").exits(1).says("a.txt:2").says(cause);
    }
    space.write("a.txt", b"x\0=\x001\0").sbs("").exits(1).says("a.txt:1").says("UTF-16");
}

#[test]
fn an_include_that_a_missing_header_hides_is_still_ordered() {
    let a = "#include <b_resource.h>\n#ifndef B_ON\n#error\n#else\n#include \"c_resource.h\"\n#endif\nC_TWO\n";
    for options in ["-j1", "-j8", "-e make -j1", "-e make -j8"] {
        assert_eq!(shown(&space(a, "on = 1\n", "one = 1\ntwo = 2\n"), options), "[1]", "{options}");
    }
}

#[test]
fn an_include_that_never_counts_makes_no_cycle() {
    let b = "#if 0\n#include \"a_resource.h\"\n#endif\nx = 1\n";
    for options in ["-j8", "-e make"] {
        assert_eq!(shown(&space("#include \"b_resource.h\"\nB_X\n", b, ""), options), "[0]");
    }
}

#[test]
fn resources_that_include_each_other_fail_with_the_cycle() {
    let space = space("#include \"b_resource.h\"\n", "#include \"a_resource.h\"\n", "");
    space.sbs("").exits(1).says("cycle: b -> a -> b\n");
}

#[test]
fn a_change_reaches_the_includers_and_an_include_can_be_turned_round() {
    for engine in ["-e wmake", "-e make"] {
        let space = space("#include \"mine.h\"\nB_X\n", "x = 1\n", "");
        space.write("mine.h", "#include \"b_resource.h\"\n");
        assert_eq!(shown(&space, engine), "[0]");
        space.write("b.txt", "w = 1\nx = 1\n");
        assert_eq!(shown(&space, engine), "[1]");
        space.write("mine.h", "").write("b.txt", "#include \"a_resource.h\"\nA_RESOURCE_COUNT\n");
        assert_eq!(shown(&space, engine), "[B_X]");
    }
}
