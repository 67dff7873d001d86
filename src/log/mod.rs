//! The event stream and its sinks.
//! Engines send events; each sink turns them into one log format, or into the console.

mod annotation;
mod console;
pub mod event;
pub mod explain;
mod files;
mod json;
pub mod makelog;
mod nest;
mod options;
pub mod output;
mod raptor;
pub mod spool;
mod worker;

use std::io::{self, Write};
use std::sync::Arc;

use self::event::Event;
pub use self::files::{LogFiles, is_log};
pub use self::options::{Console, Destination, Listener, Mode, Options};
use self::worker::Worker;
use crate::support::error::Result;

/// Every sink that the user asked for, each on a thread of its own.
pub struct Log {
    annotations: Worker,
    others: Vec<Worker>,
}

impl Log {
    pub fn open(options: &Options, makefile_base: &str) -> Result<Self> {
        let permit = |path: &std::path::Path| Ok(crate::store::guard::Permit::edited(path));
        Self::create(
            options,
            makefile_base,
            LogFiles { permit: Arc::new(permit), known_warnings: None },
        )
    }

    /// Creates the log files, so that a bad name is an error before anything is built.
    pub fn create(options: &Options, makefile_base: &str, files: LogFiles) -> Result<Self> {
        let mut others = Vec::new();
        if let Some(to) = &options.raptor {
            others.push(Worker::start(raptor::Raptor::open(to, options, makefile_base, &files)?)?);
        }
        if let Some(makelog) = &options.makelog {
            others.push(Worker::start(makelog::Makelog::open(
                makelog,
                options,
                makefile_base,
                &files,
            )?)?);
        }
        if let Some(console) = &options.console {
            others.push(Worker::start(console::Printer::new(console, options))?);
        }
        for listener in &options.events {
            others.push(Worker::start(json::Lines::open(listener, options, &files)?)?);
        }
        Ok(Self { annotations: Worker::start(annotation::Annotator::new(options, files))?, others })
    }

    /// Never blocks, however far behind a sink is.
    pub fn send(&self, event: Event) {
        let event = Arc::new(event);
        self.annotations.send(&event);
        self.others.iter().for_each(|worker| worker.send(&event));
    }

    /// Waits until the annotation of every make that has ended is complete on disk.
    pub fn annotations_closed(&self) {
        self.annotations.catch_up();
    }

    /// Waits for every sink to write what it has been sent, and gives the first failure to write.
    pub fn close(self) -> Result<()> {
        let workers = [self.annotations].into_iter().chain(self.others);
        let closing: Vec<_> = workers.map(Worker::close).collect();
        let mut result = Ok(());
        for closing in closing {
            let optional = closing.is_optional();
            match closing.wait() {
                // The console has closed, and with stderr gone there is nobody left to tell.
                Err(error) if optional => drop(writeln!(io::stderr(), "sbs: warning: {error}")),
                outcome => result = result.and(outcome),
            }
        }
        result
    }
}
