use crate::TRACED;
use crate::common::{ENGINES, Space};

/// `writer` leaves a file that it does not declare, once `reader` has had its first look.
fn racing(reader: &str) -> Space {
    let space = Space::project(&format!(
        "targets:
          writer:
            inputs: [in]
            outputs: [$(build)/stamp]
            run: sleep 0.5; cp in $(build)/side; touch $(outputs)
          reader: {{outputs: [$(build)/reader], run: '{reader}'}}
          after:  {{needs: [reader], outputs: [$(build)/after], run: cp $(inputs) $(outputs)}}"
    ));
    space.write("in", "one");
    space
}

#[test]
fn a_job_that_missed_a_file_runs_again_with_what_used_it_though_it_exited_0() {
    for engine in ENGINES {
        let space = racing("cat $(build)/side > $(outputs) || :");
        space
            .sbs(&format!("{engine} -j4 {TRACED}"))
            .ok()
            .says("add `needs: [writer]` to target `reader`");
        assert_eq!(space.read("build/debug/after"), "one");

        let tree = space.tree();
        let void = tree.all("job").into_iter().find(|job| job.get("status") == "conflict").unwrap();
        let (conflict, rerun) = (void.first("conflict"), tree.job("reader"));
        assert_eq!((void.get("name"), rerun.get("status")), ("build/debug/reader", "rerun"));
        assert_eq!(conflict.get("writejob"), tree.job("stamp").get("id"));
        assert_eq!(conflict.get("rerunby"), rerun.get("id"));
        assert!(conflict.get("file").ends_with("build/debug/side"));
        space.rebuilds(&format!("{engine} {TRACED}"), &[]);

        let next = space.next_night();
        next.sbs(&format!("{engine} -j4 {TRACED}")).ok().never_says("warning");
        assert_eq!((next.conflicts(), next.ran().len()), (0, 3));
    }
}

#[test]
fn a_failure_that_a_rerun_cures_does_not_fail_the_build() {
    for args in ["", "-e make", "--fail-fast", "-k"] {
        let space = racing("cp $(build)/side $(outputs)");
        space.sbs(&format!("{args} -j4 {TRACED}")).ok().never_says("build failed");
        assert_eq!((space.read("build/debug/after"), space.conflicts()), ("one".into(), 1));
    }
}

#[test]
fn a_failure_that_nothing_explains_still_fails_it() {
    for engine in ENGINES {
        let space = racing("exit 5");
        space.sbs(&format!("{engine} -j4 {TRACED}")).exits(1).says("exit code 5");
        assert_eq!(space.ran(), ["reader", "stamp"]);
    }
}

#[test]
fn an_undeclared_file_carries_changes_and_is_restored_and_cleaned() {
    let space = racing("cp $(build)/side $(outputs)");
    space.sbs(TRACED).ok();
    space.write("in", "two").rebuilds(&format!("-j4 {TRACED}"), &["after", "reader", "stamp"]);
    space.remove("build/debug/side");
    space.rebuilds(TRACED, &["stamp"]);
    space.sbs("CLEAN").ok();
    assert!(!space.exists("build/debug"));
}

#[test]
fn a_job_that_was_up_to_date_runs_when_another_first_writes_what_it_missed() {
    let space = racing("cat $(build)/side > $(outputs) || :");
    space.edit("sbs.yaml", "cp in $(build)/side", "echo later").sbs(TRACED).ok();
    space
        .edit("sbs.yaml", "echo later", "cp in $(build)/side")
        .rebuilds(TRACED, &["after", "reader", "stamp"]);
    assert_eq!(space.read("build/debug/after"), "one");
}

#[test]
fn undeclared_reads_and_failed_lookups_count_as_inputs() {
    let space = Space::project(
        "targets: {app: {rule: exe, sources: [main.c], vars: {includes: [near, far]}}}",
    );
    space
        .write("main.c", "#include <n.h>\nint main(void) { return N; }")
        .write("far/n.h", "#define N 1");
    space.rebuilds("--mo=--annodetail=file", &["app", "main.c.o"]);
    space.write("near/n.h", "#define N 2").sbs("--mo=--annodetail=file").ok();
    space.run("build/debug/bin/app", &[]).exits(2);
    let tree = space.tree();
    let ops = tree.job("main.c.o").all("op");
    assert!(ops.iter().any(|op| op.get("type") == "read" && op.get("file").ends_with("near/n.h")));
}

#[test]
fn two_jobs_that_write_one_file_are_named_and_end_as_in_serial() {
    let space = Space::project(
        "targets:
          a: {outputs: [$(build)/a], run: echo a > $(build)/tmp; sleep 0.3; cp $(build)/tmp $(outputs)}
          b: {outputs: [$(build)/b], run: sleep 0.1; echo b > $(build)/tmp; cp $(build)/tmp $(outputs)}",
    );
    space
        .sbs(&format!("-j2 {TRACED}"))
        .ok()
        .says("(target `a`) and build/debug/b (target `b`) both write build/debug/tmp");
    assert_eq!(
        ["a", "b", "tmp"].map(|name| space.read(&format!("build/debug/{name}"))),
        ["a\n", "b\n", "b\n"]
    );
    space.rebuilds(TRACED, &[]);
}

#[test]
fn a_job_does_not_get_to_see_what_a_later_one_writes() {
    let space = Space::project(
        "targets:
          a: {outputs: [$(build)/a], run: 'sleep 0.2; cat $(build)/side > $(outputs) || :'}
          b: {outputs: [$(build)/b], run: echo b > $(build)/side; touch $(outputs)}",
    );
    space.sbs(&format!("-j2 {TRACED}")).ok().says("after it in serial order");
    assert_eq!([space.read("build/debug/a"), space.read("build/debug/side")], ["", "b\n"]);
    space.rebuilds(TRACED, &[]);
}

#[test]
fn a_job_that_reads_what_a_later_stage_writes_is_reported_with_both_names() {
    for output in ["$(build)/late", "$(build)/stamp"] {
        let space = Space::project(&format!(
            "targets:
              early: {{stage: export, outputs: [$(build)/early], run: 'cat $(build)/late > $(outputs) || :'}}
              late:  {{outputs: [{output}], run: touch $(build)/late $(outputs)}}"
        ));
        space
            .sbs(TRACED)
            .ok()
            .says("(target `early`) uses build/debug/late")
            .says("(target `late`) writes in the later stage");
        space.rebuilds(TRACED, &[]);
    }
}

#[test]
fn a_header_heals_though_the_compiler_first_finds_no_folder_for_it() {
    let write =
        "sleep $(delay); mkdir -p $(build)/gen/deep; echo '#define N 3' > $(build)/gen/deep/n.h";
    let (declared, undeclared) = ("$(build)/gen/deep/n.h", "$(build)/stamp");
    for (output, delays) in [(declared, [0, 1]), (undeclared, [1, 0]), (undeclared, [1, 2])] {
        // In the last, the compiler has missed the folder and ends after the header is written.
        let [delay, linger] = delays;
        let space = Space::project(&format!(
            "vars: {{delay: {delay}, cc: ./cc}}
targets:
  slow: {{outputs: $(build)/slow, run: sleep 0.5; touch $(outputs)}}
  header: {{needs: slow, outputs: {output}, run: \"{write}; touch $(outputs)\"}}
  app: {{rule: exe, sources: main.c, vars: {{cflags: -I$(build)/gen}}}}"
        ));
        space.write("main.c", "#include <deep/n.h>\nint main(void) { return N; }");
        space.script("cc", &format!("cc \"$@\" || {{ sleep {linger}; exit 1; }}"));
        space.sbs(&format!("-j4 {TRACED}")).ok().says("add `needs: [header]` to target `app`");
        space.run("build/debug/bin/app", &[]).exits(3);
        let next = space.next_night();
        next.sbs(&format!("-j4 {TRACED}")).ok().never_says("warning");
        assert_eq!(next.conflicts(), 0);
    }
}

#[test]
fn jobs_that_each_make_one_folder_if_need_be_do_not_depend_on_each_other() {
    let space = Space::project(
        "targets: {t: {each: '*.in', outputs: $(build)/$(stem),
          run: '[ -d d ] || { sleep 0.2; mkdir -p d; }; touch d/$(stem) $(outputs)'}}",
    );
    space.write("a.in", "").write("b.in", "").sbs("-j2 --strict-deps").ok();
    assert_eq!(space.conflicts(), 0);
}
