//! `$SBS_OPTIONS`, which holds defaults for the log options.

use crate::common::{Ran, SBS, Space};
use crate::project;

fn with(space: &Space, defaults: &str, args: &str) -> Ran {
    Ran::of(space.sbs_command(args).env("SBS_OPTIONS", defaults))
}

#[test]
fn defaults_apply_and_the_command_line_wins() {
    let space = project(&[("a", "", "true")]);
    let defaults = "-q -f 'my log.xml' --events e.json --info night:old --info site:here";
    with(&space, defaults, "").ok().never_says("build starting");
    assert!(space.exists("my log.xml") && space.read("e.json").contains("\"old\""));
    space.remove("my log.xml");

    let args = "--verbose -f other.xml --events e.json --info night:new";
    with(&space, defaults, args).ok().says("build starting");
    assert!(space.exists("other.xml") && !space.exists("my log.xml"));
    let events = space.read("e.json");
    assert!(events.contains("\"new\"") && events.contains("\"here\""), "{events}");
    assert!(!events.contains("\"old\""), "{events}");
}

#[test]
fn a_default_for_the_structured_log_waits_until_there_is_one() {
    let space = project(&[("a", "", "true")]);
    let defaults = "--attr-begin 'colour=echo teal'";
    with(&space, defaults, "").ok();
    assert!(!space.exists("makelog.xml"));
    space.write("Makefile", "all:\n\t@true\n");
    with(&space, defaults, "make").ok();
    assert!(space.read("makelog.xml").contains("colour=\"teal\""));
}

#[test]
fn a_fault_names_the_variable_and_other_commands_ignore_it() {
    let space = project(&[("a", "", "true")]);
    for (defaults, fault) in [
        ("-j4", "`-j` is not allowed"),
        ("CLEAN", "`CLEAN` is not allowed"),
        ("--help", "`--help` is not allowed"),
        ("-f 'log", "never closed"),
        ("-f", "a value is required"),
        ("--info night", "is not NAME:VALUE"),
        ("--trace-ignore a[", "is not a pattern"),
    ] {
        for args in ["", "make"] {
            with(&space, defaults, args).exits(2).says("in $SBS_OPTIONS: ").says(fault);
        }
        with(&space, defaults, "graph").ok();
    }
}

#[test]
fn an_sbs_in_a_job_leaves_the_outer_log_alone() {
    for args in ["", "-e make", "make"] {
        let inner = format!("'{SBS}' -b inner");
        let space = project(&[("outer", "", &inner)]);
        space.write("Makefile", format!("outer:\n\t@{inner}\n"));
        space.write("inner/sbs.yaml", "targets: {nested: {run: 'true'}}");
        with(&space, "--events e.json", args).ok();
        let events = space.read("e.json");
        assert!(events.contains("outer") && !events.contains("\"target\":\"nested\""), "{events}");
    }
}
