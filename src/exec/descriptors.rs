//! The limit on open files, of which each running job takes several.
//! `sbs` raises its own soft limit to the hard one, and gives its children the user's back.

use std::os::fd::RawFd;
use std::sync::OnceLock;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// For the logs, the state, and the files that are being hashed.
const RESERVED: usize = 32;
/// Both ends of two pipes, the process, its `Control`, its group's watchdog, and either its
/// pool's log or the connection from make.
const PER_JOB: usize = 8;
/// The seccomp listener, and the eventfd that is used while the job starts under it.
const PER_TRACE: usize = 2;
/// The server of a job that is a make, and one of its recipes.
const PER_SUB_MAKE: usize = 10;

static USERS_LIMIT: OnceLock<Rlimit> = OnceLock::new();

pub fn raise_limit() {
    USERS_LIMIT.get_or_init(|| {
        let limit = getrlimit(Resource::Nofile);
        let _ = setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit });
        limit
    });
}

/// For a new child, and safe to call there. Programs that use `select` rely on the usual limit.
pub(super) fn restore_limit() {
    if let Some(&limit) = USERS_LIMIT.get() {
        let _ = setrlimit(Resource::Nofile, limit);
    }
}

fn limit() -> usize {
    getrlimit(Resource::Nofile).current.map_or(usize::MAX, |limit| limit as usize)
}

/// The numbers of this process's descriptors. One of them was only used to list them.
pub fn list_open() -> std::io::Result<Vec<RawFd>> {
    let entries = std::fs::read_dir("/proc/self/fd")?.flatten();
    Ok(entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect())
}

/// How many descriptors jobs may take between them, going by those in use when first asked.
pub fn available() -> usize {
    static AVAILABLE: OnceLock<usize> = OnceLock::new();
    *AVAILABLE.get_or_init(|| {
        raise_limit();
        let in_use = list_open().map_or(0, |open| open.len());
        limit().saturating_sub(in_use + RESERVED)
    })
}

/// How a stage's jobs, and the recipes of those that are makes, divide what is `available`.
pub struct DescriptorShares {
    /// How many jobs can have started and not yet ended.
    pub max_jobs: usize,
    /// What those leave for all recipes together, beyond the first of each make.
    pub for_recipes: usize,
}

/// `sub_makes` of the `jobs` are makes.
pub fn share_out(is_traced: bool, jobs: usize, sub_makes: usize) -> DescriptorShares {
    let per_job = if is_traced { PER_JOB + PER_TRACE } else { PER_JOB };
    let for_jobs = if sub_makes == 0 { available() } else { available() / 4 * 3 };
    let if_all_are_makes = for_jobs / (per_job + PER_SUB_MAKE);
    let beside_every_make = for_jobs.saturating_sub(sub_makes * PER_SUB_MAKE) / per_job;
    let max_jobs = if_all_are_makes.max(beside_every_make).max(1);
    let taken = max_jobs.min(jobs) * per_job + max_jobs.min(sub_makes) * PER_SUB_MAKE;
    DescriptorShares { max_jobs, for_recipes: available().saturating_sub(taken) }
}

/// The warning for a build that runs fewer jobs at once than it was asked to.
pub fn job_limit_warning(jobs: usize) -> String {
    limit_warning(&format!("at most {jobs} jobs run at once"))
}

/// A warning that says what the limit has led to.
pub fn limit_warning(consequence: &str) -> String {
    format!("with a limit of {} open files, {consequence}; `ulimit -Hn` sets that limit", limit())
}
