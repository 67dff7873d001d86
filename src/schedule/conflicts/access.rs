//! What one run of a job did to files, reduced to one read or one write of each.
//! A new kind of access, such as a listing, starts here.

use std::time::Duration;

use indexmap::IndexMap;

use crate::support::paths;

type ByPath<'a, T> = IndexMap<&'a str, T, foldhash::fast::RandomState>;

/// The first and the last time that something was done, since the build started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AccessTimes {
    pub first: Duration,
    pub last: Duration,
}

impl AccessTimes {
    fn include(&mut self, other: Self) {
        self.first = self.first.min(other.first);
        self.last = self.last.max(other.last);
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Access<'a> {
    pub path: &'a str,
    pub kind: AccessKind,
    pub span: AccessTimes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AccessKind {
    Read,
    /// Asked whether the file is there, or tried to read one that is not.
    Lookup {
        found: bool,
    },
    Write {
        creates: bool,
    },
    /// Gave another file this name.
    RenameTo {
        creates: bool,
    },
    Remove,
    MakeFolder,
}

/// A file whose content or absence the job may have gone by.
#[derive(Clone, Copy, Debug)]
pub struct FileRead {
    pub span: AccessTimes,
    /// How the job first came to it.
    pub kind: AccessKind,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct FileWrite {
    pub span: AccessTimes,
    /// Whether the job brought the file into being.
    pub creates: bool,
    /// Whether the file is known to have been there when the job ended.
    pub is_left_behind: bool,
}

/// `Job` is whatever an engine knows its jobs by.
#[derive(Debug)]
pub struct JobAccesses<'a, Job> {
    pub job: Job,
    pub ended: Duration,
    /// None of these is among the writes.
    pub reads: ByPath<'a, FileRead>,
    pub writes: ByPath<'a, FileWrite>,
}

impl<'a, Job> JobAccesses<'a, Job> {
    pub fn new(job: Job, ended: Duration, accesses: impl IntoIterator<Item = Access<'a>>) -> Self {
        let (mut reads, mut writes) = (ByPath::default(), ByPath::default());
        let mut folders_written_in = foldhash::HashSet::default();
        for Access { path, kind, span } in accesses {
            let creates = match kind {
                AccessKind::Read | AccessKind::Lookup { .. } => {
                    reads.entry(path).or_insert(FileRead { span, kind }).span.include(span);
                    continue;
                }
                AccessKind::MakeFolder => {
                    folders_written_in.extend(paths::ancestors(path).chain([path]));
                    continue;
                }
                AccessKind::Write { creates } => {
                    folders_written_in.extend(paths::ancestors(path));
                    creates
                }
                AccessKind::RenameTo { creates } => creates,
                AccessKind::Remove => false,
            };
            // A file that is open may be written until the job ends.
            let span = AccessTimes { first: span.first, last: ended };
            let write = FileWrite { span, creates, is_left_behind: false };
            writes.entry(path).or_insert(write).span.include(span);
        }
        // To look for a folder in order to write there is no use of what others put in it.
        reads.retain(|path, _| !writes.contains_key(path) && !folders_written_in.contains(path));
        Self { job, ended, reads, writes }
    }
}
