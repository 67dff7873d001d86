//! Signals, readers that leave, and processes that outlive their job.

use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::Stdio;

use crate::common::{SBS, eventually};
use crate::{Element, makefile};

const ENDLESS: &str = "all:\n>@$(MAKE) half\nhalf:\n>@echo begun; touch $@; exec sleep 600";

#[test]
fn a_signal_to_the_group_ends_make_as_usual_and_closes_the_logs() {
    for (name, signal) in [("INT", 2), ("TERM", 15), ("HUP", 1)] {
        let space = makefile(ENDLESS);
        let mut command = space.sbs_command("make --annofile=anno -f raptor.log");
        // SAFETY: `signal` may be called between fork and exec. Tests run with `&` ignore SIGINT.
        unsafe { command.pre_exec(move || Ok(_ = libc::signal(signal, libc::SIG_DFL))) };
        let sbs =
            command.process_group(0).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        eventually("the job has begun", || space.exists("half"));
        space.sh(&format!("kill -{name} -{}", sbs.id())).ok();
        let ended = sbs.wait_with_output().unwrap();
        assert_eq!(ended.status.signal(), Some(signal), "{ended:?}");
        assert!(!space.exists("half"), "make deletes a half-made target");
        assert!(Element::makelog(&space).target("half").text.contains("\nbegun\n"));
        assert_eq!(space.xml("anno").one("job", "name", "half").get("status"), "reverted");
        assert_eq!(space.xml("raptor.log").all("recipe").len(), 2);
    }
}

#[test]
fn sigterm_to_sbs_alone_reaches_every_job() {
    let space = makefile(ENDLESS);
    let sbs =
        space.sbs_command("make").stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    eventually("the job has begun", || space.exists("half"));
    space.sh(&format!("kill {}", sbs.id())).ok();
    assert_eq!(sbs.wait_with_output().unwrap().status.signal(), Some(15));
    assert_eq!(Element::makelog(&space).target("half").get("ec"), "143");
}

#[test]
fn a_process_left_running_holds_nothing_up_and_can_still_print() {
    let space = makefile("all:\n>@(until test -e go; do sleep 0.01; done; echo late) &");
    space.sh(&format!("{SBS} make > out 2>&1")).ok();
    assert_eq!(Element::makelog(&space).outline(), "all");
    space.write("go", "");
    eventually("it has printed", || space.read("out") == "late\n");
}

#[test]
fn a_reader_that_leaves_stops_an_endless_job() {
    let space = makefile("all:\n>@yes");
    assert_eq!(space.sh(&format!("{SBS} make | head -1")).stdout, "y\n");
    assert_eq!(Element::makelog(&space).values("tg", "ec"), ["141"]);
}
