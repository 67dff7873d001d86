//! Puts what the tracer saw into the conflict finder's terms.
//! Every engine goes through here, so that they agree on what a read or a write is.

use std::time::Instant;

use crate::exec::trace::TimedAccess;
use crate::log::event::FileOp;
use crate::schedule::conflicts::{Access, AccessKind, AccessTimes};

/// None for what cannot race, such as finding a folder. `creates` says whether the call is known
/// to have brought its file into being.
pub fn for_conflict_finder(
    traced: &TimedAccess,
    creates: bool,
    build_started: Instant,
) -> Option<Access<'_>> {
    let (path, found) = (traced.access.file.as_str(), traced.access.found);
    let (path, kind) = match &traced.access.op {
        FileOp::Read => (traced.used()?, AccessKind::Read),
        FileOp::Lookup => (traced.used()?, AccessKind::Lookup { found }),
        FileOp::Write if traced.is_dir => (path, AccessKind::MakeFolder),
        FileOp::Write => (path, AccessKind::Write { creates }),
        FileOp::Rename(_) => (traced.changed()?, AccessKind::RenameTo { creates }),
        FileOp::Remove => (traced.changed()?, AccessKind::Remove),
    };
    Some(Access { path, kind, span: span(traced.first, traced.last, build_started) })
}

pub fn span(first: Instant, last: Instant, build_started: Instant) -> AccessTimes {
    AccessTimes {
        first: first.duration_since(build_started),
        last: last.duration_since(build_started),
    }
}
