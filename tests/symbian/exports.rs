//! `PRJ_EXPORTS` and `PRJ_TESTEXPORTS`: where files go, and what sees them before they are there.
//! Every expected place is the one that Raptor chooses.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use crate::kit::Kit;

fn zip(members: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in members {
        let mode = if name.ends_with(".sh") { 0o755 } else { 0o444 };
        let options = SimpleFileOptions::default().unix_permissions(mode);
        match text.strip_prefix("-> ") {
            Some(target) => archive.add_symlink(*name, target, options).unwrap(),
            None => archive
                .start_file(*name, options)
                .map(|()| archive.write_all(text.as_bytes()).unwrap())
                .unwrap(),
        }
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn every_form_of_destination_is_understood() {
    let kit = Kit::with(
        "PRJ_EXPORTS\na.h\na.h sub\\b.h\na.h sub/\na.h /epoc32/rom/c.h\na.h +/tools/d.h\na.h |../e.h\n\
         a.h Z:\\private\\f.h\na.h c:/g.h\n\"with space.h\" \"my dir/h.h\"\nPRJ_TESTEXPORTS\na.h t.h\n",
    );
    kit.write("src/a.h", "a").write("src/with space.h", "h");
    let expected = [
        "data/c/g.h",
        "data/z/private/f.h",
        "include/a.h",
        "include/my dir/h.h",
        "include/sub/a.h",
        "include/sub/b.h",
        "release/winscw/udeb/z/private/f.h",
        "release/winscw/urel/z/private/f.h",
        "rom/c.h",
        "tools/d.h",
        "winscw/c/g.h",
        "~/e.h",
    ];
    assert_eq!(kit.what(""), expected);
    assert_eq!(kit.what("-c armv5.test"), ["~/src/t.h"]);
    assert!(!kit.exists("epoc32/build"), "--what wrote something");
    kit.sbs("--check").exits(1).says("MISSING: ");
    kit.sbs("").ok();
    kit.sbs("--check").ok();
    assert_eq!(kit.read("epoc32/include/my dir/h.h"), "h");
    kit.sbs("REALLYCLEAN").ok();
    assert_eq!(kit.sbs("--check").stdout.lines().count(), expected.len());
}

#[test]
fn a_test_export_onto_itself_is_listed_and_never_removed() {
    let kit = Kit::with("PRJ_TESTEXPORTS\ndata.txt\n");
    kit.write("src/data.txt", "precious");
    assert_eq!(kit.what("-c armv5.test"), ["~/src/data.txt"]);
    kit.sbs("-c armv5.test").ok();
    kit.sbs("-c armv5.test REALLYCLEAN").ok();
    assert_eq!(kit.read("src/data.txt"), "precious");
}

#[test]
fn xexport_picks_files_from_a_folder() {
    let kit = Kit::with(
        "PRJ_EXPORTS\n:xexport inc flat\n:xexport[match=\"*.h\" recursive=true] inc deep\n",
    );
    kit.write("src/inc/a.h", "").write("src/inc/b.txt", "").write("src/inc/sub/c.h", "");
    let expected =
        ["include/deep/a.h", "include/deep/sub/c.h", "include/flat/a.h", "include/flat/b.txt"];
    assert_eq!(kit.what(""), expected);
    kit.sbs("EXPORT").ok();
    kit.write("src/inc/new.h", "");
    kit.sbs("EXPORT").ok();
    assert!(kit.exists("epoc32/include/deep/new.h"));
}

#[test]
fn an_archive_is_unpacked_and_its_programs_still_run() {
    let kit = Kit::with("PRJ_EXPORTS\n:zip a.zip epoc32/unpacked\n");
    kit.write("src/a.zip", zip(&[("x/a.txt", "one"), ("run.sh", "echo ran")]));
    assert_eq!(kit.what(""), ["unpacked/run.sh", "unpacked/x/a.txt"]);
    kit.sbs("").ok();
    kit.sh("epoc32/unpacked/run.sh").ok().says("ran");
    kit.write("src/a.zip", zip(&[("x/a.txt", "two")]));
    kit.sbs("").ok();
    assert_eq!(kit.files("epoc32/unpacked"), ["x/a.txt"]);
    assert_eq!(kit.read("epoc32/unpacked/x/a.txt"), "two");
}

#[test]
fn an_archive_never_writes_outside_its_destination() {
    let kit = Kit::with("PRJ_EXPORTS\n:zip a.zip epoc32/unpacked\n");
    let absolute = kit.path("out.txt");
    for name in ["../../out.txt", "x\\..\\..\\..\\out.txt", absolute.to_str().unwrap()] {
        kit.write("src/a.zip", zip(&[("fine.txt", ""), (name, "")]));
        kit.sbs("").exits(1).says("lies outside the destination").says("bld.inf:2");
        kit.sbs("tool unzip a.zip ../epoc32/unpacked").exits(1);
        assert!(!kit.exists("out.txt") && !kit.exists("epoc32/unpacked"));
    }
    kit.write("src/a.zip", zip(&[("link", "-> ../.."), ("link/out.txt", "")]));
    kit.sbs("").exits(1);
    assert!(!kit.exists("out.txt"));
}

#[test]
fn metadata_includes_what_another_component_has_yet_to_export() {
    let kit = Kit::with("#include <Shared/Names.mmh>\nPRJ_EXPORTS\na.h NAME\nPRJ_MMPFILES\na\n");
    kit.write("src/a.h", "").write("src/a.mmp", "#include <zipped.mmh>\nTARGETTYPE lib\n");
    kit.write("other/bld.inf", "PRJ_EXPORTS\nnames.mmh shared/\n:zip a.zip epoc32/include\n");
    kit.write("other/names.mmh", "#define NAME new.h\n");
    kit.write("other/a.zip", zip(&[("zipped.mmh", "TARGET z.lib\n")]));
    kit.write("epoc32/include/shared/names.mmh", "#define NAME stale.h\n");
    let listed = kit.what("-c armv5_urel -b bld.inf -b ../other/bld.inf");
    let expected = [
        "include/new.h",
        "include/shared/names.mmh",
        "include/zipped.mmh",
        "release/armv5/urel/z.lib",
    ];
    assert_eq!(listed, expected);
    assert_eq!(kit.files("epoc32/include"), ["shared/names.mmh", "variant/os.hrh"]);
    kit.sbs("--what").exits(1).says("cannot find the included file `zipped.mmh`").says("a.mmp:1");
}

#[test]
fn of_two_exports_to_one_place_the_first_wins_and_both_are_named() {
    let kit = Kit::with("PRJ_EXPORTS\na.h x.h\nb.h x.h\n");
    kit.write("src/a.h", "a").write("src/b.h", "b");
    kit.sbs("").ok().says("bld.inf:3").says("bld.inf:2, which makes it too");
    assert_eq!(kit.read("epoc32/include/x.h"), "a");
}

#[test]
fn names_with_brackets_and_shell_characters_are_exported_by_both_engines() {
    let names = ["[1020383e]zones.db", "list(old).txt", "a$b;c&d.txt", "$(touch_x).h"];
    for engine in ["wmake", "make"] {
        let kit = Kit::with(&format!("PRJ_EXPORTS\n{}\n", names.join("\n")));
        names.iter().for_each(|name| _ = kit.write(&format!("src/{name}"), name));
        kit.sbs(&format!("-e {engine}")).ok();
        names
            .iter()
            .for_each(|name| assert_eq!(kit.read(&format!("epoc32/include/{name}")), *name));
    }
}

#[test]
fn a_build_of_part_of_a_kit_removes_nothing_else() {
    let kit = Kit::with_mmp("TARGET a.lib\nTARGETTYPE lib").and_tools();
    kit.write("src/a.h", "").edit("src/bld.inf", "PRJ_MMPFILES", "PRJ_EXPORTS\na.h\nPRJ_MMPFILES");
    kit.write("other/bld.inf", "PRJ_EXPORTS\nb.h\n").write("other/b.h", "");
    kit.sbs("").ok();
    for part in [
        "-b ../other",
        "--noexport",
        "--export-only",
        "RESOURCE",
        "LIBRARY",
        "-b ../other CLEANEXPORT",
    ] {
        kit.sbs(part).ok();
        kit.sbs("--check").ok();
    }
}

#[test]
fn a_file_that_a_link_has_put_in_the_kit_already_is_left_alone() {
    let kit = Kit::with("PRJ_EXPORTS\ninc/a.h mine/a.h\n");
    kit.write("src/inc/a.h", "mine").sh("ln -s ../../src/inc epoc32/include/mine").ok();
    kit.sbs("EXPORT").ok();
    kit.sbs("REALLYCLEAN").ok();
    assert_eq!(kit.read("src/inc/a.h"), "mine");
}

#[test]
fn an_archive_that_claims_to_hold_far_too_much_is_not_unpacked() {
    let mut archive = zip(&[("zeros", "0")]);
    let entry = archive.windows(4).position(|mark| mark == b"PK\x01\x02").unwrap();
    archive[entry + 24..entry + 28].copy_from_slice(&(3u32 << 30).to_le_bytes());
    let kit = Kit::with("PRJ_EXPORTS\n:zip a.zip epoc32/unpacked\n");
    kit.write("src/a.zip", archive);
    kit.sbs("EXPORT").exits(1).says("limit of 500 times its size");
}
