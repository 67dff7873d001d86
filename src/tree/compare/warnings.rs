//! Which warnings are new, and which are fixed.
//! A job that did not run printed none, which proves nothing, so each verdict needs evidence.

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::side::ComparedBuild;
use crate::log::event::Reason;
use crate::tree::file_names::{is_absolute, last_part};
use crate::tree::model::{
    Diagnostic, DiagnosticSeverity, JobIndex, JobKind, JobStatus, LearnedDependency, Name,
};

/// Such a warning is given once, and then history makes up for it. So its absence proves nothing.
const MISSING_DEPENDENCY: &str = "missing dependency";

pub struct WarningChanges {
    pub new: Vec<Diagnostic>,
    /// They are not in the old build, but neither is any evidence of what their jobs printed then.
    pub unconfirmed: Vec<Diagnostic>,
    pub fixed: Vec<Diagnostic>,
}

/// A warning at one line. One in a header counts once, however many jobs include that header.
struct Occurrence {
    diagnostic: Diagnostic,
    origins: Vec<Origin>,
}

#[derive(Clone, Copy)]
enum Origin {
    /// The build tool itself.
    NoJob,
    Job(JobIndex),
    /// A job that printed it in an earlier build, and has not passed since.
    Earlier {
        job: Name,
        config: Name,
    },
}

/// By file and message, since lines move. Each list is sorted by line.
type Warnings = IndexMap<(String, String), Vec<Occurrence>>;

pub fn compare(old: &ComparedBuild, new: &ComparedBuild) -> WarningChanges {
    let new_warnings = group(new, printed(new).chain(carried(new, new)));
    let old_warnings =
        follow_moves(group(old, printed(old).chain(carried(old, new))), &new_warnings);
    let mut changes =
        WarningChanges { new: Vec::new(), unconfirmed: Vec::new(), fixed: Vec::new() };

    for (key, occurrences) in &new_warnings {
        let configs = configs_of(new, occurrences);
        let before = old_warnings.get(key).into_iter().flatten();
        let before = before.filter(|it| {
            it.origins.iter().any(|&origin| match origin {
                // Another configuration may not have been built for a long time.
                Origin::Earlier { config, .. } => configs.contains(&old.tree[config]),
                _ => true,
            })
        });
        for occurrence in surplus(occurrences, before) {
            let origins = || occurrence.origins.iter().copied();
            if origins().any(|origin| old_would_show(origin, old, new)) {
                changes.new.push(occurrence.diagnostic);
            } else if origins().any(|origin| !matches!(origin, Origin::Earlier { .. })) {
                changes.unconfirmed.push(occurrence.diagnostic);
            }
        }
    }
    if old_warnings.is_empty() || new.lacks_output() {
        return changes;
    }
    let evidence = FixEvidence::new(old, new);
    for (key, occurrences) in &old_warnings {
        for occurrence in surplus(occurrences, new_warnings.get(key).into_iter().flatten()) {
            let message = &old.tree[occurrence.diagnostic.message];
            let is_fixed = if message.contains(MISSING_DEPENDENCY) {
                evidence.shows_declared(message)
            } else {
                occurrence.origins.iter().all(|&origin| evidence.new_would_show(origin))
            };
            if is_fixed {
                changes.fixed.push(occurrence.diagnostic);
            }
        }
    }
    changes
}

fn printed<'a>(side: &'a ComparedBuild) -> impl Iterator<Item = (Diagnostic, Origin)> + 'a {
    let warnings =
        side.tree.diagnostics.iter().filter(|it| it.severity == DiagnosticSeverity::Warning);
    warnings.map(|&it| (it, it.job.map_or(Origin::NoJob, Origin::Job)))
}

/// The warnings of the jobs that did not pass in this build, from when they last ran.
/// A configuration that the new build leaves out may not have been built for a long time.
fn carried<'a>(
    side: &'a ComparedBuild,
    new: &'a ComparedBuild,
) -> impl Iterator<Item = (Diagnostic, Origin)> + 'a {
    let known = side.tree.known_warnings.iter();
    let known = known.filter(|it| !new.lacks_config(&side.tree[it.config]));
    known.map(|it| (it.diagnostic, Origin::Earlier { job: it.job, config: it.config }))
}

/// No log says where the folders outside a build's own have moved to, as a kit or a source tree may.
/// So a warning there that only the old build has takes the key of a new one with its file name and message.
fn follow_moves(old: Warnings, new: &Warnings) -> Warnings {
    let loose_key = |(file, message): &(String, String)| {
        let is_outside = is_absolute(file) || file.starts_with("../");
        is_outside.then(|| (last_part(file).to_owned(), message.clone()))
    };
    let mut only_in_new: HashMap<_, Vec<_>> = HashMap::default();
    for key in new.keys().rev().filter(|&key| !old.contains_key(key)) {
        if let Some(loose) = loose_key(key) {
            only_in_new.entry(loose).or_default().push(key);
        }
    }
    let mut moved = Warnings::new();
    for (key, occurrences) in old {
        let loose = loose_key(&key).filter(|_| !new.contains_key(&key));
        let new_key = loose.and_then(|loose| only_in_new.get_mut(&loose)?.pop());
        moved.insert(new_key.cloned().unwrap_or(key), occurrences);
    }
    moved
}

fn group(side: &ComparedBuild, all: impl Iterator<Item = (Diagnostic, Origin)>) -> Warnings {
    let mut warnings = Warnings::new();
    // Most texts repeat, and rewriting them is the costly part.
    let mut places: HashMap<(Name, Name), usize> = HashMap::default();
    for (diagnostic, origin) in all {
        let Diagnostic { file, message, .. } = diagnostic;
        let place = *places.entry((file, message)).or_insert_with(|| {
            let key = (
                side.normaliser.file(&side.tree[file]),
                side.normaliser.message(&side.tree[message]),
            );
            let entry = warnings.entry(key);
            let place = entry.index();
            entry.or_default();
            place
        });
        warnings[place].push(Occurrence { diagnostic, origins: vec![origin] });
    }
    let position = |it: &Occurrence| (it.diagnostic.line, it.diagnostic.column);
    for occurrences in warnings.values_mut() {
        occurrences.sort_by_key(position);
        occurrences.dedup_by(|later, first| {
            let is_same = position(later) == position(first);
            if is_same {
                first.origins.append(&mut later.origins);
            }
            is_same
        });
    }
    warnings
}

fn configs_of<'a>(side: &ComparedBuild<'a>, occurrences: &[Occurrence]) -> HashSet<&'a str> {
    let tree = side.tree;
    let config = |origin: &Origin| match *origin {
        Origin::Job(job) => Some(&tree[tree[job].config]),
        Origin::Earlier { config, .. } => Some(&tree[config]),
        Origin::NoJob => None,
    };
    occurrences.iter().flat_map(|it| &it.origins).filter_map(config).collect()
}

/// If we have N more occurrences than they do, gives N of ours: first those at lines where they
/// have none.
fn surplus<'a, 'b>(
    ours: &'a [Occurrence],
    theirs: impl Iterator<Item = &'b Occurrence>,
) -> Vec<&'a Occurrence> {
    let their_lines: Vec<u32> = theirs.map(|it| it.diagnostic.line).collect();
    let mut surplus: Vec<_> = ours.iter().collect();
    surplus.sort_by_key(|it| their_lines.binary_search(&it.diagnostic.line).is_ok());
    surplus.truncate(ours.len().saturating_sub(their_lines.len()));
    surplus
}

/// Whether the old build would have this origin's warning, had it been there then.
fn old_would_show(origin: Origin, old: &ComparedBuild, new: &ComparedBuild) -> bool {
    if old.lacks_output() {
        return false;
    }
    let index = match origin {
        Origin::Job(index) if new.tree[index].kind == JobKind::Rule => index,
        // A build between the two ran the job.
        Origin::Earlier { config, .. } => {
            let config = &new.tree[config];
            return old.every_build(|build| build.knows_all_warnings)
                && old.built_everything()
                && !old.lacks_config(config)
                && !new.lacks_config(config);
        }
        // It may come of some job that the log does not tie it to, and that need not have run then.
        _ => return ran_every_job(old),
    };
    let job = &new.tree[index];
    let reason = &new.tree[job.reason];
    let ran_before = shows_an_earlier_run(reason);
    if old.every_build(|build| build.knows_all_warnings) && (ran_before || old.built_everything()) {
        return true;
    }
    match new.status_in(index, old) {
        Some(JobStatus::Passed) => true,
        // A compiler that meets an error may stop before it has given every warning.
        Some(status @ (JobStatus::Failed | JobStatus::FailedBelow)) => job.status == status,
        Some(_) => false,
        None if old.would_list(&new.tree[job.name]) => {
            let is_counted =
                old.every_build(|build| build.counts_up_to_date) && !new.is_nested(index);
            !ran_before || is_counted
        }
        // A job that is first built while others are up to date was not in the last good build.
        None => {
            let is_incremental = !new.every_build(|build| !build.partial);
            reason == Reason::NeverBuilt.to_string() && is_incremental && old.built_everything()
        }
    }
}

fn ran_every_job(build: &ComparedBuild) -> bool {
    !build.tree.cut_short && build.every_build(|build| !build.partial)
}

/// A log holds only the words of the `Reason` that a job ran for.
fn shows_an_earlier_run(reason: &str) -> bool {
    let starts = ["input ", "its command ", "its last run ", "it last ran "];
    starts.iter().any(|start| reason.starts_with(start)) || reason.ends_with(" was edited")
}

/// A job's configuration and normalised name.
type JobName<'a> = (&'a str, String);

/// What the new build shows of the jobs that had warnings.
struct FixEvidence<'a> {
    old: &'a ComparedBuild<'a>,
    new: &'a ComparedBuild<'a>,
    passed: HashSet<JobName<'a>>,
    /// The jobs that the new build says still have their earlier warnings.
    unchanged: HashSet<JobName<'a>>,
    /// The new build ran so much of what the old one did that it must have started from nothing.
    repeats_old_build: bool,
}

impl<'a> FixEvidence<'a> {
    fn new(old: &'a ComparedBuild<'a>, new: &'a ComparedBuild<'a>) -> Self {
        let passed = new.tree.jobs.iter().filter(|job| job.status == JobStatus::Passed);
        let passed = passed.filter(|_| !old.tree.known_warnings.is_empty());
        let (mut conditional, mut repeated) = (0, 0);
        for (index, job) in old.tree.iter() {
            let always_runs = job.has_makes || old.tree[job.reason].ends_with("always runs");
            if job.kind == JobKind::Rule && job.ran && !always_runs {
                conditional += 1;
                if old.status_in(index, new).is_some() {
                    repeated += 1;
                }
            }
        }
        Self {
            old,
            new,
            passed: passed.map(|job| job_name(new, job.name, job.config)).collect(),
            unchanged: new
                .tree
                .known_warnings
                .iter()
                .map(|it| job_name(new, it.job, it.config))
                .collect(),
            repeats_old_build: 2 * repeated >= conditional,
        }
    }

    /// Whether the new build would have this origin's warning, were it still there.
    fn new_would_show(&self, origin: Origin) -> bool {
        let Self { old, new, .. } = *self;
        match origin {
            Origin::NoJob => ran_every_job(new) && !new.tree.jobs.is_empty(),
            Origin::Job(index) if old.tree[index].kind != JobKind::Rule && !ran_every_job(new) => {
                false
            }
            Origin::Earlier { job, config } => self.passed.contains(&job_name(old, job, config)),
            Origin::Job(index) => match old.status_in(index, new) {
                Some(status) => status == JobStatus::Passed,
                None => self.is_gone(index),
            },
        }
    }

    /// Whether the jobs that a missing dependency's warning is about have passed, traced, with no
    /// undeclared use of the file.
    fn shows_declared(&self, warning: &str) -> bool {
        let (old, new) = (self.old.tree, self.new.tree);
        let uses = old.learned.iter().filter(|it| warning.contains(last_part(&old[it.file])));
        let uses: Vec<_> = uses.collect();
        let passed = new.jobs.iter().filter(|job| job.status == JobStatus::Passed);
        let traced = passed.filter(|job| new.builds[new.make_of(job).build].has_history);
        let traced: HashSet<_> = traced.map(|job| &new[job.name]).collect();
        let remaining: HashSet<_> =
            new.learned.iter().map(|it| (&new[it.job], &new[it.file])).collect();
        let is_declared = |it: &&LearnedDependency| {
            traced.contains(&old[it.job])
                && traced.contains(&old[it.needs])
                && !remaining.contains(&(&old[it.job], &old[it.file]))
        };
        !uses.is_empty() && uses.iter().all(is_declared)
    }

    /// Whether a job that the new build does not mention is no longer in the project.
    fn is_gone(&self, index: JobIndex) -> bool {
        let Self { old, new, .. } = *self;
        let job = &old.tree[index];
        let is_counted = new.every_build(|build| build.counts_up_to_date) && !old.is_nested(index);
        new.would_list(&old.tree[job.name])
            && (is_counted || self.repeats_old_build)
            && !new.lacks_config(&old.tree[job.config])
            && !self.unchanged.contains(&job_name(old, job.name, job.config))
    }
}

fn job_name<'a>(side: &ComparedBuild<'a>, name: Name, config: Name) -> JobName<'a> {
    (&side.tree[config], side.normaliser.name(&side.tree[name]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_words_of_a_reason_tell_whether_the_job_ran_before() {
        let file = || "a.c".to_owned();
        let after_a_run = [
            Reason::Unfinished,
            Reason::Untraced,
            Reason::OutputEdited(file()),
            Reason::CommandChanged,
            Reason::InputChanged(file()),
            Reason::InputAdded(file()),
            Reason::InputRemoved(file()),
        ];
        for reason in after_a_run {
            assert!(shows_an_earlier_run(&reason.to_string()), "{reason}");
        }
        for reason in [Reason::NeverBuilt, Reason::Always, Reason::Forced, Reason::Submake] {
            assert!(!shows_an_earlier_run(&reason.to_string()), "{reason}");
        }
    }
}
