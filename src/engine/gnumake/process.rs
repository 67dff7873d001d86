//! What /proc says of a make: how it was started, who its children are, and whether it is waiting.
//! Make announces neither the end of a recipe nor its own, so `sbs` has to look.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use rustix::process::{Pid, Signal, kill_process};

use super::capture::Inode;
use super::invocation::Invocation;

/// The links in /proc that say what a process sees of the system.
const NAMESPACE_LINKS: [&str; 9] =
    ["root", "ns/cgroup", "ns/ipc", "ns/mnt", "ns/net", "ns/pid", "ns/time", "ns/user", "ns/uts"];
/// The files there that say how it is confined or accounted for.
const CONFINEMENT_FILES: [&str; 4] = ["attr/current", "cgroup", "oom_score_adj", "personality"];
/// The lines of its `status` that say who it is, what it may do, and who is watching it.
const IDENTITY_FIELDS: [&str; 5] = ["Uid:", "Gid:", "Groups:", "CapBnd:", "TracerPid:"];

/// Fields of `stat`, counting from the one after the name.
const STATE: usize = 0;
const SESSION: usize = 3;
const SCHEDULING_POLICY: usize = 38;

/// A process, by its id. Every question is put to /proc afresh.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ProcessHandle(pub u32);

impl ProcessHandle {
    fn path(self, name: &str) -> PathBuf {
        format!("/proc/{}/{name}", self.0).into()
    }

    /// The items of a file that ends each with a zero byte.
    fn list(self, name: &str) -> Vec<OsString> {
        let bytes = fs::read(self.path(name)).unwrap_or_default();
        let items = bytes.strip_suffix(&[0]).map(|bytes| bytes.split(|&byte| byte == 0));
        items.into_iter().flatten().map(|item| OsStr::from_bytes(item).into()).collect()
    }

    /// A field of `stat`. The name before them may hold anything.
    fn stat(self, field: usize) -> Option<String> {
        let stat = fs::read(self.path("stat")).ok()?;
        let fields = str::from_utf8(&stat[memchr::memrchr(b')', &stat)? + 1..]).ok()?;
        fields.split_whitespace().nth(field).map(String::from)
    }

    pub fn has_ended(self) -> bool {
        self.stat(STATE).is_none_or(|state| state == "Z" || state == "X")
    }

    /// Whether it is waiting for a child or for a job token. It also sleeps in the midst of its
    /// work, on a slow reader or on the tracer, and only the call that it is in tells these apart.
    pub fn is_waiting(self) -> bool {
        const WAITS: [libc::c_long; 4] =
            [libc::SYS_wait4, libc::SYS_waitid, libc::SYS_pselect6, libc::SYS_read];
        match fs::read_to_string(self.path("syscall")) {
            Ok(call) => WAITS.iter().any(|wait| call.starts_with(&format!("{wait} "))),
            Err(_) => self.stat(STATE).is_some_and(|state| state == "S"),
        }
    }

    /// Whether it has the namespaces, user, session and sandbox that `sbs` has. `ProcessAttributes`
    /// cannot hand these on, so if any differs, a child of ours could not stand in for one of its own.
    pub fn has_same_isolation(self, is_traced_by_us: bool) -> bool {
        let sbs = Self(std::process::id());
        let link = |process: Self, name| fs::read_link(process.path(name)).ok();
        let file = |process: Self, name| fs::read(process.path(name)).ok();
        let (status, own_status) = (self.status(), sbs.status());
        let filters = |status| field_of(status, "Seccomp_filters:")?.parse::<usize>().ok();
        let tracer_filters = if is_traced_by_us { 1 } else { 0 };
        let expected_filters = filters(&own_status).map(|own| own + tracer_filters);
        NAMESPACE_LINKS.iter().all(|name| link(self, name) == link(sbs, name))
            && CONFINEMENT_FILES.iter().all(|name| file(self, name) == file(sbs, name))
            && IDENTITY_FIELDS
                .iter()
                .all(|name| field_of(&status, name) == field_of(&own_status, name))
            && [SESSION, SCHEDULING_POLICY].iter().all(|&field| self.stat(field) == sbs.stat(field))
            && filters(&status) <= expected_filters
    }

    fn status(self) -> String {
        String::from_utf8_lossy(&fs::read(self.path("status")).unwrap_or_default()).into()
    }

    pub fn children(self) -> Option<Vec<Self>> {
        let list = fs::read_to_string(self.path(&format!("task/{}/children", self.0))).ok()?;
        list.split_whitespace().map(|pid| pid.parse().ok().map(Self)).collect()
    }

    /// Make puts back a signal's default action as it starts to handle it.
    pub fn is_handling(self, signal: i32) -> bool {
        let status = self.status();
        let Some(mask) = field_of(&status, "SigCgt:") else { return false };
        let Ok(signals_with_handlers) = u64::from_str_radix(mask, 16) else { return false };
        signals_with_handlers & (1 << (signal - 1)) == 0
    }

    pub fn signal(self, signal: i32) {
        if let Some((pid, signal)) =
            Pid::from_raw(self.0 as i32).zip(Signal::from_named_raw(signal))
        {
            let _ = kill_process(pid, signal);
        }
    }

    /// Its stdout and stderr.
    pub fn outputs(self) -> [Option<Inode>; 2] {
        ["fd/1", "fd/2"].map(|fd| rustix::fs::stat(self.path(fd)).ok().map(Inode::from))
    }

    pub fn open_files(self) -> Vec<Inode> {
        let entries = fs::read_dir(self.path("fd")).into_iter().flatten().flatten();
        entries.filter_map(|entry| rustix::fs::stat(entry.path()).ok()).map(Inode::from).collect()
    }

    pub fn invocation(self) -> Option<Invocation> {
        Some(Invocation {
            program: fs::read_link(self.path("exe")).ok()?,
            argv: Some(self.list("cmdline")).filter(|argv| !argv.is_empty())?,
            dir: fs::read_link(self.path("cwd")).ok()?,
            environment: self.list("environ"),
        })
    }
}

fn field_of<'a>(status: &'a str, name: &str) -> Option<&'a str> {
    status.lines().find_map(|line| line.strip_prefix(name)).map(str::trim)
}
