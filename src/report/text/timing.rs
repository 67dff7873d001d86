//! The sections of the text report on where the time went: the critical path, stages and rules.
//! On the one screen each kind of figure gets a line, and in full it gets a table.

use crate::report::figures::{count, duration, percent, thousands};
use crate::report::layout::{TextLayout, WIDTH};
use crate::tree::analysis::Analysis;
use crate::tree::analysis::usage::{self, Group, StageTimes};
use crate::tree::{JobField, Tree};

pub fn critical_path(layout: &mut TextLayout, tree: &Tree, analysis: &Analysis) {
    const LONGEST: usize = 3;
    let Analysis { critical, critical_seconds, .. } = analysis;
    if analysis.summary.jobs == 0 || critical.is_empty() {
        return;
    }
    let mut shown: Vec<usize> = (0..critical.len()).collect();
    let mut heading = format!("Critical path: {}", duration(*critical_seconds));
    if layout.brief && critical.len() > LONGEST {
        shown.sort_by(|&a, &b| critical[b].1.total_cmp(&critical[a].1));
        shown.truncate(LONGEST);
        shown.sort_unstable();
        heading += &format!("; the longest of its {} steps", thousands(critical.len()));
    }
    layout.heading(if tree.guessed {
        heading + " (dependencies guessed from commands)"
    } else {
        heading
    });
    for (id, seconds) in shown.into_iter().map(|at| critical[at]) {
        let own = if tree[id].has_makes { " (its own time)" } else { "" };
        layout.line(format!(
            "  {:>9}  {}{own}",
            duration(seconds),
            layout.shorten_path(tree.name(id), WIDTH - 28)
        ));
    }
}

pub fn time(layout: &mut TextLayout, tree: &Tree, analysis: &Analysis) {
    let Analysis { summary, slots, work, .. } = analysis;
    if *work == 0.0 || summary.jobs == 0 {
        return usual_durations(layout, tree);
    }
    layout.heading(format!(
        "Time: {} of work on {}, idle {} of the time; critical path {}",
        duration(*work),
        count(*slots, "slot"),
        percent(1.0 - analysis.busy(), 1.0),
        duration(analysis.critical_seconds),
    ));
    let fields: [(&str, JobField); 3] = [
        ("rule", &|job| job.rule),
        ("component", &|job| job.owner(tree)),
        ("configuration", &|job| job.config),
    ];
    if layout.brief {
        stage_row(layout, tree, analysis);
        for (title, field) in &fields[..2] {
            let groups = usage::groups(tree, field);
            let named = groups.iter().filter(|group| !group.name.is_empty());
            row(layout, &format!("{title}s"), named.map(|it| (&tree[it.name], it.work)), "");
        }
    } else {
        stage_table(layout, tree, &analysis.stages);
        for (title, field) in fields {
            group_table(layout, tree, title, &usage::groups(tree, field), *work);
        }
        layout.line("");
    }
    let predictions =
        analysis.predictions.iter().map(|&(slots, time)| format!("-j{slots} {}", duration(time)));
    layout.line(format!("  {:<11} {}", "predicted", predictions.collect::<Vec<_>>().join(", ")));
}

fn wall_seconds(stage: &StageTimes) -> f64 {
    stage.span.map_or(0.0, |span| span.seconds())
}

fn stage_row(layout: &mut TextLayout, tree: &Tree, analysis: &Analysis) {
    let busy = analysis.stages.iter().filter(|stage| stage.jobs > 0);
    let mut stages: Vec<_> =
        busy.map(|it| (tree.path(it.job).join(" > "), wall_seconds(it))).collect();
    stages.sort_by(|a, b| b.1.total_cmp(&a.1));
    let lost = analysis.barrier_seconds();
    let end =
        if lost > 0.0 { format!("; {} lost at barriers", duration(lost)) } else { String::new() };
    row(layout, "stages", stages.iter().map(|(name, seconds)| (name.as_str(), *seconds)), &end);
}

fn stage_table(layout: &mut TextLayout, tree: &Tree, stages: &[StageTimes]) {
    if !stages.is_empty() {
        layout.heading("        time        work     jobs  lost at barrier  stage");
    }
    for stage in stages {
        let [wall, work, barrier] = [wall_seconds(stage), stage.work, stage.barrier].map(duration);
        let (jobs, name) = (stage.jobs, tree.path(stage.job).join(" > "));
        layout.line(format!("  {wall:>10}  {work:>10}  {jobs:7}  {barrier:>15}  {name}"));
    }
}

fn group_table(layout: &mut TextLayout, tree: &Tree, title: &str, groups: &[Group], work: f64) {
    if !groups.is_empty() {
        layout.heading(format!("        work  share     jobs  {title}"));
    }
    for group in groups {
        let name = if group.name.is_empty() { "(other)" } else { &tree[group.name] };
        let (time, share) = (duration(group.work), percent(group.work, work));
        layout.line(format!("  {time:>10}  {share:>5}  {:7}  {name}", group.jobs));
    }
}

/// As many of the named times as fit on a line.
fn row<'a>(
    layout: &mut TextLayout,
    title: &str,
    items: impl Iterator<Item = (&'a str, f64)>,
    end: &str,
) {
    let mut shown = Vec::new();
    let mut room = WIDTH - 19 - end.len();
    for (name, seconds) in items {
        // Every Symbian component's name ends alike.
        let name = name.trim_end_matches("/bld.inf").trim_end_matches("/group");
        let item = format!("{} {}", layout.shorten_path(name, 30), duration(seconds));
        let Some(left) = room.checked_sub(item.len() + 2) else {
            shown.push("...".into());
            break;
        };
        room = left;
        shown.push(item);
    }
    if !shown.is_empty() {
        layout.line(format!("  {title:<11} {}{end}", shown.join(", ")));
    }
}

fn usual_durations(layout: &mut TextLayout, tree: &Tree) {
    let mut jobs = tree.usual_durations.clone();
    if !jobs.is_empty() && tree.jobs.is_empty() {
        jobs.sort_by(|a, b| b.1.total_cmp(&a.1));
        layout.heading("Slowest jobs");
        layout.list(&jobs, 10, |layout, &(name, seconds)| {
            layout.line(format!(
                "  {:>9}  {}",
                duration(seconds),
                layout.shorten_path(&tree[name], WIDTH - 14)
            ));
        });
    }
}
