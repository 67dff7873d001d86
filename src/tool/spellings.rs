//! `sbs tool spellings`: lets GCC find headers that are included with backslashes or in the wrong
//! case. It writes the `header.gcc` that `-remap` reads, which GCC turns to when all else fails.

use std::collections::BTreeMap;
use std::fs;

use indexmap::IndexSet;

use crate::frontend::symbian::files::{CaselessFiles, ExportSource};
use crate::frontend::symbian::path;
use crate::store::depfile::spell_names;
use crate::store::guard::Permit;
use crate::support::error::{IoContext, Result};

pub struct SpellingSearch {
    /// Where to write `header.gcc` and its depfile.
    pub folder: String,
    pub sources: Vec<String>,
    pub includes: Vec<String>,
    pub announced: Option<AnnouncedHeaders>,
}

/// The headers that the build is yet to make. Those that are included are listed in `awaited`.
pub struct AnnouncedHeaders {
    /// The folder that has an empty file named after each of them.
    pub markers: String,
    /// The folder that they will be made in.
    pub folder: String,
}

impl SpellingSearch {
    pub fn run(&self) -> Result<()> {
        let cwd = std::env::current_dir().cannot("find", ".")?;
        let absolute = |name: &String| path::join(&cwd.to_string_lossy(), name);
        let mut files = CaselessFiles::default();
        let mut announced = IndexSet::new();
        if let Some(AnnouncedHeaders { markers, folder }) = &self.announced {
            let names = files.children(&absolute(markers))?;
            announced.extend(names.iter().map(|it| path::join(&absolute(folder), path::name(it))));
            let empty = || ExportSource::File("/dev/null".into());
            files.set_exports(announced.iter().map(|header| (header.clone(), empty())));
        }
        let includes: Vec<String> = self.includes.iter().map(absolute).collect();
        let mut reached: IndexSet<String> = self.sources.iter().map(absolute).collect();
        let misspelt = follow_includes(&files, &includes, &mut reached);

        let folder = absolute(&self.folder);
        let mut map = String::new();
        for (name, file) in misspelt {
            map += &format!("{name} {}\n", without_spaces(&folder, &file));
        }
        self.write("header.gcc", map)?;
        let (awaited, mut read): (Vec<_>, Vec<_>) =
            reached.iter().partition(|it| announced.contains(*it));
        if self.announced.is_some() {
            self.write("awaited", format!("resource: |{}\n", spell_names(awaited)))?;
        }
        read.retain(|file| fs::metadata(file).is_ok_and(|found| found.is_file()));
        self.write("header.d", format!("spellings:{}\n", spell_names(read)))
    }

    fn write(&self, name: &str, text: String) -> Result<()> {
        Permit::of_this_job(format!("{}/{name}", self.folder)).write_bytes(text)
    }
}

/// Adds to `reached` all that its files include. Returns the names that GCC would not find
/// as they are spelled, each with its file.
fn follow_includes(
    files: &CaselessFiles,
    includes: &[String],
    reached: &mut IndexSet<String>,
) -> BTreeMap<String, String> {
    let mut misspelt = BTreeMap::new();
    let mut next = 0;
    // What cannot be read or found is for the compiler to report, if it comes that way.
    while let Some(file) = reached.get_index(next).cloned() {
        next += 1;
        let Ok(lines) = files.lines(&file) else { continue };
        for (name, is_quoted) in lines.iter().filter_map(|line| included(&line.text)) {
            let beside = is_quoted.then(|| path::folder(&file));
            let folders: Vec<&str> =
                beside.into_iter().chain(includes.iter().map(String::as_str)).collect();
            let Ok(Some(found)) = files.search(&folders, name) else { continue };
            let is_exact =
                !name.contains('\\') && folders.iter().any(|it| path::join(it, name) == found);
            // The map has no way to quote a space.
            if !is_exact && !name.contains(' ') {
                misspelt.entry(name.to_owned()).or_insert_with(|| found.clone());
            }
            reached.insert(found);
        }
    }
    misspelt
}

/// The name that a line includes, and whether it is in quotes.
fn included(line: &str) -> Option<(&str, bool)> {
    let rest = line.strip_prefix('#')?.trim_start().strip_prefix("include")?.trim_start();
    let name = rest.strip_prefix(['"', '<'])?.split(['"', '>']).next()?;
    Some((name, rest.starts_with('"')))
}

/// The map cannot quote a space. A relative path leaves out any that are in the shared folders.
fn without_spaces(folder: &str, file: &str) -> String {
    if file.contains(' ') { crate::support::paths::between(folder, file) } else { file.into() }
}
