//! The `--mo` values that are as for make.

use crate::common::{ENGINES, Ran, Space};
use crate::with_sub_make;

/// Ends only when five of these are running at once.
const MEET: &str = "touch met/$1
for try in `seq 1200`; do [ `ls met | wc -l` = 5 ] && exit; sleep 0.05; done; exit 1";

const SPELLINGS_OF_JOBS: [&str; 7] = [
    "--mo=-j5",
    "--mo=-j --mo=5",
    "'--mo=-j 5'",
    "--mo=--jobs=5",
    "--mo=--jobs --mo=5",
    "--mo=-kj5",
    "--mo=-j",
];

#[test]
fn every_spelling_of_jobs_raises_the_budget() {
    for engine in ENGINES {
        for jobs in SPELLINGS_OF_JOBS {
            let space = Space::project(
                "targets: {t: {each: ['*.in'], outputs: [met/$(stem)], run: sh meet $(stem)}}",
            );
            space.write("meet", MEET).sh("touch 1.in 2.in 3.in 4.in 5.in").ok();
            space.sbs(&format!("{engine} -j1 {jobs}")).ok();
        }
    }
}

#[test]
fn a_sub_make_gets_the_raised_budget() {
    for engine in ENGINES {
        let space = with_sub_make("all: 1 2 3 4 5\n1 2 3 4 5:\n\tmkdir -p met; sh meet $@\n");
        space.write("sub/meet", MEET).sbs(&format!("{engine} -j1 --mo=-j5")).ok();
    }
}

#[test]
fn a_bad_count_of_jobs_or_an_endless_variable_is_refused() {
    let space = Space::project("targets: {t: {run: 'true'}}");
    for jobs in ["--mo=-j0", "--mo=-kjx", "--mo=--jobs=", "--mo=-j --mo=0"] {
        space.sbs(jobs).exits(2).says("needs a whole number");
    }
    space.sbs("'--mo=A=$(B)' '--mo=B=$(A)'").exits(2).says("refers to itself");
    space.sbs("'--mo=A!=date'").exits(2).says("cannot run a command");
    space.sbs("--mo=-ks").exits(2).says("-ks");
}

#[test]
fn keep_going_and_always_make_reach_a_sub_make() {
    for engine in ENGINES {
        let space = with_sub_make("all: bad good\nbad:\n\tfalse\ngood:\n\techo ran >> $@\n");
        space.sbs(&format!("{engine} -j1")).exits(1);
        assert!(!space.exists("sub/good"));
        for (options, runs) in [("--mo=-k", 1), ("-k", 1), ("--mo=-Bk", 2)] {
            space.sbs(&format!("{engine} -j1 {options}")).exits(1);
            assert_eq!(space.read("sub/good").lines().count(), runs, "{engine} {options}");
        }
    }
}

#[test]
fn jobs_and_sub_makes_see_a_variable_as_under_plain_make() {
    let assignments: [&[&str]; 12] = [
        &["V=$($(W))", "W=X", "X=computed"],
        &["V=$(W:.c=.o) $(W:%.c=obj/%.o)", "W=a.c b.h"],
        &["V=given"],
        &["V=two  words\tand a\\ back\\slash\\"],
        &["V=-rpath,$$ORIGIN # 'quoted'"],
        &["V = $(W)-${OUTER}-$X", "W=late", "X=x"],
        &["W=early", "V:=$(W)", "W=late"],
        &["V::=a", "V+=b"],
        &["V+=alone"],
        &["OUTER+=more", "V=$(OUTER)"],
        &["V?=first", "V?=second"],
        &["with.dot=1", "V=$(with.dot)"],
    ];
    let space = with_sub_make("V = own\nall:\n\t@true $(file >seen,$(V))\n");
    space.edit("sbs.yaml", "{sub:", "{job: {run: printenv V > seen}, sub:").sbs("-n").ok();
    let seen_after = |mut command: std::process::Command| {
        Ran::of(command.env("OUTER", "outer")).ok();
        let seen = [space.read("seen"), space.read("sub/seen")];
        space.sh("rm seen sub/seen").ok();
        seen
    };
    for assignments in assignments {
        let mut make = space.command("make", &["-f", "build/Makefile.default"]);
        make.args(assignments);
        let expected = seen_after(make);
        for engine in ENGINES {
            let mut sbs = space.sbs_command(engine);
            sbs.args(assignments.iter().map(|assignment| format!("--mo={assignment}")));
            assert_eq!(seen_after(sbs), expected, "{engine} {assignments:?}");
        }
    }
}

#[test]
fn the_value_of_another_option_is_not_taken_for_a_variable() {
    let space = Space::project("targets: {t: {run: echo \"<$V>\"}}");
    space.sbs("-e make --mo=-I --mo=V=folder").ok().says("<>");
}

#[test]
fn a_job_runs_again_when_a_variable_is_added_changed_or_dropped() {
    for engine in ENGINES {
        let space = Space::project("targets: {t: {outputs: [out], run: sh script}}");
        space.write("script", "echo \"<$V>\" >> out.all; touch out");
        for options in ["", "--mo=V=1", "--mo=V=1 --mo=-j3", "--mo=V=2", "--mo=V:=2", "", "--mo=-k"]
        {
            space.sbs(&format!("{engine} {options}")).ok();
        }
        assert_eq!(space.read("out.all"), "<>\n<1>\n<2>\n<>\n", "{engine}");
    }
}

#[test]
fn a_parent_makes_variables_reach_a_sub_make_unless_they_are_set_again() {
    for engine in ENGINES {
        let space = with_sub_make("A = own\nB = own\nall:\n\t@true $(file >seen,$(A)|$(B))\n");
        space.write("top.mk", format!("all:\n\t+sbs {engine} --mo=B=given\n"));
        space.as_typed("make -f top.mk 'A=two  words $$x' B:=outer").ok();
        assert_eq!(space.read("sub/seen"), "two  words $x|given\n", "{engine}");
    }
}
