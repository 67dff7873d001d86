//! What the engine does with a job's result: saves it, heals what it shows, and passes it on.
//! Under tracing a failure counts only once no earlier job is left that could explain it.

use std::sync::atomic::Ordering;

use rustix::process::Signal;

use super::heal::{Edge, Finding};
use super::{Engine, advice};
use crate::engine::job::{self, Finished};
use crate::engine::session::StageEnd;
use crate::exec::process::Order;
use crate::graph::{FileId, JobId};
use crate::log::event::{Reason, Severity, Status};
use crate::schedule::State;
use crate::store::history::{HistoryUpdate, Ran};
use crate::store::state::Record;
use crate::support::error::Result;

impl Engine<'_, '_> {
    pub(super) fn on_finished(&mut self, task: usize, mut run: Finished) {
        let Some(running) = self.running.remove(&task) else { return };
        let (context, id) = (self.session.context.clone(), self.tasks.job(task));
        // It may have given up on a call, and ended while it was still held.
        let is_tainted = self.schedule.is_tainted(task) || !self.schedule.is_clear(task);
        match run.status {
            Status::Succeeded => self.finish(task),
            _ => self.schedule.fail(task),
        }
        let is_stopped = run.status == Status::Stopped;
        let findings = match is_stopped {
            true => Vec::new(),
            false => self.healer.review(self.session, &mut self.schedule, task, &mut run),
        };
        self.save(id, run.record);
        for warning in run.warnings {
            self.session.warn(warning);
        }

        let mut outcome = self.ledger.outcome(&self.schedule, task, running.job, run.status);
        let name = |file: FileId| context.disk.name(file);
        outcome.undeclared = self
            .healer
            .edges_of(task)
            .map(|edge| (self.ledger.serial(edge.need), name(edge.file)))
            .collect();
        let is_traced = run.touches.is_some();
        outcome.accesses = run.touches.into_iter().flatten().map(|touch| touch.access).collect();
        match outcome.status {
            Status::Succeeded => {
                let (seconds, retried) = (run.busy.as_secs_f64(), run.runs.len() > 1);
                let ran = Ran {
                    name: context.graph.name(id).into(),
                    seconds,
                    peak_kib: run.peak_kib,
                    retried,
                };
                self.ran.insert(task, (ran, is_traced));
            }
            Status::Failed { exit_code, .. } => {
                self.failures.insert(task, exit_code);
                self.unconfirmed.insert(task);
            }
            _ => {}
        }
        outcome.runs = run.runs;
        self.ledger.keep(task, outcome);

        findings.into_iter().for_each(|finding| self.act_on(finding));
        if is_tainted && !is_stopped && self.is_over(task) {
            let reason = self.cascade(task);
            self.redo(task, reason);
        }
        if (!is_traced || is_stopped) && self.is_over(task) {
            self.confirm(task);
        }
        if self.unconfirmed.contains(&task) {
            (0..task).for_each(|earlier| self.schedule.invite(earlier, true));
        }
    }

    fn is_over(&self, task: usize) -> bool {
        matches!(self.schedule.state(task), State::Done | State::Failed | State::Abandoned)
    }

    fn save(&mut self, job: JobId, record: Record) {
        let context = &self.session.context;
        let saved =
            self.session.state.save(&mut context.disk.write(), context.graph[job].key(), record);
        saved.unwrap_or_else(|error| self.give_up(error));
    }

    fn amend(&mut self, job: JobId, change: impl FnOnce(&mut Record)) {
        if let Some(old) = self.session.state.record(self.session.context.graph[job].key()) {
            let mut record = old.clone();
            change(&mut record);
            if record != *old {
                self.save(job, record);
            }
        }
    }

    fn act_on(&mut self, finding: Finding) {
        let context = self.session.context.clone();
        let name = |file: FileId| context.disk.name(file);
        match finding {
            Finding::Conflict { task, other, file }
                if !self.reasons.contains_key(&task) && !self.running.contains_key(&task) =>
            {
                self.ledger.conflict(self.session, &self.schedule, task, other, &name(file));
                self.redo(task, Reason::Conflict(name(file)));
            }
            Finding::Conflict { .. } => {}
            Finding::Doubt(task) => self.reopen(task),
            Finding::Undo(file) => drop(job::remove(&name(file))),
            Finding::TooEarly { reader, writer, file } => {
                // Or the next build would find it changed, and differ from a clean one.
                self.amend(reader, |record| record.discovered.retain(|known| known.file != file));
                self.complain(advice::too_early(&context.graph, reader, writer, &name(file)));
            }
            Finding::TwoWriters { first, second, file } => {
                self.complain(advice::two_writers(
                    &context.graph,
                    first.min(second),
                    first.max(second),
                    &name(file),
                ));
            }
        }
    }

    /// Reports a task's last run as void because something that it needs has run again.
    pub(super) fn cascade(&mut self, task: usize) -> Reason {
        let culprit = self
            .schedule
            .awaited(task)
            .max_by_key(|&need| self.ledger.serial(need))
            .unwrap_or(task);
        let file = self.session.context.graph.name(self.tasks.job(culprit)).to_owned();
        self.ledger.conflict(self.session, &self.schedule, task, culprit, &file);
        Reason::Conflict(file)
    }

    fn redo(&mut self, task: usize, reason: Reason) {
        self.amend(self.tasks.job(task), |record| record.succeeded = false);
        self.reasons.insert(task, reason);
        self.reopen(task);
        self.schedule.summon(task);
    }

    fn reopen(&mut self, task: usize) {
        for task in self.schedule.reopen(task) {
            self.done[task].store(false, Ordering::Release);
            self.in_doubt[task] = true;
            self.settled = self.settled.min(task);
            self.unconfirmed.remove(&task);
            self.failures.remove(&task);
            self.schedule.invite(task, true);
        }
    }

    /// Warns once, or under `--strict-deps` fails the build.
    fn complain(&mut self, text: String) {
        let is_strict = self.session.settings.strict_deps;
        if self.warned.insert(text.clone()) {
            self.session.say(if is_strict { Severity::Error } else { Severity::Warning }, text);
            self.exit_code = self.exit_code.max(is_strict.into());
        }
    }

    /// Confirms outcomes in serial order. While a failure is unconfirmed, only what a serial build
    /// would have run before it may start.
    pub(super) fn settle(&mut self) {
        while self.settled < self.tasks.count() && self.is_over(self.settled) {
            self.confirm(self.settled);
            self.settled += 1;
        }
        let horizon = self.unconfirmed.first().copied().filter(|_| !self.keeps_going());
        self.schedule.set_horizon(horizon);
    }

    fn keeps_going(&self) -> bool {
        (self.session.settings.keep_going || self.stage.options.keep_going)
            && !self.session.settings.fail_fast
    }

    fn confirm(&mut self, task: usize) {
        self.ledger.release(self.session, task);
        if self.schedule.state(task) != State::Failed {
            return;
        }
        self.abandon(task);
        if self.unconfirmed.remove(&task) && !self.keeps_going() {
            self.stop();
            if self.session.settings.fail_fast {
                self.running
                    .values()
                    .for_each(|running| running.control.order(Order::Stop(Signal::TERM)));
            }
        }
    }

    /// Gives up on a task, and on all that waits for it.
    pub(super) fn abandon(&mut self, task: usize) {
        let context = self.session.context.clone();
        self.exit_code = self.exit_code.max(1);
        self.session.unbuilt.insert(self.tasks.job(task));
        let lost = self.schedule.abandon(task);
        self.answer(task);
        for (waiter, need) in lost {
            if let Some(held) = self.running.get(&waiter) {
                held.control.order(Order::Stop(Signal::KILL));
                continue;
            }
            self.session.unbuilt.insert(self.tasks.job(waiter));
            let reason = Reason::Blocked(context.graph.name(self.tasks.job(need)).into());
            self.ledger.pass(self.session, &self.schedule, waiter, reason);
            self.answer(waiter);
        }
    }

    /// With nothing running and nothing to start, no failure can be cured and no held job go on.
    /// Says whether that changed anything.
    pub(super) fn break_deadlock(&mut self) -> bool {
        if let Some(&task) = self.unconfirmed.first() {
            self.confirm(task);
            return true;
        }
        self.running.values().for_each(|held| held.control.order(Order::Stop(Signal::KILL)));
        false
    }

    pub(super) fn end(mut self, dropped: Vec<(String, String)>) -> Result<StageEnd> {
        for task in self.ledger.outstanding().collect::<Vec<_>>() {
            self.ledger.release(self.session, task);
            self.ledger.pass(self.session, &self.schedule, task, Reason::NotReached);
        }
        let context = self.session.context.clone();
        let name = |task| context.graph.name(self.tasks.job(task)).to_owned();
        let spell = |edge: &Edge| (name(edge.task), name(edge.need), context.disk.name(edge.file));
        let seen = self.healer.edges.iter().map(spell).collect();
        let traced = self
            .ran
            .values()
            .filter(|(_, is_traced)| *is_traced)
            .map(|(ran, _)| ran.name.clone())
            .collect();
        let ran = std::mem::take(&mut self.ran).into_values().map(|(ran, _)| ran).collect();
        self.advise();
        let lessons = HistoryUpdate { ran, seen, traced, dropped, repairs: false };
        self.error.map_or(
            Ok(StageEnd { exit_code: self.exit_code, lessons, unlisted: self.ledger.unlisted() }),
            Err,
        )
    }

    /// Tells of each missing dependency that is news, or under `--strict-deps` of them all.
    fn advise(&mut self) {
        let (context, is_strict) =
            (self.session.context.clone(), self.session.settings.strict_deps);
        let (graph, table) = (&context.graph, context.disk.read());
        let find = |name| self.tasks.named(graph, name);
        let known = self.stage.history.edges().filter_map(|edge| {
            Some(Edge {
                task: find(&edge.job)?,
                need: find(&edge.needs)?,
                file: table.files.find(&edge.file)?,
                is_use: true,
            })
        });
        let known: std::collections::BTreeSet<Edge> = known.collect();
        let still_holds = |edge: &&Edge| {
            let record = self.session.state.record(graph[self.tasks.job(edge.task)].key());
            !self.healer.has_run(edge.task)
                && !self.schedule.follows(edge.task, edge.need)
                && record.is_some_and(|record| {
                    record.discovered.iter().any(|known| known.file == edge.file)
                })
        };
        let seen = self
            .healer
            .edges
            .iter()
            .filter(|edge| edge.is_use && (is_strict || !known.contains(edge)));
        let mut pairs = foldhash::HashSet::default();
        let mut texts = Vec::new();
        for edge in seen.chain(known.iter().filter(|_| is_strict).filter(still_holds)) {
            let (job, need) = (self.tasks.job(edge.task), self.tasks.job(edge.need));
            // One line in the project file mends it for all the jobs of a target.
            let target = |job: JobId| (&graph[job].owner.component, &graph[job].owner.target);
            if pairs.insert((target(job), target(need))) {
                texts.push(advice::missing_dependency(graph, job, need, &table.files[edge.file]));
            }
        }
        texts.into_iter().for_each(|text| self.complain(text));
    }
}
