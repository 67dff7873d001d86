//! Template extension makefiles, gnumakefiles, icons, and the extensions that Raptor has built in.
//! What cannot be built must be refused by name.

use crate::kit::Kit;

const TEMPLATE: &str = "\
MADE := $(EPOCROOT)/epoc32/$(PLATFORM_PATH)_$(CFG_PATH).txt
MAKMAKE RESOURCE LIB FINAL CLEANLIB:
\t@echo $@ >> $(EPOCROOT)/calls
BLD:
\t@echo $@ >> $(EPOCROOT)/calls; echo '$(PLATFORM) $(TEXT) $(SIZE) $(notdir $(EXTENSION_ROOT))' > $(MADE)
CLEAN:
\trm -f $(MADE)
RELEASABLES:
\t@echo $(MADE)
";

fn with_extension(block: &str) -> Kit {
    Kit::with(&format!("PRJ_EXTENSIONS\nSTART EXTENSION {block}\nEND\n")).and_tools()
}

#[test]
fn a_template_runs_each_goal_in_its_turn() {
    for engine in ["wmake", "make"] {
        let kit = Kit::with_mmp("TARGET a.exe\nTARGETTYPE exe\nRESOURCE r.rss").and_tools();
        kit.edit(
            "src/bld.inf",
            "a.mmp",
            "a.mmp\nPRJ_EXPORTS\nt.mk /epoc32/tools/makefile_templates/my/\nt.meta /epoc32/tools/makefile_templates/my/\n\
             PRJ_EXTENSIONS\nSTART EXTENSION my\\t\nOPTION TEXT $(CFG)$/two words\nEND",
        );
        kit.write("src/t.mk", TEMPLATE)
            .write("src/t.meta", "option TEXT no\r\noption SIZE 4\r\n")
            .write("src/r.rss", "");
        assert!(kit.what("-c armv5_urel").contains(&"armv5_urel.txt".into()));
        kit.sbs(&format!("-c armv5_urel -j4 -e {engine}")).ok();
        assert_eq!(kit.read("epoc32/armv5_urel.txt"), "ARMV5 urel/two words 4 src\n");
        let calls = kit.calls();
        let at = |text| calls.iter().position(|call| call.contains(text)).unwrap();
        for order in [
            ["MAKMAKE", "rcomp", "LIB ", "-Wl,-shared", "elf2e32", "FINAL"],
            ["MAKMAKE", "RESOURCE", "LIB ", "BLD", "BLD", "FINAL"],
        ] {
            assert!(order.map(at).is_sorted(), "{calls:#?}");
        }
        assert!(kit.read("epoc32/build/Makefile.bitmap").contains("TEMTARGET=MAKMAKE"));
        kit.sbs("-c armv5_urel CLEAN").ok();
        assert!(!kit.exists("epoc32/armv5_urel.txt"));
    }
}

#[test]
fn a_gnumakefile_runs_in_its_own_folder_and_may_generate_a_source() {
    let kit = Kit::with_mmp("TARGET a.lib\nTARGETTYPE lib\nSOURCE sub/made.cpp").and_tools();
    kit.edit("src/bld.inf", "a.mmp", "gnumakefile Sub\\gen.mk\na.mmp");
    kit.write("src/sub/gen.mk", "MAKMAKE:\n\techo $(CFG) $(EPOCROOT)epoc32 > made.cpp\nRESOURCE LIB BLD FINAL RELEASABLES:\n");
    kit.sbs("-c armv5_urel").ok();
    assert_eq!(kit.read("src/sub/made.cpp"), format!("UREL {}\n", kit.path("epoc32").display()));
    kit.call("~/src/sub/made.cpp").has("-c");
    kit.write("src/sub/gen.mk", "BLD:\n\tfalse\nMAKMAKE RESOURCE LIB FINAL:\n");
    kit.sbs("-c armv5_urel").exits(1);
    kit.write("src/sub/gen.mk", "BLD:\n\tcopy a $(EPOCROOT)epoc32\\data\n");
    kit.sbs("-c armv5_urel").ok().says("bld.inf:4: gen.mk is written for the shell of Windows");
}

#[test]
fn icons_are_found_encoded_and_packed() {
    let kit = with_extension(
        "s60/mifconv\nOPTION TARGETFILE app.mif\nOPTION HEADERFILE app.mbg\nOPTION SOURCEDIR ..\\Gfx\n\
         OPTION SOURCES -c32 own.svg /c8,8 shared\nOPTION SOURCEFILE list.txt\nOPTION SVGENCODINGVERSION 3",
    );
    kit.write("src/list.txt", "-c8,1 old\r\n");
    for file in ["gfx/own.svg", "gfx/old.bmp", "gfx/old_mask.bmp", "epoc32/s60/icons/shared.svg"] {
        kit.write(file, "");
    }
    assert_eq!(
        kit.what(""),
        ["data/z/resource/apps/app.mbm", "data/z/resource/apps/app.mif", "include/app.mbg"]
    );
    kit.sbs("BITMAP").ok();
    kit.sbs("--check").ok();
    kit.call("app_mif/own.svg ").has("-v 3");
    kit.call("mifconv")
        .has("data/z/resource/apps/app.mif -Hinclude/app.mbg -E -c32 -c8,8 -c8,1 ~/gfx/old.bmp");
    kit.call("app_mif/shared.svgb");
}

#[test]
fn prebuilt_files_and_folders_are_copied() {
    let kit = with_extension(
        "utility.prebuilt\nOPTION PRE_PLATFORM armv5\nOPTION PRE_TYPE urel\nOPTION BINARIES bin/a.dll bin/a.dll->b.dll\nEND\n\
         START EXTENSION utility.copydir\nOPTION SOURCE_DIR bin\nOPTION DEST_DIR epoc32/copy",
    );
    kit.write("src/bin/a.dll", "");
    assert_eq!(
        kit.what(""),
        ["copy/a.dll", "release/armv5/urel/a.dll", "release/armv5/urel/b.dll"]
    );
    kit.sbs("").ok();
    kit.sbs("--check").ok();
}

#[test]
fn packages_are_made_and_signed() {
    let kit = with_extension(
        "utility.createsis\nOPTION PKG_FILE a.pkg\nOPTION SIS_FILE a.sis\nOPTION BUILD_TYPE urel\n\
         OPTION CERTIFICATE_FILE c.pem\nOPTION PRIVATE_KEY_FILE k.pem\nEND\n\
         START EXTENSION app-services/buildstubsis\nOPTION SRCDIR .\nOPTION SISNAME a",
    );
    kit.write("src/a.pkg", "$(PLATFORM)/$(TARGET)").write("src/c.pem", "").write("src/k.pem", "");
    assert_eq!(kit.what(""), ["data/z/system/install/a.sis", "~/src/a.sis"]);
    kit.sbs("").ok();
    kit.call("signsis").has("~/src/a.sis ~/src/c.pem ~/src/k.pem");
    kit.call("makesis -s").has("~/src/a.pkg");
    kit.sh("cat epoc32/build/*/*/armv5/urel/a.sis.pkg").ok().says("armv5/urel");
}

#[test]
fn an_flm_or_nmake_is_refused_by_name_until_a_rule_stands_in() {
    let kit = with_extension("acme/stamp\nOPTION TEXT hello");
    kit.sbs("").exits(1).says("extension `acme/stamp` cannot be built").says("bld.inf:2");
    kit.sbs("--what").ok().says("warning").says("acme/stamp");
    kit.write(
        "epoc32/sbs_config/stages/default.yaml",
        "rules:\n  extension.acme.stamp:\n    steps:\n      stamp:\n        outputs: $(paths EPOCINCLUDE)/stamp.h\n        \
         run: echo $(quote $(TEXT)) > $(outputs)\n",
    );
    kit.sbs("").ok();
    assert_eq!(kit.read("epoc32/include/stamp.h"), "hello\n");
    kit.write("src/bld.inf", "PRJ_MMPFILES\nnmakefile old.mk\n");
    kit.sbs("").exits(1).says("old.mk needs nmake");
}
