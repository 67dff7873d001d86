//! Builds for ARM, with stand-ins: the arguments that each tool gets, and the order of the calls.
//! Resources go through the real `cpp`.

use crate::kit::Kit;

fn built(mmp: &str) -> Kit {
    let kit = Kit::with_mmp(mmp).and_tools();
    kit.write("eabi/au.def", "EXPORTS\n");
    kit.sbs("-c armv5_urel_gcce4_4_1").ok();
    kit
}

#[test]
fn a_program_is_compiled_linked_and_postlinked_with_raptors_arguments() {
    let kit = built(
        "TARGET a.exe\nTARGETTYPE exe\nUID 0x100039CE 0xE1234567\nVENDORID 7\nCAPABILITY All -Tcb\n\
         MACRO ONE TEXT=\"x;y\"\nUSERINCLUDE .\nSYSTEMINCLUDE \\epoc32\\include\nLIBRARY euser.lib\n\
         DEBUGLIBRARY flogger.lib\nEPOCHEAPSIZE 4096 0x100000\nEPOCSTACKSIZE 8192\nPAGED\n\
         EPOCPROCESSPRIORITY high\nOPTION GCCE -fno-rtti\nLINKEROPTION GCCE --gc-sections",
    );
    kit.call(" -c ")
        .has("-O2 -fexceptions -march=armv5te -mthumb -mfloat-abi=soft -fno-rtti -D__MARM_THUMB__")
        .has("-D__SYMBIAN32__ -D__GCCE_4_4__ -D__EXE__ -DNDEBUG -DONE -DTEXT=\"x;y\" -I~/src -Iinclude")
        .has("-D__PRODUCT_INCLUDE__=\"include/variant/os.hrh\" -Iinclude/variant include/gcce/gcce.h")
        .lacks("-D_DEBUG -D__KERNEL_MODE__");
    kit.call("-Wl,-shared")
        .has("-Wl,--entry=_E32Startup -Wl,-u,_E32Startup,release/armv5/urel/eexe.lib -Wl,--gc-sections")
        .has("-Wl,-soname=a{000a0000}[e1234567].exe release/armv5/urel/a.exe.sym -Wl,--strip-debug")
        .has("release/armv5/urel/usrt3_1.lib release/armv5/lib/euser.dso release/armv5/lib/scppnwdl.dso")
        .has("release/armv5/lib/drtaeabi.dso -lsupc++ -lgcc")
        .lacks("flogger");
    kit.call("elf2e32")
        .has("--targettype=EXE --sid=0xe1234567 --uid1=0x1000007a --uid2=0x100039ce --vid=0x00000007")
        .has("--capability=+all-tcb --heap=0x1000,0x100000 --stack=0x2000 --priority=High --version=10.0")
        .has("--codepaging=paged --compressionmethod=bytepair --output=release/armv5/urel/a.exe")
        .lacks("--definput --dso");
    kit.sbs("-c armv5_urel_gcce4_4_1 --check").ok();

    kit.remove("calls");
    kit.sbs("-c armv5_udeb").ok();
    kit.call(" -c ").has("-O0 -g -D_DEBUG");
    kit.call("-Wl,-shared").has("release/armv5/lib/flogger.dso").lacks("--strip-debug");
}

#[test]
fn each_type_has_its_own_entry_point_and_identity() {
    for (kind, compile, link, postlink) in [
        (
            "dll",
            "-D__DLL__",
            "_E32Dll,release/armv5/urel/edll.lib",
            "--targettype=DLL --definput=~/eabi/au.def",
        ),
        (
            "plugin",
            "-D__DLL__",
            "edllstub.lib",
            "--uid2=0x10009D8D --sysdef=_Z24ImplementationGroupProxyRi,1; --ignorenoncallable",
        ),
        (
            "ldd",
            "-marm -fno-exceptions -D__KERNEL_MODE__ -Iinclude/nkern",
            "ksrt3_1.lib",
            "--targettype=LDD --uid2=0x100000af",
        ),
        ("kext", "-D__KERNEL_MODE__", "eext.lib", "--targettype=KEXT"),
        (
            "stdexe",
            "-fvisibility=default -Iinclude/stdapis",
            "libcrt0.lib",
            "--namedlookup --uid2=0x20004c45",
        ),
        (
            "stddll",
            "-D__SYMBIAN_STDCPP_SUPPORT__",
            "stdnew.dso",
            "--targettype=STDDLL --namedlookup",
        ),
        ("exexp", "-D__EXE__", "eexe.lib", "--targettype=EXEXP --dlldata"),
    ] {
        let kit = built(&format!("TARGET a\nTARGETTYPE {kind}"));
        kit.call(" -c ").has(compile);
        kit.call(link).has("-Wl,-shared");
        kit.call("--elfinput").has(postlink);
    }
}

#[test]
fn libraries_are_made_before_what_links_to_them_whatever_their_case() {
    for engine in ["wmake", "make"] {
        let kit = Kit::with_mmp(
            "TARGET a.exe\nTARGETTYPE exe\nLIBRARY shared.LIB euser.lib\nSTATICLIBRARY BITS.lib",
        )
        .and_tools();
        kit.edit("src/bld.inf", "a.mmp", "a.mmp\nshared\nbits");
        kit.write("src/shared.mmp", "TARGET Shared.dll\nTARGETTYPE dll\nUID 1 2\nSOURCE b.c c.cia");
        kit.write("src/bits.mmp", "TARGET Bits.lib\nTARGETTYPE lib\nSOURCE d.s");
        for file in [
            "src/b.c",
            "src/c.cia",
            "src/d.s",
            "EABI/SHAREDU.DEF",
            "epoc32/release/armv5/lib/EUser.dso",
        ] {
            kit.write(file, "text");
        }
        kit.sbs(&format!("-c armv5 -e {engine} -j4")).ok();
        kit.sbs("-c armv5 --check").ok();
        kit.call("--dso=release/armv5/lib/Shared{000a0000}.dso")
            .has("--definput=~/EABI/SHAREDU.DEF --linkas=Shared{000a0000}[00000002].dll");
        kit.call("-o release/armv5/urel/a.exe.sym").has(
            "release/armv5/lib/Shared.dso release/armv5/lib/EUser.dso release/armv5/urel/Bits.lib",
        );
        kit.call("urel/b.o ~/src/b.c").has("-x c").lacks("c++");
        kit.call("urel/c_.o ~/src/c.cia").has("c++ -marm -D__CIA__");
        let calls = kit.calls();
        let at = |text| calls.iter().position(|call| call.contains(text)).unwrap();
        assert!(at("cr release/armv5/urel/Bits.lib") < at("-o release/armv5/urel/a.exe.sym"));
        assert!(at("--dso=release/armv5/lib/") < at("-o release/armv5/urel/a.exe.sym"));

        kit.sbs(&format!("-c armv5 -e {engine}")).ok();
        assert_eq!(kit.calls(), calls, "a second build had work to do");
        kit.sbs("-c armv5 CLEAN").ok();
        assert_eq!(kit.files("epoc32/release"), ["armv5/lib/EUser.dso"]);
    }
}

#[test]
fn unfrozen_exports_come_from_the_image_and_can_be_frozen() {
    let kit = Kit::with_mmp("TARGET a.dll\nTARGETTYPE dll\nEXPORTUNFROZEN").and_tools();
    kit.script("efreeze", "cp \"$2\" \"$1\"");
    kit.sbs("-c armv5_urel").ok();
    kit.call("elf2e32").has("--unfrozen");
    kit.sbs("-c armv5_urel --check").ok();
    kit.sbs_with("-c armv5_urel FREEZE", &[("SBS_EFREEZE", kit.path("efreeze").to_str().unwrap())])
        .ok();
    assert_eq!(kit.files("eabi"), ["au.def"]);
}

#[test]
fn the_kits_prepdef_and_checklib_are_used_if_it_has_them() {
    let kit = Kit::with_mmp("TARGET a.dll\nTARGETTYPE dll\nSTATICLIBRARY bits.lib").and_tools();
    kit.write("eabi/au.def", "EXPORTS\n").script("epoc32/tools/prepdef.pl", "cp \"$1\" \"$2\"");
    kit.script("epoc32/tools/checklib", "echo checklib \"$@\" >> \"$EPOCROOT/calls\"");
    kit.sbs_with("-c armv5_urel", &[("SBS_PERL", "sh")]).ok();
    kit.call("--dso=release/armv5/lib/").has("--definput=build/def/a{000a0000}.prep");
    kit.call("checklib").has("symc++ --elf release/armv5/urel/bits.lib");
    kit.call("--dump=a").has("--definput=~/eabi/au.def");
    kit.call("--elfinput").has("--customdlltarget");
}

#[test]
fn a_resource_waits_for_the_headers_that_it_includes_however_it_spells_them() {
    for engine in ["wmake", "make"] {
        let kit = Kit::with_mmp(
            "TARGETTYPE none\nSYSTEMINCLUDE /epoc32/include\nMACRO FROM_MMP=5\n\
             START RESOURCE first.rss\nLANG 01 SC\nEND\nSTART RESOURCE second.rss\nHEADER\nEND\n\
             START RESOURCE third.rss\nHEADERONLY\nEND\n\
             START BITMAP pics.mbm\nHEADER\nSOURCE c8,1 a.bmp A_Mask.bmp\nEND",
        )
        .and_tools();
        kit.write(
            "src/first.rss",
            "#include <Second.RSG>\n#include \"..\\Inc\\words.rh\"\n#include <pics.mbg>\nWORD SECOND_ID PICTURE FROM_MMP\n",
        );
        kit.write(
            "inc/Words.rh",
            "#ifdef LANGUAGE_SC\n#define WORD plain\n#else\n#define WORD english\n#endif\n",
        );
        kit.write("src/second.rss", "#include <third.rsg>\nTHIRD_ID\n").write("src/third.rss", "");
        kit.write("src/a.bmp", "").write("src/a_mask.bmp", "");
        let build = format!("-c armv5 -e {engine} -j1");
        kit.sbs(&build).ok();
        assert_eq!(kit.read("epoc32/data/first.rsc").trim(), "plain 7 3 5");
        assert_eq!(kit.read("epoc32/data/first.r01").trim(), "english 7 3 5");
        assert_eq!(kit.read("epoc32/data/second.rsc").trim(), "7");
        kit.call("bmconv")
            .has("-hinclude/pics.mbg data/pics.mbm -c8~/src/a.bmp -1~/src/a_mask.bmp");
        kit.call("second.rsg").has("-m045,046,047 -u -hinclude/second.rsg -odata/second.rsc");
        kit.call("third.rsg").lacks("-odata");

        let calls = kit.calls();
        kit.sbs(&build).ok();
        assert_eq!(kit.calls(), calls);
        kit.edit("inc/Words.rh", "english", "british");
        kit.sbs(&build).ok();
        assert_eq!(kit.read("epoc32/data/first.r01").trim(), "british 7 3 5");
    }
}

#[test]
fn a_resource_finds_the_kits_headers_and_its_line_markers_suit_rcomp() {
    let kit = Kit::with_mmp("TARGETTYPE none\nSTART RESOURCE a.rss\nEND").and_tools();
    kit.write("epoc32/include/variant/os.hrh", "#include <Paths.hrh>\n");
    kit.write("epoc32/include/paths.hrh", "#define WORD found\n").write("src/a.rss", "WORD\n");
    kit.sbs("-c armv5_urel").ok();
    assert_eq!(kit.read("epoc32/data/a.rsc").trim(), "found");
    kit.sh("cat epoc32/build/*/*/*/*.rpp").ok().says("paths.hrh\" 1\n");
}

#[test]
fn a_string_table_becomes_a_source_and_a_header() {
    let kit = Kit::with_mmp(
        "TARGET a.lib\nTARGETTYPE lib\nSTART STRINGTABLE Words.st\nEXPORTPATH /epoc32/include\nEND",
    )
    .and_tools();
    kit.write("src/words.st", "table")
        .script("epoc32/tools/stringtable.pl", "cp $1 ${1%st}h; cp $1 ${1%st}cpp");
    kit.sbs_with("-c armv5_urel", &[("SBS_PERL", "sh")]).ok();
    assert_eq!(kit.read("epoc32/include/words.h"), "table");
    kit.call("a_lib/words.cpp").has("-c");
}

#[test]
fn one_project_is_built_with_only_the_libraries_that_it_lacks() {
    let kit = Kit::with_mmp("TARGET a.exe\nTARGETTYPE exe\nSTATICLIBRARY b.lib").and_tools();
    kit.edit("src/bld.inf", "a.mmp", "a.mmp\nb\nc\nbroken");
    kit.write("src/b.mmp", "TARGET b.lib\nTARGETTYPE lib\nSOURCE a.cpp");
    kit.write("src/c.mmp", "TARGET c.lib\nTARGETTYPE lib\nSOURCE a.cpp");
    assert_eq!(kit.what("-c armv5_urel -p C"), ["release/armv5/urel/c.lib"]);
    kit.sbs("-c armv5_urel -p A.mmp").ok();
    assert_eq!(
        kit.files("epoc32/release/armv5/urel"),
        ["a.exe", "a.exe.map", "a.exe.sym", "b.lib"]
    );
    kit.sbs("-c armv5_urel -p d.mmp").exits(2).says("unknown project `d.mmp`");
}

#[test]
fn raptors_other_goals_build_their_part() {
    let kit = Kit::with_mmp("TARGET a.dll\nTARGETTYPE dll\nSOURCE b.cpp\nROMTARGET + copy.dll")
        .and_tools();
    kit.write("eabi/au.def", "EXPORTS\n").write("src/b.cpp", "");
    kit.sbs("-c armv5_urel library").ok();
    assert_eq!(kit.files("epoc32/release"), ["armv5/lib/a.dso", "armv5/lib/a{000a0000}.dso"]);
    kit.sbs("-c armv5_urel --source-target B.cpp").ok();
    kit.call("g++").has("~/src/b.cpp");
    kit.sbs("-c armv5_urel LISTING PREPROCESS").ok();
    kit.call("~/src/a.armv5.urel.a.dll.lst").has("-S");
    kit.call("~/src/a.cpp.armv5.urel.a.dll.pre").has("-E");
    kit.sbs("-c armv5_urel ROMFILE").ok();
    let iby = kit.read("epoc32/rom/src/armv5.iby");
    let line = |name| format!("file=/epoc32/release/##MAIN##/##BUILD##/a.dll   sys/bin/{name}\r\n");
    assert!(iby.ends_with(&(line("a.dll") + &line("copy.dll"))), "{iby}");
    assert!(!kit.exists("epoc32/release/armv5/urel/a.dll"));
    kit.sbs("-c armv5_urel CLEAN TARGET").ok();
    kit.sbs("-c armv5_urel --check").ok();
}

#[test]
#[ignore = "needs gcc-arm-none-eabi"]
fn a_real_arm_compiler_and_linker_take_the_arguments() {
    let kit = Kit::with_mmp("TARGET a.exe\nTARGETTYPE exe\nSTATICLIBRARY b.lib").and_tools();
    kit.edit("src/bld.inf", "a.mmp", "a.mmp\nb\nentry\nruntime");
    kit.write("src/a.cpp", "extern \"C\" int twice(int);\nint E32Main() { return twice(2); }\n");
    kit.write("src/b.c", "int twice(int n) { return 2 * n; }\n")
        .write("epoc32/include/gcce/gcce.h", "");
    kit.write(
        "src/entry.cia",
        "int E32Main();\nextern \"C\" int _E32Startup() { return E32Main(); }\n",
    );
    for (mmp, name, source) in
        [("b", "b", "b.c"), ("entry", "eexe", "entry.cia"), ("runtime", "usrt3_1", "b.c")]
    {
        kit.write(
            &format!("src/{mmp}.mmp"),
            format!("TARGET {name}.lib\nTARGETTYPE lib\nSOURCE {source}"),
        );
    }
    kit.write(
        "epoc32/sbs_config/bare.yaml",
        "variants: {bare: {vars: {GCCEPREFIX: arm-none-eabi-, RUNTIME_LIBS_LIST: [], \
         DEFAULT_SYMBIAN_NEWLIB: [], LINKER_DEFAULT_LIBS: -lgcc, EXTRA_LD_OPTION: -nostartfiles, \
         EXCEPTIONS: -fno-exceptions}}}",
    );
    kit.sbs("-c armv5_urel.bare").ok();
    kit.sh("arm-none-eabi-readelf -hsd epoc32/release/armv5/urel/a.exe.sym")
        .ok()
        .says("ARM")
        .says("twice")
        .says("a{000a0000}.exe");
}

#[test]
fn a_program_is_linked_again_when_its_linker_script_changes() {
    let kit =
        Kit::with_mmp("TARGET a.exe\nTARGETTYPE exe\nLINKEROPTION GCCE --script=a.ld").and_tools();
    for (script, links) in [("one", 1), ("one", 1), ("two", 2)] {
        kit.write("src/a.ld", script);
        kit.sbs("-c armv5_urel").ok();
        assert_eq!(kit.calls().iter().filter(|call| call.contains("-Wl,-shared")).count(), links);
    }
}
