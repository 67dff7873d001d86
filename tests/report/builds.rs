//! Reports on real builds, from each kind of log that `sbs` writes.

use serde_json::{Value, json};

use crate::common::Space;
use crate::logs::{each, named, report};

const PROJECT: &str = "\
name: clock
exports: [tick.h]
targets:
  tick: {rule: lib, sources: [tick.c]}
  clock: {rule: exe, sources: [main.c], needs: [tick]}
";

fn clock() -> Space {
    let space = Space::project(PROJECT);
    space.write("tick.h", "int tick(void);\n");
    space.write("tick.c", "#include <tick.h>\nint tick(void) { return 0; }\n");
    space.write(
        "main.c",
        "#warning \"a < b ]]> é\"\nint tick(void);\nint main(void) { return tick(); }\n",
    );
    space
}

/// The jobs' file names with one more of their facts, sorted.
fn facts(report: &Value, key: &str) -> Vec<String> {
    let fact = |job: &Value| {
        format!("{} {}", job["name"].as_str().unwrap().rsplit('/').next().unwrap(), job[key])
    };
    let mut facts: Vec<_> = report["jobs"].as_array().unwrap().iter().map(fact).collect();
    facts.sort();
    facts
}

#[test]
fn every_log_of_one_build_tells_the_same_story_under_either_engine() {
    for options in ["-e wmake", "-e make --interleaved-output --output-prefix O: --error-prefix E:"]
    {
        let space = clock();
        space.edit("tick.c", "return 0", "return missing");
        let build = format!(
            "{} {options} -k -j2 --makelog -f raptor.log > console 2>&1",
            crate::common::SBS
        );
        space.sh(&build).exits(1);
        let tree = report(&space, "");
        assert_eq!(json!([tree["summary"]["jobs"], tree["summary"]["failed"]]), json!([3, 1]));
        for log in ["build/Makefile.anno", "makelog.xml", "raptor.log", "console"] {
            let other = report(&space, log);
            for key in ["status", "exit_code", "output"] {
                assert_eq!(facts(&other, key), facts(&tree, key), "{options}: {log}");
            }
            assert_eq!(other["summary"]["damage"], json!([]));
            let text = space.sbs(&format!("report {log} --show failures,warnings")).ok();
            text.says("tick.c:2:").says("main.c:1:2: warning: ").says("a < b ]]> é");
        }
    }
}

#[test]
fn a_link_is_traced_back_to_the_header_that_was_edited() {
    let space = clock();
    space.sbs("--mo=--annodetail=file").ok();
    space
        .sbs("report --rebuilds tick.h")
        .ok()
        .says("4 jobs")
        .says("bin/clock")
        .never_says("main.c");
    space.edit("tick.h", "int tick", "static int pad __attribute__((used));\nint tick");
    space.sbs("").ok();
    let why = space.sbs("report --why bin/clock").ok();
    why.says("libtick.a ran because").says("tick.c.o ran because").says("It began with tick.h,");
}

#[test]
fn tonight_is_compared_with_last_night() {
    let space = clock();
    space.sbs("-m mon.mk").ok();
    space.edit("tick.c", "return 0", "return missing");
    space.sbs("-m tue.mk").exits(1);
    let diff = space.sbs("diff mon.mk.anno tue.mk.anno --fail-on failures").exits(1);
    diff.says("1 new failure").says("tick.c:2:").never_says("warning fixed");
    space.edit("tick.c", "return missing", "return 1");
    space.sbs("-m wed.mk").ok();
    space.sbs("diff tue.mk.anno wed.mk.anno --fail-on any").ok().says("1 failure fixed");
}

#[test]
fn retries_and_learned_dependencies_of_a_real_build_are_reported() {
    let space = Space::project(
        "targets:
  flaky: {tries: 2, outputs: [flaky.txt], run: 'test -e tried || { touch tried; exit 1; }; touch flaky.txt'}
  maker: {outputs: [made.txt], run: 'sleep 0.2; echo made > made.txt'}
  user: {outputs: [used.txt], run: 'cat made.txt > used.txt'}
",
    );
    space.sbs("-j3 --mo=--historyfile=#STAGE#.history").ok();
    let report = report(&space, "");
    assert_eq!(named(&report, "flaky.txt")["attempts"], 2);
    assert_eq!(
        report["learned"],
        json!([{"name": "used.txt", "needs": "made.txt", "file": "made.txt"}])
    );
    assert_eq!(named(&report, "used.txt")["needs"], json!([named(&report, "made.txt")["id"]]));
}

#[test]
fn a_recursive_makefile_gives_job_paths_and_one_failure() {
    let space = Space::new();
    space
        .write("Makefile", "all:\n\t$(MAKE) -C sub\n")
        .write("sub/Makefile", "b: a\n\texit 3\na:\n\ttouch a\n");
    space.sbs("make --annofile=make.anno").exits(2);
    for log in ["make.anno", "makelog.xml"] {
        let report = report(&space, log);
        assert_eq!(
            each(&report["jobs"], "path"),
            json!([["all"], ["all", "a"], ["all", "b"]]),
            "{log}"
        );
        assert_eq!(
            each(&report["jobs"], "status"),
            json!(["failed below", "passed", "failed"]),
            "{log}"
        );
        assert_eq!(each(&report["jobs"], "component"), json!(["", "sub", "sub"]), "{log}");
    }
}

#[test]
fn the_time_that_each_make_takes_to_read_its_makefile_is_a_parse_job() {
    let space = Space::new();
    let slow = "x := $(shell sleep 0.3)\n";
    space.write("Makefile", format!("{slow}all:\n\t$(MAKE) -C sub\n"));
    space.write("sub/Makefile", format!("{slow}all:\n")).sbs("make --annofile=make.anno").ok();
    for log in ["make.anno", "makelog.xml"] {
        let report = report(&space, log);
        let mut steps = report["steps"].as_array().unwrap().clone();
        steps.retain(|step| step["rule"] == "parse");
        assert_eq!(each(&json!(steps), "path"), json!([["(parse)"], ["all", "(parse)"]]), "{log}");
        assert_eq!(steps[0]["end"], named(&report, "all")["start"]);
        assert!(report["summary"]["parse_seconds"].as_f64().unwrap() >= 0.3);
    }
}

#[test]
fn what_an_incremental_make_did_not_run_is_neither_gone_nor_fixed() {
    let space = Space::new();
    space.write("Makefile", "all: a b\na b: %: %.c\n\t@echo '$<:1: warning: hm'; touch $@\n");
    space.write("a.c", "").write("b.c", "").sbs("make --makelog=clean.xml").ok();
    space.sbs("make --makelog=null.xml").ok();
    space.sbs("make --makelog=edited.xml -- -W a.c").ok();
    for log in ["null.xml", "edited.xml"] {
        let diff = space.sbs(&format!("diff clean.xml {log} --fail-on gone")).ok();
        diff.says("no longer logged").never_says("fixed");
    }
}

#[test]
fn errors_left_out_of_a_job_do_not_read_as_more_jobs() {
    let space = Space::project("targets: {app: {rule: exe, sources: [a.c]}}");
    space.write("a.c", "int main(void) { a;\n b;\n c; }\n").sbs("").exits(1);
    space.sbs("report").ok().says("\n    ... and 2 more errors\n").never_says("\n  ... and");
}
