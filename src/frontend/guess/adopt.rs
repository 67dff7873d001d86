//! Takes new sources into a project that has its `sbs.yaml` files already.
//! It only ever inserts text, so the user's layout and comments stay as they are.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::de::IgnoredAny;

use super::source_index::{PathSet, SourceIndex};
use super::yaml_text::{indent, scalar};
use super::{Guess, TargetNames};
use crate::config::expand::escape;
use crate::frontend::project::{Project, Target};
use crate::graph::Graph;
use crate::support::error::{Error, Result, Source};
use crate::support::paths;
use crate::support::yaml::{self, Word};

#[derive(Default)]
pub struct Adoption {
    /// What was decided, in words.
    pub messages: Vec<String>,
    /// The new text of each project file that changes.
    pub files: Vec<(String, String)>,
}

/// A program or library of the project, and the sources that it compiles.
struct CompiledTarget<'a> {
    target: &'a Target,
    sources: Vec<&'a str>,
    is_library: bool,
}

/// A project file, and the text to insert at each offset.
struct FileEdit {
    file: Arc<Source>,
    insertions: Vec<(usize, String)>,
}

struct ProjectEditor<'a> {
    index: &'a SourceIndex,
    project: &'a Project,
    compiled: Vec<CompiledTarget<'a>>,
    /// By the file's name.
    edits: BTreeMap<String, FileEdit>,
    messages: Vec<String>,
}

/// A source is new if no job uses it and no project file names it, even in a comment.
/// `file` is the root's project file.
pub fn adopt(
    index: &SourceIndex,
    project: &Project,
    graph: &Graph,
    file: &Arc<Source>,
) -> Result<Adoption> {
    let written = project.targets.iter().filter_map(|target| target.name.span());
    let project_files: BTreeMap<_, _> = written
        .map(|(source, ..)| source)
        .chain([file])
        .map(|source| (&source.name, source))
        .collect();
    let is_named = |path: &str| project_files.values().any(|file| mentions(file, path));
    let included = index.included_sources();
    let is_new = |path: &&str| {
        graph.files.find(path).is_none() && !included.contains(path) && !is_named(path)
    };
    let documents = index.documents.iter().map(String::as_str);
    let mut new: PathSet = index.sources().chain(documents).filter(is_new).collect();
    if new.is_empty() {
        return Ok(Adoption::default());
    }

    let compiled = compiled_targets(project, graph);
    let mut editor =
        ProjectEditor { index, project, compiled, edits: BTreeMap::new(), messages: Vec::new() };
    let mut placed = editor.extend_targets(&new);
    placed.extend(editor.add_targets(&new, file)?);
    new.retain(|source| !placed.contains(source));
    editor.place_unused(new);
    editor.finish()
}

/// Whether a project file has the path anywhere in its text, and not as part of a longer one.
fn mentions(file: &Source, path: &str) -> bool {
    let (text, name) = (&file.text, paths::between(paths::parent(&file.name), path));
    let is_in_name = |c: char| c.is_alphanumeric() || "_-./".contains(c);
    text.match_indices(&name).any(|(at, _)| {
        !text[..at].ends_with(is_in_name) && !text[at + name.len()..].starts_with(is_in_name)
    })
}

/// Libraries first, so that a source that both need goes into the library alone.
fn compiled_targets<'a>(project: &'a Project, graph: &'a Graph) -> Vec<CompiledTarget<'a>> {
    let mut inputs = BTreeMap::<_, PathSet>::new();
    for job in graph.jobs() {
        let sources = inputs.entry((&job.owner.component, &*job.owner.target)).or_default();
        sources.extend(job.inputs.first().map(|&file| &graph.files[file]));
    }
    let compiled = project.targets.iter().filter_map(|target| {
        let rule =
            target.rule.as_deref().filter(|it| ["exe", "lib", "dll", "objects"].contains(it))?;
        let owner = (&project.components[target.component].name, target.name.as_str());
        let sources = inputs.remove(&owner)?.into_iter().collect();
        Some(CompiledTarget { target, sources, is_library: rule != "exe" })
    });
    let mut compiled: Vec<_> = compiled.collect();
    compiled.sort_by_key(|compiled| !compiled.is_library);
    compiled
}

impl<'a> ProjectEditor<'a> {
    fn insert(&mut self, file: &Arc<Source>, at: usize, text: String) {
        let entry = self.edits.entry(file.name.clone());
        let edit = entry.or_insert_with(|| FileEdit { file: file.clone(), insertions: Vec::new() });
        edit.insertions.push((at, text));
    }

    fn library_with(&self, source: &str) -> Option<&'a Target> {
        let has =
            |compiled: &&CompiledTarget| compiled.is_library && compiled.sources.contains(&source);
        self.compiled.iter().find(has).map(|compiled| compiled.target)
    }

    /// Gives each target the new sources that it uses.
    fn extend_targets(&mut self, new: &PathSet<'a>) -> PathSet<'a> {
        let mut placed = PathSet::new();
        for target_index in 0..self.compiled.len() {
            let CompiledTarget { target, ref sources, .. } = self.compiled[target_index];
            let mut wanted = self.index.needed_by(sources);
            wanted.retain(|source| {
                let is_linked = |library: &Target| target.needs.contains(&library.name);
                new.contains(source) && !self.library_with(source).is_some_and(is_linked)
            });
            self.add_sources(target_index, wanted.iter().copied().collect());
            placed.extend(wanted);
        }
        placed
    }

    /// Makes a target of each new program and document, in the root's project file.
    fn add_targets(&mut self, new: &PathSet<'a>, file: &Arc<Source>) -> Result<PathSet<'a>> {
        let index = self.index;
        let is_document = |path: &str| index.documents.iter().any(|it| it == path);
        let mains = Vec::from_iter(
            new.iter().copied().filter(|it| index.is_program(it) || is_document(it)),
        );
        let mut names =
            TargetNames(self.project.targets.iter().map(|it| it.name.to_string()).collect());
        let (mut text, mut placed) = (String::new(), PathSet::new());
        for (&main, name) in mains.iter().zip(names.for_files(mains.clone())) {
            let rule = if is_document(main) { "latex" } else { "exe" };
            let mut guess = Guess { name, rule, sources: vec![main], needs: Vec::new() };
            for source in index.needed_by(&[main]) {
                match self.library_with(source).map(|library| library.name.to_string()) {
                    Some(library) if guess.needs.contains(&library) => {}
                    Some(library) => guess.needs.push(library),
                    None => guess.sources.push(source),
                }
            }
            text += &guess.to_yaml(index, "");
            self.messages.push(format!("{}: adding {}", file.name, guess.describe()));
            placed.extend(guess.sources);
        }
        if !text.is_empty() {
            let (at, text) = end_of_targets(&file.text, &text).ok_or_else(|| cannot_edit(file))?;
            self.insert(file, at, text);
        }
        Ok(placed)
    }

    /// A source that nothing uses joins a library in its folder, or waits until something does.
    fn place_unused(&mut self, unused: PathSet<'a>) {
        for source in unused {
            let is_near = |other: &&str| paths::parent(other) == paths::parent(source);
            let near =
                self.compiled.iter().position(|it| it.is_library && it.sources.iter().any(is_near));
            match near.filter(|_| self.index.defines_something(source)) {
                Some(library) => self.add_sources(library, vec![source]),
                None => self.messages.push(format!("no program uses {source}: leaving it out")),
            }
        }
    }

    /// Inserts them after the target's last source, whichever way its list is written.
    fn add_sources(&mut self, target_index: usize, sources: Vec<&'a str>) {
        let target = self.compiled[target_index].target;
        if sources.is_empty() {
            return;
        }
        let Some((file, mut start, mut end)) = target.sources.iter().rev().find_map(Word::span)
        else {
            let (name, sources) = (&target.name, sources.join(", "));
            return self.messages.push(format!("{}: please add {sources} to {name}", name.place()));
        };
        if file.text[..start].ends_with(['"', '\'']) {
            (start, end) = (start - 1, end + 1);
        }
        let dir = &self.project.components[target.component].dir;
        let words = sources.iter().map(|source| scalar(&escape(&paths::between(dir, source))));
        let before = &file.text[..start];
        let lead = before.rsplit('\n').next().unwrap_or("");
        if lead.trim() == "-" {
            // A block list: one more line for each.
            let line_end = file.text[end..].find('\n').map_or(file.text.len(), |at| end + at);
            self.insert(file, line_end, words.map(|word| format!("\n{lead}{word}")).collect());
        } else {
            self.insert(file, end, words.map(|word| format!(", {word}")).collect());
            // A single value has to become a list.
            if before.trim_end().ends_with(':') {
                self.insert(file, start, "[".into());
                self.insert(file, end, "]".into());
            }
        }
        self.messages.push(format!(
            "{}: adding {} to {}",
            file.name,
            sources.join(", "),
            target.name
        ));
        self.compiled[target_index].sources.extend(sources);
    }

    fn finish(self) -> Result<Adoption> {
        let mut files = Vec::new();
        for (name, FileEdit { file, mut insertions }) in self.edits {
            insertions.sort_by_key(|(at, _)| *at);
            let mut text = file.text.clone();
            for (at, insertion) in insertions.into_iter().rev() {
                text.insert_str(at, &insertion);
            }
            yaml::parse::<IgnoredAny>(&Source::new(&name, &text))
                .map_err(|_| cannot_edit(&file))?;
            files.push((name, text));
        }
        Ok(Adoption { messages: self.messages, files })
    }
}

fn cannot_edit(file: &Source) -> Error {
    Error::new(format!(
        "there are new sources, but {} is laid out in a way that --auto cannot add to",
        file.name
    ))
    .help("write `targets:` on a line of its own, or add them by hand")
}

/// Where new entries go under `targets:`, and their text as it must be there.
fn end_of_targets(text: &str, entries: &str) -> Option<(usize, String)> {
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    let is_content = |line: &&str| !matches!(line.trim_start().chars().next(), None | Some('#'));
    let Some(key) = lines.iter().position(|line| line.starts_with("targets:")) else {
        return Some((text.len(), format!("\ntargets:\n{}", indent(entries, "  "))));
    };
    if is_content(&&lines[key]["targets:".len()..]) {
        return None;
    }
    let block = lines[key + 1..].split(|line| is_content(line) && !line.starts_with(' ')).next()?;
    let first = block.iter().copied().find(is_content);
    let lead = first.map_or("  ", |line| &line[..line.len() - line.trim_start().len()]);
    let block_len = block.iter().rposition(|line| line.starts_with(' ')).map_or(0, |last| last + 1);
    let at = lines[..=key + block_len].iter().map(|line| line.len()).sum();
    let newline = if text[..at].ends_with('\n') { "" } else { "\n" };
    Some((at, format!("{newline}{}", indent(entries, lead))))
}
