//! The sentences that open every report: how the build ended, and what limited its speed.
//! The text report, the page, JSON and JUnit all quote them.

use super::figures::{count, duration, percent, thousands};
use crate::tree::analysis::{Analysis, BuildOutcome, Summary};
use crate::tree::{DiagnosticSeverity, JobKind, JobStatus, Tree, last_part};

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

/// What a build that failed owes that to.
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
    let Analysis { summary, slots, critical, critical_seconds, .. } = analysis;
    let wall = summary.seconds;
    // The times of a build that did not finish leave out the jobs that were running.
    if tree.cut_short || wall < TOO_QUICK_TO_MATTER || analysis.work == 0.0 || summary.jobs == 0 {
        return None;
    }
    let of_wall =
        |part: f64| format!("{} of {} ({})", duration(part), duration(wall), percent(part, wall));
    let (parses, parsing) = analysis.parsing(tree);
    let rules =
        || critical.iter().filter(|&&(id, _)| tree[id].ran && tree[id].kind == JobKind::Rule);
    let chain = rules().fold(0.0, |sum, (_, seconds)| sum + seconds);
    let doubled =
        analysis.predictions.iter().filter(|&&(more, _)| more > *slots).min_by_key(|it| it.0);
    let floor = duration(*critical_seconds);
    let bound_by_slots = analysis.busy() >= 0.75;
    let bound_by_path = *critical_seconds >= if bound_by_slots { 0.75 } else { 0.6 } * wall;

    Some(match rules().max_by(|a, b| a.1.total_cmp(&b.1)) {
        _ if parsing >= 0.3 * wall => format!(
            "Parsing is the problem, not the number of slots: {} took {}. The longest chain of rules is {}.",
            count(parses, "parse job"),
            of_wall(parsing),
            duration(chain),
        ),
        _ if analysis.active <= 0.6 * wall => format!(
            "The time is not in the jobs: for {} none was running.",
            of_wall(wall - analysis.active),
        ),
        Some(&(id, seconds)) if bound_by_path && seconds >= 0.4 * wall => format!(
            "One job sets the pace: {} took {}. No number of slots gets under {floor}.",
            last_part(tree.name(id)),
            of_wall(seconds),
        ),
        _ if analysis.barrier_seconds() >= 0.25 * wall => format!(
            "The stages' barriers are the problem: slots waiting for a stage to end cost {}.",
            of_wall(analysis.barrier_seconds()),
        ),
        _ if bound_by_path && chain >= 0.5 * wall => format!(
            "A chain of {} sets the pace: the critical path is {}. More slots will help little.",
            count(rules().count(), "job"),
            of_wall(*critical_seconds),
        ),
        _ if bound_by_slots => format!(
            "The slots are the limit: {} {} busy{}.",
            count(*slots, "slot"),
            percent(analysis.busy(), 1.0),
            doubled
                .map(|&(more, time)| format!("; -j{more} would take about {}", duration(time)))
                .unwrap_or_default(),
        ),
        _ => format!(
            "The slots were idle {} of the time, and the jobs on the critical path explain only {}.",
            percent(1.0 - analysis.busy(), 1.0),
            of_wall(chain),
        ),
    })
}
