//! What `bld.inf` and `.mmp` files say, as `--what` and the errors show it.
//! No tool runs here.

use crate::kit::Kit;

#[test]
fn each_target_type_releases_what_raptor_releases() {
    const IMPORTS: &str = "lib/a.dso lib/a{000a0000}.dso";
    for (mmp, built, imports) in [
        ("TARGET a.exe\nTARGETTYPE exe", "a.exe a.exe.map", ""),
        ("TARGET a\nTARGETTYPE stdexe", "a.exe a.exe.map", ""),
        ("TARGET a.DLL\nTARGETTYPE DLL", "a.dll a.dll.map", IMPORTS),
        ("TARGET a.dll\nTARGETTYPE dll\nNOEXPORTLIBRARY", "a.dll a.dll.map", ""),
        ("TARGET a.exe\nTARGETTYPE exexp", "a.exe a.exe.map", IMPORTS),
        ("TARGET a\nTARGETTYPE plugin", "a.dll a.dll.map", ""),
        ("TARGET a\nTARGETTYPE plugin\nDEFFILE b.def", "a.dll a.dll.map", IMPORTS),
        ("TARGET a\nTARGETTYPE ldd", "a.ldd a.ldd.map", ""),
        ("TARGET a\nTARGETTYPE pdd\nDEFFILE b.def", "a.pdd a.pdd.map", IMPORTS),
        ("TARGET a\nTARGETTYPE kdll", "a.dll a.dll.map", IMPORTS),
        ("TARGET a\nTARGETTYPE fsy", "a.fsy a.fsy.map", ""),
        ("TARGET a.x\nTARGETTYPE klib", "a.lib", ""),
        ("TARGET a.lib\nTARGETTYPE implib\nDEFFILE ../~/b", "", IMPORTS),
        ("TARGETTYPE none", "", ""),
        (
            "TARGET a.dll\nTARGETTYPE dll\nVERSION 2.1 explicit",
            "a.dll.map a{00020001}.dll",
            "lib/a{00020001}.dso",
        ),
        (
            "TARGET a.dll\nTARGETTYPE dll\nEXPORTLIBRARY x.y.lib",
            "a.dll a.dll.map",
            "lib/x.y.dso lib/x{000a0000}.y.dso",
        ),
    ] {
        let kit = Kit::with_mmp(mmp);
        kit.write("eabi/bu.def", "EXPORTS\n");
        let built = built.split_whitespace().map(|name| format!("urel/{name}"));
        let all = imports.split_whitespace().map(String::from).chain(built);
        let expected: Vec<_> = all.map(|name| format!("release/armv5/{name}")).collect();
        assert_eq!(kit.what("-c armv5_urel"), expected, "{mmp}");
    }
}

#[test]
fn resources_and_bitmaps_go_where_their_blocks_or_their_program_say() {
    let kit = Kit::with_mmp(
        "TARGET a.lib\nTARGETTYPE lib\nTARGETPATH \\Own\nLANG 01\n\
         START RESOURCE One.rss\nTARGETPATH APPS\nLANG SC\nHEADER\nEND\n\
         START RESOURCE two.rss\nTARGET named.rsc\nEND\nSTART RESOURCE three.rss\nHEADERONLY\nEND\n\
         SYSTEMRESOURCE old.rss\nSTART BITMAP pics.mbm\nHEADER\nSOURCE c8 a.bmp\nEND\n\
         START STRINGTABLE Words.st\nEXPORTPATH /epoc32/include/http\nEND",
    );
    let expected = [
        "data/z/own/named.r01",
        "data/z/own/pics.mbm",
        "data/z/resource/apps/One.r01",
        "data/z/resource/apps/One.rsc",
        "data/z/system/data/old.r01",
        "include/One.rsg",
        "include/http/words.h",
        "include/old.rsg",
        "include/pics.mbg",
        "include/three.rsg",
        "release/armv5/urel/a.lib",
    ];
    assert_eq!(kit.what("-c armv5_urel"), expected);
    assert!(kit.what("-c armv5_urel --use-rsg-casefolding").contains(&"include/one.rsg".into()));
}

#[test]
fn the_emulator_can_be_asked_about_but_not_compiled_for() {
    let kit = Kit::with_mmp(
        "TARGET a.dll\nTARGETTYPE plugin\nEXPORTUNFROZEN\nDEFFILE a\nSTART RESOURCE r.rss\nEND",
    );
    let expected = [
        "data/z/resource/plugins/r.rsc",
        "release/winscw/udeb/a.dll",
        "release/winscw/udeb/a.lib",
        "release/winscw/udeb/z/resource/plugins/r.rsc",
        "release/winscw/urel/a.dll",
        "release/winscw/urel/a.dll.map",
        "release/winscw/urel/z/resource/plugins/r.rsc",
    ];
    assert_eq!(kit.what("-c winscw"), expected);
    kit.sbs("-c winscw").exits(1).says("needs WINSCW's compiler, which is not supported");
    kit.sbs("-c arm.v5.urel.rvct4_0").exits(1).says("needs RVCT");
    kit.write("src/r.rss", "text");
    let kit = kit.and_tools();
    kit.sbs("-c winscw RESOURCE").ok();
    assert!(kit.read("epoc32/release/winscw/urel/z/resource/plugins/r.rsc").contains("text"));
}

#[test]
fn platforms_and_their_macros_choose_what_is_built() {
    let kit = Kit::with(
        "PRJ_PLATFORMS\nBASEDEFAULT -winscw\nPRJ_MMPFILES\n#if defined(GCCE) && defined SBSV2\nMARM/a\n#endif\n",
    );
    kit.write("src/MARM/a.mmp", "TARGET a.lib\nTARGETTYPE lib\n");
    assert_eq!(kit.what("-c armv5_udeb"), ["release/armv5/udeb/a.lib"]);
    assert_eq!(kit.what("-c armv5_urel.smp"), ["release/armv5smp/urel/a.lib"]);
    for other in ["winscw", "tools2", "armv6", "armv5.test", "arm.v5.urel.rvct2_2"] {
        assert_eq!(kit.what(&format!("-c {other}")), [""; 0]);
    }
}

#[test]
fn test_programs_are_listed_in_batch_files_by_their_qualifiers() {
    let kit = Kit::with("").and_tools();
    kit.write(
        "src/x/y/z/group/bld.inf",
        "PRJ_TESTMMPFILES\na\nb MANUAL\nc support\nd tidy build_as_arm\n",
    );
    for name in ["a", "b", "c", "d"] {
        kit.write(
            &format!("src/x/y/z/group/{name}.mmp"),
            format!("TARGET {name}.exe\nTARGETTYPE exe\nSOURCE {name}.cpp"),
        );
        kit.write(&format!("src/x/y/z/group/{name}.cpp"), "");
    }
    kit.sbs("-b x/y/z/group -c armv5_urel.test").ok();
    assert_eq!(kit.read("epoc32/data/z/test/x_y_z/armv5.auto.bat"), "a\r\nd\r\n");
    assert_eq!(kit.read("epoc32/data/z/test/x_y_z/armv5.manual.bat"), "b\r\n");
    kit.call("group/d.cpp").has("-marm").lacks("__MARM_THUMB__");
}

#[test]
fn a_tree_written_on_windows_is_read_as_it_is() {
    let kit = Kit::with("");
    kit.remove("src/bld.inf");
    kit.write("src/BLD.INF", b"// \xa9 2004\r\n#include \"..\\Common\\More.inf\"\r\n\x1a");
    kit.write(
        "common/more.INF",
        "\u{feff}prj_exports\r\n..\\INC\\api.h\r\nprj_mmpfiles\r\nGroup\\A\r\n",
    );
    let utf16 =
        "\u{feff}target a.lib\r\ntargettype lib\r\nsourcepath ..\\..\\SRC\r\nsource A.CPP\r\n";
    kit.write(
        "common/group/a.MMP",
        utf16.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    kit.write("inc/Api.h", "").write("src/a.cpp", "");
    let kit = kit.and_tools();
    kit.sbs("-c armv5_urel").ok().never_says("warning");
    assert!(kit.exists("epoc32/include/Api.h"));
    kit.call("g++").has("~/src/a.cpp");
}

#[test]
fn an_exact_name_wins_and_an_ambiguous_one_names_the_candidates() {
    let kit = Kit::with("PRJ_EXPORTS\nab.h x.h\n");
    kit.write("src/Ab.h", "1").write("src/aB.h", "2");
    kit.sbs("").exits(1).says("src/Ab.h").says("src/aB.h").says("bld.inf:2");
    kit.write("src/ab.h", "3");
    kit.sbs("").ok();
    assert_eq!(kit.read("epoc32/include/x.h"), "3");
}

#[test]
fn keywords_for_other_platforms_are_accepted_and_unknown_ones_warn() {
    let kit = Kit::with_mmp(
        "TARGET a.lib\nTARGETTYPE lib\nOPTION CW -w off\nOPTION_REPLACE ARMCC --cpu 6\nARMFPU vfpv2\n\
         SRCDBG\nDOCUMENT x.txt\nSTART WINS\nWIN32_LIBRARY gdi32.lib\nBASEADDRESS 0x4000\nEND",
    );
    kit.sbs("--what").ok().never_says("warning");
    kit.edit("src/a.mmp", "SRCDBG", "LIBARY euser.lib");
    kit.sbs("--what").ok().says("a.mmp:7: unknown keyword `LIBARY` (did you mean `LIBRARY`?)");
}

#[test]
fn bad_metadata_is_an_error_with_its_place() {
    for (file, text, says) in [
        ("bld.inf", "PRJ_MMPFILES\ngone\n", ["there is no", "bld.inf:2"]),
        ("bld.inf", "PRJ_MMPFILES\na suport\n", ["did you mean `support`?", "bld.inf:2"]),
        ("bld.inf", "PRJ_EXPORTS\ngone.h\n", ["gone.h to export", "bld.inf:2"]),
        ("bld.inf", "PRJ_EXPORTS\n:zap a\n", ["did you mean `zip`?", "bld.inf:2"]),
        ("bld.inf", "PRJ_EXPORTS\n:zip a.cpp\n", ["cannot read", "bld.inf:2"]),
        ("bld.inf", "PRJ_EXPORTS a.h\n", ["needs a line to itself", "bld.inf:1"]),
        ("bld.inf", "PRJ_EXTENSIONS\nSTART EXTENSION a\n", ["has no `END`", "bld.inf:2"]),
        ("bld.inf", "\n#include \"BLD.INF\"\n", ["include each other", "bld.inf:2"]),
        ("a.mmp", "TARGETTYPE exe\n", ["there is no `TARGET`", "a.mmp:1"]),
        ("a.mmp", "TARGET a\nTARGETTYPE dl\n", ["did you mean `dll`?", "a.mmp:2"]),
        ("a.mmp", "TARGET a\nTARGETTYPE exe\nSOURCE b.cpp\n", ["src/b.cpp", "a.mmp:3"]),
        ("a.mmp", "TARGET a\nTARGETTYPE implib\n", ["eabi/au.def", "bld.inf:4"]),
        ("a.mmp", "TARGET a\nTARGETTYPE exe\nAPPLY fast\n", ["`fast`", "a.mmp:3"]),
        ("a.mmp", "TARGET a\nTARGETTYPE exe\nMACRO 1X\n", ["macro's name", "a.mmp:3"]),
    ] {
        let kit = Kit::with_mmp("TARGET a\nTARGETTYPE exe");
        kit.write(&format!("src/{file}"), text);
        kit.sbs("-n").exits(1).says(says[0]).says(says[1]);
    }
}

#[test]
fn keep_going_builds_the_rest_and_still_fails() {
    let kit = Kit::with_mmp("TARGET a.lib\nTARGETTYPE lib").and_tools();
    kit.edit("src/bld.inf", "a.mmp", "gone.mmp\na.mmp");
    kit.sbs("-c armv5_urel").exits(1);
    assert_eq!(kit.calls(), [""; 0]);
    for _ in 0..2 {
        kit.sbs("-c armv5_urel -k -f log.xml").exits(1).says("gone.mmp");
        assert!(kit.exists("epoc32/release/armv5/urel/a.lib"));
        assert!(kit.read("src/log.xml").contains("gone.mmp</error>"));
    }
}
