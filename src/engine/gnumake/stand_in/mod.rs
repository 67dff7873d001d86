//! What `sbs` does when make starts it in place of the shell. It announces the line, has an executor
//! run it as make would have, and ends as the line did.

mod forward;
mod helper;
mod words;

use std::ffi::{OsStr, OsString};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::net::SocketAddr;
use std::os::unix::process::{CommandExt, ExitStatusExt, parent_id};
use std::process::{Command, ExitCode, ExitStatus};
use std::sync::Arc;
use std::time::Duration;
use std::{env, fs, io};

use rustix::process::Pid;

use self::forward::ForwardingExecutor;
use super::folder::{LinkPurpose, MakeFolder, StandInPrefix};
use super::make_output::say_stdout_is_lost;
use super::protocol::{
    Connection, JOB_VARIABLE, PARENT_VARIABLE, RecipeLine, Reply, Request, STAGE_SOCKET_VARIABLE,
    STAGE_TARGET_VARIABLE,
};
use crate::exec::{
    Control, Executor, JobCommand, LocalExecutor, Observer, Outcome, Streams, signals,
};
use crate::log::output::write_waiting;
use crate::support::error::{IoContext, Result};

/// Does the stand-in's work, or the helper's, if that is the name that this process was started by.
pub fn stand_in() -> Option<ExitCode> {
    let (folder, purpose) = MakeFolder::of_link(env::args_os().next()?.to_str()?)?;
    Some(match purpose {
        LinkPurpose::Helper => helper::answer(&folder),
        LinkPurpose::StandIn => signals::exit_as(run_line(&folder, env::args_os())),
        LinkPurpose::Relayed if env::args_os().len() < 2 => ExitCode::FAILURE,
        LinkPurpose::Relayed => signals::exit_as(run_line(&folder, env::args_os().skip(1))),
    })
}

/// The stand-in under `-e make`, which gives the exit code of its target's job.
pub fn stand_in_for_stage() -> Result<u8> {
    let variable = |name| env::var(name).unwrap_or_default();
    let line = RecipeLine { target: variable(STAGE_TARGET_VARIABLE), ..RecipeLine::default() };
    let answer = SocketAddr::from_abstract_name(variable(STAGE_SOCKET_VARIABLE))
        .and_then(|address| announce(&address, line, &[]));
    let exit_code = answer.and_then(|answer| match answer.reply {
        Reply::Exit { wait_status } => Ok(signals::exit_code(ExitStatus::from_raw(wait_status))),
        _ => Err(io::ErrorKind::InvalidData.into()),
    });
    exit_code.map(|code| code as u8).cannot("reach", "the build that started make")
}

struct ServerReply {
    server: Connection,
    reply: Reply,
    files: Vec<OwnedFd>,
}

/// Tells the server of a line, again and again while it is too busy.
fn announce(
    address: &SocketAddr,
    line: RecipeLine,
    files: &[BorrowedFd],
) -> io::Result<ServerReply> {
    const LONGEST_PAUSE: Duration = Duration::from_millis(200);
    let request = Request::Line(line);
    let mut pause = Duration::from_millis(10);
    loop {
        let server = Connection::open(address)?;
        server.send_with_files(&request, files)?;
        match server.receive()? {
            (Reply::Busy, _) => std::thread::sleep(pause),
            (reply, files) => return Ok(ServerReply { server, reply, files }),
        }
        pause = LONGEST_PAUSE.min(pause * 2);
    }
}

fn run_line(folder: &MakeFolder, words: impl Iterator<Item = OsString>) -> ExitStatus {
    // A recipe that says $(SHELL) means the real one.
    let prefix = folder.stand_in_prefix();
    let shell_argv: Vec<OsString> = words.map(|word| without_prefix(&prefix, &word)).collect();
    for (name, value) in env::vars_os() {
        if prefix.find_in(value.as_bytes()).is_some() {
            set_variable(name, Some(without_prefix(&prefix, &value)));
        }
    }
    let line = describe_line(&shell_argv);
    set_variable(JOB_VARIABLE, None);
    let argv = skip_shell_if_simple(shell_argv);

    let (stdout, stderr) = (io::stdout(), io::stderr());
    let outputs = [stdout.as_fd(), stderr.as_fd()];
    if let Some(answer) =
        line.and_then(|line| announce(&folder.socket().ok()?, line, &outputs).ok())
    {
        if let Reply::Exit { wait_status } = answer.reply {
            return ExitStatus::from_raw(wait_status);
        } else if let Some(job) = AcceptedLine::join(folder, answer) {
            return job.run(&argv);
        }
    }
    // With no job, or one that the server declines, this is a $(shell), which needs no watching.
    let exec = |argv: &[OsString]| Err(Command::new(&argv[0]).args(&argv[1..]).exec());
    run_as_make_would(&argv, exec, io::stderr().as_fd()).status()
}

fn without_prefix(prefix: &StandInPrefix, text: &OsStr) -> OsString {
    OsString::from_vec(prefix.delete_from(text.as_bytes()))
}

fn set_variable(name: impl AsRef<OsStr>, value: Option<OsString>) {
    // SAFETY: the stand-in has one thread, so nothing reads the environment meanwhile.
    unsafe {
        match value {
            Some(value) => env::set_var(name, value),
            None => env::remove_var(name),
        }
    }
}

/// None unless make has started this process for a recipe.
fn describe_line(shell_argv: &[OsString]) -> Option<RecipeLine> {
    let job = env::var_os(JOB_VARIABLE)?;
    let job = job.to_string_lossy();
    let mut fields = job.splitn(4, ' ');
    Some(RecipeLine {
        make: fields.next()?.parse().ok()?,
        source: fields.next()?.into(),
        newer: fields.next()?.into(),
        target: fields.next().filter(|target| !target.is_empty())?.into(),
        command: shell_argv.last()?.to_string_lossy().into(),
        makeflags: env::var_os("MAKEFLAGS").unwrap_or_default().to_string_lossy().into(),
        stand_in_process: std::process::id(),
    })
}

fn skip_shell_if_simple(shell_argv: Vec<OsString>) -> Vec<OsString> {
    if let [shell, flags, line] = &shell_argv[..]
        && shell == "/bin/sh"
        && (flags == "-c" || flags == "-ec")
        && let Some(words) = words::split_if_simple(line.as_bytes())
    {
        return words.into_iter().map(OsString::from_vec).collect();
    }
    shell_argv
}

/// A line that the server has taken as part of a job.
struct AcceptedLine {
    server: Connection,
    /// The stdout and stderr that the line is to have.
    outputs: [Arc<OwnedFd>; 2],
    should_forward: bool,
}

impl AcceptedLine {
    fn join(folder: &MakeFolder, answer: ServerReply) -> Option<Self> {
        let Reply::Start { job, should_forward } = answer.reply else { return None };
        let outputs: [OwnedFd; 2] = answer.files.try_into().ok()?;
        set_variable(PARENT_VARIABLE, Some(job.to_string().into()));
        set_variable("MAKEFILES", Some(folder.makefiles_variable()));
        Some(Self { server: answer.server, outputs: outputs.map(Arc::new), should_forward })
    }

    fn run(self, argv: &[OsString]) -> ExitStatus {
        signals::catch_ending();
        let outcome = run_as_make_would(argv, |argv| self.execute(argv), self.outputs[1].as_fd());
        drop(self.outputs);
        let status = outcome.status();
        let ended = Request::Ended { wait_status: status.into_raw(), peak_kib: outcome.peak_kib };
        // The reply comes when the line's output has been passed on, ahead of what make says next.
        match self.server.send(&ended).and_then(|()| self.server.receive()) {
            // Only lost output turns a success into a failure.
            Ok((Reply::Exit { wait_status }, _)) if status.success() && wait_status != 0 => {
                say_stdout_is_lost(name_of_make());
                ExitStatus::from_raw(wait_status)
            }
            _ => status,
        }
    }

    fn execute(&self, argv: &[OsString]) -> io::Result<Outcome> {
        let [stdout, stderr] = self.outputs.clone();
        let command = JobCommand {
            streams: Streams::Terminal,
            descriptors: vec![(libc::STDOUT_FILENO, stdout), (libc::STDERR_FILENO, stderr)],
            ..JobCommand::new(argv, "")
        };
        let control = Control::new()?;
        let run_by = |executor: &dyn Executor| {
            let outcome = executor.run(&command, &control, &mut SigtermRelay);
            signals::pass_sigterm_to(None);
            outcome
        };
        // What `sbs` cannot start is tried here, which also gives the error that make would have had.
        if self.should_forward
            && let Ok(outcome) = run_by(&ForwardingExecutor(&self.server))
        {
            return Ok(outcome);
        }
        run_by(&LocalExecutor::without_groups())
    }
}

/// Make passes SIGTERM on to its children, and means it for the command.
struct SigtermRelay;

impl Observer for SigtermRelay {
    fn started(&mut self, process: Pid) {
        signals::pass_sigterm_to(Some(process));
    }
}

/// Runs a program, and if it cannot be started, fails as make does and in make's words.
fn run_as_make_would(
    argv: &[OsString],
    run: impl Fn(&[OsString]) -> io::Result<Outcome>,
    stderr: BorrowedFd,
) -> Outcome {
    let mut result = run(argv);
    if result.as_ref().is_err_and(|error| error.raw_os_error() == Some(libc::ENOEXEC)) {
        // A script with no `#!`. The shell's `exec` searches the path, and then reads it.
        let shell = ["/bin/sh", "-c", "exec \"$@\"", "sh"].map(OsString::from);
        result = run(&[&shell, argv].concat());
    }
    result.unwrap_or_else(|error| {
        let cause = error.to_string();
        let cause = cause.split(" (os error").next().unwrap_or_default();
        let message = format!("{}: {}: {cause}\n", name_of_make(), argv[0].display());
        let _ = write_waiting(stderr, message.as_bytes());
        Outcome::of(ExitStatus::from_raw(127 << 8))
    })
}

/// What make's messages start with, such as `make[1]`.
fn name_of_make() -> String {
    let program = fs::read_to_string(format!("/proc/{}/comm", parent_id()));
    let program = program.as_deref().unwrap_or("make").trim_end();
    match env::var("MAKELEVEL").ok().and_then(|level| level.parse::<u32>().ok()) {
        Some(level @ 2..) => format!("{program}[{}]", level - 1),
        _ => program.into(),
    }
}
