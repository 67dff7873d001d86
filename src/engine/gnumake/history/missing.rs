//! Turns the conflict finder's races into the prerequisites that a Makefile lacks.
//! Each is an edge within one make, which is all that a makefile can say.

use std::sync::Arc;
use std::time::Instant;

use foldhash::HashSet;

use super::order::RecipeOrder;
use super::recipe::FinishedRecipe;
use crate::engine::accesses;
use crate::log::event::{JobDescription, JobSerial};
use crate::schedule::conflicts::{ConflictFinder, JobAccesses, JobEnd, Race, RaceKind};

/// `job` should depend on the target `needs` of its own make, for the sake of `file`.
pub struct MissingPrerequisite {
    pub job: Arc<JobDescription>,
    pub needs: String,
    pub file: String,
    /// Whether `needs` is that very file.
    pub is_output: bool,
}

/// Every prerequisite that the recipes' accesses show to be missing, once each, in order of job.
pub fn find(
    order: &RecipeOrder,
    recipes: &[FinishedRecipe],
    build_started: Instant,
) -> Vec<MissingPrerequisite> {
    let runs: Vec<_> = recipes.iter().map(|recipe| accesses_of(recipe, build_started)).collect();
    let mut finder = ConflictFinder::default();
    for run in &runs {
        finder.add(run);
    }
    let mut found = Vec::new();
    for run in &runs {
        let races = finder.races(run, order);
        let uses = races.iter().filter(|race| race.kind == RaceKind::Use && race.second == run.job);
        found.extend(uses.filter_map(|race| prerequisite(order, race)));
        for (path, read) in run.reads.iter().filter(|_| run.end.has_failed) {
            if read.was_missed && !races.iter().any(|race| race.file == *path && race.kind.is_use())
            {
                found.extend(rule_for_file(order, run.job, path));
            }
        }
    }
    found.sort_by_key(|missing| (missing.job.serial, !missing.is_output));
    let mut listed = HashSet::default();
    found.retain(|missing| listed.insert((missing.job.serial, missing.needs.clone())));
    found
}

fn accesses_of(recipe: &FinishedRecipe, build_started: Instant) -> JobAccesses<'_, JobSerial> {
    let convert = |traced| accesses::for_conflict_finder(traced, build_started);
    let accesses: Vec<_> = recipe.accesses.iter().flat_map(convert).collect();
    let at = accesses.iter().map(|access| access.last).max().unwrap_or_default();
    JobAccesses::new(recipe.job.serial, JobEnd { at, has_failed: recipe.failed }, &accesses)
}

fn prerequisite(order: &RecipeOrder, race: &Race<JobSerial>) -> Option<MissingPrerequisite> {
    let [reader, writer] = order.in_shared_make(race.second, race.first)?;
    Some(MissingPrerequisite {
        job: reader.clone(),
        needs: writer.name.clone(),
        file: race.file.clone(),
        is_output: order.graph(reader.make)?.files.get(&race.file) == Some(&writer.name.as_str()),
    })
}

/// The rule for a file that the reader could not do without, though it comes later or never ran.
fn rule_for_file(
    order: &RecipeOrder,
    reader: JobSerial,
    file: &str,
) -> Option<MissingPrerequisite> {
    order.ancestry(reader).find_map(|job| {
        let graph = order.graph(job.make)?;
        let needs = *graph.files.get(file)?;
        let is_ordered = needs == job.name
            || graph.database.depends(&job.name, needs)
            || graph.database.depends(needs, &job.name);
        let (job, needs, file) = (job.clone(), needs.into(), file.into());
        (!is_ordered).then_some(MissingPrerequisite { job, needs, file, is_output: true })
    })
}
