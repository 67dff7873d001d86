//! The disk as a tree written on Windows expects it: letter case is forgiven, and files that the
//! build will export are already there. Each folder is listed, and each file scanned, once.

use std::fs;
use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock};

use foldhash::{HashMap, HashSet};

use super::cpp::scan::{self, LogicalLine};
use super::{archive, path};
use crate::support::error::{Error, IoContext, Place, Result};
use crate::support::paths::Root;
use crate::support::text;
use crate::support::watch::Watch;
use crate::support::xml::document::{self, Element};

/// Where the content of a planned export comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ExportSource {
    File(String),
    Member { archive: String, name: String },
}

/// What a folder holds, by name in lower case.
#[derive(Default)]
struct FolderListing(HashMap<String, Vec<String>>);

struct PathCache<T>(RwLock<HashMap<String, Arc<T>>>);

impl<T> Default for PathCache<T> {
    fn default() -> Self {
        Self(RwLock::default())
    }
}

impl<T> PathCache<T> {
    fn get_or(&self, key: &str, make: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        if let Some(known) = self.0.read().unwrap_or_else(PoisonError::into_inner).get(key) {
            return Ok(known.clone());
        }
        let made = Arc::new(make()?);
        self.0.write().unwrap_or_else(PoisonError::into_inner).insert(key.into(), made.clone());
        Ok(made)
    }

    fn has(&self, key: &str) -> bool {
        self.0.read().unwrap_or_else(PoisonError::into_inner).contains_key(key)
    }
}

pub struct CaselessFiles {
    /// Folders known to be spelled right, so that a miss need not list every folder up to `/`.
    exact_folders: HashSet<String>,
    /// Exports by their destination in lower case.
    planned: HashMap<String, Vec<(String, ExportSource)>>,
    listings: PathCache<FolderListing>,
    scanned: PathCache<Vec<LogicalLine>>,
    watch: Watch,
}

/// Its paths are all absolute.
impl Default for CaselessFiles {
    fn default() -> Self {
        Self {
            exact_folders: HashSet::default(),
            planned: HashMap::default(),
            listings: PathCache::default(),
            scanned: PathCache::default(),
            watch: Watch::new(&Root::file_system()),
        }
    }
}

impl CaselessFiles {
    pub fn add_exact_folder(&mut self, mut folder: &str) {
        while self.exact_folders.insert(folder.into()) {
            folder = path::folder(folder);
        }
    }

    /// Replaces the planned exports. Says whether a file already read is now something else.
    pub fn set_exports(
        &mut self,
        exports: impl IntoIterator<Item = (String, ExportSource)>,
    ) -> bool {
        let before = std::mem::take(&mut self.planned);
        for (destination, origin) in exports {
            let spellings = self.planned.entry(destination.to_lowercase()).or_default();
            if spellings.iter().all(|(known, _)| *known != destination) {
                spellings.push((destination, origin));
            }
        }
        let changed = |file: &str| {
            let key = file.to_lowercase();
            before.get(&key) != self.planned.get(&key)
        };
        let scanned = self.scanned.0.get_mut().unwrap_or_else(PoisonError::into_inner);
        scanned.extract_if(|file, _| changed(file)).count() > 0
    }

    /// Every file and folder whose content the answers so far depend on.
    pub fn into_watch(self) -> Watch {
        self.watch
    }

    pub fn depend_on(&self, path: &str) {
        self.watch.stat(path);
    }

    fn listing(&self, folder: &str) -> Result<Arc<FolderListing>> {
        self.listings.get_or(folder, || {
            self.depend_on(folder);
            let mut listing = FolderListing::default();
            for entry in fs::read_dir(folder).into_iter().flatten() {
                if let Ok(name) = entry.cannot("list", folder)?.file_name().into_string() {
                    listing.0.entry(name.to_lowercase()).or_default().push(name);
                }
            }
            Ok(listing)
        })
    }

    /// The paths of what a folder holds, sorted.
    pub fn children(&self, folder: &str) -> Result<Vec<String>> {
        let listing = self.listing(folder)?;
        let mut children: Vec<_> =
            listing.0.values().flatten().map(|it| child(folder, it)).collect();
        children.sort();
        Ok(children)
    }

    /// The files in a folder, and perhaps in those under it. Links to folders are not followed.
    pub fn walk(&self, folder: &str, recursive: bool) -> Result<Vec<String>> {
        fs::read_dir(folder).cannot("list", folder)?;
        let (mut found, mut folders) = (Vec::new(), vec![folder.to_owned()]);
        while let Some(folder) = folders.pop() {
            for child in self.children(&folder)? {
                if !Path::new(&child).is_dir() {
                    found.push(child);
                } else if recursive && !Path::new(&child).is_symlink() {
                    folders.push(child);
                }
            }
        }
        Ok(found)
    }

    /// The file that has the content of `file` now: its source, if it is yet to be exported.
    pub fn content_path<'a>(&'a self, file: &'a str) -> &'a str {
        // An export's source may itself be exported. The limit stops two that copy each other.
        let source = |file: &&'a str| match self.export_source(file)? {
            ExportSource::File(source) => Some(source.as_str()),
            ExportSource::Member { .. } => None,
        };
        std::iter::successors(Some(file), source).take(16).last().unwrap_or(file)
    }

    /// The planned exports under a folder, sorted.
    pub fn planned_under(&self, folder: &str) -> Vec<&str> {
        let all = self.planned.values().flatten().map(|(file, _)| file.as_str());
        let mut found: Vec<&str> = all.filter(|file| path::is_within(file, folder)).collect();
        found.sort_unstable();
        found
    }

    pub fn has_content(&self, file: &str) -> bool {
        self.bytes(file).is_ok_and(|bytes| !bytes.is_empty())
    }

    fn export_source(&self, path: &str) -> Option<&ExportSource> {
        let spellings = self.planned.get(&path.to_lowercase())?;
        spellings.iter().find(|(spelling, _)| spelling == path).map(|(_, origin)| origin)
    }

    fn exists(&self, path: &str) -> Result<bool> {
        let name = path::name(path);
        let listing = self.listing(path::folder(path))?;
        let spellings = listing.0.get(&name.to_lowercase());
        Ok(spellings.is_some_and(|spellings| spellings.iter().any(|it| it == name))
            || self.exact_folders.contains(path)
            || self.export_source(path).is_some())
    }

    /// What is on disk that differs from `path` in case at most.
    fn spellings(&self, path: &str) -> Result<Vec<String>> {
        if path.len() <= 1 || self.exact_folders.contains(path) {
            return Ok(vec![path.into()]);
        }
        let name = path::name(path).to_lowercase();
        let mut found = Vec::new();
        for folder in self.spellings(path::folder(path))? {
            let listing = self.listing(&folder)?;
            found.extend(listing.0.get(&name).into_iter().flatten().map(|it| child(&folder, it)));
        }
        Ok(found)
    }

    fn find_ignoring_case(&self, path: &str) -> Result<Option<String>> {
        let mut found = self.spellings(path)?;
        let planned = self.planned.get(&path.to_lowercase());
        found.extend(planned.into_iter().flatten().map(|(spelling, _)| spelling.clone()));
        found.sort();
        found.dedup();
        if found.len() > 1 {
            let error = Error::new(format!("{path} could be any of {}", found.join(", ")));
            return Err(error.help("write it in the letter case of the one that is meant"));
        }
        Ok(found.pop())
    }

    /// An exact match, else the only one that differs in case.
    pub fn find(&self, path: &str) -> Result<Option<String>> {
        if self.exists(path)? { Ok(Some(path.into())) } else { self.find_ignoring_case(path) }
    }

    /// `path` as the disk spells it, or unchanged if it is not there.
    pub fn respell(&self, path: String) -> Result<String> {
        if self.exists(&path)? {
            Ok(path)
        } else {
            Ok(self.find_ignoring_case(&path)?.unwrap_or(path))
        }
    }

    /// The folders that `folder` may mean: itself if it exists, else all that differ in case.
    pub fn matching_folders(&self, folder: String) -> Result<Vec<String>> {
        let exists = self.listings.has(&folder) && !self.listing(&folder)?.0.is_empty();
        let mut found = if exists { Vec::new() } else { self.spellings(&folder)? };
        if found.is_empty() || found.contains(&folder) {
            return Ok(vec![folder]);
        }
        found.sort();
        Ok(found)
    }

    /// The first of `folders` to hold `name`. An exact match anywhere beats a caseless one.
    pub fn search(&self, folders: &[&str], name: &str) -> Result<Option<String>> {
        let paths = || folders.iter().map(|folder| path::join(folder, name));
        for path in paths() {
            if self.exists(&path)? {
                return Ok(Some(path));
            }
        }
        paths().find_map(|path| self.find_ignoring_case(&path).transpose()).transpose()
    }

    fn bytes(&self, file: &str) -> Result<Vec<u8>> {
        let stored = self.content_path(file);
        if let Some(ExportSource::Member { archive, name }) = self.export_source(stored) {
            self.depend_on(archive);
            return text::bytes(
                archive::open(archive)?.by_name(name).cannot("read", archive)?,
                file,
            );
        }
        self.depend_on(stored);
        text::bytes(fs::File::open(stored).cannot("read", stored)?, stored)
    }

    pub fn text(&self, file: &str) -> Result<String> {
        Ok(text::decode_any(&self.bytes(file)?))
    }

    pub fn xml(&self, file: &str) -> Result<Element> {
        document::parse(file, &self.text(file)?)
    }

    pub fn lines(&self, file: &str) -> Result<Arc<Vec<LogicalLine>>> {
        self.scanned.get_or(file, || {
            scan::lines(&self.text(file)?).map_err(|line| {
                Error::new("this comment is never closed").at(&Place::Line(file.into(), line))
            })
        })
    }
}

fn child(folder: &str, name: &str) -> String {
    format!("{}/{name}", folder.trim_end_matches('/'))
}
