//! Writes each event as a line of JSON, for IDEs and monitors.
//! A socket or FIFO that is absent, slow or gone costs a warning and nothing more.

use std::fs::File;
use std::io::{self, Write};
use std::net::TcpStream;
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use serde_json::{Value, json};

use super::destination::{Destination, EventListener};
use super::event::{
    Build, Ending, Event, JobDescription, JobOutcome, JobSerial, Make, MakeId, Product, Status,
};
use super::explain;
use super::files::LogFiles;
use super::job_output::OutputJoiner;
use super::options::LogOptions;
use super::output::LogOutput;
use super::sink::EventSink;
use super::spool::{Chunk, Stream};
use crate::support::error::Result;
use crate::support::xml::escape::text_of;

/// Goes up only if a reader of the last version would misread this one.
const VERSION: u32 = 1;
/// How long a listener has to catch up once the build is over.
const GRACE_PERIOD: Duration = Duration::from_millis(500);

pub struct EventsSink {
    listener: EventListener,
    /// A socket or FIFO is reached from the sink's own thread, since that can take long.
    out: Option<LogOutput>,
    is_optional: bool,
    info: Vec<(String, String)>,
    strip_colour: bool,
    joiners: HashMap<(MakeId, Option<JobSerial>, Stream), OutputJoiner>,
}

impl EventsSink {
    pub fn open(listener: &EventListener, options: &LogOptions, files: &LogFiles) -> Result<Self> {
        let out = match listener {
            EventListener::Plain(Destination::File(path))
                if path.metadata().is_ok_and(|file| file.file_type().is_fifo()) =>
            {
                None
            }
            EventListener::Plain(to) => Some(LogOutput::open(to, files)?),
            _ => None,
        };
        Ok(Self {
            listener: listener.clone(),
            is_optional: out.is_none(),
            out,
            info: options.info.clone(),
            strip_colour: options.strips_colour(),
            joiners: HashMap::default(),
        })
    }

    fn write(&mut self, event: &str, fields: Value) -> io::Result<()> {
        let out = match (self.out.take(), &self.listener) {
            (Some(out), _) => out,
            (None, EventListener::Unix(path)) => LogOutput::stream(UnixStream::connect(path)?),
            (None, EventListener::Tcp(address)) => LogOutput::stream(TcpStream::connect(address)?),
            (None, EventListener::Plain(Destination::File(path))) => {
                LogOutput::stream(File::options().write(true).open(path)?)
            }
            (None, EventListener::Plain(Destination::Stdout)) => LogOutput::stream(io::stdout()),
        };
        // `version` and `event` must come first, so they replace the object's opening brace.
        let fields = fields.to_string();
        writeln!(
            self.out.insert(out),
            "{{\"version\":{VERSION},\"event\":\"{event}\",{}",
            &fields[1..]
        )
    }

    fn write_output(
        &mut self,
        make: MakeId,
        job: Option<JobSerial>,
        chunk: &Chunk,
    ) -> io::Result<()> {
        let joiner = self.joiners.entry((make, job, chunk.stream)).or_default();
        let text = joiner.push(&chunk.read()?, self.strip_colour);
        self.write_text(make, job, chunk.stream, &text)
    }

    fn end_output(&mut self, make: MakeId, job: Option<JobSerial>) -> io::Result<()> {
        for stream in [Stream::Stdout, Stream::Stderr] {
            if let Some(mut joiner) = self.joiners.remove(&(make, job, stream)) {
                self.write_text(make, job, stream, &joiner.take_rest())?;
            }
        }
        Ok(())
    }

    fn write_text(
        &mut self,
        make: MakeId,
        job: Option<JobSerial>,
        stream: Stream,
        bytes: &[u8],
    ) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let text = text_of(bytes);
        let stream = if stream == Stream::Stdout { "stdout" } else { "stderr" };
        let job = job.map(|job| job.0);
        self.write("output", json!({"make": make.0, "job": job, "stream": stream, "text": text}))
    }
}

impl EventSink for EventsSink {
    fn name(&self) -> String {
        match &self.listener {
            EventListener::Plain(to) => to.name(),
            EventListener::Unix(path) => format!("unix:{}", path.display()),
            EventListener::Tcp(address) => format!("tcp:{address}"),
        }
    }

    fn event(&mut self, event: &Arc<Event>) -> io::Result<()> {
        let (name, fields) = match &**event {
            Event::BuildStarted(build) => ("build_started", build_fields(build, &self.info)),
            Event::MakeStarted(make) => ("make_started", make_fields(make)),
            Event::Forecast { jobs, seconds } => {
                ("forecast", json!({"jobs": jobs, "seconds": seconds}))
            }
            Event::JobStarted { job, at, slot } => (
                "job_started",
                with_job_fields(job, json!({"at": at, "slot": slot, "command": job.command})),
            ),
            Event::JobOutput(job, chunk) => {
                return self.write_output(job.make, Some(job.serial), chunk);
            }
            Event::JobEnded(outcome) => {
                self.end_output(outcome.job.make, Some(outcome.job.serial))?;
                ("job_ended", with_job_fields(&outcome.job, outcome_fields(outcome)))
            }
            Event::MakeOutput(make, chunk) => return self.write_output(*make, None, chunk),
            Event::MakeEnded { make, at, exit_code } => {
                self.end_output(*make, None)?;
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
            Event::JobHeld(_) | Event::JobResumed(_) | Event::JobExited(_) | Event::Edges(_) => {
                return Ok(());
            }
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

    fn grace_period(&self) -> Option<Duration> {
        self.is_optional.then_some(GRACE_PERIOD)
    }
}

fn build_fields(build: &Build, info: &[(String, String)]) -> Value {
    json!({
        "at": 0.0,
        "time": build.started.to_string(),
        "command": build.command_line,
        "root": build.root.to_string_lossy(),
        "host": build.host,
        "slots": build.slots,
        "info": info.iter().cloned().collect::<Value>(),
    })
}

fn make_fields(make: &Make) -> Value {
    json!({
        "at": make.at,
        "make": make.id.0,
        "parent": make.parent.map(|job| job.0),
        "stage": make.stage,
        "makefile": make.makefile,
        "command": make.command,
        "dir": make.dir.to_string_lossy(),
    })
}

/// Adds what names a job, so that a listener need remember nothing.
fn with_job_fields(job: &JobDescription, mut fields: Value) -> Value {
    fields["job"] = job.serial.0.into();
    fields["make"] = job.make.0.into();
    fields["name"] = job.name.as_str().into();
    fields["rule"] = job.rule.as_str().into();
    fields["component"] = job.owner.component.as_str().into();
    fields["target"] = job.owner.target.as_str().into();
    fields["config"] = job.owner.config.as_str().into();
    fields["reason"] = explain::codes(&job.reason).name.into();
    fields["because"] = job.reason.to_string().into();
    fields
}

fn released(products: &[Product]) -> Vec<&str> {
    products.iter().filter(|product| product.is_released).map(|product| &*product.file).collect()
}

fn outcome_fields(outcome: &JobOutcome) -> Value {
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
