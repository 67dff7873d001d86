//! The build's clock, which every event's time is read from.
//! It also knows how long the build has been suspended, which time limits leave out.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::sync::lock;

pub struct Clock {
    pub started: jiff::Timestamp,
    pub start: Instant,
    suspended: Mutex<Duration>,
}

impl Clock {
    pub fn start() -> Self {
        Self { started: jiff::Timestamp::now(), start: Instant::now(), suspended: Mutex::default() }
    }

    /// Seconds since the build started.
    pub fn now(&self) -> f64 {
        self.start.elapsed().as_secs_f64()
    }

    /// The time since the build started, less any for which it was suspended.
    pub fn active_time(&self) -> Duration {
        let suspended = lock(&self.suspended);
        self.start.elapsed().saturating_sub(*suspended)
    }

    /// Leaves out the time that `pause` takes. No thread can read the clock before that is done.
    pub fn suspend(&self, pause: impl FnOnce()) {
        let mut suspended = lock(&self.suspended);
        let start = Instant::now();
        pause();
        *suspended += start.elapsed();
    }
}
