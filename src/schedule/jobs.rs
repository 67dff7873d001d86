//! A run of jobs with consecutive ids, such as a stage, and a table with a value for each.
//! Ids follow serial order, so to compare two ids is to compare their places in it.

use std::ops::{Index, IndexMut, Range};

use crate::graph::JobId;

#[derive(Clone, Copy, Debug, Default)]
pub struct JobRange {
    start: usize,
    end: usize,
}

impl From<Range<usize>> for JobRange {
    fn from(Range { start, end }: Range<usize>) -> Self {
        Self { start, end }
    }
}

impl JobRange {
    pub fn indices(self) -> Range<usize> {
        self.start..self.end
    }

    pub fn iter(self) -> impl DoubleEndedIterator<Item = JobId> + use<> {
        self.indices().map(JobId::new)
    }

    pub fn count(self) -> usize {
        self.indices().len()
    }

    pub fn contains(self, job: JobId) -> bool {
        self.indices().contains(&job.index())
    }

    /// How many of the jobs come before `job`, which is one of them.
    pub fn position(self, job: JobId) -> usize {
        job.index() - self.start
    }

    pub fn at(self, position: usize) -> JobId {
        JobId::new(self.start + position)
    }

    pub fn map<T>(self, value: impl FnMut(JobId) -> T) -> JobMap<T> {
        JobMap::new(self.at(0), self.iter().map(value).collect())
    }
}

#[derive(Clone, Debug)]
pub struct JobMap<T> {
    first: JobId,
    values: Vec<T>,
}

impl<T> JobMap<T> {
    pub fn new(first: JobId, values: Vec<T>) -> Self {
        Self { first, values }
    }

    pub fn jobs(&self) -> JobRange {
        (self.first.index()..self.first.index() + self.values.len()).into()
    }

    pub fn values(&self) -> &[T] {
        &self.values
    }
}

impl<T> Index<JobId> for JobMap<T> {
    type Output = T;

    fn index(&self, job: JobId) -> &T {
        &self.values[job.index() - self.first.index()]
    }
}

impl<T> IndexMut<JobId> for JobMap<T> {
    fn index_mut(&mut self, job: JobId) -> &mut T {
        &mut self.values[job.index() - self.first.index()]
    }
}
