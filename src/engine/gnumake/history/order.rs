//! The serial and the declared order of recipes, as the conflict finder asks for them.
//! Recipes of different makes are compared by the targets that led to them in the make they share.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use foldhash::HashMap;

use super::database::MakeDatabase;
use super::instance::MakeRules;
use super::names;
use super::recipe::FinishedRecipe;
use crate::log::event::{JobDescription, JobSerial, MakeId};
use crate::schedule::conflicts::{BuildOrder, Relation};

pub struct RecipeOrder<'a> {
    root: &'a Path,
    makes: &'a BTreeMap<MakeId, MakeRules<'a>>,
    jobs: HashMap<JobSerial, &'a Arc<JobDescription>>,
    graphs: HashMap<MakeId, OnceCell<Option<MakeGraph<'a>>>>,
}

/// All the rules of one make, ready for questions.
pub struct MakeGraph<'a> {
    pub database: &'a MakeDatabase,
    /// Each target's place in serial order.
    pub positions: HashMap<&'a str, usize>,
    /// Its targets that are files, by the tracer's names for them.
    pub files: HashMap<String, &'a str>,
}

impl<'a> RecipeOrder<'a> {
    pub fn new(
        root: &'a Path,
        makes: &'a BTreeMap<MakeId, MakeRules<'a>>,
        recipes: &'a [FinishedRecipe],
    ) -> Self {
        let jobs = recipes.iter().map(|recipe| (recipe.job.serial, &recipe.job)).collect();
        let graphs = makes.keys().map(|&id| (id, OnceCell::new())).collect();
        Self { root, makes, jobs, graphs }
    }

    /// The first call for each make runs that make again, to have it print its rules.
    pub fn graph(&self, make: MakeId) -> Option<&MakeGraph<'a>> {
        let build = || MakeGraph::new(self.root, self.makes.get(&make)?);
        self.graphs.get(&make)?.get_or_init(build).as_ref()
    }

    /// The job, the job that started its make, and so on up.
    pub fn ancestry(&self, job: JobSerial) -> impl Iterator<Item = &'a Arc<JobDescription>> {
        std::iter::successors(self.jobs.get(&job).copied(), |job| {
            self.jobs.get(&self.makes.get(&job.make)?.instance.make.parent?).copied()
        })
    }

    /// The jobs that led to these two in the innermost make that they share.
    pub fn in_shared_make(
        &self,
        job: JobSerial,
        other: JobSerial,
    ) -> Option<[&'a Arc<JobDescription>; 2]> {
        self.ancestry(job).find_map(|job| {
            let other = self.ancestry(other).find(|other| other.make == job.make)?;
            Some([job, other])
        })
    }

    /// For two jobs of one make. None where nothing shows that the makefile lacks an order.
    fn undeclared_relation(
        &self,
        job: &JobDescription,
        other: &JobDescription,
        file: &str,
    ) -> Option<Relation> {
        let from_notes = &self.makes.get(&job.make)?.from_notes;
        if job.serial == other.serial || from_notes.depends(&job.name, &other.name) {
            return None;
        }
        let graph = self.graph(job.make)?;
        let mut targets =
            [other.name.as_str()].into_iter().chain(graph.sibling_target(file, other));
        if targets.any(|target| graph.database.depends(&job.name, target)) {
            return None;
        }
        // A target that no goal leads to was made as an included makefile, before all else.
        let other_position = graph.positions.get(other.name.as_str())?;
        let is_after =
            graph.positions.get(job.name.as_str()).is_some_and(|place| place > other_position);
        Some(if is_after { Relation::After } else { Relation::Before })
    }
}

impl BuildOrder<JobSerial> for RecipeOrder<'_> {
    /// A makefile's targets need not be what its recipes write, so only writes count.
    fn producer(&self, _: &str) -> Option<JobSerial> {
        None
    }

    fn relation(&self, job: JobSerial, other: JobSerial, file: &str) -> Relation {
        let Some([job, other]) = self.in_shared_make(job, other) else {
            return Relation::Unrelated;
        };
        self.undeclared_relation(job, other, file).unwrap_or(Relation::DeclaredAfter)
    }

    fn is_before(&self, job: JobSerial, other: JobSerial) -> bool {
        self.relation(job, other, "") == Relation::Before
    }
}

impl<'a> MakeGraph<'a> {
    fn new(root: &Path, rules: &'a MakeRules) -> Option<Self> {
        let database = rules.complete()?;
        let positions = database.serial_order();
        let mut files = HashMap::default();
        for target in database.targets.keys().map(String::as_str).chain(positions.keys().copied()) {
            let rule = database.targets.get(target);
            let can_be_made =
                positions.contains_key(target) || rule.is_some_and(|it| it.has_recipe);
            if can_be_made && !rule.is_some_and(|rule| rule.is_phony) {
                files.insert(names::from_root(root, &rules.instance.make.dir, target), target);
            }
        }
        Some(Self { database, positions, files })
    }

    /// One recipe can make several targets. This is the target for `file`, if it may be one of `job`'s.
    fn sibling_target(&self, file: &str, job: &JobDescription) -> Option<&'a str> {
        let target = *self.files.get(file)?;
        let has_recipe = self.database.targets.get(target).is_some_and(|rule| rule.has_recipe);
        let stem = |name| Path::new(name).with_extension("");
        (has_recipe || stem(target) == stem(&job.name)).then_some(target)
    }
}
