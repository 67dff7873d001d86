//! `--historyfile`: missing dependencies are found, reported once, and applied on the next run.

use crate::common::Space;
use crate::{makefile, makefiles};

const SERIAL: &str = "make --historyfile=history";
const PARALLEL: &str = "make --historyfile=history -- -j4";
const PLANTED: &str =
    "all: gen.h user\ngen.h:\n>@sleep 0.3; echo text > $@\nuser:\n>@cat gen.h > $@ $^";

fn clean(space: &Space) {
    space.sh("rm -f gen.h user */gen.h */user").ok();
}

#[test]
fn a_parallel_failure_is_explained_and_does_not_happen_again() {
    let space = makefile(&PLANTED.replace("sleep 0.3", "sleep 1"));
    space
        .sbs(PARALLEL)
        .exits(2)
        .says("user uses gen.h")
        .says("add to Makefile:\n    user: gen.h\n");
    clean(&space);
    assert_eq!(space.sbs(PARALLEL).ok().all(), "");
    assert_eq!(space.read("user"), "text\n", "the learnt edge is not in $^");
    clean(&space);
    space.sbs(PARALLEL).ok();
}

#[test]
fn a_serial_build_teaches_a_parallel_one_in_another_checkout() {
    let (first, second) = (makefile(PLANTED), makefile(PLANTED));
    first
        .sbs("make --historyfile=history --annofile=anno --annodetail=file,waiting")
        .ok()
        .says("user: gen.h");
    let annotation = first.xml("anno");
    let job = |name| annotation.one("job", "name", name);
    assert_eq!(job("user").values("dep", "writejob"), [job("gen.h").get("id")]);
    assert_eq!(job("gen.h").one("op", "type", "create").get("file"), "gen.h");
    second.write("history", first.read("history")).sbs(PARALLEL).ok();
}

#[test]
fn a_rule_that_never_got_to_run_is_found() {
    let space = makefile(&PLANTED.replace("all: gen.h user", "all: user gen.h"));
    space.sbs(SERIAL).exits(2).says("user: gen.h");
    clean(&space);
    space.sbs(SERIAL).ok();
}

#[test]
fn a_side_effect_of_a_phony_target_gets_an_order_only_rule_and_is_never_forced() {
    let space = makefile(
        ".PHONY: setup\nall: setup user\nsetup:\n>@sleep 0.3; echo new > gen.h\nuser:\n>@cp gen.h $@",
    );
    space.sbs(SERIAL).ok().says("which setup writes").says("user: | setup");
    clean(&space);
    space.sbs(PARALLEL).ok();
    space.write("gen.h", "mine").remove("user");
    space.sbs("make --historyfile=history user").ok();
    assert_eq!(space.read("user"), "mine");
}

#[test]
fn edges_are_applied_within_sub_makes_and_between_them() {
    let space = makefiles(&[("Makefile", "all:\n>@$(MAKE) -C sub"), ("sub/Makefile", PLANTED)]);
    space.sbs(SERIAL).ok().says("add to sub/Makefile:\n    user: gen.h");
    clean(&space);
    space.sbs(PARALLEL).ok();

    let space = makefiles(&[
        ("Makefile", ".PHONY: lib app\nall: lib app\nlib app:\n>@$(MAKE) -C $@"),
        ("lib/Makefile", "gen.h:\n>@sleep 0.3; echo text > $@"),
        ("app/Makefile", "user:\n>@cp ../lib/gen.h $@"),
    ]);
    space.sbs(SERIAL).ok().says("app uses lib/gen.h").says("app: | lib");
    clean(&space);
    space.sbs(PARALLEL).ok();
}

#[test]
fn a_sound_makefile_gets_no_advice() {
    let text = "all: app\napp: objects a\\ b\n>cat a.o x.h 'a b' made.mk > $@\nobjects: a.o x.c x.h\n\
                a\\ b:\n>touch '$@'\n%.o: %.y\n>cp $< scratch; mv scratch $@\n%.c %.h: %.y\n>touch $*.c $*.h\n\
                clean:\n>ls; rm -f app *.o x.c x.h\n-include made.mk\nmade.mk:\n>touch $@";
    let space = makefiles(&[("Makefile", text), ("a.y", ""), ("x.y", "")]);
    for goals in ["", "clean all", "-B -j4"] {
        space.sbs(&format!("{SERIAL} -- {goals}")).ok().never_says("sbs:");
    }
}

#[test]
fn an_edge_that_no_longer_fits_the_makefile_does_no_harm() {
    for edited in [
        "all: user\nuser:\n>@touch $@",
        "all: gen.h\ngen.h: user\n>@touch $@\nuser:\n>@touch $@",
        "all: user gen.h\nuser gen.h::\n>@touch $@",
    ] {
        let space = makefile(PLANTED);
        space.sbs(SERIAL).ok().says("user: gen.h");
        clean(&space);
        space.write("Makefile", edited.replace("\n>", "\n\t"));
        assert_eq!(space.sbs(SERIAL).ok().all(), "", "{edited}");
    }
}

#[test]
fn an_edge_expires_once_the_makefile_has_it_and_read_mode_changes_nothing() {
    let space = makefile(PLANTED);
    space.sbs(SERIAL).ok();
    let edges = || sbs::store::history::History::load(space.path("history")).0.edges().len();
    assert_eq!(edges(), 1);
    space.edit("Makefile", "user:", "user: gen.h");
    for (mode, left) in [("read", 1), ("merge", 0)] {
        clean(&space);
        space.sbs(&format!("{SERIAL} --history={mode}")).ok();
        assert_eq!(edges(), left);
    }
}

#[test]
fn a_history_file_cannot_run_a_command() {
    let space = makefile(PLANTED);
    let mut learnt = sbs::store::history::HistoryUpdate::default();
    for needs in ["$(shell touch pwned)", "x; touch pwned", "x\n\ttouch pwned", ".IGNORE"] {
        let (job, file) = ("user".into(), "file".into());
        learnt.seen.push(sbs::store::history::LearnedEdge { job, needs: needs.into(), file });
    }
    sbs::store::history::update(space.path("history"), Default::default(), &learnt).unwrap();
    space.sbs(SERIAL).ok();
    assert!(!space.exists("pwned"));
}
