//! `sbs diff` finds what changed, and nothing that did not.

use serde_json::{Value, json};

use crate::common::Space;
use crate::logs::*;

fn nights(old: impl IntoIterator<Item = Job>, new: impl IntoIterator<Item = Job>) -> Space {
    let space = Space::new();
    space.write("old", build(0, &[], &jobs(old))).write("new", build(86_400, &[], &jobs(new)));
    space
}

fn changes(space: &Space) -> Value {
    serde_json::from_str(&space.sbs("diff old new --format json").ok().stdout).unwrap()
}

fn quick(name: &str) -> Job {
    job(name, 0.0, 0.1)
}

#[test]
fn failures_and_jobs_are_new_fixed_added_or_gone() {
    let old = [quick("breaks"), quick("heals").fails(), quick("stays").fails(), quick("goes")];
    let new = [
        quick("breaks").prints("b.c:2: error: oops\n").fails(),
        quick("heals"),
        quick("stays").fails(),
        quick("comes"),
    ];
    let space = nights(old, new);
    let changes = changes(&space);
    let failures =
        ["new_failures", "fixed_failures", "still_failing"].map(|key| each(&changes[key], "name"));
    assert_eq!(json!(failures), json!([["breaks"], ["heals"], ["stays"]]));
    assert_eq!(json!([changes["added"], changes["gone"]]), json!([["comes"], ["goes"]]));
    space
        .sbs("diff old new")
        .ok()
        .says("1 new failure, 1 failure fixed")
        .says("b.c:2: error: oops");
    space.sbs("diff old new --fail-on warnings,slower").ok();
    space.sbs("diff old new --fail-on warnings,failures").exits(1).says("--fail-on failures");
    space.sbs("diff new new --fail-on any").ok().says("No change.");
}

#[test]
fn a_warning_that_moves_with_its_line_or_its_checkout_is_not_new() {
    let old = [quick("/p/a.o")
        .prints("/p/a.c:1: warning: moves\n/p/a.c:5: warning: twice\n/p/a.c:9: warning: cured\n")];
    let new = [quick("/p/a.o")
        .prints("/p/a.c:3: warning: moves\n/p/a.c:2: warning: twice\n/p/a.c:5: warning: twice\n")];
    let space = nights(old, new);
    space.edit("new", "/p/", "/tonight/").edit("new", "\"/p\"", "\"/tonight\"");
    let changes = changes(&space);
    assert_eq!(
        json!([
            each(&changes["new_warnings"], "line"),
            each(&changes["fixed_warnings"], "message")
        ]),
        json!([[2], ["cured"]])
    );
    assert_eq!(changes["added"], json!([]));
    space.sbs("diff old new --fail-on warnings").exits(1);
}

#[test]
fn a_job_that_had_no_need_to_run_is_not_gone_and_keeps_its_warnings() {
    let space = nights([quick("a").prints("a.c:1: warning: hm\n"), quick("b")], []);
    space.write("new", build(9, &[("UpToDate", "1")], &jobs([quick("b")])));
    space.sbs("diff old new --fail-on any").ok().says("Gone, or not run").never_says("fixed");
    space.write("new", build(9, &[], &jobs([quick("b")])));
    space.sbs("diff old new --fail-on gone").exits(1).says("1 warning fixed, 1 job gone");
}

#[test]
fn only_a_job_that_stands_out_from_the_noise_is_slower() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut night = |scale: f64, special: f64, tiny: f64| {
        let noisy =
            (0..200).map(|n| job(&n.to_string(), 0.0, scale * 10.0 * (0.85 + 0.3 * random.f64())));
        noisy
            .chain([job("special", 0.0, scale * special), job("tiny", 0.0, tiny)])
            .collect::<Vec<_>>()
    };
    let space = nights(night(1.0, 10.0, 0.01), night(1.0, 25.0, 0.09));
    assert_eq!(each(&changes(&space)["slower"], "name"), json!(["special"]));
    space.sbs("diff old new --fail-on slower").exits(1).says("10.0 s -> 25.0 s");
    space.sbs("diff old new --fail-on slower --min-seconds 20").ok();

    let busy_machine = nights(night(1.0, 10.0, 0.01), night(2.0, 10.0, 0.01));
    busy_machine
        .sbs("diff old new --fail-on slower")
        .exits(1)
        .says("2.0 times as long")
        .never_says("Slower");
}

#[test]
fn a_log_that_is_cut_short_does_not_pass_for_a_good_build() {
    let space = nights([quick("a")], [quick("a")]);
    space.edit("new", "</build>", "");
    space.sbs("diff old new --fail-on failures").exits(1);
}

#[test]
fn two_histories_compare_by_their_durations() {
    let space = Space::new();
    let history = |seconds| format!("sbs history 1\njob\ta.o\t{seconds}\t0\t2026-01-05\t-\n");
    space.write("old", history(1)).write("new", history(3));
    assert_eq!(changes(&space)["slower"], json!([{"name": "a.o", "old": 1.0, "new": 3.0}]));
}

#[test]
fn positions_and_temporary_names_in_a_message_do_not_make_it_new() {
    let night = |line: u32, temporary: &str, quote: &str| {
        [quick("a").prints(&format!(
            "a.c:{line}: warning: unused {quote}, unnamed struct at a.c:{line}:3\n\
             /tmp/{temporary}.s:{line}: Warning: end of file\n\
             ld: warning: /tmp/{temporary}.o: missing .note.GNU-stack section\n"
        ))]
    };
    let space = nights(night(1, "ccA1b2C3", "'x'"), night(7, "ccZzYyXx", "‘x’"));
    space.sbs("diff old new --fail-on any").ok().says("No change.").says("3 warnings");
}
