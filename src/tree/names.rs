//! Stores each name once, so that a tree of a million jobs holds small integers, not strings.

use std::hash::BuildHasher;
use std::ops::Index;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// A string in [`Names`]. The default is the empty string.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Name(u32);

impl Name {
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Counts from 0, in the order that names were first seen.
    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn or(self, other: Self) -> Self {
        if self.is_empty() { other } else { self }
    }
}

pub struct Names {
    text: String,
    /// Name `n` is `text[bounds[n]..bounds[n + 1]]`.
    bounds: Vec<usize>,
    /// With each name its hash, so that growing the table reads no text.
    table: HashTable<(Name, u32)>,
    hasher: RandomState,
}

impl Default for Names {
    fn default() -> Self {
        let (text, table, hasher) = Default::default();
        Self { text, bounds: vec![0, 0], table, hasher }
    }
}

impl Names {
    pub fn count(&self) -> usize {
        self.bounds.len() - 1
    }

    pub fn find(&self, text: &str) -> Option<Name> {
        self.find_hashed(text, self.hasher.hash_one(text) as u32)
    }

    fn find_hashed(&self, text: &str, hash: u32) -> Option<Name> {
        let found =
            self.table.find(widen(hash), |&(name, known)| known == hash && &self[name] == text);
        found.map(|&(name, _)| name)
    }

    pub fn add(&mut self, text: &str) -> Name {
        if text.is_empty() {
            return Name::default();
        }
        let hash = self.hasher.hash_one(text) as u32;
        self.find_hashed(text, hash).unwrap_or_else(|| {
            let name = Name(self.count() as u32);
            self.text.push_str(text);
            self.bounds.push(self.text.len());
            self.table.insert_unique(widen(hash), (name, hash), |&(_, hash)| widen(hash));
            name
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = (Name, &str)> {
        (0..self.count() as u32).map(|index| (Name(index), &self[Name(index)]))
    }
}

/// The table uses both ends of a hash.
fn widen(hash: u32) -> u64 {
    u64::from(hash) * 0x1_0000_0001
}

impl Index<Name> for Names {
    type Output = str;

    fn index(&self, name: Name) -> &str {
        &self.text[self.bounds[name.index()]..self.bounds[name.index() + 1]]
    }
}
