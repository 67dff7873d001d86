//! Jobs that open the terminal which `sbs` was started from.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::process::CommandExt;

use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{LocalModes, OptionalActions, tcgetattr, tcsetattr};

use crate::common::{Background, Space, eventually};
use crate::{BUILDS, MAKES, jobs};

struct Session {
    succeeded: bool,
    shown: String,
    modes: LocalModes,
}

/// Runs `sbs` in the foreground of a terminal that stops background writers, and types a line.
fn on_a_terminal(space: &Space, args: &str) -> Session {
    let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
    let mut screen = File::from(openpt(flags).unwrap());
    unlockpt(&screen).unwrap();
    let line = || ioctl_tiocgptpeer(&screen, flags).unwrap();
    let mut settings = tcgetattr(&screen).unwrap();
    settings.local_modes |= LocalModes::TOSTOP;
    tcsetattr(&screen, OptionalActions::Now, &settings).unwrap();

    let mut command = space.sbs_command(args);
    command.stdin(line()).stdout(line()).stderr(line()).env("TERM", "dumb");
    // SAFETY: both calls may be made between fork and exec.
    unsafe {
        command.pre_exec(|| {
            rustix::process::setsid()?;
            Ok(rustix::process::ioctl_tiocsctty(std::os::fd::BorrowedFd::borrow_raw(0))?)
        })
    };
    let mut sbs = Background(command.spawn().unwrap());
    drop(command);
    screen.write_all(b"typed\n").unwrap();
    eventually("sbs has ended", || sbs.0.try_wait().unwrap().is_some());
    let mut shown = Vec::new();
    let _ = screen.read_to_end(&mut shown);
    Session {
        succeeded: sbs.wait().success(),
        shown: String::from_utf8_lossy(&shown).into(),
        modes: tcgetattr(&screen).unwrap().local_modes,
    }
}

const ASKS_FOR_A_PASSWORD: &str = "stty -echo < /dev/tty; sh -c 'head -1 /dev/tty > answer'; true";

#[test]
fn a_job_that_reads_the_terminal_fails_with_the_reason_and_leaves_the_echo_on() {
    for way in BUILDS {
        let session = on_a_terminal(&jobs(1, ASKS_FOR_A_PASSWORD), way);
        assert!(!session.succeeded, "{way}");
        assert!(session.shown.contains("read the terminal"), "{}", session.shown);
        assert!(session.modes.contains(LocalModes::ECHO));
    }
}

#[test]
fn a_job_may_write_to_the_terminal_and_set_its_modes() {
    for way in BUILDS.into_iter().chain(MAKES).chain(["--raw-output"]) {
        let space = jobs(1, "set -e; echo direct > /dev/tty; echo plain; stty -echo < /dev/tty");
        let session = on_a_terminal(&space, way);
        assert!(session.succeeded && session.shown.contains("direct"), "{}", session.shown);
        assert!(!session.modes.contains(LocalModes::ECHO), "{way}");
    }
}

#[test]
fn a_recipe_under_sbs_make_reads_the_terminal_as_under_make() {
    for way in MAKES {
        let space = jobs(1, ASKS_FOR_A_PASSWORD);
        assert!(on_a_terminal(&space, way).succeeded, "{way}");
        assert_eq!(space.read("answer"), "typed\n");
    }
}
