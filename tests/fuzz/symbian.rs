//! Symbian metadata: the preprocessor alone, and each kind of file as part of a tree.
//! The tree is planned as for a build, which runs no makefile.

use sbs::frontend::symbian::cpp::Preprocessed;
use sbs::frontend::symbian::files::CaselessFiles;
use sbs::frontend::symbian::{self, MetadataRequest};
use sbs::support::paths::Root;
use sbs::support::watch::Watch;

use crate::fuzzer::{fuzz, put};

const MACROS: &str = r#"#include "Once.h"
#define HEADER <once.h>
#include HEADER
#define QUOTE(x) #x
#define PASTE(a, b) a ## b
#define ALL(first, ...) first __VA_ARGS__ \
    ALL(__VA_ARGS__)
#define TWICE(x) x x
#define ONE 1
#if defined(ONE) && (ONE << 2) % 3 == 0x1u ? -'a' / ~07 : !defined TWO || 1L
TWICE(TWICE(QUOTE("a\n" b))) PASTE(O, NE) /* a
comment */ ALL(1,
  (2, 3), 4) // more
#elif 1 / 0
#error never
#else
#warning nor this
#endif
#undef ONE
#ifndef ONE
PASTE(,) 1.5e+3 'x' TWICE
(ONE)
#endif
"#;

const BLD_INF: &str = r#"PRJ_PLATFORMS
BASEDEFAULT TOOLS2 -WINSCW
PRJ_EXPORTS
a.h
A.H sub\b.h
"a.h" "+/rom/with space/"
a.h z:/data/a.h
a.h |../own.h
:xexport[match='*.mk' recursive=true] . /epoc32/tools/makefile_templates/site/
PRJ_TESTEXPORTS
a.h c:\a.h
#include <sub\B.h>
PRJ_MMPFILES
a build_as_arm
gnumakefile a.mk
PRJ_TESTMMPFILES
A.MMP manual tidy
PRJ_EXTENSIONS
START EXTENSION site/a tag
OPTION PLACE $(EPOCROOT)epoc32$/x
END
START EXTENSION s60/mifconv
OPTION TARGETFILE icons.mif
OPTION HEADERFILE icons.mbg
OPTION SOURCES -c8,8 a
END
START EXTENSION utility/prebuilt
OPTION PRE_PLATFORM armv5
OPTION PRE_TYPE urel
OPTION BINARIES a.h->b.dll
END
"#;

const SMALL_MMP: &str = "TARGET a.exe\nTARGETTYPE exe\nSOURCE a.cpp\n";

const MMP: &str = r#"TARGET a.dll
TARGETTYPE dll
TARGETPATH \sys\bin
UID 0x1000008d 12
VERSION 1.2 EXPLICIT
SECUREID 0x10
CAPABILITY All -Tcb
EPOCHEAPSIZE 0x100 4096
EPOCPROCESSPRIORITY high
ARMFPU vfpv2
PAGED
NOCOMPRESSTARGET
MACRO A B="c d"
OPTION GCCE -O1 "-DX=$(EPOCROOT)"
SOURCEPATH .
SOURCE A.cpp
USERINCLUDE . ..\src
SYSTEMINCLUDE /epoc32/include +/include
TRACES
LIBRARY euser.lib b{1.2}.lib
STATICLIBRARY c.lib
DEFFILE ./~/a.def
LINKAS b.dll
EXPORTLIBRARY b.lib
ROMTARGET sys/bin/ +
APPLY site
LANG SC 01
START RESOURCE a.rss
HEADER
TARGET b.rsc
TARGETPATH resource
LANG 02
END
START BITMAP a.mbm
HEADER
SOURCE c8,1 a.bmp a.bmp
END
START STRINGTABLE a.st
EXPORTPATH /epoc32/include
END
START WINS
BASEADDRESS 0x4
END
"#;

const DEFINITIONS: [&str; 2] = [
    r#"<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE SystemDefinition [<!ENTITY here "src">]>
<SystemDefinition name="os" schema="2.0.0"><systemModel>
<layer name="base"><module name="m"><component name="c">
<unit bldFile="&here;" filter="!test"/>
</component></module></layer>
</systemModel><build><unit bldFile="none"/></build></SystemDefinition>
"#,
    r#"<SystemDefinition schema="3.0.1"><systemModel name="os">
<layer id="base">
<package id="p" href="src/package.xml"/>
<package id="q"><meta rel="x"/><component id="d"><unit bldFile="src\."/></component></package>
</layer>
</systemModel></SystemDefinition>
"#,
];

const VARIANTS: &str = r#"<build xmlns="http://symbian.com/xml/build">
<var name="site" extends="root.changes">
<set name="PLACE" value="$(EPOCROOT)/x $$y"/>
<append name="CDEFS" value="A $(PLACE)" host="linux2"/>
<prepend name="PLACE" value="z" separator=":"/>
<env name="TOOLS" default="tools" type="path"/>
<varRef ref="nohrh"/>
</var>
<alias name="mine" meaning="armv5_urel.site"/>
<group name="default"><aliasRef ref="mine" mod="savespace"/></group>
</build>
"#;

#[test]
fn preprocessor() {
    let samples = || {
        put("once.h", "#pragma once\nonce\n");
        vec![MACROS]
    };
    fuzz(samples, |input| {
        put("a.h", input);
        let here = std::env::current_dir().unwrap().display().to_string();
        let mut files = CaselessFiles::default();
        files.add_exact_folder(&here);
        Preprocessed::prelude(&files, &[], Some(&format!("{here}/a.h")), &[&here])?.complete()?;
        Ok(())
    });
}

/// Plans a tree in the current folder, with one of `samples` damaged and saved as `file`.
fn fuzz_tree(file: &str, samples: &[&str]) {
    let samples = || {
        for name in ["a.h", "a.cpp", "a.mk", "a.rss", "a.bmp", "a.svg", "a.st", "eabi/au.def"] {
            put(&format!("src/{name}"), "\n");
        }
        put("epoc32/tools/variant/variant.cfg", "epoc32/include/os.hrh\nENABLE_ABIV2_MODE\n");
        put("epoc32/include/os.hrh", "#define OS\n");
        put("epoc32/sbs_config/site.xml", VARIANTS);
        put("src/bld.inf", "PRJ_MMPFILES\na.mmp\n");
        put("src/a.mmp", SMALL_MMP);
        let package =
            r#"<package id="p"><component id="c"><unit bldFile="."/></component></package>"#;
        put(
            "src/package.xml",
            format!("<SystemDefinition schema='3.0'>{package}</SystemDefinition>"),
        );
        put("system.xml", DEFINITIONS[0]);
        samples.to_vec()
    };
    fuzz(samples, |input| {
        put(file, input);
        let cwd = std::env::current_dir().unwrap().display().to_string();
        let root = Root::new("epoc32".as_ref())?;
        let watch = Watch::new(&root);
        let (epocroot, definition) = (cwd.clone(), Some("system.xml".into()));
        let request = MetadataRequest { cwd, epocroot, definition, ..MetadataRequest::default() };
        crate::projects::plan(&symbian::read(&request, &root, &watch)?.loaded, &root, &watch)
    });
}

#[test]
fn bld_inf() {
    fuzz_tree("src/bld.inf", &[BLD_INF]);
}

#[test]
fn mmp() {
    fuzz_tree("src/a.mmp", &[MMP, SMALL_MMP]);
}

#[test]
fn system_definitions() {
    fuzz_tree("system.xml", &DEFINITIONS);
}

#[test]
fn kit_configuration() {
    fuzz_tree("epoc32/sbs_config/site.xml", &[VARIANTS]);
}
