//! Remembers, for each file, which jobs read, wrote and listed it in their latest runs.
//! The finder pairs what is kept here.

use std::hash::Hash;
use std::time::Duration;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;

use super::access::{FileRead, FileWrite, JobAccesses, JobEnd, Listing, WriteKind, folder_of};
use super::race::Span;

/// What one job did to one file.
#[derive(Clone, Copy)]
pub struct Use<Job, What> {
    pub job: Job,
    /// None for a write that is only expected.
    pub end: Option<JobEnd>,
    pub what: What,
}

pub type Reader<Job> = Use<Job, FileRead>;
pub type Writer<Job> = Use<Job, FileWrite>;
pub type Lister<Job> = Use<Job, Listing>;

impl<Job, What> Use<Job, What> {
    pub fn span_from(&self, start: Duration) -> Span {
        Span { start, end: self.end.map_or(Duration::ZERO, |end| end.at) }
    }

    pub fn has_failed(&self) -> bool {
        self.end.is_some_and(|end| end.has_failed)
    }
}

pub struct FileUsers<Job> {
    pub readers: Vec<Reader<Job>>,
    pub writers: Vec<Writer<Job>>,
    pub listers: Vec<Lister<Job>>,
    /// The entries of this folder that jobs have written, by their place in the index.
    pub written_entries: Vec<usize>,
}

impl<Job> FileUsers<Job> {
    pub fn writers_of_kind(&self, kind: WriteKind) -> impl Iterator<Item = &Writer<Job>> + Clone {
        self.writers.iter().filter(move |writer| writer.what.kind == kind)
    }
}

pub struct AccessIndex<Job> {
    files: IndexMap<Box<str>, FileUsers<Job>, RandomState>,
    /// The places of the files that each job has touched.
    touched: HashMap<Job, Vec<usize>>,
}

impl<Job> Default for AccessIndex<Job> {
    fn default() -> Self {
        Self { files: IndexMap::default(), touched: HashMap::default() }
    }
}

impl<Job: Copy + Eq + Hash> AccessIndex<Job> {
    pub fn get(&self, path: &str) -> Option<&FileUsers<Job>> {
        self.files.get(path)
    }

    pub fn written_entries(&self, folder: &str) -> impl Iterator<Item = (&str, &FileUsers<Job>)> {
        let places = self.get(folder).into_iter().flat_map(|folder| &folder.written_entries);
        places.filter_map(|&place| self.files.get_index(place)).map(|(path, it)| (&**path, it))
    }

    pub fn add(&mut self, run: &JobAccesses<Job>) {
        let (job, end) = (run.job, Some(run.end));
        for (path, &what) in &run.reads {
            self.touch(job, path).readers.push(Use { job, end, what });
        }
        for (path, &what) in &run.listings {
            self.touch(job, path).listers.push(Use { job, end, what });
        }
        for (path, &what) in &run.writes {
            self.add_writer(path, Use { job, end, what });
        }
    }

    pub fn add_writer(&mut self, path: &str, writer: Writer<Job>) {
        let (place, folder) = (self.place_of(path), self.place_of(folder_of(path)));
        // A file is new to its folder's list only with its first writer ever.
        if self.files[place].writers.capacity() == 0 && place != folder {
            self.files[folder].written_entries.push(place);
        }
        self.touch(writer.job, path).writers.push(writer);
    }

    pub fn remove(&mut self, job: Job) {
        for place in self.touched.remove(&job).unwrap_or_default() {
            let users = &mut self.files[place];
            users.readers.retain(|reader| reader.job != job);
            users.writers.retain(|writer| writer.job != job);
            users.listers.retain(|lister| lister.job != job);
        }
    }

    /// Keeps the first reader of each file that is no folder, and nothing else.
    pub fn keep_only_first_readers(&mut self) {
        self.touched.clear();
        self.files.retain(|_, users| {
            users.readers.retain(|reader| !reader.what.is_folder);
            users.readers.truncate(1);
            (users.writers, users.listers, users.written_entries) = Default::default();
            !users.readers.is_empty()
        });
    }

    fn touch(&mut self, job: Job, path: &str) -> &mut FileUsers<Job> {
        let place = self.place_of(path);
        self.touched.entry(job).or_default().push(place);
        &mut self.files[place]
    }

    fn place_of(&mut self, path: &str) -> usize {
        self.files.get_index_of(path).unwrap_or_else(|| {
            let (readers, writers, listers, written_entries) = Default::default();
            let users = FileUsers { readers, writers, listers, written_entries };
            self.files.insert_full(path.into(), users).0
        })
    }
}
