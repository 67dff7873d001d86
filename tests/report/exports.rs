//! The formats for other tools parse, hold the build, and keep names and output as text.

use roxmltree::Document;
use serde_json::{Value, json};

use crate::common::Space;
use crate::logs::*;
use crate::staged::{all, values};

pub fn sample(start: u32) -> String {
    let nasty = job(NASTY, 0.0, 2.0)
        .with("rule=\"cc\"")
        .prints(&format!("{NASTY}\n"))
        .because("a.c")
        .before(&["app"]);
    let rules = [
        nasty,
        job("aside", 0.5, 1.0),
        job("app", 2.0, 3.0).prints("m.c:4: error: <no>\n").fails(),
    ];
    build(
        start,
        &[("info:project", NASTY), ("info:build", &format!("night {start}"))],
        &stage("default", 0.0, 3.0, &jobs(rules)),
    )
}

fn export(args: &str) -> (Space, String) {
    let space = Space::new();
    space.write("log", sample(0));
    let text = space.sbs(&format!("report log --format {args}")).ok().stdout;
    (space, text)
}

#[test]
fn json_has_the_keys_that_scripts_rely_on() {
    let report: Value = serde_json::from_str(&export("json").1).unwrap();
    let summary = ["jobs", "failed", "conflicts", "seconds", "critical_path_seconds"];
    assert_eq!(json!(summary.map(|key| &report["summary"][key])), json!([3, 1, 0, 3.0, 3.0]));
    let job = ["name", "stage", "start", "end", "exit_code", "reason", "output"]
        .map(|key| &report["jobs"][0][key]);
    assert_eq!(
        json!(job),
        json!([NASTY, "default", 0.0, 2.0, 0, "input a.c is newer", format!("{NASTY}\n")])
    );
}

#[test]
fn a_makelog_reads_back_as_the_same_build() {
    let (space, text) = export("makelog");
    assert_eq!(
        values(&Document::parse(&text).unwrap(), "tg", "nm"),
        ["default", NASTY, "aside", "app"]
    );
    let (before, after) =
        (report(&space, "log"), report(space.write("makelog.xml", text), "makelog.xml"));
    for key in ["path", "stage", "start", "end", "exit_code", "reason", "command", "output"] {
        assert_eq!(each(&after["jobs"], key), each(&before["jobs"], key), "{key}");
    }
    assert_eq!(after["summary"]["title"], before["summary"]["title"]);
}

#[test]
fn a_trace_has_each_job_once_on_a_track_that_is_free() {
    let trace: Value = serde_json::from_str(&export("trace").1).unwrap();
    let slices = trace["traceEvents"].as_array().unwrap().iter().filter(|event| event["ph"] == "X");
    let slices: Value =
        slices.map(|it| json!([it["name"], it["pid"], it["tid"], it["ts"], it["dur"]])).collect();
    let expected = json!([
        ["default", 1, 11, 0, 3_000_000],
        [NASTY, 2, 12, 0, 2_000_000],
        ["aside", 2, 22, 500_000, 500_000],
        ["app", 2, 12, 2_000_000, 1_000_000]
    ]);
    assert_eq!(slices, expected);
}

#[test]
fn junit_fails_the_job_that_failed_or_else_the_build() {
    let (space, text) = export("junit");
    let junit = Document::parse(&text).unwrap();
    assert_eq!(values(&junit, "testcase", "name"), [NASTY, "aside", "app"]);
    assert_eq!(values(&junit, "failure", "message"), ["m.c:4: error: <no>"]);
    assert_eq!(values(&junit, "testsuite", "failures"), ["1"]);

    space.write("log", build(0, &[], &jobs([job("a", 0.0, 1.0)])).replace("</build>", ""));
    let text = space.sbs("report log -f junit").ok().stdout;
    assert_eq!(all(&Document::parse(&text).unwrap(), "error").len(), 1);
}

#[test]
fn dot_quotes_names_and_can_show_just_one_jobs_part() {
    let (_, whole) = export("dot");
    assert!(
        whole.contains(r#"[label="=1+1\"'); DROP"#) && whole.contains(r"]]>&amp;amp;\\\n2.0 s"),
        "{whole}"
    );
    let (_, part) = export("dot --around app");
    assert_eq!(
        (whole.contains("aside"), part.contains("aside"), part.matches(" -> ").count()),
        (true, false, 1)
    );
}

#[test]
fn csv_has_no_formula() {
    let (_, text) = export("csv");
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let rows: Vec<std::collections::HashMap<String, String>> =
        reader.deserialize().map(Result::unwrap).collect();
    assert_eq!(
        [&rows[0]["name"], &rows[0]["output"]],
        [&format!("'{NASTY}"), &format!("'{NASTY}\n")]
    );
    assert_eq!([&rows[2]["name"], &rows[2]["seconds"], &rows[2]["errors"]], ["app", "1", "1"]);
}

#[test]
fn sqlite_gathers_nights_and_takes_each_once() {
    let space = Space::new();
    space.write("mon", sample(0)).write("tue", sample(86_400)).write("wed", sample(172_800));
    space.sbs("report mon -f sqlite -o nights").ok();
    space.sbs("report wed tue mon -f sqlite -o nights").ok().says("already in nights");
    let database = rusqlite::Connection::open(space.path("nights")).unwrap();
    let query = "SELECT count(*), sum(jobs.seconds), max(started) FROM jobs JOIN builds ON builds.id = build WHERE name = ?";
    let found: (u32, f64, String) =
        database.query_row(query, [NASTY], |row| row.try_into()).unwrap();
    assert_eq!(found, (3, 6.0, "2026-01-03T00:00:00Z".into()));

    database.pragma_update(None, "user_version", 2).unwrap();
    space.sbs("report mon -f sqlite -o nights").exits(1).says("version 2");
    space.sbs("report mon -f sqlite -o tue").exits(1).says("not a database");
    assert_eq!(space.read("tue"), sample(86_400));
}

#[test]
fn junit_always_has_a_test_and_no_two_of_one_name() {
    let space = Space::project("targets: {a: {outputs: [$(build)/a], run: touch $(outputs)}}");
    space.as_typed("sbs && sbs && sbs report -f junit -o idle.xml").ok();
    let idle = space.xml("idle.xml");
    assert_eq!(
        (idle.get("tests"), idle.all("testcase").len(), idle.all("error").len()),
        ("1", 1, 0)
    );

    space.write(
        "log",
        build(0, &[], &jobs(["a", "a", "a (2)", "b", "a"].map(|it| job(it, 0.0, 1.0)))),
    );
    space.sbs("report log -f junit -o twins.xml").ok();
    let twins = space.xml("twins.xml");
    let names: Vec<_> = twins.all("testcase").iter().map(|test| test.get("name")).collect();
    assert_eq!(names, ["a", "a (2)", "a (2) (2)", "b", "a (3)"]);
}

#[test]
fn another_programs_database_stays_as_it_is() {
    let space = Space::new();
    space.write("log", build(0, &[], &jobs([job("a", 0.0, 1.0)]))).write("tiny.db", "x");
    for (name, setup) in [
        ("plain.db", "CREATE TABLE customers (name)"),
        ("versioned.db", "CREATE TABLE builds (name); PRAGMA user_version = 1"),
        ("marked.db", "PRAGMA application_id = 7"),
    ] {
        rusqlite::Connection::open(space.path(name)).unwrap().execute_batch(setup).unwrap();
        let before = std::fs::read(space.path(name)).unwrap();
        space.sbs(&format!("report log -o {name}")).exits(1).says("another program's database");
        assert_eq!(std::fs::read(space.path(name)).unwrap(), before);
    }
    space.sbs("report log -o tiny.db").exits(1).says("not a database");
    assert_eq!(space.read("tiny.db"), "x");
}
