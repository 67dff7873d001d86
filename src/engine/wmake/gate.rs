//! The log wrapper of `-e make`. GNU make's shell is `sbs`, which asks this build to run the job.
//! Make thus chooses what starts, while staleness, tracing and the logs are as under `wmake`.

use std::io::{Read, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener, UnixStream};
use std::path::Path;
use std::process::Command;

use tokio::io::AsyncReadExt;
use tokio::sync::mpsc::UnboundedSender;
use tokio::task::JoinHandle;

use super::Message;
use super::survey::Survey;
use crate::engine::session::Session;
use crate::graph::JobId;
use crate::graph::makefile::{Side, spell};
use crate::support::error::{IoContext, Result};
use crate::support::paths::OWN_FOLDER;

const SOCKET: &str = "SBS_SOCKET";
const TARGET: &str = "SBS_TARGET";

/// What make's shell does: names the target, and exits as its job did.
pub fn ask() -> Result<u8> {
    let variable = |name| std::env::var(name).unwrap_or_default();
    let exchange = || {
        let mut stream =
            UnixStream::connect_addr(&SocketAddr::from_abstract_name(variable(SOCKET))?)?;
        stream.write_all(variable(TARGET).as_bytes())?;
        stream.shutdown(std::net::Shutdown::Write)?;
        let mut code = [0];
        stream.read_exact(&mut code).map(|()| code[0])
    };
    std::io::Result::cannot(exchange(), "reach", "the build that started make")
}

/// A recipe that is waiting for its answer.
pub struct Asker(UnixStream);

impl Asker {
    pub fn answer(mut self, exit_code: i32) {
        // If it has gone, make has too, and that is dealt with elsewhere.
        let _ = self.0.write_all(&[exit_code as u8]);
    }
}

/// Listens for recipes until it is dropped.
pub struct Gate(JoinHandle<()>);

impl Gate {
    /// Sets `make` up to ask. Must be called within the runtime.
    pub fn open(
        session: &Session,
        survey: &Survey,
        make: &mut Command,
        to: UnboundedSender<Message>,
    ) -> Result<Self> {
        let extra = Path::new(OWN_FOLDER).join("wrapper.mk");
        crate::store::guard::Permit::private(&extra).write_bytes(makefile(session, survey))?;
        let name = format!("sbs-{}-{}", std::process::id(), jiff::Timestamp::now().as_nanosecond());
        // `SBS` is what reads depfiles for a make that runs alone.
        make.arg("-f").arg(extra).args(["--no-print-directory", "SBS=:"]).env(SOCKET, &name);
        // Make knows no pools, so it may ask for this many, and the schedule keeps each in bounds.
        let limits = survey.schedule.limits();
        if limits.remote_slots() > 0 {
            make.arg(format!("-j{}", limits.slots + limits.remote_slots()));
        }

        let listen = || {
            let listener = UnixListener::bind_addr(&SocketAddr::from_abstract_name(&name)?)?;
            listener.set_nonblocking(true)?;
            tokio::net::UnixListener::from_std(listener)
        };
        let listener = listen().cannot("listen on", "a local socket")?;
        Ok(Self(tokio::spawn(async move {
            while let Ok((mut stream, _)) = listener.accept().await {
                let is_ours = stream
                    .peer_cred()
                    .is_ok_and(|peer| peer.uid() == rustix::process::geteuid().as_raw());
                let mut target = String::new();
                if is_ours
                    && stream.read_to_string(&mut target).await.is_ok()
                    && let Ok(stream) = stream.into_std()
                {
                    let _ = to.send(Message::Asked(target, Asker(stream)));
                }
            }
        })))
    }
}

impl Drop for Gate {
    fn drop(&mut self) {
        self.0.abort();
    }
}

/// What make is to know beyond the stage's makefile: its shell, what may be stale whatever
/// the dates say, and the order that nothing declares.
fn makefile(session: &Session, survey: &Survey) -> String {
    let graph = &session.context.graph;
    // Make cannot take a shell whose path has a space in it.
    let mut text = format!(
        "override SHELL := /proc/{}/exe\noverride .SHELLFLAGS := tool ask --\nexport {TARGET} = $@\n.SILENT:\n",
        std::process::id()
    );
    let phony = |job: JobId, text: &mut String| {
        for &output in &graph[job].outputs {
            text.push_str(".PHONY: ");
            spell(&graph.files[output], Side::Prerequisite, text);
            text.push('\n');
        }
    };
    session.unbuilt.iter().for_each(|&job| phony(job, &mut text));
    for task in (0..survey.tasks.count()).filter(|&task| survey.in_doubt[task]) {
        let job = survey.tasks.job(task);
        phony(job, &mut text);
        for &need in survey.schedule.learned(task) {
            spell(graph.name(job), Side::Target, &mut text);
            text.push_str(" : | ");
            spell(graph.name(survey.tasks.job(need)), Side::After, &mut text);
            text.push('\n');
        }
    }
    text
}
