//! Makes a pool ready for its first job, and reads what its tool says of each job.
//! Both happen as the build runs, since a list of hosts changes more often than a project.

use std::fs::File;
use std::io::Read;
use std::os::fd::AsRawFd;
use std::process::{Command, Stdio};

use regex::Regex;
use rustix::fs::{MemfdFlags, memfd_create};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::graph::{Pool, ToolLog};
use crate::schedule::PoolLimit;

pub struct Opened {
    pub limit: PoolLimit,
    log: Option<Reader>,
}

struct Reader {
    spec: ToolLog,
    host: Regex,
    show: Option<Regex>,
}

/// Also gives a warning, if the pool's size cannot be had. Its jobs then run as any others do.
pub fn open(pool: &Pool) -> (Opened, Option<String>) {
    if let Some(setup) = &pool.setup {
        // A server that is up already makes this fail, and any other fault shows in the jobs.
        let _ = shell(setup).stdout(Stdio::null()).stderr(Stdio::null()).status();
    }
    let size = pool.size_from.as_deref().map_or(Ok(pool.size as usize), ask);
    let limit = match size {
        Ok(size) => PoolLimit { size, is_remote: pool.is_remote },
        Err(_) => PoolLimit { size: usize::MAX, is_remote: false },
    };
    if limit.is_remote {
        make_room_for(limit.size);
    }
    let log = pool.log.as_ref().and_then(|spec| {
        let show = spec.show.as_deref().and_then(|show| Regex::new(show).ok());
        Some(Reader { spec: spec.clone(), host: Regex::new(&spec.host).ok()?, show })
    });
    let warn = |cause| format!("pool `{}` has no size, so -j limits its jobs: {cause}", pool.name);
    (Opened { limit, log }, size.err().map(warn))
}

/// The usual limit on open files would end a build at about a hundred running jobs.
fn make_room_for(jobs: usize) {
    const DESCRIPTORS_PER_JOB: u64 = 16;
    let limit = getrlimit(Resource::Nofile);
    let wanted = limit.current.map(|now| now.saturating_add(jobs as u64 * DESCRIPTORS_PER_JOB));
    let current = wanted.map(|wanted| wanted.min(limit.maximum.unwrap_or(u64::MAX)));
    let _ = setrlimit(Resource::Nofile, Rlimit { current, ..limit });
}

fn shell(command: &str) -> Command {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", "--", command]).stdin(Stdio::null());
    shell
}

fn ask(command: &str) -> Result<usize, String> {
    let output = shell(command).output().map_err(|error| format!("`{command}`: {error}"))?;
    let size = String::from_utf8_lossy(&output.stdout).trim().parse::<u32>().ok();
    size.filter(|&size| size > 0 && output.status.success()).map(|size| size as usize).ok_or_else(
        || {
            let said = [output.stdout, output.stderr].concat();
            let said = String::from_utf8_lossy(&said);
            format!("`{command}` printed {:?}", said.trim())
        },
    )
}

/// The tool's log of one attempt. It is in memory, so that no job finds it or leaves it behind.
pub struct Account<'a> {
    reader: &'a Reader,
    file: File,
}

impl Opened {
    /// None if the tool keeps no log, or if the user has asked for one of their own.
    pub fn account(&self) -> Option<Account<'_>> {
        let reader =
            self.log.as_ref().filter(|it| std::env::var_os(&it.spec.variable).is_none())?;
        Some(Account { reader, file: memfd_create("log", MemfdFlags::CLOEXEC).ok()?.into() })
    }
}

impl Account<'_> {
    pub fn connect(&self, command: &mut Command) {
        let path = format!("/proc/{}/fd/{}", std::process::id(), self.file.as_raw_fd());
        command.envs(self.reader.spec.env.iter().cloned()).env(&self.reader.spec.variable, path);
    }

    /// The other machine that had the job last, if any, and the lines that the user should see.
    pub fn read(mut self) -> (Option<String>, String) {
        let mut bytes = Vec::new();
        let _ = self.file.read_to_end(&mut bytes);
        let (text, Reader { host, show, .. }) = (String::from_utf8_lossy(&bytes), self.reader);
        let host = text.lines().rev().find_map(|line| Some(host.captures(line)?.get(1)?.as_str()));
        let is_shown = |line: &&str| show.as_ref().is_some_and(|show| show.is_match(line));
        let shown = text.split_inclusive('\n').filter(is_shown).collect();
        (host.filter(|&host| host != "localhost").map(String::from), shown)
    }
}
