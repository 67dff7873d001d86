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
    table: HashTable<Name>,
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
        self.table.find(self.hasher.hash_one(text), |&name| &self[name] == text).copied()
    }

    pub fn add(&mut self, text: &str) -> Name {
        if text.is_empty() {
            return Name::default();
        }
        self.find(text).unwrap_or_else(|| {
            let name = Name(self.count() as u32);
            self.text.push_str(text);
            self.bounds.push(self.text.len());
            let Self { text, bounds, table, hasher } = self;
            let hash = |name: &Name| {
                hasher.hash_one(&text[bounds[name.index()]..bounds[name.index() + 1]])
            };
            table.insert_unique(hash(&name), name, hash);
            name
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = (Name, &str)> {
        (0..self.count() as u32).map(|index| (Name(index), &self[Name(index)]))
    }
}

impl Index<Name> for Names {
    type Output = str;

    fn index(&self, name: Name) -> &str {
        &self.text[self.bounds[name.index()]..self.bounds[name.index() + 1]]
    }
}
