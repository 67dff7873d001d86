//! Writes each event as a line of JSON, for IDEs and monitors.
//! A listener is a guest: one that is absent, slow or gone costs a warning and nothing more.

use std::fs::File;
use std::io::{self, Write};
use std::net::TcpStream;
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use serde_json::{Value, json};

use super::event::*;
use super::output::{Mender, Out, buffered, push_bytes};
use super::spool::{Chunk, Stream};
use super::worker::Sink;
use super::{Destination, Listener, Options, explain};
use crate::support::error::Result;

/// Goes up only if a reader of the last version would misread this one.
const VERSION: u32 = 1;
/// How long a listener has to catch up once the build is over.
const GRACE: Duration = Duration::from_millis(500);

pub struct Lines {
    listener: Listener,
    /// A guest is reached from the sink's own thread, since that can take long.
    out: Option<Out>,
    is_guest: bool,
    info: Vec<(String, String)>,
    strip_colour: bool,
    menders: HashMap<(MakeId, Option<Serial>, Stream), Mender>,
}

impl Lines {
    pub fn open(listener: &Listener, options: &Options, files: &super::LogFiles) -> Result<Self> {
        let out = match listener {
            Listener::Plain(Destination::File(path))
                if path.metadata().is_ok_and(|file| file.file_type().is_fifo()) =>
            {
                None
            }
            Listener::Plain(to) => Some(to.open(files)?),
            _ => None,
        };
        Ok(Self {
            listener: listener.clone(),
            is_guest: out.is_none(),
            out,
            info: options.info.clone(),
            strip_colour: options.strips_colour(),
            menders: HashMap::default(),
        })
    }

    fn write(&mut self, event: &str, fields: Value) -> io::Result<()> {
        let out = match (self.out.take(), &self.listener) {
            (Some(out), _) => out,
            (None, Listener::Unix(path)) => buffered(UnixStream::connect(path)?),
            (None, Listener::Tcp(address)) => buffered(TcpStream::connect(address)?),
            (None, Listener::Plain(Destination::File(path))) => {
                buffered(File::options().write(true).open(path)?)
            }
            (None, Listener::Plain(Destination::Stdout)) => buffered(io::stdout()),
        };
        let fields = fields.to_string();
        writeln!(
            self.out.insert(out),
            "{{\"version\":{VERSION},\"event\":\"{event}\",{}",
            &fields[1..]
        )
    }

    fn printed(&mut self, make: MakeId, job: Option<Serial>, chunk: &Chunk) -> io::Result<()> {
        let mender = self.menders.entry((make, job, chunk.stream)).or_default();
        let text = mender.feed(&chunk.read()?, self.strip_colour);
        self.output(make, job, chunk.stream, &text)
    }

    fn fell_silent(&mut self, make: MakeId, job: Option<Serial>) -> io::Result<()> {
        for stream in [Stream::Stdout, Stream::Stderr] {
            if let Some(mut mender) = self.menders.remove(&(make, job, stream)) {
                self.output(make, job, stream, &mender.rest())?;
            }
        }
        Ok(())
    }

    fn output(
        &mut self,
        make: MakeId,
        job: Option<Serial>,
        stream: Stream,
        bytes: &[u8],
    ) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let mut text = String::new();
        push_bytes(bytes, &mut text);
        let stream = if stream == Stream::Stdout { "stdout" } else { "stderr" };
        let job = job.map(|job| job.0);
        self.write("output", json!({"make": make.0, "job": job, "stream": stream, "text": text}))
    }
}

impl Sink for Lines {
    fn name(&self) -> String {
        match &self.listener {
            Listener::Plain(to) => to.name(),
            Listener::Unix(path) => format!("unix:{}", path.display()),
            Listener::Tcp(address) => format!("tcp:{address}"),
        }
    }

    fn event(&mut self, event: &Arc<Event>) -> io::Result<()> {
        let (name, fields) = match &**event {
            Event::BuildStarted(build) => (
                "build_started",
                json!({
                    "at": 0.0,
                    "time": build.started.to_string(),
                    "command": build.command_line,
                    "root": build.root.to_string_lossy(),
                    "host": build.host,
                    "slots": build.slots,
                    "info": self.info.iter().cloned().collect::<Value>(),
                }),
            ),
            Event::MakeStarted(make) => (
                "make_started",
                json!({
                    "at": make.at,
                    "make": make.id.0,
                    "parent": make.parent.map(|job| job.0),
                    "stage": make.stage,
                    "makefile": make.makefile,
                    "command": make.command,
                    "dir": make.dir.to_string_lossy(),
                }),
            ),
            Event::Forecast { jobs, seconds } => {
                ("forecast", json!({"jobs": jobs, "seconds": seconds}))
            }
            Event::JobStarted { job, at, slot } => {
                ("job_started", about(job, json!({"at": at, "slot": slot, "command": job.command})))
            }
            Event::JobOutput(job, chunk) => return self.printed(job.make, Some(job.serial), chunk),
            Event::JobEnded(outcome) => {
                self.fell_silent(outcome.job.make, Some(outcome.job.serial))?;
                ("job_ended", about(&outcome.job, ending(outcome)))
            }
            Event::MakeOutput(make, chunk) => return self.printed(*make, None, chunk),
            Event::MakeEnded { make, at, exit_code } => {
                self.fell_silent(*make, None)?;
                ("make_ended", json!({"at": at, "make": make.0, "exit_code": exit_code}))
            }
            Event::Message { severity, text, at } => {
                ("message", json!({"at": at, "severity": severity.name(), "text": text}))
            }
            Event::Products(_, products) if released(products).is_empty() => return Ok(()),
            Event::Products(owner, products) => (
                "releases",
                json!({
                    "component": owner.component,
                    "target": owner.target,
                    "config": owner.config,
                    "files": released(products),
                }),
            ),
            Event::JobExited { .. } | Event::Edges(_) => return Ok(()),
            Event::Removed(files) => ("removed", json!({"files": files})),
            Event::BuildEnded { at, ending } => {
                let (status, signal) = match ending {
                    Ending::Succeeded => ("succeeded", None),
                    Ending::Failed => ("failed", None),
                    Ending::Interrupted { signal } => ("interrupted", Some(signal)),
                };
                ("build_ended", json!({"at": at, "status": status, "signal": signal}))
            }
        };
        self.write(name, fields)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.as_mut().map_or(Ok(()), Write::flush)
    }

    fn finish(&mut self) -> io::Result<()> {
        self.flush()
    }

    fn grace(&self) -> Option<Duration> {
        self.is_guest.then_some(GRACE)
    }
}

/// Adds what names a job, so that a listener need remember nothing.
fn about(job: &Job, mut fields: Value) -> Value {
    fields["job"] = job.serial.0.into();
    fields["make"] = job.make.0.into();
    fields["name"] = job.name.as_str().into();
    fields["rule"] = job.rule.as_str().into();
    fields["component"] = job.owner.component.as_str().into();
    fields["target"] = job.owner.target.as_str().into();
    fields["config"] = job.owner.config.as_str().into();
    fields["reason"] = explain::spelling(&job.reason).name.into();
    fields["because"] = job.reason.to_string().into();
    fields
}

fn released(products: &[Product]) -> Vec<&str> {
    products.iter().filter(|product| product.is_released).map(|product| &*product.file).collect()
}

fn ending(outcome: &Outcome) -> Value {
    let (status, cause) = match &outcome.status {
        Status::NotRun => ("not-run", None),
        Status::Succeeded => ("succeeded", None),
        Status::Failed { cause, .. } => ("failed", Some(cause)),
        Status::Stopped => ("stopped", None),
        Status::Conflict { file, .. } => ("conflict", Some(file)),
    };
    let runs = outcome.runs.iter().map(|run| {
        json!({
            "command": run.command,
            "attempt": run.attempt,
            "start": run.start,
            "end": run.end,
            "exit_code": run.exit_code,
            "host": run.host,
        })
    });
    json!({
        "at": outcome.runs.last().map(|run| run.end),
        "status": status,
        "cause": cause,
        "exit_code": outcome.exit_code(),
        "runs": runs.collect::<Value>(),
    })
}
