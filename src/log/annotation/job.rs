//! The `job` element for one job of a build: its commands, files, times, outcome and reason.
//! `document` decides where it goes.

use std::io;

use foldhash::HashMap;

use super::writer::{AnnotationWriter, JobLabel, PrintedBy};
use super::xml::XmlSink;
use crate::log::event::{
    AnnotationDetail, CommandRun, FileAccess, FileKind, FileOp, JobDescription, JobOutcome,
    JobSerial, Reason, RecipeEdge, Status, WriteMode,
};
use crate::log::explain;
use crate::log::held::RunningJob;
use crate::log::job_output;
use crate::log::output::LogOutput;
use crate::log::spool::Chunk;
use crate::support::xml::escape::text_of;

pub type FileWriter = AnnotationWriter<XmlSink<LogOutput>>;

/// What is the same for all the jobs of one file.
pub struct JobFormat {
    pub host: String,
    pub detail: AnnotationDetail,
    pub strip_colour: bool,
    /// When the file's make started, on the build's clock.
    pub origin: f64,
    /// What a wrapped make says only at its end: who waits for each job, and whom it needed.
    pub waiting: HashMap<JobSerial, Vec<JobSerial>>,
    pub undeclared: HashMap<JobSerial, Vec<(JobSerial, String)>>,
}

impl JobFormat {
    pub fn add_dependencies(&mut self, edges: &[RecipeEdge]) {
        for RecipeEdge { job, needs, undeclared } in edges {
            match undeclared {
                Some(file) => self.undeclared.entry(*job).or_default().push((*needs, file.clone())),
                None => self.waiting.entry(*needs).or_default().push(*job),
            }
        }
    }

    /// Turns a time on the build's clock into seconds since the file's make started.
    pub fn time(&self, at: f64) -> f64 {
        (at - self.origin).max(0.0)
    }

    /// A job that did not run is given the time `now`.
    pub fn write(
        &self,
        out: &mut FileWriter,
        outcome: &JobOutcome,
        makefile: &str,
        now: f64,
    ) -> io::Result<()> {
        let serial = outcome.job.serial;
        open_job(out, &outcome.job, status_name(outcome), makefile);
        for run in &outcome.runs {
            out.open_command(run.attempt, Some(run.exit_code), &run.command);
            self.write_output(out, PrintedBy::Program, &run.output)?;
            out.close();
        }
        write_undeclared(out, self.undeclared.get(&serial).unwrap_or(&outcome.undeclared));
        self.write_accesses(out, &outcome.accesses);
        self.write_timings(out, &outcome.runs, now);
        let waiting = self.waiting.get(&serial).unwrap_or(&outcome.waiting);
        out.waiting_jobs(&waiting.iter().map(|job| JobLabel(job.0)).collect::<Vec<_>>());
        write_status(out, &outcome.status);
        write_reason(out, &outcome.job.reason);
        out.close();
        Ok(())
    }

    pub fn write_running(&self, out: &mut FileWriter, running: &RunningJob, makefile: &str) {
        open_job(out, &running.job, "", makefile);
        out.open_command(1, None, &running.job.command);
        out.close();
        out.timing(self.time(running.start), self.time(running.start), None);
        out.unfinished();
        write_reason(out, &running.job.reason);
        out.close();
    }

    pub fn write_output(
        &self,
        out: &mut FileWriter,
        source: PrintedBy,
        chunks: &[Chunk],
    ) -> io::Result<()> {
        job_output::for_each_piece(chunks, self.strip_colour, |stream, piece| {
            out.output(source, stream, &text_of(piece));
            out.sink.check()
        })
    }

    fn write_accesses(&self, out: &mut FileWriter, accesses: &[FileAccess]) {
        let AnnotationDetail { file, lookup, .. } = self.detail;
        let is_wanted = |access: &&FileAccess| {
            lookup || (file && !(op_type(access) == "lookup" && access.found))
        };
        let mut accesses = accesses.iter().filter(is_wanted).peekable();
        if accesses.peek().is_none() {
            return;
        }
        out.element("opList").open();
        for access in accesses {
            let other = if let FileOp::Rename { to, .. } = &access.op { to } else { "" };
            let file_type = match access.kind {
                FileKind::File => "",
                FileKind::Folder => "dir",
                FileKind::Link => "symlink",
            };
            out.element("op")
                .with("type", op_type(access))
                .with("file", &access.file)
                .nonempty("filetype", file_type)
                .nonempty("other", other)
                .optional("found", (!access.found).then_some(0))
                .empty();
        }
        out.close();
    }

    /// One for each attempt, however many lines of a recipe that took.
    fn write_timings(&self, out: &mut FileWriter, runs: &[CommandRun], now: f64) {
        if runs.is_empty() {
            out.timing(self.time(now), self.time(now), None);
        }
        for lines in runs.chunk_by(|a, b| a.attempt == b.attempt) {
            let (first, last) = (&lines[0], &lines[lines.len() - 1]);
            let host = first.host.as_ref().unwrap_or(&self.host);
            let (start, end) = (self.time(first.start), self.time(last.end));
            out.timing(start, end, Some(&format_args!("{host}-{}", first.slot)));
        }
    }
}

fn op_type(access: &FileAccess) -> &'static str {
    match access.op {
        FileOp::Read | FileOp::List | FileOp::Search => "read",
        FileOp::Remove => "unlink",
        FileOp::Rename { .. } => "rename",
        _ if !access.op.changes_file(access.found) => "lookup",
        FileOp::SetMode { .. } | FileOp::SetTimes => "modifyAttrs",
        FileOp::Write(WriteMode::Append) if access.found => "append",
        FileOp::Write(WriteMode::Update) if access.found => "modify",
        _ => "create",
    }
}

fn status_name(outcome: &JobOutcome) -> &'static str {
    match outcome.status {
        Status::Conflict { .. } => "conflict",
        Status::Stopped => "reverted",
        Status::NotRun if outcome.job.reason != Reason::UpToDate => "skipped",
        _ if outcome.reruns.is_some() => "rerun",
        _ => "",
    }
}

fn open_job(out: &mut FileWriter, job: &JobDescription, status: &str, makefile: &str) {
    out.element("job")
        .with("id", JobLabel(job.serial.0))
        .with("type", "rule")
        .nonempty("status", status)
        .nonempty("name", &job.name)
        .nonempty("file", makefile)
        .optional("line", (job.line > 0).then_some(job.line))
        .nonempty("rule", &job.rule)
        .nonempty("source", job.source.as_deref().unwrap_or_default())
        .nonempty("target", &job.owner.target)
        .nonempty("component", &job.owner.component)
        .nonempty("config", &job.owner.config)
        .optional("dir", job.dir.as_deref().map(|dir| if dir.is_empty() { "." } else { dir }))
        .open();
}

fn write_undeclared(out: &mut FileWriter, undeclared: &[(JobSerial, String)]) {
    if undeclared.is_empty() {
        return;
    }
    out.element("depList").open();
    for (writer, file) in undeclared {
        out.element("dep").with("writejob", JobLabel(writer.0)).with("file", file).empty();
    }
    out.close();
}

fn write_status(out: &mut FileWriter, status: &Status) {
    match status {
        Status::Failed { exit_code, cause } => out.failed(*exit_code, Some(cause)),
        Status::Conflict { writer, file, rerun, .. } => out
            .element("conflict")
            .with("type", "file")
            .with("writejob", JobLabel(writer.0))
            .with("file", file)
            .optional("rerunby", rerun.map(|rerun| JobLabel(rerun.0)))
            .empty(),
        Status::Stopped | Status::NotRun | Status::Succeeded => {}
    }
}

fn write_reason(out: &mut FileWriter, reason: &Reason) {
    let why = out.element("why").with("reason", explain::codes(reason).emake);
    match reason {
        Reason::UpToDate => why.empty(),
        // Their subject is the job's own output.
        Reason::OutputMissing(_) | Reason::OutputEdited(_) => why.with("detail", reason).empty(),
        _ => why.nonempty("prereq", reason.subject().unwrap_or("")).with("detail", reason).empty(),
    }
}
