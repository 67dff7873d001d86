//! What the logs' properties and metrics say of each build: its slots, its exit code, its length.
//! They come before and after the jobs that they refer to, so they are applied at the end.

use foldhash::HashMap;

use super::links::{JobLinks, LogId};
use crate::log::annotation::attributes::parse_number;
use crate::tree::model::{JobIndex, JobKind, JobStatus, LoggedJob, Span, Tree};

/// A property or a metric.
pub struct Property {
    /// The job that started the make which it is about. Empty for the whole tree.
    pub job: LogId,
    pub name: String,
    pub value: String,
}

pub fn apply(properties: Vec<Property>, links: &JobLinks, tree: &mut Tree) {
    if properties.iter().all(|it| it.name != "UpToDate") && looks_incremental(tree) {
        for build in &mut tree.builds {
            build.partial = true;
        }
    }
    // In reverse, so that a job's first make is the one that stays.
    let build_below: HashMap<_, _> =
        tree.makes.iter().rev().map(|make| (make.parent, make.build)).collect();
    for Property { job, name, value } in properties {
        let job = links.job_of(job);
        if let Some(name) = name.strip_prefix("info:") {
            tree.info.entry(name.into()).or_insert(value);
        } else if let Some(&build) = build_below.get(&job) {
            apply_to_build(tree, build, job, &name, &value);
        }
    }
}

fn apply_to_build(tree: &mut Tree, build: usize, job: Option<JobIndex>, name: &str, value: &str) {
    let build = &mut tree.builds[build];
    match (name, parse_number(value)) {
        ("KnownWarnings", _) => build.knows_all_warnings = value == "all",
        ("Jobs" | "totalAgentCount", Some(slots)) if slots >= 1.0 => {
            build.slots = build.slots.max(Some(slots as usize));
        }
        ("exitcode", Some(code)) if code != 0.0 => build.exit_code = code as i32,
        ("UpToDate", Some(count)) => {
            build.counts_up_to_date = true;
            build.partial |= count > 0.0;
        }
        ("Configurations", _) => {
            build.configurations = value.split_whitespace().map(String::from).collect();
        }
        ("HistoryFile", _) => build.has_history = true,
        ("RawOutput", Some(1.0)) => build.lacks_output = true,
        ("Subset", Some(1.0)) => (build.is_subset, build.partial) = (true, true),
        ("elapsed", Some(seconds)) => match job {
            None => tree.seconds = seconds,
            Some(job) => {
                if let Some(Span { start, end }) = &mut tree.jobs[job as usize].span {
                    *end = end.max(*start + seconds);
                }
            }
        },
        _ => {}
    }
}

/// Whether a log that lists only what ran is of a build that did not start from nothing.
fn looks_incremental(tree: &Tree) -> bool {
    let rules = || tree.jobs.iter().filter(|job| job.kind == JobKind::Rule && !job.has_makes);
    let follows_an_edit = |job: &LoggedJob| job.ran && !job.cause.is_empty();
    let lists_only_what_ran = rules().all(|job| job.status != JobStatus::Idle);
    let had_nothing_to_do = rules().next().is_none() && !tree.jobs.is_empty();
    lists_only_what_ran && (had_nothing_to_do || rules().any(follows_an_edit))
}
