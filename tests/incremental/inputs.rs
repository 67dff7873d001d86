//! The inputs that nothing declares, and the outputs that must not become inputs.

use crate::common::{ENGINES, Ran, Space, TRACED};

#[test]
fn an_interpreters_script_is_an_input() {
    let space = Space::project(
        "targets:
          a: {outputs: [a], run: sh -e gen.sh > a}
          b: {outputs: [b], run: cd sub && ./gen.sh > ../b}
          c: {outputs: [c], run: . ./gen.sh > c}
          d: {outputs: [d], run: echo | awk -f gen.awk > d}",
    );
    for round in ["1", "2"] {
        space
            .write("gen.sh", format!("echo {round}"))
            .script("sub/gen.sh", &format!("echo {round}"));
        space.write("gen.awk", format!("{{ print {round} }}")).rebuilds("", &["a", "b", "c", "d"]);
    }
    assert_eq!(["a", "b", "c", "d"].map(|name| space.read(name)), ["2\n"; 4]);
}

#[test]
fn a_script_is_an_input_however_its_command_names_it() {
    let commands = [
        "awk -fgen.awk",
        "cd sub; cd - >/dev/null; sh gen.sh",
        "bash -O extglob +x gen.sh",
        "env -C sub sh inner.sh",
        "perl -Mstrict -Ipre gen.pl",
    ];
    let names = ["a", "b", "c", "d", "e"];
    let mut project = String::from("targets:\n");
    for (name, command) in names.iter().zip(commands) {
        project += &format!("  {name}: {{outputs: [{name}], run: '{command} > {name}'}}\n");
    }
    let space = Space::project(&project);
    for round in ["1", "2"] {
        space.write("gen.sh", format!("printf {round}")).write("gen.pl", format!("print {round}"));
        space.write("sub/inner.sh", format!("printf {round}"));
        space.write("gen.awk", format!("BEGIN {{ printf {round} }}")).rebuilds("", &names);
        assert_eq!(names.map(|name| space.read(name)), [round; 5]);
    }
}

#[test]
fn a_folder_is_never_taken_for_a_program() {
    for command in [
        "case x in ./data) ;; *) ;; esac",
        "env -C ./data true",
        "bash -c 'folders=(./data ./other)'",
    ] {
        let space = Space::project(&format!(
            "targets: {{t: {{outputs: [o], run: \"{command}; touch o\"}}}}"
        ));
        space.write("data/a", "1").rebuilds("", &["o"]);
        space.write("data/a", "2").rebuilds("", &[]);
    }
}

#[test]
fn a_script_that_the_job_writes_itself_is_no_reason_to_run_again() {
    let space =
        Space::project("targets: {t: {inputs: [in], outputs: [o], run: cp in t.sh; sh t.sh > o}}");
    space.write("in", "echo 1").rebuilds("", &["o"]);
    space.write("in", "echo 2").rebuilds("", &["o"]);
}

#[test]
fn nor_is_one_that_another_script_writes_differently_each_time() {
    let space = Space::project("targets: {t: {outputs: [o], run: sh autogen && sh configure > o}}");
    space.write("autogen", "echo echo $$ > configure").write("configure", "").sbs("").ok();
    space.rebuilds("", &["o"]);
}

#[test]
fn a_program_that_is_saved_while_its_job_runs_is_noticed() {
    let space = Space::project(
        "targets: {t: {outputs: [generated], run: date; ./gen >generated; sh save}}",
    );
    space.script("gen", "echo old").script("new", "echo new");
    space.write("save", "test ! -e new || mv new gen").sbs("").ok();
    space.rebuilds("", &["generated"]);
    assert_eq!(space.read("generated"), "new\n");
}

#[test]
fn a_prebuilt_library_that_a_tool_loads_is_an_input() {
    for (link, run) in [("m/libv.so", "m/gen"), ("-Lm -lv", "LD_LIBRARY_PATH=m m/gen")] {
        let space = Space::project(&format!("targets: {{t: {{outputs: [o], run: {run} > o}}}}"));
        for value in [1, 2] {
            library_and_tool(&space, value);
            space.sh("cc -shared -fPIC m/v.c -o m/libv.so").ok();
            space.sh(&format!("test -e m/gen || cc m/gen.c {link} -o m/gen")).ok();
            space.rebuilds("", &["o"]);
            assert_eq!(space.read("o"), value.to_string());
        }
    }
}

#[test]
fn origin_is_the_folder_of_the_real_program() {
    for (link, run) in
        [("../m/bin/gen tools/gen", "tools/gen"), ("../m/bin tools/bin", "tools/bin/gen")]
    {
        let space = Space::project(&format!("targets: {{t: {{outputs: [o], run: {run} > o}}}}"));
        space.sh(&format!("mkdir -p tools m/bin; ln -s {link}")).ok();
        for value in [1, 2] {
            library_and_tool(&space, value);
            space.sh("cc -shared -fPIC m/v.c -o m/libv.so").ok();
            space
                .sh("test -e m/bin/gen || cc m/gen.c -Lm -lv -Wl,-rpath,'$ORIGIN/..' -o m/bin/gen")
                .ok();
            space.rebuilds("", &["o"]);
            assert_eq!(space.read("o"), value.to_string());
        }
    }
}

fn library_and_tool(space: &Space, value: u32) {
    space.write("m/v.c", format!("int v(void) {{ return {value}; }}"));
    space.write(
        "m/gen.c",
        "#include <stdio.h>\nint v(void); int main(void) { printf(\"%d\", v()); }",
    );
}

#[test]
fn a_library_that_a_built_tool_loads_is_an_input() {
    for engine in ENGINES {
        let space = Space::project(
            "targets:
              v:   {rule: dll, sources: [m/v.c]}
              gen: {rule: exe, sources: [m/gen.c], needs: [v]}
              out: {needs: [gen], outputs: [out], run: $(inputs) > out}",
        );
        for value in [1, 2] {
            library_and_tool(&space, value);
            space.sbs(&format!("{engine} -j4")).ok().never_says("warning");
            assert_eq!(space.read("out"), value.to_string());
        }
        space.rebuilds(engine, &[]);
    }
}

#[test]
fn so_is_one_that_a_tool_from_a_makefile_loads() {
    let space = Space::project(
        "targets:
          m:   {rule: make, sources: [m], outputs: [m/gen], vars: {makeflags: -B}}
          out: {needs: [m], outputs: [out], run: m/gen > out}",
    );
    space.write(
        "m/Makefile",
        "gen:\n\tcc -shared -fPIC v.c -o libv.so\n\tcc gen.c -L. -lv -Wl,-rpath,'$$ORIGIN' -o gen\n",
    );
    for value in [1, 2] {
        library_and_tool(&space, value);
        space.sbs("").ok();
        assert_eq!(space.read("out"), value.to_string());
    }
}

#[test]
fn a_pattern_does_not_find_the_output_of_an_input_that_has_gone() {
    for engine in ENGINES {
        let space = Space::project(
            "targets:
              gen:  {each: '*.def', outputs: gen/$(stem).txt, run: cp $(source) $(outputs)}
              more: {each: 'gen/*.txt', outputs: more/$(stem).txt, run: cp $(source) $(outputs)}
              all:  {inputs: ['more/*.txt'], outputs: [all], run: cat $(inputs) > all}",
        );
        space.write("a.def", "a").write("b.def", "b").write("gen/mine.txt", "m").sbs(engine).ok();
        space.sh("mv b.def c.def").ok();
        space.rebuilds(engine, &["all", "c.txt", "c.txt"]);
        assert_eq!(space.read("all"), "abm");
        assert_eq!(space.files("more"), ["a.txt", "c.txt", "mine.txt"]);
    }
}

#[test]
fn a_leftover_in_the_build_folder_is_never_a_source() {
    for content in ["x\n", "edited"] {
        let user = "t: {inputs: [$(build)/gen], outputs: [out], run: cp $(inputs) out}";
        let space = Space::project(&format!(
            "targets:\n  g: {{outputs: [$(build)/gen], run: echo x > $(outputs)}}\n  {user}"
        ));
        space.sbs("").ok();
        space.write("build/debug/gen", content).write("sbs.yaml", format!("targets:\n  {user}"));
        space.sbs("").exits(1).says("build/debug/gen, which is missing, and no job makes it");
    }
}

#[test]
fn a_leftover_among_the_sources_stays_once_it_is_checked_in_or_named() {
    let space = Space::project("targets: {g: {outputs: [a.h, b.h, c.h], run: touch $(outputs)}}");
    space.sbs("").ok();
    space.sh("sleep 0.02; rm a.h; touch a.h").ok();
    space.write("sbs.yaml", "targets: {t: {inputs: [b.h], run: 'true'}}");
    space.sbs("").ok().says("b.h is an input, but no rule makes it any more");
    assert_eq!(["a.h", "b.h", "c.h"].map(|name| space.exists(name)), [true, true, false]);
}

#[test]
fn an_output_that_moves_to_another_job_is_not_taken_for_the_users() {
    let space = Space::project("targets: {a: {outputs: [x, y], run: echo 1 | tee x > y}}");
    space.sbs("").ok();
    space.write(
        "sbs.yaml",
        "targets: {a: {outputs: [x], run: echo 2 > x}, b: {outputs: [y], run: echo 2 > y}}",
    );
    space.sbs("").ok().never_says("warning");
    space.rebuilds("", &[]);
}

#[test]
fn mixing_traced_and_untraced_builds_loses_no_input() {
    for engine in ENGINES {
        let space = Space::project(
            "targets:
              t: {inputs: [in], outputs: [out], run: cat in hidden > out}
              u: {trace: false, outputs: [u], run: touch u}",
        );
        let traced = format!("{engine} {TRACED}");
        space.write("in", "1").write("hidden", "1").rebuilds(engine, &["out", "u"]);
        space.rebuilds(&traced, &["out"]);
        space.write("in", "2").rebuilds(engine, &["out"]);
        space.write("hidden", "2").rebuilds(engine, &["out"]);
        space.rebuilds(&traced, &["out"]);
        assert_eq!(space.read("out"), "22");
    }
}

#[test]
fn a_traced_job_that_rewrites_its_input_settles() {
    let space = Space::project(
        "targets: {t: {inputs: [in], outputs: [o], run: sed -i s/a/A/ in; touch o}}",
    );
    space.write("in", "abc").sbs(TRACED).ok();
    space.rebuilds(TRACED, &["o"]);
}

/// Makes every file named `far` seem to lie on a server whose clock is an hour behind.
const SLOW_CLOCK: &str = "#define _GNU_SOURCE
#include <dlfcn.h>
#include <string.h>
#include <sys/stat.h>
int statx(int folder, const char *path, int flags, unsigned mask, struct statx *found) {
    __typeof__(statx) *real = dlsym(RTLD_NEXT, \"statx\");
    int result = real(folder, path, flags, mask, found);
    if (result == 0 && strstr(path, \"far\")) found->stx_ctime.tv_sec -= 3600;
    return result;
}";

#[test]
fn a_change_during_a_job_shows_whatever_the_files_clock_says() {
    for inputs in ["in, far", "in"] {
        let space = Space::project(&format!(
            "targets: {{t: {{inputs: [{inputs}], outputs: [o], depfile: d,
               run: 'cp far o; echo o: far > d; if test -e save; then mv save far; fi'}}}}"
        ));
        space.write("clock.c", SLOW_CLOCK).sh("cc -shared -fPIC clock.c -o clock.so -ldl").ok();
        let build =
            || Ran::of(space.sbs_command("").env("LD_PRELOAD", space.path("clock.so"))).ok();
        space.write("in", "1").write("far", "old");
        build();
        space.write("in", "2").write("save", "new");
        build();
        build();
        assert_eq!(space.read("o"), "new");
    }
}

#[test]
fn a_link_that_is_pointed_elsewhere_during_a_job_shows() {
    for (link, target, file) in [("file", "two/h", "file"), ("folder", "two", "folder/h")] {
        for inputs in [file, ""] {
            let space = Space::project(&format!(
                "targets: {{t: {{inputs: [{inputs}], outputs: [o], depfile: d,
                   run: 'cp {file} o; echo o: {file} > d; test -e once || ln -sfn {target} {link}; touch once'}}}}"
            ));
            space.write("one/h", "1").write("two/h", "2");
            space.sh("ln -s one/h file; ln -s one folder; sleep 0.02").ok();
            space.sbs("").ok();
            space.rebuilds("", &["o"]);
            assert_eq!(space.read("o"), "2", "{file} in [{inputs}]");
        }
    }
}
