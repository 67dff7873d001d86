//! The file of known warnings: lines of JSON, of which a later one replaces an earlier for its job.
//! Lines are appended as jobs end, so a build that is killed loses none.

use std::io::{self, Write};
use std::path::Path;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::store::guard::Permit;
use crate::support::error::Result;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct JobKey {
    /// The folder of the job's make, from the root if it is below that.
    pub dir: String,
    pub name: String,
    pub config: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct JobWarnings {
    pub key: JobKey,
    /// Whether a sub-make ran it.
    pub is_recipe: bool,
    /// The start of the build in which it last ran, in seconds since 1970, if it passed then.
    pub passed_in: Option<f64>,
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Warning {
    /// From the root if it is below that, so that it holds when the checkout moves.
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub message: String,
}

#[derive(Serialize, Deserialize)]
pub(super) enum WarningsLine {
    /// The start of the build that created the file.
    Created(f64),
    HasGaps,
    Job(JobWarnings),
}

#[derive(Default)]
pub struct KnownWarnings {
    pub jobs: IndexMap<JobKey, JobWarnings>,
    /// Some job last ran before there was a file, so one that is absent may yet have warnings.
    pub has_gaps: bool,
    created: f64,
    /// Whether the file would differ if it were written afresh.
    needs_rewrite: bool,
}

/// What a build that is over says of the file.
pub struct FinishedBuild<'a> {
    pub root: &'a Path,
    /// Seconds since 1970.
    pub start: f64,
    /// Whether the build folder has results that it did not make: of jobs that were up to date, or
    /// of another configuration.
    pub has_earlier_results: bool,
    /// It succeeded, and left out no part of the project.
    pub built_everything: bool,
}

impl KnownWarnings {
    /// A file that cannot be read knows nothing, and a line that a kill cut is passed over.
    pub fn load(path: &Path) -> Self {
        let Ok(bytes) = std::fs::read(path) else {
            return Self { has_gaps: true, ..Self::default() };
        };
        let mut known = Self::default();
        for line in bytes.split(|&byte| byte == b'\n').filter(|line| !line.is_empty()) {
            match serde_json::from_slice(line) {
                Ok(WarningsLine::Created(start)) => known.created = start,
                Ok(WarningsLine::HasGaps) => known.has_gaps = true,
                Ok(WarningsLine::Job(job)) => {
                    let replaced = known.jobs.insert(job.key.clone(), job);
                    known.needs_rewrite |= replaced.is_some();
                }
                Err(_) => known.needs_rewrite = true,
            }
        }
        known.has_gaps |= known.created == 0.0;
        known.jobs.retain(|_, job| !job.warnings.is_empty());
        known
    }

    /// Brings the file up to date with a build's end, and leaves in `jobs` those that did not pass in it.
    pub fn finish_build(&mut self, file: &Permit, build: &FinishedBuild) -> Result<()> {
        let is_this_build = |start: f64| (start - build.start).abs() < 0.001;
        let passed_now = |job: &JobWarnings| job.passed_in.is_some_and(is_this_build);
        let (had_gaps, count) = (self.has_gaps, self.jobs.len());
        if build.has_earlier_results {
            self.has_gaps |= is_this_build(self.created);
        } else if build.built_everything && self.has_gaps {
            self.has_gaps = false;
            self.created = build.start;
        }
        if build.built_everything {
            // A job is named after its output, so one that neither ran nor has a file is gone.
            let has_output = |key: &JobKey| build.root.join(&key.dir).join(&key.name).exists();
            // But make removes its intermediate files.
            let has_source = |job: &JobWarnings| {
                job.is_recipe && job.warnings.iter().any(|it| build.root.join(&it.file).exists())
            };
            self.jobs.retain(|key, job| passed_now(job) || has_output(key) || has_source(job));
        }
        let has_changed = self.has_gaps != had_gaps || self.jobs.len() != count;
        let written = if has_changed || self.needs_rewrite { self.rewrite(file) } else { Ok(()) };
        self.jobs.retain(|_, job| !passed_now(job));
        written
    }

    fn rewrite(&self, file: &Permit) -> Result<()> {
        file.write(|out| {
            WarningsLine::Created(self.created).write(out)?;
            if self.has_gaps {
                WarningsLine::HasGaps.write(out)?;
            }
            for job in self.jobs.values() {
                WarningsLine::Job(job.clone()).write(out)?;
            }
            Ok(())
        })
    }
}

impl WarningsLine {
    /// The line break comes first, so that a line which a kill cut cannot spoil the next.
    pub(super) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let mut line = vec![b'\n'];
        serde_json::to_writer(&mut line, self)?;
        out.write_all(&line)
    }
}
