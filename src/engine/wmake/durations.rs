//! How long each job should take: as history remembers, or else by the size of its inputs.
//! The schedule starts the longest path first, and tells the time left, by these figures.

use crate::engine::context::BuildContext;
use crate::graph::{FileId, Job, JobId};
use crate::schedule::{JobMap, Schedule};
use crate::store::history::History;
use crate::store::table::FileTable;

/// For a job that history has not seen: the time to start it, and to work through a byte of input.
const START_SECONDS: f64 = 0.01;
const BYTE_SECONDS: f64 = 2e-5;

/// Says whether history knows enough of the jobs for the time left to be worth showing.
pub fn estimate(
    schedule: &mut Schedule,
    context: &BuildContext,
    history: &History,
    may_run: &JobMap<bool>,
) -> bool {
    let (graph, table) = (&context.graph, context.disk.read());
    let remembered = |job: JobId| history.job(graph.name(job)).map(|entry| entry.seconds);

    // The jobs that history knows show how the guesses compare with this machine's seconds.
    let (mut count, mut known_count, mut known_seconds, mut known_guesses) = (0, 0, 0.0, 0.0);
    for job in schedule.jobs().iter().filter(|&job| may_run[job]) {
        count += 1;
        if let Some(seconds) = remembered(job) {
            known_count += 1;
            known_seconds += seconds;
            known_guesses += guess(&table, &graph[job]);
        }
    }
    let scale = if known_seconds > 0.0 { known_seconds / known_guesses } else { 1.0 };

    schedule.set_durations(|job| {
        if !may_run[job] {
            return 0.0;
        }
        remembered(job).unwrap_or_else(|| guess(&table, &graph[job]) * scale)
    });
    2 * known_count >= count
}

/// Sources of one size differ tenfold in their time to compile. So a size is rounded down to
/// a power of four, and among jobs that are about as large the written order stands.
fn guess(table: &FileTable, job: &Job) -> f64 {
    let size = |&file: &FileId| {
        let signature = table.observation(file)?.signature;
        signature.is_file().then_some(signature.size)
    };
    let bytes: u64 = job.inputs.iter().filter_map(size).sum();
    START_SECONDS + BYTE_SECONDS * 4f64.powi(bytes.max(1).ilog(4) as i32)
}
