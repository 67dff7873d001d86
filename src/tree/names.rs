//! Stores each name once, so that a tree of a million jobs holds small integers, not strings.
//! Files, rules, messages and ids are all names.

use std::ops::Index;

use crate::support::intern::Interner;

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

pub struct Names(Interner);

impl Default for Names {
    fn default() -> Self {
        let mut names = Interner::default();
        names.intern("");
        Self(names)
    }
}

impl Names {
    pub fn count(&self) -> usize {
        self.0.count()
    }

    /// None for the empty string, which names nothing.
    pub fn find(&self, text: &str) -> Option<Name> {
        self.0.find(text).map(Name).filter(|name| !name.is_empty())
    }

    pub fn add(&mut self, text: &str) -> Name {
        if text.is_empty() { Name::default() } else { Name(self.0.intern(text)) }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Name, &str)> {
        (0..self.count() as u32).map(|index| (Name(index), self.0.get(index)))
    }
}

impl Index<Name> for Names {
    type Output = str;

    fn index(&self, name: Name) -> &str {
        self.0.get(name.0)
    }
}
