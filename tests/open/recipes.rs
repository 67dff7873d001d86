//! `--generate-recipe` and `sbs replay`.

use crate::common::Space;
use crate::products;

#[test]
fn a_recipe_builds_the_same_files_with_no_project_file() {
    let space = Space::example("phone");
    space.sbs("--generate-recipe").ok();
    space.sbs("--generate-recipe=out/build.sh").ok();
    assert!(!space.exists("build/pocket"));
    space.sbs("").ok();
    let built = products(&space);
    space.sh("rm -r build `find . -name sbs.yaml`").ok();
    space.sbs("replay recipe.xml").ok();
    assert_eq!(products(&space), built);
    space.sh("rm -r build && cd app && sh ../out/build.sh").ok();
    assert_eq!(products(&space), built);
}

const CHAIN: &str = r#"targets:
  b: {inputs: ["it's a"], outputs: [b], run: "cat $(inputs) >> b # <&>\nprintf '\e' >> b"}
  a: {inputs: [in], outputs: ["it's a"], run: grep . in > $(outputs)}
  other: {outputs: [other], run: touch other}
"#;

#[test]
fn a_recipe_holds_only_what_is_stale_now() {
    let space = Space::project(CHAIN);
    space.write("in", "1\n").sbs("").ok();
    space.sbs("--generate-recipe").ok();
    assert!(!space.read("recipe.xml").contains("<step"));
    space.write("in", "2\n").sbs("--generate-recipe").ok();
    assert_eq!(space.read("b"), "1\n\x1b");
    assert_eq!(space.sbs("replay").ok().stdout, "default: it's a\ndefault: b\n");
    assert_eq!(space.read("b"), "2\n\x1b");
}

#[test]
fn a_recipe_keeps_the_variables_that_the_engine_was_given() {
    let space = Space::project("targets: {a: {run: printenv WHERE}}");
    space.sbs("--generate-recipe '--mo=WHERE=in #STAGE#'").ok();
    space.sbs("replay").ok().says("in default\n");
}

#[test]
fn a_replay_stops_at_the_first_failure() {
    let space = Space::project(CHAIN);
    space.write("in", "");
    for name in ["r.xml", "r.sh"] {
        space.sbs(&format!("--generate-recipe={name}")).ok();
        space.sbs(&format!("replay {name}")).exits(1).says("failed").says(name);
        assert!(!space.exists("b"));
    }
}

#[test]
fn a_bad_recipe_runs_nothing() {
    let space = Space::new();
    let good = r#"<step name="a"><run dir=".">touch ran</run></step>"#;
    for (version, rest, cause) in [
        (2, "</recipe>", "version 2"),
        (1, "<step name=\"b\"/></recipe>", "no command"),
        (1, "<stop/></recipe>", "did you mean `step`"),
        (1, "", "not well-formed"),
    ] {
        space.write("recipe.xml", format!("<recipe version=\"{version}\" root=\".\">{good}{rest}"));
        space.sbs("replay").exits(1).says("recipe.xml:1").says(cause);
    }
    assert!(!space.exists("ran"));
}

#[test]
fn a_recipe_never_takes_the_place_of_a_file_of_the_project() {
    let space = Space::project(CHAIN);
    space.write("in", "1\n");
    for name in ["sbs.yaml", "in"] {
        space.sbs(&format!("--generate-recipe={name}")).exits(2).says("part of the project");
    }
    assert_eq!(space.read("in"), "1\n");
}
