//! Decides what runs next. It touches nothing: events go in, and decisions come out.
//! Tasks are numbered in serial order. The engine, the tests and the what-if report all drive this.

pub mod conflicts;

use std::cmp::Reverse;
use std::collections::{BTreeSet, VecDeque};

use foldhash::HashMap;

/// How far down a queue to look for a task that fits in the memory that is left.
const LOOK_AHEAD: usize = 64;
/// Each held task is a live process, so beyond this many only what they wait for may start.
const MAX_HELD: usize = 64;

#[derive(Clone, Debug, Default)]
pub struct Task {
    /// Earlier tasks that must be done first.
    pub needs: Vec<usize>,
    /// How long it is expected to take.
    pub seconds: f64,
    /// An index into `Limits::pools`.
    pub pool: Option<usize>,
    pub memory: u64,
}

#[derive(Clone, Debug)]
pub struct Limits {
    pub slots: usize,
    pub pools: Vec<PoolLimit>,
    pub memory: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct PoolLimit {
    pub size: usize,
    /// Whether its tasks work elsewhere, and take none of the slots.
    pub is_remote: bool,
}

impl Limits {
    /// How many tasks may run elsewhere at once.
    pub fn remote_slots(&self) -> usize {
        self.pools.iter().filter(|pool| pool.is_remote).map(|pool| pool.size).sum()
    }

    fn is_remote(&self, pool: Option<usize>) -> bool {
        pool.and_then(|pool| self.pools.get(pool)).is_some_and(|pool| pool.is_remote)
    }

    pub fn slots(slots: usize) -> Self {
        Self { slots, pools: Vec::new(), memory: u64::MAX }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Some of what it needs is not done, or it is due and has yet to be judged.
    Waiting,
    /// It must run, and lacks only a slot.
    Queued,
    Running,
    /// It has started and waits for another task. Its slot is lent.
    Held,
    Done,
    /// It may yet be reopened, so its waiters go on waiting.
    Failed,
    /// It, or something that it needs, has failed for good.
    Abandoned,
}

/// The best comes first: what a held task waits for, then the longest remaining path.
type Rank = (Reverse<bool>, Reverse<u64>, usize);

struct Node {
    task: Task,
    /// What it waits for though nothing declares so. These give way where they would form a cycle.
    learned: Vec<usize>,
    waiters: Vec<usize>,
    /// How many of `needs` and `learned` are not done.
    pending: usize,
    /// The seconds from its start to the end of the longest path after it.
    path: f64,
    state: State,
    is_urgent: bool,
    is_invited: bool,
    /// Set if something that it needs was reopened while it ran.
    is_tainted: bool,
}

pub struct Schedule {
    nodes: Vec<Node>,
    limits: Limits,
    due: VecDeque<usize>,
    /// One for each pool, and a last for the tasks that have none.
    queues: Vec<BTreeSet<Rank>>,
    in_pool: Vec<usize>,
    running: usize,
    held: usize,
    memory: u64,
    /// Only the tasks before this one may start.
    horizon: Option<usize>,
    is_stopped: bool,
    /// No task before this one waits for a later one.
    first_backward: usize,
}

impl Schedule {
    pub fn new(tasks: Vec<Task>, limits: Limits) -> Self {
        let node = |task: Task| Node {
            pending: task.needs.len(),
            task,
            learned: Vec::new(),
            waiters: Vec::new(),
            path: 0.0,
            state: State::Waiting,
            is_urgent: false,
            is_invited: true,
            is_tainted: false,
        };
        let mut nodes: Vec<Node> = tasks.into_iter().map(node).collect();
        for task in 0..nodes.len() {
            nodes[task]
                .task
                .needs
                .clone()
                .into_iter()
                .for_each(|need| nodes[need].waiters.push(task));
        }
        let queues = limits.pools.len() + 1;
        let mut schedule = Self {
            due: (0..nodes.len()).collect(),
            nodes,
            limits,
            queues: vec![BTreeSet::new(); queues],
            in_pool: vec![0; queues],
            running: 0,
            held: 0,
            memory: 0,
            horizon: None,
            is_stopped: false,
            first_backward: usize::MAX,
        };
        schedule.weigh(|_, seconds| seconds);
        schedule
    }

    /// Works out the remaining paths, with new durations. No task may be queued yet.
    pub fn weigh(&mut self, seconds: impl Fn(usize, f64) -> f64) {
        for task in self.order().into_iter().rev() {
            let after = self.nodes[task]
                .waiters
                .iter()
                .map(|&next| self.nodes[next].path)
                .fold(0.0, f64::max);
            let node = &mut self.nodes[task];
            node.task.seconds = seconds(task, node.task.seconds);
            node.path = node.task.seconds + after;
        }
    }

    /// Every task, each after those that it waits for.
    pub fn order(&self) -> Vec<usize> {
        let count = self.nodes.len();
        crate::graph::dependencies_first(count, 0..count, |task| self.awaited(task))
            .unwrap_or_default()
    }

    pub fn state(&self, task: usize) -> State {
        self.nodes[task].state
    }

    pub fn awaited(&self, task: usize) -> impl Iterator<Item = usize> + '_ {
        self.nodes[task].task.needs.iter().chain(self.learned(task)).copied()
    }

    pub fn learned(&self, task: usize) -> &[usize] {
        &self.nodes[task].learned
    }

    pub fn waiters(&self, task: usize) -> &[usize] {
        &self.nodes[task].waiters
    }

    pub fn running(&self) -> usize {
        self.running
    }

    /// How many of the running tasks take a slot.
    pub fn running_here(&self) -> usize {
        let here = (0..self.in_pool.len()).filter(|&pool| !self.limits.is_remote(Some(pool)));
        here.map(|pool| self.in_pool[pool]).sum()
    }

    pub fn is_remote(&self, task: usize) -> bool {
        self.limits.is_remote(self.nodes[task].task.pool)
    }

    pub fn limits(&self) -> &Limits {
        &self.limits
    }

    /// Whether all that the task waits for is done.
    pub fn is_clear(&self, task: usize) -> bool {
        self.nodes[task].pending == 0
    }

    pub fn is_tainted(&self, task: usize) -> bool {
        self.nodes[task].is_tainted
    }

    /// How long the tasks that are not over should take.
    pub fn seconds_left(&self) -> f64 {
        let is_left =
            |node: &&Node| !matches!(node.state, State::Done | State::Failed | State::Abandoned);
        let (mut work, mut path) = ([0.0; 2], 0.0f64);
        for node in self.nodes.iter().filter(is_left) {
            // A running task is taken to be half done.
            let done = if node.state == State::Running { node.task.seconds / 2.0 } else { 0.0 };
            work[usize::from(self.limits.is_remote(node.task.pool))] += node.task.seconds - done;
            path = path.max(node.path - done);
        }
        let slots = [self.limits.slots, self.limits.remote_slots().max(1)];
        path.max(work[0] / slots[0] as f64).max(work[1] / slots[1] as f64)
    }

    /// A task whose needs are done. Answer with `queue` if it must run, or else `finish`.
    pub fn due(&mut self) -> Option<usize> {
        let nodes = &self.nodes;
        let mut due = std::iter::from_fn(|| self.due.pop_front());
        due.find(|&task| nodes[task].state == State::Waiting && nodes[task].pending == 0)
    }

    pub fn queue(&mut self, task: usize) {
        self.change(task, |node| node.state = State::Queued);
    }

    /// The task to `start` now, if any. One that is `Held` is to be resumed.
    /// Remote tasks come first, since one that needs a slot may yet have to wait for a token.
    pub fn next(&self) -> Option<usize> {
        let has_slot = self.running_here() < self.limits.slots;
        let fits = |&&(Reverse(is_urgent), _, task): &&Rank| {
            let has_memory =
                self.nodes[task].task.memory <= self.limits.memory.saturating_sub(self.memory);
            self.running == 0 || has_memory && (is_urgent || self.held < MAX_HELD)
        };
        let has_room = |&pool: &usize| match self.limits.pools.get(pool) {
            Some(limit) => self.in_pool[pool] < limit.size && (has_slot || limit.is_remote),
            None => has_slot,
        };
        let open = (0..self.queues.len()).filter(has_room);
        open.filter_map(|pool| self.queues[pool].iter().take(LOOK_AHEAD).find(fits))
            .min_by_key(|&rank| (!self.is_remote(rank.2), rank))
            .map(|rank| rank.2)
    }

    pub fn start(&mut self, task: usize) {
        self.change(task, |node| node.state = State::Running);
    }

    pub fn finish(&mut self, task: usize) {
        self.change(task, |node| (node.state, node.is_urgent) = (State::Done, false));
        for waiter in self.nodes[task].waiters.clone() {
            self.change(waiter, |node| node.pending -= 1);
        }
    }

    pub fn fail(&mut self, task: usize) {
        self.change(task, |node| node.state = State::Failed);
    }

    /// Gives up on `task` and all that waits for it, and lists those, each with what it lacks.
    /// Those that have started keep their state.
    pub fn abandon(&mut self, task: usize) -> Vec<(usize, usize)> {
        self.change(task, |node| node.state = State::Abandoned);
        let (mut lost, mut pending) = (Vec::new(), vec![task]);
        while let Some(need) = pending.pop() {
            for waiter in self.nodes[need].waiters.clone() {
                match self.state(waiter) {
                    State::Waiting => {
                        self.change(waiter, |node| node.state = State::Abandoned);
                        pending.push(waiter);
                    }
                    State::Held => {}
                    _ => continue,
                }
                lost.push((waiter, need));
            }
        }
        lost
    }

    /// Makes a task, and all that has used its result, due to be judged again. Lists them.
    pub fn reopen(&mut self, task: usize) -> Vec<usize> {
        let (mut pending, mut reopened) = (vec![task], Vec::new());
        while let Some(task) = pending.pop() {
            reopened.push(task);
            if self.state(task) == State::Done {
                for waiter in self.nodes[task].waiters.clone() {
                    self.change(waiter, |node| {
                        node.pending += 1;
                        node.is_tainted |= matches!(node.state, State::Running | State::Held);
                    });
                    if matches!(self.state(waiter), State::Queued | State::Done | State::Failed) {
                        pending.push(waiter);
                    }
                }
            }
            self.change(task, |node| (node.state, node.is_tainted) = (State::Waiting, false));
        }
        reopened
    }

    /// Has `task` wait for `need` from now on, unless that would form a cycle.
    pub fn learn(&mut self, task: usize, need: usize) -> bool {
        if self.awaited(task).any(|known| known == need) {
            return true;
        }
        if self.route(need, task, true).is_some() {
            return false;
        }
        let is_pending = self.state(need) != State::Done;
        self.nodes[need].waiters.push(task);
        self.first_backward = self.first_backward.min(if need > task { task } else { usize::MAX });
        self.change(task, |node| {
            node.learned.push(need);
            node.pending += usize::from(is_pending);
            if is_pending && node.state == State::Queued {
                node.state = State::Waiting;
            }
        });
        true
    }

    /// As `learn`, but a cycle is broken as a serial build would: its first task does not wait.
    pub fn insist(&mut self, task: usize, need: usize) -> bool {
        while let Some(route) = self.route(need, task, true) {
            let edges = route.iter().copied().zip(route.iter().copied().skip(1));
            let Some((first, next)) = edges.min().filter(|&(first, _)| first < task) else {
                return false;
            };
            let was_pending = self.state(next) != State::Done;
            self.nodes[next].waiters.retain(|&waiter| waiter != first);
            self.change(first, |node| {
                node.learned.retain(|&learned| learned != next);
                node.pending -= usize::from(was_pending);
            });
        }
        self.learn(task, need)
    }

    /// Suspends a running task until `need` is done. If this says no, the task goes on.
    pub fn hold(&mut self, task: usize, need: usize) -> bool {
        if self.state(need) == State::Done || !self.insist(task, need) {
            return false;
        }
        self.change(task, |node| node.state = State::Held);
        self.urge(task);
        true
    }

    /// Puts a task, and all that it waits for, before everything else.
    pub fn urge(&mut self, task: usize) {
        let mut pending: Vec<usize> = self.awaited(task).chain([task]).collect();
        while let Some(task) = pending.pop() {
            if !self.nodes[task].is_urgent && self.state(task) != State::Done {
                self.change(task, |node| node.is_urgent = true);
                pending.extend(self.awaited(task));
            }
        }
    }

    /// Whether `task` is declared to come after `need`, however indirectly.
    pub fn follows(&self, task: usize, need: usize) -> bool {
        self.route(task, need, false).is_some()
    }

    /// Whether `task` waits for `need` by any edges, declared or learned.
    pub fn awaits(&self, task: usize, need: usize) -> bool {
        !self.way(task, need).is_empty()
    }

    /// The tasks by which it does, both ends included.
    pub fn way(&self, task: usize, need: usize) -> Vec<usize> {
        self.route(task, need, true).unwrap_or_default()
    }

    /// Invites a task, and all that it waits for.
    pub fn summon(&mut self, task: usize) {
        let mut pending: Vec<usize> = self.awaited(task).chain([task]).collect();
        while let Some(task) = pending.pop() {
            if !self.nodes[task].is_invited {
                self.invite(task, true);
                pending.extend(self.awaited(task));
            }
        }
    }

    /// A task that is not invited starts only if it is urgent. All are, to begin with.
    pub fn invite(&mut self, task: usize, is_invited: bool) {
        self.change(task, |node| node.is_invited = is_invited);
    }

    pub fn set_horizon(&mut self, horizon: Option<usize>) {
        if std::mem::replace(&mut self.horizon, horizon) != horizon {
            self.requeue();
        }
    }

    /// Nothing new starts after this.
    pub fn stop(&mut self) {
        self.is_stopped = true;
        self.requeue();
    }

    fn requeue(&mut self) {
        (0..self.nodes.len()).for_each(|task| self.change(task, |_| {}));
    }

    /// Every change to a node goes through here, which keeps the queues and the counts true.
    fn change(&mut self, task: usize, change: impl FnOnce(&mut Node)) {
        let node = &mut self.nodes[task];
        let pool = node.task.pool.unwrap_or(self.limits.pools.len());
        // With one slot no order is quicker than another, and the serial one is the standard.
        let is_parallel = u64::from(self.limits.slots > 1 || self.limits.remote_slots() > 0);
        let rank = |node: &Node| {
            (Reverse(node.is_urgent), Reverse(node.path.to_bits() * is_parallel), task)
        };
        let was = node.state;
        self.queues[pool].remove(&rank(node));
        change(node);

        let shift = |count: usize, state| {
            count + usize::from(node.state == state) - usize::from(was == state)
        };
        self.held = shift(self.held, State::Held);
        self.in_pool[pool] = shift(self.in_pool[pool], State::Running);
        let running = self.running;
        self.running = shift(running, State::Running);
        if self.running > running {
            self.memory = self.memory.saturating_add(node.task.memory);
        } else if self.running < running {
            self.memory = self.memory.saturating_sub(node.task.memory);
        }

        let is_wanted =
            node.is_urgent || node.is_invited && self.horizon.is_none_or(|end| task < end);
        let may_start = match node.state {
            State::Held => node.pending == 0,
            State::Queued => is_wanted && !self.is_stopped,
            _ => false,
        };
        if may_start {
            self.queues[pool].insert(rank(node));
        } else if node.state == State::Waiting && node.pending == 0 {
            self.due.push_back(task);
        }
    }

    /// A way from `from` to `to`, each task waiting for the next.
    fn route(&self, from: usize, to: usize, with_learned: bool) -> Option<Vec<usize>> {
        // Below this, every edge leads further down and away from `to`.
        let floor = if with_learned { to.min(self.first_backward) } else { to };
        let mut came_from = HashMap::default();
        let mut pending = vec![from];
        while let Some(task) = pending.pop() {
            if task == to {
                let mut route: Vec<_> =
                    std::iter::successors(Some(to), |at| came_from.get(at).copied()).collect();
                route.reverse();
                return Some(route);
            }
            let learned = if with_learned { self.learned(task) } else { &[] };
            for &need in
                self.nodes[task].task.needs.iter().chain(learned).filter(|&&need| need >= floor)
            {
                came_from.entry(need).or_insert_with(|| {
                    pending.push(need);
                    task
                });
            }
        }
        None
    }
}
