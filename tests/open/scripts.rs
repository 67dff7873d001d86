//! Programs that change the project.

use crate::common::Space;

fn scripted(script: &str) -> Space {
    let space = Space::project(
        "script: ./tune
exports: [in]
targets:
  note: {outputs: [$(build)/note], run: echo plain > $(outputs)}
",
    );
    space.write("in", "").script("tune", script);
    space
}

#[test]
#[ignore = "needs python3"]
fn the_example_turns_optimisation_off_for_one_file() {
    let space = Space::example("scripted");
    space
        .edit("tune.py", "x86_64\"", &format!("{}\"", std::env::consts::ARCH))
        .sbs("-c release")
        .ok();
    space
        .sh("build/release/bin/solver")
        .ok()
        .says("main.c is optimised\nfragile.c is not optimised");
}

#[test]
fn a_script_sees_each_configuration_and_is_asked_again_in_every_build() {
    let space = scripted(r#"sed "/\"name\":\"release\"/s/plain/`cat word`/""#);
    space.write("word", "first").sbs("-c all_variants").ok();
    assert_eq!(
        space.read("build/debug/note") + &space.read("build/release/note"),
        "plain\nfirst\n"
    );
    assert!(space.exists("build/release/include/in"));
    space.write("word", r"\\ud83d\\ude00").sbs("-c all_variants").ok();
    assert_eq!(space.read("build/release/note"), "\u{1f600}\n");
}

#[test]
fn a_script_can_replace_the_targets() {
    let project = r#"{"components": [{"name": "x"}], "targets": [{"name": "new", "run": "touch new", "tries": 2}]}"#;
    let space = scripted(&format!("echo '{project}'"));
    space.sbs("").ok();
    assert!(space.exists("new") && !space.exists("build/debug/note"));
}

#[test]
fn the_faults_of_a_script_are_its_own_and_nothing_runs() {
    for (script, cause) in [
        ("echo oops >&2; exit 3", "oops"),
        ("cat; exit 3", "script `./tune` failed (exit status: 3)"),
        ("echo hello; cat", "did not print JSON; it printed `hello`"),
        ("true", "it printed nothing"),
        ("echo '[]'", "no list of `components`"),
        (r#"sed 's/"run":"echo/"rnu":"echo/'"#, "did you mean `run`"),
        (r#"sed 's/"rule":null/"rule":"exee"/'"#, "did you mean `exe`"),
        (r#"sed 's/"component":"[^"]*"/"component":"nowhere"/'"#, "nowhere"),
    ] {
        let space = scripted(script);
        space.sbs("").exits(1).says(cause).says("./tune");
        assert!(!space.exists("build/debug"));
    }
}

#[test]
fn variables_for_one_file_reach_only_its_job() {
    let space = Space::project(
        "targets:
  say:
    each: [a.in, sub/b.in, sub/c.in]
    outputs: [$(stem).out]
    run: echo $(word) > $(outputs)
    vars: {word: usual}
    file_vars: {b.in: {word: odd}, sub/*: {word+: deep}}
",
    );
    space.write("a.in", "").write("sub/b.in", "").write("sub/c.in", "").sbs("").ok();
    assert_eq!(space.sh("cat *.out").stdout, "usual\nodd deep\nusual deep\n");
}
