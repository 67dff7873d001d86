use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use rustix::process::Signal;

use crate::common::{Background, ENGINES, Space, eventually, process_state};

/// `slow` starts a child, and both wait for the file `go`.
fn interruptible() -> Space {
    Space::project(
        "targets:
          quick: {outputs: [quick], run: touch quick}
          slow:
            needs: [quick]
            outputs: [slow]
            run: |
              echo half > slow
              sh -c 'echo $$ > child; until test -e go; do sleep 0.01; done' &
              wait; echo whole > slow",
    )
}

#[test]
fn a_signal_stops_every_job_closes_the_logs_and_keeps_finished_work() {
    for engine in ENGINES {
        for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
            let space = interruptible();
            let build = space.start(engine, "log");
            space.await_line("child");
            build.signal(signal);
            assert_eq!(build.wait().signal(), Some(signal.as_raw()), "{}", space.read("log"));
            eventually("the child has gone", || process_state(&space, "child").is_none());
            assert_eq!(space.xml("build/Makefile.default.anno").runs().len(), 2);
            assert_eq!(space.ran(), ["quick", "slow"]);
            space.write("go", "").rebuilds(engine, &["slow"]);
        }
    }
}

#[test]
fn a_job_that_ignores_the_signal_is_killed() {
    let space = Space::project("targets: {t: {run: trap '' TERM; echo $$ > pid; sleep 600}}");
    let build = space.start("", "log");
    space.await_line("pid");
    build.signal(Signal::TERM);
    build.wait();
    assert_eq!(process_state(&space, "pid"), None);
}

#[test]
fn after_kill_9_no_job_lives_on_and_the_next_build_is_right() {
    for engine in ENGINES {
        let space = interruptible();
        let build = space.start(engine, "log");
        space.await_line("child");
        drop(build);
        eventually("the child has gone", || process_state(&space, "child").is_none());
        space.write("go", "").rebuilds(engine, &["slow"]);
        assert_eq!(space.read("slow"), "whole\n");
    }
}

#[test]
fn ctrl_z_suspends_the_jobs_too() {
    let space = interruptible();
    let build = space.start("", "log");
    space.await_line("child");
    build.signal(Signal::TSTP);
    space.write("own", build.0.id().to_string());
    // A shell that is starting a program waits for it, and so may not show as stopped itself.
    eventually("all have stopped", || {
        process_state(&space, "own") == Some('T')
            && matches!(process_state(&space, "child"), Some('T' | 'D'))
    });
    space.write("go", "");
    build.signal(Signal::CONT);
    assert!(build.wait().success());
}

#[test]
fn a_job_ends_with_its_shell_and_its_daemon_is_left_alone() {
    for args in ["", "--mo=--historyfile=#STAGE#.h"] {
        let daemon =
            "until test -e go || ! test -e sbs.yaml; do sleep 0.01; done; echo alive > answer";
        let space = Space::project(&format!("targets: {{t: {{run: 'echo said; ({daemon}) &'}}}}"));
        space.sbs(args).ok().says("said");
        space.write("go", "").await_line("answer");
    }
}

#[test]
fn a_reader_that_takes_nothing_stalls_no_job() {
    let space = Space::project(
        "targets:
          loud:  {run: yes 0123456789 | head -c 1000000}
          after: {needs: [loud], run: echo done > done}",
    );
    let mut build = Background(space.sbs_command("").stdout(Stdio::piped()).spawn().unwrap());
    space.await_line("done");
    let printed = std::io::read_to_string(build.0.stdout.take().unwrap()).unwrap();
    assert!(build.wait().success() && printed.len() > 1_000_000);
}

#[test]
fn a_second_build_waits_and_says_for_whom() {
    let space = interruptible();
    let first = space.start("-j3", "first.log");
    space.await_line("child");
    let second = space.start("", "second.log");
    space.await_line("second.log");
    assert!(space.read("second.log").contains(&format!("waiting for process {} (", first.0.id())));
    space.write("go", "");
    assert!(first.wait().success() && second.wait().success());
    assert!(space.ran().is_empty());
}

#[test]
fn a_job_that_builds_its_own_project_fails_rather_than_waits_for_ever() {
    Space::project("targets: {t: {run: $(sbs)}}").sbs("").exits(1).says("its own build is using");
}

#[test]
fn each_attempt_is_logged() {
    for engine in ENGINES {
        let space = Space::project(
            "targets: {t: {outputs: [o], run: echo x >> o; echo try >> n; test `wc -l < n` -ge 3}}",
        );
        space.sbs(&format!("{engine} -t 2")).exits(1);
        space.remove("n");
        space.edit("sbs.yaml", "{outputs", "{tries: 5, outputs").sbs(engine).ok();
        assert_eq!(
            (space.tree().job("o").all("command").len(), space.read("o")),
            (3, "x\n".into())
        );
    }
}

#[test]
fn a_timeout_kills_the_job_and_its_children() {
    let space = interruptible();
    space
        .edit("sbs.yaml", "needs: [quick]", "timeout: 1")
        .sbs("")
        .exits(1)
        .says("timed out after 1 s");
    eventually("the child has gone", || process_state(&space, "child").is_none());
    assert!(!space.exists("slow"));
}
