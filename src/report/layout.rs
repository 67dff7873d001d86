//! Lays out the reports that are text: wrapped sentences, lists, paths that fit, and failures.
//! Every line passes through here, so nothing from a log can act on a terminal.

use std::borrow::Cow;

use super::figures::thousands;
use crate::log::diagnostics::without_colours;
use crate::tree::{Diagnostic, DiagnosticSeverity, JobIndex, LoggedJob, Tree, last_part};

pub const WIDTH: usize = 100;

/// Lines of text. In a brief one, lists are cut short and so are long lines.
pub struct TextLayout {
    pub lines: Vec<String>,
    pub brief: bool,
}

impl TextLayout {
    pub fn new(brief: bool) -> Self {
        Self { lines: Vec::new(), brief }
    }

    pub fn line(&mut self, text: impl AsRef<str>) {
        self.lines.push(printable_line(text.as_ref().trim_end()).into());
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

    /// Shows each item, or on a brief screen the first `most` and a count of the rest.
    pub fn list<T>(&mut self, items: &[T], most: usize, show: impl FnMut(&mut Self, &T)) {
        let left_out = self.first_few(items, most, show);
        if left_out > 0 {
            self.line(format!("  ... and {} more", thousands(left_out)));
        }
    }

    /// Like `list`, but returns how many items it left out, rather than saying so.
    fn first_few<T>(
        &mut self,
        items: &[T],
        most: usize,
        mut show: impl FnMut(&mut Self, &T),
    ) -> usize {
        let shown = if self.brief && items.len() > most + 1 { most } else { items.len() };
        for item in &items[..shown] {
            show(self, item);
        }
        items.len() - shown
    }

    /// On a brief screen a long path keeps its end, which tells it from others.
    pub fn shorten_path(&self, text: &str, width: usize) -> String {
        let start = text.char_indices().rev().nth(width - 4).map_or(0, |(at, _)| at);
        if !self.brief || text.chars().count() <= width {
            return text.into();
        }
        let tail = &text[start..];
        format!("...{}", &tail[tail.find('/').unwrap_or(0)..])
    }

    pub fn diagnostic(&mut self, indent: &str, tree: &Tree, found: &Diagnostic, after: &str) {
        let place = self.shorten_path(&tree.place(found), 44);
        let mut text = format!("{}: {}", found.severity.word(), &tree[found.message]);
        if !place.is_empty() {
            text = format!("{place}: {text}");
        }
        if self.brief && text.len() + after.len() > WIDTH - 4 {
            text = text
                .split(' ')
                .map(|word| self.shorten_path(word, 48))
                .collect::<Vec<_>>()
                .join(" ");
        }
        // An error is worth a wrapped line.
        let room = if found.severity == DiagnosticSeverity::Error { 2 * WIDTH } else { WIDTH };
        if let Some((end, _)) =
            text.char_indices().nth(room - 7 - after.len()).filter(|_| self.brief)
        {
            text.replace_range(end.., "...");
        }
        self.line(format!("{indent}{text}{after}"));
    }

    /// A failed job, and its errors or else the end of what it printed.
    pub fn failure(&mut self, tree: &Tree, id: JobIndex) {
        let job = &tree[id];
        let owners = Some(owners_of(tree, job)).filter(|owners| !owners.is_empty());
        let owners = owners
            .map(|owners| format!(" ({})", self.shorten_path(&owners, 60)))
            .unwrap_or_default();
        let name = if self.brief { tree.name(id).into() } else { tree.path(id).join(" > ") };
        let name = self.shorten_path(&name, (WIDTH - 18).saturating_sub(owners.len()).max(24));
        self.line(format!("  {name}{owners}: exit code {}", job.exit_code));
        if !self.brief {
            for line in job.command().lines() {
                self.line(format!("    + {line}"));
            }
        }
        let errors: Vec<_> = tree
            .diagnostics_of(id)
            .iter()
            .filter(|found| found.severity == DiagnosticSeverity::Error)
            .collect();
        let left_out =
            self.first_few(&errors, 1, |layout, it| layout.diagnostic("    ", tree, it, ""));
        if left_out > 0 {
            self.line(format!("    ... and {} more errors", thousands(left_out)));
        }
        if errors.is_empty() {
            let lines: Vec<_> =
                job.output().lines().filter(|line| !line.trim().is_empty()).collect();
            for line in &lines[lines.len().saturating_sub(if self.brief { 2 } else { 40 })..] {
                let end = line.char_indices().nth(WIDTH - 6).filter(|_| self.brief);
                self.line(format!("    | {}", &line[..end.map_or(line.len(), |(at, _)| at)]));
            }
        }
    }

    pub fn into_text(self) -> String {
        self.lines.iter().skip_while(|line| line.is_empty()).flat_map(|line| [line, "\n"]).collect()
    }
}

/// Text from a log as one line that can do nothing to a terminal.
pub fn printable_line(text: &str) -> Cow<'_, str> {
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
fn owners_of(tree: &Tree, job: &LoggedJob) -> String {
    let mut parts = vec![last_part(&tree[job.target]), &tree[job.component], &tree[job.config]];
    parts.retain(|&part| !matches!(part, "" | ".") && part != &tree[job.name]);
    parts.dedup();
    parts.join(", ")
}
