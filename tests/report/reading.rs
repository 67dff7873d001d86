//! Every format is told by its content and read, whole or damaged, into one tree.

use std::collections::HashSet;
use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use roxmltree::Document;
use serde_json::json;

use crate::common::Space;
use crate::logs::*;
use crate::samples::*;
use crate::staged::{all, values};

fn annotation() -> String {
    build(50, &[], &jobs([job("a", 0.0, 1.0).prints("é\n").before(&["b"]), job("b", 1.0, 2.0)]))
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = GzEncoder::new(Vec::new(), Compression::default());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

fn with(content: impl AsRef<[u8]>) -> Space {
    let space = Space::new();
    space.write("log", content);
    space
}

#[test]
fn a_makelog_gives_nested_jobs_with_reasons_and_only_the_cause_fails() {
    let report = report(&with(MAKELOG), "log");
    assert_eq!(each(&report["jobs"], "name"), json!(["tools", "tick.o", "tick", "tick.1"]));
    let summary = &report["summary"];
    assert_eq!(
        json!([summary["failed"], summary["seconds"], summary["slots"], summary["title"]]),
        json!([1, 10.0, 3, "clock"])
    );
    let object = named(&report, "tick.o");
    assert_eq!(object["path"], json!(["tools", "tick.o"]));
    assert_eq!(object["reason"], "state variable (CCFLAGS) initialized to '-g'");
    assert_eq!(
        json!([object["start"], object["command"], object["output"]]),
        json!([2.5, "cc -g -c tick.c", "tick.c:3: warning: 'a' < 'b'\n"])
    );
    assert_eq!(each(&report["jobs"], "rule"), json!(["", "*.o", "", "*.1"]));
    assert_eq!(named(&report, "tick")["needs"], json!([object["id"]]));
    assert_eq!(named(&report, "tick.1")["path"], json!(["tools", "tick.1"]));
    assert_eq!(named(&report, "tools")["output"], "between\nafter\n");
}

#[test]
fn raptors_ill_formed_log_gives_all_that_it_has_with_a_warning() {
    let space = with(RAPTOR);
    space.sbs("report log").ok().says("log:").says("ill-formed");
    let report = report(&space, "log");
    let compile = named(&report, "/o/it's a&b.o");
    assert_eq!(compile["output"], "x[y[0]]> café é &amp; </recipe>\n");
    let facts =
        ["attempts", "status", "start", "end", "stage", "component"].map(|key| &compile[key]);
    assert_eq!(json!(facts), json!([2, "passed", 1.0, 3.0, "default", "/p/bld.inf"]));
    assert_eq!(named(&report, "/o/a.exe")["exit_code"], 4);
    assert_eq!(each(&report["diagnostics"], "file"), json!(["<built-in>", "a.c"]));
    assert_eq!(
        json!([report["summary"]["slots"], report["summary"]["parse_seconds"]]),
        json!([4, 1.0])
    );
    space.sbs("merge log").ok().never_says("hunter2");
}

#[test]
fn console_lines_go_to_their_jobs_in_each_of_abuilds_modes() {
    let bare = ABUILD.replace("O:", "").replace("E:", "");
    let mut lines: Vec<&str> = bare.lines().collect();
    lines[1..7].sort_by_key(|line| &line[..3]);
    let buffered = lines.join("\n").replace("[1] ", "").replace("[2] ", "");
    let errors_marked = ABUILD.replace("O:", "");
    for text in [ABUILD, &bare, &buffered, &errors_marked, &ABUILD.replace('\n', "\r\n")] {
        let report = report(&with(text), "log");
        assert_eq!(
            each(&report["jobs"], "output"),
            json!(["Compiling lib.c\nlib.c:2: warning: hm\n", "tool.c:9:1: error: no\n"]),
            "{text}"
        );
        assert_eq!(each(&report["jobs"], "status"), json!(["passed", "failed"]));
        assert_eq!(named(&report, "lib")["config"], "linux");
        assert_eq!(
            json!([report["summary"]["skipped"], report["summary"]["seconds"]]),
            json!([1, 63.0])
        );
    }
}

#[test]
fn a_nights_builds_merge_into_one_tree_that_reports_as_they_do() {
    let space = Space::new();
    space.write("ncp.anno", gzip(annotation().as_bytes())).write("dfs.anno", annotation());
    space.write("winscw", RAPTOR).write("old", gzip(MAKELOG.as_bytes())).write("out", ABUILD);
    space.write("ncp_resource_deps.history", gzip(HISTORY.as_bytes()));
    let files = "ncp.anno dfs.anno winscw old out ncp_resource_deps.history";
    space.sbs(&format!("merge {files} -o night.anno")).ok();
    space.sbs("merge night.anno -o again.gz").ok();

    let text = space.read("night.anno");
    let tree = Document::parse(&text).unwrap();
    let ids: HashSet<_> = values(&tree, "job", "id").into_iter().collect();
    assert_eq!(ids.len(), all(&tree, "job").len());
    let references =
        [("waitingJobs", "idList"), ("job", "partof"), ("entry", "job"), ("dep", "writejob")];
    for (tag, attribute) in references {
        let found = values(&tree, tag, attribute);
        assert!(!found.is_empty() && found.iter().all(|id| ids.contains(id)), "{tag}");
    }
    assert_eq!(values(&tree, "history", "stage"), ["resource_deps"]);

    let direct = report(&space, files);
    assert_eq!(direct["summary"]["jobs"], 12);
    assert_eq!(
        json!([direct["jobs"][0]["path"], direct["jobs"][0]["start"]]),
        json!([["ncp", "a"], 50.0])
    );
    for merged in ["night.anno", "again.gz"] {
        let merged = report(&space, merged);
        for key in ["jobs", "failed", "seconds", "critical_path_seconds", "warnings", "title"] {
            assert_eq!(merged["summary"][key], direct["summary"][key], "{key}");
        }
        assert_eq!(each(&merged["jobs"], "output"), each(&direct["jobs"], "output"));
        assert_eq!(merged["learned"], json!([{"name": "b", "needs": "a", "file": "a.h"}]));
    }
}

#[test]
fn the_files_of_one_builds_stages_make_one_build() {
    let space = Space::new();
    for (start, stage) in [(3, "default"), (0, "export")] {
        let log = build(start, &[], &jobs([job(stage, 0.0, 2.0)]));
        space.write(
            stage,
            log.replace("cmd=\"emake\"", &format!("cmd=\"emake -f ncp.mk.{stage}\"")),
        );
    }
    let report = report(&space, "default export");
    assert_eq!(each(&report["jobs"], "stage"), json!(["export", "default"]));
    assert_eq!(
        json!([report["summary"]["seconds"], report["summary"]["critical_path_seconds"]]),
        json!([5.0, 4.0])
    );
}

#[test]
fn each_of_emakes_dates_is_understood() {
    for date in
        ["1/5/2026 9:00:07 PM", "Mon Jan  5 21:00:07 2026", "Mon 05 Jan 2026 09:00:07 PM UTC"]
    {
        let space = with(format!("<build start=\"{date}\"><make/></build>"));
        let ran = crate::common::Ran::of(space.sbs_command("report log -f json").env("TZ", "UTC"));
        ran.ok().says("2026-01-05T21:00:07Z");
    }
}

#[test]
fn marks_encodings_and_pipes_change_nothing() {
    let text = annotation();
    let utf16: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin = text.replace("version=\"1.0\"", "version=\"1.0\" encoding=\"ISO-8859-1\"");
    let latin: Vec<u8> = latin.chars().map(|c| c as u8).collect();
    for bytes in [format!("\u{feff}{text}").into_bytes(), gzip(&utf16), utf16, latin] {
        assert_eq!(named(&report(&with(bytes), "log"), "a")["output"], "é\n");
    }
    with(text).sh(&format!("cat log | {} report -", crate::common::SBS)).ok().says("2 jobs");
}

#[test]
fn other_systems_line_ends_change_nothing() {
    for text in [&annotation(), MAKELOG, RAPTOR, ABUILD] {
        for end in ["\r\n", "\r"] {
            assert_eq!(report(&with(text.replace('\n', end)), "log"), report(&with(text), "log"));
        }
    }
}

#[test]
fn a_tools_own_carriage_returns_are_kept() {
    let text = annotation().replace("é\n", "1%\r2%\r\n");
    for text in [text.replace('\n', "\r\n"), text] {
        assert_eq!(named(&report(&with(text), "log"), "a")["output"], "1%\r2%\r\n");
    }
}

#[test]
fn raptors_log_is_in_the_encoding_that_it_declares_if_that_was_changed() {
    let text = RAPTOR.replace("ISO-8859-1", "Shift_JIS").replace("+ ld", "+ ld 表");
    let report = report(&with(encoding_rs::SHIFT_JIS.encode(&text).0), "log");
    assert_eq!(named(&report, "/o/a.exe")["command"], "ld 表");
}

#[test]
fn a_log_cut_short_gives_what_it_has_and_the_merged_tree_remembers() {
    let cuts = [
        (annotation(), "name=\"b\"", "a"),
        (MAKELOG.into(), "+ cc -o", "tick.o"),
        (RAPTOR.into(), "+ ld", "/o/it's a&b.o"),
        (ABUILD.into(), "E:[2]", "lib"),
    ];
    for (text, at, survivor) in cuts {
        let space = with(&text[..text.find(at).unwrap()]);
        space.sbs("merge log -o tree").ok().says("log is cut short");
        space.sbs("report tree").ok().says("cut short").never_says("succeeded");
        assert_eq!(named(&report(&space, "tree"), survivor)["status"], "passed");
    }
    let long = build(0, &[], &jobs((0..2000).map(|n| job(&n.to_string(), 0.0, 1.0))));
    let packed = gzip(long.as_bytes());
    let space = with(&packed[..packed.len() / 2]);
    space.sbs("report log").ok().says("cannot read all of log");
    assert!((500..1500).contains(&report(&space, "log")["summary"]["jobs"].as_u64().unwrap()));
}

#[test]
fn namespace_prefixes_do_not_reach_the_merged_tree() {
    let space =
        with("<build xmlns:a='urn:a'><make><a:note a:b='1' c='2'>hi</a:note></make></build>");
    space.sbs("merge log -o tree").ok().never_says("warning");
    assert_eq!(space.xml("tree").first("a_note").attributes, [("c".into(), "2".into())]);
}

#[test]
fn no_dtd_or_entity_is_ever_expanded() {
    let declarations = "<!DOCTYPE build SYSTEM \"secret\" [<!-- ' --><!ENTITY file SYSTEM \"secret\">\
        <!ENTITY a \"ha>\"><!ENTITY b \"&a;&a;\">]>\n<build ";
    let space = with(annotation().replace("<build ", declarations).replace("é", "&file;&b;"));
    space.write("secret", "swordfish");
    assert_eq!(named(&report(&space, "log"), "a")["output"], "&file;&b;\n");
}

#[test]
fn a_file_past_a_limit_is_refused_and_leaves_the_output_alone() {
    let member = gzip(&vec![b' '; 4 << 20]);
    let cases = [
        (
            format!("<build>\n{}", "<make>".repeat(2000)).into_bytes(),
            "deeper than the limit of 1000",
        ),
        (
            format!("<buildlog>{}", "<makelog><tg>".repeat(2000)).into_bytes(),
            "deeper than the limit of 1000",
        ),
        (format!("<build><make cmd=\"{}", "x".repeat(17 << 20)).into_bytes(), "limit of 16 MiB"),
        ([gzip(b"<build><environment><var>"), member.repeat(1000)].concat(), "limit of 500 times"),
    ];
    for (bytes, message) in cases {
        let space = with(bytes);
        space.write("out", "last night's");
        space.sbs("merge log -o out").exits(1).says(message);
        assert_eq!((space.read("out").as_str(), space.files(".").len()), ("last night's", 2));
    }
}

#[test]
fn a_wrong_file_or_option_is_named() {
    let space = with(annotation());
    space.write("empty", "").write("notes", "<html>").write("log.bz2", "BZh91AY");
    space.sbs("report absent").exits(1).says("cannot read absent");
    space.sbs("report .").exits(1).says("cannot read .");
    space.sbs("merge empty").exits(1).says("empty is empty");
    space.sbs("diff log notes").exits(1).says("notes is not a build log");
    space.sbs("report log.bz2").exits(1).says("not with gzip");
    space.sbs("report log -o ./log").exits(2).says("would overwrite the log");
    space.sbs("report log -f sqlite").exits(2).says("-o FILE");
    space.sbs("report log --why bb").exits(1).says("did you mean `b`?");
    space.sbs("report log -o /dev/full").exits(1).says("cannot write /dev/full");
}

#[test]
fn a_history_alone_shows_what_it_remembers() {
    with(HISTORY)
        .sbs("report log")
        .ok()
        .says("History remembers 1 job")
        .says("1.5 s  a")
        .says("1 learned dependency");
}

#[test]
fn a_small_gzipped_log_of_millions_of_makes_is_refused() {
    let space = Space::new();
    space.sh("(echo '<build><make>'; yes '<make/>' | head -n 3000000) | gzip > log.gz").ok();
    space.sbs("report log.gz").exits(1).says("log.gz expands past the limit of 2 jobs");
}

#[test]
fn a_temporary_folder_that_is_missing_is_named() {
    let space = Space::new();
    let entries = format!("<entry name=\"{}\"/>\n", "x".repeat(5000)).repeat(1000);
    space.write("tree", format!("<build><make/><history>{entries}</history></build>"));
    space
        .as_typed("TMPDIR=/no/such/folder sbs merge tree -o out")
        .exits(1)
        .says("(TMPDIR), /no/such/folder");
}
