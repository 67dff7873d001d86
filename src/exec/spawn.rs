//! Starts a command's process as `posix_spawn` does, by a child that shares our memory till `exec`.
//! The standard library can set a child's limits only after a `fork`, which a large build makes slow.

use std::convert::Infallible;
use std::ffi::{CString, OsStr, c_char, c_int, c_void};
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::ptr::null;

use rustix::process::{Pid, WaitOptions, waitpid};

use super::attributes::ProcessAttributes;
use super::command::JobCommand;
use super::{descriptors, signals};

const CHILD_STACK: usize = 64 << 10;
const DEFAULT_PATH: &str = "/bin:/usr/bin";

/// A command in the form that `execve` takes. All is made ready here, as the child may not allocate.
pub struct Launch<'a> {
    /// The places where the program may be, in the order to try them.
    programs: Vec<CString>,
    argv: Vec<CString>,
    environment: Vec<CString>,
    dir: CString,
    /// Each number that the child is to have, and ours for the same file.
    descriptors: Vec<(RawFd, BorrowedFd<'a>)>,
    attributes: Option<&'a ProcessAttributes>,
    /// A group that is not in the terminal's foreground.
    background_group: Option<Pid>,
}

/// What the child reads and writes while its parent waits.
struct SharedWithChild<'a> {
    launch: &'a Launch<'a>,
    to_close: &'a [RawFd],
    argv: Vec<*const c_char>,
    environment: Vec<*const c_char>,
    /// Room for a copy of each descriptor.
    copies: Vec<RawFd>,
    error: Option<io::Error>,
}

impl<'a> Launch<'a> {
    pub fn new(
        command: &'a JobCommand,
        descriptors: Vec<(RawFd, BorrowedFd<'a>)>,
        background_group: Option<Pid>,
    ) -> io::Result<Self> {
        let mut environment = Vec::with_capacity(command.environment.0.len());
        for (name, value) in &command.environment.0 {
            environment.push(c_string(&[name.as_bytes(), b"=", value.as_bytes()])?);
        }
        let argv = command.argv.iter().map(|word| c_string(&[word.as_bytes()]));
        Ok(Self {
            programs: program_candidates(command)?,
            argv: argv.collect::<io::Result<_>>()?,
            environment,
            dir: c_string(&[command.dir.as_os_str().as_bytes()])?,
            descriptors,
            attributes: command.attributes.as_ref(),
            background_group,
        })
    }

    /// Returns once the program has started, or has failed to. The child closes `to_close` before all else.
    pub fn spawn(&self, to_close: &[RawFd]) -> io::Result<Pid> {
        let pointers =
            |strings: &[CString]| strings.iter().map(|it| it.as_ptr()).chain([null()]).collect();
        let mut shared = SharedWithChild {
            launch: self,
            to_close,
            argv: pointers(&self.argv),
            environment: pointers(&self.environment),
            copies: vec![0; self.descriptors.len()],
            error: None,
        };
        let mut stack = Box::<[u128]>::new_uninit_slice(CHILD_STACK / size_of::<u128>());
        let flags = libc::CLONE_VM | libc::CLONE_VFORK | libc::SIGCHLD;
        // None of our handlers may run in the child, which shares our memory.
        let mask = signals::block_all();
        // SAFETY: this thread sleeps until the child has called `exec` or ended, so `shared` and
        // the stack outlive its use of them, and nothing else uses them meanwhile.
        let pid = check(unsafe {
            let top = stack.as_mut_ptr_range().end.cast();
            libc::clone(run_child, top, flags, (&raw mut shared).cast())
        });
        signals::set_mask(&mask);
        let pid = Pid::from_raw(pid?).ok_or(io::ErrorKind::InvalidData)?;
        match shared.error {
            None => Ok(pid),
            Some(error) => {
                let _ = rustix::io::retry_on_intr(|| waitpid(Some(pid), WaitOptions::empty()));
                Err(error)
            }
        }
    }
}

fn c_string(parts: &[&[u8]]) -> io::Result<CString> {
    let mut bytes = Vec::with_capacity(parts.iter().map(|part| part.len()).sum::<usize>() + 1);
    for part in parts {
        bytes.extend_from_slice(part);
    }
    Ok(CString::new(bytes)?)
}

fn program_candidates(command: &JobCommand) -> io::Result<Vec<CString>> {
    let program = command.argv.first().map_or(&[][..], |program| program.as_bytes());
    if program.is_empty() || program.contains(&b'/') {
        return Ok(vec![c_string(&[program])?]);
    }
    let path = command.environment.get("PATH").unwrap_or(OsStr::new(DEFAULT_PATH));
    let place = |folder: &[u8]| match folder {
        [] => c_string(&[program]),
        _ => c_string(&[folder, b"/", program]),
    };
    path.as_bytes().split(|&byte| byte == b':').map(place).collect()
}

fn check(result: c_int) -> io::Result<c_int> {
    if result == -1 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

extern "C" fn run_child(shared: *mut c_void) -> c_int {
    // SAFETY: `spawn` passes its own `SharedWithChild`, and sleeps while this runs.
    let shared = unsafe { &mut *shared.cast::<SharedWithChild>() };
    let Err(error) = shared.set_up_and_exec();
    shared.error = Some(error);
    127
}

/// The child's side. It must not allocate, lock or panic: the parent's other threads still run.
impl SharedWithChild<'_> {
    fn set_up_and_exec(&mut self) -> io::Result<Infallible> {
        let launch = self.launch;
        for &number in self.to_close {
            // SAFETY: it changes only the child's own table.
            unsafe { libc::close(number) };
        }
        self.set_signal_actions();
        let group = match launch.attributes {
            Some(attributes) => Pid::from_raw(attributes.process_group.max(0)),
            None => launch.background_group,
        };
        if group.is_some() {
            rustix::process::setpgid(None, group)?;
        }
        self.place_descriptors()?;
        if !launch.dir.is_empty() {
            rustix::process::chdir(launch.dir.as_c_str())?;
        }
        match launch.attributes {
            Some(attributes) => attributes.apply(),
            None => descriptors::restore_limit(),
        }
        signals::unblock_all();
        Err(self.exec())
    }

    fn set_signal_actions(&self) {
        for signal in signals::all() {
            let is_ignored = match self.launch.attributes {
                Some(attributes) => attributes.ignored_signals.contains(&signal),
                // It can then write to the terminal and set its modes, as it could under make.
                None if signal == libc::SIGTTOU && self.launch.background_group.is_some() => true,
                None if signal == libc::SIGPIPE => false,
                None if signals::is_handled(signal) => false,
                None => continue,
            };
            signals::set_ignored(signal, is_ignored);
        }
    }

    fn place_descriptors(&mut self) -> io::Result<()> {
        let descriptors = &self.launch.descriptors;
        let numbers = || descriptors.iter().map(|(number, _)| *number);
        let above_all = numbers().max().unwrap_or(0) + 1;
        // SAFETY: these calls take only numbers, and change only the child's own table.
        unsafe {
            if self.launch.attributes.is_some() {
                libc::syscall(libc::SYS_close_range, 0, u32::MAX, libc::CLOSE_RANGE_CLOEXEC);
            }
            // A file that now has one of the wanted numbers would be lost when that is given out.
            for (copy, (_, file)) in self.copies.iter_mut().zip(descriptors) {
                *copy = file.as_raw_fd();
                if numbers().any(|number| number == *copy) {
                    *copy = check(libc::fcntl(*copy, libc::F_DUPFD_CLOEXEC, above_all))?;
                }
            }
            for (copy, number) in self.copies.iter().zip(numbers()) {
                check(libc::dup2(*copy, number))?;
            }
        }
        Ok(())
    }

    /// Returns only if no place has the program, and then says why as `execvp` would.
    fn exec(&self) -> io::Error {
        let mut cause = libc::ENOENT;
        for program in &self.launch.programs {
            // SAFETY: the lists end in null pointers, and their strings live in `launch`.
            unsafe {
                libc::execve(program.as_ptr(), self.argv.as_ptr(), self.environment.as_ptr())
            };
            let error = io::Error::last_os_error();
            match error.raw_os_error() {
                Some(libc::EACCES) => cause = libc::EACCES,
                Some(libc::ENOENT | libc::ENOTDIR | libc::ESTALE | libc::ENODEV)
                    if self.launch.programs.len() > 1 => {}
                _ => return error,
            }
        }
        io::Error::from_raw_os_error(cause)
    }
}

/// The status of a child that has ended, and the most memory, in KiB, that any of its processes had.
pub fn try_wait(child: Pid) -> Option<(ExitStatus, u64)> {
    let mut status = 0;
    let mut usage = MaybeUninit::<libc::rusage>::zeroed();
    let mut own_usage = MaybeUninit::<libc::rusage>::zeroed();
    // SAFETY: `rusage` is plain numbers, and both calls only write to what they are handed.
    let (reaped, peak, own_peak) = unsafe {
        let reaped =
            libc::wait4(child.as_raw_pid(), &mut status, libc::WNOHANG, usage.as_mut_ptr());
        libc::getrusage(libc::RUSAGE_SELF, own_usage.as_mut_ptr());
        (reaped, usage.assume_init().ru_maxrss, own_usage.assume_init().ru_maxrss)
    };
    // A child starts out with its parent's peak, so one no higher than that says nothing.
    let peak_kib = if peak > own_peak { peak as u64 } else { 0 };
    match reaped {
        0 => None,
        1.. => Some((ExitStatus::from_raw(status), peak_kib)),
        _ => Some((ExitStatus::from_raw(libc::SIGKILL), 0)),
    }
}
