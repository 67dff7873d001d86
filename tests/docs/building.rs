//! The README, and the pages on projects, configuration and running a build.

use std::fs;

use crate::common::Space;
use crate::page::{MAIN, Page, assert_has_lines, in_checkout};

#[test]
fn readme() {
    let mut page = Page::open("README.md");
    let checkout = Space::new();
    let phone = Space::example("phone");
    checkout.sh(&format!("mkdir examples; cp -R '{}' examples/phone", phone.root().display())).ok();
    // The second command is what runs this.
    let commands = page.next("sh");
    checkout.as_typed(&commands.lines().next().unwrap().replace("cargo run --", "sbs")).ok();
    checkout.sh("examples/phone/build/flagship/bin/phone").ok().says("Flagship");
    page.replay(&Space::example("racy-makefile"));
    page.replay(&Space::example("missing-dependency"));
}

#[test]
fn projects() {
    let space = Space::project(&Page::open("docs/projects.md").next("yaml"));
    for empty in ["libs/a/sbs.yaml", "app/sbs.yaml", "inc/phone.h", "data/a.txt", "src/util.c"] {
        space.write(empty, "");
    }
    space.write("main.c", "#include <phone.h>\n#include <version.h>\nint main() { return V; }\n");
    space.write("VERSION", "7").script("mkversion", "echo \"#define V $(cat $1)\"");
    space.write("doc/a.md", "text").script("render", "cp $1 $2");
    space.sbs("").ok();
    space.sh("build/debug/bin/phone").exits(7);
    assert!(space.exists("build/debug/doc/a.html") && space.exists("build/debug/share/a.txt"));
}

#[test]
fn configuration() {
    let space =
        Space::project("targets: {a: {rule: lib, sources: a.c, vars: {defines: $(board)}}}");
    space.write("a.c", "").write("config/a.yaml", Page::open("docs/configuration.md").next("yaml"));
    space.as_typed("BOARD=nucleo sbs -n -c nightly").ok();
    let makefile = space.read("build/Makefile.default");
    let compiles = "...arm-none-eabi-gcc ...-Os ...-mcpu=cortex-m4 ...build/firmware/...\n\
                    ...-Dnucleo ...\n...-flto ...build/release.lto/...";
    assert_has_lines(&makefile, compiles);
}

#[test]
fn rules() {
    let space = Space::project("targets: {a: {rule: packed, sources: a.c}}");
    Page::open("docs/rules.md").save(space.write("a.c", MAIN));
    space.as_typed("sbs && gunzip < build/debug/dist/a.gz | cmp - build/debug/bin/a").ok();
    assert!(space.read("build/Makefile.package").contains("gzip -9"));
}

#[test]
fn resources() {
    let mut page = Page::open("docs/resources.md");
    let space = Space::project(&format!("vars: {{defines: 'MODEL=\"A\"'}}\n{}", page.next("yaml")));
    let icon = fs::read(in_checkout("examples/phone/ui/icons/signal.png")).unwrap();
    space.write("icons/battery.png", icon).write("strings.txt", page.next("c"));
    space.write(
        "main.c",
        "#include <stdio.h>\n#include <strings_resource.h>\nint main() {\n\
         puts(strings_resources[STRINGS_TITLE]); puts(strings_resources[STRINGS_SIZE]); }\n",
    );
    let printed = space.as_typed("sbs && build/debug/bin/phone").ok().stdout;
    assert_has_lines(&printed, "A Phone\nIcons are ... pixels wide");
}

#[test]
fn engines() {
    let (mut page, space) = (Page::open("docs/engines.md"), Space::example("phone"));
    page.type_in(&space);
    for name in ["ncp_0101.mk.export.anno", "ncp_export.history", "ncp_0101.mk.anno"] {
        assert!(space.exists(name), "{name}");
    }
    page.type_in(&space);
    page.save(&space);
    space.script("bin/emake", "echo \"$@\"");
    space.as_typed("PATH=$PWD/bin:$PATH sbs -e cluster export").ok().says("--emake-cm=manager -C");

    let space = Space::project("components: libs/util");
    space.write("libs/util/sbs.yaml", "targets:\n  util: {rule: lib, sources: a.c}");
    space.write("libs/util/a.c", "").sbs("-n").ok();
    assert_has_lines(&space.read("build/Makefile.default"), &page.next("make"));
}

#[test]
fn incremental() {
    let changes = Page::open("docs/incremental.md").next("yaml");
    let job = "{inputs: [data/a, a.cfg], outputs: [out], run: cat $(inputs) > out}";
    let space = Space::project(&format!("{changes}targets: {{a: {job}}}"));
    space.write("data/a", "").write("a.cfg", "x\n").rebuilds("", &["out"]);
    space.write("a.cfg", "# a remark\nx\n").rebuilds("", &[]);
    space.sh("touch -d yesterday data/a").ok();
    space.rebuilds("", &["out"]);
}

#[test]
fn history() {
    let mut page = Page::open("docs/history.md");
    let printed = page.type_in(&Space::example("missing-dependency"));
    assert_has_lines(&printed, &page.next("text"));
}

#[test]
fn fallbacks() {
    let mut page = Page::open("docs/fallbacks.md");
    let space = Space::project(&page.next("yaml"));
    space.write("src/a.c", MAIN).write("manual.md", "text");
    space.script("bin/clang", "exec cc \"$@\"").script("bin/pandoc", "exit 1");
    space.script("bin/cmark", "cat $1").script("bin/bison", "touch parser.c parser.output");
    let sbs = |args: &str| space.as_typed(&format!("PATH=$PWD/bin:$PATH sbs {args}")).ok();
    assert_has_lines(&sbs("CLEAN && CC=false PATH=$PWD/bin:$PATH sbs").all(), &page.next("text"));
    assert_eq!(space.read("build/debug/manual.html"), "text");

    space.write("sbs.yaml", page.next("yaml")).write("parser.y", "");
    sbs("");
    assert!(space.exists("parser.output"));
    sbs("CLEAN");
    assert!(!space.exists("parser.output"));
}

#[test]
#[ignore = "needs distcc and ccache"]
fn distributed() {
    let (mut page, space) = (Page::open("docs/distributed.md"), Space::example("phone"));
    let local = "set -e; export HOME=$PWD DISTCC_HOSTS=localhost";
    space.as_typed(&format!("{local}\n{}", page.next("sh"))).ok();
    space.sh("build/release.ccache.distcc/bin/phone").ok();
    page.save(&space);
    space.script(
        "bin/farmcc",
        "[ $1 = --slots ] && exec echo 4\necho ran on acre > $FARM_LOG; exec \"$@\"",
    );
    space.as_typed("PATH=$PWD/bin:$PATH sbs -c release.farm").ok();
    assert!(space.read("build/Makefile.anno").contains("node=\"acre-"));
}

#[test]
fn install() {
    let (mut page, space) = (Page::open("docs/install.md"), Space::example("phone"));
    page.type_in(&space);
    assert!(space.read(".local/share/bash-completion/completions/sbs").contains("--strict-deps"));
    assert!(space.exists(".local/share/man/man1/sbs-report.1"));
    page.type_in(&space);
    assert!(
        space.read("sbs.yaml").starts_with("# yaml-language-server: $schema=sbs.schema.json\n")
    );
    let script = in_checkout("examples/nightly");
    space
        .as_typed(&format!("HOME=$PWD PATH='{}':$PATH; {}", script.display(), page.next("sh")))
        .ok();
    assert!(space.read("nightly/site/summary.txt").starts_with("The build succeeded"));
}
