//! The trace report, in Chrome's event format, for Perfetto: a track for each slot, tracks for
//! the stages and sub-makes, and arrows along the critical path.

use std::io::{self, Write};

use foldhash::HashMap;
use serde_json::{Value, json};

use super::json::{VERSION, write_list};
use crate::tree::analysis::Analysis;
use crate::tree::analysis::usage::{self, PlacedJob};
use crate::tree::{JobIndex, LoggedJob, Tree};

/// The two groups of tracks, as process ids.
const MAKES: usize = 1;
const SLOTS: usize = 2;

pub fn write(tree: &Tree, analysis: &Analysis, out: &mut dyn Write) -> io::Result<()> {
    let makes = usage::lanes(tree, |job| job.has_makes && !tree.is_only_build(job));
    let slots = usage::lanes(tree, LoggedJob::is_work);
    let place_on_path: HashMap<JobIndex, usize> =
        analysis.critical.iter().map(|&(id, _)| id).zip(0..).collect();
    let make_events = track_events(tree, "make", MAKES, &makes, &place_on_path);
    let slot_events = track_events(tree, "slot", SLOTS, &slots, &place_on_path);
    let events = make_events.chain(slot_events).chain(arrows(&slots, &place_on_path));
    write!(out, "{{\"displayTimeUnit\": \"ms\", \"otherData\": {{\"version\": {VERSION}}}")?;
    write_list(out, "traceEvents", events)?;
    out.write_all(b"}\n")
}

/// The names of one group's tracks, and then a slice for each of its jobs.
fn track_events(
    tree: &Tree,
    title: &str,
    pid: usize,
    jobs: &[PlacedJob],
    place_on_path: &HashMap<JobIndex, usize>,
) -> impl Iterator<Item = Value> {
    let name = |what: &str, tid: usize, name: String| {
        let args = json!({"name": name});
        json!({"ph": "M", "name": what, "pid": pid, "tid": tid, "args": args})
    };
    let mut names = vec![name("process_name", 0, format!("{}: {title}s", tree.title()))];
    for lane in 0..jobs.iter().map(|job| job.lane + 1).max().unwrap_or(0) {
        names.push(name("thread_name", thread_id(pid, lane), format!("{title} {}", lane + 1)));
    }
    let slices =
        jobs.iter().map(move |&job| slice(tree, job, pid, place_on_path.contains_key(&job.id)));
    names.into_iter().chain(slices)
}

/// An arrow from each job on the critical path to the next.
fn arrows(jobs: &[PlacedJob], place_on_path: &HashMap<JobIndex, usize>) -> Vec<Value> {
    let mut path: Vec<_> = jobs.iter().filter(|job| place_on_path.contains_key(&job.id)).collect();
    path.sort_by_key(|job| place_on_path[&job.id]);
    let mut arrows = Vec::new();
    for (pair, id) in path.windows(2).zip(1..) {
        let (from, to) = (pair[0], pair[1]);
        // An arrow's ends belong to the slices that they lie in.
        let start = ("s", micros(from.span.end) - 1, from.lane);
        let finish = ("f", micros(to.span.start), to.lane);
        for (phase, time, lane) in [start, finish] {
            arrows.push(json!({
                "ph": phase, "bp": "e", "id": id, "cat": "critical", "name": "critical path",
                "pid": SLOTS, "tid": thread_id(SLOTS, lane), "ts": time,
            }));
        }
    }
    arrows
}

fn micros(seconds: f64) -> i64 {
    (seconds * 1e6).round() as i64
}

/// Perfetto takes thread ids to be unique across processes.
fn thread_id(pid: usize, lane: usize) -> usize {
    10 * (lane + 1) + pid
}

fn slice(tree: &Tree, placed: PlacedJob, pid: usize, critical: bool) -> Value {
    let PlacedJob { id, span, lane } = placed;
    let job = &tree[id];
    json!({
        "ph": "X", "pid": pid, "tid": thread_id(pid, lane),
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
