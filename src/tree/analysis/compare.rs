//! What changed between two builds: failures, warnings, the set of jobs, and their times.
//! Jobs are matched by what survives a night: not by ids, line numbers or the checkout's folder.

use foldhash::HashMap;
use indexmap::IndexMap;

use crate::tree::model::{Diagnostic, JobId, Kind, Severity, Status, Tree};

/// How much longer than before a job must take to count as slower.
#[derive(Clone, Copy)]
pub struct Noise {
    pub ratio: f64,
    pub seconds: f64,
}

impl Default for Noise {
    fn default() -> Self {
        Self { ratio: 1.25, seconds: 0.25 }
    }
}

pub struct Changes {
    /// Jobs of the new tree.
    pub new_failures: Vec<JobId>,
    pub still_failing: Vec<JobId>,
    /// Jobs of the old tree.
    pub fixed_failures: Vec<JobId>,
    pub new_warnings: Vec<Diagnostic>,
    pub fixed_warnings: Vec<Diagnostic>,
    pub added: Vec<String>,
    pub gone: Vec<String>,
    /// Biggest loss first.
    pub slower: Vec<Slower>,
    /// How many times longer the typical job took, if that is beyond noise.
    pub drift: Option<f64>,
    /// Each log leaves out no job, so one that is absent does not exist.
    pub old_is_complete: bool,
    pub new_is_complete: bool,
    pub build_broke: bool,
}

impl Changes {
    /// Whether `--fail-on failures` minds.
    pub fn has_new_failure(&self) -> bool {
        self.build_broke || !self.new_failures.is_empty()
    }
}

pub struct Slower {
    pub name: String,
    pub old: f64,
    pub new: f64,
}

/// A job, or in a tree made of history files alone, what is remembered of one.
#[derive(Clone, Copy)]
struct Entry {
    status: Status,
    seconds: f64,
}

/// The configuration, the name after those of the jobs above, and a count among those alike.
type Key = (String, String, usize);

struct Side<'a> {
    tree: &'a Tree,
    /// The folder that it was built in, with a last slash.
    root: String,
    jobs: IndexMap<Key, Entry, foldhash::fast::RandomState>,
    keys: HashMap<JobId, usize>,
}

impl<'a> Side<'a> {
    fn of(tree: &'a Tree) -> Self {
        let root = tree.makes.first().map_or("", |make| tree[make.dir].trim_end_matches('/'));
        let mut side = Self {
            tree,
            root: format!("{root}/"),
            jobs: IndexMap::default(),
            keys: HashMap::default(),
        };
        let mut seen = HashMap::default();
        for (id, job) in tree.iter() {
            if !matches!(job.kind, Kind::Rule) || job.status == Status::Conflict {
                continue;
            }
            let above = std::iter::successors(Some(id), |&id| tree.make_of(&tree[id]).parent);
            let above = above.filter(|&id| tree[id].kind == Kind::Rule);
            let mut path: Vec<_> = above.map(|id| side.portable(tree.name(id))).collect();
            path.reverse();
            let (config, name) = (tree[job.config].to_owned(), path.join(" > "));
            let count =
                seen.entry((job.config, name.clone())).and_modify(|count| *count += 1).or_insert(0);
            let seconds = if job.has_makes { 0.0 } else { job.seconds() };
            side.keys.insert(id, side.jobs.len());
            side.jobs.insert((config, name, *count), Entry { status: job.status, seconds });
        }
        for &(name, seconds) in tree.remembered.iter().filter(|_| tree.jobs.is_empty()) {
            let key = (String::new(), tree[name].to_owned(), 0);
            side.jobs.insert(key, Entry { status: Status::Passed, seconds });
        }
        side
    }

    fn portable(&self, text: &str) -> String {
        if self.root.len() > 1 { text.replace(&self.root, "") } else { text.into() }
    }

    fn key(&self, id: JobId) -> Option<&Key> {
        Some(self.jobs.get_index(*self.keys.get(&id)?)?.0)
    }

    fn is_complete(&self) -> bool {
        let failed = |build: &crate::tree::Build| build.partial || build.exit_code != 0;
        !self.tree.cut_short
            && !self.tree.builds.iter().any(failed)
            && self.tree.with_status(Status::Failed).next().is_none()
    }

    /// The other side's status of one of this side's jobs.
    fn status_in(&self, id: JobId, other: &Self) -> Option<Status> {
        match self.key(id) {
            Some(key) => other.jobs.get(key).map(|entry| entry.status),
            // A make's own failure, as on a syntax error, has no name to go by.
            None => {
                let stage = &self.tree[self.tree[id].stage];
                let same = |&id: &JobId| {
                    other.key(id).is_none() && &other.tree[other.tree[id].stage] == stage
                };
                Some(if other.tree.with_status(Status::Failed).any(|id| same(&id)) {
                    Status::Failed
                } else {
                    Status::Passed
                })
            }
        }
    }

    /// The warnings that `other` has not as many of. Lines move, so they are not compared.
    fn warnings_beyond(&self, other: &Self) -> Vec<Diagnostic> {
        let (ours, theirs) = (self.warnings(), other.warnings());
        let mut extra = Vec::new();
        for (key, places) in ours {
            let known = theirs.get(&key).map_or(&[][..], Vec::as_slice);
            let surplus = places.len().saturating_sub(known.len());
            let (same, moved): (Vec<_>, Vec<_>) = places
                .into_iter()
                .partition(|found| known.binary_search_by_key(&found.line, |it| it.line).is_ok());
            extra.extend(moved.into_iter().chain(same).take(surplus));
        }
        extra
    }

    /// By file and message, then sorted by line. One in a header counts once, however many jobs
    /// include that header.
    fn warnings(&self) -> IndexMap<(String, String), Vec<Diagnostic>> {
        let mut warnings: IndexMap<_, Vec<Diagnostic>> = IndexMap::new();
        for found in
            self.tree.diagnostics.iter().filter(|found| found.severity == Severity::Warning)
        {
            let key =
                (self.portable(&self.tree[found.file]), self.portable(&self.tree[found.message]));
            warnings.entry(key).or_default().push(*found);
        }
        for places in warnings.values_mut() {
            places.sort_by_key(|found| (found.line, found.column));
            places.dedup_by_key(|found| (found.line, found.column));
        }
        warnings
    }

    fn absent_from(&self, other: &Self) -> Vec<String> {
        let absent = self.jobs.iter().filter(|(key, _)| !other.jobs.contains_key(*key));
        absent.map(|(key, _)| label(key)).collect()
    }
}

fn label((config, name, _): &Key) -> String {
    if name.contains(config.as_str()) { name.clone() } else { format!("{name} ({config})") }
}

pub fn compare(old: &Tree, new: &Tree, noise: Noise) -> Changes {
    let (old, new) = (Side::of(old), Side::of(new));
    let is_good = |tree| super::Summary::of(tree).outcome == super::Outcome::Succeeded;
    let new_is_complete = new.is_complete();
    let failures = |side: &Side| side.tree.with_status(Status::Failed).collect::<Vec<_>>();
    let (still_failing, new_failures) =
        failures(&new).into_iter().partition(|&id| new.status_in(id, &old) == Some(Status::Failed));

    // A job that failed is never up to date, so it can be absent from a good build only if cured.
    let new_is_good = failures(&new).is_empty() && !new.tree.cut_short;
    let mut fixed_failures = failures(&old);
    fixed_failures.retain(|&id| {
        old.status_in(id, &new)
            .map_or(new_is_good, |status| matches!(status, Status::Passed | Status::Idle))
    });
    // A job that did not run again has not lost its warnings.
    let mut fixed_warnings = old.warnings_beyond(&new);
    fixed_warnings.retain(|found| {
        found.job.is_none_or(|id| {
            old.status_in(id, &new).map_or(new_is_complete, |status| status == Status::Passed)
        })
    });
    let (slower, drift) = slower(&old, &new, noise);
    Changes {
        new_failures,
        still_failing,
        fixed_failures,
        new_warnings: new.warnings_beyond(&old),
        fixed_warnings,
        added: new.absent_from(&old),
        gone: old.absent_from(&new),
        slower,
        drift,
        build_broke: new.tree.cut_short || is_good(old.tree) && !is_good(new.tree),
        old_is_complete: old.is_complete(),
        new_is_complete,
    }
}

/// A job is slower if it lost more than the floor, and more than the other jobs' times explain.
fn slower(old: &Side, new: &Side, noise: Noise) -> (Vec<Slower>, Option<f64>) {
    /// Fewer jobs than this say nothing of the machine.
    const SAMPLE: usize = 8;
    /// Four standard deviations, as a multiple of the median absolute deviation.
    const SPREAD: f64 = 4.0 * 1.4826;
    const TOO_SHORT_TO_TELL: f64 = 0.02;
    let pairs = new.jobs.iter().filter_map(|(key, new)| Some((key, *old.jobs.get(key)?, *new)));
    let timed = |entry: &Entry| entry.status == Status::Passed && entry.seconds > 0.0;
    let pairs: Vec<_> = pairs.filter(|(_, old, new)| timed(old) && timed(new)).collect();
    let sample = pairs.iter().filter(|(_, old, _)| old.seconds >= TOO_SHORT_TO_TELL);
    let mut logs: Vec<f64> = sample.map(|(_, old, new)| (new.seconds / old.seconds).ln()).collect();
    let (mut typical, mut ratio) = (1.0, noise.ratio);
    if logs.len() >= SAMPLE {
        let middle = super::median(&mut logs);
        logs.iter_mut().for_each(|log| *log = (*log - middle).abs());
        typical = middle.exp().max(1.0);
        // However scattered the rest are, twice the threshold is no accident.
        ratio = (SPREAD * super::median(&mut logs)).exp().clamp(noise.ratio, 2.0 * noise.ratio);
    }
    let lost = pairs.iter().fold(0.0, |sum, (_, old, new)| sum + new.seconds - old.seconds);
    let drift = (typical > noise.ratio && lost >= noise.seconds * SAMPLE as f64).then_some(typical);
    let mut slower: Vec<_> = (pairs.into_iter())
        .filter(|(_, old, new)| {
            new.seconds > old.seconds * typical * ratio
                && new.seconds - old.seconds >= noise.seconds
        })
        .map(|(key, old, new)| Slower { name: label(key), old: old.seconds, new: new.seconds })
        .collect();
    slower.sort_by(|a, b| (b.new - b.old).total_cmp(&(a.new - a.old)));
    (slower, drift)
}
