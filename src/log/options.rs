//! Which logs to write, and how the console behaves.
//! `cli::log` fills these in from the command line; every path here is absolute.

use std::io::{self, IsTerminal};

use super::destination::{Destination, EventListener};
use super::makelog::options::MakelogOptions;

#[derive(Clone, Debug, Default)]
pub struct LogOptions {
    /// Jobs inherit stdin, stdout and stderr, so no log holds what they print.
    pub raw_output: bool,
    /// What `--info` says of the build.
    pub info: Vec<(String, String)>,
    /// None if make's own output is shown instead.
    pub console: Option<ConsoleOptions>,
    pub raptor: Option<Destination>,
    pub makelog: Option<MakelogOptions>,
    pub events: Vec<EventListener>,
}

#[derive(Clone, Debug, Default)]
pub struct ConsoleOptions {
    pub mode: ConsoleMode,
    pub output_prefix: String,
    pub error_prefix: String,
    pub quiet: bool,
    pub explain: bool,
    pub verbose: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ConsoleMode {
    /// A job's lines come as one block when it ends.
    #[default]
    Buffered,
    /// Lines come as they are printed, each with its job's number.
    Interleaved,
    Raw,
}

impl LogOptions {
    /// Whether a person is reading stderr on a colour terminal, so that compilers should colour.
    pub fn wants_colour(&self) -> bool {
        io::stderr().is_terminal()
            && terminal_is_capable()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
    }

    /// Whether any sink uses `Event::Products`.
    pub fn wants_releases(&self) -> bool {
        self.raptor.is_some() || !self.events.is_empty()
    }

    /// Whether stdout carries a log, so that all else must go to stderr.
    pub fn stdout_is_taken(&self) -> bool {
        self.destinations().any(|to| *to == Destination::Stdout)
    }

    pub fn destinations(&self) -> impl Iterator<Item = &Destination> {
        let events = self.events.iter().filter_map(|listener| match listener {
            EventListener::Plain(to) => Some(to),
            _ => None,
        });
        self.raptor.iter().chain(self.makelog.iter().map(|makelog| &makelog.to)).chain(events)
    }

    /// Whether jobs may colour their output only because `sbs` gave them a terminal.
    /// The logs then get the text that a pipe would have.
    pub(super) fn strips_colour(&self) -> bool {
        io::stderr().is_terminal() || (self.console.is_none() && io::stdout().is_terminal())
    }
}

pub(super) fn terminal_is_capable() -> bool {
    std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}
