//! Works out, from what jobs really touched, who depends on whom and who ran too soon.
//! The standard is the serial build: each job must have seen what it would have seen there.

use std::collections::BTreeSet;
use std::time::Instant;

use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use super::survey::Tasks;
use crate::engine::job::Finished;
use crate::engine::session::Session;
use crate::graph::{FileId, JobId};
use crate::log::event::Op;
use crate::schedule::{Schedule, State};
use crate::store::disk::Digest;
use crate::support::paths;

/// When a task first and last touched a file.
#[derive(Clone, Copy)]
struct Span {
    task: usize,
    first: Instant,
    last: Instant,
    /// Whether the task, a writer, brought the file into being.
    created: bool,
}

/// What must be done, or said, about a job that has just ended and those before it.
pub enum Finding {
    /// `task` must run again, because of what `other` did to `file`.
    Conflict {
        task: usize,
        other: usize,
        file: FileId,
    },
    /// `task` was passed as up to date, and must be judged again.
    Doubt(usize),
    /// `reader` used a file that it would not find in a clean build, as `writer` makes it later.
    TooEarly {
        reader: JobId,
        writer: JobId,
        file: FileId,
    },
    /// The file must go, so that an earlier job can run as if it had never been written.
    Undo(FileId),
    TwoWriters {
        first: JobId,
        second: JobId,
        file: FileId,
    },
}

/// An order that nothing declares: `task` comes after `need`, because of `file`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    pub task: usize,
    pub need: usize,
    pub file: FileId,
    /// Whether `task` uses the file; otherwise it only must not write it first.
    pub is_use: bool,
}

pub struct Healer {
    tasks: Tasks,
    foreseen: HashSet<(usize, usize)>,
    pub edges: BTreeSet<Edge>,
    /// When each task that has run ended.
    ended: Vec<Option<Instant>>,
    /// Who has touched the files that no job declares as an output.
    readers: HashMap<FileId, Vec<Span>>,
    writers: HashMap<FileId, Vec<Span>>,
    /// For each folder, the tasks that have left an undeclared file somewhere in it, and one such.
    fillers: HashMap<String, IndexMap<usize, (Span, FileId)>>,
    /// The undeclared files that later stages wrote last time.
    later: HashMap<FileId, JobId>,
    /// For each file, the tasks whose records hold it. It is made when first needed.
    dependents: Option<HashMap<FileId, Vec<usize>>>,
    findings: Vec<Finding>,
}

impl Healer {
    pub fn new(session: &Session, tasks: Tasks, foreseen: HashSet<(usize, usize)>) -> Self {
        let (graph, now) = (&session.context.graph, Instant::now());
        let (mut writers, mut later) = (HashMap::<_, Vec<_>>::default(), HashMap::default());
        for id in graph.ids().skip(tasks.0.start) {
            let byproducts =
                session.state.record(graph[id].key()).into_iter().flat_map(|it| &it.byproducts);
            for file in
                byproducts.map(|known| known.file).filter(|&file| !graph[id].is_incidental(file))
            {
                match tasks.task(id) {
                    Some(task) => writers.entry(file).or_default().push(Span {
                        task,
                        first: now,
                        last: now,
                        created: false,
                    }),
                    None => drop(later.insert(file, id)),
                }
            }
        }
        let (ended, edges, readers, findings) =
            (vec![None; tasks.count()], BTreeSet::new(), HashMap::default(), Vec::new());
        Self {
            tasks,
            foreseen,
            edges,
            ended,
            readers,
            writers,
            fillers: HashMap::default(),
            later,
            dependents: None,
            findings,
        }
    }

    pub fn has_run(&self, task: usize) -> bool {
        self.ended[task].is_some()
    }

    pub fn edges_of(&self, task: usize) -> impl Iterator<Item = Edge> + '_ {
        let first = Edge { task, need: 0, file: FileId(0), is_use: false };
        self.edges.range(first..).take_while(move |edge| edge.task == task).copied()
    }

    /// Takes in a task that has ended, as the schedule already knows. It may add to the schedule.
    pub fn review(
        &mut self,
        session: &mut Session,
        schedule: &mut Schedule,
        task: usize,
        run: &mut Finished,
    ) -> Vec<Finding> {
        let context = session.context.clone();
        let (graph, id) = (&context.graph, self.tasks.job(task));
        self.ended[task] = Some(run.ended);
        let stale: Vec<Edge> = self.edges_of(task).filter(|edge| edge.is_use).collect();
        for edge in &stale {
            self.edges.remove(edge);
        }

        let (reads, writes) = self.touches(session, task, run);
        let mut settled = HashSet::default();
        for (&file, &read) in reads.iter().filter(|(file, _)| !writes.contains_key(*file)) {
            let path = context.disk.name(file);
            let is_settled = match graph.maker(&path) {
                Some(maker) => maker != id && self.read_output(schedule, read, maker, file),
                None => {
                    session.used_earlier.entry(file).or_insert(id);
                    self.missed_folder(schedule, read, &path);
                    self.read_other(schedule, read, file)
                }
            };
            settled.extend(is_settled.then_some(file));
        }
        // These changed after the job had started, but before it first looked at them.
        let known = run.record.inputs.iter_mut().chain(&mut run.record.discovered);
        for known in
            known.filter(|known| known.digest == Digest::UNKNOWN && settled.contains(&known.file))
        {
            known.digest = context.disk.read().digest(known.file);
        }

        for (&file, &write) in &writes {
            let path = context.disk.name(file);
            match graph.maker(&path) {
                _ if Some(file) == graph[id].depfile => {}
                Some(maker) if maker == id => {}
                Some(maker) => {
                    self.findings.push(Finding::TwoWriters { first: maker, second: id, file })
                }
                None => {
                    self.write_other(session, schedule, write, file);
                    self.fill_folders(session, schedule, write, file);
                }
            }
        }
        std::mem::take(&mut self.findings)
    }

    /// What a run read and wrote. Of one that was not traced, only its depfile tells.
    fn touches(
        &self,
        session: &Session,
        task: usize,
        run: &Finished,
    ) -> (IndexMap<FileId, Span>, IndexMap<FileId, Span>) {
        let (mut reads, mut writes) = (IndexMap::new(), IndexMap::new());
        let Some(touches) = &run.touches else {
            let whole = Span { task, first: run.started, last: run.ended, created: false };
            let made = run
                .record
                .discovered
                .iter()
                .filter(|known| session.context.graph.producer(known.file).is_some());
            return (made.map(|known| (known.file, whole)).collect(), writes);
        };
        for touch in touches {
            let span = Span {
                task,
                first: touch.first,
                last: touch.last,
                created: touch.created().is_some(),
            };
            for (path, spans) in [(touch.used(), &mut reads), (touch.changed(), &mut writes)] {
                if let Some(path) = path {
                    let known: &mut Span =
                        spans.entry(session.context.disk.intern(path)).or_insert(span);
                    (known.first, known.last) =
                        (known.first.min(span.first), known.last.max(span.last));
                }
            }
        }
        // To look for a folder in order to write there is no use of what others put in it.
        let table = session.context.disk.read();
        for made in touches.iter().filter(|touch| touch.access.op == Op::Write) {
            let path = made.access.file.as_str();
            for folder in paths::ancestors(path).chain(made.is_dir.then_some(path)) {
                table.files.find(folder).and_then(|folder| reads.shift_remove(&folder));
            }
        }
        // A file that is open may be written until the job ends.
        writes.values_mut().for_each(|write| write.last = run.ended);
        (reads, writes)
    }

    /// A read of a declared output. Says whether that was complete by then.
    fn read_output(
        &mut self,
        schedule: &mut Schedule,
        read: Span,
        maker: JobId,
        file: FileId,
    ) -> bool {
        let reader = self.tasks.job(read.task);
        match self.tasks.task(maker) {
            None if maker < reader => true,
            Some(need) if schedule.follows(read.task, need) => true,
            Some(need) if is_lost(schedule, need) => false,
            Some(need) if schedule.insist(read.task, need) => {
                self.depend(schedule, read, need, file)
            }
            _ => {
                self.findings.push(Finding::TooEarly { reader, writer: maker, file });
                false
            }
        }
    }

    fn read_other(&mut self, schedule: &mut Schedule, read: Span, file: FileId) -> bool {
        replace(self.readers.entry(file).or_default(), read);
        if let Some(&writer) = self.later.get(&file) {
            self.findings.push(Finding::TooEarly {
                reader: self.tasks.job(read.task),
                writer,
                file,
            });
        }
        let writers = self.writers.get(&file).cloned().unwrap_or_default();
        let verdicts: Vec<bool> =
            writers.into_iter().map(|write| self.relate(schedule, read, write, file)).collect();
        !verdicts.is_empty() && !verdicts.contains(&false)
    }

    fn write_other(
        &mut self,
        session: &Session,
        schedule: &mut Schedule,
        write: Span,
        file: FileId,
    ) {
        let writer = self.tasks.job(write.task);
        session.context.disk.observe(file);
        if let Some(&reader) =
            session.used_earlier.get(&file).filter(|&&job| self.tasks.task(job).is_none())
        {
            self.findings.push(Finding::TooEarly { reader, writer, file });
        }
        let is_other = |span: &Span| span.task != write.task && is_over(schedule, span.task);
        let others = |spans: Option<&Vec<Span>>| {
            spans.into_iter().flatten().copied().filter(is_other).collect::<Vec<_>>()
        };
        let (readers, writers) = (others(self.readers.get(&file)), others(self.writers.get(&file)));
        replace(self.writers.entry(file).or_default(), write);
        for read in readers {
            self.relate(schedule, read, write, file);
        }
        writers.into_iter().for_each(|other| self.collide(schedule, other, write, file));

        for task in self.dependents(session, file) {
            if task > write.task
                && !self.has_run(task)
                && schedule.state(task) == State::Done
                && schedule.learn(task, write.task)
            {
                self.findings.push(Finding::Doubt(task));
            }
        }
    }

    /// A compiler that misses an include folder never looks for a file in it. So to miss a folder
    /// is to miss all that earlier jobs leave there.
    fn missed_folder(&mut self, schedule: &mut Schedule, read: Span, folder: &str) {
        let fillers = self.fillers.get(folder).cloned().unwrap_or_default();
        for (write, file) in fillers.into_values().filter(|(write, _)| write.task < read.task) {
            self.relate(schedule, read, write, file);
        }
    }

    fn fill_folders(
        &mut self,
        session: &Session,
        schedule: &mut Schedule,
        write: Span,
        file: FileId,
    ) {
        let table = session.context.disk.read();
        if table.digest(file) == Digest::ABSENT {
            return;
        }
        for folder in paths::ancestors(&table.files[file]) {
            let fillers = self.fillers.entry(folder.into()).or_default();
            if fillers.get(&write.task).is_some_and(|(known, _)| known.last == write.last) {
                return;
            }
            fillers.insert(write.task, (write, file));
            let readers = table.files.find(folder).and_then(|folder| self.readers.get(&folder));
            for read in readers.cloned().unwrap_or_default() {
                if read.task > write.task && is_over(schedule, read.task) {
                    self.relate(schedule, read, write, file);
                }
            }
        }
    }

    /// A read and a write of one undeclared file. Says whether the read saw the write complete.
    fn relate(&mut self, schedule: &mut Schedule, read: Span, write: Span, file: FileId) -> bool {
        let (reader, writer) = (read.task, write.task);
        if reader == writer || is_lost(schedule, writer) {
            return false;
        }
        if schedule.follows(reader, writer) {
            return true;
        }
        if (writer < reader || schedule.awaits(reader, writer)) && schedule.learn(reader, writer) {
            return self.depend(schedule, read, writer, file);
        }
        self.findings.push(Finding::TooEarly {
            reader: self.tasks.job(reader),
            writer: self.tasks.job(writer),
            file,
        });
        if !schedule.follows(writer, reader) && schedule.learn(writer, reader) {
            self.edges.insert(Edge { task: writer, need: reader, file, is_use: false });
            if write.created && write.first < read.last && is_over(schedule, writer) {
                self.findings.push(Finding::Undo(file));
                self.findings.push(Finding::Conflict { task: reader, other: writer, file });
                self.findings.push(Finding::Conflict { task: writer, other: reader, file });
            }
        }
        false
    }

    /// Records that a reader needs a task, and says whether it came late enough.
    fn depend(&mut self, schedule: &Schedule, read: Span, need: usize, file: FileId) -> bool {
        if !self.foreseen.contains(&(read.task, need)) {
            self.edges.insert(Edge { task: read.task, need, file, is_use: true });
        }
        let in_time = schedule.state(need) == State::Done
            && self.ended[need].is_none_or(|ended| ended <= read.first);
        if !in_time {
            self.findings.push(Finding::Conflict { task: read.task, other: need, file });
        }
        in_time
    }

    /// Two writes of one undeclared file: the one that is later in serial order must be the last.
    fn collide(&mut self, schedule: &mut Schedule, a: Span, b: Span, file: FileId) {
        let (first, second) = if a.task < b.task { (a, b) } else { (b, a) };
        if schedule.follows(second.task, first.task) {
            return;
        }
        self.findings.push(Finding::TwoWriters {
            first: self.tasks.job(first.task),
            second: self.tasks.job(second.task),
            file,
        });
        if is_lost(schedule, first.task) || !schedule.learn(second.task, first.task) {
            return;
        }
        self.edges.insert(Edge { task: second.task, need: first.task, file, is_use: false });
        if second.first < first.last {
            if first.first < second.last {
                self.findings.push(Finding::Conflict {
                    task: first.task,
                    other: second.task,
                    file,
                });
            }
            self.findings.push(Finding::Conflict { task: second.task, other: first.task, file });
        }
    }

    fn dependents(&mut self, session: &Session, file: FileId) -> Vec<usize> {
        let index = self.dependents.get_or_insert_with(|| {
            let mut index = HashMap::<_, Vec<_>>::default();
            for task in 0..self.tasks.count() {
                let record =
                    session.state.record(session.context.graph[self.tasks.job(task)].key());
                let known = record
                    .into_iter()
                    .flat_map(|record| record.inputs.iter().chain(&record.discovered));
                known.for_each(|known| index.entry(known.file).or_default().push(task));
            }
            index
        });
        index.get(&file).cloned().unwrap_or_default()
    }
}

fn replace(spans: &mut Vec<Span>, span: Span) {
    spans.retain(|known| known.task != span.task);
    spans.push(span);
}

fn is_over(schedule: &Schedule, task: usize) -> bool {
    matches!(schedule.state(task), State::Done | State::Failed)
}

/// Whether the task has failed for good, so that there is no point in waiting for it.
fn is_lost(schedule: &Schedule, task: usize) -> bool {
    schedule.state(task) == State::Abandoned
}
