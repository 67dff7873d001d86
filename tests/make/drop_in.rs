//! The wrapper changes nothing that a Makefile or its user can see.

use crate::common::{Ran, SBS};
use crate::{Element, makefile, makefiles, same, same_in};

#[test]
fn the_makefiles_own_shell_and_flags_run_its_recipes() {
    let recipe = "all:\n>echo $${BASH_VERSION:+bash}; false | true; echo unreached";
    for shell in ["/bin/bash", "bash", "/usr/bin/env bash"] {
        let log = same(&format!("SHELL := {shell}\n.SHELLFLAGS := -eo pipefail -c\n{recipe}"), "");
        assert!(log.target("all").text.ends_with("\nbash\n"), "{log:?}");
        assert_eq!(log.target("all").get("ec"), "1");
    }
    assert_eq!(same(&format!("override SHELL = bash\n{recipe}"), "").outline(), "all");
    assert_eq!(same(&format!("SHELL = dash\n{recipe}"), "SHELL=/bin/bash").outline(), "all");
    assert_eq!(same(&format!(".POSIX:\n{recipe}"), "").outline(), "all");
}

#[test]
fn a_target_may_have_a_shell_or_flags_of_its_own() {
    let text = "all: a b c\na: SHELL = /bin/bash\nb: .SHELLFLAGS = -xc\n\
                a b c:\n>@echo $@ $${BASH_VERSION:+bash} $(SHELL)";
    assert_eq!(same(text, "").outline(), "a b c");
}

#[test]
fn a_shell_may_depend_on_the_target_or_be_no_shell_at_all() {
    let text = "SHELL = $(if $(filter a,$@),bash,sh)\nall: a b\na b:\n>@echo $$0";
    assert_eq!(same(text, "").outline(), "a b");
    let text = "SHELL = awk\n.SHELLFLAGS =\n.ONESHELL:\nall:\n>@BEGIN {\n>print 2 \\\n>-1 }";
    assert!(same(text, "").target("all").text.ends_with("}\n1\n"));
}

#[test]
fn oneshell_keeps_a_recipe_in_one_shell() {
    for shell in ["", "SHELL = /bin/bash\n"] {
        let log = same(&format!("{shell}.ONESHELL:\nall:\n>x=1\n>@echo $$x\n>-echo $$x$$x"), "");
        assert!(log.target("all").text.ends_with("\n1\n11\n"));
    }
}

#[test]
fn a_makefile_that_uses_shell_sees_the_real_one() {
    let text = "early := $(SHELL)\nexport LATE = $(SHELL)\nall:\n\
                >echo $(early) $(SHELL) $(notdir $(SHELL)) $$LATE $(.SHELLFLAGS) > out\n\
                >$(SHELL) -c 'echo $$0' $(shell echo $(SHELL))";
    assert_eq!(same(text, "").outline(), "all");
    same(text, "-n");
}

#[test]
fn shell_functions_are_not_jobs() {
    let text = "a := $(shell echo 1; exit 3)$(.SHELLSTATUS)\nb != echo 2\n\
                all:\n>@echo $a $b $(shell echo 3; echo noise >&2) $(shell $(MAKE) -s other)\n\
                other:\n>@echo 4";
    assert_eq!(same(text, "").outline(), "all");
    assert_eq!(
        same("$(info $(shell $(MAKE) -sf /dev/null --eval 'x:;@echo 5'))\nall:;@true", "")
            .outline(),
        "all"
    );
}

#[test]
fn simple_lines_run_without_a_shell_as_make_runs_them() {
    let text = "all:\n>echo 'a\\nb' c\\ d '' \\\n>  e\n>echo \"a\\nb\"\n>-no-such-program x\n\
                >chmod +x plain\n>./plain 1\n>X=1 printenv X\n>-./Makefile\n>@$(MAKE) -s sub\n\
                sub:\n>no-such-program";
    same_in(&[("Makefile", text), ("plain", "echo no hash-bang $1")], "");
}

#[test]
fn modes_behave_as_they_do_unwrapped() {
    let text =
        "all: a bad b\na b:\n>+echo plus $@\n>-false\n>echo $@ > $@\nbad:\n>exit 3\n>echo after";
    for args in ["", "-k", "-n", "-i", "-t", "-q a", "-s -k", "-e -k", "-rR -k", "nothing", "-O -k"]
    {
        same(text, args);
    }
    same(text, "--warn-undefined-variables --trace -k");
    same(text, "--version");
    same(text, "--no-such-option");
    same("all:\n  spaces", "");
    same_in(&[("README", "")], "");
}

#[test]
fn a_make_may_be_sent_to_another_folder_or_makefile() {
    let log = same_in(&[("a/b/x.mk", "out:\n>pwd > $@")], "-kC a --directory=b -f x.mk");
    assert!(log.texts("pwd")[0].ends_with("/a/b"));
    assert_eq!(log.texts("makefile"), ["x.mk"]);
}

#[test]
fn a_makefile_may_set_makes_own_flags() {
    for flags in ["MAKEFLAGS += --no-print-directory", "MAKEFLAGS += -srR", "GNUMAKEFLAGS = -k"] {
        let text = format!("{flags}\nall:\n>$(MAKE) sub\nsub:\n>echo $(MAKEFLAGS)");
        assert_eq!(same_in(&[("a/Makefile", &text)], "-C a").outline(), "all[sub]");
    }
}

#[test]
fn the_prelude_leaves_no_trace_in_makes_variables() {
    let text = "$(info [$(MAKEFILE_LIST)] [$(MAKEFILES)] [$(.DEFAULT_GOAL)] [$(MAKEFLAGS)])\n\
                all:\n>@echo '[$(MAKEFLAGS)] [$(.SHELLSTATUS)]'\n%:: force\n>@echo any $@\nforce: ;";
    same(text, "-k X=1");
}

#[test]
fn a_makefile_may_export_or_list_every_variable() {
    let text = "export\nall := $(foreach v,$(filter-out all,$(.VARIABLES)),$($v))\n\
                SHELL = bash\nGPATH = src\nall:\n>@echo $$0";
    assert_eq!(same(text, "").outline(), "all");
}

#[test]
fn a_targets_name_is_never_run() {
    let names = ["a b", "x&touch pwned", "it's", "`touch pwned`", "$(touch pwned)x", "\"q\"<é>"];
    let spelled = names.map(|name| name.replace(' ', "\\ ").replace('$', "$$")).join(" ");
    let log = same(&format!("all: {spelled}\n{spelled} :\n>@true"), "");
    assert_eq!(log.values("tg", "nm"), names);
}

#[test]
fn sub_makes_share_the_jobserver() {
    // Each job waits for the other, so they finish only if they run at once.
    let text = "all:\n>@$(MAKE) -s both\nboth: a b\na b:\n\
                >@touch $@; for i in `seq 3000`; do test -e a -a -e b && exit; sleep 0.01; done; false";
    assert_eq!(same(text, "-j2").texts("ecode"), ["0"]);
}

#[test]
fn a_sub_makes_output_goes_where_the_recipe_sends_it() {
    let text = "all:\n>$(MAKE) sub > log 2> errors\n>x=$$($(MAKE) -s sub 2>&1); echo \"<$$x>\"\n\
                >$(MAKE) -s sub 2>&1 | tr a-z A-Z\nsub:\n>echo out; echo err >&2";
    assert_eq!(same(text, "").outline(), "all[sub][sub][sub]");
}

#[test]
fn stdout_and_stderr_keep_their_order_in_one_file() {
    let space =
        makefile("all: a b\na b:\n>for i in 1 2 3; do echo $@$$i; echo e$$i >&2; done\n>-false");
    let expected = space.sh("make 2>&1").ok().stdout;
    assert_eq!(space.sh(&format!("{SBS} make 2>&1")).ok().stdout, expected);
}

#[test]
fn a_line_too_long_for_a_shell_still_runs() {
    let names: Vec<_> = (0..900).map(|number| format!("{number:0150}")).collect();
    let text = format!(
        "names := {}\nlink: small $(names)\n>@true $^\n$(names): ;\n\
         small: $(wordlist 1,500,$(names))\n>@true $^\nclean:\n>@true $(names)",
        names.join(" ")
    );
    assert_eq!(same(&text, "").outline(), "small");
    makefile(&text).sbs("make clean").exits(2).says("name its target in SBS_MAKE_BYPASS");
    assert_eq!(same(&text, "clean small SBS_MAKE_BYPASS=cl%").outline(), "small");
}

#[test]
fn a_recipe_reads_the_users_stdin() {
    let space = makefile("all:\n>@read word; echo got $$word");
    space.sh(&format!("echo this | {SBS} make")).ok().says("got this");
    space.sh(&format!("printf 'x:\\n\\t@echo piped' | {SBS} make -- -f -")).ok().says("piped");
}

#[test]
fn remade_makefiles_restart_the_same_make() {
    let log = same("all:\n>@echo $(X) $(MAKE_RESTARTS)\n-include x.mk\nx.mk:\n>echo X=1 > $@", "");
    assert_eq!(log.outline(), "x.mk all");
}

#[test]
fn the_users_own_makefiles_variable_is_kept() {
    let space = makefile("all:\n>@echo $(X)\n>@$(MAKE) -s sub\nsub:\n>@echo $(X) $(MAKEFILE_LIST)");
    space.write("site.mk", "X = site\n");
    let ran = Ran::of(space.sbs_command("make").env("MAKEFILES", "site.mk")).ok();
    assert_eq!(ran.stdout, "site\nsite site.mk Makefile\n");
}

#[test]
fn an_awkward_temporary_folder_does_no_harm() {
    let space = makefile("all:\n>@echo done");
    for folder in ["it's a $(dir)", "plain"] {
        space.write(&format!("{folder}/keep"), "");
        Ran::of(space.sbs_command("make").env("TMPDIR", space.path(folder))).ok();
        assert_eq!(Element::makelog(&space).outline(), "all");
        assert_eq!(space.files(folder), ["keep"]);
    }
}

#[test]
fn one_sbs_make_may_run_another() {
    let space =
        makefile(&format!("all:\n>@{SBS} make --makelog=inner.xml -- -s sub\nsub:\n>@echo deep"));
    assert_eq!(space.sbs("make").ok().all(), "deep\n");
    assert_eq!(space.xml("inner.xml").outline(), "sub");
    assert!(Element::makelog(&space).target("all").text.ends_with("\ndeep\n"));
}

#[test]
fn an_inner_sbs_make_is_a_sub_make_unless_it_has_logs_of_its_own() {
    let space = makefiles(&[
        ("Makefile", "all:\n>@$(MAKE) -sC sub\n>@false"),
        ("sub/Makefile", "in:;@true"),
    ]);
    for options in ["", "--makelog=makelog.xml", "--historyfile=history"] {
        let inner = format!("{SBS} make {options} --");
        Ran::of(space.sbs_command("make").env("MAKE", inner)).exits(2);
        let log = Element::makelog(&space);
        assert_eq!(log.outline(), "all[in]");
        assert_eq!(log.target("all").get("ec"), "1");
    }
}

#[test]
fn output_that_cannot_be_written_fails_whoever_wrote_it() {
    let space = makefile("quiet:\n>@cat Makefile\nnested:\n>@$(MAKE) -s quiet > /dev/full");
    for args in ["quiet > /dev/full", "nested", "-v > /dev/full", "-n > /dev/full"] {
        let expected = space.sh(&format!("make {args}")).status;
        assert!(!expected.success());
        let got = space.sh(&format!("{SBS} make -- {args}")).says("write error");
        assert_eq!(got.status, expected, "{args}");
    }
    // Nobody checks stderr.
    let space = makefile("all:\n>@echo a >&2; sleep 0.1; echo b >&2; echo done");
    assert_eq!(space.sh(&format!("{SBS} make 2> /dev/full")).ok().stdout, "done\n");
}

#[test]
fn a_line_that_expands_to_nothing_is_no_work_to_a_question() {
    same("extras:\n>$(if $(A),echo a;) \\\n>$(if $(B),echo b;)", "-q");
}

#[test]
fn more_jobs_than_open_files_all_run_and_are_logged() {
    let space = makefile("all: $(addprefix t,$(shell seq 150))\nt%:\n>@sleep 0.2");
    space.sh(&format!("ulimit -n 256; {SBS} make -- -j150")).ok();
    assert_eq!(Element::makelog(&space).values("tg", "nm").len(), 150);
}

#[test]
fn slips_on_the_command_line_cost_nothing() {
    let space = makefile("all:\n>@echo built");
    space.sbs("make -f Makefile").exits(2).says("after `--`");
    space.sbs("make --info a:b -j8 -f Makefile").ok().says("built");
    space.sbs("make --program no-such-make").exits(1).says("cannot run no-such-make");
    space.sbs("make --annofile a --annodetail fille").exits(2).says("did you mean `file`?");
    space.sbs("make all -s X=1").ok().says("built");
}
