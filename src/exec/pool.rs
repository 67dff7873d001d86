//! Makes a pool ready for its first job, and reads what its tool says of each job.
//! Both happen as the build runs, since a list of hosts changes more often than a project.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsRawFd, OwnedFd};
use std::sync::Arc;

use regex::Regex;
use rustix::fs::{MemfdFlags, memfd_create};

use super::command::JobCommand;
use super::control::Control;
use super::executor::{Executor, Observer, Outcome, Unobserved};
use super::local::LocalExecutor;
use crate::graph::{Pool, ToolLog};
use crate::log::spool::Stream;
use crate::support::paths::{self, Root};

pub struct OpenPool {
    /// How many of its jobs may run at once.
    pub size: usize,
    /// Whether its jobs work elsewhere, and take none of the slots.
    pub is_remote: bool,
    log_format: Option<ToolLogFormat>,
}

/// How to ask the pool's tool for a log, and what to look for in it.
struct ToolLogFormat {
    spec: ToolLog,
    host: Regex,
    show: Option<Regex>,
}

impl OpenPool {
    /// Also gives a warning, if the pool's size cannot be had. Its jobs then run as any others do.
    pub fn open(root: &Root, pool: &Pool) -> (Self, Option<String>) {
        if let Some(setup) = &pool.setup {
            // A server that is up already makes this fail, and any other fault shows in the jobs.
            let _ = run_setup(root, setup);
        }
        let size = match &pool.size_from {
            Some(script) => ask_size(root, script),
            None => Ok(pool.size as usize),
        };
        let log_format = pool.log.as_ref().and_then(ToolLogFormat::new);
        match size {
            Ok(size) => (Self { size, is_remote: pool.is_remote, log_format }, None),
            Err(cause) => {
                let name = &pool.name;
                let warning = format!("pool `{name}` has no size, so -j limits its jobs: {cause}");
                (Self { size: usize::MAX, is_remote: false, log_format }, Some(warning))
            }
        }
    }

    /// None if the tool keeps no log, or if the user has asked for one of their own.
    pub fn attempt_log(&self) -> Option<AttemptLog<'_>> {
        let format = self.log_format.as_ref()?;
        if std::env::var_os(&format.spec.variable).is_some() {
            return None;
        }
        Some(AttemptLog { format, file: memfd_create("log", MemfdFlags::CLOEXEC).ok()?.into() })
    }
}

impl ToolLogFormat {
    fn new(spec: &ToolLog) -> Option<Self> {
        let show = spec.show.as_deref().and_then(|show| Regex::new(show).ok());
        Some(Self { spec: spec.clone(), host: Regex::new(&spec.host).ok()?, show })
    }
}

fn shell_command(root: &Root, script: &str) -> JobCommand {
    JobCommand::new(["/bin/sh", "-c", "--", script], root.path())
}

fn run(command: &JobCommand, observer: &mut dyn Observer) -> io::Result<Outcome> {
    LocalExecutor::without_groups().run(command, &*Control::new()?, observer)
}

/// Its output is not captured: a server that it starts must be able to go on printing.
fn run_setup(root: &Root, script: &str) -> io::Result<Outcome> {
    let dev_null = Arc::new(OwnedFd::from(File::options().write(true).open("/dev/null")?));
    let mut command = shell_command(root, script);
    command.descriptors =
        vec![(libc::STDOUT_FILENO, dev_null.clone()), (libc::STDERR_FILENO, dev_null)];
    run(&command, &mut Unobserved)
}

#[derive(Default)]
struct CollectedOutput {
    stdout: Vec<u8>,
    stderr: Vec<u8>,
}

impl Observer for CollectedOutput {
    fn output(&mut self, stream: Stream, bytes: &[u8]) {
        match stream {
            Stream::Stdout => self.stdout.extend_from_slice(bytes),
            Stream::Stderr => self.stderr.extend_from_slice(bytes),
        }
    }
}

fn ask_size(root: &Root, script: &str) -> Result<usize, String> {
    let mut printed = CollectedOutput::default();
    let outcome = run(&shell_command(root, script), &mut printed)
        .map_err(|error| format!("`{script}`: {error}"))?;
    match String::from_utf8_lossy(&printed.stdout).trim().parse::<u32>() {
        Ok(size @ 1..) if outcome.exit_code == 0 => Ok(size as usize),
        _ => {
            let all = [printed.stdout, printed.stderr].concat();
            Err(format!("`{script}` printed {:?}", String::from_utf8_lossy(&all).trim()))
        }
    }
}

/// The tool's log of one attempt. It is in memory, so that no job finds it or leaves it behind.
pub struct AttemptLog<'a> {
    format: &'a ToolLogFormat,
    file: File,
}

impl AttemptLog<'_> {
    /// Sets the variables that tell the pool's tool to write to this log.
    pub fn attach(&self, command: &mut JobCommand) {
        for (name, value) in &self.format.spec.env {
            command.environment.set(name, value);
        }
        let path = format!("{}/fd/{}", paths::own_proc_folder(), self.file.as_raw_fd());
        command.environment.set(&self.format.spec.variable, path);
    }

    /// The other machine that had the job last, if any, and the lines that the user should see.
    pub fn read(mut self) -> (Option<String>, String) {
        let mut bytes = Vec::new();
        let _ = self.file.read_to_end(&mut bytes);
        let text = String::from_utf8_lossy(&bytes);
        let ToolLogFormat { host, show, .. } = self.format;
        let host = text.lines().rev().find_map(|line| Some(host.captures(line)?.get(1)?.as_str()));
        let is_shown = |line: &&str| show.as_ref().is_some_and(|show| show.is_match(line));
        let shown = text.split_inclusive('\n').filter(is_shown).collect();
        (host.filter(|&host| host != "localhost").map(String::from), shown)
    }
}
