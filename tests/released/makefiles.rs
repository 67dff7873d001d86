//! Stage makefiles run under plain make, with today's binary serving their `sbs tool` calls.
//! Between them they hold every such call that a makefile can.

use std::fs;

use crate::common::{SBS, Space};
use crate::{copy_of, fixture};

/// A project with the makefiles that were written for it, moved from where they were recorded.
fn with_makefiles(project: &str, build_folder: &str) -> Space {
    let space = copy_of(&[project]);
    for entry in fs::read_dir(fixture("written").join(project)).unwrap().map(Result::unwrap) {
        let text = fs::read_to_string(entry.path()).unwrap();
        let text = text
            .replace("/tmp/example/bin/sbs", SBS)
            .replace(&format!("/tmp/example/{project}"), space.root().to_str().unwrap());
        space.write(&format!("{build_folder}/{}", entry.file_name().display()), text);
    }
    space
}

#[test]
fn bitmaps_resources_and_depfiles_work_under_plain_make() {
    let space = with_makefiles("tools", "build");
    space.run("make", &["-f", "build/Makefile"]).ok();
    assert_eq!(space.run("build/debug/bin/show", &[]).ok().stdout, "hello signal 0\n");

    space.sh("find . -type f -exec touch -t 202001010000 {} +").ok();
    space.edit("greeting.h", "hello", "goodbye");
    space.run("make", &["-f", "build/Makefile"]).ok();
    space.run("build/debug/bin/show", &[]).ok().says("goodbye");
}

#[test]
fn a_symbian_trees_archives_and_spellings_work_under_plain_make() {
    let space = with_makefiles("kit", "epoc32/build");
    space.run("make", &["-f", "epoc32/build/Makefile"]).ok();
    assert_eq!(space.read("epoc32/data/packed.txt"), "packed\n");
    assert!(space.exists("epoc32/include/text.rsg"));
    space.run("epoc32/tools/greet", &[]).ok().says("hello");
}

#[test]
fn a_build_takes_the_old_makefiles_for_its_own() {
    let space = with_makefiles("tools", "build");
    space.sbs("").ok().never_says("warning");
    space.run("build/debug/bin/show", &[]).ok();
}
