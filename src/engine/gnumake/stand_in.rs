//! What runs when make starts `sbs` in place of its shell, through a link in the private folder.
//! It runs the line as make would have, on pipes that the server reads, and says how it ended.

use std::env;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::{self, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt, parent_id};
use std::path::{Component, Path};
use std::process::{Command, ExitCode, ExitStatus};

use super::wire::{self, ASK, FOLDER, JOB, PARENT, PRELUDE, SOCKET, STAND_INS};
use super::{signals, words};
use crate::log::output::write_waiting;

/// The kernel takes 128 KiB in one argument, and a command is more than its list of inputs.
const LONGEST_LIST: u64 = 110_000;

/// Does the stand-in's work if that is the name that this process was started by.
pub fn stand_in() -> Option<ExitCode> {
    let name = env::args_os().next()?.into_string().ok()?;
    let start = name.rfind(FOLDER)?;
    let (folder, role) = name.split_at(start + name[start..].find('/')? + 1);
    let folder = Path::new(folder);
    if role == ASK {
        let question = env::args_os().next_back()?;
        let answer = match question.to_string_lossy().split_once(' ') {
            Some(("link", shell)) => link(folder, shell).map(|()| shell.into()),
            Some(("long", list)) => fs::metadata(list)
                .map(|list| if list.len() > LONGEST_LIST { "yes" } else { "" }.into()),
            None if question == "hello" => hello(folder),
            _ => Ok(String::new()),
        };
        // With no answer, make goes on unwrapped.
        let _ = answer.and_then(|answer| io::stdout().write_all(answer.as_bytes()));
        return Some(ExitCode::SUCCESS);
    }
    role.starts_with(STAND_INS).then(|| signals::mirror(line(folder)))
}

/// Makes the link that stands in for `shell`.
pub(super) fn link(folder: &Path, shell: &str) -> io::Result<()> {
    let plain = shell.chars().all(|c| c.is_alphanumeric() || "/._-+@,".contains(c));
    if !plain || Path::new(shell).components().any(|part| part == Component::ParentDir) {
        return Err(io::ErrorKind::InvalidFilename.into());
    }
    let link = folder.join(format!("{STAND_INS}{shell}"));
    fs::create_dir_all(link.parent().unwrap_or(folder))?;
    match std::os::unix::fs::symlink(folder.join(ASK), &link) {
        Err(_) if link.is_symlink() => Ok(()),
        made => made,
    }
}

fn hello(folder: &Path) -> io::Result<String> {
    let server = UnixStream::connect(folder.join(SOCKET))?;
    let (make, parent) = (parent_id().to_string(), env::var(PARENT).unwrap_or_default());
    wire::send(&server, &["hello", &make, &parent].map(str::as_bytes), &[])?;
    Ok(wire::receive(&server)?.text(0))
}

fn line(folder: &Path) -> ExitStatus {
    // A recipe that says $(SHELL) means the real one.
    let marker = folder.join(STAND_INS).into_os_string().into_vec();
    let real = |text: OsString| OsString::from_vec(wire::without(&marker, text.as_bytes()));
    let mut argv: Vec<OsString> = env::args_os().map(real).collect();
    let text = argv.last().cloned().unwrap_or_default();
    if let [shell, flags, _] = &argv[..]
        && shell == "/bin/sh"
        && (flags == "-c" || flags == "-ec")
        && let Some(words) = words::simple(text.as_bytes())
    {
        argv = words.into_iter().map(OsString::from_vec).collect();
    }
    for (name, value) in
        env::vars_os().filter(|(_, value)| wire::find(&marker, value.as_bytes()).is_some())
    {
        set(name, Some(real(value)));
    }
    let job = env::var_os(JOB);
    set(JOB, None);

    // With no job, or one that the server disowns, this is a $(shell), which needs no watching.
    let Some((server, pipes)) = job.and_then(|job| enlist(folder, &job, &text)) else {
        return start(&argv, |command| Err(command.exec()), io::stderr().as_fd());
    };
    let [stdout, stderr] = pipes;
    signals::outlast();
    let run = |command: &mut Command| {
        let mut child = command.stdout(stdout.try_clone()?).stderr(stderr.try_clone()?).spawn()?;
        signals::pass_sigterm_to(Some(child.id()));
        child.wait().inspect(|_| signals::pass_sigterm_to(None))
    };
    let status = start(&argv, run, stderr.as_fd());
    drop((stdout, stderr));
    let report = [status.into_raw().to_string(), peak_kib().to_string()];
    // The answer comes when the line's output has been passed on, ahead of what make says next.
    let _ = wire::send(&server, &report.each_ref().map(|field| field.as_bytes()), &[])
        .and_then(|()| wire::receive(&server));
    status
}

/// Tells the server of the line, and gets the pipes that it is to print to.
fn enlist(folder: &Path, job: &OsStr, text: &OsStr) -> Option<(UnixStream, [OwnedFd; 2])> {
    let server = UnixStream::connect(folder.join(SOCKET)).ok()?;
    let flags = env::var_os("MAKEFLAGS").unwrap_or_default();
    let pid = std::process::id().to_string();
    let fields = [b"line", pid.as_bytes(), job.as_bytes(), text.as_bytes(), flags.as_bytes()];
    wire::send(&server, &fields, &[io::stdout().as_fd(), io::stderr().as_fd()]).ok()?;
    let answer = wire::receive(&server).ok()?;
    let serial = answer.text(0);
    let pipes = answer.fds.try_into().ok()?;
    set(PARENT, Some(serial.into()));
    set("MAKEFILES", Some(super::makefiles(&folder.join(PRELUDE))));
    Some((server, pipes))
}

fn set(name: impl AsRef<OsStr>, value: Option<OsString>) {
    // SAFETY: the stand-in has one thread.
    unsafe {
        match value {
            Some(value) => env::set_var(name, value),
            None => env::remove_var(name),
        }
    }
}

/// Runs a program, failing as make does, in make's words.
fn start(
    argv: &[OsString],
    run: impl Fn(&mut Command) -> io::Result<ExitStatus>,
    stderr: BorrowedFd,
) -> ExitStatus {
    let mut result = run(Command::new(&argv[0]).args(&argv[1..]));
    if result.as_ref().is_err_and(|error| error.raw_os_error() == Some(libc::ENOEXEC)) {
        // A script with no `#!`. The shell's `exec` searches the path, and then reads it.
        result = run(Command::new("/bin/sh").args(["-c", "exec \"$@\"", "sh"]).args(argv));
    }
    result.unwrap_or_else(|error| {
        let make = fs::read_to_string(format!("/proc/{}/comm", parent_id()));
        let make = make.as_deref().unwrap_or("make").trim_end();
        let level = match env::var("MAKELEVEL").ok().and_then(|level| level.parse::<u32>().ok()) {
            Some(level @ 2..) => format!("[{}]", level - 1),
            _ => String::new(),
        };
        let cause = error.to_string();
        let cause = cause.split(" (os error").next().unwrap_or_default();
        let complaint = format!("{make}{level}: {}: {cause}\n", argv[0].display());
        let _ = write_waiting(stderr, complaint.as_bytes());
        ExitStatus::from_raw(127 << 8)
    })
}

fn peak_kib() -> i64 {
    // SAFETY: `rusage` is plain numbers, and the call writes only to it.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage.ru_maxrss
    }
}
