//! One recipe that make has begun: its lines so far, with their output and their accesses.
//! It stays open between lines, since only make knows whether another is to come.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;

use indexmap::IndexSet;

use super::history::FinishedRecipe;
use super::protocol::RecipeLine;
use super::settings::MakeContext;
use crate::exec::signals;
use crate::log::event::{
    CommandRun, Event, FileAccess, JobDescription, JobOutcome, JobOwner, JobSerial, Make, MakeId,
    Reason, Status,
};
use crate::log::spool::Stream;

pub struct OpenJob {
    pub job: Arc<JobDescription>,
    pub sub_makes: Vec<MakeId>,
    /// Output that is probably the first of a sub-make that is about to say hello.
    pub entering_message: Option<(Stream, Vec<u8>)>,
    runs: Vec<CommandRun>,
    /// How its latest line ended, once it has.
    last_status: Option<ExitStatus>,
    accesses: IndexSet<FileAccess>,
    /// What its sub-makes have said of their failures.
    pub errors_of_sub_makes: Vec<String>,
    peak_kib: u64,
}

impl OpenJob {
    /// The job that `line` is the first of.
    pub fn new(context: &MakeContext, make: &Make, line: &RecipeLine) -> Self {
        let folder = make.dir.strip_prefix(context.root).unwrap_or(&make.dir);
        let owner = JobOwner {
            component: folder.to_string_lossy().into(),
            target: line.target.clone(),
            file: folder.join(&make.makefile).to_string_lossy().into(),
            ..context.owner.clone()
        };
        let job = JobDescription {
            serial: (context.next_job)(),
            make: make.id,
            name: line.target.clone(),
            rule: "recipe".into(),
            owner: Arc::new(owner),
            source: Some(line.source.clone()).filter(|source| !source.is_empty()),
            dir: None,
            line: 0,
            command: line.command.clone(),
            reason: reason_to_run(make, line),
        };
        Self {
            job: Arc::new(job),
            sub_makes: Vec::new(),
            entering_message: None,
            runs: Vec::new(),
            last_status: None,
            accesses: IndexSet::new(),
            errors_of_sub_makes: Vec::new(),
            peak_kib: 0,
        }
    }

    pub fn is_running(&self) -> bool {
        self.last_status.is_none()
    }

    pub fn last_slot(&self) -> Option<usize> {
        self.runs.last().map(|run| run.slot)
    }

    pub fn last_end(&self) -> f64 {
        self.runs.last().map_or(0.0, |run| run.end)
    }

    pub fn line_started(&mut self, command: String, at: f64, slot: usize) {
        self.last_status = None;
        self.runs.push(CommandRun {
            command,
            attempt: 1,
            start: at,
            end: at,
            slot,
            host: None,
            exit_code: 0,
            output: Vec::new(),
        });
    }

    pub fn line_ended(
        &mut self,
        status: ExitStatus,
        at: f64,
        peak_kib: u64,
        accesses: Vec<FileAccess>,
    ) {
        self.last_status = Some(status);
        self.peak_kib = self.peak_kib.max(peak_kib);
        self.accesses.extend(accesses);
        if let Some(run) = self.runs.last_mut() {
            run.end = at;
            run.exit_code = signals::exit_code(status);
        }
    }

    pub fn printed(&mut self, context: &MakeContext, stream: Stream, bytes: &[u8]) {
        if bytes.is_empty() {
            return;
        }
        self.log_entering_message(context);
        let chunk = context.spool.store(stream, bytes);
        if let Some(run) = self.runs.last_mut() {
            run.output.push(chunk.clone());
        }
        (context.send)(Event::JobOutput(self.job.clone(), chunk));
    }

    /// No sub-make has claimed it, so it is the job's own.
    pub fn log_entering_message(&mut self, context: &MakeContext) {
        if let Some((stream, message)) = self.entering_message.take() {
            self.printed(context, stream, &message);
        }
    }

    /// `is_error_ignored` says that make has let a failure pass, as it does for a `-` line or `-i`.
    pub fn status(&self, is_error_ignored: bool) -> Status {
        let Some(status) = self.last_status.filter(|status| !status.success()) else {
            return Status::Succeeded;
        };
        let exit_code = signals::exit_code(status);
        match status.signal() {
            _ if signals::caught().is_some() => Status::Stopped,
            Some(signal) => Status::Failed { exit_code, cause: format!("signal {signal}") },
            None if is_error_ignored => Status::Succeeded,
            None => Status::Failed { exit_code, cause: format!("exit code {exit_code}") },
        }
    }

    /// What its last line has printed, as far as that is likely to say why it failed.
    fn last_words(&self) -> String {
        const MOST_CHUNKS: usize = 16;
        let chunks = self.runs.last().map_or(&[][..], |run| &run.output);
        let chunks = &chunks[chunks.len().saturating_sub(MOST_CHUNKS)..];
        let printed: Vec<u8> = chunks.iter().flat_map(|it| it.read().unwrap_or_default()).collect();
        format!("{}{}", String::from_utf8_lossy(&printed), self.errors_of_sub_makes.concat())
    }

    /// What the logs get of the job, and what history does.
    pub fn close(
        self,
        status: Status,
        restarted_after: Option<JobSerial>,
    ) -> (JobOutcome, FinishedRecipe) {
        let recipe = FinishedRecipe {
            job: self.job.clone(),
            restarted_after,
            failure: (status != Status::Succeeded).then(|| self.last_words()),
            seconds: self.runs.iter().map(|run| run.end - run.start).sum(),
            peak_kib: self.peak_kib,
        };
        let outcome = JobOutcome {
            job: self.job,
            status,
            runs: self.runs,
            waiting: Vec::new(),
            accesses: self.accesses.into_iter().collect(),
            undeclared: Vec::new(),
            reruns: None,
        };
        (outcome, recipe)
    }
}

fn reason_to_run(make: &Make, line: &RecipeLine) -> Reason {
    let one_letter_flags = line.makeflags.split(' ').next().unwrap_or_default();
    // The target may be `archive(member)`.
    let archive = line.target.split('(').next().unwrap_or_default();
    if one_letter_flags.contains('B') {
        Reason::Forced
    } else if !make.dir.join(archive).exists() && !make.dir.join(&line.target).exists() {
        Reason::OutputMissing(line.target.clone())
    } else if line.newer.is_empty() {
        Reason::Always
    } else {
        Reason::InputChanged(line.newer.clone())
    }
}
