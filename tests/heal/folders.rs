//! Races on folders: making one, and listing one.

use crate::common::{ENGINES, Space};

/// Builds from clean twice, and gives what the first night printed. The second has no conflict.
#[track_caller]
fn two_nights(space: &Space, args: &str, check: impl Fn()) -> String {
    let first = space.sbs(&format!("--heal -j4 {args}")).ok().all();
    check();
    assert!(space.conflicts() > 0, "there was no race");
    space.rebuilds(&format!("--heal {args}"), &[]);
    space.sh("rm -r build/debug build/.sbs").ok();
    space.sbs(&format!("--heal -j4 {args}")).ok().never_says("missing dependency");
    check();
    assert_eq!(space.conflicts(), 0);
    first
}

#[test]
fn a_job_that_needs_a_folder_waits_for_the_one_that_makes_it() {
    for copy in [
        "cp doc $(build)/inst/doc/doc",
        "cp doc $(build)/inst/doc/",
        "(cd $(build)/inst/doc && echo text > doc)",
    ] {
        let space = Space::project(&format!(
            "targets:
              dirs: {{outputs: $(build)/dirs, run: 'sleep 0.4; mkdir -p $(build)/inst/doc; touch $(outputs)'}}
              docs: {{outputs: $(build)/docs, run: '{copy} && touch $(outputs)'}}"
        ));
        space.write("doc", "text\n");
        let said =
            two_nights(&space, "", || assert_eq!(space.read("build/debug/inst/doc/doc"), "text\n"));
        assert!(
            said.contains("needs the folder build/debug/inst/doc, which target `dirs` makes"),
            "{said}"
        );
    }
}

#[test]
fn a_plain_mkdir_comes_before_a_later_job_that_makes_the_folder_too() {
    let space = Space::project(
        "targets:
          a: {outputs: $(build)/a, run: 'sleep 0.4; mkdir $(build)/d && touch $(outputs)'}
          b: {outputs: $(build)/b, run: 'mkdir -p $(build)/d; echo b > $(build)/d/b; touch $(outputs)'}",
    );
    two_nights(&space, "", || assert_eq!(space.read("build/debug/d/b"), "b\n"));
    space.sh("rm -r build/debug build/.sbs").ok();
    space.sbs("--heal -j4").ok();
    assert_eq!(space.conflicts(), 0, "the edge lasts beyond the second night");
}

const PACKER: &str = "targets:
  slow: {outputs: $(build)/stage/tool, run: 'sleep 0.5; echo > $(outputs)'}
  pack: {outputs: $(build)/names, run: 'sleep 0.2; LISTER > $(outputs)'}
  late: {outputs: $(build)/stage/late, run: 'echo > $(outputs)'}";

#[test]
fn a_listing_has_the_names_of_earlier_jobs_and_not_of_later_ones() {
    let listers = [
        "ls $(build)/stage",
        "(cd $(build)/stage; echo *)",
        "find $(build)/stage -type f -printf \"%f\\n\"",
        "(cd $(build); tar cf - stage) | tar tf - | cut -s -d/ -f2 | grep .",
    ];
    for (lister, engine) in listers.iter().zip(ENGINES.iter().cycle()) {
        let space = Space::project(&PACKER.replace("LISTER", lister));
        let said =
            two_nights(&space, engine, || assert_eq!(space.read("build/debug/names"), "tool\n"));
        assert!(said.contains("add `needs: [slow]` to target `pack`"), "{said}");
    }
}

#[test]
fn strict_deps_refuses_a_listing_that_nothing_orders() {
    let space = Space::project(&PACKER.replace("LISTER", "ls $(build)/stage"));
    let text = "lists build/debug/stage/, in which target `slow` creates or removes tool";
    space.sbs("--strict-deps -j1").exits(1).says(text);
    space.sbs("--strict-deps -j1").exits(1).says(text);
    space.edit("sbs.yaml", "pack: {", "pack: {needs: slow, ").sbs("--strict-deps -j4").ok();
}

#[test]
fn a_job_that_lists_a_folder_runs_again_when_a_name_comes_or_goes() {
    let space = Space::project(
        "targets:
          maker: {inputs: name, outputs: $(build)/made, run: 'touch `cat name` $(outputs)'}
          lister: {outputs: names, run: 'ls > $(outputs)'}
          later: {outputs: later, run: 'touch $(outputs)'}",
    );
    let args = "--heal -f log.xml --mo=--historyfile=#STAGE#.history";
    space.write("name", "first").sbs(args).ok();
    space.rebuilds(args, &[]);
    space.write("new", "").rebuilds(args, &["names"]);
    space.write("new", "other content").rebuilds(args, &[]);
    space.write("name", "second").rebuilds(args, &["made", "names"]);
    assert!(space.read("names").contains("second\n"));
    space.remove("new");
    space.sbs(&format!("{args} --explain")).ok().says("input ./ changed");
    space.rebuilds(args, &[]);
}

#[test]
fn a_name_that_the_user_adds_during_the_build_is_not_taken_as_seen() {
    let space = Space::project(
        "targets: {l: {outputs: $(build)/l, run: 'ls d > $(outputs); echo > listed; until test -e d/new; do sleep 0.02; done'}}",
    );
    space.write("d/old", "");
    let build = space.start("--heal", "log");
    space.await_line("listed");
    space.write("d/new", "");
    assert!(build.wait().success());
    space.sbs("--heal").ok();
    assert_eq!(space.read("build/debug/l"), "new\nold\n");
}

#[test]
fn where_a_link_leads_is_an_input() {
    let space = Space::project(
        "targets:
          a: {outputs: $(build)/a, run: 'readlink version > $(outputs)'}
          b: {outputs: $(build)/b, run: 'cat current/n > $(outputs)'}",
    );
    space.write("1/n", "1").write("2/n", "2").sh("ln -s 1 current; ln -s v1 version").ok();
    space.rebuilds("--heal", &["a", "b"]);
    space.write("1/other", "").rebuilds("--heal", &[]);
    space.sh("ln -sfn 2 current; ln -sfn v2 version").ok();
    space.rebuilds("--heal", &["a", "b"]);
}

#[test]
fn jobs_that_wait_for_each_other_are_left_side_by_side() {
    let by_file = "until test -e $other.begun; do sleep 0.02; done";
    let by_listing = "until ls | grep -q $other.begun; do sleep 0.02; done";
    for wait in [by_file, by_listing] {
        let space = Space::project(&format!(
            "targets:
              a: {{timeout: 20, run: 'other=b; echo > a.begun; {wait}'}}
              b: {{timeout: 20, run: 'other=a; sleep 0.3; echo > b.begun; {wait}'}}"
        ));
        space.sbs("--heal -j2").ok().never_says("warning");
        assert_eq!(space.conflicts(), 0);
    }
}

#[test]
fn a_later_output_that_a_lister_then_asks_for_by_name_is_waited_for() {
    let space =
        Space::project(&PACKER.replace("LISTER", "ls $(build)/stage; cat $(build)/stage/late"));
    space.sbs("--heal -j4").ok().says("add `needs: [late]` to target `pack`");
}

#[test]
fn a_later_jobs_output_folder_is_not_there_before_its_time() {
    let space = Space::project(
        "targets:
          a: {outputs: $(build)/a, run: 'mkdir $(build)/dist && touch $(outputs)'}
          b: {needs: a, outputs: $(build)/dist/b, run: 'touch $(outputs)'}",
    );
    space.sbs("--heal").ok();
}
