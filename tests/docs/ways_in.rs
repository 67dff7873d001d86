//! The pages on the other ways to describe a build, and on the build as data.

use crate::common::Space;
use crate::kit::Kit;
use crate::page::{MAIN, Page};

#[test]
fn init() {
    let mut page = Page::open("docs/init.md");
    for command in page.next("sh").lines() {
        let space = Space::new();
        space
            .write("a.c", MAIN)
            .as_typed(&format!("yes '' | {command}\nsbs && build/debug/bin/a"))
            .ok();
    }
    let space = Space::project(&page.next("yaml"));
    space.write("doc/paper.tex", "").sbs("--what").ok().says("build/debug/doc/paper.pdf");
}

#[test]
fn build_xml() {
    let (mut page, space) = (Page::open("docs/build-xml.md"), Space::new());
    space.write("build.xml", page.next("xml")).write("util/seven.c", "int seven() { return 7; }");
    space.write("main.c", "int seven(); int main() { return seven(); }");
    let targets = r#"
        <target id="o" filename="seven.o"><source filename="seven.c"/><derivation idref="Fast"/></target>
        <target id="lib" filename="libutil.a" type="Library"><source idref="o"/></target>
        <target filename="sorted"><source filename="seven.c"/><derivation idref="Sort"/></target>"#;
    space.write("util/build.xml", format!("<project>{}{targets}</project>", page.next("xml")));
    space.sbs("--verbose").ok().says("-O3");
    space.sh("build/debug/bin/app").exits(7);
    space.as_typed("sbs -p sorted && cat util/sorted").ok().says("int seven");
}

#[test]
fn makefile_parts() {
    let space = Space::project(&Page::open("docs/makefile-parts.md").next("yaml"));
    space.write("vendor/zlib/Makefile", "libz.a: z.o\n\tar rc $@ $^\n");
    space.write("vendor/zlib/z.c", "int z() { return 7; }").write("vendor/zlib/z.h", "int z();");
    space.write("main.c", "#include <z.h>\nint main() { return z(); }").sbs("").ok();
    space.sh("build/debug/bin/app").exits(7);
}

#[test]
#[ignore = "needs Python"]
fn scripts() {
    let (mut page, space) = (Page::open("docs/scripts.md"), Space::new());
    let solver = "targets: {solver: {rule: exe, sources: [main.c, fragile.c]}}";
    space.write("sbs.yaml", page.next("yaml") + solver);
    space.write("tune.py", page.next("python").replace("x86_64", std::env::consts::ARCH));
    for folder in [".", "src"] {
        space.write(&format!("{folder}/main.c"), MAIN).write(&format!("{folder}/fragile.c"), "");
    }
    let unoptimised = || {
        let printed = space.sbs("-c release --verbose").ok().stdout;
        let commands: Vec<_> = printed.lines().filter(|line| line.contains(" -O0 ")).collect();
        assert!(matches!(commands[..], [only] if only.contains("fragile.c")), "{printed}");
    };
    unoptimised();
    space.write("sbs.yaml", page.next("yaml"));
    unoptimised();
}

#[test]
fn graph() {
    let (mut page, space) = (Page::open("docs/graph.md"), Space::example("phone"));
    page.type_in(&space);
    assert!(space.read("compile_commands.json").contains("main.cpp"));
    assert!(space.read("phone.dot").starts_with("digraph"));
    space.sh("build/release/bin/phone").ok();
    page.type_in(&space);
    space.sh("build/pocket/bin/phone && rm -r build && sh build.sh && build/pocket/bin/phone").ok();
}

#[test]
fn raptor() {
    let (mut page, kit) =
        (Page::open("docs/raptor.md"), Kit::with_mmp("TARGET a.exe\nTARGETTYPE exe"));
    let kit = kit.and_tools();
    let unit = "<layer name='os'><component name='a'><unit bldFile='group'/></component></layer>";
    kit.write(
        "system_definition.xml",
        format!("<SystemDefinition schema='2.0'>{unit}</SystemDefinition>"),
    );
    kit.sh("cp -R src group").ok();
    let setting = "set -e; export EPOCROOT=$PWD PATH=$PWD/epoc32/tools:$PATH";
    kit.as_typed(&format!("{setting}\n{}", page.next("sh"))).ok().says("winscw/urel/a.exe");
    assert!(kit.exists("epoc32/release/armv5/urel/a.exe") && kit.exists("build.log"));
    kit.sh("epoc32/tools/a").ok();

    page.save(&kit);
    kit.write(
        "src/bld.inf",
        "PRJ_EXTENSIONS\nSTART EXTENSION acme/stamp\nOPTION TEXT hello\nEND\n",
    );
    kit.sbs("").ok();
    assert_eq!(kit.read("epoc32/include/stamp.h"), "hello\n");
}
