//! Stores each string once, and numbers them from 0 in the order first seen.
//! They lie end to end in one buffer, so a million cost little to keep, to copy or to free.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

#[derive(Clone, Debug)]
pub struct Interner {
    text: String,
    /// String `n` is `text[bounds[n]..bounds[n + 1]]`.
    bounds: Vec<usize>,
    /// Each string's number and its hash, which is kept so that growing the table reads no text.
    table: HashTable<(u32, u32)>,
    hasher: RandomState,
}

impl Default for Interner {
    fn default() -> Self {
        let (text, table, hasher) = Default::default();
        Self { text, bounds: vec![0], table, hasher }
    }
}

impl Interner {
    pub fn count(&self) -> usize {
        self.bounds.len() - 1
    }

    #[inline]
    pub fn get(&self, number: u32) -> &str {
        &self.text[self.bounds[number as usize]..self.bounds[number as usize + 1]]
    }

    pub fn find(&self, text: &str) -> Option<u32> {
        self.find_hashed(text, self.hasher.hash_one(text) as u32)
    }

    #[inline]
    pub fn intern(&mut self, text: &str) -> u32 {
        let hash = self.hasher.hash_one(text) as u32;
        self.find_hashed(text, hash).unwrap_or_else(|| {
            let number = self.count() as u32;
            self.text.push_str(text);
            self.bounds.push(self.text.len());
            self.table.insert_unique(widen(hash), (number, hash), |&(_, hash)| widen(hash));
            number
        })
    }

    #[inline]
    fn find_hashed(&self, text: &str, hash: u32) -> Option<u32> {
        let is_it = |&(number, known): &(u32, u32)| {
            // As bytes, which spares the checks that a range of a string is given.
            let (start, end) = (self.bounds[number as usize], self.bounds[number as usize + 1]);
            known == hash && self.text.as_bytes()[start..end] == *text.as_bytes()
        };
        self.table.find(widen(hash), is_it).map(|&(number, _)| number)
    }
}

/// Repeats the hash in both halves, since the table uses both the top and the bottom bits.
fn widen(hash: u32) -> u64 {
    u64::from(hash) * 0x1_0000_0001
}
