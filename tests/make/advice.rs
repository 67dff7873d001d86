//! One cause gets one warning, at its rule, and the advice works when it is pasted in.

use crate::common::Space;
use crate::{makefile, makefiles};

const SERIAL: &str = "make --historyfile=history -- -s";

/// Gives the one warning of a serial build. With its advice at the end of the makefile, plain make
/// must then give the same `result` in parallel, and there must be no more advice.
#[track_caller]
fn advice_works(text: &str, result: &str) -> String {
    let space = makefile(text);
    let warning = space.sbs(SERIAL).ok().stderr;
    assert_eq!(warning.matches("missing dependency").count(), 1, "{warning}");
    let mended = || makefile(&format!("{text}\n{}", warning.split_once('\n').unwrap().1));
    let parallel = mended();
    parallel.sh("make -s -j8").ok();
    assert_eq!(parallel.read(result), space.read(result), "{warning}");
    mended().sbs(SERIAL).ok().never_says("sbs:");
    warning
}

const GENERATOR: &str = "gen.h:\n>sleep 0.2; echo text > $@";

#[test]
fn many_targets_of_one_rule_get_one_warning_that_names_their_variable() {
    let rules = format!("{GENERATOR}\n\n%.out: \\\n  Makefile\n# A comment\n>cat gen.h > $@");
    let warning = advice_works(
        &format!("OUTS = $(addsuffix .out,1 2 3 4 5 6 7 8 9)\nall: gen.h $(OUTS)\n{rules}"),
        "9.out",
    );
    assert!(
        warning.contains("Makefile:6") && warning.ends_with("\n    $(OUTS): gen.h\n"),
        "{warning}"
    );
    advice_works(&format!("all: gen.h $(addsuffix .out,$(shell seq 40))\n{rules}"), "40.out");
}

#[test]
fn a_recipe_that_uses_all_its_prerequisites_is_not_given_another() {
    let text = format!(
        "all: gen.h out\n{GENERATOR}\nJOIN = cat gen.h $^\nout: in\n>$(JOIN) > $@\nin:\n>echo in > $@"
    );
    assert!(advice_works(&text, "out").contains("out: | gen.h"));
}

#[test]
fn the_other_kinds_of_fault() {
    let side_effect =
        ".PHONY: gen\nall: gen out\ngen:\n>sleep 0.2; echo new > x.h\nout: x.h\n>cp x.h $@";
    assert!(advice_works(side_effect, "out").contains("x.h: gen ;"));
    advice_works("all: dirs d/f\ndirs:\n>sleep 0.2; mkdir d\nd/f:\n>echo f > $@", "d/f");
    advice_works("all: a b c\na b c:\n>echo $@ > tmp; sleep 0.1; mv tmp $@", "b");
    advice_works(&format!("all: gen.h out\n{GENERATOR}\nout::\n>cat gen.h > $@"), "out");
}

#[test]
fn an_order_that_the_makefile_has_is_not_advised() {
    for text in [
        "all: first user\nfirst: dir\n>true\nuser: sub/tool\n>cp sub/tool $@\nsub/%: dir ;\n.PHONY: dir\ndir:\n>mkdir -p sub; echo x > sub/tool",
        ".NOTPARALLEL:\nall: gen.h user\ngen.h:\n>echo > $@\nuser:\n>cp gen.h $@",
        "all: a b\na: p.c\n>cp p.h $@\nb: p.h\n>cp p.c $@\np.c p.h &:\n>echo > p.c; echo > p.h",
        "all: d/a d/b\nd/%:\n>test -d d || mkdir -p d\n>echo > $@",
        "all: a b\na b:\n>echo $@ >> ../log; flock lock touch $@",
    ] {
        let space = makefiles(&[("src/Makefile", text)]);
        let ran = crate::common::Ran::of(space.sbs_command(SERIAL).current_dir(space.path("src")));
        assert_eq!(ran.ok().all(), "", "{text}");
    }
}

fn edges(space: &Space) -> usize {
    space.read("history").matches("\nedge\t").count()
}

#[test]
fn a_compile_error_teaches_nothing() {
    let space = makefiles(&[
        (
            "Makefile",
            ".PHONY: all here\nall:\n>$(MAKE) -C lib && $(MAKE) here\nhere: prog\nprog: main.o lib/x\n>cc -o $@ main.o",
        ),
        ("lib/Makefile", "x:\n>touch $@"),
        ("main.c", "typo"),
    ]);
    space.sbs(SERIAL).exits(2).never_says("sbs:");
    assert_eq!(edges(&space), 0);
}

#[test]
fn what_one_target_has_shown_is_learnt_for_the_rest_of_its_rule() {
    let space = makefile(
        &format!("all: gen.h a.out b.out c.out d.out\n{GENERATOR}\n%.out:\n>cat gen.h > $@")
            .replace("0.2", "1"),
    );
    space.sbs(&format!("{SERIAL} -j2")).exits(2).says("a.out b.out c.out d.out: gen.h");
    space.sh("rm gen.h *.out").ok();
    space.sbs(&format!("{SERIAL} -j2")).ok().never_says("sbs:");
}

#[test]
fn an_order_under_which_two_jobs_fail_is_dropped_for_good() {
    // They meet through a pipe in a folder that is not traced, so nothing shows that they must.
    let space = makefile(
        "all: server client\nserver:\n>echo 1 > port; timeout 2 cat pipes/p\nclient:\n>sleep 0.3; cat port; timeout 2 sh -c 'echo > pipes/p'",
    );
    space.sh("mkdir pipes; mkfifo pipes/p").ok();
    let night = || space.sbs("make --historyfile=history --trace-ignore=pipes -- -s -j2");
    night().ok();
    night().exits(2).says("that order is dropped");
    for _ in 0..2 {
        night().ok().never_says("sbs:");
    }
}

#[test]
fn jobs_that_wait_for_each_other_are_never_parted() {
    let wait = |file| {
        format!("for i in `seq 200`; do test -e {file} && break; sleep 0.05; done; test -e {file}")
    };
    let space = makefile(&format!(
        "all: server client\nserver:\n>echo 1 > port; {}\nclient:\n>sleep 0.2; {}; cp port served",
        wait("served"),
        wait("port")
    ));
    space.sbs(&format!("{SERIAL} -j2")).ok().never_says("sbs:");
    assert_eq!(edges(&space), 0);
}

#[test]
fn nor_are_three_whose_programs_sleep_by_themselves() {
    let space = makefile(
        "all: a b c\na:\n>echo > one; python3 wait.py three\nb:\n>python3 wait.py two; echo > three\n\
         c:\n>sleep 3; cat one > two",
    );
    space.write(
        "wait.py",
        "import os, sys, time\nwhile not os.path.exists(sys.argv[1]):\n    time.sleep(0.05)\n",
    );
    space.sbs(&format!("{SERIAL} -j3")).ok().never_says("sbs:");
    assert_eq!(edges(&space), 0);
}

#[test]
fn an_edge_between_makes_outlasts_a_build_with_nothing_to_do() {
    let space = makefiles(&[
        ("Makefile", ".PHONY: lib app\nall: lib app\nlib app:\n>$(MAKE) -C $@"),
        ("lib/Makefile", "gen.h:\n>echo text > $@"),
        ("app/Makefile", "user:\n>cp ../lib/gen.h $@"),
    ]);
    for _ in 0..2 {
        space.sbs(SERIAL).ok();
        assert_eq!(edges(&space), 1);
    }
}

#[test]
fn an_edge_does_not_keep_an_intermediate_file() {
    let space = makefile(&format!(
        "all: gen.h a.z\n{GENERATOR}\n%.z: %.y\n>cp $< $@\n%.y: %.x\n>cat gen.h > $@"
    ));
    for _ in 0..2 {
        space.write("a.x", "").sh("rm -f gen.h a.z").ok();
        space.sbs(SERIAL).ok();
        assert!(edges(&space) == 1 && !space.exists("a.y"));
    }
}
