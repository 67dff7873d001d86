//! Works out what only a whole log can tell, or what a log leaves to be guessed.
//! Examples are which failures are causes, and how long a job that started a make really took.

use foldhash::HashMap;

use crate::support::paths::join_parts;
use crate::tree::file_names::{is_absolute, last_part};
use crate::tree::model::{
    Diagnostic, DiagnosticSeverity, JobKind, JobStatus, LoggedJob, LoggedMake, Name, Tree,
};

/// No system has a longer path, and each file below such a folder would be given a copy of it.
const MAX_FOLDER_BYTES: usize = 4096;

/// Carries times and failures up from each make to the job that started it.
pub fn carry_up_from_makes(tree: &mut Tree) {
    let mut failed_below = vec![false; tree.jobs.len()];
    // A make's jobs come after the job that started it, so one backward pass is enough.
    for id in (0..tree.jobs.len()).rev() {
        let job = &mut tree.jobs[id];
        let make = &mut tree.makes[job.make as usize];
        if let (JobKind::Parse, Some(span), Some(rules)) = (job.kind, &mut job.span, make.span) {
            // Parsing is over once any rule after it has started, whichever is logged first.
            span.end = span.end.min(rules.start).max(span.start);
        }
        // A make that fails without a word of its own does so for what failed before it.
        let is_silent = !job.ran && job.output().is_empty();
        if job.status == JobStatus::Failed && (failed_below[id] || is_silent) {
            job.status = JobStatus::FailedBelow;
            tree.builds[make.build].exit_code = job.exit_code;
        }
        let failed = failed_below[id] || job.status == JobStatus::Failed;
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
pub fn adjust_severities(tree: &mut Tree) {
    let Tree { diagnostics, jobs, names, .. } = tree;
    diagnostics.sort_by_key(|found| found.job);
    // The linker has already said what this is about.
    let is_summary = |found: &Diagnostic| {
        let message = &names[found.message];
        message.starts_with("ld returned ") || message.starts_with("linker command failed")
    };
    let mut last_job_with_error = None;
    diagnostics.retain_mut(|found| {
        let Some(id) = found.job else { return true };
        let status = jobs[id as usize].status;
        if matches!(status, JobStatus::Passed | JobStatus::Idle) {
            found.severity = DiagnosticSeverity::Warning;
        }
        let mut repeats = false;
        if found.severity == DiagnosticSeverity::Error {
            repeats = last_job_with_error == Some(id) && is_summary(found);
            last_job_with_error = Some(id);
        }
        status != JobStatus::Conflict && !repeats
    });
}

/// A make's folder, relative to its build's. Empty unless it is below that.
fn folder_of<'a>(tree: &'a Tree, make: &LoggedMake) -> &'a str {
    let top = tree.makes[tree.builds[make.build].make as usize].dir;
    let below = tree[make.dir].strip_prefix(&tree[top]).and_then(|rest| rest.strip_prefix('/'));
    below.unwrap_or_default()
}

/// Where a log names no component, the folder of a recursive make stands for one.
pub fn name_components(tree: &mut Tree) {
    let mut known = HashMap::default();
    let mut folders: Vec<Name> = Vec::new();
    for index in 0..tree.makes.len() {
        let make = &tree.makes[index];
        folders.push(*known.entry((make.dir, make.build)).or_insert_with(|| {
            let folder = folder_of(tree, &tree.makes[index]).to_owned();
            tree.names.add(&folder)
        }));
    }
    for job in &mut tree.jobs {
        job.component = job.component.or(folders[job.make as usize]);
    }
}

/// Where a log does not tell one kind of recipe from another, the ending of a job's name does.
pub fn name_rules(tree: &mut Tree) {
    let Tree { jobs, names, .. } = tree;
    let (unnamed, mut rule) = (names.find("recipe"), String::new());
    let needs_rule =
        |job: &&mut LoggedJob| job.ran && (job.rule.is_empty() || Some(job.rule) == unnamed);
    for job in jobs.iter_mut().filter(needs_rule) {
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

/// The folder that a job's tools ran in, from the build's: its make's, or else its component's.
fn guess_folder<'a>(make_folder: &'a str, component: &'a str, source: &str) -> &'a str {
    let holds_source = source.strip_prefix(component).is_some_and(|rest| rest.starts_with('/'));
    match make_folder {
        "" if holds_source => component,
        _ if is_absolute(make_folder) => "",
        _ => make_folder,
    }
}

/// A file that a tool in `folder` has named, from the build's folder. None if that is the same.
fn locate(folder: &str, file: &str, line: u32) -> Option<String> {
    // Without a line, the name is as likely to be the tool's own.
    if folder.is_empty() || folder.len() > MAX_FOLDER_BYTES || line == 0 || is_absolute(file) {
        return None;
    }
    Some(join_parts(folder.split('/').chain(file.split('/'))))
}

/// Names files from the build's folder, so that two components' `main.c` are not one file.
pub fn locate_diagnostics(tree: &mut Tree) {
    for index in 0..tree.diagnostics.len() {
        let Diagnostic { job: Some(job), file, line, .. } = tree.diagnostics[index] else {
            continue;
        };
        let job = &tree[job];
        let folder = match (folder_of(tree, tree.make_of(job)), &tree[job.dir]) {
            ("", ".") => "",
            ("", dir) if !dir.is_empty() => dir,
            (make_folder, _) => guess_folder(make_folder, &tree[job.component], &tree[job.source]),
        };
        if let Some(path) = locate(folder, &tree[file], line) {
            tree.diagnostics[index].file = tree.names.add(&path);
        }
    }
}

/// Leaves in `builds` only those that are not just a merge of others.
pub fn drop_wrapping_builds(tree: &mut Tree) {
    let mut wraps = vec![false; tree.builds.len()];
    for job in tree.jobs.iter().filter(|job| job.kind == JobKind::Build) {
        wraps[tree.make_of(job).build] = true;
    }
    if !wraps.contains(&false) {
        return;
    }
    // A wrapping build's makes go to the first build inside it, which is the next that is kept.
    let mut new_places = Vec::new();
    for (build, is_wrapping) in std::mem::take(&mut tree.builds).into_iter().zip(wraps) {
        new_places.push(tree.builds.len());
        if !is_wrapping {
            tree.builds.push(build);
        }
    }
    for make in &mut tree.makes {
        make.build = new_places[make.build].min(tree.builds.len() - 1);
    }
}
