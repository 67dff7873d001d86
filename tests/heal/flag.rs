//! Turning healing on with no file to name: `--heal`, `heal: true` and `$SBS_OPTIONS`.

use crate::common::{ENGINES, Ran, Space};

const MISSING: &str = "targets:
  user: {outputs: [$(build)/user], run: cat $(build)/made > $(outputs)}
  maker: {outputs: [$(build)/made], run: echo one > $(outputs)}
";
const ADVICE: &str = "add `needs: [maker]`";
const HISTORY: &str = "build/default.history";

#[test]
fn the_flag_heals_and_what_it_learns_survives_clean() {
    for engine in ENGINES {
        let space = Space::project(MISSING);
        space.sbs(&format!("-j1 {engine}")).exits(1);
        space.sbs(&format!("-j1 {engine} --heal default")).ok().says(ADVICE);
        space.rebuilds(&format!("{engine} --heal"), &[]);
        space.sbs("CLEAN").ok();
        space.sbs("--heal CLEANEXPORT").ok();
        assert!(space.read(HISTORY).contains("\nedge\t"));
        space.sbs(&format!("-j1 {engine} --heal")).ok().never_says("warning");
        space.sbs("REALLYCLEAN").ok();
        assert!(!space.exists(HISTORY));
    }
}

#[test]
fn a_named_history_file_is_still_the_one_used() {
    let space = Space::project(MISSING);
    space.sbs("-j1 --heal --mo=--historyfile=#STAGE#.h").ok();
    assert!(space.read("default.h").contains("\nedge\t") && !space.exists(HISTORY));
}

#[test]
fn the_key_holds_in_a_reused_plan_unless_the_command_line_undoes_it() {
    let space = Space::project(&format!("heal: true\ntrace_ignore: [$(build)/cache]\n{MISSING}"));
    for _ in 0..2 {
        space.sbs("-j1 --heal --no-heal").exits(1);
    }
    space.sbs("-j1").ok().says(ADVICE);
}

#[test]
fn the_key_outlasts_a_script() {
    Space::project(&format!("heal: true\nscript: cat\n{MISSING}")).sbs("-j1").ok().says(ADVICE);
}

#[test]
fn the_variable_turns_it_on_and_the_command_line_off() {
    let space = Space::project(MISSING);
    let sbs = |args| Ran::of(space.sbs_command(args).env("SBS_OPTIONS", "--heal"));
    sbs("-j1 --no-heal").exits(1);
    sbs("-j1").ok().says(ADVICE);
}

#[test]
fn questions_can_be_asked_with_the_flag() {
    let space = Space::project(MISSING);
    space.sbs("--heal -n").ok();
    space.sbs("--heal --what").ok().says("build/debug/user");
    space.sbs("--heal --dry-run").ok().says("build/debug/made");
    assert!(space.exists("build/Makefile") && !space.exists("build/debug/made"));
}

#[test]
fn a_component_cannot_have_the_keys() {
    for key in ["heal: false", "trace_ignore: [cache]"] {
        let space = Space::project("components: [part]");
        space.write("part/sbs.yaml", format!("name: part\n{key}\n"));
        space.sbs("").exits(1).says("a component cannot have it").says("part/sbs.yaml:2");
    }
}

#[test]
fn a_bad_pattern_is_refused_with_its_place() {
    for (pattern, fault) in [("a[", "is not a pattern"), ("$(cc)/x", "no variable")] {
        let space = Space::project(&format!("trace_ignore:\n  - good\n  - '{pattern}'\n"));
        space.sbs("").exits(1).says(fault).says("sbs.yaml:3");
        space.sbs(&format!("--trace-ignore '{pattern}'")).exits(2).says(fault);
    }
    Space::project("name: p\ntrace_ignore: ['']").sbs("").exits(1).says("empty").says("sbs.yaml:2");
}

#[test]
fn a_sites_engine_cannot_heal_and_that_is_said_once() {
    let space = Space::project("targets: {a: {outputs: [$(build)/a], run: touch $(outputs)}}");
    space.write("config/engines.yaml", "engines: {site: {command: make}}");
    let ran = space.sbs("--heal -e site").ok();
    assert_eq!(ran.stderr.matches("cannot trace or heal").count(), 1, "{}", ran.stderr);
    space.sbs("-e site").ok().never_says("cannot trace");
}

#[test]
fn sbs_make_takes_a_history_mode_with_the_flag() {
    let space = Space::new();
    space.write("Makefile", "all:\n\t@echo made\n");
    space.sbs("make --history=read").exits(2).says("--heal");
    space.sbs("make --heal --history=read --trace-ignore cache").ok().says("made");
}
