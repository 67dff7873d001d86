//! Finds missing dependencies: a job used a file that another makes, and nothing orders the two.
//! If they are in different makes, the edge joins the targets that led to them in the one they share.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::book::Done;
use super::process::Invocation;
use super::rules::Rules;
use crate::log::event::{Job, Make, MakeId, Op, Serial};

/// `job` should depend on the target `needs` of its own make, for the sake of `file`.
pub struct Missing {
    pub job: Arc<Job>,
    pub needs: String,
    pub file: String,
    /// Whether `needs` is that very file.
    pub is_output: bool,
}

/// A make, and the edges that history gave it: target, need.
pub struct Pupil {
    pub make: Arc<Make>,
    pub invocation: Invocation,
    pub learnt: Vec<(String, String)>,
}

/// One make's graph. Asking make for the whole of it takes a run, so that waits until it matters.
pub struct Sheet<'a> {
    pupil: &'a Pupil,
    notes: String,
    noted: Rules,
    whole: OnceCell<Option<Rules>>,
}

impl<'a> Sheet<'a> {
    pub fn new(pupil: &'a Pupil, notes: String) -> Self {
        let mut noted = Rules::default();
        noted.add_notes(&notes, &pupil.learnt);
        Self { pupil, notes, noted, whole: OnceCell::new() }
    }

    fn rules(&self) -> Option<&Rules> {
        let query = || {
            let mut rules = Rules::query(&self.pupil.invocation)?;
            rules.add_notes(&self.notes, &self.pupil.learnt);
            Some(rules)
        };
        self.whole.get_or_init(query).as_ref()
    }

    pub fn known_rules(&self) -> &Rules {
        self.whole.get().and_then(Option::as_ref).unwrap_or(&self.noted)
    }
}

/// What the tracer calls the file that a make in `dir` calls `file`.
pub fn name(root: &Path, dir: &Path, file: &str) -> String {
    let mut path = PathBuf::new();
    for part in dir.join(file).components() {
        match part {
            Component::ParentDir => drop(path.pop()),
            _ => path.push(part),
        }
    }
    path.strip_prefix(root).unwrap_or(&path).to_string_lossy().into()
}

/// A make's whole graph, ready for questions.
struct Graph<'a> {
    rules: &'a Rules,
    order: HashMap<&'a str, usize>,
    /// Its targets that are files, by the tracer's names for them.
    files: HashMap<String, &'a str>,
}

struct Finder<'a> {
    root: &'a Path,
    sheets: &'a BTreeMap<MakeId, Sheet<'a>>,
    jobs: HashMap<Serial, &'a Arc<Job>>,
    graphs: HashMap<MakeId, OnceCell<Option<Graph<'a>>>>,
}

pub fn find<'a>(
    root: &'a Path,
    sheets: &'a BTreeMap<MakeId, Sheet<'a>>,
    done: &'a [Done],
) -> Vec<Missing> {
    let finder = Finder {
        root,
        sheets,
        jobs: done.iter().map(|done| (done.job.serial, &done.job)).collect(),
        graphs: sheets.keys().map(|id| (*id, OnceCell::new())).collect(),
    };
    let mut writers: HashMap<&str, Vec<&Arc<Job>>> = HashMap::default();
    for done in done {
        written(done).into_iter().for_each(|file| writers.entry(file).or_default().push(&done.job));
    }
    let mut found = Vec::new();
    for reader in done {
        let mut passed = written(reader);
        // Reads go first, so that a file that was also looked up counts as read.
        for op in [Op::Read, Op::Lookup] {
            for access in reader.accesses.iter().filter(|access| access.op == op) {
                let file = &*access.file;
                if !passed.insert(file) {
                    continue;
                }
                let writers = writers.get(file).map_or(&[][..], |writers| writers);
                let lacked = reader.failed && !access.found;
                let needed = lacked || (op == Op::Read && !writers.is_empty());
                match finder.by_writers(&reader.job, writers, file) {
                    Ok(None) if needed => found.extend(finder.by_rules(&reader.job, file)),
                    Ok(missing) => found.extend(missing),
                    Err(Ordered) => {}
                }
            }
        }
    }
    found.sort_by_key(|missing| (missing.job.serial, !missing.is_output));
    let mut listed = HashSet::default();
    found.retain(|missing| listed.insert((missing.job.serial, missing.needs.clone())));
    found
}

fn written(done: &Done) -> HashSet<&str> {
    let files = done.accesses.iter().filter_map(|access| match &access.op {
        Op::Write => Some(&*access.file),
        Op::Rename(to) => Some(&**to),
        _ => None,
    });
    files.collect()
}

/// The makefiles already see to it.
struct Ordered;

impl<'a> Finder<'a> {
    fn graph(&self, make: MakeId) -> Option<&Graph<'a>> {
        let build = || {
            let sheet = self.sheets.get(&make)?;
            let rules = sheet.rules()?;
            let order = rules.serial_order();
            let is_file = |name: &&str| {
                let rule = rules.targets.get(*name);
                !rule.is_some_and(|rule| rule.is_phony)
                    && (order.contains_key(name) || rule.is_some_and(|rule| rule.has_recipe))
            };
            let names = rules.targets.keys().map(|name| &**name).chain(order.keys().copied());
            let files = names
                .filter(is_file)
                .map(|file| (name(self.root, &sheet.pupil.make.dir, file), file));
            Some(Graph { rules, files: files.collect(), order })
        };
        self.graphs.get(&make)?.get_or_init(build).as_ref()
    }

    /// The job, the job that started its make, and so on up.
    fn lineage(&self, job: &'a Arc<Job>) -> impl Iterator<Item = &'a Arc<Job>> {
        std::iter::successors(Some(job), |job| {
            self.jobs.get(&self.sheets.get(&job.make)?.pupil.make.parent?).copied()
        })
    }

    /// The writer that a serial make would have run last before the reader.
    fn by_writers(
        &self,
        reader: &'a Arc<Job>,
        writers: &[&'a Arc<Job>],
        file: &str,
    ) -> Result<Option<Missing>, Ordered> {
        let mut latest = None;
        for &writer in writers {
            let shared = self.lineage(reader).find_map(|reader| {
                self.lineage(writer).find(|writer| writer.make == reader.make).zip(Some(reader))
            });
            let Some((writer, reader)) = shared else { continue };
            let noted = &self.sheets.get(&reader.make).ok_or(Ordered)?.noted;
            if reader.serial == writer.serial || noted.depends(&reader.name, &writer.name) {
                return Err(Ordered);
            }
            let graph = self.graph(reader.make).ok_or(Ordered)?;
            // One recipe can make several targets, and the reader may name another of them.
            let sibling = graph.files.get(file).filter(|target| {
                graph.rules.targets.get(**target).is_some_and(|rule| rule.has_recipe)
                    || Path::new(target).with_extension("")
                        == Path::new(&writer.name).with_extension("")
            });
            if [&*writer.name].iter().chain(sibling).any(|on| graph.rules.depends(&reader.name, on))
            {
                return Err(Ordered);
            }
            // What no goal leads to was made to be included, before all else.
            let place = *graph.order.get(&*writer.name).ok_or(Ordered)?;
            let earlier = graph.order.get(&*reader.name).is_some_and(|&readers| place < readers);
            if earlier && latest.as_ref().is_none_or(|(last, _)| *last < place) {
                let is_output = graph.files.get(file) == Some(&&*writer.name);
                let (job, needs) = (reader.clone(), writer.name.clone());
                latest = Some((place, Missing { job, needs, file: file.into(), is_output }));
            }
        }
        Ok(latest.map(|(_, missing)| missing))
    }

    /// The rule for a file that the reader could not do without, though it comes later or never ran.
    fn by_rules(&self, reader: &'a Arc<Job>, file: &str) -> Option<Missing> {
        self.lineage(reader).find_map(|job| {
            let graph = self.graph(job.make)?;
            let needs = *graph.files.get(file)?;
            let related = needs == job.name
                || graph.rules.depends(&job.name, needs)
                || graph.rules.depends(needs, &job.name);
            let (job, needs) = (job.clone(), needs.into());
            (!related).then(|| Missing { job, needs, file: file.into(), is_output: true })
        })
    }
}
