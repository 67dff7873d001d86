//! Looks through the project's folder, and works out which sources need which.
//! A source needs those that define the names it uses, and the twins of the headers it includes.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use rayon::prelude::*;

use super::scan::{Scan, scan};
use crate::support::error::{IoContext, Result};
use crate::support::glob::{self, Wanted};
use crate::support::paths::{self, Root};
use crate::support::text;
use crate::support::watch::Watch;

const SOURCES: &[&str] = &["c", "cc", "cpp", "cxx", "c++", "C"];
const HEADERS: &[&str] = &["h", "hh", "hpp", "hxx", "inc", "inl"];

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

pub type Paths<'a> = BTreeSet<&'a str>;

#[derive(Default)]
pub struct Survey {
    /// Sources and headers.
    code: BTreeMap<String, Code>,
    /// The sources, but for programs, that define each name, with the class that it belongs to.
    definers: HashMap<String, Vec<(String, Option<String>)>>,
    /// The LaTeX files that start a document.
    pub documents: Vec<String>,
}

#[derive(Default)]
struct Code {
    scan: Scan,
    /// The project's files that it includes.
    includes: Vec<String>,
    /// The folders that must be on the include path for that.
    folders: Vec<String>,
    libraries: Vec<&'static str>,
}

fn extension(path: &str) -> &str {
    paths::file_name(path).rsplit_once('.').map_or("", |(_, extension)| extension)
}

pub fn is_source(path: &str) -> bool {
    SOURCES.contains(&extension(path))
}

fn read(path: &str) -> Result<String> {
    Ok(text::decode_any(&std::fs::read(path).cannot("read", path)?))
}

/// Of several files, the one that shares most folders with `from`, and then is least deep.
fn nearest<'a>(from: &str, files: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    files.min_by_key(|file| {
        let way = paths::between(paths::parent(from), file);
        (way.matches("../").count(), way.matches('/').count())
    })
}

impl Survey {
    /// The process must be in the root folder.
    pub fn of(root: &Root) -> Result<Self> {
        let mut files = glob::find(
            &Watch::new(&crate::support::paths::Root::new(".".as_ref())?),
            "**",
            Wanted::Files,
        )?;
        // CMake leaves test programs of its own about.
        files.retain(|file| paths::on_disk(file).is_file() && !file.contains("CMakeFiles/"));
        let is_code = |file: &&String| is_source(file) || HEADERS.contains(&extension(file));
        let scanned = files
            .par_iter()
            .filter(is_code)
            .map(|file| Ok((file.clone(), Code { scan: scan(&read(file)?), ..Code::default() })));
        let mut survey = Self { code: scanned.collect::<Result<_>>()?, ..Self::default() };
        survey.find_includes(root);
        let is_foreign = |file: &&str| survey.texts([*file]).values().any(|it| it.scan.is_foreign);
        let foreign: Vec<_> = survey.sources().filter(is_foreign).map(String::from).collect();
        // Such a source is of no use to anything here.
        survey.code.extend(foreign.into_iter().map(|file| (file, Code::default())));
        survey.find_definers();
        for file in files.into_iter().filter(|file| extension(file) == "tex") {
            let text = read(&file)?;
            let mut lines = text.lines().filter_map(|line| line.split('%').next());
            survey
                .documents
                .extend(lines.any(|line| line.contains(r"\documentclass")).then_some(file));
        }
        Ok(survey)
    }

    fn find_includes(&mut self, root: &Root) {
        let mut by_name = HashMap::<_, Vec<_>>::new();
        for file in self.code.keys() {
            by_name.entry(paths::file_name(file)).or_default().push(file.as_str());
        }
        let resolve = |file: &String, code: &Code| {
            let mut found = Code::default();
            for (name, quoted) in &code.scan.includes {
                let beside = root.join(paths::parent(file), name);
                if *quoted && self.code.contains_key(&beside) {
                    found.includes.push(beside);
                    continue;
                }
                let folder = |header: &str| match header.strip_suffix(name.as_str())? {
                    "" => Some(String::new()),
                    folder => folder.strip_suffix('/').map(String::from),
                };
                // A `compat/stdint.h` for some other system must not hide the real one.
                let is_public = |header: &str, folder: &str| {
                    matches!(paths::file_name(folder), "" | "include" | "inc")
                        || self.twin(header).is_some()
                };
                let named = by_name.get(paths::file_name(name)).into_iter().flatten().copied();
                let fits = |header: &&str| {
                    folder(header).is_some_and(|it| *quoted || is_public(header, &it))
                };
                match nearest(file, named.filter(fits)) {
                    Some(header) => {
                        found.folders.extend(folder(header));
                        found.includes.push(header.into());
                    }
                    None => found
                        .libraries
                        .extend(LIBRARIES.iter().find(|it| it.0 == name).map(|it| it.1)),
                }
            }
            found
        };
        let found: Vec<Code> = self.code.iter().map(|(file, code)| resolve(file, code)).collect();
        for (code, found) in self.code.values_mut().zip(found) {
            *code = Code { scan: std::mem::take(&mut code.scan), ..found };
        }
    }

    fn find_definers(&mut self) {
        let macros: BTreeSet<_> = self.code.values().flat_map(|code| &code.scan.macros).collect();
        let parts = self.code.iter().filter(|(file, code)| is_source(file) && !code.scan.has_main);
        for (file, code) in parts {
            for symbol in &code.scan.defines {
                let (class, name) = symbol.rsplit_once("::").unzip();
                // `API(int) f() {}` seems to define `API`.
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
        self.code.get(source).is_some_and(|code| code.scan.has_main)
    }

    /// False for a source that is empty here, such as one for another system.
    pub fn defines_something(&self, source: &str) -> bool {
        self.code.get(source).is_some_and(|code| !code.scan.defines.is_empty())
    }

    /// The sources that others `#include`, which are not compiled on their own account.
    pub fn included(&self) -> Paths<'_> {
        let included = self.code.values().flat_map(|code| &code.includes);
        included.map(String::as_str).filter(|file| is_source(file)).collect()
    }

    /// `x.c` beside `x.h`.
    fn twin(&self, header: &str) -> Option<&str> {
        let base = header.strip_suffix(extension(header))?;
        let twin = SOURCES.iter().find_map(|it| self.code.get_key_value(&format!("{base}{it}")))?;
        (!twin.1.scan.has_main).then_some(twin.0.as_str())
    }

    /// The sources, and all that they include.
    fn texts<'a>(
        &'a self,
        sources: impl IntoIterator<Item = &'a str>,
    ) -> BTreeMap<&'a str, &'a Code> {
        let (mut texts, mut left) = (BTreeMap::new(), Vec::from_iter(sources));
        while let Some(file) = left.pop() {
            if let Some(code) = self.code.get(file)
                && texts.insert(file, code).is_none()
            {
                left.extend(code.includes.iter().map(String::as_str));
            }
        }
        texts
    }

    /// The other sources that `start` must be linked with.
    pub fn needed_by<'a>(&'a self, start: &[&'a str]) -> Paths<'a> {
        let mut linked = start.to_vec();
        // What the sources so far hold, themselves or by including it.
        let mut held = self.texts(start.iter().copied());
        let mut next = 0;
        while let Some(&source) = linked.get(next) {
            next += 1;
            let texts = self.texts([source]);
            let any = |name: &str, set: fn(&Scan) -> &BTreeSet<String>| {
                texts.values().any(|code| set(&code.scan).contains(name))
            };
            let twins: Vec<_> = texts.keys().filter_map(|header| self.twin(header)).collect();
            let mut choices: Vec<(Option<&str>, Vec<&str>)> =
                twins.iter().map(|&it| (None, vec![it])).collect();
            for name in texts.values().flat_map(|code| &code.scan.uses) {
                let Some(definers) = self.definers.get(name) else { continue };
                let mut by_class = BTreeMap::<_, Vec<_>>::new();
                for (file, class) in definers {
                    by_class.entry(class).or_default().push(file.as_str());
                }
                by_class.retain(|class, _| match class {
                    Some(class) => any(class, |scan| &scan.uses),
                    None => any(name, |scan| &scan.declares) && !any(name, |scan| &scan.private),
                });
                let symbol = |class: &Option<_>| class.is_none().then_some(name.as_str());
                choices.extend(by_class.into_iter().map(|(class, files)| (symbol(class), files)));
            }
            for (symbol, files) in choices {
                let in_start = |symbol| {
                    start
                        .iter()
                        .filter_map(|it| self.code.get(*it))
                        .any(|it| it.scan.defines.contains(symbol))
                };
                // Another class of the same name has the same members, and some more.
                let is_rival = |file: &str| {
                    let mut members =
                        self.code[file].scan.defines.iter().filter(|it| it.contains("::"));
                    !twins.contains(&file)
                        && members
                            .any(|it| held.values().any(|code| code.scan.defines.contains(it)))
                };
                if !files.iter().any(|file| held.contains_key(file))
                    && !symbol.is_some_and(in_start)
                {
                    let chosen = nearest(source, files.into_iter().filter(|it| !is_rival(it)));
                    held.extend(self.texts(chosen));
                    linked.extend(chosen);
                }
            }
        }
        linked.into_iter().skip(start.len()).collect()
    }

    /// The include folders and the system libraries that these sources need.
    pub fn settings<'a>(
        &'a self,
        sources: impl IntoIterator<Item = &'a str>,
    ) -> (Paths<'a>, Paths<'a>) {
        let texts = self.texts(sources);
        let folders = texts.values().flat_map(|code| &code.folders).map(String::as_str).collect();
        (folders, texts.values().flat_map(|code| &code.libraries).copied().collect())
    }
}
