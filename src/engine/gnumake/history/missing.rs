//! Turns the conflict finder's races into the prerequisites that a Makefile lacks.
//! Each is an edge within one make, which is all that a makefile can say.

use std::cmp::Reverse;
use std::sync::Arc;
use std::time::Instant;

use foldhash::HashSet;

use super::order::RecipeOrder;
use super::recipe::FinishedRecipe;
use crate::engine::accesses;
use crate::log::event::{FileOp, JobDescription, JobSerial};
use crate::schedule::conflicts::{
    AccessKind, CheckedRead, ConflictFinder, JobAccesses, ReadRace, WriterPlace,
};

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
        finder.add(run, order);
    }
    let mut found = Vec::new();
    for (recipe, run) in recipes.iter().zip(&runs) {
        for read in finder.check_reads(run, order) {
            if read.has_declared_writer {
                continue;
            }
            let was_needed = match run.reads[read.path].kind {
                AccessKind::Lookup { found } => recipe.failed && !found,
                _ => !read.races.is_empty(),
            };
            if let Some(missing) = last_earlier_writer(order, &read) {
                found.push(missing);
            } else if was_needed {
                found.extend(rule_for_file(order, run.job, read.path));
            }
        }
    }
    found.sort_by_key(|missing| (missing.job.serial, !missing.is_output));
    let mut listed = HashSet::default();
    found.retain(|missing| listed.insert((missing.job.serial, missing.needs.clone())));
    found
}

/// Folders and removals are left out, as no advice is given for them.
fn accesses_of(recipe: &FinishedRecipe, build_started: Instant) -> JobAccesses<'_, JobSerial> {
    let on_files = recipe.accesses.iter().filter(|it| !it.is_dir && it.access.op != FileOp::Remove);
    let mut accesses: Vec<_> =
        on_files.filter_map(|it| accesses::for_conflict_finder(it, false, build_started)).collect();
    // Reads go first, so that a file that was also looked up counts as read.
    accesses.sort_by_key(|access| access.kind != AccessKind::Read);
    let ended = accesses.iter().map(|access| access.span.last).max().unwrap_or_default();
    JobAccesses::new(recipe.job.serial, ended, accesses)
}

/// The writer that a serial make would have run last before the reader.
fn last_earlier_writer(
    order: &RecipeOrder,
    read: &CheckedRead<JobSerial>,
) -> Option<MissingPrerequisite> {
    let with_place = |race: &ReadRace<JobSerial>| {
        let [reader, writer] = order.in_shared_make(race.reader, race.writer)?;
        let graph = order.graph(reader.make)?;
        let missing = MissingPrerequisite {
            job: reader.clone(),
            needs: writer.name.clone(),
            file: race.file.clone(),
            is_output: graph.files.get(&race.file) == Some(&writer.name.as_str()),
        };
        Some((*graph.positions.get(writer.name.as_str())?, missing))
    };
    let earlier = read.races.iter().filter(|race| race.writer_place == WriterPlace::Earlier);
    let (_, last) = earlier.filter_map(with_place).min_by_key(|&(place, _)| Reverse(place))?;
    Some(last)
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
