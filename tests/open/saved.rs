//! Files as editors save them and as people paste into them.
//! Each gives what the clean file gives, or a message that names the cause.

use crate::common::Space;

const FILES: [(&str, &str); 9] = [
    ("options", "# café\n-c site \\\n  -p one\n"),
    (
        "sbs.yaml",
        "vars:\n  typed: [1.10, 010, no, null, 1e3, 2024-01-02]\ntargets:\n  one:\n    rule: echo\n  two:\n    run: 'false'\n",
    ),
    ("config/site.yaml", "variants:\n  site:\n    vars: {word: café}\n"),
    (
        "stages/last.yaml",
        "rules:\n  echo:\n    steps:\n      echo:\n        run: echo $(word) $(typed)\n",
    ),
    (
        "build.xml",
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<project>\n<target id=\"a\" n=\"010\">\n\
         <derivation>echo café $(n)</derivation>\n</target>\n</project>\n",
    ),
    (
        "system.xml",
        "<SystemDefinition name=\"café\" schema=\"2.0.0\">\n<layer name=\"os\"><unit bldFile=\".\"/></layer>\n\
         </SystemDefinition>\n",
    ),
    ("epoc32/tools/variant/variant.cfg", "# café\nos.hrh\nENABLE_ABIV2_MODE\n"),
    ("bld.inf", "// café\nPRJ_MMPFILES\na.mmp\n"),
    ("a.mmp", "// café\nTARGET \\\n  a.lib\nTARGETTYPE lib\n"),
];

fn saved_as(save: impl Fn(&str) -> Vec<u8>) -> Space {
    let space = Space::new();
    for (name, text) in FILES {
        space.write(name, save(text));
    }
    space.write("os.hrh", "");
    space
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn latin_1(text: &str) -> Vec<u8> {
    text.chars().map(|c| c as u8).collect()
}

#[test]
fn marks_encodings_and_line_ends_change_nothing_and_values_stay_as_typed() {
    let ways: [fn(&str) -> Vec<u8>; 10] = [
        |text| text.into(),
        |text| format!("\u{feff}\u{feff}{text}").into(),
        |text| utf16(&format!("\u{feff}{}", text.replace('\n', "\r\n")), u16::to_le_bytes),
        |text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        |text| utf16(text, u16::to_le_bytes),
        |text| (text.replace('\n', "\r\n") + "\x1a").into(),
        |text| text.replace('\n', "\r\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| text.replace('\n', "  \n").into(),
        |text| text.trim_end().into(),
    ];
    for save in ways {
        let space = saved_as(save);
        space.sbs("--command options").ok().says("café 1.10 010 no null 1e3 2024-01-02\n");
        space.sbs("-b build.xml").ok().says("café 010\n");
        space.sbs("-s system.xml -l os --what").ok().says("urel/a.lib").never_says("warning");
    }
}

#[test]
fn a_code_page_is_refused_by_line_unless_only_comments_can_suffer() {
    let space = saved_as(latin_1);
    let cause = "this line is not valid UTF-8";
    space.sbs("--command options").exits(2).says(cause).says("options:1");
    space.sbs("").exits(1).says(cause).says("site.yaml:3");
    space.remove("config/site.yaml");
    space.sbs("-b build.xml").exits(1).says(cause).says("build.xml:4");
    space.sbs("-s system.xml --what").ok().says("urel/a.lib").never_says("warning");
}

#[test]
fn what_cannot_be_seen_in_the_file_is_named() {
    let utf32: Vec<u8> = "\u{feff}name: a".chars().flat_map(|c| (c as u32).to_le_bytes()).collect();
    for (text, cause) in [
        ("targets:\n  a:\n    run:\u{a0}x\n".into(), "U+00A0"),
        ("targets:\n  a:\n    run:\u{a0}x\n    tries: 2\n".into(), "U+00A0"),
        ("targets: {a: {rule: e\u{200b}xe}}".into(), "U+200B"),
        ("```yaml\nname: a\n```\n".into(), "a fence from Markdown"),
        (utf32, "UTF-32"),
    ] {
        Space::new().write("sbs.yaml", text).sbs("").exits(1).says(cause);
    }
    let space = saved_as(|text| text.replace("-c site", "-c\u{a0}site").into());
    space.sbs("--command options").exits(2).says("U+00A0");
}

#[test]
fn a_backslash_in_a_command_file_stays_unless_it_escapes_something() {
    let space = saved_as(|text| text.into());
    space.write("a b/group/bld.inf", "PRJ_MMPFILES\n../../a.mmp\n");
    space.write("options", "# c:\\\n-b a\\ b\\.\\group\\\\bld.inf\n--what \\");
    space.sbs("--command options").ok().says("urel/a.lib");
    space
        .write("options", "-k \\\n-q\n-p 'one\n")
        .sbs("--command options")
        .exits(2)
        .says("options:3");
}
