//! How the jobs of a log refer to each other: by ids, which may come before the jobs that have them.
//! The references are gathered as they come, and resolved once every job is known.

use foldhash::{HashMap, HashSet};

use crate::tree::model::{
    CLOCK_TOLERANCE, Conflict, JobIndex, LearnedDependency, LoggedJob, MakeIndex, Name, Names, Tree,
};

/// A job's id as the log spells it.
pub type LogId = Name;

/// `job` used `file`, which `writer` writes.
pub struct FileUse {
    pub job: JobIndex,
    pub writer: LogId,
    pub file: Name,
}

#[derive(Default)]
pub struct JobLinks {
    pub ids: Names,
    jobs_by_id: Vec<Option<JobIndex>>,
    /// The second waited for the first.
    pub waits: Vec<(LogId, LogId)>,
    pub guessed_edges: Vec<(JobIndex, JobIndex)>,
    /// The last job of each name in a make that has shown no dependencies.
    jobs_by_name: HashMap<(MakeIndex, Name), JobIndex>,
    pub conflicts: Vec<FileUse>,
    pub undeclared: Vec<FileUse>,
}

impl JobLinks {
    pub fn job_of(&self, id: LogId) -> Option<JobIndex> {
        self.jobs_by_id.get(id.index()).copied().flatten()
    }

    pub fn define(&mut self, id: LogId, job: JobIndex) {
        self.jobs_by_id.resize(self.ids.count(), None);
        if !id.is_empty() {
            self.jobs_by_id[id.index()] = Some(job);
        }
    }

    /// Takes a job to depend on the earlier jobs whose outputs its command names.
    pub fn guess_edges(&mut self, names: &Names, job: &LoggedJob, index: JobIndex, command: &str) {
        let words = command.split([' ', '\t', '\n', '\'', '"', '=', ';', '<']);
        let files = words.filter_map(|word| names.find(word.trim_start_matches("./")));
        for file in files.chain([job.source, job.cause]) {
            if let Some(&producer) = self.jobs_by_name.get(&(job.make, file)) {
                self.guessed_edges.push((producer, index));
            }
        }
        self.jobs_by_name.insert((job.make, job.name), index);
    }

    /// The jobs' times must be final.
    pub fn resolve(mut self, tree: &mut Tree) {
        // They are large, and the edges need the room.
        (self.ids, self.jobs_by_name) = Default::default();
        self.resolve_edges(tree);
        let count = tree.jobs.len() as JobIndex;
        for &FileUse { job, writer, file } in self.conflicts.iter().filter(|it| it.job < count) {
            tree.conflicts.push(Conflict { job, writer: self.job_of(writer), file });
        }
        self.resolve_learned(tree);
    }

    fn resolve_edges(&mut self, tree: &mut Tree) {
        let waits = std::mem::take(&mut self.waits).into_iter();
        tree.edges = waits
            .filter_map(|(first, then)| Some((self.job_of(first)?, self.job_of(then)?)))
            .collect();
        self.guessed_edges.retain(|&(first, then)| match (tree[first].span, tree[then].span) {
            (Some(before), Some(after)) => {
                tree.make_of(&tree[then]).guessed && before.end <= after.start + CLOCK_TOLERANCE
            }
            _ => false,
        });
        tree.guessed = tree.edges.is_empty() || !self.guessed_edges.is_empty();
        tree.edges.append(&mut self.guessed_edges);
        tree.edges.retain(|(first, then)| first != then);
        tree.edges.sort_unstable();
        tree.edges.dedup();
    }

    /// Puts those that this build saw before those that only a history has.
    fn resolve_learned(&self, tree: &mut Tree) {
        let seen = self.undeclared.iter().filter_map(|it| {
            Some(LearnedDependency {
                job: tree.jobs.get(it.job as usize)?.name,
                needs: tree[self.job_of(it.writer)?].name,
                file: it.file,
            })
        });
        let seen: Vec<_> = seen.collect();
        let mut known: HashSet<_> = seen.iter().copied().collect();
        tree.learned.retain(|&from_history| known.insert(from_history));
        tree.learned.splice(..0, seen);
    }
}
