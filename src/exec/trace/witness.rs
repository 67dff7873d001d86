//! Traces a whole tree of processes for a caller that sorts their calls into jobs itself.
//! A sub-make cannot add a listener of its own, so one has to serve for all that make starts.

use std::io;
use std::process::{Child, ExitStatus};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::retry_on_intr;
use rustix::process::{Pid, PidfdFlags, pidfd_open};

use super::listener::State;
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
            retry_on_intr(|| poll(&mut fds, None))?;
            if !fds[0].revents().is_empty() {
                return child.wait();
            }
            let calling =
                || (self.listener.state() == State::Calling).then(|| self.listener.receive());
            let put_by = self.ready.pop_front().map(|call| call.notice);
            let Some(notice) = put_by.or_else(|| calling()?) else { continue };
            let effects =
                notice.request().map(|call| effects::of(&call, &self.scope, notice.pid()));
            effects
                .into_iter()
                .flatten()
                .for_each(|(access, is_dir)| see(notice.pid(), access, is_dir));
            self.listener.resume(&notice);
        }
    }
}
