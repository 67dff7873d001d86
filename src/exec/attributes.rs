//! What a process hands down to its children, beyond its folder, environment and open files.
//! One process reads its own, so that another can start a command as if it were the first one's child.

use rustix::fs::Mode;
use rustix::process::{self, Resource, Rlimit};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use serde::{Deserialize, Serialize};

use super::signals;

const RESOURCES: [Resource; 16] = [
    Resource::As,
    Resource::Core,
    Resource::Cpu,
    Resource::Data,
    Resource::Fsize,
    Resource::Locks,
    Resource::Memlock,
    Resource::Msgqueue,
    Resource::Nice,
    Resource::Nofile,
    Resource::Nproc,
    Resource::Rss,
    Resource::Rtprio,
    Resource::Rttime,
    Resource::Sigpending,
    Resource::Stack,
];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ProcessAttributes {
    /// 0 if the group's leader is outside the container. The group is then the one that `sbs` is in.
    pub process_group: i32,
    pub ignored_signals: Vec<i32>,
    umask: u32,
    /// The soft and the hard limit on each of `RESOURCES`.
    limits: [(Option<u64>, Option<u64>); RESOURCES.len()],
    niceness: i32,
    /// The processors that it may run on; none if the system does not say.
    processors: Vec<usize>,
}

impl ProcessAttributes {
    /// This process must have one thread, since the umask can be read only by setting it.
    pub fn of_this_process() -> Self {
        let umask = process::umask(Mode::empty());
        process::umask(umask);
        let allowed = sched_getaffinity(None).unwrap_or_default();
        // Every Rust program ignores SIGPIPE, which says nothing of what its parent did.
        let is_ignored = |&signal: &i32| signal != libc::SIGPIPE && signals::is_ignored(signal);
        Self {
            // SAFETY: the call takes nothing, and gives a number.
            process_group: unsafe { libc::getpgrp() },
            ignored_signals: signals::all().filter(is_ignored).collect(),
            umask: umask.bits(),
            limits: RESOURCES.map(process::getrlimit).map(|limit| (limit.current, limit.maximum)),
            niceness: process::getpriority_process(None).unwrap_or(0),
            processors: (0..CpuSet::MAX_CPU)
                .filter(|&cpu| allowed.is_set(cpu))
                .take(allowed.count() as usize)
                .collect(),
        }
    }

    /// Gives the calling process these attributes, except for the process group and the signals.
    /// It allocates nothing, so a new child may call it.
    pub(super) fn apply(&self) {
        process::umask(Mode::from_bits_truncate(self.umask));
        // These fail only where the other process had more privilege, and ours then stay.
        for (resource, (current, maximum)) in RESOURCES.into_iter().zip(self.limits) {
            let _ = process::setrlimit(resource, Rlimit { current, maximum });
        }
        let _ = process::setpriority_process(None, self.niceness);
        let mut allowed = CpuSet::new();
        for &cpu in self.processors.iter().filter(|&&cpu| cpu < CpuSet::MAX_CPU) {
            allowed.set(cpu);
        }
        let _ = sched_setaffinity(None, &allowed);
    }
}
