//! Guesses the targets of a folder that has no project file, and spells them as YAML.
//! Each file with a `main` is a program, and what programs share is a library.

pub mod adopt;
mod file_types;
mod scan;
mod source_index;
mod yaml_text;

use std::collections::{BTreeMap, BTreeSet};

use self::source_index::PathSet;
pub use self::source_index::SourceIndex;
use self::yaml_text::{WIDTH, fold, indent, list, scalar};
use crate::config::expand::escape;
use crate::support::paths;

pub struct Guess<'a> {
    pub name: String,
    pub rule: &'static str,
    pub sources: Vec<&'a str>,
    pub needs: Vec<String>,
}

impl<'a> Guess<'a> {
    /// Makes a program compile for itself what it would have had from a library.
    pub fn do_without_library(&mut self, index: &'a SourceIndex) {
        if !std::mem::take(&mut self.needs).is_empty() {
            self.sources.extend(index.needed_by(&self.sources));
        }
    }

    pub fn describe(&self) -> String {
        let kind = match self.rule {
            "exe" => "program",
            "lib" => "library",
            _ => "document",
        };
        let needs = self.needs.iter().map(|need| format!("library {need}"));
        let parts: Vec<_> = self.sources.iter().map(|it| it.to_string()).chain(needs).collect();
        format!("{kind} {} from {}", self.name, parts.join(", "))
    }

    /// The lines of its entry under `targets`, in a component whose folder is `dir`.
    fn to_yaml(&self, index: &SourceIndex, dir: &str) -> String {
        let (folders, libraries) = index.includes_and_libraries(self.sources.iter().copied());
        let files = |files: &mut dyn Iterator<Item = &str>| {
            list(files.map(|file| escape(&paths::between(dir, file))))
        };
        let mut keys = vec![format!("rule: {}", self.rule)];
        keys.push(format!("sources: {}", files(&mut self.sources.iter().copied())));
        if self.rule == "latex" && self.name != paths::stem(self.sources[0]) {
            keys.push(format!("outputs: {}", list([format!("$(build)/doc/{}.pdf", self.name)])));
        }
        if !self.needs.is_empty() {
            keys.push(format!("needs: {}", list(&self.needs)));
        }
        let mut vars = Vec::new();
        if !folders.is_empty() {
            vars.push(format!("includes+: {}", files(&mut folders.into_iter())));
        }
        if !libraries.is_empty() {
            vars.push(format!("ldlibs+: {}", list(libraries)));
        }
        if !vars.is_empty() {
            keys.push(format!("vars: {{{}}}", vars.join(", ")));
        }

        let line = format!("{}: {{{}}}\n", scalar(&self.name), keys.join(", "));
        if line.len() <= WIDTH {
            return line;
        }
        format!("{}:\n{}", scalar(&self.name), keys.iter().map(|key| fold(key)).collect::<String>())
    }
}

/// Targets for every program and document, and for the sources that programs share.
/// `project` names the library.
pub fn guess<'a>(index: &'a SourceIndex, project: &str) -> Vec<Guess<'a>> {
    let programs = index.sources().filter(|source| index.is_program(source));
    let programs: Vec<(&str, PathSet)> = programs.map(|it| (it, index.needed_by(&[it]))).collect();
    let shared = library_sources(index, &programs);
    let mut names = TargetNames::default();
    let mains = programs.iter().map(|(main, _)| *main);
    let mut named =
        names.for_files(mains.chain(index.documents.iter().map(String::as_str)).collect());
    let library = names.first_free([easy_name(project), "common".into()]);
    let mut guesses = Vec::new();
    if !shared.is_empty() {
        guesses.push(Guess {
            name: library.clone(),
            rule: "lib",
            sources: shared.clone(),
            needs: vec![],
        });
    }
    for ((main, needed), name) in programs.iter().zip(&mut named) {
        let (in_library, own): (Vec<&str>, Vec<&str>) =
            needed.iter().partition(|it| shared.contains(it));
        let needs = if in_library.is_empty() { Vec::new() } else { vec![library.clone()] };
        guesses.push(Guess { name, rule: "exe", sources: [vec![*main], own].concat(), needs });
    }
    for (document, name) in index.documents.iter().zip(named) {
        guesses.push(Guess { name, rule: "latex", sources: vec![document], needs: vec![] });
    }
    guesses
}

/// The sources that several programs need. `programs` has each one's main file and what that needs.
fn library_sources<'a>(
    index: &'a SourceIndex,
    programs: &[(&'a str, PathSet<'a>)],
) -> Vec<&'a str> {
    let mut users = BTreeMap::<&str, usize>::new();
    for source in programs.iter().flat_map(|(_, needed)| needed) {
        *users.entry(source).or_default() += 1;
    }
    let mut shared: Vec<&str> =
        users.iter().filter(|(_, count)| **count > 1).map(|(source, _)| *source).collect();
    // A source that no program uses belongs to the library that it lies among.
    let folders: PathSet = shared.iter().map(|source| paths::parent(source)).collect();
    let included = index.included_sources();
    shared.extend(index.sources().filter(|source| {
        let is_unused = !users.contains_key(source) && !included.contains(source);
        let is_near = programs.is_empty() || folders.contains(paths::parent(source));
        is_unused && is_near && !index.is_program(source) && index.defines_something(source)
    }));
    shared.extend(index.needed_by(&shared));
    shared
}

/// The sources and documents that no guess has, and that no other source includes.
pub fn left_out<'a>(index: &'a SourceIndex, guesses: &[Guess<'a>]) -> Vec<&'a str> {
    let mut used = index.included_sources();
    used.extend(guesses.iter().flat_map(|guess| &guess.sources));
    let all = index.sources().chain(index.documents.iter().map(String::as_str));
    all.filter(|source| !used.contains(source)).collect()
}

/// A whole project file. `declined` goes in comments, so that `--auto` does not take it in again.
pub fn project_file(
    index: &SourceIndex,
    name: &str,
    guesses: &[Guess],
    declined: &[Guess],
) -> String {
    let mut text =
        format!("# Guessed by `sbs init`, and yours to edit.\nname: {}\ntargets:\n", scalar(name));
    for (lead, guesses) in [("  ", guesses), ("  # ", declined)] {
        for guess in guesses {
            text += &indent(&guess.to_yaml(index, ""), lead);
        }
    }
    text
}

/// The names that are taken, so that each new target gets one of its own.
#[derive(Default)]
struct TargetNames(BTreeSet<String>);

impl TargetNames {
    /// Each file's stem, or where several have one stem, its folder's name.
    fn for_files(&mut self, files: Vec<&str>) -> std::vec::IntoIter<String> {
        let stems: Vec<String> = files.iter().map(|file| easy_name(paths::stem(file))).collect();
        let named = files.iter().zip(&stems).map(|(file, stem)| {
            let folder = easy_name(paths::file_name(paths::parent(file)));
            let is_unique = stems.iter().filter(|other| *other == stem).count() == 1;
            if is_unique || !file.contains('/') {
                self.first_free([stem.clone()])
            } else if stems.contains(&folder) {
                self.first_free([format!("{folder}-{stem}")])
            } else {
                self.first_free([folder.clone(), format!("{folder}-{stem}")])
            }
        });
        named.collect::<Vec<_>>().into_iter()
    }

    /// Takes the first choice that is free, or else the last with a number after it.
    fn first_free<const N: usize>(&mut self, choices: [String; N]) -> String {
        let numbered = (2..).map(|number| format!("{}{number}", choices[N - 1]));
        let mut choices = choices.iter().cloned().chain(numbered);
        choices.find(|name| self.0.insert(name.clone())).unwrap_or_default()
    }
}

/// A name that is easy to type after `-p`.
fn easy_name(name: &str) -> String {
    let name = name.replace(|c: char| !c.is_alphanumeric() && !"._+-".contains(c), "_");
    match name.trim_start_matches(['.', '-']) {
        "" => "main".into(),
        name => name.into(),
    }
}
