//! Tells a folder that is listed to find a module in it from one that is listed for its names.
//! Python lists every folder on its path, and what else lies there makes no difference to it.

use std::hash::BuildHasher;
use std::path::PathBuf;

use foldhash::HashMap;
use foldhash::fast::FixedState;

use super::calls::Intent;
use super::request::Request;
use crate::support::stat::Signature;

/// An interpreter asks after a folder on its path once for each kind of thing that it might be,
/// and once more for its date. No tool that wants the names has a reason to ask so often.
const LOOKUPS_BEFORE_SEARCH: u8 = 3;

/// What the threads of one job have been doing.
#[derive(Default)]
pub struct SearchDetector(HashMap<u32, Caller>);

#[derive(Default)]
struct Caller {
    /// Stands for the path of its latest call.
    path: u64,
    /// How many times running it has asked after that path.
    lookups: u8,
    /// Set while its latest call is a listing: whether that is a search.
    is_searching: Option<bool>,
    /// The folders that it has searched, each with its date at the time.
    searched: HashMap<PathBuf, Option<i64>>,
}

impl SearchDetector {
    /// Takes note of a call, and says whether it is a listing that is a search.
    pub fn is_search(&mut self, pid: u32, request: &Request) -> bool {
        let (given, intent) = match request {
            Request::List(folder) => return self.0.entry(pid).or_default().list(folder),
            Request::One(given, intent) if *intent != Intent::Exec => (given, intent),
            Request::One(..) => {
                self.0.remove(&pid);
                return false;
            }
            _ => return false,
        };
        let caller = self.0.entry(pid).or_default();
        let path = FixedState::default().hash_one(given.path.as_os_str());
        if path != caller.path || caller.is_searching.is_some() {
            (caller.path, caller.lookups, caller.is_searching) = (path, 0, None);
        }
        if *intent == (Intent::Lookup { follow: true }) {
            caller.lookups = caller.lookups.saturating_add(1);
        }
        false
    }
}

impl Caller {
    fn list(&mut self, folder: &PathBuf) -> bool {
        if let Some(is_search) = self.is_searching {
            return is_search;
        }
        let date = Signature::at(folder).map(|found| found.modified);
        // It lists a folder again when it finds that the date has changed.
        let is_refresh =
            self.lookups > 0 && self.searched.get(folder).is_some_and(|&then| then != date);
        let is_search = is_refresh || self.lookups >= LOOKUPS_BEFORE_SEARCH;
        if is_search {
            self.searched.insert(folder.clone(), date);
        }
        *self.is_searching.insert(is_search)
    }
}
