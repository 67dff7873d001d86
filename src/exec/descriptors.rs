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

/// How many jobs can have started and not yet ended, if up to `sub_makes` of them are makes.
pub fn max_jobs(is_traced: bool, sub_makes: usize) -> usize {
    let per_job = if is_traced { PER_JOB + PER_TRACE } else { PER_JOB };
    let if_all_are_makes = available() / (per_job + PER_SUB_MAKE);
    let beside_every_make = available().saturating_sub(sub_makes * PER_SUB_MAKE) / per_job;
    if_all_are_makes.max(beside_every_make).max(1)
}

/// The warning for a build that runs fewer jobs at once than it was asked to.
pub fn job_limit_warning(jobs: usize) -> String {
    limit_warning(&format!("at most {jobs} jobs run at once"))
}

/// A warning that says what the limit has led to.
pub fn limit_warning(consequence: &str) -> String {
    format!("with a limit of {} open files, {consequence}; `ulimit -Hn` sets that limit", limit())
}
