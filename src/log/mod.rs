//! The event stream, and one writer for each log format.
//! Engines send events; each sink turns them into one log, or into the console.

mod access;
pub mod annotation;
mod console;
mod destination;
pub mod diagnostics;
mod dispatch;
pub mod event;
mod events_file;
pub mod explain;
mod files;
mod held;
mod job_output;
pub mod known_warnings;
pub mod makelog;
mod options;
pub mod output;
mod raptor;
mod sink;
pub mod spool;

pub use self::destination::{Destination, EventListener};
pub use self::dispatch::{Log, RequestedLogs};
pub use self::files::{LogFiles, is_log};
pub use self::options::{ConsoleMode, ConsoleOptions, LogOptions};
