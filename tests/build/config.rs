use crate::common::{Ran, Space};

fn echoing(config: &str) -> Space {
    let space =
        Space::project("targets: {t: {outputs: [$(build)/t], run: echo $(x) > $(outputs)}}");
    space.write("config/site.yaml", config);
    space
}

#[test]
fn variants_chain_extend_and_group() {
    let space = echoing(
        "vars: {x: [plain]}
variants:
  a: {vars: {x: [a]}}
  b: {vars: {x+: [b]}}
  c: {extends: a, vars: {x+: [c]}}
aliases: {ab: a.b}
groups: {both: [c, ab]}",
    );
    space.sbs("-c both -c b -c both.b -c debug").ok();
    let values =
        ["c", "ab", "b", "c.b", "debug"].map(|name| space.read(&format!("build/{name}/t")));
    assert_eq!(values, ["a c\n", "a b\n", "plain b\n", "a c b\n", "plain\n"]);
    space
        .sbs("--query=aliases")
        .ok()
        .says("<alias name='ab' meaning='a.b'/>")
        .says("name='both' meaning='c ab'");
    space.sbs("--query=config[c]").ok().says("meaning='a.c'").says("<var name='x' value='a c'/>");
}

#[test]
fn a_variable_can_come_from_the_environment() {
    let space = echoing("vars: {x: unset}\nenv: {x: SBS_TEST_X}");
    for value in ["", "one", "two"] {
        Ran::of(space.sbs_command("").env("SBS_TEST_X", value)).ok();
        assert_eq!(
            space.read("build/debug/t").trim(),
            if value.is_empty() { "unset" } else { value }
        );
    }
}

#[test]
fn a_path_means_the_default_that_it_defines() {
    let space = echoing("variants: {a: {vars: {x: a}}}\naliases: {default: a}");
    space.write("other/nightly.yaml", "variants: {default: {vars: {x: nightly}}}");
    space.sbs("-m base.mk -c config -c other/nightly.yaml").ok();
    assert_eq!([space.read("build/a/t"), space.read("build/nightly/t")], ["a\n", "nightly\n"]);
    space.write("more/b.yaml", "variants: {b: {vars: {x: b}}}").sbs("--configpath more -c b").ok();
    assert_eq!(space.read("build/b/t"), "b\n");
}

#[test]
fn what_a_configuration_appends_reaches_every_target() {
    let space = echoing("variants: {checked: {vars: {x+: checked}}}");
    space.edit("sbs.yaml", "{outputs", "{vars: {x: own}, outputs").sbs("-c checked").ok();
    assert_eq!(space.read("build/checked/t"), "own checked\n");
}

#[test]
fn a_job_that_configurations_share_runs_once() {
    let space = Space::project(
        "targets:
          table: {outputs: [gen/table], run: echo run >> count; touch $(outputs)}
          user:  {needs: [table], outputs: [$(build)/user], run: cp $(inputs) $(outputs)}",
    );
    space.rebuilds("-c all_variants", &["table", "user", "user"]);
    space.rebuilds("-c release", &[]);
    assert_eq!(space.read("count"), "run\n");
    space
        .edit("sbs.yaml", "echo run", "echo $(build)")
        .sbs("-c all_variants")
        .exits(1)
        .says("(debug)")
        .says("(release)");
}

#[test]
fn a_project_can_add_and_reorder_stages_and_extend_rules() {
    let space = Space::project(
        "targets: {app: {rule: noted, sources: [main.c]}, early: {stage: bitmap, run: 'true'}}",
    );
    space
        .write("main.c", "int main(void) { return 0; }")
        .write("stages/bitmap.yaml", "after: package");
    space.write(
        "stages/package.yaml",
        "after: default
rules:
  noted:
    extends: exe
    steps:
      note: {inputs: $(outputs.link), outputs: $(build)/note, run: ls $(inputs) > $(outputs)}",
    );
    space.sbs("").ok();
    assert_eq!(space.read("build/debug/note"), "build/debug/bin/app\n");
    let tree = space.tree();
    let stages: Vec<_> =
        tree.first("make").all("make").iter().map(|make| make.get("stage")).collect();
    assert_eq!(stages, ["export", "resource_deps", "resource", "default", "package", "bitmap"]);
}

#[test]
fn a_project_can_replace_a_rule_or_a_whole_stage() {
    let space = Space::project("exports: [a.h]");
    space.write(
        "stages/export.yaml",
        "rules: {export: {extends: export, steps: {export: {run: rev $(source) > $(outputs)}}}}",
    );
    space.write("a.h", "abc\n").sbs("").ok();
    assert_eq!(space.read("build/debug/include/a.h"), "cba\n");
    space
        .write("stages/export.yaml", "replace: true")
        .sbs("")
        .exits(1)
        .says("unknown rule `export`");
}

#[test]
#[ignore = "needs arm-none-eabi-gcc"]
fn a_cross_compiler_is_a_few_lines_of_configuration() {
    let space = Space::project("targets: {f: {rule: lib, sources: [f.c]}}");
    space.write(
        "config/arm.yaml",
        "variants: {m4: {vars: {cross: arm-none-eabi-, cflags+: -mcpu=cortex-m4}}}",
    );
    space.write("f.c", "int f(void) { return 1; }").sbs("-c release.m4").ok();
    space.run("readelf", &["-A", "build/release.m4/lib/libf.a"]).ok().says("v7E-M");
}
