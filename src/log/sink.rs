//! What a log format must do with events, and the thread that runs one behind a queue with no limit.
//! Events are small, because output is spooled, so a sink that stalls holds up nothing else.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use super::event::{Event, Reason};
use crate::support::error::{Error, IoContext, Result};

/// How long events gather after a flush. Waking a thread for each would cost more than its work.
const BATCH_DELAY: Duration = Duration::from_millis(4);
/// How often a sink with nothing to read is flushed again, which keeps the progress display moving.
const IDLE_FLUSH_INTERVAL: Duration = Duration::from_millis(100);

pub trait EventSink: Send + 'static {
    /// Whether it is told of jobs that were up to date, which in most builds are nearly all.
    const SEES_EVERY_JOB: bool = false;

    /// What it is writing, for messages.
    fn name(&self) -> String;

    fn event(&mut self, event: &Arc<Event>) -> io::Result<()>;

    /// Called when no event is waiting.
    fn flush(&mut self) -> io::Result<()>;

    /// No more will come. The build may have been cut short anywhere.
    fn finish(&mut self) -> io::Result<()>;

    /// Whether `finish` is going to fail, for a sink that goes on after an error.
    fn has_failed(&self) -> bool {
        false
    }

    /// Set if the build does not depend on this sink: how long to wait for it at the end.
    fn grace_period(&self) -> Option<Duration> {
        None
    }
}

enum Queued {
    Event(Arc<Event>),
    /// Answered once every event before it has been written, with whether that went well.
    Marker(Sender<bool>),
}

pub struct SinkThread {
    queue: Sender<Queued>,
    sees_every_job: bool,
    thread: Thread,
    result: std::sync::Mutex<Receiver<Result<()>>>,
    grace_period: Option<Duration>,
    name: String,
}

impl SinkThread {
    pub fn start<S: EventSink>(mut sink: S) -> Result<Self> {
        let (queue, messages) = mpsc::channel();
        let (report, result) = mpsc::channel();
        let (grace_period, name) = (sink.grace_period(), sink.name());
        let work = move || report.send(serve(&mut sink, messages).cannot("write", sink.name()));
        let thread = thread::Builder::new().spawn(work).cannot("start a thread for", &name)?;
        let thread = thread.thread().clone();
        let sees_every_job = S::SEES_EVERY_JOB;
        Ok(Self { queue, sees_every_job, thread, result: result.into(), grace_period, name })
    }

    pub fn send(&self, event: &Arc<Event>) {
        let is_idle_job = match &**event {
            Event::JobEnded(end) => matches!(end.job.reason, Reason::UpToDate | Reason::NotReached),
            _ => false,
        };
        if self.sees_every_job || !is_idle_job {
            // A sink that has failed no longer listens, and says why when it is closed.
            let _ = self.queue.send(Queued::Event(event.clone()));
        }
    }

    /// Says whether all that has been sent could be written.
    pub fn wait_until_written(&self) -> bool {
        let (marker, reached) = mpsc::channel();
        let _ = self.queue.send(Queued::Marker(marker));
        self.thread.unpark();
        reached.recv().unwrap_or(false)
    }

    /// Whether the build does not depend on this sink, and so must not wait for it.
    pub fn is_optional(&self) -> bool {
        self.grace_period.is_some()
    }

    /// As `close`, but the wait for it ends after this long.
    pub fn close_within(self, grace_period: Duration) -> ClosingSink {
        Self { grace_period: Some(grace_period), ..self }.close()
    }

    pub fn close(self) -> ClosingSink {
        drop(self.queue);
        self.thread.unpark();
        ClosingSink {
            result: self.result.into_inner().unwrap_or_else(|poison| poison.into_inner()),
            deadline: self.grace_period.map(|grace_period| Instant::now() + grace_period),
            name: self.name,
        }
    }
}

pub struct ClosingSink {
    result: Receiver<Result<()>>,
    deadline: Option<Instant>,
    name: String,
}

impl ClosingSink {
    pub fn is_optional(&self) -> bool {
        self.deadline.is_some()
    }

    pub fn wait(self) -> Result<()> {
        let result = match self.deadline {
            Some(at) => self.result.recv_timeout(at.saturating_duration_since(Instant::now())).ok(),
            None => self.result.recv().ok(),
        };
        result.unwrap_or_else(|| Err(Error::new(format!("{} did not take every event", self.name))))
    }
}

fn serve(sink: &mut impl EventSink, messages: Receiver<Queued>) -> io::Result<()> {
    loop {
        let message = match messages.try_recv() {
            Ok(message) => message,
            Err(TryRecvError::Disconnected) => return sink.finish(),
            Err(TryRecvError::Empty) => {
                sink.flush()?;
                thread::park_timeout(BATCH_DELAY);
                match messages.recv_timeout(IDLE_FLUSH_INTERVAL) {
                    Ok(message) => message,
                    Err(RecvTimeoutError::Timeout) => continue,
                    Err(RecvTimeoutError::Disconnected) => return sink.finish(),
                }
            }
        };
        match message {
            Queued::Event(event) => sink.event(&event)?,
            Queued::Marker(reached) => {
                sink.flush()?;
                let _ = reached.send(!sink.has_failed());
            }
        }
    }
}
