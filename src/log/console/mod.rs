//! The console: what a person, or one of abuild's parsers, sees of a build.
//! `sink` decides what to say, `progress` works out the terminal's display, and `output` prints.

mod output;
mod progress;
pub(super) mod sink;
