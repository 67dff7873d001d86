//! The conflict finder: which jobs touched one file in no declared order, and whether that went wrong.
//! It sees only serial order, the declared order and timed accesses, so any engine can use it.

mod access;
mod finder;
mod race;
#[cfg(test)]
mod tests;

pub use self::access::{Access, AccessKind, AccessTimes, FileRead, FileWrite, JobAccesses};
pub use self::finder::{BuildOrder, ConflictFinder, Relation};
pub use self::race::{CheckedRead, Race, ReadRace, WriteRace, WriteTiming, WriterPlace};
