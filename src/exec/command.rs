//! All that an executor is told of a job: what to run, where, with what, and how to watch it.
//! It is plain data, so an executor may read it, change it, or send it elsewhere.

use std::ffi::{OsStr, OsString};
use std::os::fd::{OwnedFd, RawFd};
use std::path::PathBuf;
use std::process::Command;
use std::sync::Arc;
use std::time::Duration;

use super::attributes::ProcessAttributes;
use super::trace::TraceScope;

#[derive(Clone)]
pub struct JobCommand {
    /// The program, which is looked for on the command's own `PATH`, and then its arguments.
    pub argv: Vec<OsString>,
    /// Where it starts. An empty path is wherever this process is.
    pub dir: PathBuf,
    pub environment: Environment,
    pub streams: Streams,
    /// Open files that it gets under these numbers, in place of what `streams` would give.
    pub descriptors: Vec<(RawFd, Arc<OwnedFd>)>,
    /// Set to start it as a child of another process would start: with these limits and so on,
    /// and with no open file but `descriptors`.
    pub attributes: Option<ProcessAttributes>,
    pub timeout: Option<Duration>,
    /// Set to trace what it does to the files in this scope.
    pub trace: Option<Arc<TraceScope>>,
}

/// Where a command's standard streams lead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Streams {
    /// It has no input, and its output goes to the `Observer`. With `colour`, stderr is a
    /// pseudo-terminal, so that compilers colour what they print.
    Captured { colour: bool },
    /// It shares this process's streams, except for input from a terminal.
    Raw,
    /// It shares this process's streams and process group, and so owns the terminal as much as
    /// this process does. Stopping it does not stop its children.
    Terminal,
}

impl JobCommand {
    /// A command with this process's environment, whose output is captured.
    pub fn new(
        argv: impl IntoIterator<Item = impl Into<OsString>>,
        dir: impl Into<PathBuf>,
    ) -> Self {
        Self {
            argv: argv.into_iter().map(Into::into).collect(),
            dir: dir.into(),
            environment: Environment::inherited(),
            streams: Streams::Captured { colour: false },
            descriptors: Vec::new(),
            attributes: None,
            timeout: None,
            trace: None,
        }
    }

    pub fn has_descriptor(&self, number: RawFd) -> bool {
        self.descriptors.iter().any(|(given, _)| *given == number)
    }
}

/// Takes the program, the arguments, the folder and the changes to the environment.
impl From<&Command> for JobCommand {
    fn from(command: &Command) -> Self {
        let argv = [command.get_program()].into_iter().chain(command.get_args());
        let mut job = Self::new(argv, command.get_current_dir().unwrap_or("".as_ref()));
        for (name, value) in command.get_envs() {
            match value {
                Some(value) => job.environment.set(name, value),
                None => job.environment.remove(name),
            }
        }
        job
    }
}

/// Every variable that a command gets, in order.
#[derive(Clone, Debug, Default)]
pub struct Environment(pub Vec<(OsString, OsString)>);

impl Environment {
    pub fn inherited() -> Self {
        Self(std::env::vars_os().collect())
    }

    pub fn get(&self, name: impl AsRef<OsStr>) -> Option<&OsStr> {
        let variable = self.0.iter().find(|(known, _)| known == name.as_ref());
        variable.map(|(_, value)| value.as_os_str())
    }

    pub fn set(&mut self, name: impl AsRef<OsStr>, value: impl AsRef<OsStr>) {
        self.remove(&name);
        self.0.push((name.as_ref().into(), value.as_ref().into()));
    }

    pub fn remove(&mut self, name: impl AsRef<OsStr>) {
        self.0.retain(|(known, _)| known != name.as_ref());
    }
}
