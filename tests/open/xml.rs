//! Projects written as `build.xml`.

use crate::ENGINES;
use crate::common::Space;

fn project(body: &str) -> Space {
    let space = Space::new();
    space.write("build.xml", format!("<project>\n{body}\n</project>\n"));
    space
}

#[test]
fn types_and_derivations_make_a_program_and_only_the_default_is_built() {
    for engine in ENGINES {
        let space = project(
            r#"<target id="program" filename="greet.exe" virtualname="greet" type="Executable">
              <sources><source idref="object"/></sources><derivation idref="LinkExecutable"/>
            </target>
            <target id="code" filename="greet.cpp" type="CsourceFile"/>
            <target id="header" filename="greet.h" type="CHeaderFile"/>
            <target id="object" filename="greet.o" type="ObjectFile">
              <sources><source idref="code"/><source idref="header"/></sources>
            </target>
            <target id="extra" filename="extra"><derivation run="touch extra"/></target>
            <target id="default" type="Virtual"><sources><source idref="program"/></sources></target>"#,
        );
        space.write(
            "greet.cpp",
            "#include <iostream>\n#include \"greet.h\"\nint main() { std::cout << WORD; }",
        );
        space.write("greet.h", "#define WORD \"hi\"").sbs(engine).ok();
        assert_eq!(space.sh("./greet.exe").ok().stdout, "hi");
        assert!(space.exists("greet.o") && !space.exists("extra"));
        space.sbs(&format!("{engine} -p extra")).ok();
        space.write("greet.h", "#define WORD \"ho\"").sbs(&format!("{engine} -p greet")).ok();
        assert_eq!(space.sh("./greet.exe").ok().stdout, "ho");
        space.sbs(engine).ok();
        assert!(space.exists("extra"));
        space.sbs("CLEAN").ok();
        assert!(!["greet.exe", "greet.o", "extra"].iter().any(|it| space.exists(it)));
    }
}

#[test]
fn an_attribute_comes_from_the_target_then_its_project_then_the_parent() {
    let space = project(
        r#"<var name="a" value="root"/><var name="b" value="root"/><var name="c" value="root"/>
        <derivation id="Say" d="derived">echo $(a) $(b) $(c) $(d) &gt; $(outputs)</derivation>
        <subproject id="sub" href="sub"/>"#,
    );
    let target = r#"<target filename="said" c="target"><derivation idref="Say"/></target>"#;
    space
        .write("sub/build.xml", format!(r#"<project b="sub" c="sub">{target}</project>"#))
        .sbs("")
        .ok();
    assert_eq!(space.read("sub/said"), "root sub target derived\n");
}

#[test]
fn two_spellings_of_a_path_are_one_file_across_projects() {
    let space = project(
        r#"<target id="app" filename="$(build)/app" type="Executable" defines="A=1 B=2">
          <source filename="main.c"/><source idref="lib"/>
        </target>
        <target id="lib" filename="./x/../util/libutil.a"/>
        <subproject href="util/build.xml"/><subproject href="./util/"/>"#,
    );
    let library = r#"<target id="lib" filename="libutil.a" type="Library"><source filename="../util/u.c"/></target>"#;
    space.write("util/build.xml", format!(r#"<project ldlibs="-lm">{library}</project>"#));
    space.write("util/u.c", "#include <math.h>\nint u(double x) { return sqrt(x); }");
    space
        .write("main.c", "int u(double); int main(void) { return u(16) + A + B; }")
        .sbs("-j8")
        .ok();
    space.sh("build/debug/app").exits(7);
}

#[test]
fn a_declared_code_page_is_honoured() {
    let space = Space::new();
    let head = b"<?xml version='1.0' encoding='ISO-8859-1'?>\r\n<project>";
    let target =
        b"<target filename='caf\xe9'><derivation run='touch $(outputs)'/></target></project>";
    space.write("build.xml", [&head[..], target].concat()).sbs("").ok();
    assert!(space.exists("café"));
}

#[test]
fn each_fault_has_its_file_line_and_cause_and_nothing_runs() {
    let made = |id: &str, from: &str| {
        format!(
            r#"<target id="{id}" filename="{id}"><source idref="{from}"/><derivation run="true"/></target>"#
        )
    };
    let virtual_of =
        |id: &str, from: &str| format!(r#"<target id="{id}"><source idref="{from}"/></target>"#);
    let deep = "<targets>".repeat(100_000);
    for (body, place, cause) in [
        ("<target id='a'></tarket>", "build.xml:3", "not well-formed"),
        (&deep, "build.xml:3", "nested over"),
        (&made("a", "frist"), "build.xml:3", "did you mean `first`"),
        (&(made("a", "b") + &made("b", "a")), "build.xml:3", "cycle: a -> b -> a"),
        (&(virtual_of("a", "b") + &virtual_of("b", "a")), "build.xml:3", "cycle: a -> b -> a"),
        (&virtual_of("a", "a"), "build.xml:3", "cycle: a -> a"),
        (&made("a", "a"), "build.xml:3", "cycle: a -> a"),
        ("<subproject href='sub'/>", "sub/build.xml:2", "build.xml -> sub/build.xml -> build.xml"),
        ("<subproject href='none.xml'/>", "build.xml:3", "none.xml"),
        ("<target id='first'/>", "build.xml:3", "duplicate target id"),
        ("<target id='a' filname='a'/>", "build.xml:3", "did you mean `filename`"),
        (
            "<target id='a'><derivation idref='Compiel'/></target>",
            "build.xml:3",
            "did you mean `Compile`",
        ),
        (
            "<derivation id='d' idref='d'/><target id='a'><derivation idref='d'/></target>",
            "build.xml:3",
            "cycle",
        ),
        ("<target filename='a'><source idref='first'/></target>", "build.xml:3", "how it is made"),
        ("<target id='a' tries='often'/>", "build.xml:3", "whole number"),
    ] {
        let space =
            project(&format!("<target id='first'><derivation run='touch ran'/></target>\n{body}"));
        space.write("sub/build.xml", "<project>\n<subproject href='../build.xml'/></project>");
        space.sbs("").exits(1).says(place).says(cause);
        assert!(!space.exists("ran"));
    }
}
