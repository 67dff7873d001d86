//! The stream of JSON events, and listeners good and bad.

use std::io::{BufRead, BufReader, read_to_string};
use std::net::TcpListener;
use std::os::unix::net::UnixListener;

use serde_json::Value;

use crate::{ENGINES, mixed, project};

pub fn parse(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn events_tell_the_builds_story_in_order() {
    for engine in ENGINES {
        let events =
            parse(&mixed().sbs(&format!("-e {engine} -k --events - --info a:b")).exits(1).stdout);
        assert!(events.iter().all(|event| event["version"] == 1));
        assert_eq!(
            (&events[0]["event"], &events[0]["info"]["a"]),
            (&"build_started".into(), &"b".into())
        );
        assert_eq!(events.last().unwrap()["status"], "failed");
        let bad = &events.iter().find(|event| event["target"] == "bad").unwrap()["job"];
        let story: Vec<_> = events.iter().filter(|event| event["job"] == *bad).collect();
        let kinds: Vec<_> = story.iter().map(|event| &event["event"]).collect();
        assert_eq!(kinds, ["job_started", "output", "output", "job_ended"]);
        assert!(
            story
                .iter()
                .any(|event| event["stream"] == "stderr" && event["text"] == "it <broke>\n")
        );
        assert_eq!((&story[3]["exit_code"], &story[3]["config"]), (&3.into(), &"debug".into()));
        assert!(
            events.iter().any(|event| event["target"] == "after" && event["reason"] == "blocked")
        );
    }
}

#[test]
fn a_listener_hears_of_a_job_while_it_runs() {
    let space = project(&[("a", "", "echo waiting; until test -e go; do sleep 0.01; done")]);
    let (unix, tcp) = (
        UnixListener::bind(space.path("sock")).unwrap(),
        TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let args = format!("-q --events unix:sock --events tcp:{}", tcp.local_addr().unwrap());
    let mut sbs = space.sbs_command(&args).spawn().unwrap();
    let mut lines = BufReader::new(unix.accept().unwrap().0).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("\"text\":\"waiting\\n\"")));
    space.write("go", "");
    assert!(lines.last().unwrap().contains("build_ended"));
    assert_eq!(
        parse(&read_to_string(tcp.accept().unwrap().0).unwrap()).last().unwrap()["status"],
        "succeeded"
    );
    assert!(sbs.wait().unwrap().success());
}

#[test]
fn a_listener_that_is_absent_deaf_or_gone_costs_only_a_warning() {
    let noisy = || project(&[("a", "", "until test -e go; do sleep 0.01; done; seq 300000")]);
    let space = noisy();
    let _deaf = UnixListener::bind(space.path("deaf")).unwrap();
    space.write("go", "").sh("mkfifo unopened").ok();
    let ran = space.sbs("--events unix:absent --events unix:deaf --events unopened").ok();
    assert_eq!(ran.stderr.matches("sbs: warning: ").count(), 3, "{}", ran.stderr);

    let space = noisy();
    let gone = UnixListener::bind(space.path("gone")).unwrap();
    std::thread::scope(|threads| {
        threads.spawn(|| {
            drop(gone.accept());
            space.write("go", "");
        });
        space.sbs("--events unix:gone").ok().says("sbs: warning: cannot write unix:");
    });
}
