//! The build tree in memory: makes that hold jobs, and jobs that start makes.
//! Times are seconds since the tree's start. Every report is a function of this.

use std::ops::Index;

use indexmap::IndexMap;

use super::file_names::{is_same_file, last_part};
pub use super::names::{Name, Names};
use crate::support::error::{Error, Result};

/// A place in [`Tree::jobs`], which is in the order of the log.
pub type JobIndex = u32;
/// A place in [`Tree::makes`]. A make comes after the make of the job that started it.
pub type MakeIndex = u32;

/// Clocks in logs are rounded, so a job may seem to start this long before its input is done.
pub const CLOCK_TOLERANCE: f64 = 0.002;

#[derive(Default)]
pub struct Tree {
    /// Seconds since 1970, or 0 if no log says.
    pub start: f64,
    /// How long it lasted.
    pub seconds: f64,
    /// The `--info` values.
    pub info: IndexMap<String, String>,
    pub names: Names,
    pub builds: Vec<LoggedBuild>,
    pub makes: Vec<LoggedMake>,
    pub jobs: Vec<LoggedJob>,
    /// The second job waits for the first.
    pub edges: Vec<(JobIndex, JobIndex)>,
    /// A log gave no dependencies, so some or all of the edges are guessed from commands.
    pub guessed: bool,
    pub diagnostics: Vec<Diagnostic>,
    /// What jobs that did not pass in this build printed when they last ran.
    pub known_warnings: Vec<KnownWarning>,
    /// Files that a log says there are jobs for, whether or not those ran.
    pub declared_outputs: Vec<Name>,
    pub conflicts: Vec<Conflict>,
    pub learned: Vec<LearnedDependency>,
    /// What history files say of each job: its name and its usual duration.
    pub usual_durations: Vec<(Name, f64)>,
    pub writes: Vec<(JobIndex, Name)>,
    /// Includes failed look-ups. Empty unless it was asked for.
    pub reads: Vec<(JobIndex, Name)>,
    /// What could not be read of the logs.
    pub damage: Vec<String>,
    /// A log ends too soon, as that of a build which was killed does.
    pub cut_short: bool,
}

/// One run of a build tool. A tree that was merged from several builds' logs has several.
#[derive(Clone, Debug, Default)]
pub struct LoggedBuild {
    pub make: MakeIndex,
    pub label: String,
    pub command: String,
    pub slots: Option<usize>,
    pub exit_code: i32,
    /// It left out jobs that had no need to run, so an absent job may still exist.
    pub partial: bool,
    /// Its log says how many jobs were up to date, so `partial` is no guess.
    pub counts_up_to_date: bool,
    /// It was asked for only a part of the project.
    pub is_subset: bool,
    /// A job that is not in [`Tree::known_warnings`] had none when it last ran.
    pub knows_all_warnings: bool,
    /// The configurations that it was asked for, if its log says.
    pub configurations: Vec<String>,
    /// Its jobs printed straight to the console, so its log has none of their warnings.
    pub lacks_output: bool,
    /// It had a history file, so its jobs were traced for undeclared dependencies.
    pub has_history: bool,
}

#[derive(Clone, Debug, Default)]
pub struct LoggedMake {
    pub parent: Option<JobIndex>,
    /// Its own, or that of the make above.
    pub stage: Name,
    pub dir: Name,
    /// A place in [`Tree::builds`].
    pub build: usize,
    /// When its first job started and its last one ended.
    pub span: Option<Span>,
    /// Its log has shown no dependencies.
    pub guessed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub fn seconds(self) -> f64 {
        self.end - self.start
    }

    pub fn join(self, other: Option<Self>) -> Self {
        let other = other.unwrap_or(self);
        Self { start: self.start.min(other.start), end: self.end.max(other.end) }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum JobKind {
    #[default]
    Rule,
    /// A make reading its makefiles.
    Parse,
    /// A make's own step that waits for every job before it: emake's `remake` and `end`.
    Barrier,
    /// Stands for the stage that is the make after it.
    Stage,
    /// Stands for one of several builds.
    Build,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum JobStatus {
    /// It was up to date, or had no command.
    #[default]
    Idle,
    Passed,
    Failed,
    /// It failed because a job of a make that it started did.
    FailedBelow,
    /// It ran too early, and its result was thrown away.
    Conflict,
    /// It was stopped or undone, or the log ends inside it.
    Stopped,
    /// It could not run after a failure.
    Skipped,
}

impl JobStatus {
    pub fn word(self) -> &'static str {
        match self {
            Self::Idle => "idle",
            Self::Passed => "passed",
            Self::Failed => "failed",
            Self::FailedBelow => "failed below",
            Self::Conflict => "conflict",
            Self::Stopped => "stopped",
            Self::Skipped => "skipped",
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct LoggedJob {
    pub name: Name,
    pub kind: JobKind,
    pub status: JobStatus,
    /// It ran a command.
    pub ran: bool,
    /// It started a make, and its span covers that make's.
    pub has_makes: bool,
    /// It is a Makefile's recipe, so its `target` is only the file that it makes.
    pub is_recipe: bool,
    pub attempts: u16,
    pub exit_code: i32,
    pub make: MakeIndex,
    pub stage: Name,
    pub rule: Name,
    pub target: Name,
    pub component: Name,
    pub config: Name,
    /// Its first input.
    pub source: Name,
    /// The folder that its command started in, from the build's, if the log says.
    pub dir: Name,
    /// The agent, host or slot that ran it.
    pub node: Name,
    /// Why it ran, in words, and the file that those words are about.
    pub reason: Name,
    pub cause: Name,
    pub span: Option<Span>,
    pub text: Option<Box<JobText>>,
}

#[derive(Clone, Debug, Default)]
pub struct JobText {
    pub command: String,
    pub output: String,
}

impl LoggedJob {
    pub fn seconds(&self) -> f64 {
        self.span.map_or(0.0, Span::seconds)
    }

    /// Whether its time is work that a slot did.
    pub fn is_work(&self) -> bool {
        !self.has_makes && (self.ran || self.kind == JobKind::Parse)
    }

    /// What it is grouped under. A Makefile's target is one job, and so no group.
    pub fn owner(&self, tree: &Tree) -> Name {
        if self.is_recipe { self.component } else { self.component_or_target(tree) }
    }

    /// Its component, or where a project has just one, its target.
    pub fn component_or_target(&self, tree: &Tree) -> Name {
        if matches!(&tree[self.component], "" | ".") { self.target } else { self.component }
    }

    pub fn command(&self) -> &str {
        self.text.as_ref().map_or("", |text| &text.command)
    }

    pub fn output(&self) -> &str {
        self.text.as_ref().map_or("", |text| &text.output)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum DiagnosticSeverity {
    Error,
    Warning,
}

impl DiagnosticSeverity {
    pub fn word(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::Warning => "warning",
        }
    }
}

/// An error or warning, from a job's tool or from the build tool itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Diagnostic {
    pub job: Option<JobIndex>,
    pub severity: DiagnosticSeverity,
    pub file: Name,
    /// 0 where the tool gave none.
    pub line: u32,
    pub column: u32,
    pub message: Name,
}

#[derive(Clone, Copy, Debug)]
pub struct KnownWarning {
    pub job: Name,
    pub config: Name,
    pub diagnostic: Diagnostic,
}

#[derive(Clone, Copy, Debug)]
pub struct Conflict {
    pub job: JobIndex,
    pub writer: Option<JobIndex>,
    pub file: Name,
}

/// A dependency that nobody declared: `job` uses `file`, which `needs` writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LearnedDependency {
    pub job: Name,
    pub needs: Name,
    pub file: Name,
}

impl Index<JobIndex> for Tree {
    type Output = LoggedJob;

    fn index(&self, id: JobIndex) -> &LoggedJob {
        &self.jobs[id as usize]
    }
}

impl Index<Name> for Tree {
    type Output = str;

    fn index(&self, name: Name) -> &str {
        &self.names[name]
    }
}

impl Tree {
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (JobIndex, &LoggedJob)> + Clone {
        self.jobs.iter().enumerate().map(|(index, job)| (index as JobIndex, job))
    }

    pub fn name(&self, id: JobIndex) -> &str {
        &self[self[id].name]
    }

    pub fn make_of(&self, job: &LoggedJob) -> &LoggedMake {
        &self.makes[job.make as usize]
    }

    /// Whether the job stands for a build that is the whole tree, and so adds nothing.
    pub fn is_only_build(&self, job: &LoggedJob) -> bool {
        job.kind == JobKind::Build && self.builds.len() == 1
    }

    /// The job, the one that started its make, and so on up.
    pub fn ancestors(&self, id: JobIndex) -> impl Iterator<Item = JobIndex> {
        std::iter::successors(Some(id), |&id| self.make_of(&self[id]).parent)
    }

    /// The job's name, after those of the jobs whose makes lead to it.
    pub fn path(&self, id: JobIndex) -> Vec<&str> {
        let above =
            self.ancestors(id).filter(|&step| step == id || !self.is_only_build(&self[step]));
        let mut path: Vec<&str> = above.map(|id| self.name(id)).collect();
        path.reverse();
        path
    }

    pub fn with_status(&self, status: JobStatus) -> impl Iterator<Item = JobIndex> + Clone {
        self.iter().filter(move |(_, job)| job.status == status).map(|(id, _)| id)
    }

    pub fn retried(&self) -> Vec<JobIndex> {
        self.iter().filter(|(_, job)| job.attempts > 1).map(|(id, _)| id).collect()
    }

    /// The diagnostics of one job.
    pub fn diagnostics_of(&self, id: JobIndex) -> &[Diagnostic] {
        let start = self.diagnostics.partition_point(|found| found.job < Some(id));
        let end = self.diagnostics.partition_point(|found| found.job <= Some(id));
        &self.diagnostics[start..end]
    }

    /// `file:line:column`, as far as it is known.
    pub fn place(&self, diagnostic: &Diagnostic) -> String {
        let numbers =
            [diagnostic.line, diagnostic.column].into_iter().take_while(|&number| number > 0);
        let mut place = self[diagnostic.file].to_owned();
        for number in numbers {
            place += &format!(":{number}");
        }
        place
    }

    /// The diagnostic as a compiler would print it.
    pub fn format_diagnostic(&self, diagnostic: &Diagnostic) -> String {
        let place = self.place(diagnostic);
        let colon = if place.is_empty() { "" } else { ": " };
        format!("{place}{colon}{}: {}", diagnostic.severity.word(), &self[diagnostic.message])
    }

    /// From the `project` and `build` values of `--info`, or else the logs' names.
    pub fn title(&self) -> String {
        let known = ["project", "build"].iter().filter_map(|&name| self.info.get(name));
        let known: Vec<&str> = known.map(String::as_str).collect();
        if !known.is_empty() {
            return known.join(" ");
        }
        let labels: Vec<&str> = if self.info.is_empty() {
            self.builds.iter().map(|build| build.label.as_str()).collect()
        } else {
            self.info.values().map(String::as_str).collect()
        };
        labels.join(", ")
    }

    /// The jobs with this name, or else with a name that ends in it.
    pub fn find(&self, name: &str) -> Result<Vec<JobIndex>> {
        let has_name = |job: &LoggedJob| &self[job.name] == name;
        let ends_in_name = |job: &LoggedJob| is_same_file(&self[job.name], name);
        let is_of_target = |job: &LoggedJob| !job.target.is_empty() && &self[job.target] == name;
        let tests: [&dyn Fn(&LoggedJob) -> bool; 3] = [&has_name, &ends_in_name, &is_of_target];
        for test in tests {
            let found: Vec<_> =
                self.iter().filter(|(_, job)| test(job)).map(|(id, _)| id).collect();
            if !found.is_empty() {
                return Ok(found);
            }
        }
        let names = self.jobs.iter().map(|job| &self[job.name]);
        let names = names.map(|full| if name.contains('/') { full } else { last_part(full) });
        Err(Error::unknown("job", name, names.collect::<indexmap::IndexSet<_>>()))
    }
}

/// Picks one of a job's names, such as its rule.
pub type JobField<'a> = &'a dyn Fn(&LoggedJob) -> Name;
