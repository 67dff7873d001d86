//! Finds what a resource includes, before the headers of other resources exist.
//! The compiler says what it can; a reading of the text adds what a missing macro may be hiding.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use indexmap::IndexSet;
use regex::Regex;

use super::table::BANNER;
use crate::store::depfile::{Depfile, MISSED_TARGET, spell_names};
use crate::store::guard::Permit;
use crate::support::error::{Error, IoContext, Place, Result};
use crate::support::text;

const HEADER_SUFFIX: &str = "_resource.h";

static INCLUDE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#"(?m)^\W*?#[ \t]*include[ \t]*[<"]([^">\n]+)"#).unwrap());

pub struct IncludeScan {
    pub source: PathBuf,
    /// The folder that the headers of resources will be written to.
    pub headers: PathBuf,
    /// Where to list the files that must be made before the resource is preprocessed.
    pub output: PathBuf,
    /// Where to list the files that the answer rests on.
    pub depfile: PathBuf,
    /// The preprocessor, with the flags that the resource will get.
    pub command: Vec<String>,
}

impl IncludeScan {
    pub fn run(&self) -> Result<()> {
        let certain = self.ask_compiler()?;
        let mut read = IndexSet::from([self.source.clone()]);
        let mut absent = IndexSet::new();
        for name in &certain {
            if Path::new(name).is_file() {
                read.insert(name.into());
            } else if !name.ends_with(HEADER_SUFFIX) {
                // The user is about to write it, somewhere, and it may have includes of its own.
                let places = self.places(name, &self.source);
                absent.extend(places.filter(|place| !place.starts_with(&self.headers)));
            }
        }
        let mut possible = self.follow_include_lines(&mut read)?;
        possible.retain(|name| !certain.contains(name));

        let order = format!("resource:{} |{}\n", spell_names(&certain), spell_names(&possible));
        Permit::of_this_job(&self.output).write_bytes(order.replace(" |\n", "\n"))?;
        let [read, absent] =
            [read, absent].map(|paths| spell_names(paths.iter().map(|it| it.to_string_lossy())));
        Permit::of_this_job(&self.depfile)
            .write_bytes(format!("scan:{read}\n{MISSED_TARGET}:{absent}\n"))
    }

    /// Adds to `read` what its files' `#include` lines lead to, under any `#if`.
    /// Returns the names that lead nowhere, or only to the header of a resource.
    fn follow_include_lines(&self, read: &mut IndexSet<PathBuf>) -> Result<IndexSet<String>> {
        let mut unresolved = IndexSet::new();
        let mut next = 0;
        while let Some(file) = read.get_index(next).cloned() {
            next += 1;
            for name in included_names(&text_of(&file)?) {
                let mut places = self.places(name, &file);
                let Some(path) = places.find(|path| path.is_file() && !is_resource_header(path))
                else {
                    unresolved.insert(name.to_owned());
                    continue;
                };
                // One spelling for each, or `../x/a.h` could include itself without end.
                if !read.iter().any(|known| same_file(known, &path)) {
                    read.insert(path);
                }
            }
        }
        Ok(unresolved)
    }

    /// Where `#include "name"` looks, from the file `from`.
    fn places(&self, name: &str, from: &Path) -> impl Iterator<Item = PathBuf> {
        let beside = from.parent().unwrap_or(from).join(name);
        let folders = self.command.iter().filter_map(|flag| flag.strip_prefix("-I"));
        std::iter::once(beside).chain(folders.map(move |folder| Path::new(folder).join(name)))
    }

    /// The files that the preprocessor reads, and the bare names of those that it cannot find.
    fn ask_compiler(&self) -> Result<IndexSet<String>> {
        // An earlier build's headers may be stale, and must not change the answer.
        // Empty files of the same names, first on the include path, hide them.
        let stubs = tempfile::tempdir().cannot("make a folder in", std::env::temp_dir())?;
        for entry in fs::read_dir(&self.headers).into_iter().flatten().flatten() {
            if is_resource_header(&entry.path()) {
                let stub = stubs.path().join(entry.file_name());
                Permit::private(&stub).create().cannot("write", &stub)?;
            }
        }
        let first_include = (1..self.command.len()).find(|&at| self.command[at].starts_with("-I"));
        let (start, rest) = self.command.split_at(first_include.unwrap_or(self.command.len()));
        // Its errors are dropped, since they may only be due to headers that the next stage makes.
        let output = Command::new(&start[0])
            .args(&start[1..])
            .arg("-I")
            .arg(stubs.path())
            .args(rest)
            .args(["-M", "-MG", "-MT", "resource"])
            .arg(&self.source)
            .stderr(Stdio::null())
            .output()
            .cannot("run", &start[0])?;
        let without_stub_folder = |name: String| match Path::new(&name).strip_prefix(stubs.path()) {
            Ok(bare) => bare.to_string_lossy().into_owned(),
            Err(_) => name,
        };
        let listed = Depfile::parse(&String::from_utf8_lossy(&output.stdout)).unwrap_or_default();
        Ok(listed.inputs.into_iter().map(without_stub_folder).collect())
    }
}

/// The names in a text's `#include` lines, even those that an `#if` leaves out.
pub fn included_names(text: &str) -> impl Iterator<Item = &str> {
    INCLUDE.captures_iter(text).map(|found| found.extract::<1>().1[0])
}

fn is_resource_header(path: &Path) -> bool {
    path.to_string_lossy().ends_with(HEADER_SUFFIX)
        && fs::read(path).is_ok_and(|text| text.starts_with(BANNER.as_bytes()))
}

fn same_file(a: &Path, b: &Path) -> bool {
    a.file_name() == b.file_name() && a.canonicalize().ok() == b.canonicalize().ok()
}

/// Refuses UTF-16, which the preprocessor would take for letters with spaces between them.
fn text_of(file: &Path) -> Result<String> {
    let name = file.to_string_lossy();
    let bytes = text::bytes(fs::File::open(file).cannot("read", file)?, &name)?;
    if bytes.contains(&0) {
        return Err(Error::new("this file is UTF-16, or is not text")
            .at(&Place::Line(name.into(), 1))
            .help("save the file as UTF-8"));
    }
    Ok(String::from_utf8_lossy(&bytes).replace('\r', "\n"))
}
