use crate::common::Space;

fn built() -> Space {
    let space = Space::project(
        "exports: [a.h]
targets:
  app: {rule: exe, sources: [main.c]}
  gen: {outputs: [gen.txt], run: echo made > gen.txt}",
    );
    space.write("a.h", "").write("main.c", "int main(void) { return 0; }").sbs("").ok();
    space
}

#[test]
fn clean_and_cleanexport_each_remove_their_own_and_nothing_else() {
    let space = built();
    space.write("build/debug/bin/mine", "").sbs("clean").ok();
    assert_eq!(space.files("build/debug"), ["bin/mine", "include/a.h"]);
    assert!(!space.exists("gen.txt"));
    space.sbs("CLEANEXPORT").ok();
    assert_eq!(space.files("build/debug"), ["bin/mine"]);
    space.rebuilds("", &["a.h", "app", "gen.txt", "main.c.o"]);
}

#[test]
fn reallyclean_leaves_the_project_as_it_was() {
    let space = built();
    space.sbs("REALLYCLEAN").ok();
    assert_eq!(space.files(""), ["a.h", "main.c", "sbs.yaml"]);
    assert!(!space.exists("build"));
}

#[test]
fn cleaning_spares_other_configurations_and_edited_files_among_the_sources() {
    let space = built();
    space.sbs("-c release").ok();
    space.write("gen.txt", "edited").sbs("REALLYCLEAN").ok().says("gen.txt stays");
    assert!(space.exists("build/release/bin/app") && !space.exists("build/debug"));
    assert_eq!(space.read("gen.txt"), "edited");
}

#[test]
fn cleaning_can_be_followed_by_a_build_and_needs_no_sources() {
    let space = built();
    space.sbs("CLEAN default").ok();
    assert_eq!(space.ran(), ["app", "gen.txt", "main.c.o"]);
    space.remove("main.c");
    space.sbs("CLEAN").ok();
    assert!(!space.exists("build/debug/bin/app"));
}

#[test]
fn what_lists_the_releasable_files_and_check_the_missing_ones() {
    let space = built();
    let root = space.root().canonicalize().unwrap().display().to_string();
    let listed = space.sbs("--what").ok().stdout.replace(&root, "");
    assert_eq!(listed, "/build/debug/include/a.h\n/build/debug/bin/app\n/gen.txt\n");
    assert_eq!(space.sbs("--check").ok().all(), "");
    space.remove("gen.txt");
    assert_eq!(space.sbs("--check").exits(1).stdout, format!("MISSING: {root}/gen.txt\n"));
}
