//! What `sbs report` and `sbs diff` make of a wrapped make's logs.
//! A Makefile has no components, and its targets need not be files that anything writes.

use crate::common::Space;
use crate::makefile;

#[test]
fn a_bare_report_falls_back_on_the_makelog() {
    let space = makefile("all:\n>@false");
    space.sbs("make").exits(2);
    space.sbs("report").ok().says("The build failed");
    space.sbs("report build/Makefile.anno").exits(1);
    space.write("sbs.yaml", "targets: {}\n");
    space.sbs("").ok();
    space.sbs("report").ok().never_says("The build failed");
}

#[test]
fn a_makefiles_targets_are_not_components() {
    let space = makefile("all:\n>@$(MAKE) -s a.o b.o\n>@$(MAKE) -sC lib\n%.o:\n>@sleep 0.02");
    space.write("lib/Makefile", "c.o: ; @sleep 0.02\n");
    space.sbs("make --annofile=anno").ok();
    let report = space.sbs("report anno --format json").ok().stdout;
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    let components = report["components"].to_string();
    assert!(components.contains("lib") && !components.contains(".o"), "{components}");
}

#[test]
fn a_file_is_rewritten_only_if_its_recipes_wrote_it() {
    let report = |needs: &str, recipe: &str, options: &str| {
        let space = makefile(&format!(
            "all: config.h\n>@$(MAKE) -s config.h\nconfig.h: {needs}\n>@{recipe}\nFORCE:"
        ));
        space.sh("touch -d '1 hour ago' config.h; touch stamp").ok();
        space.sbs(&format!("make --annofile=anno {options}")).ok();
        space.sbs("report anno --show rewritten").ok()
    };
    for options in ["", "--annodetail=file"] {
        report("stamp", "test -f $@", options).never_says("more than once");
        report("FORCE", "echo > $@", options).says("more than once");
    }
}

/// Builds three nights with `build`, and calls `mend` before the third.
fn check_that_only_mending_fixes(space: &Space, build: impl Fn(&str), mend: impl Fn()) {
    build("1.anno");
    build("2.anno");
    space.sbs("diff 1.anno 2.anno").ok().never_says("fixed");
    mend();
    build("3.anno");
    space.sbs("diff 1.anno 3.anno").ok().says("1 warning fixed");
}

#[test]
fn a_missing_dependency_is_fixed_only_once_the_makefile_has_it() {
    let space = makefile("all: gen.h user\ngen.h:\n>@echo x > $@\nuser:\n>@cat gen.h > $@");
    let build = |log: &str| {
        space.sh("rm -f gen.h user").ok();
        space.sbs(&format!("make --historyfile=history --annofile={log}")).ok();
    };
    check_that_only_mending_fixes(&space, build, || {
        space.edit("Makefile", "\nuser:", "\nuser: gen.h");
    });
    space.sbs("make --annofile=untraced.anno -- -B").ok();
    space.sbs("diff 1.anno untraced.anno").ok().never_says("fixed");
}

#[test]
fn a_missing_dependency_is_fixed_only_once_the_project_has_it() {
    let space = Space::project(
        "targets:\n  gen: {run: echo x > gen.h, outputs: [gen.h]}\n  \
         user: {run: cat gen.h > user.txt, outputs: [user.txt]}\n",
    );
    let build = |log: &str| {
        space.sh("rm -f gen.h user.txt").ok();
        space.sbs("-j1 --mo=--historyfile=#STAGE#.history").ok();
        space.sbs(&format!("merge build/Makefile.anno -o {log}")).ok();
    };
    check_that_only_mending_fixes(&space, build, || {
        space.edit("sbs.yaml", "outputs: [user.txt]", "inputs: [gen.h], outputs: [user.txt]");
    });
}
