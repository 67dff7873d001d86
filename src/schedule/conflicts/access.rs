//! What one run of a job did, reduced to one read or one write of each file, and its listings.
//! A folder counts as a file: to make it is a write, and to write in it is a read.

use std::time::Duration;

use foldhash::HashSet;
use indexmap::IndexMap;

use crate::support::paths;

type ByPath<'a, T> = IndexMap<&'a str, T, foldhash::fast::RandomState>;

/// Times count from the start of the build.
#[derive(Clone, Copy, Debug)]
pub struct Access<'a> {
    pub path: &'a str,
    pub kind: AccessKind,
    pub first: Duration,
    pub last: Duration,
    pub is_folder: bool,
    pub is_in_cache: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AccessKind {
    Read,
    /// Asked whether the file is there, or tried to read one that is not.
    Lookup {
        found: bool,
    },
    List(ListingKind),
    Write {
        creates: bool,
    },
    /// Created it by a call that fails if it is there.
    CreateExclusively,
    /// Made sure that a folder or an empty file is there. Any number of jobs can, in any order.
    Ensure {
        creates: bool,
    },
    /// Made sure of its mode or date.
    SetAttributes {
        mode: Option<u32>,
        changes: bool,
    },
    Remove {
        found: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ListingKind {
    /// By an interpreter, to find a module.
    Search,
    /// By a make, which lists every folder that it looks in.
    ByMake,
    Names,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct FileRead {
    pub first: Duration,
    /// Whether the job opened it or, if it is a folder, wrote in it.
    pub is_used: bool,
    pub was_found: bool,
    pub was_missed: bool,
    /// Whether the job asked if it is there.
    pub was_looked_up: bool,
    /// Whether the job missed it, slept, and found it.
    pub was_awaited: bool,
    pub is_folder: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct FileWrite {
    pub first: Duration,
    pub last: Duration,
    pub kind: WriteKind,
    /// Whether it was not as the job wanted it already.
    pub has_effect: bool,
    /// Whether the file was there when the job first came to it, and when the job ended.
    pub was_there: bool,
    pub is_there: bool,
    /// Whether the job created or removed it at any time.
    pub changes_name: bool,
    /// The mode that the job gave it.
    pub mode: Option<u32>,
    pub is_folder: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum WriteKind {
    /// Its order among other writes and reads matters.
    #[default]
    Content,
    /// Another job's doing the same, before or after, makes no difference.
    Ensure,
    /// Created exclusively, never read, and removed again.
    Lock,
    /// In a tool's cache, which that tool keeps sound in any order.
    Cache,
}

#[derive(Clone, Copy, Debug)]
pub struct Listing {
    pub first: Duration,
    pub kind: ListingKind,
    /// Whether the job went on to use any of the folder's files, and so perhaps only some.
    pub is_followed_up: bool,
    /// Whether the job slept, and listed it again.
    pub is_polled: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct JobEnd {
    pub at: Duration,
    pub has_failed: bool,
}

/// `Job` is whatever an engine knows its jobs by.
#[derive(Debug)]
pub struct JobAccesses<'a, Job> {
    pub job: Job,
    pub end: JobEnd,
    /// None of these is among the writes.
    pub reads: ByPath<'a, FileRead>,
    pub writes: ByPath<'a, FileWrite>,
    pub listings: ByPath<'a, Listing>,
}

impl<'a, Job> JobAccesses<'a, Job> {
    /// The accesses are in the order of first doing each.
    pub fn new(job: Job, end: JobEnd, accesses: &[Access<'a>]) -> Self {
        let (reads, writes, listings) = Default::default();
        let mut run = Self { job, end, reads, writes, listings };
        for access in accesses {
            match access.kind {
                AccessKind::Read | AccessKind::Lookup { .. } => run.add_read(access),
                AccessKind::List(kind) => run.add_listing(access, kind),
                _ => run.add_write(access),
            }
        }
        run.find_locks(accesses);
        run.note_fatal_mkdir(accesses);
        run.add_folders_written_in();
        for (path, _) in run.listings.iter().filter(|(_, it)| it.kind == ListingKind::Names) {
            // Whatever it asked first, it cannot have done without the folder.
            if let Some(read) = run.reads.get_mut(path) {
                read.was_looked_up = false;
            }
        }
        run.reads.retain(|path, _| !run.writes.contains_key(path));
        for (path, _) in run.reads.iter().filter(|(_, read)| read.is_used && !read.is_folder) {
            if let Some(listing) = run.listings.get_mut(folder_of(path)) {
                listing.is_followed_up = true;
            }
        }
        run
    }

    pub fn lists_names_in(&self, folder: &str) -> bool {
        self.listings.get(folder).is_some_and(|listing| listing.kind == ListingKind::Names)
    }

    /// Notes what the job was waiting for, given when it slept.
    pub fn note_waits(&mut self, accesses: &[Access<'a>], sleeps: &[Duration]) {
        for access in accesses.iter().filter(|_| !sleeps.is_empty() && !self.end.has_failed) {
            let has_slept_since = |first| sleeps.iter().any(|at| (first..access.last).contains(at));
            match (access.kind, self.reads.get_mut(access.path)) {
                (AccessKind::Read | AccessKind::Lookup { found: true }, Some(read)) => {
                    read.was_awaited |= read.was_missed && has_slept_since(read.first);
                }
                (AccessKind::List(ListingKind::Names), _) => {
                    self.listings[access.path].is_polled |= has_slept_since(access.first);
                }
                _ => {}
            }
        }
    }

    fn add_read(&mut self, access: &Access<'a>) {
        let first_time = FileRead { first: access.first, ..FileRead::default() };
        let read = self.reads.entry(access.path).or_insert(first_time);
        read.is_folder |= access.is_folder;
        match access.kind {
            AccessKind::Lookup { found: false } => read.was_missed = true,
            AccessKind::Lookup { found: true } => {
                (read.was_found, read.was_looked_up) = (true, true)
            }
            _ => (read.was_found, read.is_used) = (true, true),
        }
    }

    fn add_listing(&mut self, access: &Access<'a>, kind: ListingKind) {
        let first_time =
            Listing { first: access.first, kind, is_followed_up: false, is_polled: false };
        let listing = self.listings.entry(access.path).or_insert(first_time);
        listing.kind = listing.kind.max(kind);
    }

    fn add_write(&mut self, access: &Access<'a>) {
        let (kind, creates, has_effect) = match access.kind {
            AccessKind::Write { creates } => (WriteKind::Content, creates, true),
            AccessKind::CreateExclusively => (WriteKind::Content, true, true),
            AccessKind::Ensure { creates } => (WriteKind::Ensure, creates, creates),
            AccessKind::SetAttributes { changes, .. } => (WriteKind::Ensure, false, changes),
            AccessKind::Remove { found } => (WriteKind::Content, false, found),
            AccessKind::Read | AccessKind::Lookup { .. } | AccessKind::List(_) => return,
        };
        let kind = if access.is_in_cache { WriteKind::Cache } else { kind };
        let removes = matches!(access.kind, AccessKind::Remove { .. });
        let was_there = if removes { has_effect } else { !creates };
        let first_time = FileWrite { first: access.first, kind, was_there, ..FileWrite::default() };
        let write = self.writes.entry(access.path).or_insert(first_time);
        if kind == WriteKind::Content {
            write.kind = kind;
            // What it read of the file before it wrote it has to be as good as what it leaves.
            write.first =
                self.reads.get(access.path).map_or(write.first, |it| it.first.min(write.first));
        }
        if access.last >= write.last {
            (write.last, write.is_there) = (access.last, !removes);
        }
        if let AccessKind::SetAttributes { mode: Some(mode), .. } = access.kind {
            write.mode = Some(mode);
        }
        write.has_effect |= has_effect;
        write.changes_name |= creates || removes && has_effect;
        write.is_folder |= access.is_folder;
    }

    fn find_locks(&mut self, accesses: &[Access<'a>]) {
        let is_exclusive = |it: &&Access| match it.kind {
            AccessKind::CreateExclusively => true,
            AccessKind::Ensure { .. } => it.is_folder,
            _ => false,
        };
        let folders: HashSet<&str> = self.writes.keys().map(|path| folder_of(path)).collect();
        for Access { path, .. } in accesses.iter().filter(is_exclusive) {
            // A job that failed may have done so for want of the name.
            let is_read = self.reads.get(path).is_some_and(|read| read.is_used && !read.is_folder);
            if let Some(write) = self.writes.get_mut(path)
                && !(is_read || write.is_there || folders.contains(path) || self.end.has_failed)
            {
                write.kind = WriteKind::Lock;
            }
        }
    }

    /// A `mkdir` that finds its folder, and is the last thing that a failed job did, is one with no
    /// `-p`. It matters then who comes first.
    fn note_fatal_mkdir(&mut self, accesses: &[Access]) {
        if let Some(last) = accesses.iter().max_by_key(|access| access.last)
            && self.end.has_failed
            && last.is_folder
            && last.kind == (AccessKind::Ensure { creates: false })
            && let Some(write) = self.writes.get_mut(last.path)
        {
            write.kind = WriteKind::Content;
        }
    }

    fn add_folders_written_in(&mut self) {
        for (path, write) in self.writes.iter().filter(|(_, write)| write.changes_name) {
            let first_time = FileRead { first: write.first, ..FileRead::default() };
            let read = self.reads.entry(folder_of(path)).or_insert(first_time);
            (read.is_folder, read.is_used, read.was_found) = (true, true, true);
            // Some tools try the deepest `mkdir` first, and make its parents only if that fails.
            read.was_looked_up |= write.is_folder;
        }
    }
}

/// The folder that holds a file, as the tracer names it.
pub fn folder_of(path: &str) -> &str {
    Some(paths::parent(path)).filter(|folder| !folder.is_empty()).unwrap_or(".")
}
