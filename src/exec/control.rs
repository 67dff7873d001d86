//! How another thread reaches a command that is running: to stop it, or to let a held call go on.
//! An executor polls the `Control` as it does its other descriptors.

use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use rustix::event::{EventfdFlags, eventfd};
use rustix::process::Signal;

use super::sync::lock;

pub enum ControlRequest {
    /// Send the signal, and kill what is left after a moment, or when asked again.
    Stop(Signal),
    /// Let the calls that are held for this file go on.
    Release(String),
    /// Stop waiting for the command, and leave it running.
    Detach,
}

pub struct Control {
    /// Readable while there are requests.
    wakeup: OwnedFd,
    requests: Mutex<Vec<ControlRequest>>,
    is_stopped: AtomicBool,
}

impl Control {
    pub fn new() -> io::Result<Arc<Self>> {
        let wakeup = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
        Ok(Arc::new(Self { wakeup, requests: Mutex::default(), is_stopped: false.into() }))
    }

    /// Whether the command has been asked to stop.
    pub fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::Relaxed)
    }

    pub fn request(&self, request: ControlRequest) {
        if matches!(request, ControlRequest::Stop(_)) {
            self.is_stopped.store(true, Ordering::Relaxed);
        }
        lock(&self.requests).push(request);
        let _ = rustix::io::write(&self.wakeup, &1u64.to_ne_bytes());
    }

    /// For the executor: what has been asked since it last looked.
    pub fn take_requests(&self) -> Vec<ControlRequest> {
        let _ = rustix::io::read(&self.wakeup, &mut [0; 8]);
        std::mem::take(&mut lock(&self.requests))
    }
}

impl AsFd for Control {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.wakeup.as_fd()
    }
}
