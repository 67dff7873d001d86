//! `tools2`: programs for this machine, built by the real compiler and then run.
//! Their sources are spelled as on Windows.

use crate::kit::Kit;

fn tool() -> Kit {
    let kit = Kit::with_mmp(
        "TARGET greet.exe\nTARGETTYPE exe\nSTATICLIBRARY words\nSYSTEMINCLUDE /epoc32/include\nMACRO WHO=\"all\"",
    );
    kit.edit("src/bld.inf", "a.mmp", "a.mmp\n..\\Lib\\words\nPRJ_EXPORTS\n../lib/words.h");
    kit.write(
        "src/a.cpp",
        "#include <iostream>\n#include <Words.H>\nint main() { std::cout << word() << ' ' << WHO << other(); }\n",
    );
    kit.write("lib/words.mmp", "TARGET libwords.lib\nTARGETTYPE lib\nSOURCE x/same.cpp y/same.cpp");
    kit.write("lib/words.h", "#include <string>\nstd::string word();\nint other();\n");
    kit.write("lib/x/same.cpp", "#include \"..\\WORDS.h\"\n#include \"..\\inc\\text.h\"\nstd::string word() { return TEXT; }\n");
    kit.write("lib/y/same.cpp", "int other() throw(int) { register int n = 1; return n; }\n");
    kit.write("lib/Inc/Text.h", "#define TEXT \"hello\"\n");
    kit
}

#[test]
fn a_tool_and_its_library_build_and_run_under_both_engines() {
    for engine in ["wmake", "make"] {
        let kit = tool();
        kit.sbs(&format!("-c tools2 -e {engine}")).ok();
        kit.sh("epoc32/tools/greet").ok().says("hello all1");
        kit.sh("epoc32/release/tools2/host/deb/greet").ok().says("hello all1");
        kit.edit("lib/Inc/Text.h", "hello", "goodbye");
        kit.sbs(&format!("-c tools2_rel -e {engine}")).ok();
        kit.sh("epoc32/tools/greet").ok().says("goodbye all1");
    }
}

#[test]
fn a_tool_that_keeps_a_pointer_in_32_bits_runs() {
    let kit = Kit::with_mmp("TARGET old.exe\nTARGETTYPE exe");
    kit.write(
        "src/a.cpp",
        "int main() { unsigned kept = (unsigned)new int(7); return *(int *)kept; }",
    );
    kit.sbs("-c tools2_rel").ok();
    kit.sh("epoc32/tools/old").exits(7);
}

#[test]
fn only_the_release_build_of_a_tool_is_installed() {
    let kit = tool();
    assert_eq!(
        kit.what("-c tools2_rel"),
        ["include/words.h", "release/tools2/host/rel/libwords.a", "tools/greet"]
    );
    assert_eq!(
        kit.what("-c tools2_deb"),
        ["include/words.h", "release/tools2/host/deb/libwords.a"]
    );
    kit.edit("src/a.mmp", "TARGETTYPE exe", "TARGETTYPE dll");
    kit.sbs("-c tools2").exits(1).says("unknown TOOLS2 target type `dll`");
}

#[test]
fn plain_make_builds_a_kit_whose_path_has_a_space() {
    let kit = tool();
    kit.sh("mkdir 'my kit' && mv epoc32 src lib 'my kit'").ok();
    kit.sh(&format!("cd 'my kit/src' && {} -c tools2_rel -n -m ../out.mk", crate::common::SBS))
        .ok();
    kit.sh("make -f 'my kit/out.mk' && 'my kit/epoc32/tools/greet'").ok().says("hello all1");
}

#[test]
fn a_tool_is_linked_again_when_a_prebuilt_library_changes() {
    let kit = Kit::with_mmp("TARGET a.exe\nTARGETTYPE exe\nOPTION GCC -Lsdk -Wl,-u,value,-lv");
    kit.write("src/a.cpp", "extern \"C\" int value(); int main() { return value(); }");
    for number in [1, 2] {
        kit.write("v.c", format!("int value(void) {{ return {number}; }}"));
        kit.sh("mkdir -p src/sdk && cc -c v.c && ar r src/sdk/libv.a v.o").ok();
        kit.sbs("-c tools2_rel").ok();
        kit.sh("epoc32/tools/a").exits(number);
    }
}
