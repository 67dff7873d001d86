//! What the logs say of a wrapped make: its jobs, their reasons, and who printed what.

use crate::common::eventually;
use crate::{Element, makefile, makefiles, same, same_in};

#[test]
fn the_lines_of_a_recipe_are_one_job() {
    let names: Vec<String> = (0..60).map(|n| format!("t{n}")).collect();
    let space = makefile(&format!(
        "all: {0}\n{0}:\n>echo one $@\n>@sleep 0.01\n>echo two $@ >&2",
        names.join(" ")
    ));
    // A make that is traced also sleeps between the lines of a recipe.
    for args in ["-- -j8", "--historyfile=history -- -j8", "--historyfile=history"] {
        space.sbs(&format!("make {args}")).ok();
        let log = Element::makelog(&space);
        for name in &names {
            let expected = format!(
                "+ echo one {name}\none {name}\n+ sleep 0.01\n+ echo two {name} >&2\ntwo {name}"
            );
            assert_eq!(log.target(name).text.trim(), expected);
        }
        assert_eq!(log.texts("makelog")[0].trim(), "", "an echoed command is its job's");
    }
}

#[test]
fn every_job_waits_for_the_makefiles_to_be_remade() {
    let space = makefile("all: a\na:\n>touch a\nextra.mk:\n>touch $@\ninclude extra.mk");
    space.sbs("make --annofile=anno -- -j2").ok();
    let annotation = space.xml("anno");
    let waiting = annotation.job("extra.mk").values("waitingJobs", "idList");
    assert_eq!(waiting, [annotation.job("a").get("id")]);
}

#[test]
fn sub_makes_nest_however_they_are_started() {
    let top = "all: a b c d e\na:\n>$(MAKE) -C sub\nb:\n>cd sub && make leaf\nc:\n>sh script\n\
               d:\n>env -u MAKEFLAGS -u MAKELEVEL make -C sub leaf\n\
               e:\n>for i in 1 2; do $(MAKE) -C sub leaf; done";
    let sub = "mid:\n>$(MAKE) leaf\nleaf:\n>echo leaf\nnothing: ;";
    let files = [("Makefile", top), ("sub/Makefile", sub), ("script", "make -C sub nothing")];
    let log = same_in(&files, "");
    assert_eq!(log.outline(), "a[mid[leaf]] b[leaf] c[] d[leaf] e[leaf][leaf]");
    assert_eq!(log.texts("makelevel"), ["0", "1", "2", "1", "1", "1", "1", "1"]);
    assert_eq!(log.target("a").text.trim(), "+ make -C sub");
    let own = log.target("c").texts("makelog")[0];
    assert!(own.contains("Entering") && own.contains("up to date") && own.contains("Leaving"));
}

#[test]
fn parallel_sub_makes_keep_their_own_jobs() {
    let text = "all: a b c\na b c:\n>@$(MAKE) $@1 $@2\n%1:\n>@sleep 0.05; echo $@\n%2:\n>@echo $@";
    let space = makefile(text);
    space.sbs("make --annofile=anno -- -j6").ok();
    let log = Element::makelog(&space);
    for name in ["a", "b", "c"] {
        let mut inner = log.target(name).values("tg", "nm");
        inner.sort();
        assert_eq!(inner, [format!("{name}1"), format!("{name}2")]);
    }
    let annotation = space.xml("anno");
    let top = &annotation.all("make")[0].children;
    let pairs: Vec<_> = top.windows(2).filter(|pair| pair[1].tag == "make").collect();
    assert_eq!(pairs.len(), 3);
    for pair in pairs {
        pair[1].one("job", "name", &format!("{}1", pair[0].get("name")));
    }
}

#[test]
fn the_program_may_be_a_script_that_runs_several_makes() {
    let space = makefile("a b:\n>@echo $@");
    space.script("both", "make a && make b");
    assert_eq!(space.sbs("make --program ./both").ok().stdout, "a\nb\n");
    assert_eq!(Element::makelog(&space).outline(), "a b");
}

#[test]
fn each_target_has_its_reason() {
    let space = makefile(".PHONY: all\nall: out\n>@true\nout: old new\n>@touch $@");
    space.sh("touch -d 2001-01-01 old; touch -d 2002-01-01 all new").ok();
    let reason = |args: &str, target: &str| {
        space.sbs(&format!("make -- {args}")).ok();
        Element::makelog(&space).target(target).texts("f").join(" ")
    };
    assert_eq!(reason("", "out"), "106 out");
    space.sh("touch -d 2001-06-01 out").ok();
    assert_eq!(reason("", "out"), "109 new");
    assert_eq!(reason("-B", "out"), "103");
    space.write("Makefile", ".PHONY: all\nall:\n\t@true\n");
    assert_eq!(reason("", "all"), "102");
}

#[test]
fn only_failures_that_make_counts_are_failures() {
    let text =
        "all: ignored midway bad\nignored:\n>-exit 4\nmidway:\n>-exit 5\n>true\nbad:\n>exit 3";
    for args in ["-k", "-ks"] {
        let log = same(text, args);
        assert_eq!(log.values("tg", "ec"), ["0", "0", "3"]);
        assert_eq!(log.texts("ecode"), ["2"]);
    }
    assert_eq!(same("all:\n>kill -TERM $$$$", "").values("tg", "ec"), ["143"]);
}

#[test]
fn output_that_belongs_to_no_job_is_the_makes_own() {
    let space = makefile("$(info parsing <a>)\n$(warning careful)\nall:\n>@echo job; exit 1");
    space.sbs("make -f raptor.log --annofile=anno").exits(2);
    let own = Element::makelog(&space).texts("makelog").concat();
    let raptor = space.xml("raptor.log").text;
    let annotation = space.xml("anno");
    let jobs = annotation.all("job").into_iter().filter(|job| job.get("type") != "rule");
    let annotated: String = jobs.flat_map(|job| job.texts("output")).collect();
    for text in [own, raptor, annotated] {
        assert!(
            ["parsing <a>", "careful", "Error 1"].iter().all(|line| text.contains(line)),
            "{text}"
        );
        assert!(!text.contains("job"), "{text}");
    }
}

#[test]
fn a_make_that_fails_with_no_job_to_blame_shows_as_failed() {
    let space = makefile("all: missing");
    space.sbs("make --annofile=anno").exits(2);
    assert_eq!(space.xml("anno").values("failed", "code"), ["2"]);
}

#[test]
fn the_annotation_says_who_waited_for_whom() {
    let space = makefiles(&[
        ("Makefile", "app: a.o b.o\n>@touch $@\n%.o: %.c\n>@touch $@"),
        ("a.c", ""),
        ("b.c", ""),
    ]);
    space.sbs("make --annofile=anno -- -j2").ok();
    let annotation = space.xml("anno");
    let job = |name| annotation.one("job", "name", name);
    for name in ["a.o", "b.o"] {
        assert_eq!(job(name).values("waitingJobs", "idList"), [job("app").get("id")]);
    }
    assert_eq!(job("a.o").get("source"), "a.c");
    assert_eq!(annotation.one("property", "name", "Jobs").text, "2");
}

#[test]
fn a_job_is_reported_while_others_still_run() {
    let space =
        makefile("all: quick slow\nquick:\n>@true\nslow:\n>@until test -e go; do sleep 0.01; done");
    let mut sbs = space.sbs_command("make --events events -- -j2").spawn().unwrap();
    eventually("the quick job has ended", || {
        space.exists("events") && space.read("events").contains("job_ended")
    });
    space.write("go", "");
    assert!(sbs.wait().unwrap().success());
}

#[test]
fn the_console_takes_over_when_asked() {
    let space = makefile("$(info hello)\nall:\n>echo out; echo err >&2");
    let ran = space.sbs("make --buffered-output --explain").ok();
    assert_eq!(ran.stderr, "err\n");
    ran.says("\nhello\n").says("sbs: all (-): all\nsbs:   because output all is missing\nout\n");
}

#[test]
fn raw_output_leaves_a_job_its_own_stdout() {
    let space = makefile("all:\n>@test -f /dev/stdout && echo a file");
    space.sh(&format!("{} make --raw-output > out", crate::common::SBS)).ok();
    assert_eq!(space.read("out"), "a file\n");
    assert_eq!(Element::makelog(&space).values("tg", "ec"), ["0"]);
}
