//! A name that `sbs` chose never costs a file that `sbs` did not write.

use crate::common::Space;

const MINE: &str = "<notes>mine</notes>\n";

fn project() -> Space {
    let space = Space::project("targets: {t: {outputs: [$(build)/t], run: touch $(outputs)}}");
    space.write("Makefile", "all:;\n");
    space
}

#[test]
fn someone_elses_file_under_a_logs_usual_name_stops_the_run() {
    let runs = [
        ("", "build/Makefile.anno"),
        ("", "build/Makefile.default.anno"),
        ("-e make", "build/Makefile.export.anno"),
        ("-m night", "night.anno"),
        ("-m night", "night.default.anno"),
        ("--makelog", "makelog.xml"),
        ("make", "makelog.xml"),
        ("--generate-recipe", "recipe.xml"),
        ("man -o pages", "pages/sbs-make.1"),
    ];
    for (args, file) in runs {
        let space = project();
        space.write(file, MINE).sbs(args).exits(2).says("sbs did not write it");
        assert_eq!(space.read(file), MINE);

        space.write("sbs.yaml", "[").sbs(args);
        assert_eq!(space.read(file), MINE, "after a bad project");

        let space = project();
        space.sbs(args).ok();
        space.sbs(args).ok();
    }
}

#[test]
fn the_same_name_is_replaced_once_the_user_gives_it() {
    for (args, file) in [
        ("make --makelog=makelog.xml", "makelog.xml"),
        ("--generate-recipe=recipe.xml", "recipe.xml"),
    ] {
        let space = project();
        space.write(file, MINE).sbs(args).ok();
        assert_ne!(space.read(file), MINE);
    }
}

#[test]
fn someone_elses_file_under_the_historys_usual_name_costs_a_warning() {
    let space = project();
    space.write("build/default.history", MINE).sbs("").ok().says("default.history");
    assert_eq!(space.read("build/default.history"), MINE);
}

#[test]
fn the_copy_of_a_file_that_is_no_history_replaces_no_other() {
    let space = project();
    space.write("default.h1", "first").write("default.h1.damaged", MINE);
    space.sbs("--mo=--historyfile=#STAGE#.h1").ok().says("default.h1.damaged.2");
    assert_eq!(space.read("default.h1.damaged"), MINE);
    assert_eq!(space.read("default.h1.damaged.2"), "first");
}
