//! The text report: one screen with the conclusion first, or chosen sections in full.

use indexmap::IndexMap;

use super::screen::{Screen, WIDTH};
use super::words::{self, count, duration, percent, thousands};
use crate::tree::analysis::{Analysis, files, load};
use crate::tree::{Diagnostic, Fact, JobId, Severity, Status, Tree};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    Failures,
    Warnings,
    Path,
    Time,
    Conflicts,
    Learned,
    Retries,
    Rewritten,
}

pub const SECTIONS: [(&str, Section); 8] = [
    ("failures", Section::Failures),
    ("warnings", Section::Warnings),
    ("path", Section::Path),
    ("time", Section::Time),
    ("conflicts", Section::Conflicts),
    ("learned", Section::Learned),
    ("retries", Section::Retries),
    ("rewritten", Section::Rewritten),
];

/// With no sections, the one screen.
pub fn of(tree: &Tree, analysis: &Analysis, sections: &[Section]) -> String {
    let mut screen = Screen::new(sections.is_empty());
    screen.sentence(&words::outcome(tree, analysis));
    words::bottleneck(tree, analysis).inspect(|sentence| screen.sentence(sentence));
    let facts = [screen.fit(&tree.title(), 60), words::date(tree)];
    screen.line(format!("({})", facts.join(", ").trim_end_matches(", ")));
    if screen.brief {
        failures(&mut screen, tree, analysis);
        warnings(&mut screen, tree, analysis);
        if analysis.summary.failed == 0 {
            path(&mut screen, tree, analysis);
        }
        time(&mut screen, tree, analysis);
        notes(&mut screen, tree, analysis);
    }
    for section in sections {
        let before = screen.lines.len();
        match section {
            Section::Failures => failures(&mut screen, tree, analysis),
            Section::Warnings => warnings(&mut screen, tree, analysis),
            Section::Path => path(&mut screen, tree, analysis),
            Section::Time => time(&mut screen, tree, analysis),
            Section::Conflicts => conflicts(&mut screen, tree),
            Section::Learned => learned(&mut screen, tree),
            Section::Retries => retries(&mut screen, tree),
            Section::Rewritten => rewritten(&mut screen, tree),
        }
        if screen.lines.len() == before && sections.len() < SECTIONS.len() {
            screen.heading(format!("{section:?}: none"));
        }
    }
    screen.into_text()
}

fn failures(screen: &mut Screen, tree: &Tree, analysis: &Analysis) {
    let failed: Vec<JobId> = tree.with_status(Status::Failed).collect();
    let is_own = |found: &&Diagnostic| {
        found.severity == Severity::Error
            && found.job.is_none_or(|id| tree[id].status != Status::Failed)
    };
    let own: Vec<_> = tree.diagnostics.iter().filter(is_own).collect();
    if failed.is_empty() && own.is_empty() {
        return;
    }
    screen.heading(match analysis.summary.skipped {
        0 => "Failed".into(),
        skipped => format!("Failed, so that {} could not run", count(skipped, "job")),
    });
    screen.list(&failed, 2, |screen, &id| screen.failure(tree, id));
    if failed.is_empty() || !screen.brief {
        screen.list(&own, 3, |screen, found| screen.diagnostic("  ", tree, found, ""));
    }
    let mut troubles = load::troubles(tree);
    troubles.retain(|trouble| trouble.failed > 0);
    if troubles.len() > 1 && (failed.len() > 3 || !screen.brief) {
        by_component(screen, tree, &troubles);
    }
}

fn by_component(screen: &mut Screen, tree: &Tree, troubles: &[load::Trouble]) {
    screen.line("   failed  errors  warnings  component (configuration)");
    screen.list(troubles, 2, |screen, it| {
        let component =
            if it.component.is_empty() { "-".into() } else { screen.fit(&tree[it.component], 44) };
        let config =
            if it.config.is_empty() { String::new() } else { format!(" ({})", &tree[it.config]) };
        screen.line(format!(
            "  {:7} {:7} {:9}  {component}{config}",
            it.failed, it.errors, it.warnings
        ));
    });
}

fn warnings(screen: &mut Screen, tree: &Tree, analysis: &Analysis) {
    let mut places: IndexMap<Diagnostic, usize> = IndexMap::new();
    for found in tree.diagnostics.iter().filter(|found| found.severity == Severity::Warning) {
        *places.entry(Diagnostic { job: None, ..*found }).or_default() += 1;
    }
    if places.is_empty() {
        return;
    }
    let mut places: Vec<_> = places.into_iter().collect();
    match screen.brief {
        true => places.sort_by_key(|&(found, times)| (found.line == 0, std::cmp::Reverse(times))),
        false => places.sort_by_key(|(found, _)| (&tree[found.file], found.line)),
    }
    let total = analysis.summary.warnings;
    screen.heading(format!("{} in {}", count(total, "warning"), count(places.len(), "place")));
    if screen.brief && analysis.summary.failed > 0 {
        return;
    }
    screen.list(&places, 2, |screen, (found, times)| {
        let after = if *times > 1 { format!(" ({times} times)") } else { String::new() };
        screen.diagnostic("  ", tree, found, &after);
    });
    if !screen.brief {
        let mut troubles = load::troubles(tree);
        troubles.retain(|trouble| trouble.warnings > 0);
        screen.line("");
        by_component(screen, tree, &troubles);
    }
}

fn path(screen: &mut Screen, tree: &Tree, analysis: &Analysis) {
    const LONGEST: usize = 3;
    let Analysis { critical, critical_seconds, .. } = analysis;
    if analysis.summary.jobs == 0 || critical.is_empty() {
        return;
    }
    let mut shown: Vec<usize> = (0..critical.len()).collect();
    let mut heading = format!("Critical path: {}", duration(*critical_seconds));
    if screen.brief && critical.len() > LONGEST {
        shown.sort_by(|&a, &b| critical[b].1.total_cmp(&critical[a].1));
        shown.truncate(LONGEST);
        shown.sort_unstable();
        heading += &format!("; the longest of its {} steps", thousands(critical.len()));
    }
    screen.heading(if tree.guessed {
        heading + " (dependencies guessed from commands)"
    } else {
        heading
    });
    for (id, seconds) in shown.into_iter().map(|at| critical[at]) {
        let own = if tree[id].has_makes { " (its own time)" } else { "" };
        screen.line(format!(
            "  {:>9}  {}{own}",
            duration(seconds),
            screen.fit(tree.name(id), WIDTH - 28)
        ));
    }
}

fn time(screen: &mut Screen, tree: &Tree, analysis: &Analysis) {
    let Analysis { summary, slots, work, .. } = analysis;
    if *work == 0.0 || summary.jobs == 0 {
        return remembered(screen, tree);
    }
    screen.heading(format!(
        "Time: {} of work on {}, idle {} of the time; critical path {}",
        duration(*work),
        count(*slots, "slot"),
        percent(1.0 - analysis.busy(), 1.0),
        duration(analysis.critical_seconds),
    ));
    let stages = analysis.stages.iter().filter(|stage| stage.jobs > 0 || !screen.brief);
    let stages: Vec<_> = stages.map(|stage| (tree.path(stage.job).join(" > "), stage)).collect();
    let wall = |stage: &load::Stage| stage.span.map_or(0.0, |span| span.seconds());
    if screen.brief {
        let mut walls: Vec<_> =
            stages.iter().map(|(name, stage)| (name.as_str(), wall(stage))).collect();
        walls.sort_by(|a, b| b.1.total_cmp(&a.1));
        let lost = Some(analysis.barrier_seconds()).filter(|&lost| lost > 0.0);
        let lost = lost.map(|lost| format!("; {} lost at barriers", duration(lost)));
        row(screen, "stages", walls.into_iter(), &lost.unwrap_or_default());
    } else if !stages.is_empty() {
        screen.heading("        time        work     jobs  lost at barrier  stage");
        for (name, stage) in &stages {
            let [wall, work, barrier] = [wall(stage), stage.work, stage.barrier].map(duration);
            screen
                .line(format!("  {wall:>10}  {work:>10}  {:7}  {barrier:>15}  {name}", stage.jobs));
        }
    }
    let keys: [(&str, Fact); 3] = [
        ("rule", &|job| job.rule),
        ("component", &|job| job.owner(tree)),
        ("configuration", &|job| job.config),
    ];
    for (title, key) in &keys[..if screen.brief { 2 } else { 3 }] {
        let groups = load::groups(tree, key);
        let name =
            |group: &load::Group| if group.name.is_empty() { "(other)" } else { &tree[group.name] };
        if screen.brief {
            let named = groups.iter().filter(|group| !group.name.is_empty());
            row(screen, &format!("{title}s"), named.map(|group| (name(group), group.work)), "");
        } else if !groups.is_empty() {
            screen.heading(format!("        work  share     jobs  {title}"));
            for group in &groups {
                let (time, share) = (duration(group.work), percent(group.work, *work));
                screen.line(format!("  {time:>10}  {share:>5}  {:7}  {}", group.jobs, name(group)));
            }
        }
    }
    if !screen.brief {
        screen.line("");
    }
    let predictions =
        analysis.predictions.iter().map(|&(slots, time)| format!("-j{slots} {}", duration(time)));
    screen.line(format!("  {:<11} {}", "predicted", predictions.collect::<Vec<_>>().join(", ")));
}

/// As many of the named times as fit on a line.
fn row<'a>(
    screen: &mut Screen,
    title: &str,
    items: impl Iterator<Item = (&'a str, f64)>,
    end: &str,
) {
    let mut shown = Vec::new();
    let mut room = WIDTH - 19 - end.len();
    for (name, seconds) in items {
        // Every Symbian component's name ends alike.
        let name = name.trim_end_matches("/bld.inf").trim_end_matches("/group");
        let item = format!("{} {}", screen.fit(name, 30), duration(seconds));
        let Some(left) = room.checked_sub(item.len() + 2) else {
            shown.push("...".into());
            break;
        };
        room = left;
        shown.push(item);
    }
    if !shown.is_empty() {
        screen.line(format!("  {title:<11} {}{end}", shown.join(", ")));
    }
}

fn remembered(screen: &mut Screen, tree: &Tree) {
    let mut jobs = tree.remembered.clone();
    if !jobs.is_empty() && tree.jobs.is_empty() {
        jobs.sort_by(|a, b| b.1.total_cmp(&a.1));
        screen.heading("Slowest jobs");
        screen.list(&jobs, 10, |screen, &(name, seconds)| {
            screen.line(format!(
                "  {:>9}  {}",
                duration(seconds),
                screen.fit(&tree[name], WIDTH - 14)
            ));
        });
    }
}

fn notes(screen: &mut Screen, tree: &Tree, analysis: &Analysis) {
    let notes = [
        (tree.with_status(Status::Conflict).count(), "conflict", "", "conflicts"),
        (tree.learned.len(), "learned dependency", "", "learned"),
        (tree.retried().len(), "job", " retried", "retries"),
        (files::rewritten(tree).len(), "file", " written more than once", "rewritten"),
    ];
    let notes = notes.iter().filter(|note| note.0 > 0);
    let words: Vec<_> =
        notes.clone().map(|&(number, noun, rest, _)| count(number, noun) + rest).collect();
    if !words.is_empty() {
        screen.line("");
        screen.sentence(&format!("Also: {}.", words.join(", ")));
    }
    let Analysis { summary, work, .. } = analysis;
    let timed = summary.jobs > 0 && *work > 0.0;
    let always = [
        ("failures", summary.failed > 0),
        ("warnings", summary.warnings > 0),
        ("path", timed),
        ("time", timed),
    ];
    let sections = always.into_iter().filter(|section| section.1).map(|section| section.0);
    let sections: Vec<_> = sections.chain(notes.map(|note| note.3)).collect();
    if !sections.is_empty() {
        screen.heading(format!("In full: --show {}", sections.join(",")));
    }
}

fn conflicts(screen: &mut Screen, tree: &Tree) {
    let jobs: Vec<JobId> = tree.with_status(Status::Conflict).collect();
    if !jobs.is_empty() {
        let wasted = jobs.iter().map(|&id| tree[id].seconds()).sum();
        screen.heading(format!(
            "{}, which wasted {}",
            count(jobs.len(), "conflict"),
            duration(wasted)
        ));
    }
    for id in jobs {
        let at = tree.conflicts.binary_search_by_key(&id, |conflict| conflict.job);
        let cause = at.ok().map(|at| tree.conflicts[at]).and_then(|it| Some((it.writer?, it.file)));
        screen.line(match cause {
            Some((writer, file)) => format!(
                "  {} used {} before {} wrote it",
                tree.name(id),
                &tree[file],
                tree.name(writer)
            ),
            None => format!("  {} ran too early", tree.name(id)),
        });
    }
}

fn learned(screen: &mut Screen, tree: &Tree) {
    if !tree.learned.is_empty() {
        screen.heading(count(tree.learned.len(), "learned dependency"));
    }
    for edge in &tree.learned {
        let file = if edge.file == edge.needs {
            String::new()
        } else {
            format!(", for {}", &tree[edge.file])
        };
        screen.line(format!("  {} needs {}{file}", &tree[edge.job], &tree[edge.needs]));
    }
}

fn retries(screen: &mut Screen, tree: &Tree) {
    let jobs = tree.retried();
    if !jobs.is_empty() {
        screen.heading(format!("{} retried", count(jobs.len(), "job")));
    }
    for id in jobs {
        screen.line(format!(
            "  {}: {} after {} attempts",
            tree.name(id),
            tree[id].status.word(),
            tree[id].attempts
        ));
    }
}

fn rewritten(screen: &mut Screen, tree: &Tree) {
    let files = files::rewritten(tree);
    if !files.is_empty() {
        screen.heading(format!("{} written more than once", count(files.len(), "file")));
    }
    for (file, writers) in files {
        screen.line(format!("  {}, by {}", &tree[file], count(writers.len(), "job")));
        let mut names: Vec<_> = writers.iter().map(|&id| tree.path(id).join(" > ")).collect();
        names.dedup();
        names.iter().for_each(|name| screen.line(format!("    {name}")));
    }
}
