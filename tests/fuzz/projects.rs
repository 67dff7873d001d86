//! The files that people write: `sbs.yaml`, `build.xml`, configuration, rules and resources.
//! What can be read is planned too, and so expanded. No command is run.

use std::sync::{Arc, LazyLock};

use sbs::config::ConfigLibrary;
use sbs::frontend::project::{LoadedProjects, xml, yaml};
use sbs::graph::FileNames;
use sbs::support::error::Result;
use sbs::support::paths::Root;
use sbs::support::watch::Watch;
use sbs::tool::table::TableFiles;

use crate::fuzzer::{fuzz, put};

const PROJECT: &str = r#"name: phone
components: [lib*]
vars: &shared {cflags+: [-Wall], version: 1.10, nested: "$(version) $$(pwd)", dirs: [lib, .]}
pools: {link: 2}
changes: [timestamp, {files: '*.c', digest: cat $(source)}]
exports: [a.h, {from: '*.h', to: share/}]
targets:
  app:
    rule: exe
    sources: [a.c]
    needs: ['lib:util', text]
    vars: {<<: *shared, defines: [A="b c"]}
    file_vars: {a.c: {optimize: -O0}}
    fallbacks: [{vars: {optimize: -O1}}, 'true']
  text: {rule: resource, sources: a.txt, tries: 2, timeout: 1.5, default: no}
  pages:
    each: ['*.txt']
    stage: export
    outputs: [$(build)/$(stem).html]
    depfile: $(build)/$(stem).d
    pool: link
    run: >-
      echo $(foreach x,$(paths dirs),$(prefix -I,$(x))) $(if $(nested),$(quote $(nested)),no)
      $(filter *.txt *.[ch],$(inputs)) > $(outputs)
"#;

const BUILD_XML: &str = r#"<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE project [<!ENTITY flags "-Wall &#38;#60;">]>
<project name="phone" cflags="&flags;">
<subproject id="lib" href="lib"/>
<pool name="link" size="2"/>
<derivation id="Fast" idref="Compile" optimize="-O3"/>
<derivation id="Sort"><![CDATA[sort $(inputs) > $(outputs)]]></derivation>
<target id="a_c" filename="a.c"/>
<target id="a_o" filename="a.o" type="ObjectFile" tries="2" timeout="1.5">
<sources><source idref="a_c"/></sources>
<derivation idref="Fast"/>
<fallback optimize="-O0"/>
</target>
<target id="app" filename="$(build)/app" virtualname="main" pool="link" release="true">
<source idref="a_o"/><source idref="lib:util"/><after filename="sorted"/>
<derivation idref="LinkExecutable"/><var name="ldlibs+" value="-lm 'a b'"/>
</target>
<target filename="sorted" dir="." stage="export">
<source filename="a.txt"/><derivation idref="Sort"/><sideeffect filename="log"/>
</target>
<target id="default" type="Virtual"><source idref="app"/></target>
</project>
"#;

const CONFIG: &str = "vars: {board: generic, twice: $(board) $(board)}
env: {board: BOARD}
variants:
  m4: {vars: {cross: arm-, cflags+: [-mcpu=$(twice)]}}
  small:
    extends: [release, m4]
    vars: {optimize: -Os}
aliases:
  firmware: small.lto
  default: nightly
groups:
  nightly: [debug, firmware, all_variants.m4]
pools: {link: 3}
engines: {site: {command: [make, -s], wrap: true, jobs: --jobs=}}
";

const STAGE: &str = "after: default
rules:
  exe:
    extends: exe
    vars: {level: -9}
    accepts: '*.md'
    steps:
      sum:
        when: $(level)
        each: $(sources)
        match: '*.c'
        outputs: $(target.work)/$(source.path).sum
        run: cksum $(source) > $(outputs)
      pack:
        inputs: [$(outputs.link), $(outputs.sum)]
        after: $(jobs.sum)
        outputs: $(build)/dist/$(target.name).gz
        run: gzip $(level) $(needs.packed) < $(inputs) > $(outputs)
        release: true
    provides: {packed: $(outputs.pack)}
";

fn sources() {
    ["a.c", "a.h", "a.txt", "lib/b.c"].into_iter().for_each(|name| put(name, ""));
    put("sbs.yaml", PROJECT);
    put("lib/sbs.yaml", "targets: {util: {rule: lib, sources: b.c}}");
    let library = r#"<target id="util" filename="b.a" type="Library"><source filename="b.c"/>"#;
    put("lib/build.xml", format!("<project>{library}</target></project>"));
}

/// Plans the project in the current folder, with `sample` damaged and saved as `file`.
fn fuzz_plan(file: &str, sample: &str) {
    static BUILT_IN: LazyLock<ConfigLibrary> = LazyLock::new(|| ConfigLibrary::built_in().unwrap());
    let samples = || {
        sources();
        vec![sample]
    };
    fuzz(samples, |input| {
        put(file, input);
        let root = Root::new(".".as_ref())?;
        let watch = Watch::new(&root);
        let mut library = BUILT_IN.clone();
        library.add_project_folders(&root, "", &watch)?;
        let project = Arc::new(match file {
            "build.xml" => xml::read(&root, file, &library.stages, &watch)?,
            _ => yaml::read(&root, "sbs.yaml", &watch)?,
        });
        let configurations = library.variants.resolve(&"default".into(), &watch)?;
        let builds = configurations.into_iter().map(|it| (it, project.clone())).collect();
        plan(&LoadedProjects { library, builds, ..LoadedProjects::default() }, &root, &watch)
    });
}

pub fn plan(loaded: &LoadedProjects, root: &Root, watch: &Watch) -> Result<()> {
    sbs::frontend::plan::plan(loaded, root, watch, &FileNames::default()).map(drop)
}

#[test]
fn project_files() {
    fuzz_plan("sbs.yaml", PROJECT);
}

#[test]
fn build_xml() {
    fuzz_plan("build.xml", BUILD_XML);
}

#[test]
fn configuration_files() {
    fuzz_plan("config/site.yaml", CONFIG);
}

#[test]
fn stage_files() {
    fuzz_plan("stages/package.yaml", STAGE);
}

#[test]
fn resources() {
    let sample = r#"# 1 "a\\b\303\251.txt" 1
title = "Phone" " \x41\101\u00e9\U0001f4a5\n" 12
#pragma once
#line 70 "c.h"
caf\U000000e9 = plain text
"unnamed"
"#;
    let to = TableFiles { name: "text".into(), source: "a.c".into(), header: "a.h".into() };
    fuzz(
        || vec![sample],
        |input| {
            put("a.i", input);
            sbs::tool::resource::convert(&["a.i".into()], &to)
        },
    );
}
