//! A job is undone before it runs again, and so is all that was built on it.

use crate::common::Space;

#[test]
fn two_jobs_that_update_one_archive_lose_no_member() {
    for [first, second] in [["0.6", "0.2"], ["0.2", "0.6"]] {
        let space = Space::project(&format!(
            "targets:
              a: {{outputs: $(build)/a, run: './add a.o {first} && touch $(outputs)'}}
              b: {{outputs: $(build)/b, run: './add b.o {second} && touch $(outputs)'}}
              list: {{needs: [a, b], outputs: $(build)/list, run: 'ar t all.a > $(outputs)'}}"
        ));
        space.script("add", "cp all.a $1.a; sleep $2; ar q $1.a $1; cp $1.a all.a; rm $1.a");
        space.sh("touch a.o b.o old.o; ar q all.a old.o").ok();
        space.sbs("--heal -j4").ok().says("both write all.a");
        assert_eq!(space.read("build/debug/list"), "old.o\na.o\nb.o\n");
    }
}

#[test]
fn what_a_job_removed_renamed_or_appended_comes_back_before_it_runs_again() {
    let space = Space::project(
        "targets:
          maker: {outputs: $(build)/made, run: 'sleep 0.4; echo side > side; touch $(outputs)'}
          user:
            outputs: $(build)/used
            run: |
              set -e; (ls -lR --full-time in/* | grep ^[-l]; cat in/d/f) >> $(outputs)
              echo once >> log; chmod +x in/d/f; mv in/d in/e; rm -r in; cat side",
    );
    space.write("in/d/f", "text\n").write("log", "before\n").sh("ln -s f in/d/link").ok();
    let before = space.sh("ls -lR --full-time in/* | grep ^-").ok().stdout;
    space.sbs("--heal -j4").ok();
    assert_eq!((space.conflicts(), space.read("log")), (1, "before\nonce\n".into()));
    let seen = space.read("build/debug/used");
    assert!(seen.starts_with(&before) && seen.ends_with("link -> f\ntext\n"), "{seen}");
}

#[test]
fn a_file_that_the_user_has_saved_meanwhile_is_not_put_back() {
    let space = Space::project(
        "targets:
          maker: {outputs: $(build)/made, run: 'until test -e go; do sleep 0.02; done; echo > side; touch $(outputs)'}
          user: {outputs: $(build)/used, run: 'echo job >> notes; cat side; touch $(outputs)'}
          next: {needs: user, run: 'echo > build/ended'}",
    );
    space.write("notes", "old\n");
    let build = space.start("--heal -j4", "log");
    space.await_line("build/ended");
    space.write("notes", "by the user\n").write("go", "");
    assert!(build.wait().success());
    assert_eq!(space.read("notes"), "by the user\njob\n");
}

#[test]
fn a_held_job_that_has_built_on_an_undone_one_starts_over() {
    let space = Space::project(
        "targets:
          maker: {outputs: $(build)/made, run: 'sleep 0.6; echo > side; touch $(outputs)'}
          a: {outputs: $(build)/a, run: 'echo a >> log; cat side && touch $(outputs)'}
          b: {outputs: $(build)/b, run: 'sleep 0.2; echo b >> log; cp $(build)/a $(outputs)'}",
    );
    space.sbs("--heal -j4").ok();
    assert_eq!(space.read("log"), "a\nb\n");
}

#[test]
fn a_failure_waits_for_a_later_job_that_may_have_caused_it() {
    let space = Space::project(
        "targets:
          a: {outputs: $(build)/a, run: 'sleep 0.2; cp source $(outputs)'}
          b: {outputs: $(build)/b, run: 'mv source moved; sleep 0.6; touch $(outputs)'}",
    );
    space.write("source", "text").sbs("--heal -j2").ok().never_says("build failed");
    assert_eq!([space.read("build/debug/a"), space.read("moved")], ["text", "text"]);
}

/// A project whose job `user` runs the command, and then has to run again.
fn run_twice(command: &str) -> Space {
    Space::project(&format!(
        "targets:
          maker: {{outputs: $(build)/made, run: 'sleep 0.5; echo > side; touch $(outputs)'}}
          user: {{outputs: $(build)/used, run: '{command} && cp side $(outputs)'}}"
    ))
}

#[test]
fn a_folder_is_undone_with_the_repository_the_caches_and_the_pipes_in_it() {
    let space = run_twice(
        "rm -rf new copy && mv old new && mkdir copy copy/.cache copy/.git && touch copy/.cache/x copy/.git/x",
    );
    space
        .write("old/.git/HEAD", "ref")
        .write("old/__pycache__/m.pyc", "")
        .sh("mkfifo old/pipe")
        .ok();
    space.sbs("--heal -j2").ok();
    assert_eq!(
        (space.conflicts(), space.files("new").join(" ")),
        (1, ".git/HEAD __pycache__/m.pyc pipe".into())
    );
}

#[test]
fn a_write_through_a_new_link_is_undone() {
    let space = run_twice("ln file link && echo b >> link");
    space.write("file", "a\n").sbs("--heal -j2").ok();
    assert_eq!(space.read("file"), "a\nb\n");
}

#[test]
fn to_undo_a_change_of_mode_leaves_what_the_user_has_saved_during_the_job() {
    let space = run_twice(
        "chmod +x script && echo > begun && while test ! -e build/go; do sleep 0.02; done && test -e side",
    );
    space.edit("sbs.yaml", "sleep 0.5", "until test -e build/go; do sleep 0.02; done; sleep 0.5");
    let build = space.write("script", "old").start("--heal -j2", "log");
    space.await_line("begun");
    space.write("script", "new and longer").write("build/go", "");
    assert!(build.wait().success());
    assert_eq!((space.conflicts(), space.read("script")), (1, "new and longer".into()));
}

#[test]
fn a_job_that_has_destroyed_what_could_not_be_copied_is_not_undone() {
    let space = run_twice("head -c 9 big > part && rm big");
    space.write("big", "x".repeat(3 << 20));
    space.as_typed("ulimit -f 2000; sbs --heal -j2").exits(1).says("no copy could be kept of big");
    assert_eq!(space.read("part"), "xxxxxxxxx");
}

#[test]
fn a_temporary_name_or_a_mode_that_two_jobs_share_ends_as_in_serial() {
    let space = Space::project(
        "targets:
          a: {outputs: a, run: 'cp a.in tmp; sleep 0.4; cat tmp > a; rm -f tmp; chmod 600 key'}
          b: {outputs: b, run: 'sleep 0.1; cp b.in tmp; cat tmp > b'}
          c: {outputs: c, run: 'chmod 755 key; touch c'}",
    );
    space.write("a.in", "a").write("b.in", "b").write("key", "").sbs("--heal -j3").ok();
    assert_eq!(space.sh("cat a b; stat -c %a key").stdout, "ab755\n");
}

#[test]
fn clean_spares_a_source_that_one_job_has_moved_and_another_has_put_back() {
    let space = Space::project(
        "targets:
          a: {outputs: $(build)/a, run: 'mv notes notes.old; touch $(outputs)'}
          b: {needs: a, outputs: $(build)/b, run: 'cp notes.old notes; rm notes.old; touch $(outputs)'}",
    );
    space.write("notes", "mine").sbs("--heal").ok();
    space.sbs("CLEAN").ok();
    assert_eq!(space.read("notes"), "mine");
}
