//! Questions about files: which edit made a job run, what an edit would make run, and which
//! files more than one job wrote.

use foldhash::{HashMap, HashSet};

use super::graph::Lists;
use crate::support::error::{Error, Result};
use crate::tree::model::{
    Job, JobId, Kind, Name, Status, Tree, is_absolute, is_same_file, last_part,
};

/// For each job, the job whose output made it run, if it was not a person's edit.
pub fn causes(tree: &Tree) -> Vec<Option<JobId>> {
    let counts = |job: &Job| job.ran && job.status != Status::Conflict;
    let named = tree.iter().map(|(id, job)| (id, job.name));
    let mut makers: HashMap<Name, Vec<JobId>> = HashMap::default();
    let wanted: HashSet<Name> = tree.jobs.iter().map(|job| job.cause).collect();
    for (id, file) in tree.writes.iter().copied().chain(named) {
        if wanted.contains(&file) && counts(&tree[id]) {
            makers.entry(file).or_default().push(id);
        }
    }
    // A cause ended before its effect, so a chain of causes cannot loop.
    let ended = |id: JobId| (tree[id].span.map_or(0, |span| (span.end * 1e6) as i64), id);
    makers.values_mut().for_each(|makers| makers.sort_unstable_by_key(|&id| ended(id)));
    let stem = |name: Name| tree[name].rsplit_once('.').map(|(stem, _)| last_part(stem));
    let mut causes: Vec<_> = (tree.iter())
        .map(|(id, job)| {
            let makers = makers.get(&job.cause)?;
            let earlier = &makers[..makers.partition_point(|&maker| ended(maker) < ended(id))];
            let maker = *earlier.last()?;
            (tree.make_of(&tree[maker]).build == tree.make_of(job).build).then_some(maker)
        })
        .collect();
    // Without a record of writes, a job's second output is known only by its likeness to the first.
    for &(first, then) in tree
        .edges
        .iter()
        .filter(|&&(first, then)| ended(first) < ended(then) && counts(&tree[first]))
    {
        let (cause, maker) = (tree[then].cause, tree[first].name);
        if stem(cause).is_some() && stem(cause) == stem(maker) && cause != tree[first].source {
            causes[then as usize].get_or_insert(first);
        }
    }
    causes
}

pub struct Rebuild {
    /// In the order of the log, each with whether it uses the file itself.
    pub jobs: Vec<(JobId, bool)>,
    /// The log records what jobs read. Otherwise only commands could be searched.
    pub exact: bool,
}

/// The tree must have been collected with its reads and its commands.
pub fn rebuilt_by(tree: &Tree, file: &str) -> Result<Rebuild> {
    // Either of the two may be the absolute one.
    let is_it =
        |path: &str| is_same_file(path, file) || file.starts_with('/') && is_same_file(file, path);
    let names: HashSet<Name> =
        tree.names.iter().filter(|(_, path)| is_it(path)).map(|(name, _)| name).collect();
    let mut uses = vec![false; tree.jobs.len()];
    let mut traced = uses.clone();
    for &(id, read) in &tree.reads {
        uses[id as usize] |= names.contains(&read);
        traced[id as usize] = true;
    }
    let is_maker = |job: &Job| names.contains(&job.name);
    for (id, job) in tree.iter().filter(|(_, job)| !is_maker(job)) {
        let mut words = job.command().split([' ', '\t', '\n', '\'', '"', '=', ';', '<']);
        let declared = names.contains(&job.source) || names.contains(&job.cause);
        uses[id as usize] |= declared || !traced[id as usize] && words.any(is_it);
    }
    for &(first, then) in &tree.edges {
        uses[then as usize] |= is_maker(&tree[first]);
    }
    if !uses.contains(&true) {
        let read =
            tree.reads.iter().map(|&(_, file)| file).chain(tree.jobs.iter().map(|job| job.source));
        let read: HashSet<&str> =
            read.map(|name| &tree[name]).filter(|name| !name.is_empty()).collect();
        let near = crate::support::error::nearest(last_part(file), read.into_iter().map(last_part));
        let error = Error::new(format!("no job in this log uses {file}"));
        return Err(match near {
            _ if tree.reads.is_empty() => error.help(
                "the log does not say what jobs read: build with --mo=--annodetail=file,waiting",
            ),
            Some(near) => error.help(format!("did you mean `{near}`?")),
            None => error,
        });
    }

    let (jobs, files) = (tree.jobs.len(), tree.names.count());
    let after = Lists::new(jobs, tree.edges.iter().copied());
    let named = tree.iter().map(|(id, job)| (id, job.name));
    let written = Lists::new(
        jobs,
        tree.writes.iter().copied().chain(named).map(|(id, file)| (id, file.index() as u32)),
    );
    let sources = tree.iter().flat_map(|(id, job)| [(id, job.source), (id, job.cause)]);
    let readers = Lists::new(
        files,
        tree.reads.iter().copied().chain(sources).map(|(id, file)| (file.index() as u32, id)),
    );
    let (mut reached, mut changed) = (uses.clone(), vec![false; files]);
    // Make's own steps come before everything, and change nothing.
    let passes_on = |id: JobId| tree[id].kind == Kind::Rule;
    let mut queue: Vec<JobId> =
        tree.iter().map(|(id, _)| id).filter(|&id| uses[id as usize] && passes_on(id)).collect();
    while let Some(id) = queue.pop() {
        let files = written
            .of(id)
            .iter()
            .filter(|&&file| !std::mem::replace(&mut changed[file as usize], true));
        for &then in files.flat_map(|&file| readers.of(file)).chain(after.of(id)) {
            if passes_on(then) && !std::mem::replace(&mut reached[then as usize], true) {
                queue.push(then);
            }
        }
    }
    let can_run = |job: &Job| job.status != Status::Conflict && (job.ran || !job.rule.is_empty());
    let jobs = tree.iter().filter(|&(id, job)| reached[id as usize] && can_run(job));
    Ok(Rebuild {
        jobs: jobs.map(|(id, _)| (id, uses[id as usize])).collect(),
        exact: !tree.reads.is_empty(),
    })
}

/// Each such file with its writers, most writers first.
pub fn rewritten(tree: &Tree) -> Vec<(Name, Vec<JobId>)> {
    let mut traced = vec![false; tree.jobs.len()];
    tree.writes.iter().for_each(|&(id, _)| traced[id as usize] = true);
    // Where writes were not recorded, a job is taken to write the file that it is named after.
    let named = tree.iter().filter(|&(id, job)| {
        job.ran && !job.has_makes && !traced[id as usize] && tree[job.name].contains(['/', '.'])
    });
    let mut writes: Vec<(Name, Name, JobId)> = (tree.writes.iter().copied())
        .chain(named.map(|(id, job)| (id, job.name)))
        .filter(|&(id, _)| !matches!(tree[id].status, Status::Conflict | Status::Stopped))
        .map(|(id, file)| {
            let folder = if is_absolute(&tree[file]) {
                Name::default()
            } else {
                tree.make_of(&tree[id]).dir
            };
            (file, folder, id)
        })
        .collect();
    writes.sort_unstable();
    writes.dedup();
    let shared =
        writes.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter(|writers| writers.len() > 1);
    let mut files: Vec<(Name, Vec<JobId>)> = shared
        .map(|writers| (writers[0].0, writers.iter().map(|write| write.2).collect()))
        .collect();
    files.sort_by_key(|(_, writers)| std::cmp::Reverse(writers.len()));
    files
}
