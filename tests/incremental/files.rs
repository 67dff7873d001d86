//! No build, failure, kill or clean costs the user a file.

use std::os::unix::fs::MetadataExt;

use crate::common::{ENGINES, SBS, Space, TRACED};

/// The contents of the files that have been kept for the user.
fn kept(space: &Space) -> Vec<String> {
    let folder = "build/.sbs/set-aside";
    space.files(folder).iter().map(|name| space.read(&format!("{folder}/{name}"))).collect()
}

fn job(outputs: &str, run: &str) -> Space {
    let space = Space::project(&format!(
        "targets:\n  t:\n    inputs: [in]\n    outputs: [{outputs}]\n    run: |\n      {run}\n"
    ));
    space.write("in", "1");
    space
}

#[test]
fn a_failing_job_puts_back_the_file_that_no_build_made() {
    for engine in ENGINES {
        for name in ["config.h", "build/config.h"] {
            let space = job(name, "echo half > $(outputs); false");
            let inode = || space.path(name).metadata().unwrap().ino();
            let before = (space.write(name, "mine"), inode()).1;
            space.sbs(&format!("{engine} -t 2")).exits(1);
            assert_eq!((space.read(name), inode()), ("mine".into(), before));
            assert_eq!(kept(&space), [""; 0]);
        }
    }
}

#[test]
fn what_a_job_replaces_is_kept_and_outlasts_every_clean() {
    let space = job("config.h", "cp in config.h");
    space
        .write("config.h", "mine")
        .sbs("")
        .ok()
        .says("warning: config.h was not as a build left it");
    space
        .write("config.h", "edited")
        .sbs("")
        .ok()
        .says("is kept as build/.sbs/set-aside/config.h.");
    assert_eq!(space.read("config.h"), "1");
    space.sbs("REALLYCLEAN").ok();
    let mut kept = kept(&space);
    kept.sort();
    assert_eq!(kept, ["edited", "mine"]);
}

#[test]
fn nothing_is_kept_of_a_file_that_the_job_reproduces() {
    let space = job("config.h", "cp in config.h");
    space.write("config.h", "1").sbs("").ok().never_says("kept");
    space.write("in", "2").sbs("").ok().never_says("kept");
    assert_eq!(kept(&space), [""; 0]);
}

#[test]
fn a_file_that_a_killed_build_had_set_aside_comes_back() {
    let space = job("config.h", "echo half > config.h; echo > started; sleep 600");
    let build = space.write("config.h", "mine").start("", "log");
    space.await_line("started");
    drop(build);
    space.sbs("CLEAN").ok().says("config.h stays");
    assert_eq!(space.read("config.h"), "mine");
}

#[test]
fn what_a_killed_job_made_is_no_source_once_its_rule_has_gone() {
    let space = job("gen.txt", "echo half > gen.txt; echo > started; sleep 600");
    let build = space.start("", "log");
    space.await_line("started");
    drop(build);
    let project = "targets: {t: {inputs: ['*.txt'], outputs: [o], run: cat $(inputs) > o}}";
    space.write("a.txt", "a").write("sbs.yaml", project).sbs("").ok().says("gen.txt was not as");
    assert_eq!((space.read("o"), kept(&space)), ("a".into(), vec!["half\n".into()]));
}

#[test]
fn a_file_is_set_aside_across_file_systems() {
    let Ok(other) = tempfile::tempdir_in("/dev/shm") else { return };
    let space = job("config.h", "test -e works && cp in config.h");
    std::os::unix::fs::symlink(other.path(), space.path("build")).unwrap();
    space.write("config.h", "mine").sbs("").exits(1);
    assert_eq!(space.read("config.h"), "mine");
    space.write("works", "").sbs("").ok();
    assert_eq!(kept(&space), ["mine"]);
}

#[test]
fn a_users_file_named_as_a_depfile_or_a_side_effect_survives() {
    let space = Space::project(
        "targets: {t: {outputs: [o], depfile: deps, side_effects: [notes, log],
           run: 'touch o; echo more >> log; test -e works'}}",
    );
    space.write("deps", "mine").write("notes", "mine").write("log", "mine\n").sbs("").exits(1);
    assert_eq!(space.read("deps"), "mine");
    space.write("works", "").sbs("").ok();
    space.sbs("CLEAN").ok().says("notes stays");
    assert_eq!([space.read("notes"), space.read("log")], ["mine", "mine\nmore\nmore\n"]);
    assert_eq!(kept(&space), ["mine"]);
}

#[test]
fn an_edited_byproduct_stays_though_its_job_has_run_again() {
    let space =
        job("$(build)/o", "test -e local.cfg || echo default > local.cfg; cp in $(outputs)");
    space.sbs(TRACED).ok();
    space.write("local.cfg", "mine").write("in", "2").sbs(TRACED).ok();
    space.sbs("CLEAN").ok();
    assert_eq!(space.read("local.cfg"), "mine");
}

#[test]
fn an_edit_that_a_digest_command_ignores_is_still_the_users() {
    let space = Space::project(
        "changes: [{files: '*.cfg', digest: \"sed '/^#/d'\"}]
targets: {t: {outputs: [a.cfg], run: echo x > a.cfg}}",
    );
    space.sbs("").ok();
    space.write("a.cfg", "# my note\nx\n").sbs("CLEAN").ok().says("a.cfg stays");
    assert_eq!(space.read("a.cfg"), "# my note\nx\n");
}

#[test]
fn cleaning_frees_the_names_in_the_build_folder_and_keeps_what_it_cannot_vouch_for() {
    let space = job("$(build)/o", "cp in $(outputs)");
    space.sbs("").ok();
    space.write("build/debug/o", "edited").sbs("CLEAN").ok().says("is kept as");
    assert!(!space.exists("build/debug/o"));
    assert_eq!(kept(&space), ["edited"]);
}

#[test]
fn a_checked_in_output_that_a_make_never_wrote_is_not_cleaned() {
    let space = Space::project("targets: {m: {rule: make, sources: [m], outputs: [m/a, m/b]}}");
    space.write("m/Makefile", "all: a b\na b:\n\techo made > $@\n").write("m/a", "mine");
    space.sbs("").ok();
    space.sbs("CLEAN").ok().says("m/a stays");
    assert_eq!((space.read("m/a"), space.exists("m/b")), ("mine".into(), false));
}

#[test]
fn an_export_through_a_link_to_its_source_leaves_the_source() {
    let space = Space::project("exports: [inc/a.h]");
    space.write("inc/a.h", "mine").sbs("").ok();
    space.sh("rm -r build/debug/include; ln -s ../../inc build/debug/include").ok();
    space.sbs("--mo=-B").exits(1).says("a link makes its output build/debug/include/a.h its input");
    space.sbs("CLEANEXPORT").exits(1).says("through a link");
    assert_eq!(space.read("inc/a.h"), "mine");
}

#[test]
fn a_folder_output_loses_what_its_job_no_longer_makes_and_keeps_the_users_files() {
    for engine in ENGINES {
        let space = job("site", "mkdir -p site/sub; cp in site/sub/p`cat in`");
        space.sbs(engine).ok();
        space.write("site/sub/mine", "mine").write("in", "2").rebuilds(engine, &["site"]);
        assert_eq!(space.files("site"), ["sub/mine", "sub/p2"]);
        space.sbs("CLEAN").ok();
        assert_eq!(space.files("site"), ["sub/mine"]);
        assert_eq!(kept(&space), [""; 0]);
    }
}

#[test]
fn a_folder_output_in_the_build_folder_is_as_from_clean_and_the_rest_is_kept() {
    let space = job("$(build)/site", "mkdir $(outputs) && cp in $(outputs)/p`cat in`");
    space.sbs("").ok();
    space.write("build/debug/site/mine", "mine").write("in", "2").sbs("").ok().says("is kept as");
    assert_eq!(
        (space.files("build/debug/site"), kept(&space)),
        (vec!["p2".into()], vec!["mine".into()])
    );
}

#[test]
fn what_a_killed_job_left_in_a_folder_output_does_not_pass_for_the_users() {
    for (folder, files) in [("site", ["mine", "p3"].as_slice()), ("build/debug/site", &["p3"])] {
        let run = "mkdir -p $(outputs); cp in $(outputs)/p`cat in`; \
                   if test `cat in` = 2; then echo > started; sleep 600; fi";
        let space = job(folder, run);
        space.sbs("").ok();
        let build =
            space.write(&format!("{folder}/mine"), "mine").write("in", "2").start("", "log");
        space.await_line("started");
        drop(build);
        space.write("in", "3").sbs("").ok();
        assert_eq!(space.files(folder), files);
    }
}

#[test]
fn a_read_only_folder_output_is_remade_and_cleaned() {
    let space = job(
        "$(build)/root",
        "mkdir -p $(outputs)/etc; cp in $(outputs)/etc; chmod -R a-w $(outputs)",
    );
    // Root may write anywhere, unless it gives up that right.
    let is_root = rustix::process::geteuid().is_root();
    let launcher = if is_root { "setpriv --bounding-set=-dac_override" } else { "" };
    let sbs = |args| space.sh(&format!("{launcher} '{SBS}' {args}")).ok();
    sbs("");
    space.write("in", "2");
    sbs("");
    assert_eq!(space.read("build/debug/root/etc/in"), "2");
    sbs("CLEAN");
    assert!(!space.exists("build/debug"));
}

#[test]
fn an_output_may_change_between_file_and_folder() {
    let space = Space::new();
    for output in ["$(build)/o", "$(build)/o/f", "$(build)/o", "o", "o/a/f", "o"] {
        let project = format!("targets: {{t: {{outputs: [{output}], run: echo x > $(outputs)}}}}");
        space.write("sbs.yaml", project).sbs("").ok().never_says("warning");
    }
}

#[test]
fn a_link_output_is_judged_by_its_text_and_its_readers_by_what_it_leads_to() {
    let space = Space::project(
        "targets:
          link: {outputs: [alias], run: ln -s real alias}
          real: {inputs: [in], outputs: [real], run: cp in real}
          copy: {needs: [link, real], outputs: [copy], run: cp alias copy}",
    );
    space.write("in", "1").rebuilds("-j1", &["alias", "copy", "real"]);
    space.write("in", "2").rebuilds("", &["copy", "real"]);
    space.sh("cp real same; ln -sfn same alias").ok();
    space.rebuilds("", &["alias"]);
    space.sbs("CLEAN").ok();
    assert!(!space.exists("alias") && space.exists("same"));
}

#[test]
fn a_pipe_named_as_an_output_is_left_in_place() {
    let space = job("pipe", "false");
    space.sh("mkfifo pipe").ok();
    space.sbs("").exits(1);
    space.sbs("CLEAN").ok();
    assert!(space.exists("pipe"));
}

#[test]
fn the_users_own_makefile_in_the_build_folder_stays() {
    let space = job("o", "cp in o");
    space.write("build/Makefile", "all:\n").write("build/default.history.txt", "notes");
    space.sbs("").ok().says("build/Makefile is not one that sbs wrote");
    space.sbs("-n").exits(2).says("give -m another name");
    space.sbs("REALLYCLEAN").ok();
    assert_eq!(space.files("build"), ["Makefile", "default.history.txt"]);
    assert_eq!(space.read("build/Makefile"), "all:\n");
}

#[test]
fn an_edit_to_a_generated_makefile_is_kept() {
    let space = job("o", "cp in o");
    space.sbs("-m night.mk").ok();
    let edited = space.read("night.mk.default") + "mine: ; true\n";
    space.write("night.mk.default", &edited).sbs("-m night.mk").ok().says("is kept as");
    assert_eq!(kept(&space), [edited]);
    space.edit("sbs.yaml", "cp in", "cp -f in").sbs("-m night.mk").ok().never_says("kept");
}

#[test]
fn many_files_that_are_set_aside_share_a_warning() {
    let names: Vec<String> = (0..15).map(|number| format!("out{number:02}")).collect();
    let space = job(&names.join(", "), "for name in $(outputs); do echo made > $name; done");
    for name in &names {
        space.write(name, name);
    }
    let ran = space.sbs("").ok().says("out10 and 4 more were not as a build left them");
    assert_eq!(ran.all().matches("warning").count(), 11);
    assert_eq!(kept(&space), names);
}

#[test]
fn a_users_file_that_a_job_writes_over_in_a_folder_output_is_kept_or_put_back() {
    let space = job("site", "mkdir -p site; echo made > site/index; rm -f site/old; grep -q 1 in");
    space.write("site/index", "mine").write("site/old", "mine too").write("in", "fail");
    space.sbs("").exits(1);
    assert_eq!([space.read("site/index"), space.read("site/old")], ["mine", "mine too"]);
    space.write("in", "1").sbs("").ok().says("site/index was not as a build left it");
    assert_eq!(space.read("site/index"), "made\n");
    assert!(["mine", "mine too"].iter().all(|text| kept(&space).contains(&text.to_string())));
}

#[test]
fn a_file_that_is_saved_in_a_folder_output_while_its_job_fails_is_kept() {
    let space = job("site", "mkdir -p site; echo saved > site/notes; false");
    space.sbs("").exits(1);
    assert_eq!(kept(&space), ["saved\n"]);
}

#[test]
fn a_checked_in_output_that_a_make_only_touches_is_not_cleaned() {
    let space = Space::project("targets: {m: {rule: make, sources: [m], outputs: [m/parser.c]}}");
    space.write("m/Makefile", "all:\n\ttouch parser.c\n").write("m/parser.c", "mine");
    space.sbs("").ok();
    space.sbs("CLEAN").ok();
    assert_eq!(space.read("m/parser.c"), "mine");
}

#[test]
fn a_byproduct_goes_with_the_command_that_wrote_it() {
    let space = job("build/o", "touch build/o build/extra");
    space.sbs(TRACED).ok();
    space.edit("sbs.yaml", " build/extra", "").sbs(TRACED).ok();
    assert!(!space.exists("build/extra"));
}

#[test]
fn an_output_that_a_later_job_changes_in_place_is_not_taken_for_the_users() {
    let space = Space::project(
        "targets:
          a: {inputs: [in], outputs: [build/a], run: cp in build/a}
          b: {needs: [a], outputs: [build/b], run: echo stripped >> build/a; touch build/b}",
    );
    for round in ["1", "2", "3"] {
        space.write("in", round).sbs("").ok().never_says("kept");
    }
    assert_eq!(kept(&space), [""; 0]);
}

#[test]
fn a_replay_keeps_the_users_file_and_its_own_outputs_are_cleaned() {
    let space = job("config.h", "grep 1 in > config.h");
    space.write("config.h", "mine").write("in", "fail").sbs("--generate-recipe").ok();
    space.sbs("replay recipe.xml").exits(1);
    assert_eq!(space.read("config.h"), "mine");
    space.write("in", "1").sbs("replay recipe.xml").ok().says("config.h was not as a build left");
    assert_eq!(kept(&space), ["mine"]);
    space.sbs("CLEAN").ok();
    assert!(!space.exists("config.h"));
}

#[test]
fn a_users_file_that_a_traced_job_rewrites_or_packs_is_not_removed_by_healing_or_cleaning() {
    for (rewrite, read_back) in [
        ("mv notes old; cat old > notes; rm old", "cat notes"),
        ("cp notes new; rm notes; cp new notes", "cat notes"),
        ("sed -i s/x/y/ notes", "cat notes"),
        ("gzip notes", "zcat notes.gz"),
    ] {
        // The earlier job reads the file only once the later one has written it.
        let space = Space::project(&format!(
            "targets:
              early: {{outputs: [build/early], run: 'until test -e $DONE; do sleep 0.02; done; cat notes* > build/early'}}
              late: {{outputs: [build/late], run: '{rewrite}; touch build/late $DONE'}}"
        ));
        let outside = Space::new();
        space.edit("sbs.yaml", "$DONE", &outside.path("done").to_string_lossy());
        space.write("notes", "mine").sbs(&format!("-j2 {TRACED}")).ok();
        space.sbs("CLEAN").ok();
        assert_eq!(space.sh(read_back).ok().stdout, "mine", "{rewrite}");
    }
}

#[test]
fn what_a_job_adds_to_the_users_repository_is_not_cleaned() {
    let space = job("build/o", "mkdir -p .git/objects; touch .git/objects/new scratch build/o");
    space.sbs(TRACED).ok();
    space.sbs("CLEAN").ok();
    assert!(space.exists(".git/objects/new") && !space.exists("scratch"));
}

#[test]
fn a_users_file_in_a_folder_output_stays_though_the_job_touches_it_or_sets_its_mode() {
    for touch in ["chmod -R a+rX site", "chmod -R 755 site", "touch -d @1 site/*"] {
        let space = job("site", &format!("cp in site/index; {touch}"));
        space.write("site/CNAME", "mine");
        for round in ["1", "2"] {
            space.write("in", round).sbs("").ok();
        }
        space.sbs("CLEAN").ok();
        assert_eq!(space.files("site"), ["CNAME"], "{touch}");
        assert_eq!(kept(&space), [""; 0]);
    }
}

#[test]
fn a_users_file_that_a_make_only_touches_is_never_lost() {
    for (file, policy) in [("build/config", ""), ("m/config", "changes: timestamp\n")] {
        let space = Space::project(&format!(
            "{policy}targets: {{m: {{rule: make, sources: [m], outputs: [{file}]}}}}"
        ));
        space.write("m/Makefile", format!("all:\n\ttouch -d @1 ../{file}\n"));
        space.write(file, "mine").sbs("").ok();
        space.sbs("CLEAN").ok();
        assert!(space.exists(file) || kept(&space) == ["mine"], "{file}");
    }
}

#[test]
fn a_byproduct_that_the_user_saves_during_a_run_that_does_not_write_it_is_not_cleaned() {
    let wait = "echo > build/started; until test -e build/go; do sleep 0.02; done";
    let space =
        job("build/o", &format!("test -e local || echo made > local; {wait}; touch build/o"));
    space.write("build/go", "").sbs(TRACED).ok();
    space.sh("rm build/go build/started").ok();
    let build = space.write("in", "2").start(TRACED, "build/log");
    space.await_line("build/started");
    space.write("local", "mine").write("build/go", "");
    assert!(build.wait().success());
    space.sbs("CLEAN").ok();
    assert_eq!(space.read("local"), "mine");
}

#[test]
fn a_users_file_that_a_job_has_moved_into_the_build_folder_is_not_removed() {
    let space = job("build/o", "mv local build/saved; false");
    space.write("local", "mine").sbs(TRACED).exits(1);
    space.edit("sbs.yaml", "false", "exit 1").sbs(TRACED).exits(1);
    space.sbs("CLEAN").ok();
    assert_eq!(space.read("build/saved"), "mine");
}

#[test]
fn an_old_export_whose_name_now_leads_to_a_source_is_not_removed() {
    let space = Space::project("exports: [inc/a.h]\ntargets: {t: {run: 'true'}}");
    space.write("inc/a.h", "mine").sbs("").ok();
    space.sh("mv inc api; rm -r build/debug/include; ln -s ../../api build/debug/include").ok();
    space.edit("sbs.yaml", "exports: [inc/a.h]", "").sbs("").ok();
    assert_eq!(space.read("api/a.h"), "mine");
}

#[test]
fn a_failed_job_puts_back_a_file_that_is_an_output_within_a_folder_output() {
    let space = job("site, site/index", "false");
    space.write("site/index", "mine").sbs("").exits(1);
    assert_eq!(space.read("site/index"), "mine");
}

#[test]
fn an_output_that_configurations_share_goes_with_its_rule_whichever_is_built() {
    for config in ["debug", "release"] {
        let list = "targets:\n  list: {inputs: ['*.txt'], outputs: [$(build)/list], run: echo $(inputs) > $(outputs)}\n";
        let space =
            Space::project(&format!("{list}  gen: {{outputs: [gen.txt], run: touch gen.txt}}"));
        space.write("mine.txt", "").sbs("-c debug").ok();
        space.sbs("-c release").ok();
        space.write("sbs.yaml", list).sbs(&format!("-c {config}")).ok();
        assert_eq!(space.read(&format!("build/{config}/list")), "mine.txt\n");
    }
}

#[test]
fn a_job_that_writes_a_header_for_itself_comes_to_rest() {
    let space = Space::project(
        "targets:
          t:
            outputs: [build/a.o]
            depfile: build/a.d
            run: echo 'int x;' > build/t.h; cc -MD -c a.c -o build/a.o; echo ran >> count",
    );
    space.write("a.c", "#include \"build/t.h\"\n");
    for _ in 0..4 {
        space.sbs("").ok();
    }
    assert_eq!(space.read("count"), "ran\nran\n");
}
