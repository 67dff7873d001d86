//! The stand-in takes the place of SHELL, and the prelude asks `sbs` through `$(shell)`.
//! A Makefile that uses either for its own ends must not notice.

use crate::common::Ran;
use crate::{Element, makefile, same};

/// Make starts a job's next line while it waits for any `$(shell)`, its own or ours.
#[test]
fn a_job_may_go_on_while_another_is_being_started() {
    let lines = ">@true\n".repeat(60);
    let text = format!(
        "SHELL = $(if $(filter own,$@),bash,/bin/sh)\nall: lines wide1 wide2 wide3 own asks\n\
         lines:\n{lines}wide1 wide2 wide3: $(addprefix in,$(shell seq 400))\n>@true\nin%: ;\n\
         own:\n>@true\nasks:\n>@true $(call ask)\nask = $(shell sleep 0.02)"
    );
    let space = makefile(&text);
    for _ in 0..5 {
        assert_eq!(space.sbs("make -- -j2").ok().all(), "");
        let log = Element::makelog(&space);
        assert_eq!(log.values("tg", "nm").len(), 6);
        assert_eq!(log.target("lines").text.matches("+ true").count(), 60);
    }
}

/// This bites from make 4.4 on.
#[test]
fn exported_variables_are_expanded_only_for_recipes() {
    let text = "export BOARD = $(error no board)\nall: BOARD = arm\nall:\n>@echo $$BOARD";
    for shell in ["", "SHELL = bash\n"] {
        assert_eq!(same(&format!("{shell}{text}"), "").outline(), "all");
    }
}

#[test]
fn a_saved_command_that_holds_the_shell_is_found_unchanged() {
    let commands = [
        "cmd = $(SHELL) -c 'echo hi' > out",
        "SHELL := bash\nrun = ${SHELL}\noverride cmd = $(run) -c 'echo hi' > out",
        "out: cmd = $(call run)\nout: run = $(SHELL) -c 'echo hi' > out",
    ];
    for command in commands {
        let space = makefile(&format!(
            "-include out.cmd\n{command}\nout: FORCE\n\
             >$(if $(filter-out $(saved),$(cmd)),@echo made; $(cmd); echo \"saved := $(cmd)\" > out.cmd)\n\
             FORCE:"
        ));
        space.sbs("make").ok().says("made");
        space.sbs("make").ok().never_says("made");
        Ran::of(&mut space.command("make", &[])).ok().never_says("made");
    }
}

#[test]
fn a_variable_that_names_the_shell_keeps_its_meaning() {
    let text = "export a = $$(SHELL) $$$(SHELL) $${SHELL} \\# $(words $(SHELL))\n\
                b = define $(SHELL)\nc = $(SHELL)\\\\\n\
                define d\n@echo $(SHELL) # one\n@echo two\nendef\n\
                all:\n>@printenv a e\n>@echo '$b $c $e $(origin a)'\n>$d\n>@$(MAKE) -s sub\n\
                sub:\n>@echo '$e'";
    assert_eq!(same(text, "'e=$(SHELL)'").outline(), "all[sub]");
}

#[test]
fn a_recipe_may_set_the_shell_for_later_ones() {
    let text = "all: a\n>@echo $${BASH_VERSION:+bash}\na:\n>$(eval SHELL := /bin/bash)";
    assert_eq!(same(text, "").outline(), "all");
    assert_eq!(same(text, "SHELL=/bin/dash").outline(), "all");
}

#[test]
fn a_shell_with_effects_is_expanded_once_for_each_line() {
    let text = "SHELL = $(warning for $@)/bin/bash\nall:\n>@echo $$0\n>@echo two";
    assert_eq!(same(text, "").outline(), "all");
}

/// Make 4.3 gives it `-e` and 4.4 does not.
#[test]
fn a_posix_line_whose_errors_are_ignored_gets_the_flags_that_make_picks() {
    assert_eq!(same(".POSIX:\nall:\n>-@false; echo on\n>@false; echo off", "").outline(), "all");
}
