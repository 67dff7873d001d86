//! Process groups for jobs to run in, so that a job can be stopped with all its children.
//! Each has a watchdog, which kills the group if `sbs` dies, and holds the build's lock till then.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, kill_process_group, waitid};

use super::sync::lock;
use super::terminal::Terminal;

/// A line on its stdin dismisses it. The end of its stdin, with no line, means that `sbs` has died.
const WATCHDOG: &str =
    "trap '' HUP INT QUIT TERM USR1 USR2 ALRM XCPU TSTP; read -r _ || kill -KILL 0";

pub struct ProcessGroups {
    build_lock: File,
    terminal: Option<Terminal>,
    watchdogs: Mutex<Watchdogs>,
}

#[derive(Default)]
struct Watchdogs {
    idle: Vec<Child>,
    busy: Vec<Pid>,
}

/// One job's use of a group. Jobs take turns in a group, since a watchdog costs a process.
pub(super) struct JobGroup<'a> {
    groups: &'a ProcessGroups,
    watchdog: Option<Child>,
    pub id: Pid,
}

impl ProcessGroups {
    pub fn new(build_lock: File) -> Self {
        Self { build_lock, terminal: Terminal::open(), watchdogs: Mutex::default() }
    }

    pub(super) fn take(&self) -> io::Result<JobGroup<'_>> {
        let mut watchdogs = lock(&self.watchdogs);
        // A job may have killed its own group.
        watchdogs.idle.retain_mut(|watchdog| matches!(watchdog.try_wait(), Ok(None)));
        let watchdog = match watchdogs.idle.pop() {
            Some(watchdog) => watchdog,
            None => self.start_watchdog()?,
        };
        let id = Pid::from_child(&watchdog);
        watchdogs.busy.push(id);
        if self.terminal.is_some() {
            // Something that an earlier job left running may have stopped it.
            let _ = kill_process_group(id, Signal::CONT);
        }
        Ok(JobGroup { groups: self, watchdog: Some(watchdog), id })
    }

    fn start_watchdog(&self) -> io::Result<Child> {
        Command::new("/bin/sh")
            .args(["-c", WATCHDOG, "sbs-watchdog"])
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(self.build_lock.try_clone()?)
            .stderr(Stdio::null())
            .spawn()
    }

    /// Stops every job for as long as `pause` takes.
    pub fn suspend(&self, pause: impl FnOnce()) {
        let watchdogs = lock(&self.watchdogs);
        let signal_all = |signal| {
            for &id in &watchdogs.busy {
                let _ = kill_process_group(id, signal);
            }
        };
        signal_all(Signal::STOP);
        pause();
        signal_all(Signal::CONT);
    }
}

/// A build that ends in good order leaves its jobs' daemons alone.
impl Drop for ProcessGroups {
    fn drop(&mut self) {
        let idle = std::mem::take(&mut lock(&self.watchdogs).idle);
        for watchdog in &idle {
            if let Some(mut stdin) = watchdog.stdin.as_ref() {
                let _ = stdin.write_all(b"\n");
            }
            // One that is stopped would never read that.
            let _ = rustix::process::kill_process(Pid::from_child(watchdog), Signal::CONT);
        }
        for mut watchdog in idle {
            let _ = watchdog.wait();
        }
    }
}

impl JobGroup<'_> {
    pub fn signal(&self, signal: Signal) {
        let _ = kill_process_group(self.id, signal);
    }

    /// Whether there is a terminal that the job might try to read.
    pub fn has_terminal(&self) -> bool {
        self.groups.terminal.is_some()
    }

    /// The kernel stops the whole group of a process that reads the terminal from the background,
    /// so the watchdog shows it, however deep in the job that process is.
    pub fn is_stopped_by_terminal(&self) -> bool {
        let options = WaitIdOptions::STOPPED | WaitIdOptions::NOHANG;
        let stopped = waitid(WaitId::Pid(self.id), options).ok().flatten();
        let signal = stopped.and_then(|status| status.stopping_signal());
        matches!(signal, Some(libc::SIGTTIN | libc::SIGTTOU))
    }

    pub fn restore_terminal(&self) {
        if let Some(terminal) = &self.groups.terminal {
            terminal.restore_modes();
        }
    }

    /// Kills whatever is left in the group.
    pub fn destroy(&mut self) {
        self.signal(Signal::KILL);
        if let Some(mut watchdog) = self.watchdog.take() {
            let _ = watchdog.wait();
        }
    }
}

impl Drop for JobGroup<'_> {
    fn drop(&mut self) {
        let mut watchdogs = lock(&self.groups.watchdogs);
        watchdogs.busy.retain(|&id| id != self.id);
        watchdogs.idle.extend(self.watchdog.take());
    }
}
