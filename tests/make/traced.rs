//! A traced recipe is started by `sbs` and not by its stand-in, and must be none the wiser.

use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use crate::common::{SBS, eventually, process_state};
use crate::{Element, makefile, same};

#[test]
fn a_sub_makes_recipes_inherit_what_its_caller_has_set() {
    let text = "all:\n\
        >@umask 027; ulimit -Sn 99; ulimit -t 999; trap '' HUP; nice -n 3 $(MAKE) -s sub 7> seven < Makefile\n\
        >@$(MAKE) -s closed 7>&-\n\
        sub:\n>@umask; ulimit -Sn; ulimit -Ht; nice; kill -HUP $$$$; echo sent >&7; head -c 4\n\
        closed:\n>@ls /dev/fd/";
    assert_eq!(same(text, "").outline(), "all[sub][closed]");
}

#[test]
fn arguments_and_variables_need_not_be_text() {
    let text = "export V := $(shell printf 'a\\377')\nall:\n>@echo $$V $(V) | od -An -tx1";
    assert!(same(text, "").target("all").text.ends_with(" 61 ff 20 61 ff 0a\n"));
}

#[test]
fn a_sub_makes_recipes_are_in_its_process_group() {
    let group = "cut -d' ' -f5 /proc/self/stat";
    let text = format!(
        "all:\n>@timeout 600 $(MAKE) -s sub\nsub:\n>@test `{group}` = $(shell {group}) && echo same"
    );
    assert!(same(&text, "").target("sub").text.ends_with("\nsame\n"));
}

#[test]
fn a_sub_make_in_a_session_of_its_own_keeps_its_recipes_there() {
    let session = "cut -d' ' -f6 /proc/self/stat";
    let space = makefile(&format!(
        "all:\n>@setsid -w $(MAKE) -s sub\nsub:\n>@test `{session}` = $(shell {session})"
    ));
    space.sbs("make --historyfile=history").ok().says("cannot see which files each recipe");
    assert_eq!(Element::makelog(&space).outline(), "all[sub]");
}

#[test]
fn a_program_that_is_not_made_yet_is_a_missing_dependency() {
    let space = makefile("all: use tool\nuse:\n>./tool\ntool:\n>cp /bin/true $@");
    space.sbs("make --historyfile=history").exits(2).says("use: tool");
}

#[test]
fn sigterm_reaches_a_traced_recipe() {
    let space = makefile("all:\n>@$(MAKE) sub\nsub:\n>@echo $$$$ > pid; exec sleep 600");
    let mut command = space.sbs_command("make --historyfile=history");
    let sbs = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    space.await_line("pid");
    space.sh(&format!("kill {}", sbs.id())).ok();
    assert_eq!(sbs.wait_with_output().unwrap().status.signal(), Some(15));
    assert_eq!(process_state(&space, "pid"), None);
}

#[test]
fn a_make_left_in_the_background_holds_nothing_up_and_its_recipe_goes_on() {
    let space = makefile(
        "all:\n>@$(MAKE) -s sub & until test -e begun; do sleep 0.01; done\n\
         sub:\n>@touch begun; until test -e go; do sleep 0.01; done; echo late",
    );
    space.sh(&format!("{SBS} make --historyfile=history > out 2>&1")).ok();
    space.write("go", "");
    eventually("it has printed", || space.read("out").ends_with("late\n"));
}
