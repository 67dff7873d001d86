//! The sentences that open every report: how the build ended, and what limited its speed.
//! The text report, the page, JSON and JUnit all quote them.

use super::figures::{count, duration, percent, thousands};
use crate::tree::analysis::{Analysis, BuildOutcome, Summary};
use crate::tree::{DiagnosticSeverity, JobIndex, JobKind, JobStatus, Tree, last_part};

/// A build this short, in seconds, has no problem with its speed.
const TOO_QUICK_TO_MATTER: f64 = 0.5;

/// How the build ended, in a sentence.
pub fn outcome(tree: &Tree, analysis: &Analysis) -> String {
    let summary = &analysis.summary;
    let jobs = count(summary.jobs, "job");
    let time = if summary.seconds > 0.0 {
        format!(" in {}", duration(summary.seconds))
    } else {
        String::new()
    };
    let builds = match tree.builds.len() {
        1 => "The build".to_owned(),
        builds => format!("The {builds} builds"),
    };
    match summary.outcome {
        _ if tree.jobs.is_empty() && !tree.usual_durations.is_empty() => {
            format!(
                "History remembers {}; there is no log of a build.",
                count(tree.usual_durations.len(), "job")
            )
        }
        BuildOutcome::Succeeded if tree.jobs.iter().all(|job| job.has_makes && !job.ran) => {
            format!("{builds} succeeded{time}, but no jobs were logged.")
        }
        BuildOutcome::Succeeded if summary.jobs == 0 => format!("{builds} had nothing to do."),
        BuildOutcome::Succeeded => format!("{builds} succeeded: {jobs}{time}."),
        BuildOutcome::Unfinished => {
            format!(
                "The build did not finish. The log is cut short: {jobs}{time}, and no failure so far."
            )
        }
        BuildOutcome::Failed if tree.cut_short => {
            format!("The build did not finish. {}", failure(tree, summary))
        }
        BuildOutcome::Failed => failure(tree, summary),
    }
}

/// Why a build failed, in a sentence.
fn failure(tree: &Tree, summary: &Summary) -> String {
    let build = if tree.builds.len() == 1 { "The build" } else { "A build" };
    let jobs = count(summary.jobs, "job");
    let after = if summary.seconds > 0.0 {
        format!(" after {}", duration(summary.seconds))
    } else {
        String::new()
    };
    let first_failure =
        tree.with_status(JobStatus::Failed).next().map(|id| last_part(tree.name(id)));
    let first_error =
        tree.diagnostics.iter().find(|found| found.severity == DiagnosticSeverity::Error);
    let stopped = tree.with_status(JobStatus::Stopped).count();
    match (summary.failed, first_failure, first_error) {
        (1, Some(name), _) if summary.jobs > 0 => {
            format!("{build} failed at {name} (1 of {jobs}){after}.")
        }
        (2.., ..) => format!("{build} failed at {} of {jobs}{after}.", thousands(summary.failed)),
        (_, _, Some(error)) => {
            format!("{build} failed: {}", tree[error.message].lines().next().unwrap_or_default())
        }
        _ if stopped > 0 => format!("{build} was stopped with {} running.", count(stopped, "job")),
        _ => format!("{build} failed, though no job in its log did."),
    }
}

/// What limited the build's speed, in a sentence or two, if it has times.
pub fn bottleneck(tree: &Tree, analysis: &Analysis) -> Option<String> {
    let summary = &analysis.summary;
    let has_work = analysis.work != 0.0 && summary.jobs > 0;
    // The times of a build that did not finish leave out the jobs that were running.
    if tree.cut_short || summary.seconds < TOO_QUICK_TO_MATTER || !has_work {
        return None;
    }
    let timing = Timing::new(tree, analysis);
    let sentence = timing
        .slow_parsing()
        .or_else(|| timing.time_outside_jobs())
        .or_else(|| timing.one_long_job())
        .or_else(|| timing.stage_barriers())
        .or_else(|| timing.long_chain())
        .or_else(|| timing.too_few_slots());
    Some(sentence.unwrap_or_else(|| timing.idle_slots()))
}

/// The figures that a bottleneck is judged by. Each possible cause has a method, which gives its
/// sentence if it applies.
struct Timing<'a> {
    tree: &'a Tree,
    analysis: &'a Analysis,
    /// The build's length in seconds.
    wall: f64,
    /// The rules on the critical path that ran, each with its time on it, and their total time.
    chain: Vec<(JobIndex, f64)>,
    chain_seconds: f64,
    is_bound_by_slots: bool,
    is_bound_by_path: bool,
}

impl<'a> Timing<'a> {
    fn new(tree: &'a Tree, analysis: &'a Analysis) -> Self {
        let wall = analysis.summary.seconds;
        let mut chain = analysis.critical.clone();
        chain.retain(|&(id, _)| tree[id].ran && tree[id].kind == JobKind::Rule);
        let chain_seconds = chain.iter().fold(0.0, |sum, (_, seconds)| sum + seconds);
        let is_bound_by_slots = analysis.busy() >= 0.75;
        let path_share = if is_bound_by_slots { 0.75 } else { 0.6 };
        let is_bound_by_path = analysis.critical_seconds >= path_share * wall;
        Self { tree, analysis, wall, chain, chain_seconds, is_bound_by_slots, is_bound_by_path }
    }

    fn of_wall(&self, part: f64) -> String {
        format!("{} of {} ({})", duration(part), duration(self.wall), percent(part, self.wall))
    }

    fn slow_parsing(&self) -> Option<String> {
        let (parses, seconds) = self.analysis.parsing(self.tree);
        (seconds >= 0.3 * self.wall).then(|| {
            format!(
                "Parsing is the problem, not the number of slots: {} took {}. \
                 The longest chain of rules is {}.",
                count(parses, "parse job"),
                self.of_wall(seconds),
                duration(self.chain_seconds)
            )
        })
    }

    fn time_outside_jobs(&self) -> Option<String> {
        (self.analysis.active <= 0.6 * self.wall).then(|| {
            let idle = self.of_wall(self.wall - self.analysis.active);
            format!("The time is not in the jobs: for {idle} none was running.")
        })
    }

    fn one_long_job(&self) -> Option<String> {
        let &(id, seconds) = self.chain.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        (self.is_bound_by_path && seconds >= 0.4 * self.wall).then(|| {
            format!(
                "One job sets the pace: {} took {}. No number of slots gets under {}.",
                last_part(self.tree.name(id)),
                self.of_wall(seconds),
                duration(self.analysis.critical_seconds)
            )
        })
    }

    fn stage_barriers(&self) -> Option<String> {
        let seconds = self.analysis.barrier_seconds();
        (seconds >= 0.25 * self.wall).then(|| {
            format!(
                "The stages' barriers are the problem: slots waiting for a stage to end cost {}.",
                self.of_wall(seconds)
            )
        })
    }

    fn long_chain(&self) -> Option<String> {
        (self.is_bound_by_path && self.chain_seconds >= 0.5 * self.wall).then(|| format!(
"A chain of {} sets the pace: the critical path is {}. More slots will help little.",
count(self.chain.len(), "job"), self.of_wall(self.analysis.critical_seconds)))
    }

    fn too_few_slots(&self) -> Option<String> {
        if !self.is_bound_by_slots {
            return None;
        }
        let Analysis { slots, predictions, .. } = self.analysis;
        let with_more_slots = predictions.iter().filter(|(more, _)| more > slots);
        let advice = match with_more_slots.min_by_key(|(more, _)| *more) {
            Some(&(more, time)) => format!("; -j{more} would take about {}", duration(time)),
            None => String::new(),
        };
        let busy = percent(self.analysis.busy(), 1.0);
        Some(format!("The slots are the limit: {} {busy} busy{advice}.", count(*slots, "slot")))
    }

    /// What is said when no cause stands out.
    fn idle_slots(&self) -> String {
        format!(
            "The slots were idle {} of the time, and the jobs on the critical path explain only {}.",
            percent(1.0 - self.analysis.busy(), 1.0),
            self.of_wall(self.chain_seconds)
        )
    }
}
