//! Figures as words: durations, counts, and the conclusion that opens every report.

use std::borrow::Cow;

use crate::tree::analysis::{Analysis, Outcome};
use crate::tree::diagnostics::without_colours;
use crate::tree::{Job, Kind, Severity, Status, Tree, clock, last_part};

/// A build this short, in seconds, has no problem with its speed.
const TOO_QUICK_TO_MATTER: f64 = 0.5;

/// To about three figures.
pub fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match seconds {
        ..0.000_05 => "0 s".into(),
        ..0.009_95 => format!("{:.1} ms", seconds * 1e3),
        ..0.999_5 => format!("{:.0} ms", seconds * 1e3),
        ..119.95 => format!("{seconds:.1} s"),
        ..3599.5 => format!("{} min {:02} s", whole / 60, whole % 60),
        _ => format!("{} h {:02} min", whole / 3600, whole / 60 % 60),
    }
}

pub fn percent(part: f64, whole: f64) -> String {
    format!("{:.0}%", if whole > 0.0 { (100.0 * part / whole).min(100.0) } else { 0.0 })
}

pub fn thousands(number: usize) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", thousands(number / 1000), number % 1000),
    }
}

/// "1 job", "2 jobs", "2 dependencies".
pub fn count(number: usize, noun: &str) -> String {
    match (number, noun.strip_suffix('y')) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{} {stem}ies", thousands(number)),
        (_, None) => format!("{} {noun}s", thousands(number)),
    }
}

/// In local time, or empty if no log gave a date.
pub fn date(tree: &Tree) -> String {
    let local = jiff::tz::TimeZone::system().to_datetime(clock::timestamp(tree.start));
    if tree.start > 0.0 { local.strftime("%Y-%m-%d %H:%M").to_string() } else { String::new() }
}

/// Text from a log as one line that can do nothing to a terminal.
pub fn harmless(text: &str) -> Cow<'_, str> {
    let text = without_colours(text);
    if !text.contains(char::is_control) {
        return text;
    }
    let spelled = |c: char| match c {
        '\t' => " ".into(),
        _ if c.is_control() => c.escape_default().to_string(),
        _ => c.to_string(),
    };
    text.chars().map(spelled).collect::<String>().into()
}

/// Its target, component and configuration, as far as they are known.
pub fn whose(tree: &Tree, job: &Job) -> String {
    let mut parts = vec![last_part(&tree[job.target]), &tree[job.component], &tree[job.config]];
    parts.retain(|&part| !matches!(part, "" | ".") && part != &tree[job.name]);
    parts.dedup();
    parts.join(", ")
}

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
        _ if tree.jobs.is_empty() && !tree.remembered.is_empty() => {
            format!(
                "History remembers {}; there is no log of a build.",
                count(tree.remembered.len(), "job")
            )
        }
        Outcome::Succeeded if tree.jobs.iter().all(|job| job.has_makes && !job.ran) => {
            format!("{builds} succeeded{time}, but no jobs were logged.")
        }
        Outcome::Succeeded if summary.jobs == 0 => format!("{builds} had nothing to do."),
        Outcome::Succeeded => format!("{builds} succeeded: {jobs}{time}."),
        Outcome::Unfinished => {
            format!("The log is cut short: {jobs}{time}, and no failure so far.")
        }
        Outcome::Failed => {
            let first = tree.with_status(Status::Failed).next().map(|id| last_part(tree.name(id)));
            let error = tree.diagnostics.iter().find(|found| found.severity == Severity::Error);
            let builds = if tree.builds.len() == 1 { "The build" } else { "A build" };
            let after = time.replace(" in ", " after ");
            let stopped = tree.with_status(Status::Stopped).count();
            match (summary.failed, first, error) {
                (1, Some(name), _) if summary.jobs > 0 => {
                    format!("{builds} failed at {name} (1 of {jobs}){after}.")
                }
                (2.., ..) => {
                    format!("{builds} failed at {} of {jobs}{after}.", thousands(summary.failed))
                }
                (_, _, Some(error)) => format!(
                    "{builds} failed: {}",
                    tree[error.message].lines().next().unwrap_or_default()
                ),
                _ if stopped > 0 => {
                    format!("{builds} was stopped with {} running.", count(stopped, "job"))
                }
                _ => format!("{builds} failed, though no job in its log did."),
            }
        }
    }
}

/// What limited the build's speed, in a sentence or two, if it has times.
pub fn bottleneck(tree: &Tree, analysis: &Analysis) -> Option<String> {
    let Analysis { summary, slots, critical, critical_seconds, .. } = analysis;
    let wall = summary.seconds;
    if wall < TOO_QUICK_TO_MATTER || analysis.work == 0.0 || summary.jobs == 0 {
        return None;
    }
    let of_wall =
        |part: f64| format!("{} of {} ({})", duration(part), duration(wall), percent(part, wall));
    let (parses, parsing) = analysis.parsing(tree);
    let rules = || critical.iter().filter(|&&(id, _)| tree[id].ran && tree[id].kind == Kind::Rule);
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
