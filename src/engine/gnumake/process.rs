//! What /proc says of a make: how it was started, who its children are, and whether it is at rest.
//! Make announces neither the end of a recipe nor its own, so the wrapper has to look.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::process::{Pid, Signal, kill_process};

use super::tap::FileId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Process(pub u32);

impl Process {
    fn path(self, name: &str) -> PathBuf {
        format!("/proc/{}/{name}", self.0).into()
    }

    fn list(self, name: &str) -> Vec<OsString> {
        let bytes = fs::read(self.path(name)).unwrap_or_default();
        let items = bytes.strip_suffix(&[0]).map(|bytes| bytes.split(|&byte| byte == 0));
        items.into_iter().flatten().map(|item| OsStr::from_bytes(item).into()).collect()
    }

    /// A field of `stat`, counting from the state. The name before it may hold anything.
    fn stat(self, field: usize) -> Option<String> {
        let stat = fs::read(self.path("stat")).ok()?;
        let fields = str::from_utf8(&stat[memchr::memrchr(b')', &stat)? + 1..]).ok()?;
        fields.split_whitespace().nth(field).map(String::from)
    }

    pub fn has_ended(self) -> bool {
        self.stat(0).is_none_or(|state| state == "Z" || state == "X")
    }

    /// Whether it is waiting for a child or for a job token. It also sleeps in the midst of its
    /// work, on a slow reader or on the tracer, and only the call that it is in tells these apart.
    pub fn is_at_rest(self) -> bool {
        const WAITS: [libc::c_long; 4] =
            [libc::SYS_wait4, libc::SYS_waitid, libc::SYS_pselect6, libc::SYS_read];
        match fs::read_to_string(self.path("syscall")) {
            Ok(call) => WAITS.iter().any(|wait| call.starts_with(&format!("{wait} "))),
            Err(_) => self.stat(0).is_some_and(|state| state == "S"),
        }
    }

    pub fn parent(self) -> Option<Self> {
        self.stat(1)?.parse().ok().filter(|&pid| pid > 1).map(Self)
    }

    pub fn children(self) -> Option<Vec<Self>> {
        let list = fs::read_to_string(self.path(&format!("task/{}/children", self.0))).ok()?;
        list.split_whitespace().map(|pid| pid.parse().ok().map(Self)).collect()
    }

    /// Make puts back a signal's default action as it starts to handle it.
    pub fn is_handling(self, signal: i32) -> bool {
        let status = fs::read_to_string(self.path("status")).unwrap_or_default();
        let caught = status.lines().find_map(|line| line.strip_prefix("SigCgt:"));
        let caught = caught.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok());
        caught.is_some_and(|mask| mask >> (signal - 1) & 1 == 0)
    }

    pub fn signal(self, signal: i32) {
        if let Some((pid, signal)) =
            Pid::from_raw(self.0 as i32).zip(Signal::from_named_raw(signal))
        {
            let _ = kill_process(pid, signal);
        }
    }

    /// Its stdout and stderr.
    pub fn outputs(self) -> [Option<FileId>; 2] {
        ["fd/1", "fd/2"].map(|fd| rustix::fs::stat(self.path(fd)).ok().map(FileId::from))
    }

    pub fn invocation(self) -> Option<Invocation> {
        Some(Invocation {
            argv: Some(self.list("cmdline")).filter(|argv| !argv.is_empty())?,
            dir: fs::read_link(self.path("cwd")).ok()?,
            environment: self.list("environ"),
        })
    }
}

/// Enough to start a make again.
#[derive(Clone, Debug)]
pub struct Invocation {
    pub argv: Vec<OsString>,
    /// After any `-C`.
    pub dir: PathBuf,
    pub environment: Vec<OsString>,
}

/// What the wrapper needs of make's arguments.
#[derive(Default)]
pub struct Arguments {
    /// Every `-C`, joined.
    pub dir: PathBuf,
    pub makefile: Option<String>,
    /// `Some(None)` for a `-j` with no limit.
    pub jobs: Option<Option<usize>>,
    /// All but the `-C` options.
    pub rest: Vec<OsString>,
}

impl Arguments {
    pub fn read(args: &[OsString]) -> Self {
        const LONG: [(&str, char); 4] =
            [("--directory", 'C'), ("--file", 'f'), ("--makefile", 'f'), ("--jobs", 'j')];
        let mut read = Self::default();
        let mut args = args.iter().peekable();
        while let Some(arg) = args.next() {
            let text = arg.to_str().unwrap_or_default();
            if text == "--" {
                read.rest.extend([arg].into_iter().chain(args).cloned());
                break;
            }
            let (name, joined) = text.split_once('=').unwrap_or((text, ""));
            let long = LONG.iter().find(|(long, _)| name.len() > 3 && long.starts_with(name));
            let short = text.strip_prefix('-').filter(|flags| !flags.starts_with('-'));
            let short =
                short.and_then(|flags| flags.find(['C', 'f', 'j', 'E', 'I', 'o', 'O', 'W', 'l']));
            let (flags, option, joined) = match (long, short) {
                (Some(&(_, option)), _) => ("-", option, joined),
                (_, Some(at)) => (&text[..=at], text.as_bytes()[at + 1].into(), &text[at + 2..]),
                _ => ("-", ' ', "none"),
            };
            let is_value = |next: &&OsString| match option {
                'j' | 'l' => next.to_str().is_some_and(|next| next.parse::<f64>().is_ok()),
                _ => option != 'O',
            };
            let next = joined.is_empty().then(|| args.next_if(is_value)).flatten();
            let value = next.map_or(OsStr::new(joined), |next| next);
            match option {
                'C' => read.dir.push(value),
                'f' => drop(read.makefile.get_or_insert(value.to_string_lossy().into())),
                'j' => read.jobs = Some(value.to_str().and_then(|count| count.parse().ok())),
                _ => {}
            }
            match option {
                'C' => read.rest.extend((flags != "-").then(|| flags.into())),
                _ => read.rest.extend([arg].into_iter().chain(next).cloned()),
            }
        }
        read
    }

    pub fn makefile_in(&self, dir: &Path) -> String {
        let usual = || ["GNUmakefile", "makefile"].into_iter().find(|name| dir.join(name).exists());
        self.makefile.clone().unwrap_or_else(|| usual().unwrap_or("Makefile").into())
    }
}

/// Arguments as one would type them.
pub fn command_line(argv: &[OsString]) -> String {
    crate::support::shell::join(argv.iter().map(|arg| arg.to_string_lossy()))
}
