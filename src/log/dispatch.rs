//! Opens the sinks that a build asks for, and hands each event to all of them.
//! A new log format is an `EventSink` and a line in `RequestedLogs::create`.

use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use super::annotation::sink::AnnotationSink;
use super::console::sink::ConsoleSink;
use super::event::Event;
use super::events_file::EventsSink;
use super::files::LogFiles;
use super::known_warnings::sink::WarningsSink;
use super::makelog::sink::MakelogSink;
use super::options::LogOptions;
use super::raptor::sink::RaptorSink;
use super::sink::{ClosingSink, SinkThread};
use crate::support::error::Result;

/// The logs that options ask for. The builds of several layers may write to them in turn.
pub struct RequestedLogs(Vec<SinkThread>);

impl RequestedLogs {
    /// Creates the files, so that a bad name is an error before anything is built.
    pub fn create(options: &LogOptions, files: &LogFiles) -> Result<Arc<Self>> {
        let mut sinks = Vec::new();
        if let Some(to) = &options.raptor {
            sinks.push(SinkThread::start(RaptorSink::open(to, options, files)?)?);
        }
        if let Some(makelog) = &options.makelog {
            sinks.push(SinkThread::start(MakelogSink::open(makelog, options, files)?)?);
        }
        for listener in &options.events {
            sinks.push(SinkThread::start(EventsSink::open(listener, options, files)?)?);
        }
        Ok(Arc::new(Self(sinks)))
    }

    /// Ends the logs, unless they have another holder. Then it only waits for them to catch up.
    pub fn release(self: Arc<Self>) -> Result<()> {
        close_all(self.into_sinks_to_close())
    }

    fn into_sinks_to_close(self: Arc<Self>) -> Vec<SinkThread> {
        Arc::try_unwrap(self).map(|logs| logs.0).unwrap_or_else(|shared| {
            for sink in shared.0.iter().filter(|sink| !sink.is_optional()) {
                // A failure is told when the sink is closed.
                sink.wait_until_written();
            }
            Vec::new()
        })
    }
}

/// Every sink of one build, each on a thread of its own.
pub struct Log {
    /// Those whose files the build tree is made from.
    tree_sources: Vec<SinkThread>,
    console: Option<SinkThread>,
    requested: Arc<RequestedLogs>,
}

impl Log {
    pub fn create(
        options: &LogOptions,
        files: LogFiles,
        requested: Arc<RequestedLogs>,
    ) -> Result<Self> {
        let console = options.console.as_ref().map(|console| ConsoleSink::new(console, options));
        let console = console.map(SinkThread::start).transpose()?;
        let mut tree_sources = Vec::new();
        if let Some(path) = &files.known_warnings {
            tree_sources.push(SinkThread::start(WarningsSink::new(path.clone(), options))?);
        }
        tree_sources.push(SinkThread::start(AnnotationSink::new(options, files))?);
        Ok(Self { tree_sources, console, requested })
    }

    /// Never blocks, however far behind a sink is.
    pub fn send(&self, event: Event) {
        let event = Arc::new(event);
        for thread in self.tree_sources.iter().chain(&self.requested.0).chain(&self.console) {
            thread.send(&event);
        }
    }

    /// Waits until the annotation of every make that has ended is complete on disk.
    /// If this says that it is not, `close` gives the error.
    pub fn wait_for_annotations(&self) -> bool {
        let mut is_complete = true;
        for thread in &self.tree_sources {
            is_complete &= thread.wait_until_written();
        }
        is_complete
    }

    /// As `close`, but a console whose reader has stalled cannot keep a signal from ending `sbs`.
    pub fn close_after_signal(mut self) -> Result<()> {
        const PATIENCE: Duration = Duration::from_secs(2);
        let console = self.console.take().map(|console| console.close_within(PATIENCE));
        let closed = self.close();
        // There is nowhere left to tell of a failure.
        let _ = console.map(ClosingSink::wait);
        closed
    }

    /// Waits for every sink to write what it has been sent, and gives the first failure to write.
    pub fn close(self) -> Result<()> {
        let requested = self.requested.into_sinks_to_close();
        close_all(self.tree_sources.into_iter().chain(requested).chain(self.console))
    }
}

fn close_all(threads: impl IntoIterator<Item = SinkThread>) -> Result<()> {
    let closing: Vec<_> = threads.into_iter().map(SinkThread::close).collect();
    let mut result = Ok(());
    for sink in closing {
        let is_optional = sink.is_optional();
        match sink.wait() {
            // The console has closed, and with stderr gone there is nobody left to tell.
            Err(error) if is_optional => drop(writeln!(io::stderr(), "sbs: warning: {error}")),
            outcome => result = result.and(outcome),
        }
    }
    result
}
