//! The trace report, in Chrome's event format, for Perfetto: a track for each slot, tracks for
//! the stages and sub-makes, and arrows along the critical path.

use std::io::{self, Write};

use foldhash::HashMap;
use serde_json::{Value, json};

use super::json::{VERSION, write_list};
use crate::tree::analysis::{Analysis, load};
use crate::tree::{Job, JobId, Span, Tree};

const MAKES: usize = 1;
const SLOTS: usize = 2;

pub fn write(tree: &Tree, analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let makes = load::lanes(tree, |job| job.has_makes && !tree.is_only_build(job));
    let slots = load::lanes(tree, Job::is_work);
    let place_on_path: HashMap<JobId, usize> =
        analysis.critical.iter().map(|&(id, _)| id).zip(0..).collect();
    let groups = [("make", MAKES, &makes), ("slot", SLOTS, &slots)];
    let slices = groups.into_iter().flat_map(|(title, pid, placed)| {
        let name = move |what: &str, tid: usize, name: String| {
            json!({"ph": "M", "name": what, "pid": pid, "tid": tid, "args": {"name": name}})
        };
        let lanes = placed.iter().map(|&(.., lane)| lane + 1).max().unwrap_or(0);
        let threads = (0..lanes).map(move |lane| name("thread_name", thread(pid, lane), format!("{title} {}", lane + 1)));
        let on_path = &place_on_path;
        let slices = placed.iter().map(move |&(id, span, lane)| slice(tree, id, span, pid, lane, on_path.contains_key(&id)));
        [name("process_name", 0, format!("{}: {title}s", tree.title()))].into_iter().chain(threads).chain(slices)
    });

    let mut path: Vec<_> = slots.iter().filter(|(id, ..)| place_on_path.contains_key(id)).collect();
    path.sort_by_key(|(id, ..)| place_on_path[id]);
    let arrows = path.windows(2).zip(1..).flat_map(|(pair, id)| {
        // An arrow's ends belong to the slices that they lie in.
        [("s", micros(pair[0].1.end) - 1, pair[0].2), ("f", micros(pair[1].1.start), pair[1].2)]
            .map(|(phase, time, lane)| {
                json!({"ph": phase, "bp": "e", "id": id, "cat": "critical", "name": "critical path",
                "pid": SLOTS, "tid": thread(SLOTS, lane), "ts": time})
            })
    });
    write!(out, "{{\"displayTimeUnit\": \"ms\", \"otherData\": {{\"version\": {VERSION}}}")?;
    write_list(out, "traceEvents", slices.chain(arrows))?;
    out.write_all(b"}\n")
}

fn micros(seconds: f64) -> i64 {
    (seconds * 1e6).round() as i64
}

/// Perfetto takes thread ids to be unique across processes.
fn thread(pid: usize, lane: usize) -> usize {
    10 * (lane + 1) + pid
}

fn slice(tree: &Tree, id: JobId, span: Span, pid: usize, lane: usize, critical: bool) -> Value {
    let job = &tree[id];
    json!({
        "ph": "X", "pid": pid, "tid": thread(pid, lane),
        "ts": micros(span.start), "dur": micros(span.end) - micros(span.start),
        "name": &tree[job.name],
        "cat": if job.rule.is_empty() { "job" } else { &tree[job.rule] },
        "args": {
            "status": job.status.word(),
            "critical": critical,
            "stage": &tree[job.stage],
            "component": &tree[job.component],
            "config": &tree[job.config],
            "node": &tree[job.node],
            "reason": &tree[job.reason],
        },
    })
}
