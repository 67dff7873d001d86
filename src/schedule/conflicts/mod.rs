//! The conflict finder: which jobs touched one file in no declared order, and whether that went wrong.
//! It sees only serial order, the declared order and timed accesses, so any engine can use it.

mod access;
mod finder;
mod index;
mod listings;
mod race;
mod shared_file;
#[cfg(test)]
mod tests;

pub use self::access::{
    Access, AccessKind, JobAccesses, JobEnd, ListingKind, WriteKind, folder_of,
};
pub use self::finder::ConflictFinder;
pub use self::race::{BuildOrder, Evidence, Race, RaceKind, Relation, Timing};
