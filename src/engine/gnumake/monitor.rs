//! Looks at the makes many times a second, to end jobs and sub-makes soon after they do.
//! It also gives the top make a signal that only `sbs` got.

use std::os::fd::BorrowedFd;
use std::sync::Mutex;
use std::time::Duration;

use super::heal::Healer;
use super::process::ProcessHandle;
use super::router::OutputRouter;
use super::tracker::MakeJobTracker;
use crate::exec::poll::wait_readable;
use crate::exec::signals;
use crate::exec::sync::lock;
use crate::log::event::MakeId;

const INTERVAL: Duration = Duration::from_millis(25);

pub struct Monitor<'a> {
    pub tracker: &'a Mutex<MakeJobTracker<'a>>,
    pub router: &'a OutputRouter<'a>,
    /// The process that was started. It stays unset in a build, which signals its own jobs.
    pub child: &'a Mutex<Option<ProcessHandle>>,
    pub healer: Option<&'a Healer>,
}

impl Monitor<'_> {
    /// Goes on until `stop` is readable.
    pub fn run(&self, stop: BorrowedFd) {
        let mut caught = None;
        let mut has_passed_on = false;
        while wait_readable([Some(stop)], Some(INTERVAL)) == [false] {
            // One turn late, so that make has had time to show whether it got the signal too.
            if !has_passed_on
                && let Some(signal) = caught
                && let Some(child) = *lock(self.child)
            {
                self.pass_on(signal, child);
                has_passed_on = true;
            }
            caught = signals::caught();
            if let Some(healer) = self.healer {
                healer.release_overdue_output();
            }
            let makes = lock(self.tracker).open_makes();
            for make in makes.into_iter().rev() {
                self.end_finished_jobs_or_make(make);
            }
        }
    }

    /// Signals the top make, unless it has the signal already: a second would kill it before it had
    /// tidied up. With no make running, the process that was started gets it.
    fn pass_on(&self, signal: i32, child: ProcessHandle) {
        let tracker = lock(self.tracker);
        let top = tracker.running_make(tracker.top).map(|make| make.process);
        match top.filter(|make| !make.has_ended()) {
            Some(make) if make.is_handling(signal) => {}
            Some(make) => make.signal(signal),
            None => child.signal(signal),
        }
    }

    fn end_finished_jobs_or_make(&self, make: MakeId) {
        let tracker = lock(self.tracker);
        let has_died = make != tracker.top && tracker.has_died(make);
        let finished_jobs = tracker.finished_jobs(make);
        drop(tracker);
        if let Some(jobs) = finished_jobs {
            self.router.drain_make(make);
            lock(self.tracker).end_jobs(make, &jobs);
        } else if has_died {
            self.router.drain_make(make);
            lock(self.tracker).make_ended(make, None);
        }
    }
}
