use crate::common::{ENGINES, Ran, Space};

/// `first` keeps the first line of `in`, and `second` copies that.
pub fn chain() -> Space {
    let space = Space::project(
        "targets:
          first:  {inputs: [in], outputs: [$(build)/first], run: head -n1 in > $(outputs)}
          second: {needs: [first], outputs: [$(build)/second], run: cp $(inputs) $(outputs)}",
    );
    space.write("in", "one\n").rebuilds("", &["first", "second"]);
    space
}

fn program() -> Space {
    let space = Space::project(
        "targets:
          util: {rule: lib, sources: ['lib/*.c']}
          app:  {rule: exe, sources: [main.c], needs: [util]}",
    );
    space
        .write("lib/a.c", "int a(void) { return 1; }")
        .write("lib/b.c", "int b(void) { return 2; }");
    space
        .write("main.c", "#include \"n.h\"\nint main(void) { return N; }")
        .write("n.h", "#define N 0");
    space
}

#[test]
fn touching_or_switching_away_and_back_rebuilds_nothing() {
    for engine in ENGINES {
        let space = chain();
        space.sh("touch in sbs.yaml build/debug/first").ok();
        space.rebuilds(engine, &[]);
        space.sh("mv in away; echo other > in; rm in; cp away in").ok();
        space.rebuilds(engine, &[]);
    }
}

#[test]
fn a_job_that_reproduces_its_output_stops_the_rebuild() {
    for engine in ENGINES {
        chain().write("in", "one\ntwo\n").rebuilds(engine, &["first"]);
    }
}

#[test]
fn new_content_under_the_same_or_an_older_date_rebuilds() {
    for engine in ENGINES {
        let space = chain();
        space.sh("cp -p in date; echo two > in; touch -r date in").ok();
        space.rebuilds(engine, &["first", "second"]);
        space.sh("echo six > in; touch -d 2001-01-01 in").ok();
        space.rebuilds(engine, &["first", "second"]);
    }
}

#[test]
fn edits_in_quick_succession_are_all_seen() {
    let space = chain();
    for round in 100..120 {
        space.write("in", format!("{round}\n")).sbs("").ok();
        assert_eq!(space.read("build/debug/second"), format!("{round}\n"));
    }
}

#[test]
fn a_source_saved_while_its_job_runs_rebuilds() {
    // In the second, it is put back afterwards, so that only its dates tell.
    for saves in ["cat in > out; echo new > in", "echo new > in; cat in > out; echo old > in"] {
        let run = format!("if test -e once; then cat in > out; else touch once; {saves}; fi");
        let space = Space::project(&format!(
            "targets: {{t: {{inputs: [in], outputs: [out], run: '{run}'}}}}"
        ));
        space.write("in", "old\n").sbs("").ok();
        space.rebuilds("", &["out"]);
        assert_eq!(space.read("out"), space.read("in"));
    }
}

#[test]
fn a_header_saved_while_it_is_first_read_rebuilds() {
    let space = Space::project(
        "targets:
          t:
            outputs: [out]
            depfile: d
            run: 'cp h out; echo out: h > d; test -e once || echo new | tee once > h'",
    );
    space.write("h", "old\n").sbs("").ok();
    space.rebuilds("", &["out"]);
    assert_eq!(space.read("out"), "new\n");
}

#[test]
fn a_changed_flag_reruns_the_jobs_that_it_affects_and_no_others() {
    for engine in ENGINES {
        let space = program();
        space.sbs(engine).ok();
        space
            .edit("sbs.yaml", "needs: [util]", "needs: [util], vars: {ldlibs: -lm}")
            .rebuilds(engine, &["app"]);
        space.edit("sbs.yaml", "rule: lib", "rule: lib, vars: {defines: b=c}");
        space.rebuilds(engine, &["a.c.o", "app", "b.c.o", "libutil.a"]);
    }
}

#[test]
fn a_changed_compiler_reruns_its_jobs() {
    for engine in ENGINES {
        let space = program();
        space.edit("sbs.yaml", "rule: lib", "rule: lib, vars: {launcher: nice, cc: mycc}");
        let build = || {
            let path = format!(
                "{0}/first:{0}/second:{1}",
                space.root().display(),
                std::env::var("PATH").unwrap()
            );
            Ran::of(space.sbs_command(engine).env("PATH", path)).ok();
            space.ran()
        };
        space.script("second/mycc", "exec cc \"$@\"");
        build();
        space.script("second/mycc", "exec cc \"$@\" # patched");
        assert_eq!(build(), ["a.c.o", "b.c.o"]);
        space.script("first/mycc", "exec cc \"$@\"");
        assert_eq!(build(), ["a.c.o", "b.c.o"]);
        assert!(build().is_empty());
    }
}

#[test]
fn an_output_edited_or_deleted_by_hand_is_restored() {
    for engine in ENGINES {
        let space = chain();
        space.write("build/debug/first", "own\n").rebuilds(engine, &["first"]);
        space.remove("build/debug/second");
        space.rebuilds(engine, &["second"]);
        assert_eq!(space.read("build/debug/second"), "one\n");
    }
}

#[test]
fn half_an_output_is_never_trusted() {
    for engine in ENGINES {
        let space = Space::project(
            "targets: {t: {outputs: [o], run: echo half >> o; test -e ok && echo whole >> o}}",
        );
        space.sbs(engine).exits(1);
        space.sbs(engine).exits(1);
        space.write("ok", "").rebuilds(engine, &["o"]);
        assert_eq!(space.read("o"), "half\nwhole\n");
    }
}

#[test]
fn a_removed_header_only_reruns_the_job() {
    for engine in ENGINES {
        let space = program();
        space.sbs(engine).ok();
        space.remove("n.h");
        space
            .write("main.c", "int main(void) { return 1; }")
            .rebuilds(engine, &["app", "main.c.o"]);
    }
}

#[test]
fn a_remembered_dependency_that_would_form_a_cycle_only_reruns_the_job() {
    for engine in ENGINES {
        let space = Space::project(
            "targets:
              c: {outputs: [c], run: echo c > c}
              b: {inputs: [list], outputs: [b], depfile: d, run: 'cat `cat list` > b; echo b: `cat list` > d'}",
        );
        space.write("list", "c").sbs(&format!("{engine} -j1")).ok();
        space
            .edit("sbs.yaml", "c: {", "c: {needs: [b], ")
            .write("list", "list")
            .rebuilds(engine, &["b", "c"]);
    }
}

#[test]
fn a_generated_header_that_only_a_depfile_names_is_waited_for() {
    let space = Space::project(
        "targets:
          app: {rule: exe, sources: [main.c]}
          gen: {inputs: [n.in], outputs: [n.h], run: sleep 0.2; cp n.in n.h}",
    );
    space
        .write("main.c", "#include \"n.h\"\nint main(void) { return N; }")
        .write("n.in", "#define N 1");
    space.sbs("-p gen").ok();
    space.sbs("").ok().says("add `needs: [gen]` to target `app` at sbs.yaml:2");
    space.write("n.in", "#define N 2").rebuilds("-j4", &["app", "main.c.o", "n.h"]);
    space.run("build/debug/bin/app", &[]).exits(2);
}

#[test]
fn an_object_dropped_from_a_library_leaves_the_archive_and_the_disk() {
    let space = program();
    space.sbs("").ok();
    space.remove("lib/b.c");
    space.rebuilds("", &["app", "libutil.a"]);
    assert_eq!(space.run("ar", &["t", "build/debug/lib/libutil.a"]).stdout, "a.c.o\n");
    assert!(!space.files("build").iter().any(|name| name.contains("b.c")));
}

#[test]
fn outputs_that_no_rule_makes_go_unless_edited_or_become_sources() {
    let space = Space::project(
        "exports: [a.h]\ntargets: {t: {outputs: [plain, edited, source], run: touch $(outputs)}}",
    );
    space.write("a.h", "").sbs("").ok();
    space
        .write("edited", "mine")
        .write("sbs.yaml", "targets: {u: {inputs: [source], run: 'true'}}");
    space.sbs("--dry-run").ok();
    assert!(space.exists("plain"));
    space.sbs("").ok();
    assert_eq!(
        ["build/debug/include", "plain", "edited", "source"].map(|it| space.exists(it)),
        [false, false, true, true]
    );
}

#[test]
fn fewer_targets_another_configuration_or_another_project_remove_nothing() {
    let space = chain();
    space.write("other.yaml", "targets: {o: {outputs: [$(build)/o], run: touch $(outputs)}}");
    for args in ["-p first", "export", "-c release", "-b other.yaml"] {
        space.sbs(args).ok();
    }
    space.rebuilds("", &[]);
    space.rebuilds("-b other.yaml", &[]);
}

#[test]
fn state_belongs_to_the_build_folder_and_survives_a_move() {
    let space = chain();
    space.sbs("-m tonight.mk").ok();
    assert!(space.xml("tonight.mk.anno").runs().is_empty());
    let moved = Space::new();
    space.run("cp", &["-r", ".", moved.root().to_str().unwrap()]).ok();
    moved.rebuilds("", &[]);
}

#[test]
fn what_counts_as_a_change_is_the_users_choice() {
    let space = Space::project(
        "components: [dated]
changes: [{files: '*.cfg', digest: \"sed '/^#/d' $(source)\"}]
exports: [conf/a.cfg, b.txt]",
    );
    space.write("dated/sbs.yaml", "changes: timestamp\nexports: [c.txt]").write("dated/c.txt", "");
    space.write("conf/a.cfg", "x\n").write("b.txt", "").sbs("").ok();
    space.write("conf/a.cfg", "# note\nx\n").rebuilds("", &[]);
    space.write("conf/a.cfg", "y\n").rebuilds("", &["a.cfg"]);
    space.sh("touch -d 2001-01-01 b.txt dated/c.txt").ok();
    space.rebuilds("", &["c.txt"]);
    space
        .edit("sbs.yaml", "sed", "no-such-sed")
        .sbs("")
        .ok()
        .says("digest command failed on conf/a.cfg");
}

#[test]
fn every_job_that_runs_has_a_reason_and_a_dry_run_only_gives_them() {
    let space = chain();
    let explains = |reasons: &[&str]| {
        let before = space.read("build/debug/first");
        reasons.iter().fold(space.sbs("--dry-run").ok(), |ran, reason| ran.says(reason));
        assert_eq!(space.read("build/debug/first"), before);
        space.sbs("--explain").ok().says(reasons[0]);
    };
    space.write("in", "two\n");
    explains(&["input in changed", "input build/debug/first is rebuilt"]);
    space.edit("sbs.yaml", "-n1", "-n2");
    explains(&["its command changed"]);
    space.write("build/debug/second", "");
    explains(&["output build/debug/second was edited"]);
    space.sbs("--dry-run").ok().never_says("because");
}
