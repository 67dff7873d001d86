//! All that has happened in one `sbs make`: its makes, and each line that they ran, with its trace.
//! A make that healing starts again is the same make here, though the logs give it a new number.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Instant;

use foldhash::HashMap;

use super::edge::{MakeEdge, MakeIndex};
use crate::engine::gnumake::invocation::{Invocation, MakeArguments};
use crate::engine::gnumake::rules::names::{self, FileNames};
use crate::exec::trace::Trace;
use crate::log::event::{FileOp, JobDescription, JobSerial, Make, MakeId};

/// A line's place in `BuildRecord::lines`, which is the order in which they started.
/// It is also the line's number in the undo log.
pub type LineIndex = u32;

pub struct BuildRecord {
    pub file_names: FileNames,
    pub started: Instant,
    /// How many times the top make has been run before this one.
    pub pass: u32,
    pub makes: Vec<MakeInstance>,
    pub lines: Vec<Line>,
    make_of_id: HashMap<MakeId, MakeIndex>,
    /// The makes that are the same in every pass. Several may share a key.
    makes_by_key: HashMap<MakeKey, Vec<MakeIndex>>,
    lines_of_job: HashMap<JobSerial, Vec<LineIndex>>,
    lines_of_recipe: HashMap<(MakeIndex, String), Vec<LineIndex>>,
}

/// The recipe that starts a make, its folder and its arguments.
type MakeKey = (Option<(MakeIndex, String)>, PathBuf, Vec<OsString>);

pub struct MakeInstance {
    /// As the logs know it in its latest pass.
    pub make: Arc<Make>,
    /// All its numbers in the logs.
    pub ids: Vec<MakeId>,
    pub invocation: Invocation,
    /// What goes before its targets' names in history.
    pub prefix: String,
    /// The latest line to have started it.
    pub parent: Option<LineIndex>,
    pub process: u32,
    pub pass: u32,
    /// How many times it has started over in that pass, having remade its makefiles.
    pub restarts: u32,
    /// The edges that it has been given beyond its makefiles' own.
    pub applied: Vec<MakeEdge>,
    /// Those of history's that it has no use for, as target and prerequisite.
    pub dropped: Vec<(String, String)>,
    /// As in `AddedRules`.
    pub second_targets: HashMap<String, Vec<String>>,
}

pub struct Line {
    pub make: MakeIndex,
    /// Its recipe, whose name is the target.
    pub job: Arc<JobDescription>,
    pub command: String,
    pub pass: u32,
    pub restarts: u32,
    /// Whether its make could run other recipes meanwhile.
    pub is_parallel: bool,
    pub started: Instant,
    /// None while it runs.
    pub end: Option<(Instant, ExitStatus)>,
    /// Set if its failure has stopped its recipe: what it and its sub-makes said.
    pub failure: Option<String>,
    pub trace: Trace,
    pub sub_makes: Vec<(MakeIndex, u32)>,
    pub standing: Standing,
}

/// How much of what a line did still counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Holds,
    /// It started a make that has to run again. All but the folders that it made has been undone.
    Reentered,
    Void,
}

/// What is kept of a recipe once it has ended.
#[derive(Clone)]
pub struct FinishedRecipe {
    pub job: Arc<JobDescription>,
    /// If its make has restarted, the last job before that. Every later job has waited for it.
    pub restarted_after: Option<JobSerial>,
    /// If it failed: the end of what it printed, and its sub-makes' errors.
    pub failure: Option<String>,
    pub seconds: f64,
    pub peak_kib: u64,
}

impl BuildRecord {
    pub fn new(file_names: FileNames, started: Instant) -> Self {
        let (makes, lines, make_of_id, makes_by_key, lines_of_job, lines_of_recipe) =
            Default::default();
        Self {
            file_names,
            started,
            pass: 0,
            makes,
            lines,
            make_of_id,
            makes_by_key,
            lines_of_job,
            lines_of_recipe,
        }
    }

    /// Takes in a make that has said hello as process `process`.
    pub fn add_make(&mut self, make: Arc<Make>, invocation: Invocation, process: u32) -> MakeIndex {
        let is_restart = |&index: &MakeIndex| self.makes[index].process == process;
        if let Some(index) = self.make_of(make.id).filter(is_restart) {
            self.makes[index].restarts += 1;
            return index;
        }
        let parent = make.parent.and_then(|job| self.lines_of_job.get(&job)?.last().copied());
        let recipe = parent.map(|line| (self.line(line).make, self.line(line).job.name.clone()));
        let makefile = MakeArguments::read(&invocation.argv[1..]).makefile;
        let mut instance = MakeInstance {
            ids: vec![make.id],
            prefix: names::history_prefix(&self.file_names.root, &make.dir, makefile.as_deref()),
            make,
            invocation,
            parent,
            process,
            pass: self.pass,
            restarts: 0,
            applied: Vec::new(),
            dropped: Vec::new(),
            second_targets: HashMap::default(),
        };
        let Invocation { dir, argv, .. } = &instance.invocation;
        let same = self.makes_by_key.entry((recipe, dir.clone(), argv.clone())).or_default();
        let index = same.iter().copied().find(|&index| self.makes[index].pass < self.pass);
        let index = index.unwrap_or(self.makes.len());
        self.make_of_id.insert(instance.make.id, index);
        if let Some(before) = self.makes.get_mut(index) {
            instance.ids.extend(before.ids.iter().filter(|&&id| id != instance.make.id));
            (instance.applied, instance.dropped) =
                (std::mem::take(&mut before.applied), std::mem::take(&mut before.dropped));
            *before = instance;
        } else {
            same.push(index);
            self.makes.push(instance);
        }
        if let Some(parent) = parent {
            self.lines[parent as usize].sub_makes.push((index, process));
        }
        index
    }

    pub fn make_of(&self, id: MakeId) -> Option<MakeIndex> {
        self.make_of_id.get(&id).copied()
    }

    pub fn add_line(
        &mut self,
        job: Arc<JobDescription>,
        command: String,
        is_parallel: bool,
    ) -> Option<LineIndex> {
        let (make, index) = (self.make_of(job.make)?, self.lines.len() as LineIndex);
        self.lines_of_job.entry(job.serial).or_default().push(index);
        self.lines_of_recipe.entry((make, job.name.clone())).or_default().push(index);
        self.lines.push(Line {
            make,
            job,
            command,
            pass: self.pass,
            restarts: self.makes[make].restarts,
            is_parallel,
            started: Instant::now(),
            end: None,
            failure: None,
            trace: Trace::default(),
            sub_makes: Vec::new(),
            standing: Standing::Holds,
        });
        Some(index)
    }

    /// Only a recipe's end shows whether make has ignored the failure of its last line.
    pub fn note_failures(&mut self, recipes: &[FinishedRecipe]) {
        for FinishedRecipe { job, failure, .. } in recipes.iter().filter(|it| it.failure.is_some())
        {
            let last = self.lines_of_job.get(&job.serial).and_then(|lines| lines.last().copied());
            if let Some(last) = last.filter(|&last| self.line(last).standing == Standing::Holds) {
                self.lines[last as usize].failure.clone_from(failure);
            }
        }
    }

    pub fn line(&self, index: LineIndex) -> &Line {
        &self.lines[index as usize]
    }

    /// The lines that have ended, and that count in whole or in part.
    pub fn standing_lines(&self) -> impl Iterator<Item = (LineIndex, &Line)> {
        let lines = (0..).zip(&self.lines);
        lines.filter(|(_, line)| line.end.is_some() && line.standing != Standing::Void)
    }

    /// The lines that have been run for a target, in any pass, and that hold.
    pub fn recipe(
        &self,
        make: MakeIndex,
        target: &str,
    ) -> impl Iterator<Item = LineIndex> + Clone + use<'_> {
        let lines = self.lines_of_recipe.get(&(make, target.into())).into_iter().flatten().copied();
        lines.filter(|&line| self.line(line).standing == Standing::Holds)
    }

    /// The line, the line that started its make, and so on up.
    pub fn ancestry(&self, line: LineIndex) -> impl Iterator<Item = LineIndex> {
        std::iter::successors(Some(line), |&line| self.makes[self.line(line).make].parent)
    }

    /// The lines that hold, of all the makes that these lines have led to.
    pub fn descendants(&self, lines: impl IntoIterator<Item = LineIndex>) -> Vec<LineIndex> {
        let sub_makes = |line| self.line(line).sub_makes.iter().map(|&(make, _)| make);
        let mut makes: Vec<MakeIndex> = lines.into_iter().flat_map(sub_makes).collect();
        let mut found = Vec::new();
        while !makes.is_empty() {
            let is_in_one = |(_, line): &(_, &Line)| {
                line.standing == Standing::Holds && makes.contains(&line.make)
            };
            let level: Vec<LineIndex> =
                self.standing_lines().filter(is_in_one).map(|(index, _)| index).collect();
            makes = level.iter().copied().flat_map(sub_makes).collect();
            found.extend(level);
        }
        found
    }

    /// What the tracer calls the file that is this make's target.
    pub fn file_of(&self, make: MakeIndex, target: &str) -> String {
        self.file_names.of(&self.makes[make].make.dir, target)
    }

    pub fn target_file(&self, line: &Line) -> String {
        self.file_of(line.make, line.target())
    }

    pub fn name_in_history(&self, make: MakeIndex, target: &str) -> String {
        format!("{}{target}", self.makes[make].prefix)
    }
}

impl Line {
    pub fn target(&self) -> &str {
        &self.job.name
    }

    /// For a line that no longer holds.
    pub fn set_standing(&mut self, standing: Standing) {
        (self.standing, self.failure, self.trace.gap) = (standing, None, None);
        self.trace.accesses.retain(|traced| traced.access.op == FileOp::MakeFolder);
    }

    pub fn ended(&self) -> Instant {
        self.end.map_or(self.started, |(at, _)| at)
    }

    /// Whether this process is one of the makes that the line has started.
    pub fn is_sub_make(&self, process: u32) -> bool {
        self.sub_makes.iter().any(|&(_, own)| own == process)
    }
}
