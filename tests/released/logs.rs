//! Logs, the report database and JSON. What the release said of its own files is kept beside them,
//! and today's answer must hold all of that: it may add keys, and may change none.

use serde_json::Value;

use crate::copy_of;

fn json(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}

#[track_caller]
fn assert_holds(new: &Value, old: &Value, place: &str) {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            for (key, value) in old {
                let found = new.get(key).unwrap_or_else(|| panic!("{place}.{key} has gone"));
                assert_holds(found, value, &format!("{place}.{key}"));
            }
        }
        (Value::Array(new), Value::Array(old)) => {
            assert_eq!(new.len(), old.len(), "the length of {place}");
            for (index, (new, old)) in new.iter().zip(old).enumerate() {
                assert_holds(new, old, &format!("{place}[{index}]"));
            }
        }
        _ => assert_eq!(new, old, "{place}"),
    }
}

#[test]
fn every_log_gives_the_report_that_it_gave() {
    let space = copy_of(&["written/logs"]);
    for log in ["night.mk.anno", "night.mk.default.anno", "makelog.xml", "raptor.log"] {
        let ran = space.sbs(&format!("report {log} -f json")).ok();
        assert_eq!(ran.stderr, "");
        assert_holds(&json(&ran.stdout), &json(&space.read(&format!("{log}.json"))), log);
    }
}

#[test]
fn two_logs_give_the_difference_that_they_gave() {
    let space = copy_of(&["written/logs"]);
    let ran = space.sbs("diff night.mk.default.anno night.mk.anno -f json").ok();
    // Both logs are of one night, so the release was wrong to call the other stage's warning new.
    let mut expected = json(&space.read("diff.json"));
    expected["unconfirmed_warnings"] = expected["new_warnings"].take();
    expected["new_warnings"] = Value::Array(Vec::new());
    expected["conclusion"] = "1 warning perhaps new, 1 job newly logged.".into();
    assert_holds(&json(&ran.stdout), &expected, "diff");
}

#[test]
fn the_database_keeps_its_night_and_takes_another() {
    let space = copy_of(&["night", "written/logs"]);
    let count = |table: &str| -> u32 {
        let database = rusqlite::Connection::open(space.path("nights.db")).unwrap();
        database.query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0)).unwrap()
    };
    let jobs = count("jobs");
    space.sbs("report night.mk.anno -o nights.db").ok().says("is already in");
    assert_eq!((count("builds"), count("jobs")), (1, jobs));
    space.sbs("-j1").ok();
    space.sbs("report -o nights.db").ok();
    assert!(count("builds") == 2 && count("jobs") > jobs);
}

#[test]
fn the_graph_is_printed_as_it_was() {
    let space = copy_of(&["night", "written/logs"]);
    let root = space.root().canonicalize().unwrap();
    let graph = space.sbs("graph").ok().stdout;
    let graph = graph.replace(root.to_str().unwrap(), "/tmp/example/night");
    // The root component is named after its folder.
    let graph = graph.replace(root.file_name().unwrap().to_str().unwrap(), "night");
    assert_holds(&json(&graph), &json(&space.read("graph.json")), "graph");
}

#[test]
fn the_same_night_replaces_the_old_logs_and_its_events_have_every_old_key() {
    let space = copy_of(&["night", "written/logs"]);
    let old = space.read("events.json");
    space
        .sbs(
            "-j1 -k -p header -p title -p book -p broken -m night.mk --makelog -f raptor.log \
             --events events.json --mo=--historyfile=new_#STAGE#.history",
        )
        .exits(1)
        .says("exit code 3");
    for log in ["night.mk.anno", "night.mk.default.anno", "makelog.xml", "raptor.log"] {
        assert!(!space.read(log).contains("/tmp/example/"), "{log}");
    }
    let new: Vec<Value> = space.read("events.json").lines().map(json).collect();
    for old in old.lines().map(json) {
        let has_its_keys = |new: &Value| {
            (&new["event"], &new["version"]) == (&old["event"], &old["version"])
                && old.as_object().unwrap().keys().all(|key| new.get(key).is_some())
        };
        assert!(new.iter().any(has_its_keys), "nothing like {old}");
    }
}
