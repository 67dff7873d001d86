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
