//! What a compile reads that the compiler's depfile leaves out, and depfiles that mislead.
//! Then files that jobs reach in other roundabout ways: within a folder, or through a link.

use std::os::unix::ffi::OsStrExt;

use crate::common::{ENGINES, Space};
use crate::rebuilds::{app, follows, jobs_run, printing, prints};

const BLOB: &str = ".data\n.globl blob\nblob: .incbin \"blob.bin\"\n.section .note.GNU-stack\n";

#[test]
fn assembly_follows_what_it_includes_at_any_depth() {
    for source in ["data.s", "data.S"] {
        let space = app("includes: [asm]");
        space.edit("sbs.yaml", "main.c", &format!("main.c, {source}"));
        space.write(source, ".include \"outer.inc\"\n").write("asm/outer.inc", BLOB);
        space.write("main.c", printing("extern char blob[];", "blob[0]"));
        follows(&space, |number| _ = space.write("asm/blob.bin", [number as u8]));
    }
}

#[test]
fn inline_assembly_follows_its_file_even_if_a_macro_names_it() {
    let embed = r#"#define EMBED(file) __asm__(".data\nblob: .incbin \"" file "\"\n.text");"#;
    for code in [
        r#"__asm__(".data\nblob: .incbin \"blob.bin\"\n.text");"#,
        "#include \"embed.h\"\nEMBED(\"blob.bin\")",
    ] {
        let space = app("");
        space.write("embed.h", embed);
        space.write("main.c", printing(&format!("{code}\nextern char blob[];"), "blob[0]"));
        follows(&space, |number| _ = space.write("blob.bin", [number as u8]));
    }
}

#[test]
fn a_compile_follows_the_precompiled_header_that_it_used() {
    for (vars, first_line) in [("", "#include \"all.h\""), ("cflags: [-include, all.h]", "")] {
        let space = app(&format!("optimize: [], {vars}"));
        space.write("main.c", printing(first_line, "N")).write("all.h", "#define N 0");
        follows(&space, |number| {
            space.write("other.h", format!("#define N {number}"));
            space.sh("cc other.h -o all.h.gch").ok();
        });
    }
}

#[test]
fn a_compile_follows_files_of_options() {
    let space = app("cflags: ['@outer']");
    space.write("main.c", printing("", "N")).write("outer", "@inner");
    follows(&space, |number| _ = space.write("inner", format!("-DN={number}")));

    let space = app("cflags: [-specs=site.specs]");
    space.write("main.c", printing("", "N"));
    follows(&space, |number| _ = space.write("site.specs", format!("*cpp:\n+ -DN={number}\n")));
}

#[test]
fn an_include_path_in_the_environment_counts_for_commands_that_compile() {
    for variable in ["CPATH", "C_INCLUDE_PATH"] {
        let space = Space::project(
            "targets:
              app:  {rule: exe, sources: [main.c]}
              text: {outputs: [main.i], run: cc -E main.c -o main.i}
              copy: {outputs: [copy.c], run: cp main.c copy.c}",
        );
        space.write("main.c", printing("#include <n.h>", "N"));
        space.write("one/n.h", "#define N 1").write("two/n.h", "#define N 2");
        let counts = ["one", "two", "two"].map(|folder| jobs_run(&space, &[(variable, folder)]));
        assert_eq!(counts, [4, 3, 0]);
        prints(&space, 2);
    }
}

#[test]
fn a_depfile_written_after_cd_is_followed() {
    let space = Space::project(
        "targets:
          text: {outputs: [sub/a.i], depfile: sub/a.d, run: 'cd sub; cc -E -MMD -MF a.d a.c -o a.i'}",
    );
    space.write("sub/a.c", "#include \"a.h\"").write("a.h", "int decoy;");
    for name in ["first", "second"] {
        space.write("sub/a.h", format!("int {name};")).sbs("").ok().never_says("warning");
        assert!(space.read("sub/a.i").contains(name));
    }
}

#[test]
fn a_depfile_name_that_leads_nowhere_gives_a_warning() {
    let space = Space::project(
        "targets: {a: {outputs: [a], depfile: a.d, run: 'touch a; echo a: nowhere.h > a.d'}}",
    );
    space.sbs("").ok().says("the depfile a.d names nowhere.h, which cannot be found");

    let space = app("");
    std::fs::write(space.root().join(std::ffi::OsStr::from_bytes(b"na\xefve.h")), "").unwrap();
    space.write("main.c", b"#include \"na\xefve.h\"\nint main(void) {}");
    space.sbs("").ok().says("a name that is not UTF-8 cannot be followed");
}

#[test]
#[ignore = "needs GCC 11 or later"]
fn an_importer_follows_its_modules_source() {
    let space = app("cxxflags: [-std=c++20, -fmodules-ts]");
    space.edit("sbs.yaml", "main.c", "part.cc, main.cc");
    space.write("main.cc", "import part;\nint main() { return value(); }\n");
    for value in [1, 2] {
        space.write(
            "part.cc",
            format!("export module part;\nexport consteval int value() {{ return {value}; }}\n"),
        );
        space.sbs("-j1").ok().never_says("warning");
        space.sh("build/debug/bin/app").exits(value);
    }
    assert_eq!(jobs_run(&space, &[]), 0);
}

#[test]
fn a_source_in_a_folder_that_a_job_makes_waits_for_it_and_follows_it() {
    let space = Space::project(
        "targets:
          app: {rule: exe, sources: [$(build)/gen/main.c, $(build)/gen/n.h]}
          gen: {inputs: [main.c, n.h], outputs: [$(build)/gen], run: 'mkdir -p $(outputs); cp $(inputs) $(outputs)'}",
    );
    space.write("main.c", printing("#include \"n.h\"", "N"));
    for (number, engine) in (4..).zip(ENGINES.repeat(2)) {
        space.write("n.h", format!("#define N {number}")).sbs(&format!("-j4 {engine}")).ok();
        prints(&space, number);
    }
    space.sh("rm -r build/debug; make -j4 -f build/Makefile").ok();
    prints(&space, 7);
}

#[test]
fn plain_make_finds_its_own_makefiles_after_those_of_the_site() {
    let space = app("");
    space.write("main.c", printing("#include \"n.h\"", "N")).write("site.mk", "SITE = 1");
    space.sbs("-n -m 'my build/out.mk'").ok();
    for number in [1, 2] {
        space.sh("find . -type f -exec touch -d '1 hour ago' {} +").ok();
        space.write("n.h", format!("#define N {number}"));
        space.sh("MAKEFILES=$PWD/site.mk make -f 'my build/out.mk'").ok();
        prints(&space, number);
    }
}

#[test]
fn an_export_onto_its_own_source_is_refused() {
    for link in [
        "ln -s ../../inc build/debug/include",
        "mv inc build/debug/include; ln -s build/debug/include inc",
    ] {
        let space = Space::project("exports: [inc/a.h]");
        space.write("inc/a.h", "mine").sh(&format!("mkdir -p build/debug; {link}")).ok();
        space.sbs("").exits(1).says("is its own source, inc/a.h, through a link");
        assert_eq!(space.read("inc/a.h"), "mine");
    }
}

#[test]
fn a_variable_called_notes_does_not_say_what_latex_removes() {
    let space = Space::project(
        "vars: {notes: diary, latex: 'false'}\ntargets: {a: {rule: latex, sources: [a.tex]}}",
    );
    space.write("a.tex", "").write("diary/today", "mine").sbs("").exits(1);
    assert_eq!(space.read("diary/today"), "mine");
}

#[test]
fn a_precompiled_header_is_followed_though_another_header_has_its_name() {
    let space = app("optimize: []");
    space.write("main.c", printing("#include \"all.h\"\n#include \"sub/all.h\"", "N"));
    space.write("all.h", "#define N 0").write("sub/all.h", "");
    follows(&space, |number| {
        space.write("other.h", format!("#define N {number}"));
        space.sh("cc other.h -o all.h.gch").ok();
    });
}

#[test]
fn a_directive_in_a_comment_adds_no_input() {
    let space = app("");
    space.write("main.c", printing("/* We could use .incbin for notes.txt */", "1"));
    space.write("notes.txt", "1").sbs("").ok();
    space.write("notes.txt", "2");
    assert_eq!(jobs_run(&space, &[]), 0);
}

#[test]
fn a_compile_follows_the_profile_beside_its_object() {
    let space = app("cflags: [-fprofile-generate]");
    space.write("main.c", printing("", "1")).sbs("").ok();
    space.sh("mv build/debug/bin/app train").ok();
    space.edit("sbs.yaml", "-generate", "-use").sbs("").ok().says("main.c.gcda");
    space.sh("./train").ok();
    space.sbs("--explain").ok().says("main.c.gcda").never_says("not found");
    assert_eq!(jobs_run(&space, &[]), 0);
}

#[test]
fn jobs_that_share_a_depfile_each_follow_their_own_list() {
    for (engine, depfile, pool) in
        [(ENGINES[0], "all.d", ""), (ENGINES[1], "$(build)/all.d", ""), ("", "all.d", "pool: two,")]
    {
        let space = Space::project(&format!(
            "pools: {{two: 2}}\ntargets: {{t: {{each: ['*.in'], {pool}
               outputs: [$(stem).out], depfile: {depfile},
               run: 'echo o: $(stem).h > {depfile}; cp $(stem).h $(outputs); sleep 0.2'}}}}"
        ));
        space.sh("touch a.in b.in a.h b.h").ok();
        let first = space.sbs(&format!("{engine} -j2")).ok();
        first.says("2 jobs have the depfile").says("one at a time");
        for name in ["a", "b"] {
            space.write(&format!("{name}.h"), "new");
            assert_eq!(jobs_run(&space, &[]), 1);
            assert_eq!(space.read(&format!("{name}.out")), "new");
        }
    }
}

#[test]
fn a_compile_follows_the_links_that_lead_to_a_system_header() {
    // GCC lists the real path only where that is shorter, so the links have long names.
    for (option, name, link, target) in [
        ("-isystem", "n.h", "long-include", "vN"),
        ("-idirafter", "n.h", "long-include", "vN"),
        ("-isystem", "other.h", "long-include/other.h", "../vN/n.h"),
        ("-isystem", "lib/outer.h", "long-include/lib", "../vN"),
    ] {
        let space = app("");
        let flags = format!("{{cflags: [{option}, {}]}}", space.path("long-include").display());
        space.edit("sbs.yaml", "{}", &flags);
        space.write("main.c", printing(&format!("#include <{name}>"), "N"));
        for number in [1, 2] {
            space.write(&format!("v{number}/n.h"), format!("#define N {number}"));
            space.write(&format!("v{number}/outer.h"), "#include \"n.h\"");
        }
        for number in [1, 2] {
            let target = target.replace('N', &number.to_string());
            space
                .sh(&format!("mkdir -p `dirname {link}`; ln -sfn {target} {link}; sleep 0.02"))
                .ok();
            space.sbs("").ok();
            prints(&space, number);
        }
        assert_eq!(jobs_run(&space, &[]), 0);
    }
}

#[test]
fn a_compile_follows_its_profile_in_a_folder_of_profiles() {
    for prefix in ["", "-fprofile-prefix-path=$$PWD"] {
        let space = app(&format!("cflags: [-fprofile-generate, -fprofile-dir=data, {prefix}]"));
        space.write("main.c", printing("", "1")).sbs("").ok();
        space.sh("mv build/debug/bin/app train").ok();
        space.edit("sbs.yaml", "-generate", "-use").sbs("").ok().says("not found");
        space.sh("./train").ok();
        space.sbs("--explain").ok().says("main.c.gcda").never_says("not found");
        assert_eq!(jobs_run(&space, &[]), 0);
    }
}

#[test]
fn a_compile_that_writes_no_depfile_says_so_and_follows_its_includes() {
    let space = app("includes: [inc], cflags: ['-Wp,-MMD,other.d']");
    space.write("main.c", printing("#include <lib/outer.h>", "N"));
    space.write("inc/lib/outer.h", "#include \"n.h\"");
    for number in [1, 2] {
        space.write("inc/lib/n.h", format!("#define N {number}"));
        space.sbs("").ok().says("the compile of main.c did not write its depfile");
        prints(&space, number);
    }
    assert_eq!(jobs_run(&space, &[]), 0);
}
