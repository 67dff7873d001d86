//! The console, and `sbs make`, on a terminal.

use std::fs::File;
use std::io::Read;
use std::process::Child;

use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};

use crate::common::Space;
use crate::{ANNOTATION, ENGINES, Element, project};

const COLOURS: &str = r"test -t 2 && printf '\033[31m\033[Kred\033[m\n' >&2";

struct Terminal {
    screen: File,
    sbs: Child,
    shown: Vec<u8>,
}

impl Terminal {
    fn running(space: &Space, args: &str) -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let screen = openpt(flags).unwrap();
        unlockpt(&screen).unwrap();
        let line = || ioctl_tiocgptpeer(&screen, flags).unwrap();
        let mut command = space.sbs_command(args);
        command.env("TERM", "xterm").env_remove("NO_COLOR").stdout(line()).stderr(line());
        Self { sbs: command.spawn().unwrap(), screen: screen.into(), shown: Vec::new() }
    }

    /// Reads until the pattern has been shown, and gives all that has.
    fn shows(&mut self, pattern: &str) -> String {
        let (regex, mut buffer) = (regex::bytes::Regex::new(pattern).unwrap(), [0; 4096]);
        while !regex.is_match(&self.shown) {
            let read = self.screen.read(&mut buffer).unwrap_or(0);
            let is_over = read == 0 || self.shown.len() > 200_000;
            assert!(!is_over, "no {pattern} in {:?}", String::from_utf8_lossy(&self.shown));
            self.shown.extend_from_slice(&buffer[..read]);
        }
        String::from_utf8_lossy(&self.shown).into()
    }
}

#[test]
fn progress_shows_the_stage_what_runs_and_the_time_left() {
    for engine in ENGINES {
        let waits = "until test -e go; do sleep 0.01; done";
        let space = project(&[("first", "", "sleep 0.1"), ("second", "needs: [first]", waits)]);
        let mut terminal = Terminal::running(&space, &format!("-e {engine}"));
        terminal
            .shows(r"default \[=+ +\] 1/2, .*about .* left\r\n +[\d.]+s  run build/debug/second");
        space.write("go", "");
        let shown = terminal.shows("total build time");
        assert!(shown.contains("\x1b[Jsbs: build complete\r\nsbs: 2 jobs ran\r\n"), "{shown:?}");
        assert!(!shown.contains("p:first"), "a silent job leaves no line");
        assert!(terminal.sbs.wait().unwrap().success());
    }
}

#[test]
fn a_job_whose_outcome_is_kept_back_is_done_until_it_turns_out_to_be_in_conflict() {
    let space = project(&[
        ("writer", "", "until test -e go; do sleep 0.01; done; touch side"),
        ("reader", "", "if test -e side; then until test -e end; do sleep 0.01; done; fi"),
    ]);
    let mut terminal = Terminal::running(&space, "--heal -j2");
    terminal.shows(r"\] 1/2, [^\r]*\r\n +[\d.]+s  run build/debug/writer\s*\x1b");
    space.write("go", "");
    terminal.shows(r"(?s)will run again.*\] 1/2, [^\r]*\r\n +[\d.]+s  run build/debug/reader");
    space.write("end", "");
    terminal.shows("total build time");
    assert!(terminal.sbs.wait().unwrap().success());
}

#[test]
fn a_held_job_is_counted_as_waiting_and_listed_once_it_goes_on() {
    let space = project(&[
        ("user", "", "cat build/debug/maker; until test -e end; do sleep 0.01; done"),
        ("maker", "", "until test -e go; do sleep 0.01; done"),
    ]);
    let mut terminal = Terminal::running(&space, "--heal -j1");
    terminal.shows(r"\] 0/2, 1 waiting, [^\r]*\r\n +[\d.]+s  run build/debug/maker\s*\x1b");
    space.write("go", "");
    terminal.shows(r"\] 1/2, \d[^\r]*\r\n +[\d.]+s  run build/debug/user");
    space.write("end", "");
    terminal.shows("total build time");
    assert!(terminal.sbs.wait().unwrap().success());
}

#[test]
fn colours_reach_the_terminal_and_its_summary_but_not_the_logs() {
    for engine in ENGINES {
        let space = project(&[("a", "", &format!("{COLOURS}; exit 1"))]);
        let mut terminal = Terminal::running(&space, &format!("-e {engine}"));
        let shown = terminal.shows("total build time");
        let (during, summary) = shown.split_once("summary follows").unwrap();
        assert!(
            [during, summary].iter().all(|part| part.contains("\x1b[31m\x1b[Kred")),
            "{shown:?}"
        );
        assert!(summary.contains("+ sh a.sh"));
        terminal.sbs.wait().unwrap();
        assert_eq!(space.xml(ANNOTATION).one("job", "name", "a").texts("output"), ["red\n"]);
    }
}

#[test]
fn under_sbs_make_recipes_still_have_a_terminal() {
    let space = Space::new();
    space.write("Makefile", format!("all:\n\t@$(MAKE) -s a\na:\n\t@test -t 1 && {COLOURS}\n"));
    let mut terminal = Terminal::running(&space, "make");
    assert_eq!(terminal.shows("\n"), "\x1b[31m\x1b[Kred\x1b[m\r\n");
    assert!(terminal.sbs.wait().unwrap().success());
    assert!(Element::makelog(&space).target("a").text.ends_with("\nred\n"));
}
