//! Records what a make that `sbs` does not control has made, for the clean goals.
//! Only what that make has written counts: it may have left a user's file alone, or never got to it.

use super::outputs::{FileRole, OutputGuard};
use crate::graph::{Graph, Job};
use crate::store::digest::Digest;
use crate::store::disk::Disk;
use crate::store::state::{FileDigest, Record};

/// One job's outputs, from before the make runs until after.
pub struct ForeignJob<'a> {
    guard: OutputGuard<'a>,
    job: &'a Job,
}

impl<'a> ForeignJob<'a> {
    pub fn watch(disk: &'a Disk, job: &'a Job, previous: Option<&'a Record>) -> Self {
        let mut guard = OutputGuard::new(disk, previous);
        for &output in job.output_files() {
            guard.watch(output);
        }
        Self { guard, job }
    }

    /// A record that names the outputs, and vouches for none of them.
    pub fn record(&self, graph: &Graph) -> Record {
        let mut record = Record::of(graph, self.job);
        for &file in self.job.output_files() {
            let digest = self.guard.record(file, FileRole::Output, &mut record);
            if digest != Digest::ABSENT {
                record.outputs.push(FileDigest { file, digest });
            }
        }
        record
    }
}
