use std::path::Path;

use crate::common::{Ran, Space};

/// Debian's own Python is the one that has its packages.
fn validate(space: &Space, kind: &str, file: &Path) -> Ran {
    let script = "import json, sys, jsonschema, yaml
jsonschema.validate(yaml.safe_load(open(sys.argv[2])), json.loads(sys.argv[1]))";
    let schema = space.sbs(&format!("schema {kind}")).ok().stdout;
    space.run("/usr/bin/python3", &["-c", script, &schema, file.to_str().unwrap()])
}

#[test]
#[ignore = "needs python3-jsonschema and python3-yaml"]
fn the_examples_and_the_built_in_files_fit_their_schemas() {
    let space = Space::new();
    let root = env!("CARGO_MANIFEST_DIR");
    let found =
        space.sh(&format!("cd '{root}' && find examples config stages -name '*.yaml'")).ok();
    assert!(found.stdout.lines().count() > 15);
    for name in found.stdout.lines() {
        let kind = match name {
            _ if name.ends_with("sbs.yaml") => "project",
            _ if name.contains("stages/") => "stage",
            _ => "config",
        };
        validate(&space, kind, &Path::new(root).join(name)).ok();
    }
}

#[test]
#[ignore = "needs python3-jsonschema and python3-yaml"]
fn the_schema_and_sbs_agree_on_what_is_a_project() {
    for (text, is_good) in [
        ("", true),
        ("vars: {a: 1.10, b: [no, 010], c: }\ntargets:", true),
        ("exports: a.h\ntargets: {a: {run: x, inputs: a.h, fallbacks: y, trace: no}}", true),
        ("exports: [{from: a.h, to: b/}]\nchanges: timestamp\npools: {a: 2}", true),
        ("target: {}", false),
        ("targets: [a]", false),
        ("targets: {a: {run: x, source: a.h}}", false),
        ("targets: {a: {run: [x]}}", false),
        ("targets: {a: {run: x, inputs: {a: b}}}", false),
        ("targets: {a: {run: x, tries: 0}}", false),
        ("targets: {a: {run: x, trace: maybe}}", false),
        ("exports: [{to: b/}]", false),
    ] {
        let space = Space::project(text);
        let by_sbs = space.write("a.h", "").sbs("-n");
        assert_eq!(by_sbs.status.success(), is_good, "{text}\n{}", by_sbs.all());
        let by_schema = validate(&space, "project", &space.path("sbs.yaml"));
        assert_eq!(by_schema.status.success(), is_good, "{text}\n{}", by_schema.all());
    }
}
