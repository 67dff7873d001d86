//! What the tests of compiling and linking share: a program that prints a number,
//! and a check that an edit reaches it however the project is built.

use crate::common::{Ran, Space};

/// A `main` that prints `expression`.
pub fn printing(declarations: &str, expression: &str) -> String {
    format!(
        "{declarations}\nint printf(const char *, ...);\nint main(void) {{ printf(\"%d\", {expression}); }}\n"
    )
}

/// A project whose one program, `app`, is made of `main.c` with these variables.
pub fn app(vars: &str) -> Space {
    Space::project(&format!("targets: {{app: {{rule: exe, sources: [main.c], vars: {{{vars}}}}}}}"))
}

#[track_caller]
pub fn prints(space: &Space, number: u32) {
    assert_eq!(space.sh("build/debug/bin/app").ok().stdout, number.to_string());
}

/// How many jobs a build runs, with these variables in its environment.
#[track_caller]
pub fn jobs_run(space: &Space, environment: &[(&str, &str)]) -> usize {
    let events = tempfile::NamedTempFile::new().unwrap();
    let mut sbs = space.sbs_command(&format!("--events {}", events.path().display()));
    Ran::of(sbs.envs(environment.iter().copied())).ok();
    std::fs::read_to_string(events.path()).unwrap().matches("\"job_started\"").count()
}

/// `edit` makes the program print the number that it is given. Builds with `sbs`, then plain make.
#[track_caller]
pub fn follows(space: &Space, edit: impl Fn(u32)) {
    for number in [1, 2] {
        edit(number);
        space.sbs("").ok().never_says("warning");
        prints(space, number);
    }
    assert_eq!(jobs_run(space, &[]), 0);

    // Make goes by dates, and the edit may fall within the same tick as the build.
    space.sh("find . -type f -exec touch -d '1 hour ago' {} +").ok();
    space.sh("make -q -f build/Makefile.default").ok();
    edit(3);
    space.sh("make -f build/Makefile.default").ok();
    prints(space, 3);
}

/// Writes an archive whose function `value` returns `number`.
pub fn archive(space: &Space, path: &str, number: u32) {
    space.write("value.c", format!("int value(void) {{ return {number}; }}"));
    let make =
        format!("mkdir -p \"$(dirname '{path}')\" && rm -f '{path}' && ar qc '{path}' value.o");
    space.sh(&format!("cc -c value.c && {make}")).ok();
}
