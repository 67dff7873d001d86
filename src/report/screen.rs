//! Lays out the reports that are text: wrapped sentences, lists, paths that fit, and failures.
//! Every line passes through here, so nothing from a log can act on a terminal.

use super::words::{self, harmless, thousands};
use crate::tree::{Diagnostic, JobId, Severity, Tree};

pub const WIDTH: usize = 100;

/// Lines of text. On a brief screen, lists are cut short and so are long lines.
pub struct Screen {
    pub lines: Vec<String>,
    pub brief: bool,
}

impl Screen {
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

    /// Shows each item, or on a brief screen the first `most` and a count of the rest.
    pub fn list<T>(&mut self, items: &[T], most: usize, mut show: impl FnMut(&mut Self, &T)) {
        let shown = if self.brief && items.len() > most + 1 { most } else { items.len() };
        items[..shown].iter().for_each(|item| show(self, item));
        if shown < items.len() {
            self.line(format!("  ... and {} more", thousands(items.len() - shown)));
        }
    }

    /// On a brief screen a long path keeps its end, which tells it from others.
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

    /// A failed job, and its errors or else the end of what it printed.
    pub fn failure(&mut self, tree: &Tree, id: JobId) {
        let job = &tree[id];
        let whose = Some(words::whose(tree, job)).filter(|whose| !whose.is_empty());
        let whose = whose.map(|whose| format!(" ({})", self.fit(&whose, 60))).unwrap_or_default();
        let name = if self.brief { tree.name(id).into() } else { tree.path(id).join(" > ") };
        let name = self.fit(&name, (WIDTH - 18).saturating_sub(whose.len()).max(24));
        self.line(format!("  {name}{whose}: exit code {}", job.exit_code));
        if !self.brief {
            job.command().lines().for_each(|line| self.line(format!("    + {line}")));
        }
        let errors: Vec<_> = tree
            .diagnostics_of(id)
            .iter()
            .filter(|found| found.severity == Severity::Error)
            .collect();
        self.list(&errors, 1, |screen, found| screen.diagnostic("    ", tree, found, ""));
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
