//! Questions about files: which edit made a job run, what an edit would make run, and which
//! files more than one job wrote.

use foldhash::{HashMap, HashSet};

use super::adjacency::AdjacencyLists;
use crate::support::error::{Error, Result, nearest};
use crate::tree::file_names::{is_absolute, is_same_file, last_part};
use crate::tree::model::{JobIndex, JobKind, JobStatus, LoggedJob, Name, Tree};

/// For each job, the job whose output made it run, if it was not a person's edit.
pub fn causes(tree: &Tree) -> Vec<Option<JobIndex>> {
    let counts = |job: &LoggedJob| job.ran && job.status != JobStatus::Conflict;
    let named = tree.iter().map(|(id, job)| (id, job.name));
    let mut producers: HashMap<Name, Vec<JobIndex>> = HashMap::default();
    let wanted: HashSet<Name> = tree.jobs.iter().map(|job| job.cause).collect();
    for (id, file) in tree.writes.iter().copied().chain(named) {
        if wanted.contains(&file) && counts(&tree[id]) {
            producers.entry(file).or_default().push(id);
        }
    }
    // A cause ended before its effect, so a chain of causes cannot loop.
    let ended = |id: JobIndex| (tree[id].span.map_or(0, |span| (span.end * 1e6) as i64), id);
    for producers in producers.values_mut() {
        producers.sort_unstable_by_key(|&id| ended(id));
    }
    let stem = |name: Name| tree[name].rsplit_once('.').map(|(stem, _)| last_part(stem));
    let mut causes: Vec<_> = (tree.iter())
        .map(|(id, job)| {
            let producers = producers.get(&job.cause)?;
            let earlier =
                &producers[..producers.partition_point(|&producer| ended(producer) < ended(id))];
            let producer = *earlier.last()?;
            (tree.make_of(&tree[producer]).build == tree.make_of(job).build).then_some(producer)
        })
        .collect();
    // Without a record of writes, a job's second output is known only by its likeness to the first.
    for &(first, then) in tree
        .edges
        .iter()
        .filter(|&&(first, then)| ended(first) < ended(then) && counts(&tree[first]))
    {
        let (cause, producer) = (tree[then].cause, tree[first].name);
        if stem(cause).is_some() && stem(cause) == stem(producer) && cause != tree[first].source {
            causes[then as usize].get_or_insert(first);
        }
    }
    causes
}

pub struct Rebuild {
    /// In the order of the log, each with whether it uses the file itself.
    pub jobs: Vec<(JobIndex, bool)>,
    /// The log records what jobs read. Otherwise only commands could be searched.
    pub exact: bool,
}

/// The tree must have been collected with its reads and its commands.
pub fn rebuilt_by(tree: &Tree, file: &str) -> Result<Rebuild> {
    let uses = direct_users(tree, file);
    if !uses.contains(&true) {
        return Err(unused_file_error(tree, file));
    }
    let reached = with_dependents(tree, &uses);
    let can_run =
        |job: &LoggedJob| job.status != JobStatus::Conflict && (job.ran || !job.rule.is_empty());
    let jobs = tree.iter().filter(|&(id, job)| reached[id as usize] && can_run(job));
    Ok(Rebuild {
        jobs: jobs.map(|(id, _)| (id, uses[id as usize])).collect(),
        exact: !tree.reads.is_empty(),
    })
}

/// For each job, whether it uses the file itself.
fn direct_users(tree: &Tree, file: &str) -> Vec<bool> {
    // Either of the two may be the absolute one.
    let is_it = |path: &str| {
        is_same_file(path, file) || (file.starts_with('/') && is_same_file(file, path))
    };
    let names: HashSet<Name> =
        tree.names.iter().filter(|(_, path)| is_it(path)).map(|(name, _)| name).collect();
    let mut uses = vec![false; tree.jobs.len()];
    let mut traced = uses.clone();
    for &(id, read) in &tree.reads {
        uses[id as usize] |= names.contains(&read);
        traced[id as usize] = true;
    }
    let is_producer = |job: &LoggedJob| names.contains(&job.name);
    for (id, job) in tree.iter().filter(|(_, job)| !is_producer(job)) {
        let mut words = job.command().split([' ', '\t', '\n', '\'', '"', '=', ';', '<']);
        let declared = names.contains(&job.source) || names.contains(&job.cause);
        uses[id as usize] |= declared || (!traced[id as usize] && words.any(is_it));
    }
    for &(first, then) in &tree.edges {
        uses[then as usize] |= is_producer(&tree[first]);
    }
    uses
}

fn unused_file_error(tree: &Tree, file: &str) -> Error {
    let read =
        tree.reads.iter().map(|&(_, file)| file).chain(tree.jobs.iter().map(|job| job.source));
    let read: HashSet<&str> =
        read.map(|name| &tree[name]).filter(|name| !name.is_empty()).collect();
    let near = nearest(last_part(file), read.into_iter().map(last_part));
    let error = Error::new(format!("no job in this log uses {file}"));
    match near {
        _ if tree.reads.is_empty() => error
            .help("the log does not say what jobs read: build with --mo=--annodetail=file,waiting"),
        Some(near) => error.help(format!("did you mean `{near}`?")),
        None => error,
    }
}

/// For each job, whether it is one of those that `uses` marks, or uses what they make.
fn with_dependents(tree: &Tree, uses: &[bool]) -> Vec<bool> {
    let (jobs, files) = (tree.jobs.len(), tree.names.count());
    let after = AdjacencyLists::new(jobs, tree.edges.iter().copied());
    let named = tree.iter().map(|(id, job)| (id, job.name));
    let written = AdjacencyLists::new(
        jobs,
        tree.writes.iter().copied().chain(named).map(|(id, file)| (id, file.index() as u32)),
    );
    let sources = tree.iter().flat_map(|(id, job)| [(id, job.source), (id, job.cause)]);
    let readers = AdjacencyLists::new(
        files,
        tree.reads.iter().copied().chain(sources).map(|(id, file)| (file.index() as u32, id)),
    );
    let (mut reached, mut changed) = (uses.to_vec(), vec![false; files]);
    // Make's own steps come before everything, and change nothing.
    let passes_on = |id: JobIndex| tree[id].kind == JobKind::Rule;
    let mut queue: Vec<JobIndex> =
        tree.iter().map(|(id, _)| id).filter(|&id| uses[id as usize] && passes_on(id)).collect();
    while let Some(id) = queue.pop() {
        let mut dependents = after.of(id).to_vec();
        for &file in written.of(id) {
            if !changed[file as usize] {
                changed[file as usize] = true;
                dependents.extend(readers.of(file));
            }
        }
        for then in dependents {
            if passes_on(then) && !reached[then as usize] {
                reached[then as usize] = true;
                queue.push(then);
            }
        }
    }
    reached
}

/// The files that more than one job wrote, each with its writers, most writers first.
pub fn rewritten(tree: &Tree) -> Vec<(Name, Vec<JobIndex>)> {
    let with_writes: HashSet<_> = tree.writes.iter().map(|&(id, _)| tree[id].make).collect();
    // Where writes were not recorded, a job is taken to write the file that it is named after.
    let named = tree.iter().filter(|&(_, job)| {
        let is_file = tree[job.name].contains(['/', '.']);
        job.ran && !job.has_makes && !with_writes.contains(&job.make) && is_file
    });
    let mut writes = Vec::new();
    for (job, file) in tree.writes.iter().copied().chain(named.map(|(id, job)| (id, job.name))) {
        if matches!(tree[job].status, JobStatus::Conflict | JobStatus::Stopped) {
            continue;
        }
        let folder =
            if is_absolute(&tree[file]) { Name::default() } else { tree.make_of(&tree[job]).dir };
        writes.push(FileWrite { file, folder, job });
    }
    writes.sort_unstable();
    writes.dedup();
    // An input that is no file, or that is made in this build, can be newer any number of times.
    let job_names: HashSet<_> =
        tree.jobs.iter().filter(|job| job.ran).map(|job| job.name).collect();
    let is_forcing = |input: Name| {
        job_names.contains(&input) || tree[input].to_ascii_uppercase().contains("FORCE")
    };
    // Any other is still newer than the file only if the earlier job left the file alone.
    let finds_it_as_stale = |job: &LoggedJob, later: &LoggedJob| {
        let is_after = job.span.zip(later.span).is_some_and(|(it, later)| it.end <= later.start);
        is_after && !job.cause.is_empty() && job.cause == later.cause && !is_forcing(job.cause)
    };
    let mut files: Vec<(Name, Vec<JobIndex>)> = Vec::new();
    for same_file in writes.chunk_by(|a, b| a.file == b.file && a.folder == b.folder) {
        let jobs = || same_file.iter().map(|write| write.job);
        let is_disproved = |job: JobIndex| {
            !with_writes.contains(&tree[job].make)
                && jobs().any(|later| finds_it_as_stale(&tree[job], &tree[later]) && later != job)
        };
        let writers: Vec<_> = jobs().filter(|&job| !is_disproved(job)).collect();
        if writers.len() > 1 {
            files.push((same_file[0].file, writers));
        }
    }
    files.sort_by_key(|(_, writers)| std::cmp::Reverse(writers.len()));
    files
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FileWrite {
    file: Name,
    /// What a relative name starts from. Empty for an absolute one.
    folder: Name,
    job: JobIndex,
}
