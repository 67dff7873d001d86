//! `sbs init` and `sbs --auto`.

use crate::common::{SBS, Space};

fn calls(function: &str) -> String {
    format!("int {function}(void);\nint main(void) {{ return {function}(); }}\n")
}

fn gives(function: &str, value: &str) -> String {
    format!("int base(void);\nint {function}(void) {{ return {value}; }}\n")
}

/// Two programs, each with a helper of the same name, and a source that they share.
fn two_programs() -> Space {
    let space = Space::new();
    space.write("one/main.c", calls("help")).write("one/help.c", gives("help", "base() + 1"));
    space.write("two/main.c", calls("help")).write("two/help.c", gives("help", "base() + 2"));
    let base = "#include <math.h>\n#include <kit/n.h>\nint base(void) { volatile double n = N; return sqrt(n); }";
    space.write("src/base.c", base).write("include/kit/n.h", b"/* \xa9 */\n#define N 100\n");
    space
}

#[test]
fn each_main_is_a_program_and_what_they_share_is_a_library() {
    let space = two_programs();
    space.write("old/unused.c", "int unused(void) { does not compile }");
    space
        .sbs("init")
        .ok()
        .says("program one from one/main.c, one/help.c, library")
        .says("old/unused.c");
    space.sbs("").ok();
    space.sh("build/debug/bin/one").exits(11);
    space.sh("build/debug/bin/two").exits(12);
    assert_eq!(space.read("sbs.yaml").matches("src/base.c").count(), 1);
}

#[test]
fn classes_operators_included_sources_and_odd_names_are_linked() {
    let space = Space::new();
    space.write("all.h", "struct A { int size(); };\nstruct B { int size(); };\n");
    space.write("a, $(x) #é.cpp", "#include \"all.h\"\nint A::size() { return 1; }");
    space.write("b.cc", "#include \"all.h\"\nint B::size() { return 2; }");
    space.write("sum.h", "int operator+(A, B);");
    space.write("sum.cpp", "#include \"all.h\"\nint operator+(A, B) { return 4; }");
    space.write("part.cpp", "int part() { return 8; }");
    let includes = "#include \"all.h\"\n#include \"sum.h\"\n#include \"part.cpp\"\n";
    space.write(
        "null.cpp",
        format!(
            "{includes}int main() {{ A a; B b; return a.size() + b.size() + (a + b) + part(); }}"
        ),
    );
    space.sbs("--auto").ok();
    space.sh("build/debug/bin/null").exits(15);
}

#[test]
fn a_source_is_not_linked_for_a_name_that_only_looks_like_its_own() {
    let space = Space::new();
    let main = "#include \"hash.h\"\nint main(void) { extern int far; int bits = hash(); return bits + far; }";
    space
        .write("app.c", main)
        .write("far.c", "int far = 2;")
        .write("other.c", "int bits(void) { oops }");
    space.write("hash.h", "int hash(void);\n#ifdef HASH_INLINE\n#include \"hash.c\"\n#endif\n");
    space.write("hash.c", gives("hash", "4")).write("gui.c", "#include <windows.h>\nint main() {}");
    space.sbs("--auto").ok().says("gui.c, other.c");
    space.sh("build/debug/bin/app").exits(6);
}

#[test]
fn bzip2_builds_from_its_bare_sources() {
    let space = Space::bzip2();
    space.sh("rm -f Makefile* makefile*").ok();
    space.sbs("init").ok().says("program bzip2recover from bzip2recover.c\n");
    space.sbs("-p bzip2").ok();
    space.sh("build/debug/bin/bzip2 -1 < sample1.ref | cmp - sample1.bz2").ok();
    assert!(space.read("sbs.yaml").lines().count() < 20);
}

#[test]
fn init_overwrites_nothing_and_an_empty_folder_says_what_to_try() {
    let space = Space::new();
    space.sbs("init").exits(1).says("nothing here to build");
    space.sbs("").exits(1).says("sbs init");
    space.write("Makefile", "").sbs("").exits(1).says("sbs make");
    space.write("a.c", calls("f")).write("sbs.yaml", "# mine").sbs("init").exits(1).says("--auto");
    assert_eq!(space.read("sbs.yaml"), "# mine");
}

#[test]
fn a_guess_that_is_turned_down_stays_out() {
    let space = two_programs();
    space.sh(&format!("echo y | {SBS} init --interactive")).exits(1).says("nothing was written");
    space.sh(&format!("printf 'n\\nwhat\\nn\\n\\n' | {SBS} init -i")).ok().says("answer y or n");
    space.sbs("--auto").ok();
    assert_eq!(space.files("build/debug/bin"), ["two"]);
    space.sh("test ! -e build/debug/lib && build/debug/bin/two").exits(12);
}

#[test]
fn auto_takes_in_new_sources_and_programs_and_keeps_what_was_written() {
    for (sources, after) in [
        ("[a.c]  # mine", "[a.c, f.c]  # mine"),
        ("'a.c'", "['a.c', f.c]"),
        ("\n      - \"a.c\" # mine", "\n      - \"a.c\" # mine\n      - f.c"),
    ] {
        let project = |sources: &str, more: &str| {
            let text = format!(
                "targets:\n  a:\n    rule: exe\n    sources: {sources}\n{more}\n# last\nname: x\n"
            );
            text.replace('\n', "\r\n")
        };
        let space = Space::project(&project(sources, ""));
        space.write("a.c", calls("f")).write("f.c", gives("f", "3")).write("b.c", calls("f"));
        space.write("later.c", gives("later", "0"));
        space.sbs("--auto").ok().says("adding f.c to a").says("no program uses later.c");
        space.sh("build/debug/bin/a").exits(3);
        space.sh("build/debug/bin/b").exits(3);
        space.sbs("--auto").ok().never_says("adding");
        assert_eq!(
            space.read("sbs.yaml"),
            project(after, "  b: {rule: exe, sources: [b.c, f.c]}\n")
        );
    }
}

#[test]
fn a_new_source_that_a_library_uses_joins_it_in_its_own_component() {
    let space = Space::project(
        "components: [lib]\ntargets:\n  a: {rule: exe, sources: [a.c], needs: [f]}\n",
    );
    space
        .write("lib/sbs.yaml", "targets: {f: {rule: lib, sources: [f.c]}}")
        .write("a.c", calls("f"));
    space.write("lib/f.c", gives("f", "base()")).write("lib/new.c", gives("base", "9"));
    space.sbs("--auto").ok();
    space.sh("build/debug/bin/a").exits(9);
    assert!(
        space.read("lib/sbs.yaml").contains("[f.c, new.c]")
            && !space.read("sbs.yaml").contains("new.c")
    );
}

fn thesis() -> Space {
    let space = Space::new();
    let body =
        r"\ref{x} \cite{k} \include{parts/one} \bibliographystyle{plain} \bibliography{refs}";
    space.write(
        "doc/thesis.tex",
        format!("\\documentclass{{article}}\n\\begin{{document}}\n{body}\n\\end{{document}}\n"),
    );
    space.write(
        "doc/parts/one.tex",
        "% \\documentclass is in thesis.tex\n\\section{One}\\label{x}\n",
    );
    space.write("doc/refs.bib", "@misc{k, title={T}, author={A}}\n");
    space
}

#[test]
fn a_latex_file_with_a_class_is_a_document() {
    thesis().sbs("init").ok().says("document thesis from doc/thesis.tex").never_says("one.tex");
}

#[test]
#[ignore = "needs pdflatex"]
fn a_document_is_built_follows_its_parts_and_cleans_up() {
    let space = thesis();
    space.sbs("--auto").ok();
    assert!(space.read("build/debug/doc/thesis.pdf").starts_with("%PDF"));
    space.sh("grep -i undefined `find build -name doc.log`").exits(1);
    space.sbs("--explain").ok().never_says("because");
    space.edit("doc/refs.bib", "{T}", "{U}").sbs("--explain").ok().says("refs.bib changed");
    space.sbs("CLEAN").ok();
    assert!(!space.files("").iter().any(|file| file.ends_with(".aux")));
    space.sbs("").ok();
    space.write("doc/parts/one.tex", "\n\\nonsense").sbs("").exits(1).says("one.tex:2");
}

#[test]
fn auto_does_not_take_in_the_output_of_a_rule_that_has_gone() {
    let program = "targets:\n  a: {rule: exe, sources: [a.c]}\n";
    let space = Space::project(&format!("{program}  gen: {{outputs: [b.c], run: cp a.c b.c}}\n"));
    space.write("a.c", "int main(void) { return 0; }\n").sbs("").ok();
    space.write("sbs.yaml", program).sbs("--auto").ok();
    assert_eq!((space.read("sbs.yaml"), space.exists("b.c")), (program.into(), false));
}
