//! Links, with the real compiler: what they depend on, and the order of what they are given.
//! Each edit is to a file that the project does not list as a source.

use crate::common::{ENGINES, Space};
use crate::rebuilds::{app, archive, follows, jobs_run, printing, prints};

const OLD_LINKER: &str = r#"case "$*" in *--dependency-file*) echo "ld: unrecognized option" >&2; exit 1 ;; esac
exec cc "$@""#;

/// The same project for a linker that lists its inputs, and for one that refuses to.
fn with_each_linker(vars: &str) -> [Space; 2] {
    let old = app(&format!("cc: ./old-cc, {vars}"));
    old.script("old-cc", OLD_LINKER);
    [app(vars), old]
}

#[test]
fn a_link_follows_its_script_and_what_that_includes() {
    for flags in ["outer.ld", "'-Wl,outer.ld'", "'@options'"] {
        for space in with_each_linker(&format!("cflags: [-fno-pie, -no-pie], ldflags: [{flags}]")) {
            space.write("main.c", printing("extern char mark[];", "(int)(long)mark"));
            space.write("outer.ld", "INCLUDE inner.ld\n").write("options", "outer.ld");
            follows(&space, |number| _ = space.write("inner.ld", format!("mark = {number};")));
        }
    }
}

#[test]
fn a_link_follows_a_library_however_it_is_named() {
    let outside = Space::new();
    let far = format!("{}/libv.a", outside.root().display());
    for (ldlibs, path) in [
        ("-Lsdk, -lv", "sdk/libv.a"),
        ("'-Wl,-L,sdk', '-l:libv.a'", "sdk/libv.a"),
        ("\"'my #1 $dk/libv.a'\"", "my #1 $dk/libv.a"),
        (&far, &far),
    ] {
        for space in with_each_linker(&format!("ldlibs: [{ldlibs}]")) {
            space.write("main.c", printing("int value(void);", "value()"));
            follows(&space, |number| {
                archive(&space, path, number);
                if number < 3 {
                    // As `follows` does for the files within the project.
                    space.run("touch", &["-d", "2 hours ago", path]).ok();
                }
            });
        }
    }
}

#[test]
fn only_the_linker_knows_of_a_library_that_a_wrapper_adds() {
    let space = app("cc: ./sdk-cc");
    space.script(
        "sdk-cc",
        r#"case " $* " in *" -c "*) exec cc "$@" ;; esac; exec cc "$@" -Lsdk -lv"#,
    );
    space.write("main.c", printing("int value(void);", "value()"));
    archive(&space, "sdk/libv.a", 0);
    follows(&space, |number| archive(&space, "sdk/libv.a", number));
}

#[test]
fn a_library_that_appears_earlier_on_the_path_is_linked() {
    let space = app("ldlibs: [-Lfirst, -Lsecond, -lv]");
    space.write("main.c", printing("int value(void);", "value()"));
    archive(&space, "second/libv.a", 1);
    space.sbs("").ok();
    archive(&space, "first/libv.a", 2);
    space.sbs("").ok();
    prints(&space, 2);
}

#[test]
fn a_link_follows_the_members_of_a_thin_archive() {
    let space = app("ldlibs: [libthin.a]");
    space.write("main.c", printing("int value(void);", "value()"));
    archive(&space, "unused.a", 0);
    space.sh("ar qcT libthin.a value.o").ok();
    follows(&space, |number| archive(&space, "unused.a", number));
}

#[test]
fn a_version_script_counts_and_a_map_file_does_not() {
    for space in with_each_linker("ldflags: ['-Wl,--version-script=v.map', '-Wl,-Map,app.map']") {
        space.write("main.c", printing("", "1")).write("v.map", "{ global: main; };");
        assert_eq!([jobs_run(&space, &[]), jobs_run(&space, &[])], [2, 0]);
        space.write("v.map", "{ local: *; };");
        assert_eq!(jobs_run(&space, &[]), 1);
    }
}

#[test]
fn the_temporary_files_of_link_time_optimisation_are_not_inputs() {
    let space = app("cflags: [-flto], ldlibs: [libv.a]");
    space.write("main.c", printing("int value(void);", "value()"));
    follows(&space, |number| archive(&space, "libv.a", number));
}

#[test]
fn library_path_relinks_and_does_not_recompile() {
    let space = app("ldlibs: [-lv]");
    space.write("main.c", printing("int value(void);", "value()"));
    for (number, folder, jobs) in [(1, "one", 2), (2, "two", 1)] {
        archive(&space, &format!("{folder}/libv.a"), number);
        assert_eq!(jobs_run(&space, &[("LIBRARY_PATH", folder)]), jobs);
        prints(&space, number);
    }
}

#[test]
fn each_librarys_ldlibs_reach_the_linker_whole_through_a_diamond() {
    let whole = |name| format!("'-Wl,--whole-archive', lib{name}.a, '-Wl,--no-whole-archive'");
    let space = Space::project(&format!(
        "targets:
          base:  {{rule: lib, sources: [empty.c], vars: {{ldlibs: [{p}]}}}}
          left:  {{rule: lib, sources: [empty.c], needs: [base], vars: {{ldlibs: [{q}]}}}}
          right: {{rule: lib, sources: [empty.c], needs: [base], vars: {{ldlibs: [{q}, -lm]}}}}
          both:  {{needs: [left, right]}}
          app:   {{rule: exe, sources: [main.c], needs: [both]}}
          words: {{needs: [both], run: 'echo $(needs.ldlibs) > words'}}",
        p = whole("p"),
        q = whole("q"),
    ));
    for name in ["p", "q"] {
        let code =
            format!("extern int n; __attribute__((constructor)) void {name}(void) {{ n++; }}");
        space.write("part.c", code).sh(&format!("cc -c part.c && ar qc lib{name}.a part.o")).ok();
    }
    space.write("empty.c", "").write("main.c", printing("int n;", "n")).sbs("").ok();
    prints(&space, 2);
    assert_eq!(
        space.read("words"),
        "libq.a -lm -Wl,--whole-archive libp.a -Wl,--no-whole-archive\n"
    );
}

#[test]
fn a_library_holds_the_objects_that_it_needs() {
    for needs in ["[lib]", "[lib, parts]", "[parts, lib]"] {
        let space = Space::project(&format!(
            "targets:
              parts: {{rule: objects, sources: [value.c]}}
              lib:   {{rule: lib, needs: [parts]}}
              app:   {{rule: exe, sources: [main.c], needs: {needs}}}"
        ));
        space.write("value.c", "int value(void) { return 4; }");
        space.write("main.c", printing("int value(void);", "value()")).sbs("").ok();
        prints(&space, 4);
        space.sh("ar t build/debug/lib/liblib.a").ok().says("value.c.o");
    }
}

#[test]
fn more_objects_than_a_command_line_holds_are_archived_and_linked() {
    let space = Space::project(
        "targets:
          many: {rule: lib, sources: [value.c, 'deep/**/*.o']}
          app:  {rule: exe, sources: [main.c, 'deep/**/*.o'], needs: [many]}",
    );
    space.write("value.c", "int value(void) { return 5; }").write("empty.c", "");
    space.write("main.c", printing("int value(void);", "value()")).sh("cc -c empty.c").ok();
    let folder = format!("deep/it's \"here\"{}", format!("/{}", "d".repeat(200)).repeat(10));
    for index in 0..150 {
        space.write(&format!("{folder}/{index}.o"), std::fs::read(space.path("empty.o")).unwrap());
    }
    // With this stack, Linux takes 256 KiB of arguments.
    let builds = ENGINES.map(|engine| format!("sbs {engine}"));
    for build in builds.iter().map(String::as_str).chain(["sbs -n && make -f build/Makefile"]) {
        space.as_typed(&format!("rm -rf build; ulimit -s 1024; {build}")).ok();
        prints(&space, 5);
    }
    space.sbs("").ok();
    assert_eq!(jobs_run(&space, &[]), 0);
    space.sbs("CLEAN").ok();
    assert!(!space.files("build/debug").iter().any(|file| file.ends_with(".rsp")));
}

#[test]
fn a_script_or_object_that_several_targets_list_is_linked_once() {
    for shared in ["-Wl,--version-script=v.map", "extra.o", "extra.c"] {
        for project in [
            "targets:
              a:   {rule: lib, sources: [empty.c], vars: {ldlibs: ['SHARED', -lm]}}
              b:   {rule: lib, sources: [empty.c], vars: {ldlibs: ['SHARED', -ldl]}}
              app: {rule: exe, sources: [main.c], needs: [a, b]}",
            "vars: {ldlibs: ['SHARED']}\ntargets:
              a:   {rule: lib, sources: [empty.c]}
              app: {rule: exe, sources: [main.c], needs: [a]}",
        ] {
            let space = Space::project(&project.replace("SHARED", shared));
            space.write("v.map", "{ global: main; };").write("extra.c", "int extra = 1;");
            space.write("empty.c", "").write("main.c", printing("", "1")).sh("cc -c extra.c").ok();
            space.sbs("").ok();
            prints(&space, 1);
        }
    }
}

#[test]
fn an_object_that_nothing_refers_to_is_linked_only_if_the_program_needs_it_itself() {
    let space = Space::project(
        "targets:
          plugin: {rule: objects, sources: [plugin.c]}
          lib:    {rule: lib, needs: [plugin]}
          app:    {rule: exe, sources: [main.c], needs: [lib]}",
    );
    space.write("plugin.c", "extern int n; __attribute__((constructor)) void add(void) { n++; }");
    space.write("main.c", printing("int n;", "n")).sbs("").ok();
    prints(&space, 0);
    space.edit("sbs.yaml", "[lib]", "[lib, plugin]").sbs("").ok();
    prints(&space, 1);
}

#[test]
fn each_link_of_one_step_has_its_own_report() {
    let space =
        Space::project("targets: {all: {rule: programs, sources: ['t*.c'], vars: {cc: ./sdk-cc}}}");
    space.write(
        "stages/default.yaml",
        "rules:
          programs:
            extends: exe
            steps:
              link: {each: $(outputs.compile), inputs: [$(source)], outputs: $(build)/bin/$(stem)}",
    );
    // Only its report tells which library a link has read, and both have ended before either is read.
    space.script(
        "sdk-cc",
        r#"case "$*" in *t1.c.o) n=1 ;; *t2.c.o) n=2 ;; *) exec cc "$@" ;; esac
        case " $* " in *" -c "*) exec cc "$@" ;; esac
        cc "$@" lib$n.a && touch linked$n
        for try in `seq 600`; do test -e linked1 -a -e linked2 && exit; sleep 0.05; done; exit 1"#,
    );
    for name in ["1", "2"] {
        space.write(&format!("t{name}.c"), printing("int value(void);", "value()"));
        archive(&space, &format!("lib{name}.a"), 0);
    }
    space.sbs("-j2").ok().never_says("warning");
    for name in ["1", "2"] {
        archive(&space, &format!("lib{name}.a"), 7);
        assert_eq!(jobs_run(&space, &[]), 1);
        assert_eq!(space.sh(&format!("build/debug/bin/t{name}.c")).ok().stdout, "7");
    }
}

#[test]
fn archives_that_need_each_other_may_follow_a_pushed_and_popped_state() {
    let space = app(
        "ldlibs: [-L., '-Wl,--push-state,--whole-archive', -lw, '-Wl,--pop-state', -la, -lb, -la]",
    );
    space.write("w.c", "").write("main.c", printing("int first(void);", "first()"));
    space.write("first.c", "int second(void); int first(void) { return second(); }");
    space.write("second.c", "int third(void); int second(void) { return third(); }");
    space.write("third.c", "int third(void) { return 3; }");
    space.sh("cc -c w.c first.c second.c third.c").ok();
    space.sh("ar qc libw.a w.o; ar qc liba.a first.o third.o; ar qc libb.a second.o").ok();
    space.sbs("").ok();
    prints(&space, 3);
}

#[test]
fn a_prebuilt_object_is_followed_though_it_is_named_like_a_temporary_one() {
    for (ldlibs, object) in [("app.lto.o", "app.lto.o"), ("list.ld", "x.ltrans0.o")] {
        let space = app(&format!("ldlibs: [{ldlibs}]"));
        space.write("main.c", printing("int value(void);", "value()"));
        space.write("list.ld", format!("INPUT({object})"));
        follows(&space, |number| {
            archive(&space, "unused.a", number);
            space.sh(&format!("mv value.o {object}")).ok();
        });
    }
}

#[test]
fn the_temporary_files_that_a_link_keeps_are_not_inputs() {
    let space = app("cflags: [-flto], ldflags: [-save-temps]");
    space.write("main.c", printing("", "1"));
    assert_eq!([jobs_run(&space, &[]), jobs_run(&space, &[])], [2, 0]);
}

#[test]
fn a_link_that_optimises_follows_what_its_assembler_includes() {
    // With a fixed seed, the object and the archive are the same whatever the blob holds.
    let space = Space::project(
        "vars: {cflags: [-flto, -frandom-seed=1], ar: gcc-ar}\ntargets:
          blob: {rule: lib, sources: [blob.c]}
          app:  {rule: exe, sources: [main.c], needs: [blob]}",
    );
    space.write("blob.h", r#"__asm__(".data\nblob: .incbin \"blob.bin\"\n.text");"#);
    space.write(
        "blob.c",
        "#include \"blob.h\"\nextern char blob[]; int value(void) { return *blob; }",
    );
    space.write("main.c", printing("int value(void);", "value()"));
    follows(&space, |number| _ = space.write("blob.bin", [number as u8]));
}
