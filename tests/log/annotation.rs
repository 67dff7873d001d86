//! Electric Make's annotation, as each stage's engine writes it.

use crate::common::{Ran, eventually};
use crate::{ANNOTATION, ENGINES, Element, FLAKY, mixed, project};

#[test]
fn a_job_has_its_command_output_exit_code_and_reason() {
    for engine in ENGINES {
        let space = mixed();
        space.sbs(&format!("-e {engine} -k -j3 --info night:12:b")).exits(1);
        let log = space.xml(ANNOTATION);
        let (bad, after) = (log.one("job", "name", "bad"), log.one("job", "name", "after"));
        assert_eq!(
            [bad.get("target"), bad.get("component"), bad.get("config")],
            ["bad", "p", "debug"]
        );
        assert_eq!(bad.texts("argv"), ["sh bad.sh && touch build/debug/bad"]);
        assert_eq!(bad.one("output", "stream", "").text, "before\n");
        assert_eq!(bad.one("output", "stream", "stderr").text, "it <broke>\n");
        assert_eq!(bad.values("failed", "code"), ["3"]);
        assert_eq!(bad.values("why", "reason"), ["target-absent"]);
        assert_eq!(bad.values("waitingJobs", "idList"), [after.get("id")]);
        assert_eq!(after.get("status"), "skipped");
        assert_eq!(log.all("failed").len(), 1);
        assert_eq!(log.one("property", "name", "info:night").text, "12:b");
        assert_eq!(log.one("property", "name", "Jobs").text, "3");
    }
}

#[test]
fn times_count_from_the_stages_start_and_parsing_ends_with_the_first_job() {
    let space = project(&[
        ("early", "stage: export", "sleep 2"),
        ("slow", "", "sleep 0.3"),
        ("a", "", ""),
        ("b", "", ""),
    ]);
    space.sbs("-j2").ok();
    let log = space.xml(ANNOTATION);
    let slow = log.one("job", "name", "slow").all("timing")[0];
    assert!(slow.number("invoked") < 2.0 && slow.number("completed") >= 0.3, "{slow:?}");
    let parse = log.one("job", "type", "parse").all("timing")[0];
    assert!(parse.number("completed") <= slow.number("invoked"));
}

#[test]
fn each_attempt_has_a_command_and_a_timing() {
    for engine in ENGINES {
        let space = project(&[("flaky", "tries: 2", FLAKY)]);
        space.sbs(&format!("-e {engine}")).ok().says("succeeded on attempt 2");
        let log = space.xml(ANNOTATION);
        let job = log.one("job", "name", "flaky");
        assert_eq!(job.values("command", "code"), ["7", "0"]);
        assert_eq!((job.all("timing").len(), job.all("failed").len()), (2, 0));
    }
}

#[test]
fn the_environment_is_recorded_only_on_request_and_without_secrets() {
    let secrets = [
        ("GITHUB_TOKEN", "hunter2"),
        ("db_password", "hunter2"),
        ("AWS_SECRET_ACCESS_KEY", "hunter2"),
        ("MYSQL_PWD", "hunter2"),
        ("https_proxy", "http://me:hunter2@proxy.example:80"),
        ("HARMLESS", "ghp_hunter2hunter2hunter2"),
    ];
    for (option, variables) in [("", 0), ("--mo=--annodetail=env", 1)] {
        let space = project(&[("a", "", "")]);
        Ran::of(space.sbs_command(option).envs(secrets).env("FLAVOUR", "<plain>")).ok();
        let log = space.xml(ANNOTATION);
        assert_eq!(log.texts("var").iter().filter(|value| **value == "<plain>").count(), variables);
        assert!(!space.read(ANNOTATION).contains("hunter2"));
    }
}

#[test]
fn look_ups_that_found_their_file_need_the_lookup_detail() {
    for (detail, expected) in [("file", &["absent"][..]), ("file,lookup", &["absent", "present"])] {
        let space = project(&[("a", "", "test -e absent; test -e present")]);
        space.write("present", "").sbs(&format!("--mo=--annodetail={detail}")).ok();
        let log = space.xml(ANNOTATION);
        let files = log.values("op", "file");
        let asked: Vec<_> = files.into_iter().filter(|file| file.ends_with("sent")).collect();
        assert_eq!(asked, expected);
        assert_eq!(log.one("op", "file", "absent").get("found"), "0");
        assert_eq!(log.one("op", "file", "a.sh").get("type"), "read");
    }
}

#[test]
fn jobs_are_on_disk_as_they_end_and_an_interrupt_closes_every_log() {
    for engine in ENGINES {
        let space =
            project(&[("a", "", ""), ("b", "needs: [a]", "echo begun; touch begun; sleep 600")]);
        let args = format!("-q -e {engine} -f raptor.log --makelog --events events");
        let mut sbs = space.sbs_command(&args).spawn().unwrap();
        eventually("the first job is logged", || {
            space.exists("begun") && space.read(ANNOTATION).contains("name=\"build/debug/a\"")
        });
        space.sh(&format!("kill {}", sbs.id())).ok();
        sbs.wait().unwrap();
        assert_eq!(space.xml(ANNOTATION).one("job", "name", "b").get("status"), "reverted");
        assert!(Element::makelog(&space).target("b").text.contains("\nbegun\n"));
        assert_eq!(Element::makelog(&space).texts("ecode"), ["143"]);
        assert_eq!(space.xml("raptor.log").values("status", "reason"), ["", "stopped"]);
        assert!(space.read("events").ends_with("\"signal\":15,\"status\":\"interrupted\"}\n"));
    }
}
