//! The log readers, through to the merged tree and every report.
//! Whatever a log holds, what is written from it must parse.

#[path = "../report/samples.rs"]
mod samples;

use std::fs;
use std::io::{self, Write};

use sbs::report::{csv, diff, dot, html, json, junit, makelog, questions, text, trace};
use sbs::support::error::Result;
use sbs::tree::analysis::Analysis;
use sbs::tree::compare::{SlowdownThreshold, compare};
use sbs::tree::{Inputs, Keep};

use crate::common::Space;
use crate::fuzzer::{fuzz, put};
use samples::{ABUILD, HISTORY, MAKELOG, RAPTOR};

const PROJECT: &str = r#"
targets:
  early: {stage: export, outputs: a.h, run: 'echo "a.h:1:2: warning: é <" >&2; touch a.h'}
  flaky: {tries: 2, outputs: b, run: 'test -e tried || { touch tried; exit 1; }; cat a.h > b'}
  inner: {needs: flaky, submake: true, run: make -f inner.mk}
  broken: {needs: inner, run: 'echo "c.c:3: error: no"; exit 3'}
  blocked: {needs: broken, run: 'true'}
"#;

/// The parts of emake's format that `sbs` seldom or never writes.
const EMAKE: &str = r#"<?xml version="1.0"?>
<!DOCTYPE build SYSTEM "build.dtd" [<!ENTITY a "b">]>
<build id="1" start="1/5/2026 9:00:07 PM">
<environment><var name="A">&#x41;</var></environment>
<message code="EC1" severity="warning" time="0.5">slow</message>
<make level="0" cmd="emake -f x.mk.default" cwd="y:/p">
<job id="J1" type="parse"><timing invoked="0" completed="2.15e-001"/></job>
<job id="J2" type="rule" name="a.o" status="conflict"><command><argv>cc a.c</argv></command>
<conflict type="file" writejob="J3" file="a.h" rerunby="J4"/><timing invoked="1" completed="2"/></job>
<job id="J3" type="rule" name="a.h"><command><argv>gen</argv><output src="prog"><![CDATA[x]]></output></command>
<opList><op type="create" file="a.h"/><op type="rename" file="t" other="a.o"/></opList>
<timing invoked="1" completed="3" node="n-1"/><waitingJobs idList="J4 J6"/></job>
<make level="1" cwd="y:/p/sub"><job id="J7" type="remake"><timing invoked="2" completed="3"/></job></make>
<job id="J5" type="follow" partof="J3"><output>rest</output></job>
<job id="J4" type="rule" name="a.o" status="rerun"><command><argv>cc a.c</argv></command>
<depList><dep writejob="J3" file="a.h"/></depList><why reason="prereq-newer" prereq="a.h"/>
<timing invoked="3" completed="4"/><failed code="1"/></job>
<job id="J6" type="end"><timing invoked="4" completed="4"/></job>
</make>
<metrics><metric name="elapsed">5</metric><metric name="totalAgentCount">2</metric></metrics>
</build>
"#;

/// A file that a real build leaves, and an invented one.
fn samples(file: &str, invented: &str) -> Vec<Vec<u8>> {
    let space = Space::project(PROJECT);
    space.write("inner.mk", "all: x\nx:\n\techo x\n");
    let logs = "--makelog -f raptor.log --info a:b --interleaved-output --explain";
    space.as_typed(&format!("sbs -k {logs} '--mo=--historyfile=#STAGE#' > console 2>&1")).exits(1);
    vec![fs::read(space.path(file)).unwrap(), invented.into()]
}

fn written(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> String {
    let mut out = Vec::new();
    write(&mut out).unwrap();
    String::from_utf8(out).unwrap()
}

fn report(input: &[u8]) -> Result<()> {
    put("log", input);
    let (mut merged, keep) = (Vec::new(), Keep { reads: true, ..Keep::TEXT });
    Inputs::open(&["log".into()])?.write(&mut merged)?.unwrap();
    put("merged", &merged);
    let tree = Inputs::open(&["log".into()])?.collect(keep)?;
    let both = Inputs::open(&["log".into(), "merged".into()])?.collect(keep)?;
    for (tree, other) in [(&tree, &both), (&both, &tree)] {
        let analysis = &Analysis::of(tree, &[]);
        text::of(tree, analysis, &[]);
        text::of(tree, analysis, &text::SECTIONS.map(|(_, section)| section));
        diff::text(other, tree, &compare(other, tree, SlowdownThreshold::default()), true);
    }
    if let Some((last, _)) = tree.iter().rfind(|(_, job)| job.ran) {
        questions::why(&tree, tree.name(last)).unwrap();
    }
    let _ = questions::rebuilds(&tree, "a.h");

    let analysis = &Analysis::of(&tree, &[3]);
    for xml in [
        String::from_utf8(merged).unwrap(),
        written(|out| makelog::write(&tree, out)),
        written(|out| junit::write(&tree, analysis, out)),
    ] {
        roxmltree::Document::parse(&xml).expect(&xml);
    }
    for write in [json::write, trace::write] {
        let text = written(|out| write(&tree, analysis, out));
        serde_json::from_str::<serde::de::IgnoredAny>(&text).expect(&text);
    }
    written(|out| dot::write(&tree, analysis, &[], out));
    written(|out| csv::write(&tree, analysis, out));
    html::Page::default().add(tree, analysis).unwrap();
    Ok(())
}

#[test]
fn annotation() {
    fuzz(|| samples("build/Makefile.anno", EMAKE), report);
}

#[test]
fn structured_logs() {
    fuzz(|| samples("makelog.xml", MAKELOG), report);
}

#[test]
fn raptors_logs() {
    fuzz(|| samples("raptor.log", RAPTOR), report);
}

#[test]
fn console_text() {
    fuzz(|| samples("console", ABUILD), report);
}

#[test]
fn histories() {
    fuzz(|| samples("default", HISTORY), report);
}
