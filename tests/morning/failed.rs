//! A night that fails before its jobs run, or between them, says so in every log.

use crate::common::{ENGINES, Space};
use crate::{ALL_LOGS, LOG_FILES, files_holding, summary, two_layers};

const PROJECT: &str = "targets:
  early: {stage: export, inputs: [early.in], outputs: [$(build)/early], run: grep good early.in > $(outputs)}
  late:  {inputs: [late.in], outputs: [$(build)/late], run: cp late.in $(outputs)}
";
const YESTERDAY: &str = "--info night:yesterday";

fn after_a_good_night(args: &str) -> Space {
    let space = Space::project(PROJECT);
    space.write("early.in", "good").write("late.in", "");
    space.sbs(&format!("{args} {YESTERDAY}")).ok();
    assert!(files_holding(&space, "yesterday").len() > LOG_FILES.len());
    space
}

#[track_caller]
fn assert_logs_hold(space: &Space, error: &str) {
    assert_eq!(files_holding(space, "yesterday"), [""; 0]);
    for log in LOG_FILES {
        assert!(space.read(log).contains(error), "no {error:?} in {log}:\n{}", space.read(log));
    }
    for log in &LOG_FILES[..3] {
        assert_eq!(summary(space, log)["outcome"], "failed", "{log}");
    }
}

#[test]
fn every_fault_before_the_first_job_is_in_every_log() {
    let faults = [
        ("echo 'targets: [' > sbs.yaml", "", 1, "sbs.yaml:"),
        ("echo 'targets: [' > sbs.yaml", "--auto", 1, "sbs.yaml:"),
        ("echo 'targets: [' > sbs.yaml", "CLEAN default", 1, "sbs.yaml:"),
        ("rm sbs.yaml", "", 1, "no project here"),
        ("rm -r sbs.yaml build", "", 1, "no project here"),
        ("rm sbs.yaml", "-b sbs.yaml", 1, "cannot read sbs.yaml"),
        ("rm late.in", "", 1, "late.in"),
        ("mkdir config; echo 'variants: 3' > config/c.yaml", "", 1, "c.yaml:1"),
        ("echo 'sbs state 99' > build/.sbs/state", "", 1, "newer sbs"),
        ("rm -r build; echo > build", "", 1, "cannot create"),
        ("", "-c relaese", 2, "relaese"),
        ("", "defualt", 2, "unknown goal"),
        ("", "-p lait", 2, "lait"),
        ("", "-e emkae", 2, "unknown engine"),
        ("", "--mo=--history=never", 2, "never"),
        ("", "--events early.in", 2, "part of the project"),
        ("", "--events early.in/events", 1, "cannot create"),
    ];
    for (damage, args, exit_code, error) in faults {
        let space = after_a_good_night(ALL_LOGS);
        space.sh(damage).ok();
        let ran = space.sbs(&format!("{ALL_LOGS} {args}")).exits(exit_code).says(error);
        assert_eq!(ran.all().matches("error: ").count(), 1, "{}", ran.all());
        assert_logs_hold(&space, error);
    }
}

#[test]
fn the_default_tree_holds_the_error_and_then_the_next_good_build() {
    let space = Space::project("targets: {t: {run: 'true'}}");
    space.sbs("").ok();
    space.edit("sbs.yaml", "run", "rnu").sbs("").exits(1);
    space.sbs("report").ok().says("failed").says("rnu");
    assert!(!space.exists("build/Makefile.default.anno"));
    space.edit("sbs.yaml", "rnu", "run").sbs("").ok();
    assert_eq!(summary(&space, "build/Makefile.anno")["outcome"], "succeeded");
}

#[test]
fn a_stage_that_is_never_reached_has_no_annotation() {
    for engine in ENGINES {
        for (early, goal, exit_code) in [("bad", "", 1), ("good too", "export", 0)] {
            let args = format!("{ALL_LOGS} {engine}");
            let space = after_a_good_night(&args);
            space.write("early.in", early).sbs(&format!("{args} {goal}")).exits(exit_code);
            assert_eq!(files_holding(&space, "yesterday"), [""; 0]);
            assert!(space.exists("export.xml") && !space.exists("default.xml"));
        }
    }
}

#[test]
fn a_stage_of_the_projects_own_loses_its_annotation_too() {
    let space = Space::project("targets: {t: {stage: package, run: 'true'}}");
    space.write("stages/package.yaml", "after: default\n");
    space.sbs(&format!("{ALL_LOGS} {YESTERDAY}")).ok();
    assert!(space.exists("package.xml"));
    space.write("stages/package.yaml", "[").sbs(ALL_LOGS).exits(1);
    assert_logs_hold(&space, "package.yaml");
}

#[test]
fn a_sites_annotation_goes_even_if_the_engines_definition_is_what_broke() {
    for broken in ["sbs.yaml", "config/site.yaml"] {
        let space = Space::project("targets: {t: {run: 'true'}}");
        space.write("config/site.yaml", "engines: {site: {command: ./engine, annofile: --log=}}");
        space.script(
            "engine",
            r#"for word; do case $word in --log=*) log=${word#--log=};; esac; done
            echo '<build><make level="0"></make></build>' > "$log""#,
        );
        let args = "-e site --mo=--log=#STAGE#.xml";
        space.sbs(args).ok();
        assert!(space.exists("default.xml"));
        space.write(broken, "[").sbs(args).exits(1);
        assert!(!space.exists("default.xml"));
    }
}

#[test]
fn a_question_or_a_dry_run_leaves_the_last_builds_tree() {
    let space = after_a_good_night(ALL_LOGS);
    for args in ["--dry-run", "-n", "--what", "--generate-recipe", "CLEAN"] {
        space.sbs(&format!("-m night --mo=--annofile=#STAGE#.xml {args}")).ok();
        assert_eq!(summary(&space, "night.anno")["info"]["night"], "yesterday");
        assert!(space.exists("default.xml"));
    }
}

#[test]
fn a_log_that_fails_late_makes_the_tree_say_failed() {
    let space = Space::project("targets: {t: {run: 'true'}}");
    space.sbs("-f /dev/full").exits(1).says("/dev/full");
    assert_eq!(summary(&space, "build/Makefile.anno")["outcome"], "failed");
}

#[test]
fn sbs_make_that_cannot_start_leaves_no_earlier_log() {
    for fault in ["--program no-such-make", "--events Makefile/events"] {
        let space = Space::new();
        let logs = "make -f raptor.log --annofile make.anno";
        space.write("Makefile", "all:\n\t@true\n").sbs(&format!("{logs} {YESTERDAY}")).ok();
        space.sbs(&format!("{logs} {fault}")).exits(1).says("cannot");
        assert_eq!(files_holding(&space, "yesterday"), [""; 0]);
        for log in ["makelog.xml", "raptor.log"] {
            assert!(space.read(log).contains("cannot"), "{}", space.read(log));
            assert_eq!(summary(&space, log)["outcome"], "failed");
        }
    }
}

#[test]
fn no_layer_keeps_an_earlier_tree_whichever_file_is_broken() {
    for broken in ["d.xml", "os/bld.inf", "app/bld.inf"] {
        let space = two_layers();
        let args = "-s d.xml -o -c armv5_urel -m night -f raptor.log";
        space.sbs(&format!("{args} {YESTERDAY}")).ok();
        space.sbs("-s d.xml -c armv5_urel -m night_other --info night:other").ok();
        assert!(space.exists("night_os.anno") && space.exists("night_app.anno"));

        let good = space.read(broken);
        space.write(broken, "#error broken\n").sbs(args).exits(1);
        assert_eq!(files_holding(&space, "yesterday"), [""; 0], "{broken}");
        assert_eq!(summary(&space, "raptor.log")["outcome"], "failed", "{broken}");
        assert_eq!(summary(&space, "night_other.anno")["outcome"], "succeeded");

        space.write(broken, good).sbs(args).ok();
        assert!(!space.exists("night.anno"));
    }
}

#[test]
fn logs_outside_a_checkout_that_has_gone_show_tonights_failure() {
    let space = Space::new();
    space.write("p/sbs.yaml", "targets: {t: {stage: own, run: 'true'}}");
    space.write("p/stages/own.yaml", "after: default");
    let args = "-b p/sbs.yaml -f raptor.log --mo=--annofile=#STAGE#.xml";
    space.sbs(&format!("{args} {YESTERDAY}")).ok();
    assert!(files_holding(&space, "yesterday").contains(&"own.xml".into()));
    space.sh("rm -r p").ok();
    space.sbs(args).exits(1);
    assert_eq!(files_holding(&space, "yesterday"), [""; 0]);
    assert_eq!(summary(&space, "raptor.log")["outcome"], "failed");
}

#[test]
fn annotation_that_cannot_be_written_fails_every_other_log() {
    let space = Space::project("targets: {t: {run: 'true'}}");
    // The limit stops a copy of the device, which has no end.
    let line = "ulimit -f 10000; sbs --makelog --mo=--annofile=/dev/full";
    space.as_typed(line).exits(1).says("No space left on device");
    assert_eq!(summary(&space, "makelog.xml")["outcome"], "failed");
}

#[test]
fn a_make_that_fails_outside_any_job_is_an_error_on_the_console() {
    let space = Space::project("targets: {t: {run: 'true'}}");
    space
        .write("broken.mk", "$(error no)")
        .as_typed("MAKEFILES=broken.mk sbs -e make")
        .exits(1)
        .says("sbs: error:");
}

#[test]
fn a_pipe_is_neither_read_back_as_annotation_nor_replaced_by_the_tree() {
    let space = Space::project("targets: {t: {run: 'true'}}");
    // Held open here, so that a write need not wait and a read would never end.
    let with_pipe = |line: &str| space.as_typed(&format!("exec 9<> pipe; timeout 20 {line}"));
    space.sh("mkfifo pipe").ok();
    with_pipe("sbs --mo=--annofile=pipe").ok().says("pipe, and cannot be read back");
    space.sh("ln -sf ../pipe build/Makefile.anno").ok();
    with_pipe("sbs").ok();
    space.sh("test -p pipe && test -L build/Makefile.anno").ok();
}

#[test]
fn a_layer_that_fails_shows_in_every_log_though_a_later_one_passes_or_is_killed() {
    let space = two_layers();
    for (layer, command) in [("os", "false"), ("app", "echo > started; sleep $(DELAY)")] {
        space.write(&format!("{layer}/bld.inf"), "PRJ_MMPFILES\ngnumakefile own.mk\n");
        let rules = format!("MAKMAKE:\n\t{command}\nRESOURCE LIB BLD FINAL:\n");
        space.write(&format!("{layer}/own.mk"), format!("DELAY = 0\n{rules}"));
    }
    let args = "-s d.xml -c armv5_urel -o -k -f raptor.log --makelog --events events";
    space.sbs(args).exits(1);
    for log in ["raptor.log", "makelog.xml"] {
        assert_eq!(summary(&space, log)["outcome"], "failed", "{log}");
        roxmltree::Document::parse(&space.read(log)).unwrap();
    }
    let events = space.read("events");
    let ends: Vec<_> = events.lines().filter(|line| line.contains("build_ended")).collect();
    assert!(ends.len() == 2 && ends[0].contains("failed") && ends[1].contains("succeeded"));

    space.remove("app/started");
    let build = space.edit("app/own.mk", "DELAY = 0", "DELAY = 60").start(args, "log");
    space.await_line("app/started");
    build.signal(rustix::process::Signal::KILL);
    build.wait();
    for log in ["raptor.log", "makelog.xml"] {
        let summary = summary(&space, log);
        assert!(summary["failed"] != 0 && summary["outcome"] != "succeeded", "{log}: {summary}");
    }
}

#[test]
fn the_kits_tree_shows_that_a_component_has_gone_but_not_a_slip_in_another_command() {
    for (command, removal) in [("sbs -b os", "rm -r os"), ("cd os && sbs", "rm os/bld.inf")] {
        let (space, tree) = (two_layers(), "epoc32/build/Makefile.anno");
        space.as_typed(command).ok();
        space.sbs("-b mistyped").exits(1);
        assert_eq!(summary(&space, tree)["outcome"], "succeeded");
        space.as_typed(&format!("{removal}; {command}")).exits(1);
        assert_eq!(summary(&space, tree)["outcome"], "failed");
    }
}
