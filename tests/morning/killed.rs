//! A night that is killed leaves nothing of the night before, and a tree of what had finished.

use rustix::process::Signal;

use crate::common::{ENGINES, Space, TRACED, eventually};
use crate::{ALL_LOGS, files_holding, summary};

/// Waits, if the file `hold` is there, until it goes with the test's folder.
const HOLD: &str = "test -e hold || exit 0; echo > held; while test -e hold; do sleep 0.05; done";

/// The names of the jobs that a log shows as having run.
fn jobs_in(space: &Space, log: &str) -> String {
    space.sbs(&format!("report {log} -f csv")).ok().stdout
}

#[test]
fn a_signal_during_planning_leaves_only_an_unfinished_tree() {
    for signal in [Signal::KILL, Signal::TERM] {
        let space = Space::project("script: ./tune\ntargets: {t: {run: 'true'}}");
        space.script("tune", "./wait; cat").script("wait", HOLD);
        space.sbs(&format!("{ALL_LOGS} --info night:yesterday")).ok();

        let build = space.write("hold", "").start(&format!("{ALL_LOGS} --info night:2"), "console");
        space.await_line("held");
        build.signal(signal);
        assert!(!build.wait().success());
        assert_eq!(files_holding(&space, "yesterday"), [""; 0]);
        let summary = summary(&space, "night.anno");
        assert_eq!(summary["info"]["night"], "2");
        assert_ne!(summary["outcome"], "succeeded");
    }
}

#[test]
fn a_night_killed_in_a_stage_shows_the_jobs_that_had_finished() {
    for engine in ENGINES {
        let space = Space::project(
            "targets:
              exported: {stage: export, run: 'true'}
              drawn:    {stage: bitmap, run: 'true'}
              slow:     {stage: bitmap, needs: [drawn], run: ./wait}
              compiled: {run: 'true'}",
        );
        let args = format!("{ALL_LOGS} {engine}");
        space.script("wait", HOLD).sbs(&format!("{args} --info night:yesterday")).ok();

        let build = space.write("hold", "").start(&args, "console");
        space.await_line("held");
        eventually("the log has caught up", || {
            space.exists("bitmap.xml") && space.read("bitmap.xml").contains("drawn")
        });
        build.signal(Signal::KILL);
        build.wait();
        assert_eq!(files_holding(&space, "yesterday"), [""; 0]);
        for log in ["night.anno", "makelog.xml", "raptor.log"] {
            assert_ne!(summary(&space, log)["outcome"], "succeeded", "{log}");
        }
        let jobs = jobs_in(&space, "night.anno");
        assert!(jobs.contains("exported") && jobs.contains("drawn"), "{jobs}");
        assert!(!jobs.contains("compiled"), "{jobs}");
    }
}

#[test]
fn a_traced_night_that_is_killed_shows_the_jobs_that_an_earlier_one_could_still_have_undone() {
    for engine in ENGINES {
        let space = Space::project(
            "targets:
              slow:   {run: ./wait}
              quick:  {run: 'true'}
              broken: {needs: [quick], run: 'echo it broke; exit 3'}",
        );
        space.script("wait", HOLD).write("hold", "");
        let build = space.start(&format!("{ALL_LOGS} {engine} {TRACED} -j2"), "console");
        eventually("the logs have caught up", || {
            ["default.xml", "makelog.xml"]
                .iter()
                .all(|log| space.exists(log) && space.read(log).contains("it broke"))
        });
        build.signal(Signal::KILL);
        build.wait();
        for log in ["night.anno", "makelog.xml"] {
            assert_eq!(summary(&space, log)["failed"], 1, "{log}");
            assert!(jobs_in(&space, log).contains("quick"), "{log}");
        }
    }
}

#[test]
fn a_night_that_waits_for_the_lock_leaves_the_running_builds_logs() {
    let space = Space::project("targets: {slow: {run: ./wait}}");
    let first = space.script("wait", HOLD).write("hold", "").start(ALL_LOGS, "first");
    space.await_line("held");
    let second = space.start(ALL_LOGS, "second");
    space.await_line("second");
    drop(second);
    space.remove("hold");
    assert!(first.wait().success());
    for log in ["night.anno", "makelog.xml", "raptor.log", "default.xml"] {
        assert_eq!(summary(&space, log)["outcome"], "succeeded", "{log}");
    }
}

#[test]
fn three_nights_of_bzip2_each_get_a_true_report() {
    let space = Space::bzip2();
    space.copy_from(&std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/bzip2"));
    space.script("compiler", "case $* in *decompress.c*) ./wait ;; esac; exec cc \"$@\"");
    space.script("wait", HOLD).write(
        "config/nightly.yaml",
        "variants: {nightly: {vars: {cc: ./compiler}}}\naliases: {default: nightly}\n",
    );
    let night = |number: u32| {
        format!(
            "-m base.mk -c config --mo=--annofile=#MAKEFILE#.anno \
             --mo=--historyfile=ncp_#STAGE#.history -j2 --info night:{number}"
        )
    };

    space.sbs(&night(1)).ok();
    let first = summary(&space, "base.mk.anno");
    assert_eq!((&first["outcome"], &first["info"]["night"]), (&"succeeded".into(), &"1".into()));
    space.sh("cp base.mk.anno first.anno").ok();

    space
        .sh("for file in crctable.c decompress.c; do echo \"int in_${file%.c};\" >> $file; done")
        .ok();
    space.write("hold", "");
    let build = space.start(&night(2), "console");
    space.await_line("held");
    eventually("the log has caught up", || space.read("base.mk.default.anno").contains("crctable"));
    build.signal(Signal::KILL);
    build.wait();
    let second = summary(&space, "base.mk.anno");
    assert_eq!(second["info"]["night"], "2");
    assert_ne!(second["outcome"], "succeeded");
    assert!(jobs_in(&space, "base.mk.anno").contains("crctable.c.o"));
    space.sbs("diff first.anno base.mk.anno --fail-on failures").exits(1);

    space.remove("hold");
    space.sbs(&night(3)).ok();
    let third = summary(&space, "base.mk.anno");
    assert_eq!((&third["outcome"], &third["info"]["night"]), (&"succeeded".into(), &"3".into()));
    let ran = jobs_in(&space, "base.mk.anno");
    assert!(ran.contains("decompress.c.o") && !ran.contains("crctable.c.o -o"), "{ran}");
    space.sbs("diff first.anno base.mk.anno --fail-on failures").ok();
    let round_trip = "echo night | build/nightly/bin/bzip2 | build/nightly/bin/bzip2 -d";
    space.sh(round_trip).ok().says("night");
}
