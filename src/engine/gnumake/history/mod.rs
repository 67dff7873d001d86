//! The history of a Makefile's build: it gives each make the remembered edges, and learns new ones.
//! It also works out who waited for whom, which only the whole build's record can tell.

mod advise;
mod analysis;
mod apply;
mod edge;
mod evidence;
mod inference;
mod learn;
mod order;
mod record;

use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use foldhash::HashMap;

pub use self::analysis::{Analysis, Conflict};
pub use self::apply::Additions;
use self::apply::{AddedRules, RuleWriter};
pub use self::edge::{EdgeCause, MakeEdge, MakeIndex};
pub use self::order::LineOrder;
pub use self::record::{BuildRecord, FinishedRecipe, Line, LineIndex, Standing};
use super::invocation::Invocation;
use super::rules::names::FileNames;
use super::rules::{MakeDatabase, RuleGraph};
use crate::engine::accesses;
use crate::engine::advice::{Advice, AdviceGiven};
use crate::exec::sync::lock;
use crate::exec::trace::{Trace, TraceGap};
use crate::log::event::{Event, JobSerial, Make, RecipeEdge, Severity};
use crate::store::guard::Permit;
use crate::store::history::{self, History, HistoryMode};
use crate::support::error::Result;

pub struct HistoryOptions<'a> {
    pub file_names: FileNames,
    /// The private folder through which the prelude gets rules and leaves notes.
    pub folder: &'a Path,
    pub file: Option<(PathBuf, HistoryMode)>,
    /// Whether the annotation is to say which jobs wait for which.
    pub lists_waiting: bool,
    pub send: &'a (dyn Fn(Event) + Sync),
    /// When the build started.
    pub started: Instant,
}

pub struct MakeHistory<'a> {
    pub options: HistoryOptions<'a>,
    history: History,
    record: Mutex<BuildRecord>,
}

impl<'a> MakeHistory<'a> {
    pub fn new(options: HistoryOptions<'a>) -> Self {
        let loaded = options.file.as_ref().map(|(file, _)| History::load(file));
        let (history, warning) = loaded.unwrap_or_default();
        let record = Mutex::new(BuildRecord::new(options.file_names.clone(), options.started));
        let this = Self { options, history, record };
        if let Some(text) = warning {
            this.say(Severity::Warning, text);
        }
        this
    }

    /// Whether the prelude is to note each recipe's prerequisites.
    pub fn wants_graph(&self) -> bool {
        self.wants_lines() || self.options.lists_waiting
    }

    /// Whether each line is to be recorded with its trace.
    pub fn wants_lines(&self) -> bool {
        self.options.file.is_some()
    }

    pub fn record(&self) -> MutexGuard<'_, BuildRecord> {
        lock(&self.record)
    }

    /// Writes the rules that the prelude will include, for a make that is about to read its makefiles.
    /// `more` gives what healing has for that make, which that line has started.
    pub fn prepare(
        &self,
        make: Arc<Make>,
        invocation: Invocation,
        process: u32,
        more: impl FnOnce(MakeIndex, Option<LineIndex>) -> Additions,
    ) {
        if !self.wants_graph() {
            return;
        }
        let index = self.record().add_make(make.clone(), invocation.clone(), process);
        let parent = self.record().makes[index].parent;
        let mut additions = more(index, parent);
        additions.edges.extend(apply::edges_in_history(
            &self.history,
            index,
            &self.record().makes[index].prefix,
        ));
        let mut rules = AddedRules::default();
        if additions.is_serial {
            rules.text += ".NOTPARALLEL:\n";
        }
        if !(additions.edges.is_empty() && additions.forced.is_empty())
            && let Some(database) = MakeDatabase::query(&invocation)
        {
            let (file_names, dir) = (&self.options.file_names, &invocation.dir);
            let graph = RuleGraph::new(database, file_names, dir);
            rules = RuleWriter { graph, file_names, dir, rules }.write(additions);
        }
        // A make that starts over may have been given others before.
        let file = Permit::private(self.options.folder.join(format!("learnt.{}", make.id.0)));
        let written = if rules.text.is_empty() {
            file.remove().map(drop)
        } else {
            file.write_bytes(rules.text)
        };
        if let Err(error) = written {
            self.say(Severity::Warning, format!("cannot apply the history: {error}"));
        }
        let instance = &mut self.record().makes[index];
        instance.applied.extend(rules.applied);
        instance.dropped.extend(rules.dropped);
        instance.second_targets.extend(rules.second_targets);
    }

    /// Whether a recipe that make is starting has just been run for another target of its rule,
    /// so that a serial make would find this one up to date.
    pub fn is_made_already(&self, make: MakeIndex, target: &str) -> bool {
        let record = self.record();
        let instance = &record.makes[make];
        let Some(prerequisites) = instance.second_targets.get(target) else { return false };
        let time = |file: &str| instance.make.dir.join(file).metadata().ok()?.modified().ok();
        let is_newer = |file: &String| time(file).is_none_or(|it| Some(it) > time(target));
        let has_begun = record.recipe(make, target).any(|it| record.line(it).pass == record.pass);
        if has_begun || prerequisites.iter().any(is_newer) {
            return false;
        }
        let has_written = |line, file: &str| {
            let traced = record.line(line).trace.accesses.iter();
            traced.flat_map(|it| accesses::changes(&it.access)).any(|(changed, _)| changed == file)
        };
        instance.applied.iter().any(|edge| {
            edge.cause == EdgeCause::SecondTarget
                && edge.target == target
                && record.recipe(make, &edge.needs).any(|line| has_written(line, &edge.file))
        })
    }

    pub fn line_ended(&self, index: LineIndex, status: ExitStatus, trace: Trace) {
        let line = &mut self.record().lines[index as usize];
        (line.end, line.trace) = (Some((Instant::now(), status)), trace);
    }

    /// Says how the jobs depended on one another, gives advice, and updates the history file.
    pub fn conclude(
        &self,
        analysis: &Analysis,
        recipes: &[FinishedRecipe],
        is_healing: bool,
    ) -> Result<()> {
        (self.options.send)(Event::Edges(edges_for_log(analysis, recipes)));
        let Some((file, mode)) = &self.options.file else { return Ok(()) };
        let learnt = learn::learn(&self.history, analysis, recipes, is_healing);
        let gaps = analysis.record.standing_lines().filter_map(|(_, line)| {
            // A make that cannot be traced has had a warning of its own.
            let gap = line.trace.gap.filter(|&gap| gap != TraceGap::Untraced)?;
            Some(Advice::incomplete_trace(line.target(), gap))
        });
        let refuted = learnt.refuted.iter().map(|(job, needs)| Advice::refuted(job, needs));
        let mut given = AdviceGiven::default();
        for advice in gaps.chain(refuted).chain(advise::for_edges(analysis.order, &learnt.news)) {
            if let Some(text) = given.text_if_new(advice) {
                self.say(Severity::Warning, text);
            }
        }
        if let Some(text) = history::update(file, *mode, &learnt.update)?.warning {
            self.say(Severity::Warning, text);
        }
        Ok(())
    }

    pub fn say(&self, severity: Severity, text: String) {
        let at = self.options.started.elapsed().as_secs_f64();
        (self.options.send)(Event::Message { severity, text, at });
    }
}

/// Which recipe waited for which, or should have.
fn edges_for_log(analysis: &Analysis, recipes: &[FinishedRecipe]) -> Vec<RecipeEdge> {
    let record = analysis.record;
    let recipes =
        recipes.iter().filter_map(|recipe| Some((record.make_of(recipe.job.make)?, recipe)));
    // Of a recipe that has run again, the last run counts.
    let serials: HashMap<(MakeIndex, &str), JobSerial> = recipes
        .clone()
        .map(|(make, recipe)| ((make, recipe.job.name.as_str()), recipe.job.serial))
        .collect();
    let mut edges = Vec::new();
    for (make, FinishedRecipe { job, restarted_after, .. }) in recipes {
        let serial = |target: &str| serials.get(&(make, target)).copied();
        // A target whose recipe did not run stands for those behind it.
        let reached = analysis
            .order
            .known_graph(make)
            .all_prerequisites(&job.name, |it| serial(it).is_none());
        let earlier = reached.into_iter().filter_map(serial).filter(|&needs| needs < job.serial);
        for needs in earlier.chain(*restarted_after) {
            edges.push(RecipeEdge { job: job.serial, needs, undeclared: None });
        }
    }
    for edge in analysis.edges().filter(|edge| edge.cause != EdgeCause::SameRule) {
        let serial = |target: &str| serials.get(&(edge.make, target)).copied();
        let graph = analysis.order.known_graph(edge.make);
        let mut jobs: Vec<JobSerial> = serial(&edge.target).into_iter().collect();
        if edge.cause == EdgeCause::FileWithNoRecipe {
            let users =
                graph.wanted().filter(|it| graph.database.prerequisites(it).contains(&edge.target));
            jobs.extend(users.filter_map(serial));
        }
        if let Some(needs) = serial(&edge.needs) {
            edges.extend(jobs.into_iter().map(|job| RecipeEdge {
                job,
                needs,
                undeclared: Some(edge.file.clone()),
            }));
        }
    }
    edges
}
