use crate::common::Space;

/// The project is refused with these words, and nothing is left behind.
#[track_caller]
fn refused(yaml: &str, words: &[&str]) {
    let space = Space::project(&format!("{yaml}\n"));
    space.write("a.c", "").write("x/a.c", "");
    words.iter().fold(space.sbs("").exits(1), |ran, word| ran.says(word));
    assert!(!space.exists("build"));
}

#[test]
fn an_unknown_name_gets_its_line_and_the_nearest_one() {
    refused(
        "targets:\n  t:\n    rule: exe\n    sorces: [a.c]",
        &["sbs.yaml:4", "`sorces`", "`sources`"],
    );
    refused("targets:\n  t:\n    rule: exee", &["sbs.yaml:3", "unknown rule `exee`", "`exe`"]);
    refused("targets:\n  t:\n    run: echo $(biuld)", &["sbs.yaml:3", "`biuld`", "`build`"]);
    refused(
        "targets:\n  util: {run: x}\n  t: {needs: [utl], run: x}",
        &["sbs.yaml:3", "`utl`", "`util`"],
    );
    refused("targets:\n  t: {stage: exprot, run: x}", &["sbs.yaml:2", "`export`"]);
    refused("pools: {link: 2}\ntargets:\n  t: {pool: lnik, run: x}", &["sbs.yaml:3", "`link`"]);
    refused("targets:\n  t: {run: echo $(date +%s)}", &["$$(date +%s)"]);
}

#[test]
fn an_unknown_name_on_the_command_line_is_bad_usage() {
    let space = Space::project("targets: {phone: {run: 'true'}}");
    for (args, near) in [
        ("-c relase", "`release`"),
        ("-c release.lot", "`lto`"),
        ("-e wmak", "`wmake`"),
        ("-p phoen", "`phone`"),
        ("clena", "`CLEAN`"),
        ("phone", "-p phone"),
        ("--mo=--anofile=x", "`--annofile`"),
        ("--mo=--history=mrege", "`merge`"),
        ("--query=alaises", "`aliases`"),
        ("-j0", "'0'"),
    ] {
        space.sbs(args).exits(2).says(near);
        assert_eq!(space.files(""), ["sbs.yaml"]);
    }
}

#[test]
fn a_cycle_prints_its_path() {
    refused(
        "targets: {a: {needs: b, run: x}, b: {needs: c, run: x}, c: {needs: a, run: x}}",
        &["a -> b -> c -> a"],
    );
    refused(
        "targets: {a: {inputs: q, outputs: p, run: x}, b: {inputs: p, outputs: q, run: x}}",
        &["p -> q -> p"],
    );
    refused("vars: {a: $(b), b: $(a)}\ntargets: {t: {run: $(a)}}", &["a -> b -> a"]);
    refused("components: [.]", &["cycle"]);
}

#[test]
fn a_disagreement_names_both_sides() {
    refused(
        "targets:\n  app: {rule: exe, sources: [b.c]}",
        &["sbs.yaml:2", "`app`", "b.c", "`a.c`"],
    );
    refused(
        "targets:\n  a: {outputs: o, run: x}\n  b: {outputs: ./o, run: x}",
        &["sbs.yaml:2", "sbs.yaml:3", "`a`", "`b`"],
    );
    refused("exports: [a.c, x/a.c]", &["from a.c", "from x/a.c", "include/a.c"]);
    refused(
        "targets:\n  a: {stage: export, needs: b, run: x}\n  b: {outputs: o, run: x}",
        &["`a` in stage export", "stage default", "`b`"],
    );
}

#[test]
fn yaml_that_does_not_say_what_was_meant_is_explained() {
    refused(
        "targets:\n  t: {rule: exe, sources: [*.c]}",
        &["sbs.yaml:2", "quote the pattern: '*.c'"],
    );
    refused("targets:\n\tt: {run: x}", &["sbs.yaml:2", "tab"]);
    refused("targets:\n  t: {run: x}\n  t: {run: y}", &["sbs.yaml:3", "duplicate key `t`"]);
    refused("targets: [a]", &["expected a mapping"]);
    refused("targets: {t: {run: x, tries: many}}", &["a whole number"]);
    refused("targets: {t: {sources: a.c}}", &["neither `rule` nor `run`"]);
    refused(
        "targets: {t: {rule: exe, sources: sbs.yaml}}",
        &["does not know what to do with sbs.yaml"],
    );
}

#[test]
fn a_file_name_that_make_cannot_spell_is_refused_by_name() {
    for name in ["a[1].txt", "a\\b.txt", "a\nb.txt", "a?.txt"] {
        let space = Space::project("exports: ['*.txt']");
        space.write(name, "").sbs("").exits(1).says(&format!("{name:?}")).says("sbs.yaml:1");
    }
}

#[test]
fn input_that_would_expand_for_ever_is_refused() {
    let doubling = |line: fn(usize) -> String| (1..40).map(line).collect::<String>();
    let aliases = doubling(|n| format!("  v{n}: &v{n} [*v{}, *v{}]\n", n - 1, n - 1));
    refused(&format!("vars:\n  v0: &v0 [x]\n{aliases}"), &["not valid YAML"]);
    let variables = doubling(|n| format!("  v{n}: $(v{})$(v{})\n", n - 1, n - 1));
    refused(&format!("vars:\n  v0: x\n{variables}targets: {{t: {{run: $(v39)}}}}"), &["limit"]);
    refused(&format!("vars: {}", "[".repeat(100_000)), &["brackets"]);
}

#[test]
fn a_source_that_goes_missing_is_found_before_anything_runs() {
    let space = Space::project(
        "targets:\n  a: {run: touch ran}\n  b: {inputs: [in], outputs: [out], run: cp in out}",
    );
    space.write("in", "").sbs("").ok();
    space.sh("rm in ran").ok();
    space.sbs("").exits(1).says("sbs.yaml:3").says("needs in");
    assert!(!space.exists("ran"));
}

#[test]
fn the_users_own_makefile_is_never_overwritten() {
    let space = Space::project("targets: {t: {run: 'true'}}");
    space.write("Makefile", "all:\n").sbs("-m Makefile").exits(2).says("sbs did not write it");
    assert_eq!(space.read("Makefile"), "all:\n");
}
