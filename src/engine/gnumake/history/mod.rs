//! The history of a Makefile's build: it gives each make the remembered edges, and learns new ones.
//! It also works out who waited for whom, which only the whole build's record can tell.

mod database;
mod instance;
mod missing;
mod names;
mod order;
mod recipe;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Instant;

use foldhash::HashMap;

use self::instance::{MakeInstance, MakeRules};
use self::missing::MissingPrerequisite;
use self::order::RecipeOrder;
pub use self::recipe::FinishedRecipe;
use crate::engine::advice::{Advice, AdviceGiven, MissingRule};
use crate::engine::gnumake::invocation::Invocation;
use crate::engine::learning::{EdgeExpiry, Learning, Novelty};
use crate::exec::sync::lock;
use crate::log::event::{Event, JobDescription, JobSerial, Make, MakeId, RecipeEdge, Severity};
use crate::store::guard::Permit;
use crate::store::history::{self, History, HistoryMode, HistoryUpdate, LearnedEdge, MeasuredRun};
use crate::support::error::Result;

type Makes = BTreeMap<MakeId, MakeInstance>;

pub struct HistoryOptions<'a> {
    pub root: &'a Path,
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
    options: HistoryOptions<'a>,
    history: History,
    makes: Mutex<Makes>,
}

impl<'a> MakeHistory<'a> {
    pub fn new(options: HistoryOptions<'a>) -> Self {
        let loaded = options.file.as_ref().map(|(file, _)| History::load(file));
        let (history, warning) = loaded.unwrap_or_default();
        let this = Self { options, history, makes: Mutex::default() };
        if let Some(text) = warning {
            this.warn(text);
        }
        this
    }

    /// Whether the prelude is to note each recipe's prerequisites.
    pub fn wants_graph(&self) -> bool {
        self.options.file.is_some() || self.options.lists_waiting
    }

    /// Writes the rules that the prelude will include, for a make that is about to read its makefiles.
    pub fn prepare(&self, make: Arc<Make>, invocation: Invocation) {
        if !self.wants_graph() {
            return;
        }
        let id = make.id;
        let mut instance = MakeInstance::new(self.options.root, make, invocation);
        if let Some(rules) = instance.apply(&self.history) {
            let file = Permit::private(self.options.folder.join(format!("learnt.{}", id.0)));
            if let Err(error) = file.write_bytes(rules) {
                self.warn(format!("cannot apply the history: {error}"));
            }
        }
        let mut makes = self.makes();
        // A make that starts over is prepared again.
        if let Some(before) = makes.remove(&id) {
            instance.dropped.extend(before.dropped);
        }
        makes.insert(id, instance);
    }

    /// Says how the jobs depended on one another, and updates the history file.
    pub fn conclude(&self, recipes: &[FinishedRecipe], traced: bool) -> Result<()> {
        if !self.wants_graph() {
            return Ok(());
        }
        let makes = self.makes();
        let rules: BTreeMap<MakeId, MakeRules> =
            makes.iter().map(|(&id, make)| (id, MakeRules::new(make, self.notes(id)))).collect();
        let mut missing = Vec::new();
        if traced && self.options.file.is_some() {
            let order = RecipeOrder::new(self.options.root, &rules, recipes);
            missing = missing::find(&order, recipes, self.options.started);
        }
        (self.options.send)(Event::Edges(edges_for_log(&rules, recipes, &missing)));

        if let Some((file, mode)) = &self.options.file {
            let update = self.learn(&makes, recipes, &missing, traced);
            if let Some(text) = history::update(file, *mode, &update)?.warning {
                self.warn(text);
            }
        }
        Ok(())
    }

    /// Also gives advice on each dependency that history did not know.
    fn learn(
        &self,
        makes: &Makes,
        recipes: &[FinishedRecipe],
        missing: &[MissingPrerequisite],
        traced: bool,
    ) -> HistoryUpdate {
        let prefix = |job: &JobDescription| makes.get(&job.make).map_or("", |make| &make.prefix);
        let mut learning = Learning::new(&self.history, EdgeExpiry::BothEndsRan);
        for make in makes.values() {
            for (target, need) in &make.dropped {
                learning.edge_dropped(make.name_in_history(target), make.name_in_history(need));
            }
        }
        for FinishedRecipe { job, failed, seconds, peak_kib, has_untraced_line, .. } in recipes {
            let name = format!("{}{}", prefix(job), job.name);
            if *failed {
                learning.job_failed(name);
            } else {
                let run =
                    MeasuredRun { name, seconds: *seconds, peak_kib: *peak_kib, retried: false };
                learning.job_succeeded(job.serial.0, run, traced && !has_untraced_line);
            }
        }
        let mut given = AdviceGiven::default();
        for missing in missing {
            let prefix = prefix(&missing.job);
            let edge = LearnedEdge {
                job: format!("{prefix}{}", missing.job.name),
                needs: format!("{prefix}{}", missing.needs),
                file: missing.file.clone(),
            };
            if learning.edge_seen(edge) == Novelty::NewDependency
                && let Some(text) = given.text_if_new(advice(prefix, missing))
            {
                self.warn(text);
            }
        }
        learning.finish()
    }

    fn notes(&self, make: MakeId) -> String {
        let notes = std::fs::read(self.options.folder.join(format!("needs.{}", make.0)));
        String::from_utf8_lossy(&notes.unwrap_or_default()).into()
    }

    fn makes(&self) -> MutexGuard<'_, Makes> {
        lock(&self.makes)
    }

    fn warn(&self, text: String) {
        let at = self.options.started.elapsed().as_secs_f64();
        (self.options.send)(Event::Message { severity: Severity::Warning, text, at });
    }
}

fn advice(make: &str, missing: &MissingPrerequisite) -> Advice {
    let MissingPrerequisite { job, needs, file, is_output } = missing;
    let rule = MissingRule {
        target: &names::for_advice(&job.name),
        prerequisite: &names::for_advice(needs),
        writer: (!is_output).then_some(needs),
    };
    Advice::missing_in_makefile(make, job, file, rule)
}

/// Which recipe waited for which, or should have.
fn edges_for_log(
    makes: &BTreeMap<MakeId, MakeRules>,
    recipes: &[FinishedRecipe],
    missing: &[MissingPrerequisite],
) -> Vec<RecipeEdge> {
    let jobs = recipes.iter().map(|recipe| &recipe.job);
    let serials: HashMap<(MakeId, &str), JobSerial> =
        jobs.map(|job| ((job.make, job.name.as_str()), job.serial)).collect();
    let mut edges = Vec::new();
    for FinishedRecipe { job, restarted_after, .. } in recipes {
        let Some(database) = makes.get(&job.make).map(MakeRules::known) else { continue };
        let serial = |target: &str| serials.get(&(job.make, target)).copied();
        // A target whose recipe did not run stands for those behind it.
        let reached = database.walk(database.prerequisites(&job.name), |it| serial(it).is_none());
        let earlier = reached.into_keys().filter_map(serial).filter(|&needs| needs < job.serial);
        for needs in earlier.chain(*restarted_after) {
            edges.push(RecipeEdge { job: job.serial, needs, undeclared: None });
        }
    }
    for MissingPrerequisite { job, needs, file, .. } in missing {
        if let Some(&needs) = serials.get(&(job.make, needs)) {
            edges.push(RecipeEdge { job: job.serial, needs, undeclared: Some(file.clone()) });
        }
    }
    edges
}
