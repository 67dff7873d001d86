//! `sbs graph`, in each format.

use serde_json::Value;

use crate::common::Space;
use crate::products;

fn json(space: &Space, args: &str) -> Value {
    serde_json::from_str(&space.sbs(args).ok().stdout).unwrap()
}

#[test]
fn the_xml_builds_the_same_files_with_no_other_project_file() {
    let space = Space::example("phone");
    space.sbs("-c all_variants").ok();
    let built = products(&space);
    space.write("build.xml", space.sbs("graph -c all_variants --format xml").ok().stdout);
    space.sh("rm -r build config `find . -name sbs.yaml`").ok();
    space.sbs("-j8").ok();
    assert_eq!(products(&space), built);
    space.sh("rm -r build").ok();
    space.sbs("-p display").ok();
    assert!(space.exists("build/pocket/lib/libdisplay.a") && !space.exists("build/pocket/bin"));
}

#[test]
fn odd_names_and_commands_survive_the_xml() {
    let space = Space::project(
        r#"targets:
  first: {run: echo 1 > trail}
  default:
    needs: [first]
    inputs: ["a <&'$b> é"]
    outputs: [default]
    run: "cat trail $(inputs) > default\nprintf '%s\\n' \"$$(echo ']]>\e')\" >> default"
  last: {run: touch last}
"#,
    );
    space
        .write("a <&'$b> é", "2\n")
        .write("build.xml", space.sbs("graph --format xml").ok().stdout);
    space.sbs("-b build.xml -j8").ok();
    assert_eq!(space.read("default"), "1\n2\n]]>\x1b\n");
    assert!(space.exists("last"));
}

#[test]
fn json_and_dot_hold_the_jobs_and_their_edges_and_nothing_is_built() {
    let space = Space::example("phone");
    let graph = json(&space, "graph -p display");
    let jobs = graph["jobs"].as_array().unwrap();
    let archive = jobs.iter().find(|job| job["name"] == "build/pocket/lib/libdisplay.a").unwrap();
    let object = archive["needs"][0].as_str().unwrap();
    assert!(object.ends_with("display.c.o") && archive["stage"] == "default", "{archive}");
    assert!(!jobs.iter().any(|job| job["target"] == "phone"));
    space
        .sbs("graph --format dot")
        .ok()
        .says(&format!("\"{object}\" -> \"build/pocket/lib/libdisplay.a\";"));
    assert!(!space.exists("build"));
}

#[test]
fn each_compile_command_runs_as_it_is_given() {
    let space = Space::project(
        r#"targets:
  app: {rule: exe, sources: ["a b.c", c.cpp], vars: {defines: ['S="x y"']}, fallbacks: [{vars: {cc: clang}}]}
  copy: {inputs: ["a b.c"], outputs: [copy], run: wc -c $(inputs) > copy}
"#,
    );
    space.write("a b.c", "char s[] = S; int main(void) {}").write("c.cpp", "").sbs("").ok();
    let entries = json(&space, "graph --format compile-commands");
    assert_eq!(entries.as_array().unwrap().len(), 2, "{entries:#}");
    for entry in entries.as_array().unwrap() {
        let text = |key: &str| entry[key].as_str().unwrap();
        let words: Vec<_> =
            entry["arguments"].as_array().unwrap().iter().flat_map(Value::as_str).collect();
        space.remove(text("output"));
        assert!(
            space
                .command(words[0], &words[1..])
                .current_dir(text("directory"))
                .status()
                .unwrap()
                .success()
        );
        assert!(space.exists(text("output")) && space.exists(text("file")));
    }
}
