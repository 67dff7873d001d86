//! Catches the signals that end or suspend a build, so that its jobs get them too.
//! One that `sbs` was started ignoring, as under `nohup`, stays ignored.

use std::future::poll_fn;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::task::Poll;

use libc::{SIGHUP, SIGINT, SIGTERM, SIGTSTP};
use signal_hook::flag;
use tokio::signal::unix::{Signal, SignalKind, signal};

/// Set while there are no jobs to look after, and signals act as they usually do.
/// Handlers outlive a build, and under `-o` one process runs several.
static RELEASED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub struct Signals {
    streams: Vec<(i32, Signal)>,
    ending: Arc<AtomicUsize>,
}

impl Signals {
    /// Must be called within the runtime.
    pub fn catch() -> io::Result<Self> {
        let mut signals = Self { streams: Vec::new(), ending: Arc::default() };
        RELEASED.store(false, Ordering::Relaxed);
        // A shell starts every background command ignoring SIGINT, though nobody has asked for that.
        for number in [SIGINT, SIGTERM, SIGHUP, SIGTSTP]
            .into_iter()
            .filter(|&n| n == SIGINT || !is_ignored(n))
        {
            flag::register_conditional_default(number, RELEASED.clone())?;
            if number != SIGTSTP {
                flag::register_usize(number, signals.ending.clone(), number as usize)?;
            }
            signals.streams.push((number, signal(SignalKind::from_raw(number))?));
        }
        Ok(signals)
    }

    /// The signal that has asked the build to end, if one has.
    pub fn ending(&self) -> Option<i32> {
        Some(self.ending.load(Ordering::Relaxed) as i32).filter(|&number| number != 0)
    }

    pub async fn next(&mut self) -> i32 {
        poll_fn(|context| {
            let mut streams = self.streams.iter_mut();
            let caught = streams.find_map(|(number, stream)| {
                stream.poll_recv(context).is_ready().then_some(*number)
            });
            caught.map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        RELEASED.store(true, Ordering::Relaxed);
    }
}

fn is_ignored(number: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (number - 1) & 1 == 1)
}
