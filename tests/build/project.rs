use crate::common::{ENGINES, Space};

const MAIN: &str =
    "#include <stdio.h>\nint answer(void);\nint main(void) { printf(\"%d\\n\", answer()); }\n";

#[test]
fn the_nearest_variable_wins_and_plus_appends() {
    let space = Space::project("components: [libs/*]\nvars: {a: root, b: [root], c: root}");
    space.write(
        "libs/x/sbs.yaml",
        "vars: {b+: part, c: part}
targets:
  t: {vars: {b+: [own], d: 1.10}, outputs: [$(build)/t], run: echo $(a) $(b) $(c) $(d) > $(outputs)}",
    );
    space.write("libs/notes/README", "").sbs("").ok();
    assert_eq!(space.read("build/debug/t"), "root root part own part 1.10\n");
}

#[test]
fn commands_start_in_the_component_and_keep_the_shells_dollars() {
    let space = Space::project("components: sub");
    space.write("sub/in", "").write(
        "sub/sbs.yaml",
        "targets:
  a: {outputs: $(build)/a, run: touch $(outputs)}
  t:
    inputs: in
    needs: a
    outputs: $(build)/t
    run: |
      x=$$(basename \"$PWD\")
      echo ${x} $(inputs) 'it'\\''s' \\
        > $(outputs)",
    );
    for engine in ENGINES {
        space.sbs(&format!("{engine} --mo=-B")).ok();
        assert_eq!(space.read("build/debug/t"), "sub in ../build/debug/a it's\n");
    }
}

#[test]
fn each_makes_one_job_per_file_and_notices_new_ones() {
    let space = Space::project(
        "targets:
          pages: {each: ['doc/**/*.md'], outputs: [$(build)/$(stem).html], run: cp $(source) $(outputs)}
          index: {inputs: [$(build)/*.html], outputs: [$(build)/index], run: cat $(inputs) > $(outputs)}",
    );
    space.write("doc/a.md", "a").write("doc/.hidden.md", "").rebuilds("", &["a.html", "index"]);
    space.write("doc/deep/b.v2.md", "b").rebuilds("", &["b.v2.html", "index"]);
    assert_eq!(space.read("build/debug/index"), "ab");
}

#[test]
fn a_pattern_does_not_match_what_an_earlier_build_left_among_the_sources() {
    let space = Space::project(
        "targets: {all: {inputs: ['*.txt'], outputs: [all.txt], run: cat $(inputs) > $(outputs)}}",
    );
    space.write("a.txt", "a").rebuilds("", &["all.txt"]);
    space.write("b.txt", "b").rebuilds("", &["all.txt"]);
    assert_eq!(space.read("all.txt"), "ab");
}

#[test]
fn exports_are_copied_with_their_executable_bit() {
    let space = Space::project(
        "exports: [inc/a.h, {from: 'tools/*', to: bin/}, {from: inc/a.h, to: etc/b.h}]",
    );
    space.write("inc/a.h", "a").script("tools/hello", "echo hello").sbs("").ok();
    assert_eq!(space.files("build/debug"), ["bin/hello", "etc/b.h", "include/a.h"]);
    space.run("build/debug/bin/hello", &[]).ok().says("hello");
    space.sh("chmod -x tools/hello").ok();
    space.rebuilds("", &["hello"]);
    space.sh("test -x build/debug/bin/hello").exits(1);
}

#[test]
fn programs_link_with_static_and_shared_libraries_in_c_and_cxx() {
    let space = Space::project(
        "targets:
          app:   {rule: exe, sources: [main.c], needs: [outer]}
          outer: {rule: dll, sources: [outer.c], needs: [inner]}
          inner: {rule: lib, sources: [inner.cpp, sub/inner.cpp], vars: {ldlibs: [-lm]}}",
    );
    space
        .write("main.c", MAIN)
        .write("outer.c", "int inner(void); int answer(void) { return inner(); }");
    space.write("inner.cpp", "#include <string>\nint two(); extern \"C\" int inner() { return std::stoi(\"4\") * 10 + two(); }");
    space.write("sub/inner.cpp", "int two() { return 2; }").sbs("").ok();
    space
        .sh("mv build/debug moved && moved/bin/app && test -f moved/lib/libinner.a")
        .ok()
        .says("42");
}

#[test]
fn a_program_waits_for_the_sources_and_headers_that_it_generates() {
    let space = Space::project(
        "targets:
          app:    {rule: exe, sources: [main.c, $(build)/answer.c], needs: [header]}
          source: {inputs: [answer.in], outputs: [$(build)/answer.c], run: cp $(inputs) $(outputs)}
          header: {outputs: [$(build)/include/n.h], run: 'sleep 0.1; echo \"#define N 7\" > $(outputs)'}",
    );
    space
        .write("main.c", MAIN)
        .write("answer.in", "#include \"n.h\"\nint answer(void) { return N; }");
    space.sbs("-j4").ok().never_says("warning");
    space.run("build/debug/bin/app", &[]).says("7");
}

#[test]
fn p_builds_one_target_what_it_needs_and_the_exports() {
    let space = Space::project("components: [a, b]\nexports: [x.h]");
    let target = |name| {
        format!("{name}: {{outputs: [$(build)/$(component.name).{name}], run: touch $(outputs)")
    };
    space.write("x.h", "").write("a/sbs.yaml", format!("targets: {{{}}}}}", target("t")));
    space.write(
        "b/sbs.yaml",
        format!("targets: {{{}}}, {}, needs: ['a:t']}}}}", target("t"), target("u")),
    );
    space.rebuilds("-p u", &["a.t", "b.u", "x.h"]);
    space.sbs("-p t").exits(2).says("`a:t` or `b:t`");
    space.rebuilds("-p b:t", &["b.t"]);
}

#[test]
fn one_job_at_a_time_follows_serial_order() {
    for engine in ENGINES {
        let space = Space::project(
            "targets:
              a: {needs: [c], run: echo a >> order}
              b: {run: echo b >> order}
              c: {run: echo c >> order}
              d: {needs: [b], run: echo d >> order}
              e: {stage: bitmap, run: echo e >> order}",
        );
        space.sbs(&format!("{engine} -j1")).ok();
        assert_eq!(space.read("order"), "e\nc\na\nb\nd\n");
    }
}

#[test]
fn a_folder_can_be_an_output() {
    let space = Space::project(
        "targets:
          use:  {inputs: [$(build)/tree/in], outputs: [$(build)/use], run: cp $(inputs) $(outputs)}
          tree: {inputs: [in], outputs: [$(build)/tree], run: mkdir $(outputs) && cp in $(outputs)}",
    );
    space.write("in", "1").rebuilds("", &["tree", "use"]);
    space.write("in", "2").rebuilds("", &["tree", "use"]);
    space.write("build/debug/tree/stray", "").rebuilds("", &["tree"]);
    assert_eq!(space.files("build/debug/tree"), ["in"]);
}

#[test]
fn odd_file_names_work_under_every_engine_and_never_run() {
    let names = [
        "a b",
        "c#d",
        "e$f",
        "g%h",
        "i:j",
        "k'l\"",
        "mñ日本",
        "$(touch pwned)x",
        "`touch pwned`",
        "n;o=p|q&",
        "-r",
        "@s",
    ];
    for build in ["$SBS", "$SBS -e make", "$SBS -n && make -f build/Makefile"] {
        let space = Space::project("components: ['my $part']");
        space.write(
            "my $part/sbs.yaml",
            "exports: ['*.h']
targets:
  copies: {each: ['*.h'], outputs: [$(build)/$(stem)], run: cp $(source) $(outputs)}
  app: {rule: exe, sources: ['*.c']}",
        );
        for (index, name) in names.iter().enumerate() {
            space.write(&format!("my $part/{name}.h"), format!("int h{index};"));
            space.write(&format!("my $part/{name}.c"), format!("#include <{name}.h>\n"));
        }
        space.write("my $part/main.c", "int main(void) { return 0; }");
        let script = format!("SBS='{}'; {build}", crate::common::SBS);
        space.sh(&script).ok();
        for (index, name) in names.iter().enumerate() {
            assert_eq!(space.read(&format!("build/debug/{name}")), format!("int h{index};"));
            space.write(&format!("my $part/{name}.h"), format!("int changed{index};"));
        }
        space.sh(&script).ok();
        let symbols = space.run("nm", &["build/debug/bin/app"]).ok().stdout;
        assert_eq!(symbols.matches(" changed").count(), names.len(), "{build}");
        assert!(!space.files("").iter().any(|name| name.ends_with("pwned")));
    }
}

#[test]
fn a_variable_is_expanded_anew_wherever_it_can_differ() {
    let space = Space::project(
        "targets:
  say:
    each: [a.in, b.in, c.in]
    outputs: [$(stem).out]
    run: echo $(tagged) $(foreach it,$(list),$(tagged)) $(own) > $(outputs)
    vars: {list: [x, y], it: usual, tagged: $(it)!, own: $(inner), inner: $(stem)}
    file_vars: {b.in: {it: odd}}
",
    );
    space.write("a.in", "").write("b.in", "").write("c.in", "").sbs("").ok();
    assert_eq!(space.sh("cat *.out").stdout, "usual! x! y! a\nodd! x! y! b\nusual! x! y! c\n");
}
