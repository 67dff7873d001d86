//! An order between two targets of one make, which its makefiles lack.
//! That is all that a makefile can say, so a race across makes is an edge in the make that they share.

use crate::schedule::conflicts::RaceKind;

/// A make's place in `BuildRecord::makes`.
pub type MakeIndex = usize;

/// `target` should come after `needs`, for the sake of `file`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MakeEdge {
    pub make: MakeIndex,
    pub target: String,
    pub needs: String,
    pub file: String,
    pub cause: EdgeCause,
    /// Whether the makefile is sure to be at fault, so that the user is told.
    pub is_missing: bool,
    /// Whether the two have passed as they were, and have not been seen to pass in this order.
    pub is_untried: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EdgeCause {
    Race(RaceKind),
    /// Another target of the same rule has shown it.
    SameRule,
    /// `target` is the file, which has no recipe, and which `needs` writes.
    FileWithNoRecipe,
    /// `target` is the file, and `needs` is another target of its rule, whose recipe makes both.
    SecondTarget,
}

impl MakeEdge {
    pub fn key(&self) -> (MakeIndex, &str, &str) {
        (self.make, &self.target, &self.needs)
    }

    /// Whether `target` goes by what `needs` does. Otherwise it only must not come too soon.
    pub fn is_use(&self) -> bool {
        match self.cause {
            EdgeCause::Race(kind) => kind.is_use(),
            _ => true,
        }
    }
}
