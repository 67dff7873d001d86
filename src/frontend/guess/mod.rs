//! Guesses the targets of a folder that has no project file, and spells them as YAML.
//! Each file with a `main` is a program, and what programs share is a library.

pub mod adopt;
mod scan;
mod survey;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use self::survey::Paths;
pub use self::survey::Survey;
use crate::config::expand::escape;
use crate::support::paths;

/// A target that fits in this many columns is written on one line.
const WIDTH: usize = 100;

pub struct Guess<'a> {
    pub name: String,
    pub rule: &'static str,
    pub sources: Vec<&'a str>,
    pub needs: Vec<String>,
}

impl<'a> Guess<'a> {
    /// Makes a program compile for itself what it would have had from a library.
    pub fn do_without_library(&mut self, survey: &'a Survey) {
        if !std::mem::take(&mut self.needs).is_empty() {
            self.sources.extend(survey.needed_by(&self.sources));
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
    fn yaml(&self, survey: &Survey, dir: &str) -> String {
        let (folders, libraries) = survey.settings(self.sources.iter().copied());
        let files = |files: &mut dyn Iterator<Item = &str>| {
            list(files.map(|file| escape(&paths::between(dir, file))))
        };
        let mut keys = vec![format!("rule: {}", self.rule)];
        keys.push(format!("sources: {}", files(&mut self.sources.iter().copied())));
        if self.rule == "latex" && self.name != paths::stem(self.sources[0]) {
            keys.push(format!("outputs: {}", list([format!("$(build)/doc/{}.pdf", self.name)])));
        }
        keys.extend((!self.needs.is_empty()).then(|| format!("needs: {}", list(&self.needs))));
        let mut vars = Vec::new();
        if !folders.is_empty() {
            vars.push(format!("includes+: {}", files(&mut folders.into_iter())));
        }
        vars.extend((!libraries.is_empty()).then(|| format!("ldlibs+: {}", list(libraries))));
        keys.extend((!vars.is_empty()).then(|| format!("vars: {{{}}}", vars.join(", "))));

        let line = format!("{}: {{{}}}\n", scalar(&self.name), keys.join(", "));
        if line.len() <= WIDTH {
            return line;
        }
        keys.iter().fold(format!("{}:\n", scalar(&self.name)), |text, key| text + &fold(key))
    }
}

/// Targets for every program and document, and for the sources that programs share.
/// `project` names the library.
pub fn guess<'a>(survey: &'a Survey, project: &str) -> Vec<Guess<'a>> {
    let programs = survey.sources().filter(|source| survey.is_program(source));
    let programs: Vec<(&str, Paths)> = programs.map(|it| (it, survey.needed_by(&[it]))).collect();
    let mut users = BTreeMap::<&str, usize>::new();
    for source in programs.iter().flat_map(|(_, needed)| needed) {
        *users.entry(source).or_default() += 1;
    }
    let mut shared: Vec<&str> = users.iter().filter(|it| *it.1 > 1).map(|it| *it.0).collect();
    // A source that no program uses belongs to the library that it lies among.
    let folders: Paths = shared.iter().map(|source| paths::parent(source)).collect();
    let included = survey.included();
    shared.extend(survey.sources().filter(|source| {
        let is_spare = !users.contains_key(source) && !included.contains(source);
        let is_near = programs.is_empty() || folders.contains(paths::parent(source));
        is_spare && is_near && !survey.is_program(source) && survey.defines_something(source)
    }));
    shared.extend(survey.needed_by(&shared));

    let mut names = Names::default();
    let mains = programs.iter().map(|(main, _)| *main);
    let mut named =
        names.for_files(mains.chain(survey.documents.iter().map(String::as_str)).collect());
    let library = names.first_free([plain(project), "common".into()]);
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
        let needs = Vec::from_iter((!in_library.is_empty()).then(|| library.clone()));
        guesses.push(Guess { name, rule: "exe", sources: [vec![*main], own].concat(), needs });
    }
    for (document, name) in survey.documents.iter().zip(named) {
        guesses.push(Guess { name, rule: "latex", sources: vec![document], needs: vec![] });
    }
    guesses
}

/// The sources and documents that no guess has, and that no other source includes.
pub fn left_out<'a>(survey: &'a Survey, guesses: &[Guess<'a>]) -> Vec<&'a str> {
    let mut used = survey.included();
    used.extend(guesses.iter().flat_map(|guess| &guess.sources));
    let all = survey.sources().chain(survey.documents.iter().map(String::as_str));
    all.filter(|source| !used.contains(source)).collect()
}

/// A whole project file. `declined` goes in comments, so that `--auto` does not take it in again.
pub fn project_file(survey: &Survey, name: &str, guesses: &[Guess], declined: &[Guess]) -> String {
    let mut text =
        format!("# Guessed by `sbs init`, and yours to edit.\nname: {}\ntargets:\n", scalar(name));
    for (lead, guesses) in [("  ", guesses), ("  # ", declined)] {
        for guess in guesses {
            text += &indent(&guess.yaml(survey, ""), lead);
        }
    }
    text
}

/// The names that targets have.
#[derive(Default)]
struct Names(BTreeSet<String>);

impl Names {
    /// Each file's stem, or where several have one stem, its folder's name.
    fn for_files(&mut self, files: Vec<&str>) -> std::vec::IntoIter<String> {
        let stems: Vec<String> = files.iter().map(|file| plain(paths::stem(file))).collect();
        let named = files.iter().zip(&stems).map(|(file, stem)| {
            let folder = plain(paths::file_name(paths::parent(file)));
            let is_unique = stems.iter().filter(|other| *other == stem).count() == 1;
            match is_unique || !file.contains('/') {
                true => self.first_free([stem.clone()]),
                false if stems.contains(&folder) => self.first_free([format!("{folder}-{stem}")]),
                false => self.first_free([folder.clone(), format!("{folder}-{stem}")]),
            }
        });
        named.collect::<Vec<_>>().into_iter()
    }

    fn first_free<const N: usize>(&mut self, choices: [String; N]) -> String {
        let numbered = (2..).map(|number| format!("{}{number}", choices[N - 1]));
        let mut choices = choices.iter().cloned().chain(numbered);
        choices.find(|name| self.0.insert(name.clone())).unwrap_or_default()
    }
}

/// A name that is easy to type after `-p`.
fn plain(name: &str) -> String {
    let name = name.replace(|c: char| !c.is_alphanumeric() && !"._+-".contains(c), "_");
    Some(name.trim_start_matches(['.', '-'])).filter(|it| !it.is_empty()).unwrap_or("main").into()
}

fn scalar(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_alphanumeric() || "._+-/".contains(c));
    match is_plain && !matches!(text, "" | "-" | "null" | "Null" | "NULL") {
        true => text.into(),
        false => serde_json::Value::from(text).to_string(),
    }
}

fn list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| scalar(item.as_ref())).collect();
    format!("[{}]", items.join(", "))
}

/// One key of a target, broken after commas. YAML reads a break within quotes as the space that it was.
fn fold(key: &str) -> String {
    let (mut text, mut column) = (String::from(" "), 1);
    for (index, part) in key.split_inclusive(", ").enumerate() {
        if index > 0 && column + part.len() > WIDTH - 4 && !part.starts_with(' ') {
            text += "\n   ";
            column = 3;
        }
        let _ = write!(text, " {}", part.strip_suffix(' ').unwrap_or(part));
        column += part.len();
    }
    text + "\n"
}

fn indent(text: &str, lead: &str) -> String {
    text.split_inclusive('\n').flat_map(|line| [lead, line]).collect()
}
