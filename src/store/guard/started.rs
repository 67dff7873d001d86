//! Notes each job as it starts, so that the next build can undo those that a kill cut short.
//! Their outputs are in no record, and would otherwise pass for the user's files, or for sources.

use std::fs::{self, File};
use std::io::Write;
use std::sync::OnceLock;

use foldhash::HashSet;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::aside::{self, KeptFile};
use super::made;
use crate::store::state::{State, started_jobs_file};
use crate::store::table::FileTable;
use crate::support::error::Result;
use crate::support::paths::Root;

/// One line of the file, as JSON.
#[derive(Deserialize, Serialize)]
pub(super) struct StartedJob {
    /// The name that its record goes by, and the `run` which that will have.
    pub key: String,
    pub run: u64,
    /// What has been cleared for it.
    pub outputs: Vec<String>,
    /// What lies in those, and is not the job's.
    pub foreign: HashSet<String>,
}

/// The jobs that this build has started. The file is created for the first.
#[derive(Default)]
pub struct StartedJobs(OnceLock<Option<File>>);

impl StartedJobs {
    /// A build that cannot write this goes on: the state will fail too, and say why.
    pub(super) fn add(&self, root: &Root, job: &StartedJob) {
        let file = self.0.get_or_init(|| started_jobs_file(root).append().ok());
        if let (Some(mut file), Ok(mut line)) = (file.as_ref(), serde_json::to_vec(job)) {
            line.push(b'\n');
            let _ = file.write_all(&line);
        }
    }
}

/// Undoes the jobs that the last build started and did not record, and puts back what it had set
/// aside. Lists the files that the user should be told have been kept.
pub fn recover(root: &Root, state: &State, table: &FileTable) -> Result<Vec<KeptFile>> {
    let Ok(text) = fs::read(started_jobs_file(root).path()) else {
        return aside::put_back_all(root);
    };
    let lines = text.split(|&byte| byte == b'\n');
    let jobs = lines.filter_map(|line| serde_json::from_slice::<StartedJob>(line).ok());
    let last_runs: IndexMap<String, StartedJob> = jobs.map(|job| (job.key.clone(), job)).collect();
    let mut kept = Vec::new();
    for job in last_runs.values() {
        let record = table.files.find(&job.key).and_then(|key| state.record(key));
        if record.is_none_or(|record| record.run != job.run) {
            kept.extend(undo(root, job)?);
        }
    }
    // In the build folder these are half-made outputs, and nobody's loss.
    kept.retain(|kept| !root.in_build(&kept.name.to_string_lossy()));
    started_jobs_file(root).remove()?;
    kept.extend(aside::put_back_all(root)?);
    Ok(kept)
}

/// Nothing shows that the user has not written these files since, so they are kept, not removed.
fn undo(root: &Root, job: &StartedJob) -> Result<Vec<KeptFile>> {
    let mut entries: Vec<_> = job.outputs.iter().flat_map(|name| made::list(root, name)).collect();
    entries.retain(|entry| !job.foreign.contains(&*entry.name.to_string_lossy()));
    for entry in &entries {
        made::make_writable(entry);
    }
    let mut kept = Vec::new();
    for entry in entries.iter().rev() {
        if made::is_movable(entry) {
            kept.extend(aside::keep_entry(root, entry)?);
        } else {
            made::remove(entry)?;
        }
    }
    Ok(kept)
}
