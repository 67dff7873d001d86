//! Collects one `job` element and all that is in it, and adds the job to the tree at its end.
//! It keeps only the text that the report in hand needs, but finds diagnostics in all of it.

use foldhash::HashSet;

use super::keep::Keep;
use super::links::{FileUse, JobLinks, LogId};
use crate::log::annotation::attributes::Attributes;
use crate::log::diagnostics::{self, LineBuffer, MAX_PER_JOB};
use crate::tree::clipped::ClippedText;
use crate::tree::model::{
    Diagnostic, DiagnosticSeverity, JobIndex, JobKind, JobStatus, JobText, LoggedJob, MakeIndex,
    Names, Span, Tree,
};
use crate::tree::read::raptor;

/// One serves for every job in turn, so that its buffers are reused.
pub struct JobCollector {
    keep: Keep,
    open: OpenJob,
    command: ClippedText,
    output: ClippedText,
    unscanned: LineBuffer,
}

#[derive(Default)]
struct OpenJob {
    job: LoggedJob,
    id: LogId,
    /// The job that this one only continues.
    part_of: Option<JobIndex>,
    is_unfinished: bool,
    timings: u16,
    diagnostics: Vec<Diagnostic>,
}

impl JobCollector {
    pub fn new(keep: Keep) -> Self {
        let (open, command, output, unscanned) = Default::default();
        Self { keep, open, command, output, unscanned }
    }

    pub fn begin(
        &mut self,
        attributes: &Attributes,
        make: MakeIndex,
        tree: &mut Tree,
        links: &mut JobLinks,
    ) {
        let OpenJob { job, id, part_of, .. } = &mut self.open;
        job.make = make;
        job.stage = tree.makes[make as usize].stage;
        let names = &mut tree.names;
        for (name, value) in attributes.iter() {
            match (name, value) {
                ("id", _) => *id = links.ids.add(value),
                ("partof", _) => *part_of = links.ids.find(value).and_then(|id| links.job_of(id)),
                ("name", _) => job.name = names.add(value),
                ("stage", _) => job.stage = names.add(value),
                ("rule", _) => job.rule = names.add(value),
                ("target", _) => job.target = names.add(value),
                ("component", _) => job.component = names.add(value),
                ("config", _) => job.config = names.add(value),
                ("source", _) => job.source = names.add(value),
                ("dir", _) => job.dir = names.add(value),
                ("type", "parse") => job.kind = JobKind::Parse,
                ("type", "remake" | "end") => job.kind = JobKind::Barrier,
                ("status", "conflict") => job.status = JobStatus::Conflict,
                ("status", "reverted") => job.status = JobStatus::Stopped,
                ("status", "skipped") => job.status = JobStatus::Skipped,
                _ => {}
            }
        }
        if job.name.is_empty() {
            let name = format!("{} {}", &names[job.stage], attributes.get("type").unwrap_or("job"));
            job.name = names.add(&format!("({})", name.trim_start()));
        }
        job.is_recipe = &names[job.rule] == "recipe" && job.target == job.name;
        if job.kind == JobKind::Parse {
            job.rule = names.add("parse");
        }
    }

    /// Takes the start of an element at any depth in the job.
    pub fn open_child(
        &mut self,
        name: &str,
        attributes: &Attributes,
        tree: &mut Tree,
        links: &mut JobLinks,
    ) {
        let OpenJob { job, id, .. } = &mut self.open;
        match name {
            "op" => self.add_access(attributes, tree),
            "command" => self.begin_command(attributes, &mut tree.names),
            "argv" if !self.command.is_empty() => self.push_command("\n"),
            "timing" => self.add_timing(attributes, &mut tree.names),
            "failed" => {
                job.exit_code =
                    attributes.number("code").filter(|&code| code != 0.0).unwrap_or(1.0) as i32;
            }
            "unfinished" => self.open.is_unfinished = true,
            "why" if job.reason.is_empty() => {
                job.cause = tree.names.add(attributes.text("prereq"));
                job.reason = tree.names.add(&reason_in_words(attributes));
            }
            "waitingJobs" => {
                tree.makes[job.make as usize].guessed = false;
                for waiting in attributes.text("idList").split_ascii_whitespace() {
                    links.waits.push((*id, links.ids.add(waiting)));
                }
            }
            "dep" => {
                let used = file_use(attributes, tree, links);
                links.waits.push((used.writer, *id));
                links.undeclared.push(used);
            }
            "conflict" => {
                job.status = JobStatus::Conflict;
                let used = file_use(attributes, tree, links);
                let rerun = links.ids.add(attributes.text("rerunby"));
                links.waits.extend([(*id, rerun), (used.writer, rerun)]);
                links.conflicts.push(used);
            }
            _ => {}
        }
    }

    fn add_access(&self, op: &Attributes, tree: &mut Tree) {
        let (list, file) = match op.text("type") {
            "read" | "lookup" if self.keep.reads => (&mut tree.reads, "file"),
            "create" | "blindcreate" | "modify" | "append" | "unlink" => (&mut tree.writes, "file"),
            "rename" | "link" => (&mut tree.writes, "other"),
            _ => return,
        };
        if op.get("filetype") != Some("dir") {
            list.push((tree.jobs.len() as JobIndex, tree.names.add(op.text(file))));
        }
    }

    fn begin_command(&mut self, command: &Attributes, names: &mut Names) {
        self.open.job.ran = true;
        let attempt = command.number("attempt").unwrap_or(0.0) as u16;
        // Only the last attempt's command and diagnostics count; the output of all is kept.
        if attempt > self.open.job.attempts {
            self.open.job.attempts = attempt;
            self.command.clear();
            self.scan_rest(names);
            self.open.diagnostics.clear();
        }
    }

    fn add_timing(&mut self, timing: &Attributes, names: &mut Names) {
        let OpenJob { job, timings, .. } = &mut self.open;
        *timings = timings.saturating_add(1);
        job.node = names.add(timing.text("node"));
        if let (Some(start), Some(end)) = (timing.number("invoked"), timing.number("completed")) {
            job.span = Some(Span { start, end: end.max(start) }.join(job.span));
        }
    }

    pub fn push_command(&mut self, text: &str) {
        self.command.push(text, self.keep.bytes);
    }

    pub fn push_output(&mut self, text: &str, names: &mut Names) {
        self.output.push(text, self.keep.bytes);
        if let Some(lines) = self.unscanned.push(text) {
            self.scan(&lines, names);
        }
    }

    fn scan_rest(&mut self, names: &mut Names) {
        let rest = self.unscanned.take_rest();
        self.scan(&rest, names);
    }

    fn scan(&mut self, lines: &str, names: &mut Names) {
        if self.open.job.rule.is_empty() {
            raptor::describe_job(lines, &mut self.open.job, names);
        }
        add_diagnostics(lines, names, &mut self.open.diagnostics);
    }

    /// Returns the job that a make which opens next belongs to.
    pub fn end(&mut self, tree: &mut Tree, links: &mut JobLinks) -> JobIndex {
        self.scan_rest(&mut tree.names);
        let OpenJob { mut job, id, part_of, is_unfinished, timings, diagnostics } =
            std::mem::take(&mut self.open);
        if job.attempts == 0 {
            job.attempts = timings.max(1);
        }
        job.status = match job.status {
            JobStatus::Idle if job.exit_code != 0 => JobStatus::Failed,
            JobStatus::Idle if is_unfinished => JobStatus::Stopped,
            JobStatus::Idle if job.ran => JobStatus::Passed,
            status => status,
        };
        let index = match part_of {
            // A job with no time of its own is only the rest of another's output.
            Some(whole) if job.span.is_none() => {
                if let Some(text) = &mut tree.jobs[whole as usize].text {
                    text.output += &self.output.take(self.keep.bytes);
                }
                whole
            }
            _ => self.add_to_tree(job, part_of, tree, links),
        };
        self.command.clear();
        self.output.clear();
        let mut seen = HashSet::default();
        for diagnostic in diagnostics {
            if seen.insert(diagnostic) {
                tree.diagnostics.push(Diagnostic { job: Some(index), ..diagnostic });
            }
        }
        links.define(id, index);
        match part_of {
            Some(whole) if !tree[index].ran => whole,
            _ => index,
        }
    }

    fn add_to_tree(
        &mut self,
        mut job: LoggedJob,
        part_of: Option<JobIndex>,
        tree: &mut Tree,
        links: &mut JobLinks,
    ) -> JobIndex {
        let index = tree.jobs.len() as JobIndex;
        if job.ran && tree.make_of(&job).guessed {
            let command = if self.command.is_empty() { &self.output } else { &self.command };
            links.guess_edges(&tree.names, &job, index, command.start());
        }
        if let Some(first_part) = part_of.filter(|_| job.ran) {
            links.guessed_edges.push((first_part, index));
        }
        let has_text = job.ran || !self.output.is_empty();
        if job.status == JobStatus::Failed || (self.keep.all_text && has_text) {
            let (command, output) =
                (self.command.take(self.keep.bytes), self.output.take(self.keep.bytes));
            job.text = Some(Box::new(JobText { command, output }));
        }
        tree.jobs.push(job);
        index
    }
}

/// Adds the errors and warnings that are in whole lines of text. They belong to no job yet.
pub fn add_diagnostics(lines: &str, names: &mut Names, list: &mut Vec<Diagnostic>) {
    diagnostics::scan(lines, |found| {
        if list.len() < MAX_PER_JOB {
            list.push(Diagnostic {
                job: None,
                severity: if found.is_error {
                    DiagnosticSeverity::Error
                } else {
                    DiagnosticSeverity::Warning
                },
                file: names.add(found.file),
                line: found.line,
                column: found.column,
                message: names.add(found.message),
            });
        }
    });
}

/// Reads a `dep` or a `conflict` of the job that is to be the tree's next.
fn file_use(attributes: &Attributes, tree: &mut Tree, links: &mut JobLinks) -> FileUse {
    FileUse {
        job: tree.jobs.len() as JobIndex,
        writer: links.ids.add(attributes.text("writejob")),
        file: tree.names.add(attributes.get("file").unwrap_or(attributes.text("key"))),
    }
}

/// A `why` element in words.
fn reason_in_words(why: &Attributes) -> String {
    let input = why.get("prereq").unwrap_or("of it");
    match why.text("reason") {
        _ if !why.text("detail").is_empty() => why.text("detail").into(),
        "not-run" => "it is up to date".into(),
        "target-absent" => "its output is missing".into(),
        "prereq-newer" | "intermediate-newer" => format!("input {input} is newer"),
        "prereq-absent" => format!("input {input} is missing"),
        "prereq-did-work" | "dryrun-prereq" => format!("input {input} is rebuilt"),
        "autodep-prereq" | "ninja-deps" => {
            format!("input {input}, which it read last time, changed")
        }
        "phony" | "double-colon-no-prereq" => "it has no output, so it always runs".into(),
        "always-make" => "every job was asked to run".into(),
        "ledger" | "ninja-log" => "its command or an input is not as it was recorded".into(),
        other => other.into(),
    }
}
