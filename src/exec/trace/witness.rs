//! Traces a whole tree of processes for a caller that sorts their calls into jobs itself.
//! A sub-make cannot add a listener of its own, so one has to serve for all that make starts.

use std::io;
use std::process::{Child, ExitStatus};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::retry_on_intr;
use rustix::process::{Pid, PidfdFlags, pidfd_open};

use super::{Tracer, effects};
use crate::log::event::Access;

impl Tracer {
    /// Serves calls until `child` has ended. While the caller is still suspended, `see` is given
    /// its process id, each access, and whether that is to a folder.
    pub fn witness(
        mut self,
        child: &mut Child,
        mut see: impl FnMut(u32, Access, bool),
    ) -> io::Result<ExitStatus> {
        let process = pidfd_open(Pid::from_child(child), PidfdFlags::empty())?;
        loop {
            let mut fds = [PollFd::new(&process, PollFlags::IN), PollFd::new(&self, PollFlags::IN)];
            retry_on_intr(|| {
                poll(&mut fds, self.has_queued_calls().then_some(&Default::default()))
            })?;
            if !fds[0].revents().is_empty() {
                return child.wait();
            }
            let put_by = self.queued.pop_front().map(|call| call.notification);
            let Some(notification) = put_by.or_else(|| self.listener.try_receive()) else {
                continue;
            };
            if let Ok(Some(call)) = notification.decode() {
                for effect in effects::of(&call, &self.scope, notification.pid()) {
                    see(notification.pid(), effect.access, effect.is_dir);
                }
            }
            self.listener.resume(&notification);
        }
    }
}
