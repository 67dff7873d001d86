//! GNU make's jobserver: one budget of jobs for this build and the makes above and below it.
//! The `jobserver` crate serves only pipes, and only by a hook that rules out `posix_spawn`.

mod makeflags;
mod parent;

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::{CWD, Mode};
use tempfile::TempDir;
use tokio::net::unix::pipe::Receiver;

pub use self::makeflags::MakeFlags;
pub use self::parent::{ParentMode, parent_assignments, parent_make_mode};
use crate::support::error::{IoContext, Result};

/// A pipe holds at least this many tokens.
pub const MAX_TOKENS: usize = 4096;

/// How jobs reach the server. GNU make before 4.4 knows only the pipe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum JobserverStyle {
    #[default]
    Pipe,
    Fifo,
}

pub struct Jobserver {
    /// Opened anew, so that only this process sees it as non-blocking.
    pipe: File,
    /// Every running job but the first has one of these tokens.
    taken: Vec<u8>,
    /// What `--jobserver-auth` says.
    address: String,
    /// The size of the budget, which a make above need not tell.
    jobs: Option<usize>,
    /// None if the server is that of a make above.
    own: Option<OwnServer>,
}

/// What must last for as long as jobs use this build's own server.
enum OwnServer {
    Pipe { _inherited: [OwnedFd; 2] },
    Fifo { _folder: TempDir },
}

impl Jobserver {
    /// Joins the make that started `sbs`, if one did.
    pub fn join() -> Option<Self> {
        parent::offered_jobservers().find_map(|(address, jobs)| {
            let pipe = open(parent::path_of_jobserver(&address)?.as_ref()).ok()?;
            Some(Self { pipe, taken: Vec::new(), address, jobs, own: None })
        })
    }

    /// Whether the environment names a jobserver, which may yet be out of reach.
    pub fn is_offered() -> bool {
        parent::offered_jobservers().next().is_some()
    }

    /// It has no tokens until it is `reset`.
    pub fn serve(style: JobserverStyle) -> Result<Self> {
        let (pipe, address, own) = match style {
            JobserverStyle::Pipe => create_pipe().cannot("create", "the jobserver's pipe")?,
            JobserverStyle::Fifo => create_fifo()?,
        };
        Ok(Self { pipe, taken: Vec::new(), address, jobs: None, own: Some(own) })
    }

    pub fn jobs(&self) -> Option<usize> {
        self.jobs
    }

    /// The part of the jobs' `MAKEFLAGS` that leads them here.
    pub fn flags(&self) -> MakeFlags {
        MakeFlags { jobs: self.jobs, jobserver: Some(self.address.clone()), ..MakeFlags::default() }
    }

    /// Sets the size of this build's own budget, which also makes up for tokens that killed jobs
    /// took with them. No job may be running. The budget of a make above stays as it is.
    pub fn reset(&mut self, jobs: usize) {
        if self.own.is_some() {
            // Empty the pipe, and count every token as taken: they are released below.
            let _ = self.pipe.read(&mut [0; 2 * MAX_TOKENS]);
            self.taken = vec![b'+'; jobs.saturating_sub(1).min(MAX_TOKENS)];
            self.jobs = Some(jobs);
        }
        self.release_beyond(0);
    }

    /// Tries to have tokens enough for this many jobs.
    pub fn acquire_for(&mut self, jobs: usize) -> bool {
        let mut token = [0];
        while self.taken.len() + 1 < jobs
            && self.pipe.read(&mut token).is_ok_and(|count| count == 1)
        {
            self.taken.push(token[0]);
        }
        self.taken.len() + 1 >= jobs
    }

    /// Gives back the tokens that this many jobs do not need.
    pub fn release_beyond(&mut self, jobs: usize) {
        let spare = self.taken.split_off(jobs.saturating_sub(1).min(self.taken.len()));
        let _ = self.pipe.write_all(&spare);
    }

    /// Must be called within the runtime.
    pub fn watch(&self) -> TokenWatcher {
        TokenWatcher(self.pipe.try_clone().and_then(Receiver::from_file).ok())
    }
}

impl Drop for Jobserver {
    fn drop(&mut self) {
        self.release_beyond(0);
    }
}

pub struct TokenWatcher(Option<Receiver>);

impl TokenWatcher {
    /// Waits until a token has been put back, though another process may be first to take it.
    pub async fn ready(&self) {
        match &self.0 {
            Some(pipe) if pipe.readable().await.is_ok() => {
                // This reads nothing. It clears tokio's readiness, so that the next call waits again.
                let _ = pipe.try_io(|| Err::<(), _>(ErrorKind::WouldBlock.into()));
            }
            _ => std::future::pending().await,
        }
    }
}

/// Its ends stay open across exec, so every job has them.
fn create_pipe() -> io::Result<(File, String, OwnServer)> {
    let (read, write) = rustix::pipe::pipe()?;
    let pipe = open(format!("/proc/self/fd/{}", read.as_raw_fd()).as_ref())?;
    let address = format!("{},{}", read.as_raw_fd(), write.as_raw_fd());
    Ok((pipe, address, OwnServer::Pipe { _inherited: [read, write] }))
}

/// Jobs start in any folder, and clients other than make cannot read an escaped path.
/// So the FIFO goes in a private folder, whose path is absolute and needs no escape.
fn create_fifo() -> Result<(File, String, OwnServer)> {
    let folder = super::temp::private_folder("sbs-jobs")?;
    let path = folder.path().join("tokens");
    rustix::fs::mkfifoat(CWD, &path, Mode::RUSR | Mode::WUSR).cannot("create", &path)?;
    let fifo = open(&path).cannot("open", &path)?;
    Ok((fifo, format!("fifo:{}", path.display()), OwnServer::Fifo { _folder: folder }))
}

fn open(path: &Path) -> io::Result<File> {
    let file = File::options().read(true).write(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    if file.metadata()?.file_type().is_fifo() {
        Ok(file)
    } else {
        Err(ErrorKind::InvalidInput.into())
    }
}
