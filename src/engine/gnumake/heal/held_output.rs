//! Keeps output from the user for as long as healing may yet take it back.
//! The logs get all of it at once, whatever happens here.

use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::exec::sync::lock;
use crate::log::output::write_waiting;

/// A command that fails most often ends as soon as it has said why. One that goes on is let speak.
const LONGEST_WAIT: Duration = Duration::from_secs(1);
const MOST_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct HeldOutput(Mutex<State>);

#[derive(Default)]
struct State {
    is_released: bool,
    /// When the first of them came.
    since: Option<Instant>,
    pieces: Vec<(Arc<OwnedFd>, Vec<u8>)>,
    bytes: usize,
}

impl HeldOutput {
    /// Keeps text that was to go to `file`. Says no if it is to go there now.
    pub fn keep(&self, file: &Arc<OwnedFd>, text: &[u8]) -> bool {
        let state = &mut *lock(&self.0);
        state.bytes += text.len();
        if state.bytes > MOST_BYTES {
            state.release();
        }
        if !state.is_released {
            state.since.get_or_insert_with(Instant::now);
            state.pieces.push((file.clone(), text.into()));
        }
        !state.is_released
    }

    /// Passes on what is kept, and all that comes later.
    pub fn release(&self) {
        lock(&self.0).release();
    }

    pub fn release_if_overdue(&self) {
        let state = &mut *lock(&self.0);
        if state.since.is_some_and(|since| since.elapsed() > LONGEST_WAIT) {
            state.release();
        }
    }

    /// Forgets what is kept.
    pub fn discard(&self) {
        *lock(&self.0) = State::default();
    }
}

impl State {
    fn release(&mut self) {
        self.is_released = true;
        for (file, text) in self.pieces.drain(..) {
            // Make's own next words will meet the same error, and fail the build.
            let _ = write_waiting(file, &text);
        }
    }
}
