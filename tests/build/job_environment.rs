//! What `--mo` puts in the jobs' environment decides which programs and files they use,
//! and so which ones `sbs` must follow.

use crate::common::{ENGINES, Space};
use crate::rebuilds::{app, archive, printing, prints};

const OWN_PATH: &str = "'--mo=PATH:=$(CURDIR)/tools:$(PATH)'";

#[test]
fn a_program_is_looked_for_on_the_jobs_path() {
    for engine in ENGINES {
        let space = app("");
        space.write("main.c", printing("", "N"));
        for number in [1, 2] {
            space.script("tools/cc", &format!("exec gcc -DN={number} \"$@\""));
            space.sbs(&format!("{engine} {OWN_PATH}")).ok();
            prints(&space, number);
        }
    }
}

#[test]
fn a_relative_folder_on_the_path_counts_from_each_jobs_own() {
    let target = "targets: {t: {outputs: [out], run: my-gen > out}}";
    let space = Space::project(&format!("components: [sub]\n{target}"));
    space.write("sub/sbs.yaml", target.replace("{t:", "{u:")).script("bin/my-gen", "echo top");
    for text in ["1", "2"] {
        space.script("sub/bin/my-gen", &format!("printf {text}"));
        space.sbs("'--mo=PATH:=bin:$(PATH)'").ok();
        assert_eq!(space.read("sub/out"), text);
    }
}

#[test]
fn the_linker_that_is_asked_is_the_one_on_the_jobs_path() {
    let space = app("");
    space.write("main.c", printing("", "1")).script(
        "tools/ld",
        r#"case "$*" in *--dependency-file*) exit 1 ;; esac; PATH=${PATH#*:} exec ld "$@""#,
    );
    // The pause lets the first plan be kept, which the second build must not reuse.
    space.sh("sleep 0.05").ok();
    for (options, has_report) in [("", true), (OWN_PATH, false), ("", true)] {
        space.sbs(options).ok();
        assert_eq!(space.read("build/Makefile.default").contains("--dependency-file"), has_report);
    }
}

#[test]
fn a_tools_library_is_looked_for_on_the_jobs_library_path() {
    let space = Space::project("targets: {t: {outputs: [out], run: ./gen > out}}");
    space.write("gen.c", printing("int value(void);", "value()"));
    for number in [1, 2] {
        space.write("lib/v.c", format!("int value(void) {{ return {number}; }}"));
        space.sh("cc -shared -fPIC lib/v.c -o lib/libv.so").ok();
        space.sh("test -e gen || cc gen.c -Llib -lv -o gen").ok();
        space.sbs("--mo=LD_LIBRARY_PATH=lib").ok();
        assert_eq!(space.read("out"), number.to_string());
    }
}

#[test]
fn a_library_that_appears_earlier_on_the_jobs_path_is_linked() {
    let space = app("ldlibs: [-lv]");
    space.write("main.c", printing("int value(void);", "value()")).write("first/empty", "");
    for (number, folder) in [(1, "second"), (2, "first")] {
        archive(&space, &format!("{folder}/libv.a"), number);
        space.sbs("--mo=LIBRARY_PATH=first:second").ok();
        prints(&space, number);
    }
}

#[test]
fn the_shell_and_its_options_are_chosen_as_for_make() {
    for engine in ENGINES {
        let space =
            Space::project("targets: {t: {outputs: [out], run: 'false; echo {1,2} > out'}}");
        space.sbs(&format!("{engine} --mo=SHELL=bash")).ok();
        assert_eq!(space.read("out"), "1 2\n");
        space.sbs(&format!("{engine} --mo=SHELL=bash --mo=.SHELLFLAGS=-ec")).exits(1);
        space.sbs(&format!("{engine} --mo=SHELL=/no/such/shell")).exits(1).says("/no/such/shell");
    }
}

#[test]
fn a_chosen_shell_is_an_input_and_runs_plain_and_long_commands_and_recipes() {
    let long = "x".repeat(150 << 10);
    let space = Space::project("components: [sub]");
    space.write(
        "sub/sbs.yaml",
        format!("targets: {{a: {{outputs: [a], run: touch a}}, b: {{outputs: [b], run: 'touch b #{long}'}}}}"),
    );
    for round in ["1", "2"] {
        space.script("my-shell", &format!("printf {round} >> used; exec sh \"$@\""));
        space.sbs("--mo=SHELL=./my-shell").ok();
    }
    assert_eq!(space.read("sub/used"), "1122");
    space
        .edit("sub/sbs.yaml", &long, "")
        .sbs("--mo=-B --mo=SHELL=./my-shell --generate-recipe=all.sh")
        .ok();
    space.sh("sh all.sh").ok();
    assert_eq!(space.read("sub/used"), "112222");
}
