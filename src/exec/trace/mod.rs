//! Sees which files a job really touches, and can hold a call until its file is ready.
//! It uses seccomp's user notification: no root, no preloaded library, and static programs too.

mod caches;
mod calls;
mod effects;
mod filter;
mod listener;
mod probe;
mod record;
mod request;
mod resolve;
mod responder;
mod restart;
mod scope;
mod searches;
mod start;
mod tracer;
mod waker;

pub use self::probe::available;
pub use self::record::{OutsideEffect, TimedAccess, Trace, TraceGap};
pub use self::responder::respond;
pub use self::scope::TraceScope;
pub(super) use self::start::start;
pub(super) use self::tracer::Tracer;
pub(super) use self::waker::WAKE_INTERVAL;
