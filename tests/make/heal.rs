//! `--heal`: a Makefile with a race gives the serial build's files, in the same run.

use std::collections::BTreeMap;

use crate::common::{Ran, Space};
use crate::{Element, makefile, makefiles};

const HEAL: &str = "make --heal --annofile=../anno -- -s -j4";

/// The makefiles lie in `src`, so that there is room beside them.
fn project(files: &[(&str, &str)]) -> Space {
    let files: Vec<_> = files.iter().map(|(name, text)| (format!("src/{name}"), *text)).collect();
    makefiles(&files.iter().map(|(name, text)| (name.as_str(), *text)).collect::<Vec<_>>())
}

fn heal(space: &Space, goals: &str) -> Ran {
    Ran::of(space.sbs_command(&format!("{HEAL} {goals}")).current_dir(space.path("src")))
}

fn files(space: &Space) -> BTreeMap<String, String> {
    let is_own =
        |name: &String| ["anno", "makelog.xml", "sbs.history"].iter().any(|it| name.ends_with(it));
    let names = space.files("").into_iter().filter(|name| !is_own(name));
    names.map(|name| (name.clone(), space.read(&name))).collect()
}

fn conflicts(space: &Space) -> usize {
    space.read("anno").matches("<conflict ").count()
}

/// Checks two nights against a serial make, after `before` has been run in each checkout.
/// Gives what the first night printed.
#[track_caller]
fn heals_after(before: &str, makefiles: &[(&str, &str)]) -> Ran {
    let checkout = || {
        let space = project(makefiles);
        space.sh(&format!("cd src; {before}")).ok();
        space
    };
    let (serial, first, second) = (checkout(), checkout(), checkout());
    serial.sh("make -s -C src").ok();
    let ran =
        heal(&first, "").ok().says("running make again").never_says("***").never_says("No such");
    assert_eq!(files(&first), files(&serial), "{}", ran.all());
    first.sbs("report anno").ok().says("The build succeeded");

    second.write("src/sbs.history", first.read("src/sbs.history"));
    heal(&second, "").ok().never_says("sbs:");
    assert_eq!((files(&second), conflicts(&second)), (files(&serial), 0));
    ran
}

#[track_caller]
fn heals(text: &str) -> Ran {
    heals_after(":", &[("Makefile", text)])
}

#[test]
fn a_generated_header() {
    let text = "all: gen.h a.out b.out c.out d.out e.out\ngen.h:\n>sleep 0.4; echo text > $@\n%.out:\n>cat gen.h > $@";
    let ran = heals(text);
    assert_eq!(
        ran.all().matches("running make again").count(),
        1,
        "one target shows it for its rule"
    );
}

#[test]
fn a_stale_header_though_nothing_fails() {
    let text =
        "all: gen.h app\ngen.h: in\n>sleep 0.4; cp in $@\napp: obj\n>cp obj $@\nobj:\n>cp gen.h $@";
    heals_after("echo old > gen.h; touch -d yesterday gen.h; echo new > in", &[("Makefile", text)]);
}

#[test]
fn a_folder_that_another_target_makes_beside_the_sources() {
    heals("all: dirs ../out/a\ndirs:\n>sleep 0.4; mkdir -p ../out\n../out/a:\n>echo a > $@")
        .says("needs the folder")
        .says("../out/a: | dirs");
}

#[test]
fn a_scratch_file_that_two_rules_share() {
    heals("all: one two\none:\n>echo one > scratch; sleep 0.5\n>mv scratch $@\ntwo:\n>sleep 0.2; echo two > scratch; sleep 0.5; mv scratch $@")
        .says("one and two both write scratch");
}

#[test]
fn a_rule_with_two_targets_runs_once() {
    heals("all: a b\na: p.c\n>cat p.c p.h > $@\nb: p.h\n>cat p.h > $@\np.c p.h:\n>echo run >> ../runs; sleep 0.3; echo h >> p.h; echo c >> p.c")
        .says("p.c p.h &:");
}

#[test]
fn a_library_from_another_make() {
    let files = [
        ("Makefile", ".PHONY: lib app\nall: lib app\nlib app:\n>$(MAKE) -C $@"),
        ("lib/Makefile", "libx.a:\n>sleep 0.5; echo lib > $@"),
        (
            "app/Makefile",
            "app: obj\n>cat obj ../lib/libx.a > $@\nobj:\n>echo obj > $@; echo compiled >> ../../runs",
        ),
    ];
    heals_after(":", &files).says("app: | lib");
}

#[test]
fn two_sub_makes_in_one_folder() {
    let files = [
        ("Makefile", "all: a b\na b:\n>$(MAKE) -C sub $@"),
        (
            "sub/Makefile",
            "a b: common\n>cp common $@\ncommon:\n>echo one >> $@; sleep 0.4; echo two >> $@",
        ),
    ];
    heals_after(":", &files);
}

#[test]
fn a_wildcard_in_a_sub_make() {
    let files = [
        (
            "Makefile",
            ".PHONY: gen sub\nall: gen sub\ngen:\n>sleep 0.5; echo b > sub/b.in\nsub:\n>$(MAKE) -C sub",
        ),
        ("sub/Makefile", "out: $(wildcard *.in)\n>cat $^ > $@"),
        ("sub/a.in", "a"),
    ];
    heals_after(":", &files).says("sub: | gen");
}

#[test]
fn a_file_that_a_phony_target_writes_be_it_missing_or_old() {
    let text = ".PHONY: gen\nall: gen out\ngen:\n>sleep 0.3; echo new > x.h\nout: x.h\n>cp x.h $@";
    for before in [":", "echo old > x.h; touch -d yesterday x.h; touch -d '1 hour ago' out"] {
        heals_after(before, &[("Makefile", text)]).says("x.h: gen ;");
    }
}

#[test]
fn a_side_effect_of_a_recipe_that_the_failure_kept_from_running() {
    heals(
        "all: second user\nfirst:\n>sleep 0.4; touch $@\nsecond: first\n>echo text > side; touch $@\nuser:\n>cp side $@",
    );
}

#[test]
fn a_listing_and_an_archive() {
    heals(
        "all: slow list add1 add2\nslow:\n>sleep 0.4; mkdir -p d; echo > d/slow\nlist:\n>mkdir -p d; ls d > $@\n\
           add1:\n>sleep 0.2; echo 1 >> all.a; touch $@\nadd2:\n>echo 2 >> all.a; touch $@",
    );
}

#[test]
fn a_phony_recipe_that_still_holds_is_not_repeated() {
    let text = ".PHONY: greet\nall: greet gen.h user\ngreet:\n>echo hello; echo once >> log\n\
                gen.h:\n>sleep 0.3; echo text > $@\nuser:\n>echo kept >> other\n>cat gen.h > $@";
    assert_eq!(heals(text).stdout, "hello\n");
}

#[test]
fn clean_and_all_in_one_command() {
    let space =
        project(&[("Makefile", "all: out\nout:\n>echo new > $@\nclean:\n>sleep 0.3; rm -f out")]);
    for _ in 0..2 {
        space.write("src/out", "old");
        heal(&space, "clean all").ok().never_says("warning");
        assert_eq!(space.read("src/out"), "new\n");
    }
    heal(&space, "all clean").ok();
    assert!(!space.exists("src/out"));
}

#[test]
fn a_recipe_that_has_used_the_network_is_not_repeated() {
    let send = "python3 -c 'import socket; socket.socket()'; echo sent";
    let text = format!(
        "all: gen.h up\ngen.h:\n>sleep 1; echo new > $@\nup:\n>cat gen.h > sent; {send}; touch $@"
    );
    let space = project(&[("Makefile", &text)]);
    let ran = heal(&space, "")
        .exits(2)
        .says("the recipe for up cannot be run again: it used the network");
    assert_eq!((ran.stdout.as_str(), space.exists("src/up")), ("sent\n", false));
    space.remove("src/gen.h");
    heal(&space, "").ok();
    assert_eq!(space.read("src/sent"), "new\n");
}

#[test]
fn a_failure_of_its_own_is_shown_once_and_fails_the_build() {
    let files = [
        ("Makefile", "all: sub\n.PHONY: sub\nsub:\n>$(MAKE) -C sub"),
        (
            "sub/Makefile",
            "all: early bad late\nearly: slow\n>touch $@\nslow:\n>sleep 0.3; touch $@\nbad:\n>echo typo; exit 3\nlate: early\n>touch $@",
        ),
    ];
    let space = project(&files);
    let ran = heal(&space, "").exits(2).never_says("warning");
    assert_eq!((ran.stdout.as_str(), ran.stderr.matches("bad] Error 3").count()), ("typo\n", 1));
    assert_eq!([space.exists("src/sub/early"), space.exists("src/sub/late")], [true, false]);
    space.sbs("report anno").says("The build failed").says("typo");
    assert!(!space.read("src/sbs.history").contains("edge"));
}

#[test]
fn a_sound_makefile_runs_once_and_prints_what_make_does() {
    let text = "all: a b\n>@echo done\na b:\n>-echo $@; false\n>@touch $@";
    let (plain, healed) = (makefile(text), makefile(text));
    let (expected, got) = (plain.sh("make").ok(), healed.sbs("make --heal").ok());
    assert_eq!(got.stdout, expected.stdout);
    assert_eq!(got.stderr, expected.stderr);
    assert_eq!(Element::makelog(&healed).outline(), "a b all");
}

#[test]
fn a_file_of_the_users_is_not_taken_for_the_history() {
    let space = makefiles(&[("Makefile", "all:"), ("sbs.history", "mine")]);
    space.sbs("make --heal").exits(2).says("sbs.history is there already");
    assert_eq!(space.read("sbs.history"), "mine\n");
}

const STALE_HEADER: &str = "echo old > g.h; touch -d yesterday g.h; echo new > g.in";

#[test]
fn a_race_that_the_compilers_own_dependency_file_would_hide() {
    let text = "all: g.h a.o\ng.h: g.in\n>sleep 1; cp g.in $@\n\
                a.o:\n>echo 'a.o: g.h' > a.d; cp g.h $@\n-include a.d";
    heals_after(STALE_HEADER, &[("Makefile", text)]);
}

#[test]
fn a_target_that_make_has_deleted_gets_its_old_content_back() {
    let text = ".DELETE_ON_ERROR:\nall: g.h out\ng.h:\n>sleep 0.5; echo new > $@\n\
                out: in\n>echo a >> $@; cat g.h >> $@";
    heals_after("echo precious > out; touch -d yesterday out; touch in", &[("Makefile", text)]);
}

#[test]
fn members_of_one_archive() {
    let text = "all: lib.a(a.o) lib.a(b.o)\n\
                (%): %\n>cp $@ $%.new 2> /dev/null; sleep 0.3; ar rcD $%.new $<; mv $%.new $@";
    heals_after("echo a > a.o; echo b > b.o", &[("Makefile", text)]);
}

#[test]
fn a_sub_make_that_missed_an_optional_makefile() {
    let top = "all: gen sub\ngen:\n>sleep 0.5; echo V=new > c.mk\nsub:\n>$(MAKE) -f sub.mk";
    heals_after(":", &[("Makefile", top), ("sub.mk", "-include c.mk\no:\n>echo $(V) > o")]);
}

#[test]
fn a_rule_with_two_targets_that_only_touches_them() {
    let text = "all: a b\na b: in\n>sleep 0.3; touch a b; echo $@ > $@.log";
    heals_after("touch in", &[("Makefile", text)]);
}

#[test]
fn a_second_target_that_is_out_of_date_all_the_same_is_made() {
    let text = "all: a b\na b: in\n>cat in* > a; sleep 0.3; cat in* > b; echo $@ > $@.log\n";
    let space = project(&[("Makefile", text), ("in", "1")]);
    heal(&space, "").ok();
    assert!(!space.exists("src/b.log"));
    heal(&space, "-B").ok();
    assert!(space.exists("src/b.log"));

    space
        .sh("cd src; rm a b *.log; printf 'b: in2\nin2: ; sleep 1; echo 2 > in2\n' >> Makefile")
        .ok();
    heal(&space, "").ok();
    assert_eq!(space.read("src/b"), space.read("src/in") + "2\n");
}

#[test]
fn a_makefile_in_a_folder_beside_this_one() {
    let text = "all: gen out\ngen:\n>sleep 0.5; echo new > g.h\nout: g.h\n>cat g.h > out";
    let space = project(&[("Makefile", text)]);
    space.sh("mkdir other; cd src; echo old > g.h; touch -d yesterday g.h; cp g.h out").ok();
    let mut command = space.sbs_command(&format!("{HEAL} -C ../src"));
    Ran::of(command.current_dir(space.path("other"))).ok();
    assert_eq!(space.read("src/out"), "new\n");
    space.sbs("report other/makelog.xml").says("The build succeeded");
}

#[test]
fn a_rule_that_no_goal_leads_to_is_never_run() {
    let text = "release:\n>test -f approved\n>touch $@\napproved:\n>touch $@";
    let space = project(&[("Makefile", text)]);
    for _night in 0..2 {
        heal(&space, "").exits(2).never_says("running make again");
        assert!(!space.exists("src/approved"));
    }
}

#[test]
fn nmakes_log_of_a_healed_build_shows_no_failure() {
    let text = "all: g.h out\ng.h:\n>sleep 0.5; echo new > $@\nout:\n>cat g.h > $@";
    let space = project(&[("Makefile", text)]);
    heal(&space, "").ok().says("running make again");
    space.sbs("report src/makelog.xml").says("The build succeeded");
}

#[test]
fn a_glob_that_runs_again_undoes_nothing_for_the_names_that_it_ignores() {
    let text = "all: dir version other\nother: dir\n>touch $@; echo late\ndir:\n>sleep 0.5; mkdir $@\n\
                version:\n>cat local* > $@ 2> /dev/null || true";
    let space = project(&[("Makefile", text)]);
    let ran = heal(&space, "").ok().never_says("warning");
    assert_eq!(
        (ran.stdout.as_str(), ran.stderr.matches("running make again").count()),
        ("late\n", 1)
    );
}
