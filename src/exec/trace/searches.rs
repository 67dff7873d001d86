//! Tells a folder that is listed to find a module in it from one that is listed for its names.
//! Python lists every folder on its path, and what else lies there makes no difference to it.

use std::hash::BuildHasher;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use foldhash::fast::FixedState;

use super::calls::Intent;
use super::request::Request;
use crate::support::paths;
use crate::support::stat::Signature;

/// An interpreter asks after a folder on its path, by its absolute name, once for each kind of thing
/// that it might be and once more for its date. It then lists it, and at once asks after the module
/// there, or after the next folder.
const LOOKUPS_BEFORE_SEARCH: u8 = 3;

/// What the threads of one job have been doing.
#[derive(Default)]
pub struct SearchDetector {
    callers: HashMap<u32, Caller>,
    /// The folders whose listing began as a search does, and did not go on as one.
    pub mistaken: Vec<PathBuf>,
}

#[derive(Default)]
struct Caller {
    /// Stands for the path of its latest call.
    path: u64,
    /// How many times running it has asked after that path.
    lookups: u8,
    /// Set while its latest call is a listing: the folder, and whether that seems to be a search.
    listing: Option<(PathBuf, bool)>,
    /// The folders that it has searched, each with its date at the time.
    searched: HashMap<PathBuf, Option<i64>>,
}

impl SearchDetector {
    /// Takes note of a call, and says whether it is a listing that seems to be a search.
    pub fn is_search(&mut self, pid: u32, request: &Request) -> bool {
        let caller = self.callers.entry(pid).or_default();
        let (path, is_stat) = match request {
            Request::List(folder) => return caller.list(folder),
            Request::One(given, intent) => (
                given.path.as_path(),
                *intent == Intent::Lookup { follow: true } && given.path.is_absolute(),
            ),
            _ => (Path::new(""), false),
        };
        let listing = caller.listing.take();
        let hash = FixedState::default().hash_one(path.as_os_str());
        if hash != caller.path || listing.is_some() {
            (caller.path, caller.lookups) = (hash, 0);
        }
        caller.lookups = caller.lookups.saturating_add(is_stat.into());
        if let Some((folder, true)) = listing
            && !(is_stat && (paths::is_module(&path.to_string_lossy()) || !path.is_file()))
        {
            self.mistaken.push(folder);
        }
        false
    }

    /// For a job that has ended.
    pub fn finish(&mut self) {
        let listings = self.callers.drain().filter_map(|(_, caller)| caller.listing);
        self.mistaken
            .extend(listings.filter(|(_, is_search)| *is_search).map(|(folder, _)| folder));
    }
}

impl Caller {
    fn list(&mut self, folder: &Path) -> bool {
        if let Some((listed, is_search)) = &self.listing {
            return *is_search && listed == folder;
        }
        let date = Signature::at(folder).map(|found| found.modified);
        // It lists a folder again when it finds that the date has changed.
        let is_search = match self.searched.get(folder) {
            Some(&then) => self.lookups == 1 && then != date,
            None => self.lookups == LOOKUPS_BEFORE_SEARCH,
        };
        if is_search {
            self.searched.insert(folder.into(), date);
        }
        self.listing = Some((folder.into(), is_search));
        is_search
    }
}
