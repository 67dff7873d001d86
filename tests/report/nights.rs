//! Over real nights of building, `sbs diff` calls a warning or a failure new or fixed only if it is.

use serde_json::Value;

use crate::common::{ENGINES, Space, TRACED, eventually};

const WARNS: &str = "int old(void) { int unused; return 0; }\n";
const CLEAN: &str = "int old(void) { return 0; }\n";

fn project() -> Space {
    let space = Space::project(
        "targets:
  app: {rule: exe, sources: [main.c, old.c], vars: {cflags: [-Wall]}}
  other: {outputs: [$(build)/other], run: touch $(outputs)}",
    );
    space.write("main.c", "int main(void) { return 0; }\n").write("old.c", WARNS);
    space
}

/// Builds, and keeps the logs as `NAME.anno`, `NAME.xml` and `NAME.log`.
fn night(space: &Space, name: &str, args: &str) {
    space.sbs(&format!("--makelog={name}.xml -f {name}.log {args}"));
    space.write(&format!("{name}.anno"), space.read("build/Makefile.anno"));
}

/// How many warnings are new, perhaps new and fixed.
fn warnings(space: &Space, old: &str, new: &str) -> [usize; 3] {
    let changes = changes(space, old, new);
    ["new_warnings", "unconfirmed_warnings", "fixed_warnings"]
        .map(|key| changes[key].as_array().unwrap().len())
}

fn changes(space: &Space, old: &str, new: &str) -> Value {
    serde_json::from_str(&space.sbs(&format!("diff -f json {old} {new}")).ok().stdout).unwrap()
}

#[test]
fn a_file_that_was_up_to_date_keeps_its_warnings_and_can_gain_or_lose_them() {
    for engine in ENGINES {
        let space = project();
        night(&space, "first", engine);
        space.write("main.c", "int main(void) { return 1; }\n");
        night(&space, "quiet", engine);
        space.write("old.c", format!("\n\n{WARNS}"));
        night(&space, "moved", engine);
        space.write("old.c", format!("{WARNS}static int more;\n"));
        night(&space, "more", engine);
        space.write("old.c", CLEAN);
        night(&space, "cured", engine);
        night(&space, "idle", engine);
        space.write("old.c", WARNS);
        night(&space, "back", engine);

        assert_eq!(warnings(&space, "first.anno", "quiet.anno"), [0, 0, 0]);
        assert_eq!(warnings(&space, "quiet.anno", "moved.anno"), [0, 0, 0]);
        assert_eq!(warnings(&space, "quiet.anno", "more.anno"), [1, 0, 0]);
        assert_eq!(warnings(&space, "quiet.anno", "cured.anno"), [0, 0, 1]);
        assert_eq!(warnings(&space, "idle.anno", "back.anno"), [1, 0, 0]);
        // These logs have only the jobs that ran.
        for ending in ["xml", "log"] {
            let [first, quiet, moved, more] =
                ["first", "quiet", "moved", "more"].map(|it| format!("{it}.{ending}"));
            assert_eq!(warnings(&space, &first, &quiet), [0, 0, 0], "{ending}");
            assert_eq!(warnings(&space, &quiet, &moved), [0, 1, 0], "{ending}");
            assert_eq!(warnings(&space, &moved, &more), [1, 0, 0], "{ending}");
        }
        space.sbs("diff quiet.xml moved.xml --fail-on any").exits(0).says("1 warning perhaps new");
    }
}

#[test]
fn a_night_on_which_the_file_did_not_compile_loses_none_of_its_warnings() {
    let space = project();
    night(&space, "good", "");
    night(space.write("old.c", format!("#include <absent.h>\n{WARNS}")), "broken", "");
    night(space.write("old.c", WARNS), "mended", "");
    assert_eq!(warnings(&space, "good.anno", "broken.anno"), [0, 0, 0]);
    assert_eq!(warnings(&space, "broken.anno", "mended.anno"), [0, 0, 0]);
}

#[test]
fn a_build_folder_that_has_no_record_of_warnings_confirms_none() {
    let space = project();
    night(&space, "first", "");
    space.remove("build/.sbs/warnings-1");
    night(&space, "quiet", "");
    night(space.write("old.c", format!("\n{WARNS}")), "moved", "");
    assert_eq!(warnings(&space, "quiet.anno", "moved.anno"), [0, 1, 0]);
}

#[test]
fn nothing_is_fixed_by_a_build_that_did_not_try_it() {
    let space = project();
    night(space.write("main.c", "broken"), "failed", "-k");
    space.sbs("REALLYCLEAN").ok();
    night(&space, "part", "-p other");
    night(space.write("sbs.yaml", "targets: ["), "unread", "");
    for new in ["part.anno", "unread.anno", "unread.xml", "unread.log"] {
        space.sbs(&format!("diff failed.anno {new}")).ok().never_says("fixed");
    }
    space.sbs("diff failed.anno unread.anno --fail-on failures").exits(1).says("new build failed");
}

#[test]
fn a_quiet_night_of_make_fixes_no_warning() {
    let space = Space::new();
    space.write(
        "Makefile",
        "all: old.o\n\t@echo done\nold.o: old.c\n\tcc -Wall -c old.c\n.PHONY: all\n",
    );
    space.write("old.c", WARNS).sbs("make --makelog=first.xml").ok();
    space.sbs("make --makelog=quiet.xml").ok();
    space.sh("touch -d 2001-01-01 old.o").ok();
    space.sbs("make --makelog=again.xml").ok();
    assert_eq!(warnings(&space, "first.xml", "quiet.xml"), [0, 0, 0]);
    assert_eq!(warnings(&space, "quiet.xml", "again.xml"), [0, 1, 0]);
}

#[test]
fn another_checkout_with_another_kit_has_the_same_warnings() {
    let space = Space::new();
    for (checkout, kit, gap) in [("monday", "kits/one", ""), ("ci/tuesday", "sdk", "\n\n")] {
        let [common, include] = [format!("{checkout}/common"), format!("{kit}/epoc32/include")];
        space.write(&format!("{common}/shared.h"), format!("{gap}static int in_checkout;\n"));
        space.write(&format!("{include}/e32.h"), "static int in_kit;\n");
        let flags = [common, include].map(|folder| format!("-I{}", space.path(&folder).display()));
        let yaml = format!(
            "targets: {{app: {{rule: exe, sources: [a.c], vars: {{cflags: [-Wall, {}]}}}}}}",
            flags.join(", ")
        );
        space.write(&format!("{checkout}/group/sbs.yaml"), yaml);
        let source = "#include <shared.h>\n#include <e32.h>\nint main(void) { return 0; }\n";
        space.write(&format!("{checkout}/group/a.c"), source);
        space
            .as_typed(&format!("cd {checkout}/group && sbs"))
            .ok()
            .says("in_kit")
            .says("in_checkout");
    }
    let [old, new] = ["monday", "ci/tuesday"].map(|it| format!("{it}/group/build/Makefile.anno"));
    assert_eq!(warnings(&space, &old, &new), [0, 0, 0]);
}

#[test]
fn a_warning_that_a_build_between_two_nights_first_printed_is_new() {
    let space = project();
    night(&space, "first", "");
    space.write("old.c", format!("{WARNS}static int more;\n")).sbs("").ok();
    night(&space, "idle", "");
    assert_eq!(warnings(&space, "first.anno", "idle.anno"), [1, 0, 0]);
}

#[test]
fn a_night_whose_output_nobody_read_vouches_for_no_warning() {
    let space = project();
    night(&space, "raw", "--raw-output");
    space.write("old.c", format!("\n{WARNS}"));
    night(&space, "read", "");
    assert_eq!(warnings(&space, "raw.anno", "read.anno"), [0, 1, 0]);
    assert_eq!(warnings(&space, "read.anno", "raw.anno"), [0, 0, 0]);
}

#[test]
fn a_warning_in_a_library_that_has_moved_outside_the_checkout_is_not_new() {
    let (space, outside) = (project(), Space::new());
    space.write("old.c", "#include <sdk.h>\n");
    for version in ["one", "two"] {
        outside.write(&format!("{version}/sdk.h"), WARNS);
        let flags = format!("cflags: [-Wall, '-I{}']", outside.path(version).display());
        space.write(
            "sbs.yaml",
            format!("targets: {{o: {{rule: objects, sources: [old.c], vars: {{{flags}}}}}}}"),
        );
        night(&space, version, "");
    }
    assert_eq!(warnings(&space, "one.anno", "two.anno"), [0, 0, 0]);
}

#[test]
fn what_another_configuration_printed_long_ago_neither_hides_a_warning_nor_makes_one_new() {
    let space = project();
    night(&space, "release", "-c release");
    night(&space, "first", "");
    space.write("old.c", format!("\n{WARNS}"));
    night(&space, "moved", "");
    assert_eq!(warnings(&space, "first.anno", "moved.anno"), [0, 0, 0]);
    space.write("old.c", CLEAN);
    night(&space, "fixed", "");
    assert_eq!(warnings(&space, "moved.anno", "fixed.anno"), [0, 0, 1]);
    space.write("old.c", WARNS);
    night(&space, "back", "");
    assert_eq!(warnings(&space, "fixed.anno", "back.anno"), [1, 0, 0]);
}

#[test]
fn a_whole_build_of_one_configuration_does_not_vouch_for_another() {
    let space = project();
    night(&space, "raw", "--raw-output");
    night(&space, "release", "-c release");
    night(&space, "idle", "");
    space.write("old.c", format!("\n{WARNS}"));
    night(&space, "moved", "");
    assert_eq!(warnings(&space, "idle.anno", "moved.anno"), [0, 1, 0]);
}

#[test]
fn a_warning_is_placed_by_the_folder_that_its_job_ran_in() {
    let space = Space::project("vars: {cflags: [-Wall]}\ncomponents: [a, b]");
    for name in ["a", "b"] {
        let targets = format!("targets: {{{name}: {{rule: objects, sources: [old.c]}}}}");
        space.write(&format!("{name}/sbs.yaml"), format!("name: lib_{name}\n{targets}"));
    }
    space.write("a/old.c", WARNS).write("b/old.c", CLEAN);
    night(&space, "first", "");
    space.write("b/old.c", WARNS);
    night(&space, "second", "");
    let changes = changes(&space, "first.anno", "second.anno");
    assert_eq!(changes["new_warnings"][0]["file"], "b/old.c", "{changes}");
}

#[test]
fn a_sub_makes_warning_outlasts_its_intermediate_file_and_a_move_of_the_checkout() {
    let space = Space::new();
    space.write("p/sbs.yaml", "targets: {m: {rule: make, sources: [m]}}").write("p/m/old.c", WARNS);
    let rules = "all: old.a\n%.a: %.o\n\tcp $< $@\n%.o: %.c\n\tcc -Wall -c $(CURDIR)/$<\n";
    space.write("p/m/Makefile", rules).sbs("-b p").ok();
    space.as_typed("mv p q && sbs -b q && cp q/build/Makefile.anno idle.anno").ok();
    space.as_typed("rm q/m/old.a && sbs -b q").ok().says("unused");
    assert_eq!(warnings(&space, "idle.anno", "q/build/Makefile.anno"), [0, 0, 0]);
}

#[test]
fn a_warning_that_a_killed_traced_night_first_printed_is_new() {
    let space = Space::project(
        "targets:
          slow: {inputs: [delay], outputs: [build/slow], run: 'sleep `cat delay`; touch build/slow'}
          app: {rule: objects, sources: [old.c], vars: {cflags: [-Wall]}}",
    );
    let args = format!("-j2 {TRACED}");
    night(space.write("delay", "0").write("old.c", CLEAN), "first", &args);
    let killed = space.write("delay", "60").write("old.c", WARNS).start(&args, "log");
    eventually("the warning to be noted", || {
        space.read("build/.sbs/warnings-1").contains("unused")
    });
    killed.signal(rustix::process::Signal::KILL);
    killed.wait();
    night(space.write("delay", "0.0"), "third", &args);
    assert_eq!(warnings(&space, "first.anno", "third.anno"), [1, 0, 0]);
}
