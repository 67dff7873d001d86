//! System definitions, the kit's XML configuration, and the rest of Raptor's command line.
//! Each component here exports one header, by which it shows that it was read.

use crate::kit::Kit;

fn with_components() -> Kit {
    let kit = Kit::with("");
    for name in ["a", "b", "c"] {
        kit.write(&format!("sf/{name}/Group/Bld.inf"), format!("PRJ_EXPORTS\n{name}.h\n"));
        kit.write(&format!("sf/{name}/Group/{name}.h"), "");
    }
    kit
}

const SCHEMA_2: &str = r#"<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE SystemDefinition [<!ELEMENT unit EMPTY>]>
<SystemDefinition name="x" schema="2.0.0"><systemModel>
<layer name="os"><block name="k"><component name="one"><unit bldFile="a/group"/><unit mrp="x"/></component></block></layer>
<layer name="app"><component name="two"><unit bldFile="b\group"/></component></layer>
</systemModel></SystemDefinition>"#;

#[test]
fn each_schema_finds_its_components() {
    let kit = with_components();
    let (both, sf) = (["include/a.h", "include/b.h"], kit.path("sf"));
    kit.write("src/two.xml", SCHEMA_2).write("src/one.xml", SCHEMA_2.replace("2.0.0", "1.4.0"));
    assert_eq!(kit.what("-s one.xml -a ../sf"), both);
    assert_eq!(
        kit.what("-s two.xml -a ../sf -l app -b ../sf/c/Group"),
        ["include/b.h", "include/c.h"]
    );
    kit.sbs_with("-s two.xml --what", &[("SRCROOT", sf.to_str().unwrap())]).ok().says("b.h");
    kit.write(
        "sf/package.xml",
        r#"<SystemDefinition schema="3.0.0"><package id="p"><collection id="c"><component id="a">
        <unit bldFile="a/group"/></component><component id="b"><unit bldFile="/b/group"/></component>
        </collection></package></SystemDefinition>"#,
    );
    assert_eq!(kit.what("-s ../sf/package.xml -a ../sf -l p"), both);
    kit.write(
        "src/three.xml",
        r#"<SystemDefinition schema="3.0.0"><systemModel><layer id="os">
        <package id="p" href="../sf/package.xml"/></layer></systemModel></SystemDefinition>"#,
    );
    assert_eq!(kit.what("-s three.xml -a ../sf -l os"), both);
}

#[test]
fn a_faulty_definition_says_where() {
    let kit = with_components();
    kit.write("src/d.xml", SCHEMA_2.replace("b\\group", "gone"));
    kit.sbs("-s d.xml -a ../sf").exits(1).says("gone/bld.inf").says("d.xml:5");
    kit.sbs("-s d.xml -a ../sf -l os").ok();
    kit.sbs("-s d.xml -a ../sf -l ap").exits(1).says("did you mean `app`?");
    kit.write("src/d.xml", SCHEMA_2.replace("</block>", ""));
    kit.sbs("-s d.xml").exits(1).says("not well-formed").says("d.xml:4");
}

#[test]
fn ordered_layers_are_each_finished_before_the_next() {
    let kit = with_components();
    kit.write("src/d.xml", SCHEMA_2);
    kit.write("sf/a/Group/Bld.inf", "PRJ_MMPFILES\ngnumakefile late.mk\n");
    kit.write(
        "sf/a/Group/late.mk",
        "FINAL:\n\techo late > $(EPOCROOT)epoc32/late.h\nMAKMAKE RESOURCE LIB BLD:\n",
    );
    kit.write("sf/b/Group/Bld.inf", "PRJ_EXPORTS\n/epoc32/late.h\n");
    kit.sbs("-s d.xml -a ../sf").exits(1);
    kit.sbs("-s d.xml -a ../sf -o -l app -l os").exits(1);
    kit.sbs("-s d.xml -a ../sf -o -b ../sf/c/Group -f log.xml -m night").ok();
    assert_eq!(kit.read("epoc32/include/late.h"), "late\n");
    assert!(
        kit.exists("src/night_os.anno")
            && kit.exists("src/night_app.anno")
            && kit.exists("epoc32/include/c.h")
    );
    let log = kit.read("src/log.xml");
    roxmltree::Document::parse(&log).unwrap();
    assert!(log.contains("late.mk") && log.contains("include/c.h"), "{log}");
}

#[test]
fn a_signal_in_a_later_layer_still_closes_the_logs() {
    let kit = with_components();
    kit.write("d.xml", SCHEMA_2).write("sf/b/Group/Bld.inf", "PRJ_MMPFILES\ngnumakefile slow.mk\n");
    kit.write("sf/b/Group/slow.mk", "MAKMAKE:\n\techo > $(EPOCROOT)started; sleep 60\n");
    let build = kit.start("-s d.xml -a sf -o -m night -c armv5_urel", "log");
    kit.await_line("started");
    build.signal(rustix::process::Signal::TERM);
    assert_eq!(build.wait().code(), None);
    assert_eq!(kit.xml("night_app.anno").tag, "build");
}

#[test]
fn xml_configuration_defines_variants_aliases_and_groups() {
    let kit =
        Kit::with_mmp("TARGET a.lib\nTARGETTYPE lib\n#ifdef ACME\nMACRO SEEN\n#endif").and_tools();
    kit.write(
        "epoc32/sbs_config/acme/acme.xml",
        r#"<build xmlns="http://symbian.com/xml/build">
        <var name="root.changes"><append name="MMPDEFS" value="EVERYWHERE"/></var>
        <var name="base"><append name="PLATMACROS.WINDOWS" value="ACME"/></var>
        <var name="acme" extends="base">
          <env name="LEVEL" default="1"/><prepend name="CDEFS" value="LEVEL=$(LEVEL)"/>
          <append name="VARIANTPLATFORM" value="acme" separator="_"/>
          <set name="VARIANTTYPE" value="wrong" host="win.*"/>
        </var>
        <alias name="acme_urel" meaning="arm.v5.urel.gcce4_4_1.acme"/></build>"#,
    );
    kit.write("src/more/g.xml", r#"<build><group name="both"><aliasRef ref="acme_urel"/><aliasRef ref="armv5_udeb" mod="acme"/></group></build>"#);
    let expected = ["release/armv5_acme/udeb/a.lib", "release/armv5_acme/urel/a.lib"];
    assert_eq!(kit.what("--configpath more -c both"), expected);
    kit.sbs_with("-c acme_urel", &[("LEVEL", "9")]).ok();
    kit.call("g++").has("-DLEVEL=9 -DSEEN -DEVERYWHERE -D__EABI__");
    kit.sbs("--query=aliases").ok().says("name='acme_urel'");
    kit.sbs("-c acme_url").exits(2).says("did you mean `acme_urel`?");
    kit.sbs("-c debug").exits(2).says("is for no platform");
    kit.write("src/more/g.xml", "<build>\n<var name='v'><set value='1'/></var></build>");
    kit.sbs("--configpath more").exits(1).says("needs the attribute `name`").says("g.xml:2");
}

#[test]
fn apply_takes_a_variant_that_the_component_exports() {
    let kit =
        Kit::with_mmp("TARGET a.lib\nTARGETTYPE lib\nOPTION GCCE -own\nAPPLY fast").and_tools();
    kit.edit("src/bld.inf", "a.mmp", "a.mmp\nPRJ_EXPORTS\nv.xml /epoc32/tools/makefile_templates/");
    kit.write("src/v.xml", "<build><var name='fast'><set name='REL_OPTIMISATION' value='-O3'/><append name='OPTION_GCCE' value='-more'/></var></build>");
    kit.sbs("-c armv5_urel").ok();
    kit.call("-own -more").has("-O3").lacks("-O2");
}

#[test]
fn a_feature_variant_has_its_own_header_and_builds_only_what_varies() {
    let kit = Kit::with_mmp("TARGET NAME.lib\nTARGETTYPE lib\nFEATUREVARIANT");
    kit.edit("src/bld.inf", "a.mmp", "a.mmp\nb").write("src/b.mmp", "TARGET b.lib\nTARGETTYPE lib");
    kit.write("epoc32/include/phone.hrh", "#define NAME varied\n").write(
        "epoc32/sbs_config/phone.xml",
        "<build><var name='phone'><set name='FEATUREVARIANTNAME' value='.phone'/>\
         <set name='VARIANT_HRH' value='$(EPOCINCLUDE)/phone.hrh'/></var></build>",
    );
    assert_eq!(kit.what("-c armv5_urel.phone"), ["release/armv5.phone/urel/varied.lib"]);
}

#[test]
fn the_kits_release_chooses_a_variant_unless_told_not_to() {
    let kit = Kit::with_mmp("TARGET a.exe\nTARGETTYPE exe").and_tools();
    kit.write("epoc32/data/buildinfo.txt", "ManufacturerSoftwareBuild M1_Symbian_OS_v9.4\r\n");
    kit.sbs("-c armv5_urel").ok();
    kit.call("--defaultpaged").lacks("--codepaging");
    kit.sbs("-c armv5_urel -i").ok();
    kit.call("--codepaging=default");
}

#[test]
fn a_missing_kit_is_explained() {
    let kit = Kit::with("");
    kit.sbs_with("", &[("EPOCROOT", ".")])
        .exits(1)
        .says("there is no `epoc32` in")
        .says("set EPOCROOT");
    kit.remove("epoc32/include/variant/os.hrh");
    kit.sbs("").exits(1).says("OS.hrh").says("variant.cfg:1");
    kit.sbs("-c armv5.nohrh").ok();
}

#[test]
fn the_options_of_old_scripts_are_accepted() {
    let kit = Kit::with("PRJ_EXPORTS\na.h\n");
    kit.write("src/a.h", "");
    kit.sbs("--toolcheck=off --pp=on --ip=on -d --timing --no-depend-include --no-depend-generate --no-metadata-depend -c armv5.whatlog.savespace BUILD").ok();
    kit.sbs("WHAT").ok().says("include/a.h");
    kit.sbs("--qtpro a.pro").exits(2).says("run qmake on a.pro");
    kit.sbs("-l os").exits(2).says("add -s FILE");
}

#[test]
fn filters_work_or_name_what_does_their_work() {
    let kit = Kit::with_mmp("TARGET a.dll\nTARGETTYPE dll").and_tools();
    let listed = kit.sbs("-c armv5_urel --filters=FilterWhat,filterlogfile").ok().stdout;
    assert_eq!(listed, kit.sbs("-c armv5_urel --what").stdout);
    kit.sh("cat epoc32/build/Makefile.*.log").ok().says("<buildlog");
    kit.sbs("-c armv5_urel --filters=FilterTerminal,FilterCheck")
        .exits(1)
        .says("MISSING: ")
        .says("a.dso");
    kit.sbs("--filters=FilterTerminal,csv[ok,remark]").exits(2).says("sbs report --format csv");
    kit.sbs("--filters=FilterWat").exits(2).says("did you mean `FilterWhat`?");
}
