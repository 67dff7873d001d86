//! What reports conclude from logs whose right answers can be worked out by hand.

use serde_json::json;

use crate::logs::*;

#[test]
fn each_compilers_errors_and_warnings_are_picked_out_by_file_and_line() {
    let lines = [
        ("src/a b.c:3:14: error: expected ';'", json!(["error", "src/a b.c", 3, "expected ';'"])),
        (
            "a.c:1:2: fatal error: b.h: No such file",
            json!(["error", "a.c", 1, "b.h: No such file"]),
        ),
        ("y:/a.rh:52: warning: no newline", json!(["warning", "y:/a.rh", 52, "no newline"])),
        (
            "a.c:4:1: warning: call to f: error: prone",
            json!(["warning", "a.c", 4, "call to f: error: prone"]),
        ),
        (
            r"\x1b[01m\x1b[Ka.c:5:1:\x1b[m\x1b[K \x1b[01;35m\x1b[Kwarning: \x1b[m\x1b[Kunused",
            json!(["warning", "a.c", 5, "unused"]),
        ),
        (
            r"C:\p\a.cpp(12,5): error C2065: 'x': undeclared",
            json!(["error", r"C:\p\a.cpp", 12, "C2065: 'x': undeclared"]),
        ),
        (
            "\"a.c\", line 7: Warning:  #177-D: unused",
            json!(["warning", "a.c", 7, "#177-D: unused"]),
        ),
        (
            "/usr/bin/ld: /p/m.c:8: undefined reference to `f'",
            json!(["error", "/p/m.c", 8, "undefined reference to `f'"]),
        ),
        (
            "m.c:(.text+0x5): undefined reference to `g'",
            json!(["error", "m.c", null, "undefined reference to `g'"]),
        ),
        (
            "Makefile:4: *** missing separator.  Stop.",
            json!(["error", "Makefile", 4, "missing separator.  Stop."]),
        ),
        ("sbs: error: unknown key\n --> r.txt:6:1", json!(["error", "r.txt", 6, "unknown key"])),
    ];
    let innocent = "+ cc -Werror: x\n    3 | puts(\"a: error: b\");\nchecking for error.h... yes\n0 errors: fine\n\
        a.c:3:1: note: see this error: here\nmake: *** [all] Error 1\ncollect2: error: ld returned 1 exit status\n";
    let output: String = lines.iter().map(|(line, _)| format!("{line}\n")).collect();
    let report =
        report(&logged(&jobs([job("a", 0.0, 1.0).prints(&(output + innocent)).fails()])), "log");
    let found = report["diagnostics"].as_array().unwrap().iter();
    let found: Vec<_> =
        found.map(|it| json!([it["severity"], it["file"], it["line"], it["message"]])).collect();
    assert_eq!(found, lines.map(|(_, expected)| expected));
}

#[test]
fn files_are_named_from_the_builds_folder_wherever_the_tool_ran() {
    let said =
        "main.c:1: warning: a\n../inc/x.h:2: warning: b\n/usr/y.h:3: warning: c\ncc: warning: d\n";
    let of_component =
        job("a.o", 0.0, 1.0).with("component=\"libs/ui\" source=\"libs/ui/main.c\"").prints(said);
    let of_sub_make =
        format!("<make cwd=\"/p/sub\">{}</make>", jobs([job("b.o", 1.0, 2.0).prints(said)]));
    let report =
        report(&logged(&(jobs([of_component, job("sub", 1.0, 2.0)]) + &of_sub_make)), "log");
    let expected = [
        "libs/ui/main.c",
        "libs/inc/x.h",
        "/usr/y.h",
        "cc",
        "sub/main.c",
        "inc/x.h",
        "/usr/y.h",
        "cc",
    ];
    assert_eq!(each(&report["diagnostics"], "file"), json!(expected));
}

#[test]
fn an_error_is_found_in_the_middle_of_long_output_split_anywhere() {
    let chatter = "nothing to see here\n".repeat(30_000);
    let space = logged(&jobs([job("a", 0.0, 1.0)
        .prints(&chatter)
        .prints("a.c:9: err")
        .prints("or: deep\n")
        .prints(&chatter)
        .fails()]));
    space.sbs("report log").ok().says("a.c:9: error: deep");
    assert_eq!(
        named(&report(&space, "log"), "a")["output"].as_str().unwrap().len(),
        2 * chatter.len() + 19
    );
}

#[test]
fn failures_come_first_by_component_and_fit_one_screen() {
    let failing = (0..40).map(|n| {
        let owner = format!(
            "rule=\"cc\" component=\"part{}\" config=\"{}\"",
            n % 4,
            ["debug", "release"][n % 2]
        );
        let errors: String = (1..9)
            .map(|line| format!("f{n}.c:{line}: error: no\nf{n}.c:{line}: warning: hm\n"))
            .collect();
        job(&format!("f{n}.o"), 0.0, 1.0).with(&owner).prints(&errors).fails()
    });
    let space = logged(&jobs(failing));
    let text = space.sbs("report log").ok().says("f0.c:1: error: no").says("part0 (debug)").stdout;
    assert!(text.starts_with("The build failed at 40 of 40 jobs"), "{text}");
    assert!(text.lines().count() <= 30 && text.lines().all(|line| line.len() <= 100), "{text}");
    space
        .sbs("report log --show failures")
        .ok()
        .says("f39.c:8: error: no")
        .never_says("warning: hm");
    let expected = json!({"component": "part0", "config": "debug", "failed": 10, "errors": 80, "warnings": 80});
    assert_eq!(report(&space, "log")["problems"][0], expected);
}

#[test]
fn the_critical_path_has_the_parse_job_and_the_learned_edges() {
    let learned = format!("<depList><dep writejob=\"{}\" file=\"a.h\"/></depList>", id("a"));
    let rules = [
        job("a", 10.0, 12.0),
        job("long", 10.0, 14.0).before(&["link"]),
        job("b", 12.0, 15.0).has(&learned).before(&["link"]),
        job("link", 15.0, 16.0),
    ];
    let space = logged(&(parse(0.0, 10.0) + &jobs(rules)));
    let report = report(&space, "log");
    assert_eq!(each(&report["critical_path"], "name"), json!(["(parse)", "a", "b", "link"]));
    assert_eq!(report["summary"]["critical_path_seconds"], 16.0);
    let text = space.sbs("report log").ok().stdout;
    assert!(text.lines().nth(1).unwrap().starts_with("Parsing is the problem"), "{text}");
    space.sbs("report log --show learned").ok().says("b needs a, for a.h");
}

#[test]
fn a_job_that_was_held_for_its_input_is_not_charged_for_the_wait() {
    let space = logged(&jobs([job("a", 0.0, 5.0).before(&["b"]), job("b", 0.0, 6.0)]));
    assert_eq!(report(&space, "log")["summary"]["critical_path_seconds"], 6.0);
}

#[test]
fn parsing_ends_when_the_first_rule_starts_whichever_is_logged_first() {
    let space = logged(&(parse(0.0, 4.0) + &jobs([job("late", 4.0, 5.0), job("early", 1.0, 4.0)])));
    assert_eq!(report(&space, "log")["summary"]["parse_seconds"], 1.0);
}

#[test]
fn edges_that_form_a_cycle_or_lead_nowhere_do_no_harm() {
    let space = logged(&jobs([
        job("a", 0.0, 1.0).before(&["b", "a", "ghost"]),
        job("b", 0.0, 1.0).before(&["a"]),
    ]));
    assert_eq!(report(&space, "log")["summary"]["jobs"], 2);
}

#[test]
fn stages_follow_one_another_and_lose_time_at_the_barrier() {
    let first =
        jobs([job("a", 0.0, 1.0).with("rule=\"copy\""), job("b", 0.0, 5.0).with("rule=\"copy\"")]);
    let second =
        jobs([job("c", 5.0, 6.0).with("rule=\"cc\""), job("d", 5.0, 8.0).with("rule=\"cc\"")]);
    let report = report(
        &logged(&(stage("export", 0.0, 5.0, &first) + &stage("default", 5.0, 8.0, &second))),
        "log -j 1,2,9",
    );
    assert_eq!(each(&report["stages"], "barrier_seconds"), json!([2.0, 0.0]));
    assert_eq!(each(&report["rules"], "work_seconds"), json!([6.0, 4.0]));
    assert_eq!(each(&report["predictions"], "seconds"), json!([10.0, 8.0, 8.0]));
    assert_eq!(report["summary"]["idle_slot_seconds"], 6.0);
    assert_eq!(named(&report, "d")["path"], json!(["default", "d"]));
}

#[test]
fn a_huge_builds_prediction_is_its_work_shared_among_the_slots() {
    let many = (0..21_000).map(|n| job(&n.to_string(), f64::from(n / 2), f64::from(n / 2 + 1)));
    let report = report(&logged(&jobs(many)), "log -j 100,7000");
    assert_eq!(each(&report["predictions"], "seconds"), json!([210.0, 3.0]));
}

#[test]
fn the_conclusion_names_what_limits_the_build() {
    let at = |n: usize| n as f64;
    let wide = jobs((0..20).map(|n| job(&n.to_string(), at(n / 2), at(n / 2 + 1))));
    logged(&wide)
        .sbs("report log")
        .says("The slots are the limit")
        .says("-j4 would take about 5.0 s");
    logged(&jobs([job("late", 9.0, 10.0)]))
        .sbs("report log")
        .says("for 9.0 s of 10.0 s (90%) none");
    let chain = jobs(
        (0..10).map(|n| job(&n.to_string(), at(n), at(n + 1)).before(&[&(n + 1).to_string()])),
    );
    logged(&chain).sbs("report log").says("A chain of 10 jobs sets the pace");
    logged(&jobs([job("small", 0.0, 1.0), job("big.o", 0.0, 9.0)]))
        .sbs("report log")
        .says("One job sets the pace: big.o");
}

fn edited() -> String {
    jobs([
        job("app", 3.0, 4.0).because("obj/ui.o"),
        job("gen/ids.c", 0.0, 1.0)
            .because("ids.txt")
            .op("read", "/p/ids.txt")
            .op("create", "gen/ids.inc"),
        job("obj/ui.o", 1.0, 3.0).because("gen/ids.inc").op("read", "gen/ids.inc").before(&["app"]),
        job("obj/net.o", 1.0, 2.0).because("net.c").op("read", "/p/net.c").before(&["app"]),
    ])
}

#[test]
fn why_a_job_ran_is_followed_back_to_the_edit() {
    let expected = "app\n  ran because input obj/ui.o is newer\n  obj/ui.o ran because input gen/ids.inc is newer\n  \
        gen/ids.c ran because input ids.txt is newer\nIt began with ids.txt, which no job of this build wrote.\n";
    assert_eq!(logged(&edited()).sbs("report log --why app").ok().stdout, expected);
}

#[test]
fn a_file_would_rebuild_its_readers_and_all_that_follows_them() {
    let space = logged(&edited());
    space
        .sbs("report log --rebuilds ids.txt")
        .ok()
        .says("3 jobs, 4.0 s")
        .says("obj/ui.o")
        .never_says("net.o");
    space.sbs("report log --rebuilds ids.tx").exits(1).says("did you mean `ids.txt`?");
}

#[test]
fn conflicts_retries_and_files_written_twice_are_listed() {
    let conflict = format!(
        "<conflict type=\"file\" writejob=\"{}\" file=\"a.h\" rerunby=\"{}\"/>",
        id("a"),
        id("b2")
    );
    let space = logged(&jobs([
        job("b", 0.0, 0.5)
            .with("status=\"conflict\"")
            .prints("b.c:1: error: no a.h\n")
            .op("create", "b.o")
            .has(&conflict)
            .fails(),
        job("a", 0.0, 1.0).op("create", "list.txt"),
        job("b2", 1.0, 2.0).with("status=\"rerun\"").op("create", "b.o").op("append", "list.txt"),
        job("flaky", 0.5, 1.0).has("<timing invoked=\"1\" completed=\"2\"/>"),
    ]));
    let report = report(&space, "log");
    let counts = ["conflicts", "failed", "errors", "outcome"].map(|key| &report["summary"][key]);
    assert_eq!(json!(counts), json!([1, 0, 0, "succeeded"]));
    let all = space.sbs("report log --show all").ok().says("b used a.h before a wrote it");
    all.says("flaky: passed after 2 attempts")
        .says("1 file written more than once\n  list.txt, by 2 jobs");
}

#[test]
fn under_emake_raptors_recipe_tag_says_whose_a_job_is() {
    let recipe =
        "<recipe name='rcomp' target='r' component='' bldinf='y:/ui/bld.inf' config='armv5'>\n";
    let report = report(&logged(&jobs([job("r", 0.0, 1.0).prints(recipe)])), "log");
    let facts = ["rule", "component", "config"].map(|key| &report["jobs"][0][key]);
    assert_eq!(json!(facts), json!(["rcomp", "y:/ui/bld.inf", "armv5"]));
}

#[test]
fn a_log_cannot_drive_the_terminal() {
    let log = jobs([job("a", 0.0, 1.0).prints("\x1b]0;title\x07\x1b[2Jbye\n").fails()]);
    logged(&log).sbs("report log").ok().says("bye").never_says("\x1b").never_says("\x07");
}
