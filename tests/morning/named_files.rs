//! A name that the user gives a log or a report is refused if it is part of the project.

use crate::common::Space;
use crate::{summary, two_layers};

/// Every option of a build that names a file to write, with `@` for the name.
const BUILD_OPTIONS: [&str; 7] = [
    "-f @",
    "--makelog=@",
    "--events @",
    "--mo=--annofile=@",
    "--mo=--historyfile=@",
    "-e make --mo=--annofile --mo=@",
    "--generate-recipe=@",
];

/// None of its files but each `sbs.yaml` can be told for what it is by its name.
fn project() -> Space {
    let space = Space::project(
        "components: [part]
targets:
  first: {inputs: [input, empty, data], outputs: [$(build)/first], run: sh script > $(outputs)}
  second:
    outputs: [$(build)/second]
    depfile: $(build)/second.d
    run: 'touch $(outputs); echo \"$(outputs): hid\"den > $(depfile)'",
    );
    space.write("part/sbs.yaml", "targets: {}\n").write("config/mine.yaml", "vars: {}\n");
    space.write("input", "1").write("empty", "").write("data/inside", "2").write("hidden", "3");
    space.write("script", "echo made").write("options", "-q");
    space.sh("ln -s input soft && ln input hard && ln -s . here").ok();
    space
}

#[track_caller]
fn assert_refused(space: &Space, args: &str, file: &str) {
    let before = space.read(file);
    space.sbs(&args.replace('@', file)).exits(2).says("part of the project");
    assert_eq!(space.read(file), before, "{args}");
}

#[test]
fn no_option_of_a_build_writes_over_the_project_or_an_input() {
    let space = project();
    for option in BUILD_OPTIONS {
        for file in ["sbs.yaml", "input", "empty"] {
            assert_refused(&space, option, file);
        }
    }
    assert_refused(&space, "-m @", "empty");
}

#[test]
fn every_kind_of_file_is_known_under_any_of_its_names() {
    let space = project();
    let files = ["part/sbs.yaml", "config/mine.yaml", "data/inside", "script", "soft", "hard"];
    for file in files.into_iter().chain(["here/data/../input"]) {
        assert_refused(&space, "-f @", file);
    }
    assert_refused(&space, "--command options -f @", "options");
    space.sbs("").ok();
    for file in ["hidden", "build/.sbs/state", "build/Makefile.default"] {
        assert_refused(&space, "-f @", file);
    }
}

#[test]
fn a_header_is_safe_before_any_build_has_found_it() {
    assert_refused(project().write("unseen.h", "int unseen;"), "-f @", "unseen.h");
}

#[test]
fn a_project_that_does_not_load_loses_nothing() {
    for option in BUILD_OPTIONS {
        let space = project();
        space.write("part/sbs.yaml", "targets: [");
        for file in ["part/sbs.yaml", "sbs.yaml", "input", "hidden"] {
            let before = space.read(file);
            assert!(!space.sbs(&option.replace('@', file)).status.success());
            assert_eq!(space.read(file), before, "{option}");
        }
    }
}

#[test]
fn a_log_still_replaces_other_files() {
    let space = project();
    for option in BUILD_OPTIONS {
        space.write("notes", "of no value").sbs(&option.replace('@', "notes")).ok();
        assert!(!space.read("notes").contains("of no value"), "{option}");
    }
    space.write("kept/real", "old").sh("ln -s kept/real link").ok();
    for _ in 0..2 {
        space.sbs("-f link").ok();
        assert!(space.path("link").is_symlink());
        assert_eq!(summary(&space, "kept/real")["outcome"], "succeeded");
    }
    space.as_typed("sbs -q -f /dev/stdout > redirected").ok();
    assert_eq!(summary(&space, "redirected")["outcome"], "succeeded");
}

#[test]
fn reports_spare_the_project_and_the_logs_that_they_read() {
    let space = project();
    space.sbs("-m night").ok();
    for command in ["report night.anno", "merge night.anno", "diff night.anno night.anno"] {
        for file in ["sbs.yaml", "part/sbs.yaml", "input", "hard", "hidden"] {
            assert_refused(&space, &format!("{command} -o @"), file);
        }
        space.write("notes", "old").sbs(&format!("{command} -o notes")).ok();
    }
    assert_refused(&space, "history merge build/default.history -o @", "empty");
    assert_refused(&space, "report night.anno -f sqlite -o @", "empty");
    space.sh("ln night.anno same").ok();
    space.sbs("diff night.anno night.anno -o same").exits(2).says("would overwrite the log");

    let elsewhere = Space::new();
    let (log, input) = (space.path("night.anno"), space.path("input"));
    space.sh("mv night.anno kept.anno; rm -r build; mv kept.anno night.anno").ok();
    assert_refused(&elsewhere, &format!("report {} -o @", log.display()), input.to_str().unwrap());
}

#[test]
fn a_report_replaces_its_earlier_self_though_a_job_reads_it() {
    for report in ["site/index.html", "site/summary.json"] {
        let space = Space::project("targets: {publish: {inputs: [site], run: 'true'}}");
        space.write("site/style", "").sbs("").ok();
        for _ in 0..2 {
            space.sbs(&format!("report -o {report}")).ok();
        }
    }
}

#[test]
fn a_slip_where_there_is_no_project_creates_none() {
    let space = Space::new();
    space.sbs("-f sbs.yaml").exits(1).says("no project here");
    assert_eq!(space.files(""), [""; 0]);
}

#[test]
fn sbs_make_spares_its_makefiles_and_what_they_name() {
    let space = Space::new();
    space.write("Makefile", "include rules\nall: table\n\t@rm -f old\n");
    space.write("rules", "other: \\\n\tlist\n").write("list", "1").write("table", "2");
    space.write("sub/build", "all:;\n").write("deep/Makefile", "all:;\n");
    for option in ["--makelog=@", "--events @", "--annofile @", "--historyfile @"] {
        for file in ["Makefile", "rules", "list", "table", "deep/Makefile"] {
            assert_refused(&space, &format!("make {option} -- all"), file);
        }
        assert_refused(&space, &format!("make {option} -- -C sub -fbuild"), "sub/build");
        space
            .write("notes", "old")
            .sbs(&format!("make {} -- all", option.replace('@', "notes")))
            .ok();
    }
}

#[test]
fn a_symbian_tree_is_spared_in_every_layer() {
    let space = two_layers();
    for order in ["", "-o"] {
        for file in ["d.xml", "app/bld.inf", "app/app.txt", "epoc32/tools/variant/variant.cfg"] {
            assert_refused(&space, &format!("-s d.xml -c armv5_urel {order} -f @"), file);
        }
    }
}

#[test]
fn a_file_that_a_command_names_in_an_option_or_after_cd_is_spared() {
    for (run, file) in
        [("true -Tx.ld", "x.ld"), ("cd sub && cat data", "sub/data"), ("cat 'my data'", "my data")]
    {
        let space = Space::project(&format!("targets: {{t: {{run: \"{run}\"}}}}"));
        space.write(file, "mine").sbs(&format!("-f '{file}'")).exits(2).says("part of the project");
        assert_eq!(space.read(file), "mine");
    }
}
