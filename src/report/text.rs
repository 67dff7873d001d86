//! The text report: one screen with the conclusion first, or chosen sections in full.

use indexmap::IndexMap;

use super::words::{self, count, duration, harmless, percent, thousands};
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

const WIDTH: usize = 100;

/// Lines of text. On a brief page, lists are cut short and so are long lines.
pub(super) struct Page {
    lines: Vec<String>,
    pub brief: bool,
}

impl Page {
    pub fn new(brief: bool) -> Self {
        Self { lines: Vec::new(), brief }
    }

    pub fn line(&mut self, text: impl AsRef<str>) {
        self.lines.push(harmless(text.as_ref().trim_end()).into());
    }

    /// Wraps it between words.
    pub fn sentence(&mut self, text: &str) {
        let mut line = String::new();
        for word in text.split(' ') {
            let is_unit = matches!(word.trim_end_matches(['.', ',']), "s" | "ms" | "min" | "h");
            if !line.is_empty() && !is_unit && line.len() + word.len() > WIDTH - 4 {
                self.line(std::mem::take(&mut line));
            }
            line = line + word + " ";
        }
        self.line(line);
    }

    pub fn heading(&mut self, text: impl AsRef<str>) {
        self.line("");
        self.line(text);
    }

    /// Shows each item, or on a brief page the first `most` and a count of the rest.
    pub fn list<T>(&mut self, items: &[T], most: usize, mut show: impl FnMut(&mut Self, &T)) {
        let shown = if self.brief && items.len() > most + 1 { most } else { items.len() };
        items[..shown].iter().for_each(|item| show(self, item));
        if shown < items.len() {
            self.line(format!("  ... and {} more", thousands(items.len() - shown)));
        }
    }

    /// On a brief page a long path keeps its end, which tells it from others.
    pub fn fit(&self, text: &str, width: usize) -> String {
        let start = text.char_indices().rev().nth(width - 4).map_or(0, |(at, _)| at);
        if !self.brief || text.chars().count() <= width {
            return text.into();
        }
        let tail = &text[start..];
        format!("...{}", &tail[tail.find('/').unwrap_or(0)..])
    }

    pub fn diagnostic(&mut self, indent: &str, tree: &Tree, found: &Diagnostic, after: &str) {
        let place = self.fit(&tree.place(found), 44);
        let mut text = format!("{}: {}", found.severity.word(), &tree[found.message]);
        if !place.is_empty() {
            text = format!("{place}: {text}");
        }
        if self.brief && text.len() + after.len() > WIDTH - 4 {
            text = text.split(' ').map(|word| self.fit(word, 48)).collect::<Vec<_>>().join(" ");
        }
        // An error is worth a wrapped line.
        let room = if found.severity == Severity::Error { 2 * WIDTH } else { WIDTH };
        if let Some((end, _)) =
            text.char_indices().nth(room - 7 - after.len()).filter(|_| self.brief)
        {
            text.replace_range(end.., "...");
        }
        self.line(format!("{indent}{text}{after}"));
    }

    pub fn into_text(self) -> String {
        self.lines.iter().skip_while(|line| line.is_empty()).flat_map(|line| [line, "\n"]).collect()
    }
}

/// With no sections, the one screen.
pub fn of(tree: &Tree, analysis: &Analysis, sections: &[Section]) -> String {
    let mut page = Page::new(sections.is_empty());
    page.sentence(&words::outcome(tree, analysis));
    words::bottleneck(tree, analysis).inspect(|sentence| page.sentence(sentence));
    let facts = [page.fit(&tree.title(), 60), words::date(tree)];
    page.line(format!("({})", facts.join(", ").trim_end_matches(", ")));
    if page.brief {
        failures(&mut page, tree, analysis);
        warnings(&mut page, tree, analysis);
        if analysis.summary.failed == 0 {
            path(&mut page, tree, analysis);
        }
        time(&mut page, tree, analysis);
        notes(&mut page, tree, analysis);
    }
    for section in sections {
        let before = page.lines.len();
        match section {
            Section::Failures => failures(&mut page, tree, analysis),
            Section::Warnings => warnings(&mut page, tree, analysis),
            Section::Path => path(&mut page, tree, analysis),
            Section::Time => time(&mut page, tree, analysis),
            Section::Conflicts => conflicts(&mut page, tree),
            Section::Learned => learned(&mut page, tree),
            Section::Retries => retries(&mut page, tree),
            Section::Rewritten => rewritten(&mut page, tree),
        }
        if page.lines.len() == before && sections.len() < SECTIONS.len() {
            page.heading(format!("{section:?}: none"));
        }
    }
    page.into_text()
}

/// A failed job, and its errors or else the end of what it printed.
pub(super) fn failure(page: &mut Page, tree: &Tree, id: JobId) {
    let job = &tree[id];
    let whose = Some(words::whose(tree, job)).filter(|whose| !whose.is_empty());
    let whose = whose.map(|whose| format!(" ({})", page.fit(&whose, 60))).unwrap_or_default();
    let name = if page.brief { tree.name(id).into() } else { tree.path(id).join(" > ") };
    let name = page.fit(&name, (WIDTH - 18).saturating_sub(whose.len()).max(24));
    page.line(format!("  {name}{whose}: exit code {}", job.exit_code));
    if !page.brief {
        job.command().lines().for_each(|line| page.line(format!("    + {line}")));
    }
    let errors: Vec<_> =
        tree.diagnostics_of(id).iter().filter(|found| found.severity == Severity::Error).collect();
    page.list(&errors, 1, |page, found| page.diagnostic("    ", tree, found, ""));
    if errors.is_empty() {
        let lines: Vec<_> = job.output().lines().filter(|line| !line.trim().is_empty()).collect();
        for line in &lines[lines.len().saturating_sub(if page.brief { 2 } else { 40 })..] {
            let end = line.char_indices().nth(WIDTH - 6).filter(|_| page.brief);
            page.line(format!("    | {}", &line[..end.map_or(line.len(), |(at, _)| at)]));
        }
    }
}

fn failures(page: &mut Page, tree: &Tree, analysis: &Analysis) {
    let failed: Vec<JobId> = tree.with_status(Status::Failed).collect();
    let is_own = |found: &&Diagnostic| {
        found.severity == Severity::Error
            && found.job.is_none_or(|id| tree[id].status != Status::Failed)
    };
    let own: Vec<_> = tree.diagnostics.iter().filter(is_own).collect();
    if failed.is_empty() && own.is_empty() {
        return;
    }
    page.heading(match analysis.summary.skipped {
        0 => "Failed".into(),
        skipped => format!("Failed, so that {} could not run", count(skipped, "job")),
    });
    page.list(&failed, 2, |page, &id| failure(page, tree, id));
    if failed.is_empty() || !page.brief {
        page.list(&own, 3, |page, found| page.diagnostic("  ", tree, found, ""));
    }
    let mut troubles = load::troubles(tree);
    troubles.retain(|trouble| trouble.failed > 0);
    if troubles.len() > 1 && (failed.len() > 3 || !page.brief) {
        by_component(page, tree, &troubles);
    }
}

fn by_component(page: &mut Page, tree: &Tree, troubles: &[load::Trouble]) {
    page.line("   failed  errors  warnings  component (configuration)");
    page.list(troubles, 2, |page, it| {
        let component =
            if it.component.is_empty() { "-".into() } else { page.fit(&tree[it.component], 44) };
        let config =
            if it.config.is_empty() { String::new() } else { format!(" ({})", &tree[it.config]) };
        page.line(format!(
            "  {:7} {:7} {:9}  {component}{config}",
            it.failed, it.errors, it.warnings
        ));
    });
}

fn warnings(page: &mut Page, tree: &Tree, analysis: &Analysis) {
    let mut places: IndexMap<Diagnostic, usize> = IndexMap::new();
    for found in tree.diagnostics.iter().filter(|found| found.severity == Severity::Warning) {
        *places.entry(Diagnostic { job: None, ..*found }).or_default() += 1;
    }
    if places.is_empty() {
        return;
    }
    let mut places: Vec<_> = places.into_iter().collect();
    match page.brief {
        true => places.sort_by_key(|&(found, times)| (found.line == 0, std::cmp::Reverse(times))),
        false => places.sort_by_key(|(found, _)| (&tree[found.file], found.line)),
    }
    let total = analysis.summary.warnings;
    page.heading(format!("{} in {}", count(total, "warning"), count(places.len(), "place")));
    if page.brief && analysis.summary.failed > 0 {
        return;
    }
    page.list(&places, 2, |page, (found, times)| {
        let after = if *times > 1 { format!(" ({times} times)") } else { String::new() };
        page.diagnostic("  ", tree, found, &after);
    });
    if !page.brief {
        let mut troubles = load::troubles(tree);
        troubles.retain(|trouble| trouble.warnings > 0);
        page.line("");
        by_component(page, tree, &troubles);
    }
}

fn path(page: &mut Page, tree: &Tree, analysis: &Analysis) {
    const LONGEST: usize = 3;
    let Analysis { critical, critical_seconds, .. } = analysis;
    if analysis.summary.jobs == 0 || critical.is_empty() {
        return;
    }
    let mut shown: Vec<usize> = (0..critical.len()).collect();
    let mut heading = format!("Critical path: {}", duration(*critical_seconds));
    if page.brief && critical.len() > LONGEST {
        shown.sort_by(|&a, &b| critical[b].1.total_cmp(&critical[a].1));
        shown.truncate(LONGEST);
        shown.sort_unstable();
        heading += &format!("; the longest of its {} steps", thousands(critical.len()));
    }
    page.heading(if tree.guessed {
        heading + " (dependencies guessed from commands)"
    } else {
        heading
    });
    for (id, seconds) in shown.into_iter().map(|at| critical[at]) {
        let own = if tree[id].has_makes { " (its own time)" } else { "" };
        page.line(format!(
            "  {:>9}  {}{own}",
            duration(seconds),
            page.fit(tree.name(id), WIDTH - 28)
        ));
    }
}

fn time(page: &mut Page, tree: &Tree, analysis: &Analysis) {
    let Analysis { summary, slots, work, .. } = analysis;
    if *work == 0.0 || summary.jobs == 0 {
        return remembered(page, tree);
    }
    page.heading(format!(
        "Time: {} of work on {}, idle {} of the time; critical path {}",
        duration(*work),
        count(*slots, "slot"),
        percent(1.0 - analysis.busy(), 1.0),
        duration(analysis.critical_seconds),
    ));
    let stages = analysis.stages.iter().filter(|stage| stage.jobs > 0 || !page.brief);
    let stages: Vec<_> = stages.map(|stage| (tree.path(stage.job).join(" > "), stage)).collect();
    let wall = |stage: &load::Stage| stage.span.map_or(0.0, |span| span.seconds());
    if page.brief {
        let mut walls: Vec<_> =
            stages.iter().map(|(name, stage)| (name.as_str(), wall(stage))).collect();
        walls.sort_by(|a, b| b.1.total_cmp(&a.1));
        let lost = Some(analysis.barrier_seconds()).filter(|&lost| lost > 0.0);
        let lost = lost.map(|lost| format!("; {} lost at barriers", duration(lost)));
        row(page, "stages", walls.into_iter(), &lost.unwrap_or_default());
    } else if !stages.is_empty() {
        page.heading("        time        work     jobs  lost at barrier  stage");
        for (name, stage) in &stages {
            let [wall, work, barrier] = [wall(stage), stage.work, stage.barrier].map(duration);
            page.line(format!("  {wall:>10}  {work:>10}  {:7}  {barrier:>15}  {name}", stage.jobs));
        }
    }
    let keys: [(&str, Fact); 3] = [
        ("rule", &|job| job.rule),
        ("component", &|job| job.owner(tree)),
        ("configuration", &|job| job.config),
    ];
    for (title, key) in &keys[..if page.brief { 2 } else { 3 }] {
        let groups = load::groups(tree, key);
        let name =
            |group: &load::Group| if group.name.is_empty() { "(other)" } else { &tree[group.name] };
        if page.brief {
            let named = groups.iter().filter(|group| !group.name.is_empty());
            row(page, &format!("{title}s"), named.map(|group| (name(group), group.work)), "");
        } else if !groups.is_empty() {
            page.heading(format!("        work  share     jobs  {title}"));
            for group in &groups {
                let (time, share) = (duration(group.work), percent(group.work, *work));
                page.line(format!("  {time:>10}  {share:>5}  {:7}  {}", group.jobs, name(group)));
            }
        }
    }
    if !page.brief {
        page.line("");
    }
    let predictions =
        analysis.predictions.iter().map(|&(slots, time)| format!("-j{slots} {}", duration(time)));
    page.line(format!("  {:<11} {}", "predicted", predictions.collect::<Vec<_>>().join(", ")));
}

/// As many of the named times as fit on a line.
fn row<'a>(page: &mut Page, title: &str, items: impl Iterator<Item = (&'a str, f64)>, end: &str) {
    let mut shown = Vec::new();
    let mut room = WIDTH - 19 - end.len();
    for (name, seconds) in items {
        let item = format!("{} {}", page.fit(name, 30), duration(seconds));
        let Some(left) = room.checked_sub(item.len() + 2) else {
            shown.push("...".into());
            break;
        };
        room = left;
        shown.push(item);
    }
    if !shown.is_empty() {
        page.line(format!("  {title:<11} {}{end}", shown.join(", ")));
    }
}

fn remembered(page: &mut Page, tree: &Tree) {
    let mut jobs = tree.remembered.clone();
    if !jobs.is_empty() && tree.jobs.is_empty() {
        jobs.sort_by(|a, b| b.1.total_cmp(&a.1));
        page.heading("Slowest jobs");
        page.list(&jobs, 10, |page, &(name, seconds)| {
            page.line(format!("  {:>9}  {}", duration(seconds), page.fit(&tree[name], WIDTH - 14)));
        });
    }
}

pub(super) fn retried(tree: &Tree) -> Vec<JobId> {
    tree.iter().filter(|(_, job)| job.attempts > 1).map(|(id, _)| id).collect()
}

fn notes(page: &mut Page, tree: &Tree, analysis: &Analysis) {
    let notes = [
        (tree.with_status(Status::Conflict).count(), "conflict", "", "conflicts"),
        (tree.learned.len(), "learned dependency", "", "learned"),
        (retried(tree).len(), "job", " retried", "retries"),
        (files::rewritten(tree).len(), "file", " written more than once", "rewritten"),
    ];
    let notes = notes.iter().filter(|note| note.0 > 0);
    let words: Vec<_> =
        notes.clone().map(|&(number, noun, rest, _)| count(number, noun) + rest).collect();
    if !words.is_empty() {
        page.line("");
        page.sentence(&format!("Also: {}.", words.join(", ")));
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
        page.heading(format!("In full: --show {}", sections.join(",")));
    }
}

fn conflicts(page: &mut Page, tree: &Tree) {
    let jobs: Vec<JobId> = tree.with_status(Status::Conflict).collect();
    if !jobs.is_empty() {
        let wasted = jobs.iter().map(|&id| tree[id].seconds()).sum();
        page.heading(format!(
            "{}, which wasted {}",
            count(jobs.len(), "conflict"),
            duration(wasted)
        ));
    }
    for id in jobs {
        let at = tree.conflicts.binary_search_by_key(&id, |conflict| conflict.job);
        let cause = at.ok().map(|at| tree.conflicts[at]).and_then(|it| Some((it.writer?, it.file)));
        page.line(match cause {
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

fn learned(page: &mut Page, tree: &Tree) {
    if !tree.learned.is_empty() {
        page.heading(count(tree.learned.len(), "learned dependency"));
    }
    for edge in &tree.learned {
        let file = if edge.file == edge.needs {
            String::new()
        } else {
            format!(", for {}", &tree[edge.file])
        };
        page.line(format!("  {} needs {}{file}", &tree[edge.job], &tree[edge.needs]));
    }
}

fn retries(page: &mut Page, tree: &Tree) {
    let jobs = retried(tree);
    if !jobs.is_empty() {
        page.heading(format!("{} retried", count(jobs.len(), "job")));
    }
    for id in jobs {
        page.line(format!(
            "  {}: {} after {} attempts",
            tree.name(id),
            tree[id].status.word(),
            tree[id].attempts
        ));
    }
}

fn rewritten(page: &mut Page, tree: &Tree) {
    let files = files::rewritten(tree);
    if !files.is_empty() {
        page.heading(format!("{} written more than once", count(files.len(), "file")));
    }
    for (file, writers) in files {
        page.line(format!("  {}, by {}", &tree[file], count(writers.len(), "job")));
        let mut names: Vec<_> = writers.iter().map(|&id| tree.path(id).join(" > ")).collect();
        names.dedup();
        names.iter().for_each(|name| page.line(format!("    {name}")));
    }
}
