//! The trace report, in Chrome's event format, for Perfetto: a track for each slot, tracks for
//! the stages and sub-makes, and arrows along the critical path.

use std::io::{self, Write};

use foldhash::HashMap;
use serde_json::{Value, json};

use super::json::{VERSION, write_list};
use crate::tree::analysis::{Analysis, usage};
use crate::tree::{JobIndex, LoggedJob, Span, Tree};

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

/// A job, its times and its track.
type Placed = (JobIndex, Span, usize);

/// The names of one group's tracks, and then a slice for each of its jobs.
fn track_events(
    tree: &Tree,
    title: &str,
    pid: usize,
    jobs: &[Placed],
    place_on_path: &HashMap<JobIndex, usize>,
) -> impl Iterator<Item = Value> {
    let name = |what: &str, tid: usize, name: String| json!({"ph": "M", "name": what, "pid": pid, "tid": tid, "args": {"name": name}});
    let mut names = vec![name("process_name", 0, format!("{}: {title}s", tree.title()))];
    for lane in 0..jobs.iter().map(|&(.., lane)| lane + 1).max().unwrap_or(0) {
        names.push(name("thread_name", thread(pid, lane), format!("{title} {}", lane + 1)));
    }
    let slices = jobs.iter().map(move |&(id, span, lane)| {
        slice(tree, id, span, pid, lane, place_on_path.contains_key(&id))
    });
    names.into_iter().chain(slices)
}

/// An arrow from each job on the critical path to the next.
fn arrows(jobs: &[Placed], place_on_path: &HashMap<JobIndex, usize>) -> Vec<Value> {
    let mut path: Vec<_> = jobs.iter().filter(|(id, ..)| place_on_path.contains_key(id)).collect();
    path.sort_by_key(|(id, ..)| place_on_path[id]);
    let mut arrows = Vec::new();
    for (pair, id) in path.windows(2).zip(1..) {
        let (&(_, from, from_lane), &(_, to, to_lane)) = (pair[0], pair[1]);
        // An arrow's ends belong to the slices that they lie in.
        for (phase, time, lane) in
            [("s", micros(from.end) - 1, from_lane), ("f", micros(to.start), to_lane)]
        {
            arrows.push(json!({
                "ph": phase, "bp": "e", "id": id, "cat": "critical", "name": "critical path",
                "pid": SLOTS, "tid": thread(SLOTS, lane), "ts": time,
            }));
        }
    }
    arrows
}

fn micros(seconds: f64) -> i64 {
    (seconds * 1e6).round() as i64
}

/// Perfetto takes thread ids to be unique across processes.
fn thread(pid: usize, lane: usize) -> usize {
    10 * (lane + 1) + pid
}

fn slice(tree: &Tree, id: JobIndex, span: Span, pid: usize, lane: usize, critical: bool) -> Value {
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
