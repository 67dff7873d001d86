//! Collects a stream of merged annotation into a [`Tree`].
//! It keeps only the text that the report in hand needs; `link` resolves ids at the end.

mod link;

use foldhash::{HashMap, HashSet};

use super::diagnostics;
use super::merge::DAMAGED;
use super::model::*;
use super::read::raptor;
use super::sink::{Attrs, Sink, number};
use super::text::{Clipped, Lines};

pub(super) const MAX_JOBS: usize = 20_000_000;
const MAX_DIAGNOSTICS_PER_JOB: usize = 100_000;

/// What a report needs beyond names, times and diagnostics.
#[derive(Clone, Copy)]
pub struct Keep {
    /// The command and output of every job, not only of those that failed.
    pub all_text: bool,
    /// The most that is kept of one job's command, and of its output.
    pub bytes: usize,
    pub reads: bool,
}

impl Keep {
    pub const BRIEF: Self = Self { all_text: false, bytes: 128 << 10, reads: false };
    pub const TEXT: Self = Self { all_text: true, bytes: 64 << 20, reads: false };
}

/// An open element whose end or text matters.
#[derive(Clone, Copy, PartialEq)]
enum Element {
    Make,
    Job,
    Argv,
    Output,
    /// Make's echo of a command, which says nothing new.
    Echo,
    Command,
    Message,
    /// A property or a metric.
    Fact,
    History,
    Other,
}

/// A job's id as the log spells it, which may not have been seen yet.
type Id = Name;

pub(super) struct Collector {
    keep: Keep,
    tree: Tree,
    open: Vec<Element>,
    /// The open makes, each with the job that a make opening now would belong to.
    makes: Vec<(MakeId, Option<JobId>)>,
    current: Option<Current>,
    command: Clipped,
    output: Clipped,
    lines: Lines,
    /// The attributes and text of the open message or fact.
    note: (Attrs, Clipped),

    ids: Names,
    job_of_id: Vec<Option<JobId>>,
    /// The edges of the tree, as indexes of ids until `link` resolves them.
    waits: Vec<(Id, Id)>,
    guesses: Vec<(JobId, JobId)>,
    /// The last job of each name in a make that has shown no dependencies.
    by_name: HashMap<(MakeId, Name), JobId>,
    conflicts: Vec<(JobId, Id, Name)>,
    learned: Vec<(JobId, Id, Name)>,
    /// Properties and metrics: the job that stands for their build, their name, their value.
    facts: Vec<(Id, String, String)>,
}

/// The job whose element is open.
struct Current {
    job: Job,
    id: Id,
    /// The job that this one only continues.
    part_of: Option<JobId>,
    unfinished: bool,
    timings: u16,
    found: Vec<Diagnostic>,
}

impl Collector {
    pub fn new(keep: Keep) -> Self {
        Self {
            keep,
            tree: Tree::default(),
            open: Vec::new(),
            makes: Vec::new(),
            current: None,
            command: Clipped::default(),
            output: Clipped::default(),
            lines: Lines::default(),
            note: Default::default(),
            ids: Names::default(),
            job_of_id: Vec::new(),
            waits: Vec::new(),
            guesses: Vec::new(),
            by_name: HashMap::default(),
            conflicts: Vec::new(),
            learned: Vec::new(),
            facts: Vec::new(),
        }
    }

    fn job_of(&self, id: Id) -> Option<JobId> {
        self.job_of_id.get(id.index()).copied().flatten()
    }

    fn open_make(&mut self, attrs: &Attrs) {
        let tree = &mut self.tree;
        let above = self
            .makes
            .last()
            .map(|&(make, _)| tree.makes[make as usize].clone())
            .unwrap_or_default();
        let parent =
            self.makes.last().and_then(|&(make, last)| last.or(tree.makes[make as usize].parent));
        let id = tree.makes.len() as MakeId;
        let mut build = above.build;
        if let Some(label) = attrs.get("build").or(self.makes.is_empty().then_some("")) {
            build = tree.builds.len();
            let (label, command) = (label.into(), attrs.text("cmd").into());
            tree.builds.push(Build { make: id, label, command, ..Build::default() });
        }
        if let Some(parent) = parent {
            let parent = &mut tree.jobs[parent as usize];
            parent.has_makes = true;
            if attrs.get("build").is_some() {
                parent.kind = Kind::Build;
            } else if attrs.get("stage").is_some() && !parent.ran {
                parent.kind = Kind::Stage;
                parent.stage = tree.names.add(attrs.text("stage"));
            }
        }
        let stage = tree.names.add(attrs.text("stage")).or(above.stage);
        let dir = tree.names.add(attrs.text("cwd")).or(above.dir);
        tree.makes.push(Make { parent, stage, dir, build, span: None, guessed: true });
        self.makes.push((id, None));
    }

    fn open_job(&mut self, attrs: &Attrs, make: MakeId) {
        let mut job = Job { make, stage: self.tree.makes[make as usize].stage, ..Job::default() };
        let (mut id, mut part_of) = (Id::default(), None);
        let names = &mut self.tree.names;
        for (name, value) in attrs.iter() {
            match (name, value) {
                ("id", _) => id = self.ids.add(value),
                ("partof", _) => part_of = self.ids.find(value),
                ("name", _) => job.name = names.add(value),
                ("stage", _) => job.stage = names.add(value),
                ("rule", _) => job.rule = names.add(value),
                ("target", _) => job.target = names.add(value),
                ("component", _) => job.component = names.add(value),
                ("config", _) => job.config = names.add(value),
                ("source", _) => job.source = names.add(value),
                ("type", "parse") => job.kind = Kind::Parse,
                ("type", "remake" | "end") => job.kind = Kind::Barrier,
                ("status", "conflict") => job.status = Status::Conflict,
                ("status", "reverted") => job.status = Status::Stopped,
                ("status", "skipped") => job.status = Status::Skipped,
                _ => {}
            }
        }
        if job.name.is_empty() {
            let name = format!("{} {}", &names[job.stage], attrs.get("type").unwrap_or("job"));
            job.name = names.add(&format!("({})", name.trim_start()));
        }
        if job.kind == Kind::Parse {
            job.rule = names.add("parse");
        }
        let part_of = part_of.and_then(|id| self.job_of(id));
        self.current =
            Some(Current { job, id, part_of, unfinished: false, timings: 0, found: Vec::new() });
    }

    fn open_in_job(&mut self, name: &str, attrs: &Attrs) -> Element {
        let next = self.tree.jobs.len() as JobId;
        let Some(Current { job, id, unfinished, timings, .. }) = &mut self.current else {
            return Element::Other;
        };
        let names = &mut self.tree.names;
        match name {
            "op" => self.note_op(attrs, next),
            "command" => {
                job.ran = true;
                let attempt = attrs.number("attempt").unwrap_or(0.0) as u16;
                if attempt > job.attempts {
                    job.attempts = attempt;
                    self.forget_attempt();
                }
                return Element::Command;
            }
            "argv" => {
                if !self.command.is_empty() {
                    self.command.push("\n", self.keep.bytes);
                }
                return Element::Argv;
            }
            "output" => {
                let echo =
                    self.open.last() == Some(&Element::Command) && attrs.get("src") != Some("prog");
                return if echo { Element::Echo } else { Element::Output };
            }
            "timing" => {
                *timings = timings.saturating_add(1);
                job.node = names.add(attrs.text("node"));
                if let (Some(start), Some(end)) =
                    (attrs.number("invoked"), attrs.number("completed"))
                {
                    job.span = Some(Span { start, end: end.max(start) }.join(job.span));
                }
            }
            "failed" => {
                job.exit_code =
                    attrs.number("code").filter(|&code| code != 0.0).unwrap_or(1.0) as i32
            }
            "unfinished" => *unfinished = true,
            "why" if job.reason.is_empty() => {
                job.cause = names.add(attrs.text("prereq"));
                job.reason = names.add(&link::reason(attrs));
            }
            "waitingJobs" => {
                self.tree.makes[job.make as usize].guessed = false;
                let waiting = attrs.text("idList").split_ascii_whitespace();
                self.waits.extend(waiting.map(|waiting| (*id, self.ids.add(waiting))));
            }
            "dep" | "conflict" => {
                let writer = self.ids.add(attrs.text("writejob"));
                let found =
                    (next, writer, names.add(attrs.get("file").unwrap_or(attrs.text("key"))));
                if name == "dep" {
                    self.learned.push(found);
                    self.waits.push((writer, *id));
                } else {
                    job.status = Status::Conflict;
                    self.conflicts.push(found);
                    let rerun = self.ids.add(attrs.text("rerunby"));
                    self.waits.extend([(*id, rerun), (writer, rerun)]);
                }
            }
            _ => {}
        }
        Element::Other
    }

    fn note_op(&mut self, attrs: &Attrs, job: JobId) {
        let (list, file) = match attrs.text("type") {
            "read" | "lookup" if self.keep.reads => (&mut self.tree.reads, "file"),
            "create" | "blindcreate" | "modify" | "append" | "unlink" => {
                (&mut self.tree.writes, "file")
            }
            "rename" | "link" => (&mut self.tree.writes, "other"),
            _ => return,
        };
        if attrs.get("filetype") != Some("dir") {
            list.push((job, self.tree.names.add(attrs.text(file))));
        }
    }

    /// Only the last attempt's command and diagnostics count; the output of all is kept.
    fn forget_attempt(&mut self) {
        self.command.clear();
        let rest = self.lines.rest();
        self.scan(&rest);
        self.current.iter_mut().for_each(|current| current.found.clear());
    }

    fn scan(&mut self, text: &str) {
        let Tree { names, diagnostics: unowned, .. } = &mut self.tree;
        let list = match &mut self.current {
            Some(Current { job, found, .. }) => {
                if job.rule.is_empty() {
                    raptor::describe(text, job, names);
                }
                found
            }
            None => unowned,
        };
        let most = list.len().max(MAX_DIAGNOSTICS_PER_JOB);
        diagnostics::scan(text, |diagnostics::Found { severity, file, line, column, message }| {
            if list.len() < most {
                let (file, message) = (names.add(file), names.add(message));
                list.push(Diagnostic { job: None, severity, file, line, column, message });
            }
        });
    }

    fn close_job(&mut self) {
        let rest = self.lines.rest();
        self.scan(&rest);
        let Some(Current { mut job, id, part_of, unfinished, timings, mut found }) =
            self.current.take()
        else {
            return;
        };
        if job.attempts == 0 {
            job.attempts = timings.max(1);
        }
        if job.status == Status::Idle {
            job.status = match () {
                () if job.exit_code != 0 => Status::Failed,
                () if unfinished => Status::Stopped,
                () if job.ran => Status::Passed,
                () => Status::Idle,
            };
        }
        // A job with no time of its own is only the rest of another's output.
        let whole = part_of.filter(|_| job.span.is_none());
        let this = whole.unwrap_or(self.tree.jobs.len() as JobId);
        if let Some(whole) = whole {
            let output = self.output.take(self.keep.bytes);
            self.tree.jobs[whole as usize].text.iter_mut().for_each(|text| text.output += &output);
        } else {
            self.guess_edges(&job, this);
            if job.status == Status::Failed
                || self.keep.all_text && (job.ran || !self.output.is_empty())
            {
                let (command, output) =
                    (self.command.take(self.keep.bytes), self.output.take(self.keep.bytes));
                job.text = Some(Box::new(Text { command, output }));
            }
            self.guesses.extend(part_of.map(|first| (first, this)).filter(|_| job.ran));
            self.tree.jobs.push(job);
        }
        self.command.clear();
        self.output.clear();

        let mut seen = HashSet::default();
        found.retain(|&diagnostic| seen.insert(diagnostic));
        let owned = found.into_iter().map(|found| Diagnostic { job: Some(this), ..found });
        self.tree.diagnostics.extend(owned);
        self.job_of_id.resize(self.ids.count(), None);
        self.job_of_id[id.index()] = Some(this).filter(|_| !id.is_empty());
        if let Some((_, last)) = self.makes.last_mut() {
            *last = Some(part_of.filter(|_| !self.tree[this].ran).unwrap_or(this));
        }
    }

    /// A job depends on the earlier jobs whose outputs its command names.
    fn guess_edges(&mut self, job: &Job, this: JobId) {
        if !self.tree.make_of(job).guessed || !job.ran {
            return;
        }
        let names = &self.tree.names;
        let command = if self.command.is_empty() { &self.output } else { &self.command };
        let words = command.start().split([' ', '\t', '\n', '\'', '"', '=', ';', '<']);
        let files = words.filter_map(|word| names.find(word.trim_start_matches("./")));
        let makers = files
            .chain([job.source, job.cause])
            .filter_map(|file| self.by_name.get(&(job.make, file)));
        self.guesses.extend(makers.map(|&maker| (maker, this)));
        self.by_name.insert((job.make, job.name), this);
    }

    fn close_message(&mut self) {
        let text = self.note.1.take(Keep::BRIEF.bytes);
        let severity = match self.note.0.text("severity") {
            _ if self.note.0.text("code") == DAMAGED => return self.tree.damage.push(text),
            "error" => Severity::Error,
            "warning" => Severity::Warning,
            _ => return self.scan(&text),
        };
        let (file, message) = (Name::default(), self.tree.names.add(text.trim()));
        self.tree.diagnostics.push(Diagnostic {
            job: None,
            severity,
            file,
            line: 0,
            column: 0,
            message,
        });
    }

    fn close_fact(&mut self) {
        let (attrs, value) = &mut self.note;
        let (owner, name) = (self.ids.add(attrs.text("job")), attrs.text("name"));
        let name =
            name.split_once('/').filter(|_| !owner.is_empty()).map_or(name, |(_, name)| name);
        self.facts.push((owner, name.into(), value.take(Keep::BRIEF.bytes)));
    }

    fn open_in_history(&mut self, name: &str, attrs: &Attrs) {
        let mut add = |name| self.tree.names.add(attrs.text(name));
        if name == "entry" {
            let entry = (add("name"), attrs.number("seconds").unwrap_or(0.0));
            self.tree.remembered.push(entry);
        } else if name == "dep" {
            let learned = Learned { job: add("name"), needs: add("needs"), file: add("file") };
            self.tree.learned.push(learned);
            self.waits
                .push((self.ids.add(attrs.text("writejob")), self.ids.add(attrs.text("job"))));
        }
    }
}

impl Sink for Collector {
    fn open(&mut self, name: &str, attrs: &Attrs) {
        let element = match (name, self.makes.last()) {
            _ if self.current.is_some() => self.open_in_job(name, attrs),
            ("build", None) => {
                self.tree.start = attrs.get("epoch").and_then(number).unwrap_or(0.0);
                Element::Other
            }
            ("make", _) => {
                self.open_make(attrs);
                Element::Make
            }
            ("job", Some(&(make, _))) => {
                self.open_job(attrs, make);
                Element::Job
            }
            ("message" | "property" | "metric", _) => {
                self.note.0.clone_from(attrs);
                if name == "message" { Element::Message } else { Element::Fact }
            }
            ("history", None) => Element::History,
            _ => {
                if self.open.last() == Some(&Element::History) {
                    self.open_in_history(name, attrs);
                }
                Element::Other
            }
        };
        self.open.push(element);
    }

    fn text(&mut self, text: &str) {
        match self.open.last() {
            Some(Element::Argv) => self.command.push(text, self.keep.bytes),
            Some(Element::Output) => {
                self.output.push(text, self.keep.bytes);
                if let Some(run) = self.lines.push(text) {
                    self.scan(&run);
                }
            }
            Some(Element::Message | Element::Fact) => self.note.1.push(text, Keep::BRIEF.bytes),
            _ => {}
        }
    }

    fn close(&mut self) {
        match self.open.pop() {
            Some(Element::Make) => _ = self.makes.pop(),
            Some(Element::Job) => self.close_job(),
            Some(Element::Message) => self.close_message(),
            Some(Element::Fact) => self.close_fact(),
            _ => {}
        }
    }

    fn is_full(&self) -> bool {
        self.tree.jobs.len() > MAX_JOBS
    }
}
