//! GNU make's jobserver: one budget of jobs for this build and the makes above and below it.
//! The `jobserver` crate serves only pipes, and only by a hook that rules out `posix_spawn`.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::{CWD, Mode, OFlags};
use tempfile::TempDir;
use tokio::net::unix::pipe::Receiver;

use crate::support::error::{IoContext, Result};

/// A pipe holds at least this many tokens.
const MAX_TOKENS: usize = 4096;

/// How jobs reach the server. GNU make before 4.4 knows only the pipe.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Style {
    #[default]
    Pipe,
    Fifo,
}

pub struct Jobserver {
    /// Opened anew, so that only this process sees it as non-blocking.
    tokens: File,
    /// Every running job but the first has one of these.
    held: Vec<u8>,
    /// For the jobs' `MAKEFLAGS`.
    pub flags: String,
    own: Option<Own>,
}

struct Own {
    size: usize,
    _folder: TempDir,
    _inherited: Vec<OwnedFd>,
}

impl Jobserver {
    /// Joins the make that started `sbs`, if one did. Its `-j` comes with it, where it is told.
    pub fn join() -> Option<(Self, Option<usize>)> {
        let flags = ["MAKEFLAGS", "CARGO_MAKEFLAGS"]
            .into_iter()
            .filter_map(|name| std::env::var(name).ok());
        flags.into_iter().find_map(|flags| {
            let words = || flags.split(' ').take_while(|word| *word != "--");
            let auth = words().filter_map(|word| {
                word.strip_prefix("--jobserver-auth=").or(word.strip_prefix("--jobserver-fds="))
            });
            let auth = auth.last()?;
            let path = match auth.strip_prefix("fifo:") {
                Some(path) => path.to_owned(),
                None => inherited_pipe(auth)?,
            };
            let jobs = words().find_map(|word| word.strip_prefix("-j")?.parse::<usize>().ok());
            let flags = format!(
                " -j{} --jobserver-auth={auth}",
                jobs.map(|n| n.to_string()).unwrap_or_default()
            );
            Some((
                Self { tokens: open(path.as_ref()).ok()?, held: Vec::new(), flags, own: None },
                jobs,
            ))
        })
    }

    pub fn serve(slots: usize, style: Style) -> Result<Self> {
        let folder = tempfile::Builder::new()
            .prefix("sbs-jobs")
            .tempdir()
            .cannot("create", "a temporary folder")?;
        let path = folder.path().join("tokens");
        rustix::fs::mkfifoat(CWD, &path, Mode::RUSR | Mode::WUSR).cannot("create", &path)?;
        let tokens = open(&path).cannot("open", &path)?;
        let mut inherited = Vec::new();
        let auth = match style {
            Style::Fifo => format!("fifo:{}", path.display()),
            Style::Pipe => {
                for access in [OFlags::RDONLY, OFlags::WRONLY] {
                    inherited.push(
                        rustix::fs::open(&path, access, Mode::empty()).cannot("open", &path)?,
                    );
                }
                // Nothing needs the name, and a killed build should leave nothing behind.
                let _ = std::fs::remove_dir_all(folder.path());
                format!("{},{}", inherited[0].as_raw_fd(), inherited[1].as_raw_fd())
            }
        };
        let own = Own { size: (slots - 1).min(MAX_TOKENS), _folder: folder, _inherited: inherited };
        let flags = format!(" -j{slots} --jobserver-auth={auth}");
        let mut server = Self { tokens, held: Vec::new(), flags, own: Some(own) };
        server.restock();
        Ok(server)
    }

    /// Makes up for tokens that killed jobs took with them. No job may be running.
    pub fn restock(&mut self) {
        if let Some(own) = &self.own {
            let _ = self.tokens.read(&mut [0; 2 * MAX_TOKENS]);
            self.held = vec![b'+'; own.size];
        }
        self.keep_for(0);
    }

    /// Tries to have tokens enough for this many jobs.
    pub fn afford(&mut self, jobs: usize) -> bool {
        let mut token = [0];
        while self.held.len() + 1 < jobs
            && self.tokens.read(&mut token).is_ok_and(|count| count == 1)
        {
            self.held.push(token[0]);
        }
        self.held.len() + 1 >= jobs
    }

    /// Gives back the tokens that this many jobs do not need.
    pub fn keep_for(&mut self, jobs: usize) {
        let spare = self.held.split_off(jobs.saturating_sub(1).min(self.held.len()));
        let _ = self.tokens.write_all(&spare);
    }

    /// Must be called within the runtime.
    pub fn watch(&self) -> Watcher {
        Watcher(self.tokens.try_clone().and_then(Receiver::from_file).ok())
    }
}

pub struct Watcher(Option<Receiver>);

impl Watcher {
    /// Waits until a token has been put back, though another process may be first to take it.
    pub async fn ready(&self) {
        match &self.0 {
            Some(pipe) if pipe.readable().await.is_ok() => {
                let _ = pipe.try_io(|| Err::<(), _>(std::io::ErrorKind::WouldBlock.into()));
            }
            _ => std::future::pending().await,
        }
    }
}

impl Drop for Jobserver {
    fn drop(&mut self) {
        self.keep_for(0);
    }
}

fn open(path: &Path) -> std::io::Result<File> {
    let file = File::options().read(true).write(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    if file.metadata()?.file_type().is_fifo() {
        Ok(file)
    } else {
        Err(std::io::ErrorKind::InvalidInput.into())
    }
}

/// Make names its descriptors to every recipe but leaves them open only to some,
/// so the two numbers count only if they are the ends of one pipe.
fn inherited_pipe(auth: &str) -> Option<String> {
    let (read, write) = auth.split_once(',')?;
    let path = |number: &str| Some(format!("/proc/self/fd/{}", number.parse::<u32>().ok()?));
    let (read, write) = (path(read)?, path(write)?);
    (std::fs::read_link(&read).ok()? == std::fs::read_link(&write).ok()?).then_some(read)
}
