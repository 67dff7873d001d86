//! Runs GNU make on somebody else's Makefile, and reports its recipes as jobs.
//! `prelude.mk` makes each line start `sbs` in place of the shell, and that tells a server here.

mod book;
pub mod history;
mod lessons;
mod missing;
mod process;
mod rules;
mod server;
pub mod signals;
mod stand_in;
mod tap;
mod voice;
mod wire;
mod words;

use std::ffi::OsString;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Instant;
use std::{env, fs, io, thread};

use rustix::fs::fstat;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tempfile::TempDir;

use self::book::Book;
use self::lessons::Tutor;
use self::process::Process;
pub use self::process::{Arguments, command_line};
use self::server::Server;
pub use self::stand_in::stand_in;
use self::tap::{FileId, Outlet, Speaker};
use crate::exec::trace;
use crate::log::event::*;
use crate::log::spool::Spool;
use crate::support::error::{IoContext, Result};

/// One run of make.
pub struct Wrap {
    /// The program, then its arguments.
    pub argv: Vec<OsString>,
    /// Where it starts; absolute.
    pub dir: PathBuf,
    /// The job of a build that it is a sub-make of.
    pub parent: Option<Serial>,
    pub annotation: Option<Annotation>,
    pub history: Option<(PathBuf, crate::store::history::Mode)>,
    pub output: Output,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    /// Logged, and passed on to stdout and stderr as it comes.
    Shown,
    /// The same, but all to stderr.
    ShownOnStderr,
    /// Only sent as events, for the console to print. With `colour`, stderr is a terminal.
    Captured { colour: bool },
    /// Neither logged nor touched.
    Raw,
}

/// The build that the make is part of: its clock, its numbering and its log.
pub struct Context<'a> {
    pub send: &'a (dyn Fn(Event) + Sync),
    pub next_job: &'a (dyn Fn() -> Serial + Sync),
    pub next_make: &'a (dyn Fn() -> MakeId + Sync),
    pub started: Instant,
    pub root: &'a Path,
    pub spool: Arc<Spool>,
    /// Its configuration is given to the jobs.
    pub owner: Owner,
}

impl Context<'_> {
    fn now(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    fn warn(&self, text: String) {
        (self.send)(Event::Message { severity: Severity::Warning, text, at: self.now() });
    }
}

/// What brings a command, and each make that it starts, under the wrapper.
pub struct Wiring {
    makefiles: OsString,
    inlets: Option<[OwnedFd; 2]>,
}

pub type MakeHooks = Wiring;

impl Wiring {
    pub fn attach(&self, command: &mut crate::exec::JobCommand) {
        command.environment.set("MAKEFILES", &self.makefiles);
        command.environment.remove(wire::PARENT);
        for (number, inlet) in (1..).zip(self.inlets.iter().flatten()) {
            command.descriptors.extend(inlet.try_clone().map(|inlet| (number, Arc::new(inlet))));
        }
    }

    pub fn connect(self, command: &mut Command) {
        command.env("MAKEFILES", self.makefiles).env_remove(wire::PARENT);
        if let Some([stdout, stderr]) = self.inlets {
            command.stdout(stdout).stderr(stderr);
        }
    }
}

impl Wrap {
    /// Runs make to its end. A signal that `signals::outlast` has caught is passed on to it.
    pub fn run(&self, context: &Context) -> Result<ExitStatus> {
        let dirs = [self.dir.join(Arguments::read(&self.argv[1..]).dir)];
        let scope = self.traces(context).then(|| Arc::new(trace::Scope::new(context.root, dirs)));
        self.serve(context, scope.is_some(), |server, wiring| {
            let mut command = Command::new(&self.argv[0]);
            wiring.connect(command.args(&self.argv[1..]).current_dir(&self.dir));
            let (mut child, tracer) = match &scope {
                Some(scope) => {
                    trace::start(scope, || command.spawn()).map(|(a, b)| (a, Some(b)))?
                }
                None => (command.spawn()?, None),
            };
            drop(command);
            let _ = server.child.set(Process(child.id()));
            // Each running line takes several descriptors. Make has kept the user's limit.
            let limit = getrlimit(Resource::Nofile);
            let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
            let Some(tracer) = tracer else { return child.wait() };
            tracer.witness(&mut child, |pid, access, is_dir| {
                lock(&server.book).touched(Process(pid), access, is_dir);
            })
        })
    }

    /// For an engine that runs the command in its own way: `run` connects it, and waits for it.
    /// `argv` is then only what the logs say.
    pub fn host(
        &self,
        context: &Context,
        run: impl FnOnce(Wiring) -> io::Result<ExitStatus>,
    ) -> Result<ExitStatus> {
        self.serve(context, false, |_, wiring| run(wiring))
    }

    fn serve(
        &self,
        context: &Context,
        traced: bool,
        run: impl FnOnce(&Server, Wiring) -> io::Result<ExitStatus>,
    ) -> Result<ExitStatus> {
        let (folder, listener) = private_folder().cannot("prepare a folder in", env::temp_dir())?;
        let (stop, stopper) = io::pipe().cannot("start", &self.argv[0])?;
        let arguments = Arguments::read(&self.argv[1..]);
        let dir = self.dir.join(&arguments.dir);
        let dir = dir.canonicalize().unwrap_or(dir);
        let top = (context.next_make)();
        let make = Make {
            id: top,
            parent: self.parent,
            stage: None,
            makefile: arguments.makefile_in(&dir),
            command: command_line(&self.argv),
            dir,
            at: context.now(),
            annotation: self.annotation.clone(),
        };
        let server = Server {
            context,
            book: Mutex::new(Book::new(context, make)),
            tutor: Tutor::new(context, self, folder.path()),
            marker: folder.path().join(wire::STAND_INS).into_os_string().into_vec(),
            raw: self.output == Output::Raw,
            taps: Mutex::default(),
            child: OnceLock::new(),
            stop: stop.into(),
        };
        let status = thread::scope(|threads| {
            let (server, _stops_the_server) = (&server, stopper);
            threads.spawn(move || server.accept(listener, threads));
            threads.spawn(move || server.watch());
            let mut inlets = None;
            if let Some((stdout, stderr)) = self.outlets()? {
                let mut tapped = server.tap(Speaker::Make(top), stdout, stderr)?;
                inlets = Some(tapped.inlets);
                threads.spawn(move || server.pump(&mut tapped.taps, None));
            }
            run(server, Wiring { makefiles: makefiles(&folder.path().join(wire::PRELUDE)), inlets })
        });
        let status = status.cannot("run", &self.argv[0]);
        let mut book = lock(&server.book);
        book.wind_up(top);
        let learnt = server.tutor.conclude(&book.done, traced);
        book.make_ended(
            top,
            Some(status.as_ref().map_or(127, |&status| signals::exit_code(status))),
        );
        learnt.unwrap_or_else(|error| context.warn(error.to_string()));
        status
    }

    fn detail(&self) -> Detail {
        self.annotation.as_ref().map(|annotation| annotation.detail).unwrap_or_default()
    }

    fn traces(&self, context: &Context) -> bool {
        let warn = |why| context.warn(format!("cannot see which files jobs use: {why}"));
        (self.history.is_some() || self.detail().file) && trace::available().map_err(warn).is_ok()
    }

    /// Where make's stdout leads, and its stderr if that is somewhere else.
    fn outlets(&self) -> io::Result<Option<(Outlet, Option<Outlet>)>> {
        let stderr = io::stderr().as_fd().try_clone_to_owned()?;
        let stdout = io::stdout().as_fd().try_clone_to_owned()?;
        let apart = FileId::from(fstat(&stdout)?) != fstat(&stderr)?.into();
        let (stdout, stderr) = (Outlet::to(stdout), Outlet::to(stderr));
        let nowhere = |terminal| Outlet { to: None, terminal };
        Ok(match self.output {
            Output::Shown => Some((stdout, apart.then_some(stderr))),
            Output::ShownOnStderr => Some((stderr.clone(), Some(stderr))),
            Output::Captured { colour } => Some((nowhere(false), Some(nowhere(colour)))),
            Output::Raw => None,
        })
    }
}

/// Make and the shell both read its path, and it holds a socket, so the path is plain and short.
fn private_folder() -> io::Result<(TempDir, UnixListener)> {
    let plain = |path: &str| path.chars().all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c));
    let usable = |dir: &PathBuf| {
        dir.is_absolute()
            && dir.is_dir()
            && dir.to_str().is_some_and(|dir| dir.len() < 72 && plain(dir))
    };
    let parent = Some(env::temp_dir()).filter(usable).unwrap_or("/tmp".into());
    let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
    let folder =
        tempfile::Builder::new().prefix(wire::FOLDER).permissions(private).tempdir_in(parent)?;
    let path = folder.path();
    fs::write(path.join(wire::PRELUDE), include_str!("prelude.mk"))?;
    fs::write(path.join("relay"), "exec \"$@\"\n")?;
    std::os::unix::fs::symlink(env::current_exe()?, path.join(wire::ASK))?;
    stand_in::link(path, "/bin/sh")?;
    let listener = UnixListener::bind(path.join(wire::SOCKET))?;
    listener.set_nonblocking(true)?;
    Ok((folder, listener))
}

/// The MAKEFILES that brings a make under this wrapper, and out from under any other.
fn makefiles(prelude: &Path) -> OsString {
    let theirs = env::var("MAKEFILES").unwrap_or_default();
    let is_prelude = |name: &&str| name.contains(wire::FOLDER) && name.ends_with(wire::PRELUDE);
    let mut list = OsString::from(prelude);
    theirs
        .split_whitespace()
        .filter(|name| !is_prelude(name))
        .for_each(|name| list.push(format!(" {name}")));
    list
}

/// The book stays usable if a thread panics, and the build goes on.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
