use crate::TRACED;
use crate::common::Space;

#[test]
fn the_longest_remaining_path_starts_first() {
    let job = |name, needs, nap| {
        format!(
            "  {name}: {{needs: [{needs}], outputs: [$(build)/{name}], run: sleep {nap}; touch $(outputs)}}\n"
        )
    };
    let jobs = [
        job("a", "", 0.1),
        job("b", "", 0.1),
        job("c", "", 0.0),
        job("d", "c", 1.5),
        job("e", "", 1.0),
    ];
    let space = Space::project(&format!("targets:\n{}", jobs.concat()));
    space.sbs(&format!("-j5 {TRACED}")).ok();
    let next = space.next_night();
    next.sbs(&format!("-j2 {TRACED}")).ok();
    let start = |name| next.tree().job(name).span().0;
    assert!(start("/d").max(start("/e")) < start("/a").min(start("/b")));
}

#[test]
fn a_job_never_seen_is_weighed_by_its_input() {
    let space = Space::project(
        "targets: {t: {each: ['*.in'], outputs: [$(build)/$(stem)], run: sleep 0.1; touch $(outputs)}}",
    );
    space
        .write("a.in", "")
        .write("b.in", "")
        .write("c.in", "")
        .write("d.in", "x".repeat(100_000))
        .sbs("-j2")
        .ok();
    assert!(space.tree().job("d").span().0 < space.tree().job("c").span().0);
}

#[test]
fn a_job_that_will_not_fit_beside_another_waits() {
    let space = Space::project(
        "targets:
          hog: {rule: exe, stage: export, sources: [hog.c]}
          use: {each: ['*.in'], needs: [hog], outputs: [$(build)/$(stem)], run: $(inputs) && touch $(outputs)}",
    );
    let hog = "#include <stdlib.h>\n#include <string.h>\n#include <unistd.h>
int main(void) { memset(malloc(150 << 20), 1, 150 << 20); return usleep(300000); }";
    space.write("hog.c", hog).write("a.in", "").write("b.in", "");
    let overlap = |args| {
        space.sbs(&format!("-j2 --mo=-B {args}")).ok();
        let (a, b) = (space.tree().job("/a").span(), space.tree().job("/b").span());
        a.0 < b.1 && b.0 < a.1
    };
    assert!(overlap("--memory 200M"));
    assert!(!overlap("--memory 200M"));
    assert!(overlap("--memory 400M"));
}

#[test]
fn history_remembers_a_retry() {
    let space =
        Space::project("targets: {t: {outputs: [o], run: test -e once && touch o; touch once}}");
    space.sbs(&format!("-t2 {TRACED}")).ok();
    assert!(
        sbs::store::history::History::load(space.path("default.history"))
            .0
            .job("o")
            .unwrap()
            .retried
    );
}
