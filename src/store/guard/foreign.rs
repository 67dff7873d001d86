//! Records what a make that `sbs` does not control has made, for the clean goals.
//! Only what that make has written counts: it may have left a user's file alone, or never got to it.

use super::outputs::{FileRole, OutputGuard};
use crate::graph::{FileId, Graph, Job};
use crate::store::digest::Digest;
use crate::store::disk::Disk;
use crate::store::state::{FileDigest, Record};
use crate::support::stat::Signature;

/// One job's files, from before the make runs until after.
pub struct ForeignJob<'a> {
    disk: &'a Disk,
    guard: OutputGuard<'a>,
    job: &'a Job,
    /// Of its first output, before the make ran.
    signature: Option<Signature>,
}

impl<'a> ForeignJob<'a> {
    pub fn watch(disk: &'a Disk, job: &'a Job, previous: Option<&'a Record>) -> Self {
        let mut guard = OutputGuard::new(disk, previous);
        for file in job.output_files().iter().copied().chain(byproducts(job)) {
            guard.watch(file);
        }
        Self { disk, guard, job, signature: signature_of_output(disk, job) }
    }

    /// Whether its output was there before the make ran, and has not been written since.
    pub fn was_left_alone(&self) -> bool {
        self.signature.is_some() && self.signature == signature_of_output(self.disk, self.job)
    }

    /// A record that names the files, and vouches for none of them.
    pub fn record(&self, graph: &Graph) -> Record {
        let mut record = Record::of(graph, self.job);
        for &file in self.job.output_files() {
            let digest = self.guard.record(file, FileRole::Output, &mut record);
            if digest != Digest::ABSENT {
                record.outputs.push(FileDigest { file, digest });
            }
        }
        for file in byproducts(self.job) {
            let digest = self.guard.record(file, FileRole::Byproduct, &mut record);
            if digest != Digest::ABSENT {
                record.byproducts.push(FileDigest { file, digest });
            }
        }
        record
    }
}

fn byproducts(job: &Job) -> impl Iterator<Item = FileId> {
    job.depfile.iter().chain(&job.side_effects).copied()
}

fn signature_of_output(disk: &Disk, job: &Job) -> Option<Signature> {
    Some(disk.observation(*job.output_files().first()?)?.signature)
}
