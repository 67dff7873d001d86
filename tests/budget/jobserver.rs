//! The jobserver that `sbs` serves, and the one that it joins.

use crate::common::{Ran, SBS, Space};

const MAKES_A_FILE: &str = "targets: {t: {outputs: [made], run: touch made}}";

#[test]
fn link_time_optimisation_finds_the_jobserver() {
    let space = Space::project(
        "targets: {app: {rule: exe, sources: ['*.c'], vars: {ldflags+: -flto-partition=max}}}",
    );
    space.write("main.c", "int other(int);\nint main(int n, char **v) { return other(n); }");
    space.write("other.c", "__attribute__((noinline)) int other(int n) { return n - 1; }");
    // GCC compiles the partitions through `$MAKE` only if it has found a jobserver to share.
    space.script("noting-make", "echo \"$* / $MAKEFLAGS\" >> \"$0.calls\"; exec make \"$@\"");
    let mut sbs = space.sbs_command("-j2 -c release.lto");
    Ran::of(sbs.env("MAKE", space.path("noting-make"))).ok().never_says("warning");
    let calls = space.read("noting-make.calls");
    let call = calls.lines().find(|call| call.starts_with("-f ")).expect("no make was run");
    let (arguments, flags) = call.split_once(" / ").unwrap();
    assert!(flags.contains("--jobserver-auth=") && !arguments.contains(" -j"), "{call}");
}

#[test]
fn a_jobserver_that_make_has_closed_gets_a_warning() {
    let space = Space::project(MAKES_A_FILE);
    space.write("Makefile", format!("closed:\n\t@'{SBS}'\nopen:\n\t+@'{SBS}'\n"));
    let served_by_pipe =
        "make -j2 `make --help | grep -q jobserver-style && echo --jobserver-style=pipe`";
    space.sh(&format!("{served_by_pipe} closed")).ok().says("jobserver").says("`+`");
    assert!(space.exists("made"));
    space.sh(&format!("{served_by_pipe} open")).ok().never_says("jobserver");
}

#[test]
fn a_fifo_whose_path_make_has_escaped_is_joined_and_passed_on() {
    let space = Space::project("targets: {t: {run: printenv MAKEFLAGS > flags}}");
    space.sh("mkfifo 'the tokens'").ok();
    let flags = format!(" -j7 --jobserver-auth=fifo:{}/the\\ tokens", space.root().display());
    Ran::of(space.sbs_command("").env("MAKEFLAGS", &flags)).ok().never_says("jobserver");
    assert_eq!(space.read("flags").trim_end(), flags);
}

#[test]
fn jobs_reach_the_jobserver_whatever_tmpdir_is() {
    let space = Space::project("targets: {t: {run: cd / && sh $OLDPWD/take-token}}");
    space.write("a b/file", "").write("relative/file", "").write(
        "take-token",
        "for word in $MAKEFLAGS; do case $word in
           *=fifo:*) head -c1 \"${word#*:}\";;
           *=*,*) head -c1 /proc/self/fd/${word#*,};;
         esac; done; echo taken",
    );
    for folder in [space.path("a b"), space.path("gone"), "relative".into()] {
        for style in ["pipe", "fifo"] {
            let mut sbs = space.sbs_command(&format!("-j3 --jobserver-style={style}"));
            Ran::of(sbs.env("TMPDIR", &folder)).ok().says("+taken");
        }
    }
}
