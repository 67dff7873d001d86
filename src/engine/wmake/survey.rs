//! Sets out a stage before it runs: which jobs may have to, in what order, and for how long.
//! To the declared order it adds what history, earlier stages and the last build have shown.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use crate::engine::context::BuildContext;
use crate::engine::session::{Session, Stage};
use crate::graph::{FileId, Graph, JobId};
use crate::schedule::{Limits, Schedule, Task};
use crate::support::error::{Error, Result};

/// For a job that history has not seen: the time to start it, and to work through a byte of input.
const START_SECONDS: f64 = 0.01;
const BYTE_SECONDS: f64 = 2e-5;

/// A stage's jobs, as the tasks that a schedule numbers from 0.
#[derive(Clone)]
pub struct Tasks(pub Range<usize>);

impl Tasks {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn job(&self, task: usize) -> JobId {
        JobId::new(self.0.start + task)
    }

    pub fn task(&self, job: JobId) -> Option<usize> {
        self.0.contains(&job.index()).then(|| job.index() - self.0.start)
    }

    pub fn named(&self, graph: &Graph, name: &str) -> Option<usize> {
        self.task(graph.producer(graph.files.find(name)?)?)
    }
}

pub struct Survey {
    pub tasks: Tasks,
    pub schedule: Schedule,
    /// For each task, whether it is stale or comes after one that is.
    pub in_doubt: Vec<bool>,
    /// The edges that an earlier stage worked out, which are as good as declared.
    pub foreseen: HashSet<(usize, usize)>,
    /// History's edges that would form a cycle.
    pub dropped: Vec<(String, String)>,
    /// Whether history knows enough of the jobs to tell how long they will take.
    pub is_timed: bool,
}

impl Survey {
    /// `stale` says of each task whether it must run as things stand.
    pub fn new(session: &Session, stage: &Stage, tasks: Tasks, stale: Vec<bool>) -> Result<Self> {
        let graph = &session.context.graph;
        let task = |task| {
            let id = tasks.job(task);
            let mut needs: Vec<usize> =
                graph.needs(id).filter_map(|need| tasks.task(need)).collect();
            needs.sort_unstable();
            needs.dedup();
            let memory = stage.history.job(graph.name(id)).map_or(0, |entry| entry.peak_kib);
            Task { needs, seconds: 0.0, pool: graph.pool_of(id), memory }
        };
        let slots = stage.options.slots.unwrap_or(session.slots);
        let limits = Limits { slots, pools: session.pool_limits(), memory: session.memory() };
        let schedule = Schedule::new((0..tasks.count()).map(task).collect(), limits);
        let (foreseen, dropped) = Default::default();
        let mut survey =
            Self { tasks, schedule, in_doubt: stale, foreseen, dropped, is_timed: false };

        survey.add_foreseen(&session.context)?;
        survey.add_history(graph, stage);
        survey.add_remembered(session);
        for task in survey.schedule.order() {
            survey.in_doubt[task] |=
                survey.schedule.awaited(task).any(|need| survey.in_doubt[need]);
        }
        survey.weigh(session, stage);
        Ok(survey)
    }

    fn add_foreseen(&mut self, BuildContext { root, graph, .. }: &BuildContext) -> Result<()> {
        let ordered =
            (0..self.tasks.count()).filter(|&task| graph[self.tasks.job(task)].order.is_some());
        let found: Vec<_> = ordered
            .map(|task| (task, BuildContext::foreseen(root, graph, &graph[self.tasks.job(task)])))
            .collect();
        for (kind, is_sure) in [(0, true), (1, false)] {
            for (task, needs) in &found {
                for need in needs[kind].iter().filter_map(|&need| self.tasks.task(need)) {
                    if self.schedule.learn(*task, need) {
                        self.foreseen.insert((*task, need));
                    } else if is_sure {
                        let cycle = [*task].into_iter().chain(self.schedule.way(need, *task));
                        let source = |task| graph[self.tasks.job(task)].owner.target.as_str();
                        let mut path: Vec<&str> = cycle.map(source).collect();
                        // A target has several jobs in a row.
                        path.dedup();
                        path.extend((path.len() == 1).then_some(path[0]));
                        return Err(Error::new(format!(
                            "targets include each other in a cycle: {}",
                            path.join(" -> ")
                        )));
                    }
                }
            }
        }
        Ok(())
    }

    fn add_history(&mut self, graph: &Graph, stage: &Stage) {
        let find = |name| self.tasks.named(graph, name);
        let edges = stage
            .history
            .edges()
            .filter_map(|edge| Some((find(&edge.job)?, find(&edge.needs)?, edge)));
        let mut edges: Vec<_> = edges.collect();
        // Where two edges disagree, the one that follows serial order stays.
        edges.sort_by_key(|&(task, need, _)| need > task);
        for (task, need, edge) in edges {
            if task == need || !self.schedule.learn(task, need) {
                self.dropped.push((edge.job.clone(), edge.needs.clone()));
            }
        }
    }

    /// What each job used when it last ran is likely to be wanted again.
    fn add_remembered(&mut self, session: &Session) {
        let graph = &session.context.graph;
        let record = |task| session.state.record(graph[self.tasks.job(task)].key());
        let left_by = |task| {
            record(task).into_iter().flat_map(|it| &it.byproducts).map(move |it| (it.file, task))
        };
        let writers: HashMap<FileId, usize> = (0..self.tasks.count()).flat_map(left_by).collect();
        let mut edges = Vec::new();
        for task in 0..self.tasks.count() {
            let used = record(task)
                .into_iter()
                .flat_map(|record| &record.discovered)
                .map(|known| known.file);
            for file in used.chain(session.tools[self.tasks.job(task).index()].iter().copied()) {
                let declared = graph.producer(file).and_then(|job| self.tasks.task(job));
                let undeclared = || writers.get(&file).copied().filter(|&writer| writer < task);
                edges.extend(
                    declared
                        .or_else(undeclared)
                        .filter(|&need| need != task)
                        .map(|need| (task, need)),
                );
            }
        }
        edges.sort_by_key(|&(task, need)| need > task);
        for (task, need) in edges {
            self.schedule.learn(task, need);
        }
    }

    fn weigh(&mut self, session: &Session, stage: &Stage) {
        let (graph, table) = (&session.context.graph, session.context.disk.read());
        let remembered =
            |task| stage.history.job(graph.name(self.tasks.job(task))).map(|entry| entry.seconds);
        let size = |file: &FileId| {
            table
                .fact(*file)
                .filter(|fact| fact.signature.is_file())
                .map_or(0, |it| it.signature.size)
        };
        // Sources of one size differ tenfold in their time to compile. So a size is rounded down to
        // a power of four, and among jobs that are about as large the written order stands.
        let guess = |task| {
            let bytes: u64 = graph[self.tasks.job(task)].inputs.iter().map(size).sum();
            START_SECONDS + BYTE_SECONDS * 4f64.powi(bytes.max(1).ilog(4) as i32)
        };
        let doubted = || (0..self.tasks.count()).filter(|&task| self.in_doubt[task]);

        // The jobs that history knows show how the guesses compare with this machine's seconds.
        let known: Vec<(f64, f64)> =
            doubted().filter_map(|task| Some((remembered(task)?, guess(task)))).collect();
        let (seconds, guessed) =
            known.iter().fold((0.0, 0.0), |sum, pair| (sum.0 + pair.0, sum.1 + pair.1));
        let scale = if seconds > 0.0 { seconds / guessed } else { 1.0 };
        self.is_timed = 2 * known.len() >= doubted().count();
        self.schedule.weigh(|task, _| match self.in_doubt[task] {
            true => remembered(task).unwrap_or_else(|| guess(task) * scale),
            false => 0.0,
        });
    }
}
