//! The tree that ends every build, made from parts that are whole, missing or damaged.

use std::collections::HashSet;

use roxmltree::{Document, Node};
use sbs::store::history::History;
use sbs::tree::staged::{BuildEnd, FinishedStage, TreeHeader, write_finished};

use crate::common::Space;

const STAGE: &str = r#"<?xml version="1.0"?>
<!DOCTYPE build SYSTEM "build.dtd">
<build id="1" start="Mon Jan 05 09:00:00 2026">
<properties><property name="HistoryFile">h</property></properties>
<environment><var name="A">1</var></environment>
<make level="0" cmd="emake" cwd="/p" mode="gmake">
<job id="J01" type="rule" name="gen.h" neededby="J02">
<command><argv>gen &gt; gen.h</argv><output src="prog">a &lt; b
</output></command>
<timing invoked="0.25" completed="5e-1" node="n"/>
<waitingJobs idList="J02"/>
</job>
<job id="J02" type="rule" name="a.o">
<command><argv>cc</argv></command>
<jobcache status="miss"/>
<depList><dep writejob="J01" file="gen.h"/></depList>
<timing invoked="0.5" completed="1" node="n"/>
</job>
</make>
<metrics><metric name="totalAgentCount">3</metric></metrics>
</build>
"#;

fn merged(files: &[Option<&[u8]>], history: Option<&str>) -> (String, Vec<String>) {
    let space = Space::new();
    let parts = files.iter().enumerate().map(|(index, content)| {
        let stage = format!("s{index}");
        content.inspect(|content| _ = space.write(&stage, content));
        FinishedStage {
            annotation: Some(space.path(&stage)),
            stage,
            start: 10.0 * index as f64,
            end: 10.0 * index as f64 + 2.0,
            exit_code: 0,
            history: history.map(|text| History::parse(text.as_bytes(), "h").unwrap().0),
        }
    });
    let mut out = Vec::new();
    let warnings = write_finished(
        &TreeHeader::default(),
        &parts.collect::<Vec<_>>(),
        &BuildEnd::default(),
        &mut out,
    )
    .unwrap();
    (String::from_utf8(out).unwrap(), warnings)
}

pub fn all<'a>(tree: &'a Document, tag: &str) -> Vec<Node<'a, 'a>> {
    tree.descendants().filter(|node| node.has_tag_name(tag)).collect()
}

pub fn values<'a>(tree: &'a Document, tag: &str, attribute: &str) -> Vec<&'a str> {
    all(tree, tag).iter().filter_map(|node| node.attribute(attribute)).collect()
}

fn children<'a>(node: Node<'a, 'a>) -> Vec<&'a str> {
    node.children().filter(Node::is_element).map(|child| child.tag_name().name()).collect()
}

#[test]
fn stages_get_their_own_ids_and_share_one_clock() {
    let (text, warnings) = merged(&[Some(STAGE.as_bytes()); 2], None);
    assert_eq!(warnings, [""; 0]);
    let tree = Document::parse(&text).unwrap();
    assert_eq!(children(tree.root_element()), ["properties", "environment", "make", "metrics"]);
    assert_eq!(children(all(&tree, "make")[0]), ["job", "make", "job", "make"]);
    assert_eq!(values(&tree, "make", "stage"), ["s0", "s1"]);
    let ids = values(&tree, "job", "id");
    assert_eq!(ids.iter().collect::<HashSet<_>>().len(), 6);
    assert_eq!(values(&tree, "waitingJobs", "idList"), [ids[3], ids[2], ids[5]]);
    assert_eq!(values(&tree, "job", "neededby"), [ids[2], ids[5]]);
    assert_eq!(values(&tree, "dep", "writejob"), [ids[1], ids[4]]);
    assert_eq!(values(&tree, "timing", "completed")[3..], ["12.000000", "10.500000", "11.000000"]);
    assert_eq!(all(&tree, "output")[1].text(), Some("a < b\n"));
    assert_eq!(values(&tree, "jobcache", "status"), ["miss", "miss"]);
}

#[test]
fn a_history_is_tied_to_the_ids_of_its_jobs() {
    let history = "sbs history 1\nedge\ta.o\tgen.h\tgen.h\n\
        job\ta.o\t0.5\t0\t2026-01-05\t-\njob\tgone.o\t2\t0\t2026-01-05\t-\n";
    let (text, _) = merged(&[Some(STAGE.as_bytes())], Some(history));
    let tree = Document::parse(&text).unwrap();
    let ids = values(&tree, "job", "id");
    assert_eq!(values(&tree, "history", "stage"), ["s0"]);
    assert_eq!(values(&tree, "entry", "name"), ["a.o", "gone.o"]);
    assert_eq!(values(&tree, "entry", "job"), [ids[2]]);
    let edge = all(&tree, "dep")[1];
    assert_eq!((edge.attribute("job"), edge.attribute("writejob")), (Some(ids[2]), Some(ids[1])));
}

#[test]
fn a_missing_empty_or_endless_part_costs_only_a_warning() {
    let deep = format!("<build>{}", "<make>".repeat(5000));
    let (text, warnings) =
        merged(&[None, Some(b""), Some(deep.as_bytes()), Some(STAGE.as_bytes())], None);
    assert_eq!(warnings.len(), 3, "{warnings:?}");
    assert!(warnings[2].contains("deeper than the limit"), "{warnings:?}");
    assert_eq!(text.matches("<make ").count(), 5);
    assert!(text.contains("name=\"a.o\"") && text.ends_with("</build>\n"));
}

#[test]
fn a_part_cut_at_any_byte_gives_a_well_formed_tree_with_its_whole_jobs() {
    for end in 0..STAGE.len() - 1 {
        let (text, warnings) = merged(&[Some(&STAGE.as_bytes()[..end])], None);
        let tree = Document::parse(&text).unwrap();
        assert_eq!(warnings.len(), 1, "cut at {end}: {warnings:?}");
        let whole = all(&tree, "job").len() - 1 - all(&tree, "unfinished").len();
        assert_eq!(whole, STAGE[..end].matches("</job>").count(), "cut at {end}");
    }
}

#[test]
fn long_output_with_odd_bytes_survives_whole() {
    let line = b"&lt;\xc3\xa9\r\n\x1b\xff&amp;&nbsp;..";
    let (before, after) = STAGE.split_once("a &lt; b\n").unwrap();
    let file = [before.as_bytes(), &line.repeat(100_000), after.as_bytes()].concat();
    let (text, _) = merged(&[Some(&file)], None);
    let tree = Document::parse(&text).unwrap();
    let expected = "<é\r\n\\x1b\\xff&&nbsp;..".repeat(100_000);
    assert!(all(&tree, "output")[0].text() == Some(&expected));
}
