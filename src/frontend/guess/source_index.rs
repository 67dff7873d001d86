//! Looks through the project's folder, and works out which sources need which.
//! A source needs those that define the names it uses, and the sources beside the headers it includes.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use rayon::prelude::*;

use super::file_types::{SOURCES, extension, is_header, is_source};
use super::scan::{Symbols, scan};
use crate::support::error::{IoContext, Result};
use crate::support::glob::{self, FileType};
use crate::support::paths::{self, Root};
use crate::support::text;
use crate::support::watch::Watch;

/// The system headers that need more than the C library.
const LIBRARIES: &[(&str, &str)] = &[
    ("math.h", "-lm"),
    ("complex.h", "-lm"),
    ("pthread.h", "-pthread"),
    ("thread", "-pthread"),
    ("dlfcn.h", "-ldl"),
    ("zlib.h", "-lz"),
    ("curses.h", "-lncurses"),
    ("ncurses.h", "-lncurses"),
];

pub type PathSet<'a> = BTreeSet<&'a str>;

#[derive(Default)]
pub struct SourceIndex {
    /// Sources and headers.
    code: BTreeMap<String, CodeFile>,
    /// For each name, the sources that define it, each with the class that it is a member of.
    /// Sources with a `main` are left out.
    definers: HashMap<String, Vec<(String, Option<String>)>>,
    /// The LaTeX files that start a document.
    pub documents: Vec<String>,
}

#[derive(Default)]
struct CodeFile {
    symbols: Symbols,
    /// The project's files that it includes.
    includes: Vec<String>,
    /// The folders that must be on the include path for that.
    folders: Vec<String>,
    libraries: Vec<&'static str>,
}

fn read(root: &Root, path: &str) -> Result<String> {
    Ok(text::decode_any(&std::fs::read(root.on_disk(path)).cannot("read", path)?))
}

fn starts_a_document(text: &str) -> bool {
    let mut without_comments = text.lines().filter_map(|line| line.split('%').next());
    without_comments.any(|line| line.contains(r"\documentclass"))
}

/// Something that a source uses, which linking with any one of `providers` supplies.
struct Need<'a> {
    /// None for a member of a class, or a header's own source.
    symbol: Option<&'a str>,
    providers: Vec<&'a str>,
}

/// The folder that must be on the include path for `name` to lead to `header`.
fn include_folder<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    match header.strip_suffix(name)? {
        "" => Some(""),
        folder => folder.strip_suffix('/'),
    }
}

/// Of several files, the one that shares most folders with `from`, and then is least deep.
fn nearest<'a>(from: &str, files: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    files.min_by_key(|file| {
        let way = paths::between(paths::parent(from), file);
        (way.matches("../").count(), way.matches('/').count())
    })
}

impl SourceIndex {
    pub fn of(watch: &Watch) -> Result<Self> {
        let root = watch.root();
        let mut files = glob::find(watch, "**", FileType::Files)?;
        // CMake leaves test programs of its own about.
        files.retain(|file| root.on_disk(file).is_file() && !file.contains("CMakeFiles/"));
        let scan_file = |file: &String| {
            let symbols = scan(&read(root, file)?);
            Ok((file.clone(), CodeFile { symbols, ..CodeFile::default() }))
        };
        let scanned =
            files.par_iter().filter(|file| is_source(file) || is_header(file)).map(scan_file);
        let mut index = Self { code: scanned.collect::<Result<_>>()?, ..Self::default() };
        index.find_includes(root);
        index.blank_out_other_systems();
        index.find_definers();
        for file in files {
            if extension(&file) == "tex" && starts_a_document(&read(root, &file)?) {
                index.documents.push(file);
            }
        }
        Ok(index)
    }

    /// A source that needs another system's headers is of no use to anything here.
    fn blank_out_other_systems(&mut self) {
        let is_useless = |file: &&str| {
            self.with_includes([*file]).values().any(|code| code.symbols.is_for_other_system)
        };
        for file in self.sources().filter(is_useless).map(String::from).collect::<Vec<_>>() {
            self.code.insert(file, CodeFile::default());
        }
    }

    fn find_includes(&mut self, root: &Root) {
        let mut by_name = HashMap::<_, Vec<_>>::new();
        for file in self.code.keys() {
            by_name.entry(paths::file_name(file)).or_default().push(file.as_str());
        }
        let resolved: Vec<CodeFile> =
            self.code.keys().map(|file| self.resolve_includes(root, file, &by_name)).collect();
        for (code, resolved) in self.code.values_mut().zip(resolved) {
            *code = CodeFile { symbols: std::mem::take(&mut code.symbols), ..resolved };
        }
    }

    /// What a file's `#include` lines lead to. `by_name` has the project's files by their last part.
    fn resolve_includes(
        &self,
        root: &Root,
        file: &str,
        by_name: &HashMap<&str, Vec<&str>>,
    ) -> CodeFile {
        let mut resolved = CodeFile::default();
        for (name, is_quoted) in &self.code[file].symbols.includes {
            let beside = root.join(paths::parent(file), name);
            if *is_quoted && self.code.contains_key(&beside) {
                resolved.includes.push(beside);
                continue;
            }
            let fits = |header: &&str| {
                include_folder(header, name)
                    .is_some_and(|it| *is_quoted || self.is_public(header, it))
            };
            let same_name = by_name.get(paths::file_name(name)).into_iter().flatten().copied();
            if let Some(header) = nearest(file, same_name.filter(fits)) {
                resolved.folders.extend(include_folder(header, name).map(String::from));
                resolved.includes.push(header.into());
            } else if let Some((_, library)) = LIBRARIES.iter().find(|(header, _)| header == name) {
                resolved.libraries.push(library);
            }
        }
        resolved
    }

    /// Whether `#include <...>` may mean this header of the project.
    /// A `compat/stdint.h` for some other system must not hide the real one.
    fn is_public(&self, header: &str, folder: &str) -> bool {
        matches!(paths::file_name(folder), "" | "include" | "inc")
            || self.paired_source(header).is_some()
    }

    fn find_definers(&mut self) {
        let macros: BTreeSet<_> =
            self.code.values().flat_map(|code| &code.symbols.macros).collect();
        let parts =
            self.code.iter().filter(|(file, code)| is_source(file) && !code.symbols.has_main);
        for (file, code) in parts {
            for symbol in &code.symbols.defines {
                let (class, name) = symbol.rsplit_once("::").unzip();
                // `API(int) f() {}` seems to define `API`, so upper-case macros are passed over.
                if !macros.contains(symbol) || symbol.contains(char::is_lowercase) {
                    let definers = self.definers.entry(name.unwrap_or(symbol).into()).or_default();
                    definers.push((file.clone(), class.map(String::from)));
                }
            }
        }
    }

    pub fn sources(&self) -> impl Iterator<Item = &str> {
        self.code.keys().map(String::as_str).filter(|file| is_source(file))
    }

    pub fn is_program(&self, source: &str) -> bool {
        self.code.get(source).is_some_and(|code| code.symbols.has_main)
    }

    /// False for a source that is empty here, such as one for another system.
    pub fn defines_something(&self, source: &str) -> bool {
        self.code.get(source).is_some_and(|code| !code.symbols.defines.is_empty())
    }

    /// The sources that others `#include`, which are not compiled on their own account.
    pub fn included_sources(&self) -> PathSet<'_> {
        let included = self.code.values().flat_map(|code| &code.includes);
        included.map(String::as_str).filter(|file| is_source(file)).collect()
    }

    /// `x.c` beside `x.h`, unless it is a program.
    fn paired_source(&self, header: &str) -> Option<&str> {
        let base = header.strip_suffix(extension(header))?;
        let (source, code) =
            SOURCES.iter().find_map(|it| self.code.get_key_value(&format!("{base}{it}")))?;
        (!code.symbols.has_main).then_some(source.as_str())
    }

    /// The sources, and all that they include.
    fn with_includes<'a>(
        &'a self,
        sources: impl IntoIterator<Item = &'a str>,
    ) -> BTreeMap<&'a str, &'a CodeFile> {
        let (mut found, mut left) = (BTreeMap::new(), Vec::from_iter(sources));
        while let Some(file) = left.pop() {
            if let Some(code) = self.code.get(file)
                && found.insert(file, code).is_none()
            {
                left.extend(code.includes.iter().map(String::as_str));
            }
        }
        found
    }

    /// The other sources that `start` must be linked with.
    pub fn needed_by<'a>(&'a self, start: &[&'a str]) -> PathSet<'a> {
        let defines = |code: &CodeFile, symbol: &str| code.symbols.defines.contains(symbol);
        let start_code: Vec<&CodeFile> = start.iter().filter_map(|it| self.code.get(*it)).collect();
        let mut linked = start.to_vec();
        // The sources so far, and all that they include.
        let mut linked_code = self.with_includes(start.iter().copied());
        let mut next = 0;
        while let Some(&source) = linked.get(next) {
            next += 1;
            let unit = self.with_includes([source]);
            let paired: Vec<_> =
                unit.keys().filter_map(|header| self.paired_source(header)).collect();
            let by_header = paired.iter().map(|&file| Need { symbol: None, providers: vec![file] });
            for Need { symbol, providers } in by_header.chain(self.needs_of(&unit)) {
                let is_met = providers.iter().any(|file| linked_code.contains_key(file))
                    || symbol.is_some_and(|it| start_code.iter().any(|code| defines(code, it)));
                if is_met {
                    continue;
                }
                // A file that defines a member which is linked already holds another class of the
                // same name, and linking it would define that member twice.
                let clashes = |file: &str| {
                    let mut members =
                        self.code[file].symbols.defines.iter().filter(|it| it.contains("::"));
                    !paired.contains(&file)
                        && members.any(|it| linked_code.values().any(|code| defines(code, it)))
                };
                let chosen = nearest(source, providers.into_iter().filter(|file| !clashes(file)));
                linked_code.extend(self.with_includes(chosen));
                linked.extend(chosen);
            }
        }
        linked.into_iter().skip(start.len()).collect()
    }

    /// What a translation unit uses that other sources define.
    fn needs_of<'a>(&'a self, unit: &BTreeMap<&str, &'a CodeFile>) -> Vec<Need<'a>> {
        let all_symbols = || unit.values().map(|code| &code.symbols);
        let mut needs = Vec::new();
        for name in unit.values().flat_map(|code| &code.symbols.uses) {
            let mut by_class = BTreeMap::<_, Vec<_>>::new();
            for (file, class) in self.definers.get(name).into_iter().flatten() {
                by_class.entry(class).or_default().push(file.as_str());
            }
            for (class, providers) in by_class {
                let is_meant = match class {
                    Some(class) => all_symbols().any(|it| it.uses.contains(class)),
                    None => {
                        all_symbols().any(|it| it.declares.contains(name))
                            && !all_symbols().any(|it| it.private.contains(name))
                    }
                };
                if is_meant {
                    let symbol = class.is_none().then_some(name.as_str());
                    needs.push(Need { symbol, providers });
                }
            }
        }
        needs
    }

    /// The include folders and the system libraries that these sources need.
    pub fn includes_and_libraries<'a>(
        &'a self,
        sources: impl IntoIterator<Item = &'a str>,
    ) -> (PathSet<'a>, PathSet<'a>) {
        let files = self.with_includes(sources);
        let folders = files.values().flat_map(|code| &code.folders).map(String::as_str).collect();
        (folders, files.values().flat_map(|code| &code.libraries).copied().collect())
    }
}
