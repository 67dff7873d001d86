//! Serves the stand-ins of a make that runs a stage's own makefile, as under `-e make`.
//! `sbs` knows those jobs already, so a stand-in only names its target and waits for the answer.

use std::io::{self, PipeWriter, Write};
use std::os::fd::AsFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::SocketAddr;
use std::process::Command;

use super::protocol::{
    Connection, Incoming, Reply, Request, STAGE_SOCKET_VARIABLE, STAGE_TARGET_VARIABLE,
    ServerSocket,
};
use crate::support::paths;

/// A recipe whose stand-in is waiting to hear how its job ended.
pub struct PendingRecipe(Connection);

impl PendingRecipe {
    pub fn answer(self, exit_code: i32) {
        // If it has gone, make has too, and that is dealt with elsewhere.
        let _ = self.0.send(&Reply::Exit { wait_status: (exit_code & 0xff) << 8 });
    }
}

/// Listens for recipes until it is dropped.
pub struct StageServer {
    stopper: PipeWriter,
}

impl StageServer {
    /// Tells `make` where to find the server. `on_recipe` gets each target that make asks for.
    pub fn start(
        make: &mut Command,
        on_recipe: impl Fn(String, PendingRecipe) + Send + 'static,
    ) -> io::Result<Self> {
        // A socket in no folder leaves nothing behind if the build is killed.
        let name = format!("sbs-{}-{}", std::process::id(), jiff::Timestamp::now().as_nanosecond());
        let socket = ServerSocket::bind(&SocketAddr::from_abstract_name(&name)?)?;
        make.env(STAGE_SOCKET_VARIABLE, name);
        let (stop, stopper) = io::pipe()?;
        std::thread::Builder::new().spawn(move || {
            while let Some(Incoming { connection, request, .. }) = socket.accept(stop.as_fd()) {
                if let Request::Line(line) = request {
                    on_recipe(line.target, PendingRecipe(connection));
                }
            }
        })?;
        Ok(Self { stopper })
    }

    /// The lines of makefile that put the stand-in in place of the shell.
    pub fn makefile_lines() -> String {
        // By way of /proc, since make cannot take a shell whose path has a space in it.
        format!(
            "override SHELL := {}/exe\n\
             override .SHELLFLAGS := tool ask --\n\
             export {STAGE_TARGET_VARIABLE} = $@\n",
            paths::own_proc_folder()
        )
    }
}

impl Drop for StageServer {
    fn drop(&mut self) {
        let _ = self.stopper.write_all(&[0]);
    }
}
