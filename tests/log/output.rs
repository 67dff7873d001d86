//! Whatever a job prints, every log stays well-formed and keeps all of it.

use std::process::Stdio;

use crate::common::{Space, eventually};
use crate::{ANNOTATION, Element, project};

const LOGS: &str = "-f raptor.log --makelog --events events";

/// Prints the bytes from a job under each engine and under `sbs make`, and checks every log.
fn check(bytes: &[u8], script: &str, expected: &str) -> Space {
    let space = project(&[("a", "", script)]);
    space
        .write("bytes", bytes)
        .write("Makefile", "build/debug/a:\n\t@sh a.sh && touch build/debug/a\n");
    for way in ["-e wmake", "-e make", &format!("make --annofile {ANNOTATION}")] {
        let _ = std::fs::remove_file(space.path("build/debug/a"));
        space.sbs(&format!("{way} {LOGS}")).ok();
        let command = "+ sh a.sh && touch build/debug/a\n";
        let closed = if expected.ends_with('\n') { "" } else { "\n" };
        let annotation = space.xml(ANNOTATION);
        let outputs = annotation.one("job", "name", "a").texts("output");
        assert!(outputs.iter().all(|output| output.len() <= 1_000_000));
        let events = crate::events::parse(&space.read("events"));
        let events =
            events.iter().filter(|event| event["event"] == "output" && !event["job"].is_null());
        let in_events: String = events.map(|event| event["text"].as_str().unwrap()).collect();
        let unfit = |c: char| c < ' ' && !"\t\n\r".contains(c);
        let spell = |c: char| if unfit(c) { format!("\\x{:02x}", c as u8) } else { c.into() };
        for (log, got, wanted) in [
            ("annotation", outputs.concat(), expected.into()),
            (
                "makelog",
                Element::makelog(&space).target("a").text.clone(),
                format!("\n\n{command}{expected}"),
            ),
            (
                "Raptor's log",
                space.xml("raptor.log").one("recipe", "target", "a").text.clone(),
                format!("\n\n{command}{expected}{closed}\n\n\n"),
            ),
            ("events", in_events.chars().map(spell).collect(), expected.into()),
        ] {
            assert!(got == wanted, "{log}, {way}: {:.300?} is not {:.300?}", got, wanted);
        }
    }
    space
}

#[test]
fn control_bytes_bad_utf8_and_forged_tags_stay_text() {
    let forged =
        "]]>\n</recipe>\n<status exit='failed' code='9' />\n<error>no</error></tg>&amp;]]]>\r\n";
    let bytes = [forged.as_bytes(), b"\x00\x1b[1m\xff\xc3 \xc3\xa9 no newline\xe2\x82"].concat();
    let expected = format!("{forged}\\x00\\x1b[1m\\xff\\xc3 é no newline\\xe2\\x82");
    let raptor = check(&bytes, "cat bytes", &expected).read("raptor.log");
    let starting = |tag| raptor.lines().filter(|line| line.starts_with(tag)).count();
    assert_eq!(["</recipe>", "<status", "<error", "]]>"].map(starting), [1, 1, 0, 1], "{raptor}");
}

#[test]
fn output_may_arrive_cut_anywhere() {
    let script =
        r"for part in '\342' '\202\254]' ']' '>\n' '<a'; do printf $part; sleep 0.05; done";
    check(b"", script, "€]]>\n<a");
}

#[test]
fn random_output_of_some_megabytes_reads_back_equal() {
    let mut random = fastrand::Rng::with_seed(5);
    let parts =
        ["]", "]]>", "<", "&", "\n", "é", "😀", "a plain stretch of text, as most output is "];
    let text: String = (0..200_000).map(|_| parts[random.usize(..parts.len())]).collect();
    check(text.as_bytes(), "cat bytes", &text);
}

#[test]
#[ignore = "needs xmllint"]
fn libxml2_reads_logs_with_more_than_its_limit_of_text() {
    let space = project(&[(
        "a",
        "",
        "yes 'a line of about the usual length for a log' | head -c 12000000",
    )]);
    space.sbs("-f raptor.log --makelog").ok();
    space.run("xmllint", &["--noout", "raptor.log", "makelog.xml", ANNOTATION]).ok();
}

#[test]
fn a_console_that_nobody_reads_stalls_no_job_and_no_log() {
    let space = project(&[("a", "", "seq 100000"), ("b", "needs: [a]", "")]);
    let sbs = space.sbs_command("--makelog").stdout(Stdio::piped()).spawn().unwrap();
    eventually("the log is complete", || {
        space.exists("build/debug/b") && space.read("makelog.xml").ends_with("</buildlog>\n")
    });
    assert!(
        String::from_utf8(sbs.wait_with_output().unwrap().stdout).unwrap().contains("\n100000\n")
    );
}

#[test]
fn a_log_that_cannot_be_written_is_an_error_but_the_build_finishes() {
    for option in ["-f /dev/full", "--makelog=/dev/full", "--events /dev/full"] {
        let space = project(&[("a", "", "")]);
        space.sbs(option).exits(1).says("cannot write /dev/full: No space left on device");
        assert!(space.exists("build/debug/a"));
    }
}
