//! Signals that `sbs` is started ignoring or blocking, the rarer ones, and being process 1.

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Stdio};

use rustix::process::Signal;

use crate::common::{Background, SBS, Space, TRACED, eventually, process_state};
use crate::{BUILDS, every_way, jobs};

const ENDLESS: &str = "echo $$ > pid; exec sleep 600";

fn with_action(command: &mut Command, signal: i32, action: libc::sighandler_t) -> &mut Command {
    // SAFETY: `signal` may be called between fork and exec.
    unsafe { command.pre_exec(move || Ok(_ = libc::signal(signal, action))) }
}

fn start(command: &mut Command) -> Background {
    Background(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap())
}

#[test]
fn started_ignoring_sigchld_it_still_tells_success_from_failure() {
    for way in every_way() {
        for (script, succeeds) in [("true", true), ("exit 3", false)] {
            let space = jobs(1, script);
            let status =
                start(with_action(&mut space.sbs_command(way), libc::SIGCHLD, libc::SIG_IGN))
                    .wait();
            assert_eq!((status.success(), status.signal()), (succeeds, None), "{way}");
        }
    }
}

#[test]
fn started_with_every_signal_blocked_it_can_still_be_stopped() {
    for way in every_way() {
        let space = jobs(1, ENDLESS);
        let mut command = space.sbs_command(way);
        // SAFETY: these calls may be made between fork and exec, and write only to the set.
        unsafe {
            command.pre_exec(|| {
                let mut all = std::mem::zeroed();
                libc::sigfillset(&mut all);
                libc::sigprocmask(libc::SIG_BLOCK, &all, std::ptr::null_mut());
                Ok(())
            })
        };
        let sbs = start(&mut command);
        space.await_line("pid");
        sbs.signal(Signal::TERM);
        eventually("the job has gone", || process_state(&space, "pid").is_none());
        assert_eq!(sbs.wait().signal(), Some(libc::SIGTERM), "{way}");
    }
}

#[test]
fn under_nohup_neither_sbs_nor_its_jobs_heed_a_hang_up() {
    for way in every_way() {
        let space = jobs(1, "kill -HUP $$; echo > begun; until test -e go; do sleep 0.01; done");
        let sbs = start(with_action(&mut space.sbs_command(way), libc::SIGHUP, libc::SIG_IGN));
        space.await_line("begun");
        sbs.signal(Signal::HUP);
        space.write("go", "");
        assert!(sbs.wait().success(), "{way}");
    }
}

#[test]
fn any_fatal_signal_stops_the_jobs_and_gives_a_parent_make_its_tokens_back() {
    for (name, signal) in
        [("QUIT", libc::SIGQUIT), ("USR1", libc::SIGUSR1), ("ALRM", libc::SIGALRM)]
    {
        let space = jobs(3, "echo $$ > pid$1; exec sleep 600");
        space.write("outer.mk", format!("all:\n\t+-@echo $$$$ > sbs; exec {SBS} -q\n"));
        let mut make =
            space.command("/bin/sh", &["-c", "ulimit -c 0; exec make -j4 -f outer.mk 2> log"]);
        let make = start(with_action(&mut make, signal, libc::SIG_DFL));
        for pid in ["pid1", "pid2", "pid3"] {
            space.await_line(pid);
        }
        space.sh(&format!("kill -{name} $(cat sbs)")).ok();
        assert!(make.wait().success());
        assert!(!space.read("log").contains("jobserver tokens"), "{}", space.read("log"));
        assert_eq!(process_state(&space, "pid3"), None);
    }
}

#[test]
fn a_limit_on_file_sizes_does_not_kill_sbs() {
    for way in BUILDS {
        let space = jobs(1, "seq 100000; touch done");
        let ran = space.as_typed(&format!("ulimit -f 100; exec sbs {way}"));
        assert_eq!(ran.status.signal(), None, "{way}");
        assert!(space.exists("done"));
    }
}

#[test]
#[ignore = "needs unshare, and user namespaces"]
fn as_process_1_it_reaps_orphans_and_exits_with_143_on_sigterm() {
    let script = "(true & echo $! > orphan)
        while test -e /proc/$(cat orphan); do sleep 0.01; done; echo > reaped; exec sleep 600";
    for way in every_way() {
        let space = jobs(1, script);
        let command =
            format!("exec unshare --map-root-user --pid --kill-child --mount-proc {SBS} {way}");
        let unshare = start(&mut space.command("/bin/sh", &["-c", &command]));
        space.await_line("reaped");
        space.sh(&format!("kill $(cat /proc/{0}/task/{0}/children)", unshare.0.id())).ok();
        assert_eq!(unshare.wait().code(), Some(143), "{way}");
    }
}

#[test]
fn a_reader_that_has_stalled_cannot_keep_a_signal_from_ending_it() {
    let space = Space::project(&format!(
        "targets: {{loud: {{run: seq 200000}}, last: {{needs: [loud], run: '{ENDLESS}'}}}}"
    ));
    let mut command = space.sbs_command("");
    let sbs = Background(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
    space.await_line("pid");
    sbs.signal(Signal::TERM);
    assert_eq!(sbs.wait().signal(), Some(libc::SIGTERM));
}

#[test]
fn a_kill_while_traced_jobs_are_being_started_leaves_the_lock_free() {
    let targets: String =
        (0..300).map(|n| format!("  t{n}: {{run: cat sbs.yaml.{n}}}\n")).collect();
    let space = Space::project(&format!("targets:\n{targets}"));
    for round in 0..10 {
        let log = format!("log{round}");
        let sbs = space.start(&format!("-k -j16 {TRACED}"), &log);
        eventually("jobs run", || space.exists(&log) && space.read(&log).contains("failed"));
        sbs.signal(Signal::KILL);
        sbs.wait();
        space.as_typed("timeout 30 sbs -n").ok();
    }
}
