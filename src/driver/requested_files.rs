//! The files that a run was asked to write, dealt with as it starts. An earlier build's log goes at
//! once, so that it cannot pass for tonight's. Any other file goes only if it is no part of the project.

use std::path::{Path, PathBuf};

use memchr::memmem;

use super::print;
use crate::export::recipe;
use crate::graph::makefile;
use crate::log::{self, Destination};
use crate::store::guard::{self, Permit, ProtectedFiles};
use crate::store::history;
use crate::support::error::{Error, Result};

/// What a file is to hold.
#[derive(Clone, Copy, PartialEq)]
pub enum FileContent {
    Log,
    Annotation,
    Tree,
    History,
    Recipe,
    Makefile,
}

impl FileContent {
    /// Whether a file that starts so holds the same already.
    pub fn is_in(self, start: &[u8]) -> bool {
        match self {
            Self::Log | Self::Tree => log::is_log(start),
            Self::Annotation => log::is_log(start) || is_bare_annotation(start),
            Self::History => history::is_history(start),
            Self::Recipe => recipe::is_ours(start),
            Self::Makefile => makefile::is_ours(start),
        }
    }

    /// Whether such a file tells how a build went.
    fn describes_a_build(self) -> bool {
        matches!(self, Self::Log | Self::Annotation | Self::Tree)
    }

    fn name(self) -> &'static str {
        match self {
            Self::Log => "a log",
            Self::Annotation => "annotation",
            Self::Tree => "the build tree",
            Self::History => "history",
            Self::Recipe => "the recipe",
            Self::Makefile => "a makefile",
        }
    }

    fn how_to_rename(self) -> &'static str {
        match self {
            Self::Log => "give the log another name, or remove it",
            Self::Recipe => "give the recipe another name, or remove it",
            _ => "give -m another name, or remove it",
        }
    }
}

/// A site's engine may leave out the attributes by which emake's annotation is known.
fn is_bare_annotation(start: &[u8]) -> bool {
    let has = |tag: &str| memmem::find(start, tag.as_bytes()).is_some();
    start.trim_ascii_start().starts_with(b"<")
        && has("<build")
        && (has("<make>") || has("<make ") || has("<properties>"))
}

/// Who chose a file's name.
#[derive(Clone, Copy, PartialEq)]
pub enum NamedBy {
    User,
    Sbs,
}

struct UncheckedFile {
    path: PathBuf,
    content: FileContent,
    named_by: NamedBy,
}

/// What is known of a project's files.
pub struct ProjectFiles {
    pub protected: ProtectedFiles,
    /// Set if the project could not be read, so that there may be more.
    pub fault: Option<Error>,
}

#[derive(Default)]
pub struct RequestedFiles {
    added: Vec<PathBuf>,
    /// Those that hold something else than what they are to hold.
    unchecked: Vec<UncheckedFile>,
}

impl RequestedFiles {
    /// Takes note of a file, and removes it if it is an earlier build's log. `path` is absolute.
    pub fn add(&mut self, path: &Path, content: FileContent, named_by: NamedBy) {
        if self.added.iter().any(|known| known == path) {
            return;
        }
        self.added.push(path.into());
        match Permit::recognised(path, |start| content.is_in(start)) {
            // The tree is replaced in one step.
            Some(permit) if matches!(content, FileContent::Log | FileContent::Annotation) => {
                clear(&permit)
            }
            None if guard::is_regular_file(path) => {
                self.unchecked.push(UncheckedFile { path: path.into(), content, named_by });
            }
            _ => {}
        }
    }

    pub fn add_logs(&mut self, logs: &log::LogOptions, default_names: &[PathBuf]) {
        for destination in logs.destinations() {
            if let Destination::File(path) = destination {
                self.add(path, FileContent::Log, NamedBy::among(default_names, path));
            }
        }
    }

    /// Fails if any file must stay, and removes those that the user gave leave to replace.
    /// Reading the project is slow, so `read_project` is called only if there is such a question.
    pub fn check(&mut self, read_project: impl FnOnce() -> ProjectFiles) -> Result<()> {
        if self.unchecked.is_empty() {
            return Ok(());
        }
        let project = read_project();
        let mut first_error = None;
        for file in std::mem::take(&mut self.unchecked) {
            match file.permit(&project) {
                Ok(permit) if file.content.describes_a_build() => clear(&permit),
                Ok(permit) if file.content == FileContent::Recipe => clear(&permit),
                // A history's writer keeps a copy, and a makefile's refuses.
                Ok(_) => {}
                Err(error) => {
                    first_error.get_or_insert(error);
                    self.unchecked.push(file);
                }
            }
        }
        first_error.map_or(Ok(()), Err)
    }

    /// False for a file that `check` has refused, or has yet to see.
    pub fn may_write(&self, path: &Path) -> bool {
        self.unchecked.iter().all(|file| file.path != path)
    }
}

impl NamedBy {
    pub fn among(default_names: &[PathBuf], path: &Path) -> Self {
        if default_names.iter().any(|name| name == path) { Self::Sbs } else { Self::User }
    }
}

impl UncheckedFile {
    fn permit(&self, project: &ProjectFiles) -> Result<Permit> {
        let Self { path, content, named_by } = self;
        if *named_by == NamedBy::Sbs {
            Permit::in_format(path, |start| content.is_in(start))
                .map_err(|error| error.help(content.how_to_rename()))?;
        }
        let permit = Permit::requested(path, content.name(), &project.protected)?;
        let is_empty = path.metadata().is_ok_and(|found| found.len() == 0);
        match &project.fault {
            Some(fault) if !is_empty => {
                let name = path.display();
                print::warnings([format!("{name} stays as it is, since it may be an input")]);
                Err(fault.clone())
            }
            _ => Ok(permit),
        }
    }
}

/// Removes a file if it holds an earlier build's `content`, whether or not this run will write it.
pub fn remove_if_earlier(path: &Path, content: FileContent) {
    if let Some(permit) = Permit::recognised(path, |start| content.is_in(start)) {
        clear(&permit);
    }
}

/// A link stays a link, and a file in a folder that cannot be changed is emptied.
/// If neither works, the log's writer will say why.
fn clear(permit: &Permit) {
    if permit.path().is_symlink() || permit.remove().is_err() {
        let _ = permit.create();
    }
}
