//! `wmake`, the built-in engine: the loop that joins the schedule to running jobs.
//! An outside make is one more process that this loop looks after.

mod advice;
mod bridge;
pub mod dry;
mod heal;
mod launch;
mod ledger;
mod results;
mod survey;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};
use rustix::process::Signal;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use self::bridge::{MakeBridge, MakeOverrides, PendingRecipe};
use self::heal::Healer;
use self::ledger::Ledger;
use self::survey::{Survey, Tasks};
use super::job::Finished;
use super::session::{Driver, Session, Stage, StageEnd};
use crate::exec::process::{Control, Order};
use crate::exec::trace::Scope;
use crate::log::event::{self, Event, Reason};
use crate::schedule::{Schedule, State};
use crate::store::disk::Untouched;
use crate::store::history::Ran;
use crate::store::stale;
use crate::support::error::{Error, Result};

/// How often the time that is left is worked out again.
const FORECAST_EVERY: Duration = Duration::from_millis(500);

/// What the other threads tell the loop.
pub enum Message {
    Log(Event),
    /// A task is about to use an output of `need`, and waits for an `Order::Release`.
    Hold {
        task: usize,
        need: usize,
        file: String,
    },
    Finished(usize, Box<Finished>),
    /// GNU make wants this target made.
    Asked(String, PendingRecipe),
    /// The exit code of the outside make.
    MakeEnded(Result<i32>),
}

struct Running {
    job: Arc<event::Job>,
    control: Arc<Control>,
    slot: usize,
    /// The files that it waits for, and the tasks that make them.
    holds: Vec<(String, usize)>,
}

struct Engine<'a, 's> {
    session: &'a mut Session<'s>,
    stage: &'a Stage<'a>,
    tasks: Tasks,
    schedule: Schedule,
    ledger: Ledger,
    healer: Healer,
    sender: UnboundedSender<Message>,
    environment: Arc<Vec<(String, String)>>,
    scope: Option<Arc<Scope>>,

    in_doubt: Vec<bool>,
    /// Why each queued task is to run. One that is set beforehand leaves no choice.
    reasons: HashMap<usize, Reason>,
    running: HashMap<usize, Running>,
    /// The schedule's `Done`, for the workers, which hold no call for a task that is.
    done: Arc<[AtomicBool]>,
    /// The exit codes of the tasks that have failed, and of them those that a rerun may yet cure.
    failures: HashMap<usize, i32>,
    unconfirmed: BTreeSet<usize>,
    /// Every task before this one is over, and its outcome has been released.
    settled: usize,
    is_stopped: bool,

    make: Option<Arc<Control>>,
    askers: HashMap<usize, Vec<PendingRecipe>>,

    ran: BTreeMap<usize, (Ran, bool)>,
    warned: HashSet<String>,
    exit_code: i32,
    error: Option<Error>,
    next_forecast: Instant,
    is_timed: bool,
}

pub async fn run(
    session: &mut Session<'_>,
    stage: &Stage<'_>,
    mut driver: Driver,
) -> Result<StageEnd> {
    let graph = &session.context.graph;
    let tasks =
        Tasks(if matches!(driver, Driver::Foreign(_)) { 0..0 } else { graph.stage(stage.index) });
    let mut stale = session.staleness(tasks.0.clone());
    for (task, is_stale) in stale.iter_mut().enumerate() {
        let is_blocked =
            || graph.needs(tasks.job(task)).any(|need| session.unbuilt.contains(&need));
        *is_stale |= stage.options.always || !session.unbuilt.is_empty() && is_blocked();
    }
    let has_more_to_tell = stage.options.detail.waiting || session.settings.strict_deps;
    if matches!(driver, Driver::Wmake) && !stale.contains(&true) && !has_more_to_tell {
        return Ok(StageEnd { unlisted: tasks.count(), ..StageEnd::default() });
    }

    session.open_pools(tasks.0.clone());
    let mut survey = Survey::new(session, stage, tasks, stale)?;
    let (sender, receiver) = unbounded_channel();
    let mut gate = None;
    if let Driver::Wrapped(make) = &mut driver {
        let mut overrides = MakeOverrides::default();
        overrides.always_run.extend(&session.unbuilt);
        for task in (0..survey.tasks.count()).filter(|&task| survey.in_doubt[task]) {
            let job = survey.tasks.job(task);
            overrides.always_run.push(job);
            let needs = survey.schedule.learned(task).iter();
            overrides.order_only.extend(needs.map(|&need| (job, survey.tasks.job(need))));
        }
        // Make knows no pools, so it may ask for this many, and the schedule keeps each in bounds.
        let limits = survey.schedule.limits();
        overrides.jobs = (limits.remote_slots() > 0).then(|| limits.slots + limits.remote_slots());
        let (context, to) = (&session.context, sender.clone());
        let on_recipe = move |target, recipe| drop(to.send(Message::Asked(target, recipe)));
        gate = Some(MakeBridge::open(&context.root, &context.graph, &overrides, make, on_recipe)?);
        (0..survey.tasks.count())
            .for_each(|task| survey.schedule.invite(task, !survey.in_doubt[task]));
    }
    let dropped = std::mem::take(&mut survey.dropped);
    let mut engine = Engine::new(session, stage, survey, sender);
    if engine.scope.is_some() {
        engine.make_folders();
    }
    if let Driver::Wrapped(make) | Driver::Foreign(make) = driver {
        engine.start_make(make)?;
    }
    engine.work(receiver).await;
    drop(gate);
    engine.end(dropped)
}

impl<'a, 's> Engine<'a, 's> {
    fn new(
        session: &'a mut Session<'s>,
        stage: &'a Stage<'a>,
        survey: Survey,
        sender: UnboundedSender<Message>,
    ) -> Self {
        let Survey { tasks, schedule, in_doubt, foreseen, is_timed, .. } = survey;
        let is_traced = (stage.options.wants_tracing() || session.settings.strict_deps)
            && in_doubt.contains(&true);
        let listed = in_doubt.iter().map(|&in_doubt| in_doubt || stage.options.detail.waiting);
        let forced =
            (0..tasks.count()).filter(|_| stage.options.always).map(|task| (task, Reason::Forced));
        session.jobserver.reset(session.slots);
        Self {
            ledger: Ledger::new(tasks.clone(), stage.make, listed),
            healer: Healer::new(session, tasks.clone(), foreseen),
            environment: Arc::new(session.environment(stage.options)),
            scope: is_traced.then(|| session.scope()).flatten(),
            reasons: forced.collect(),
            done: (0..tasks.count()).map(|_| AtomicBool::new(false)).collect(),
            session,
            stage,
            tasks,
            schedule,
            sender,
            in_doubt,
            running: HashMap::default(),
            failures: HashMap::default(),
            unconfirmed: BTreeSet::new(),
            settled: 0,
            is_stopped: false,
            make: None,
            askers: HashMap::default(),
            ran: BTreeMap::new(),
            warned: HashSet::default(),
            exit_code: 0,
            error: None,
            next_forecast: Instant::now(),
            is_timed,
        }
    }

    async fn work(&mut self, mut receiver: UnboundedReceiver<Message>) {
        let tokens = self.session.jobserver.watch();
        loop {
            let wants_token = self.advance();
            if self.running.is_empty() && self.make.is_none() {
                return;
            }
            let expiry = self.ledger.expire(self.session);
            tokio::select! {
                biased;
                signal = self.session.signals.next() => self.on_signal(signal),
                Some(message) = receiver.recv() => self.on_message(message),
                () = tokens.ready(), if wants_token => {}
                () = tokio::time::sleep_until(expiry.unwrap_or(self.next_forecast).into()), if expiry.is_some() => {}
            }
        }
    }

    /// Does all that can be done without waiting. Says whether a token would let another job start.
    fn advance(&mut self) -> bool {
        if let Some(signal) = self.session.interruption().filter(|_| !self.is_stopped) {
            self.on_signal(signal);
        }
        loop {
            while let Some(task) = self.schedule.due() {
                self.judge(task);
            }
            self.settle();
            self.forecast();
            while let Some(task) = self.schedule.next() {
                let here = self.schedule.running_here();
                if !self.schedule.is_remote(task) && !self.session.jobserver.acquire_for(here + 1) {
                    return true;
                }
                self.start(task);
            }
            self.session.jobserver.release_beyond(self.schedule.running_here());
            if self.schedule.running() > 0 || !self.break_deadlock() {
                return false;
            }
        }
    }

    fn forecast(&mut self) {
        if Instant::now() >= self.next_forecast && self.tasks.count() > 0 {
            self.next_forecast = Instant::now() + FORECAST_EVERY;
            let seconds = self.is_timed.then(|| self.schedule.seconds_left());
            self.session
                .log
                .send(Event::Forecast { jobs: self.ledger.outstanding().count(), seconds });
        }
    }

    /// Decides about a task whose needs are done.
    fn judge(&mut self, task: usize) {
        let (id, context) = (self.tasks.job(task), self.session.context.clone());
        let unbuilt = &self.session.unbuilt;
        let lacking = self.in_doubt[task]
            .then(|| context.graph.needs(id).find(|need| unbuilt.contains(need)));
        if let Some(need) = lacking.flatten() {
            self.ledger.pass(
                self.session,
                &self.schedule,
                task,
                Reason::Blocked(context.graph.name(need).into()),
            );
            return self.abandon(task);
        }
        let mut reason = match self.reasons.remove(&task) {
            Some(reason) => reason,
            None if self.in_doubt[task] => self.session.verdict(id),
            None => Reason::UpToDate,
        };
        // The jobs before it may have written more than they declare.
        if reason == Reason::UpToDate && self.in_doubt[task] {
            let (job, tools) = (&context.graph[id], &self.session.tools[id.index()]);
            let files: Vec<_> =
                stale::evidence(job, tools, self.session.state.record(job.key())).collect();
            context.disk.refresh(&files, &Untouched::default());
            reason = self.session.verdict(id);
        }
        if reason == Reason::UpToDate {
            self.ledger.pass(self.session, &self.schedule, task, reason);
            self.finish(task);
        } else {
            self.reasons.insert(task, reason);
            self.schedule.queue(task);
        }
    }

    fn finish(&mut self, task: usize) {
        self.schedule.finish(task);
        self.done[task].store(true, Ordering::Release);
        self.answer(task);
    }

    /// Tells GNU make of a task that it has asked for, if there is anything to tell yet.
    /// A job that merely did not run is no error of its own.
    fn answer(&mut self, task: usize) {
        let exit_code = match self.schedule.state(task) {
            State::Done => 0,
            State::Abandoned => self.failures.get(&task).copied().unwrap_or(0),
            _ if self.is_stopped && !self.running.contains_key(&task) => 0,
            _ => return,
        };
        self.askers.remove(&task).into_iter().flatten().for_each(|asker| asker.answer(exit_code));
    }

    fn on_message(&mut self, message: Message) {
        match message {
            Message::Log(event) => self.session.log.send(event),
            Message::Hold { task, need, file } => self.on_hold(task, need, file),
            Message::Finished(task, finished) => self.on_finished(task, *finished),
            Message::Asked(target, asker) => {
                match self.tasks.named(&self.session.context.graph, &target) {
                    Some(task) => {
                        self.askers.entry(task).or_default().push(asker);
                        self.schedule.summon(task);
                        self.answer(task);
                    }
                    None => asker.answer(0),
                }
            }
            Message::MakeEnded(ended) => {
                self.make = None;
                match ended {
                    Ok(0) => {}
                    Ok(exit_code) => self.exit_code = exit_code,
                    Err(error) => self.give_up(error),
                }
            }
        }
    }

    fn on_hold(&mut self, task: usize, need: usize, file: String) {
        let is_held = self.schedule.hold(task, need);
        if let Some(running) = self.running.get_mut(&task) {
            running.holds.push((file, need));
        }
        // Breaking a cycle may have freed another task's call, if not this one's.
        for (&task, running) in &mut self.running {
            let is_free = |(_, need): &mut (String, usize)| {
                self.schedule.state(task) == State::Running
                    || !self.schedule.awaited(task).any(|it| it == *need)
            };
            running
                .holds
                .extract_if(.., is_free)
                .for_each(|(file, _)| running.control.order(Order::Release(file)));
        }
        if is_held && self.schedule.state(need) == State::Abandoned {
            self.abandon(need);
        }
    }

    fn on_signal(&mut self, number: i32) {
        if number == libc::SIGTSTP {
            let process_env = &self.session.process_env;
            let pause = || drop(signal_hook::low_level::raise(libc::SIGSTOP));
            return process_env.groups.suspend(|| process_env.clock.suspend(pause));
        }
        self.stop();
        let signal = Signal::from_named_raw(number).unwrap_or(Signal::TERM);
        let controls = self.running.values().map(|running| &running.control).chain(&self.make);
        controls.for_each(|control| control.order(Order::Stop(signal)));
    }

    /// Lets what is running end, and starts nothing more.
    fn stop(&mut self) {
        self.is_stopped = true;
        self.schedule.stop();
        self.askers
            .keys()
            .copied()
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|task| self.answer(task));
    }

    /// Ends the stage because `sbs` itself cannot go on.
    fn give_up(&mut self, error: Error) {
        self.error.get_or_insert(error);
        self.stop();
    }
}
