//! Finishes a collected tree: resolves ids, and works out what only the whole log can tell,
//! such as which failures are causes and how long a job that started a make really took.

use foldhash::HashSet;

use super::{Collector, MAX_JOBS};
use crate::support::error::{Error, Result};
use crate::tree::model::*;
use crate::tree::read::CUT_SHORT;
use crate::tree::sink::{Attrs, Sink, number};

impl Collector {
    pub fn finish(mut self) -> Result<Tree> {
        if self.is_full() {
            return Err(Error::new(format!(
                "the logs have more than the limit of {MAX_JOBS} jobs"
            )));
        }
        let job_of_id = std::mem::take(&mut self.job_of_id);
        let job_of = |id: Name| job_of_id.get(id.index()).copied().flatten();
        let Self { mut tree, waits, guesses, conflicts, learned, facts, ids, by_name, .. } = self;
        drop((ids, by_name));

        if facts.iter().all(|(_, name, _)| name != "UpToDate") && looks_incremental(&tree) {
            tree.builds.iter_mut().for_each(|build| build.partial = true);
        }
        for (owner, name, value) in facts {
            apply_fact(&mut tree, job_of(owner), &name, value);
        }
        close_over_makes(&mut tree);

        let waits =
            waits.into_iter().filter_map(|(first, then)| Some((job_of(first)?, job_of(then)?)));
        tree.edges = waits.collect();
        let plausible = |&(first, then): &(JobId, JobId)| match (tree[first].span, tree[then].span)
        {
            (Some(before), Some(after)) => {
                tree.make_of(&tree[then]).guessed && before.end <= after.start + SLACK
            }
            _ => false,
        };
        let guesses: Vec<_> = guesses.into_iter().filter(plausible).collect();
        tree.guessed = tree.edges.is_empty() || !guesses.is_empty();
        tree.edges.extend(guesses);
        tree.edges.retain(|(first, then)| first != then);
        tree.edges.sort_unstable();
        tree.edges.dedup();

        let conflicts = conflicts.into_iter();
        tree.conflicts = conflicts
            .map(|(job, writer, file)| Conflict { job, writer: job_of(writer), file })
            .collect();
        let seen = learned.into_iter().filter_map(|(job, writer, file)| {
            Some(Learned {
                job: tree.jobs.get(job as usize)?.name,
                needs: tree[job_of(writer)?].name,
                file,
            })
        });
        let seen: Vec<_> = seen.collect();
        let mut known: HashSet<_> = seen.iter().copied().collect();
        tree.learned.retain(|&remembered| known.insert(remembered));
        tree.learned.splice(..0, seen);
        let count = tree.jobs.len() as JobId;
        tree.conflicts.retain(|conflict| conflict.job < count);
        tree.writes.retain(|&(job, _)| job < count);
        tree.reads.retain(|&(job, _)| job < count);
        tree.cut_short = tree.damage.iter().any(|warning| warning.contains(CUT_SHORT));
        weigh_diagnostics(&mut tree);
        locate_diagnostics(&mut tree);
        name_components(&mut tree);
        name_rules(&mut tree);
        drop_wrappers(&mut tree);
        Ok(tree)
    }
}

/// Whether a log that lists only what ran is of a build that did not start from nothing.
fn looks_incremental(tree: &Tree) -> bool {
    let mut rules = tree.jobs.iter().filter(|job| job.kind == Kind::Rule && !job.has_makes);
    let is_edit = |job: &Job| job.ran && !job.cause.is_empty();
    rules.clone().all(|job| job.status != Status::Idle)
        && (rules.clone().next().is_none() && !tree.jobs.is_empty() || rules.any(is_edit))
}

/// Applies a property or metric to the make that `owner` started, or else to the whole tree.
fn apply_fact(tree: &mut Tree, owner: Option<JobId>, name: &str, value: String) {
    if let Some(name) = name.strip_prefix("info:") {
        tree.info.entry(name.into()).or_insert(value);
        return;
    }
    let ("Jobs" | "totalAgentCount" | "exitcode" | "UpToDate" | "elapsed", Some(value)) =
        (name, number(&value))
    else {
        return;
    };
    let Some(make) = tree.makes.iter().find(|make| make.parent == owner) else { return };
    let build = &mut tree.builds[make.build];
    match (name, owner) {
        ("Jobs" | "totalAgentCount", _) if value >= 1.0 => {
            build.slots = build.slots.max(Some(value as usize))
        }
        ("exitcode", _) if value != 0.0 => build.exit_code = value as i32,
        ("UpToDate", _) => build.partial |= value > 0.0,
        ("elapsed", None) => tree.seconds = value,
        ("elapsed", Some(owner)) => {
            let span = &mut tree.jobs[owner as usize].span;
            *span =
                span.map(|span| span.join(Some(Span { end: span.start + value.max(0.0), ..span })));
        }
        _ => {}
    }
}

/// Carries times and failures up from each make to the job that started it.
fn close_over_makes(tree: &mut Tree) {
    let mut failed_below = vec![false; tree.jobs.len()];
    // A make's jobs come after the job that started it, so one backward pass is enough.
    for id in (0..tree.jobs.len()).rev() {
        let job = &mut tree.jobs[id];
        let make = &mut tree.makes[job.make as usize];
        if let (Kind::Parse, Some(span), Some(rules)) = (job.kind, &mut job.span, make.span) {
            // Parsing is over once any rule after it has started, whichever is logged first.
            span.end = span.end.min(rules.start).max(span.start);
        }
        // A make that fails without a word of its own does so for what failed before it.
        let blameless = !job.ran && job.output().is_empty();
        if job.status == Status::Failed && (failed_below[id] || blameless) {
            job.status = Status::FailedBelow;
            tree.builds[make.build].exit_code = job.exit_code;
        }
        let failed = failed_below[id] || job.status == Status::Failed;
        // A job that did not run may carry the time at which that was decided, or none.
        let span = job.span.filter(|span| job.ran || job.has_makes || span.seconds() > 0.0);
        make.span = span.map(|span| span.join(make.span)).or(make.span);
        if let Some(parent) = make.parent {
            failed_below[parent as usize] |= failed;
            let parent = &mut tree.jobs[parent as usize];
            parent.span = span.map(|span| span.join(parent.span)).or(parent.span);
        }
    }
}

/// Sorts by job. Errors that failed nothing are only warnings, and a conflict's do not count.
fn weigh_diagnostics(tree: &mut Tree) {
    let Tree { diagnostics, jobs, names, .. } = tree;
    diagnostics.sort_by_key(|found| found.job);
    // The linker has already said what this is about.
    let is_echo = |found: &Diagnostic| {
        let message = &names[found.message];
        message.starts_with("ld returned ") || message.starts_with("linker command failed")
    };
    let mut last_error = None;
    diagnostics.retain_mut(|found| {
        let Some(id) = found.job else { return true };
        let status = jobs[id as usize].status;
        if matches!(status, Status::Passed | Status::Idle) {
            found.severity = Severity::Warning;
        }
        let repeats = found.severity == Severity::Error
            && last_error.replace(id) == Some(id)
            && is_echo(found);
        status != Status::Conflict && !repeats
    });
}

/// Its folder from its build's, if it is below that.
fn folder_of<'a>(tree: &'a Tree, make: &Make) -> Option<&'a str> {
    let top = tree.makes[tree.builds[make.build].make as usize].dir;
    tree[make.dir].strip_prefix(&tree[top])?.strip_prefix('/')
}

/// Where a log names no component, the folder of a recursive make stands for one.
fn name_components(tree: &mut Tree) {
    let folders = tree.makes.iter().map(|make| folder_of(tree, make).unwrap_or("").to_owned());
    let folders: Vec<String> = folders.collect();
    let folders: Vec<Name> = folders.iter().map(|folder| tree.names.add(folder)).collect();
    for job in &mut tree.jobs {
        job.component = job.component.or(folders[job.make as usize]);
    }
}

/// Where a log does not tell one kind of recipe from another, the ending of a job's name does.
fn name_rules(tree: &mut Tree) {
    let Tree { jobs, names, .. } = tree;
    let (unnamed, mut rule) = (names.find("recipe"), String::new());
    let wants_one = |job: &&mut Job| job.ran && (job.rule.is_empty() || Some(job.rule) == unnamed);
    for job in jobs.iter_mut().filter(wants_one) {
        let parts = last_part(&names[job.name]).rsplit_once('.');
        if let Some((_, ending)) =
            parts.filter(|(stem, ending)| !stem.is_empty() && ending.len() < 8)
        {
            rule.replace_range(.., "*.");
            rule.push_str(ending);
            job.rule = names.add(&rule);
        }
    }
}

/// A tool names files from the folder that it ran in, which is its make's or its component's.
/// Names them from the build's, so that two components' `main.c` are not one file.
fn locate_diagnostics(tree: &mut Tree) {
    for at in 0..tree.diagnostics.len() {
        let found = tree.diagnostics[at];
        let Some(id) = found.job.filter(|_| found.line > 0 && !is_absolute(&tree[found.file]))
        else {
            continue;
        };
        let job = &tree[id];
        let below = folder_of(tree, tree.make_of(job));
        let is_folder = |name: &&str| {
            tree[job.source].strip_prefix(name).is_some_and(|rest| rest.starts_with('/'))
        };
        let component =
            Some(&tree[job.component]).filter(|name| !name.is_empty()).filter(is_folder);
        let Some(folder) = below.or(component) else { continue };
        let mut parts: Vec<&str> = folder.split('/').collect();
        for part in tree[found.file].split('/').filter(|&part| part != ".") {
            if part != ".." || parts.pop_if(|last| *last != "..").is_none() {
                parts.push(part);
            }
        }
        let path = parts.join("/");
        tree.diagnostics[at].file = tree.names.add(&path);
    }
}

/// Leaves in `builds` only those that are not just a merge of others.
fn drop_wrappers(tree: &mut Tree) {
    let mut wraps = vec![false; tree.builds.len()];
    for job in tree.jobs.iter().filter(|job| job.kind == Kind::Build) {
        wraps[tree.make_of(job).build] = true;
    }
    let Some(last) = wraps.iter().filter(|&&wraps| !wraps).count().checked_sub(1) else { return };
    // A wrapper's makes go to the first build inside it.
    let mut kept = 0;
    let place = |&wraps: &bool| {
        let next = kept + usize::from(!wraps);
        std::mem::replace(&mut kept, next).min(last)
    };
    let places: Vec<usize> = wraps.iter().map(place).collect();
    tree.makes.iter_mut().for_each(|make| make.build = places[make.build]);
    let mut wraps = wraps.into_iter();
    tree.builds.retain(|_| wraps.next() == Some(false));
}

/// A `why` element in words.
pub(super) fn reason(why: &Attrs) -> String {
    let input = why.get("prereq").unwrap_or("of it");
    match why.text("reason") {
        _ if !why.text("detail").is_empty() => why.text("detail").into(),
        "not-run" => "it is up to date".into(),
        "target-absent" => "its output is missing".into(),
        "prereq-newer" | "intermediate-newer" => format!("input {input} is newer"),
        "prereq-absent" => format!("input {input} is missing"),
        "prereq-did-work" | "dryrun-prereq" => format!("input {input} is rebuilt"),
        "autodep-prereq" | "ninja-deps" => {
            format!("input {input}, which it read last time, changed")
        }
        "phony" | "double-colon-no-prereq" => "it has no output, so it always runs".into(),
        "always-make" => "every job was asked to run".into(),
        "ledger" | "ninja-log" => "its command or an input is not as it was recorded".into(),
        other => other.into(),
    }
}
