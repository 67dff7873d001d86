//! Process groups for jobs to run in, so that a job can be stopped with all its children.
//! Each has a keeper, which kills the group if `sbs` dies, and holds the build's lock till then.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rustix::process::{Pid, Signal, kill_process_group};

const KEEPER: &str = "trap '' HUP INT TERM TSTP; read -r _ || kill -KILL 0";

pub struct Groups {
    lock: File,
    members: Mutex<Members>,
}

#[derive(Default)]
struct Members {
    idle: Vec<Child>,
    busy: Vec<Pid>,
}

/// One job's use of a group. Jobs take turns in a group, since a keeper costs a process.
pub struct Group<'a> {
    groups: &'a Groups,
    keeper: Option<Child>,
    pub id: Pid,
}

impl Groups {
    pub fn new(lock: File) -> Self {
        Self { lock, members: Mutex::default() }
    }

    fn members(&self) -> MutexGuard<'_, Members> {
        self.members.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn take(&self) -> io::Result<Group<'_>> {
        let mut members = self.members();
        // A job may have killed its own group.
        members.idle.retain_mut(|keeper| matches!(keeper.try_wait(), Ok(None)));
        let keeper = match members.idle.pop() {
            Some(keeper) => keeper,
            None => Command::new("/bin/sh")
                .args(["-c", KEEPER, "sbs-keeper"])
                .process_group(0)
                .stdin(Stdio::piped())
                .stdout(self.lock.try_clone()?)
                .stderr(Stdio::null())
                .spawn()?,
        };
        let id = Pid::from_child(&keeper);
        members.busy.push(id);
        Ok(Group { groups: self, keeper: Some(keeper), id })
    }

    /// Stops every job for as long as `pause` takes.
    pub fn suspend(&self, pause: impl FnOnce()) {
        let members = self.members();
        let signal =
            |signal| members.busy.iter().for_each(|&id| _ = kill_process_group(id, signal));
        signal(Signal::STOP);
        pause();
        signal(Signal::CONT);
    }
}

/// A build that ends in good order leaves its jobs' daemons alone.
impl Drop for Groups {
    fn drop(&mut self) {
        let idle = std::mem::take(&mut self.members().idle);
        for mut stdin in idle.iter().filter_map(|keeper| keeper.stdin.as_ref()) {
            let _ = stdin.write_all(b"\n");
        }
        idle.into_iter().for_each(|mut keeper| drop(keeper.wait()));
    }
}

impl Group<'_> {
    pub fn signal(&self, signal: Signal) {
        let _ = kill_process_group(self.id, signal);
    }

    /// Kills whatever is left in the group.
    pub fn destroy(mut self) {
        self.signal(Signal::KILL);
        self.keeper.take().map(|mut keeper| keeper.wait());
    }
}

impl Drop for Group<'_> {
    fn drop(&mut self) {
        let mut members = self.groups.members();
        members.busy.retain(|&id| id != self.id);
        members.idle.extend(self.keeper.take());
    }
}
