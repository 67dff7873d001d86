//! Hands a job, or an outside make, to a thread of its own, which reports back by messages.

use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use foldhash::HashSet;

use super::{Engine, Message, Running};
use crate::engine::job::JobRun;
use crate::engine::job::nest::Nest;
use crate::exec::process::{self, Control, Order, Watching};
use crate::log::event::{Event, Reason};
use crate::support::error::{IoContext, Result};
use crate::support::paths;

impl Engine<'_, '_> {
    /// A compiler passes over an include folder that is not there, and so would never make the call
    /// that is to be held. A folder that cannot be made is its own job's failure.
    pub(super) fn make_folders(&self) {
        let graph = &self.session.context.graph;
        let doubted = (0..self.tasks.count()).filter(|&task| self.in_doubt[task]);
        let outputs = doubted.flat_map(|task| graph[self.tasks.job(task)].products());
        let folders: HashSet<_> = outputs.map(|&file| paths::parent(&graph.files[file])).collect();
        folders.into_iter().for_each(|folder| drop(std::fs::create_dir_all(folder)));
    }

    pub(super) fn start(&mut self, task: usize) {
        self.schedule.start(task);
        if let Some(held) = self.running.get_mut(&task) {
            return held
                .holds
                .drain(..)
                .for_each(|(file, _)| held.control.order(Order::Release(file)));
        }
        match Control::new().cannot("start", "a job") {
            Ok(control) => self.launch(task, control),
            Err(error) => {
                self.schedule.fail(task);
                self.give_up(error);
            }
        }
    }

    fn launch(&mut self, task: usize, control: Arc<Control>) {
        let mut reason = self.reasons.remove(&task).unwrap_or(Reason::Forced);
        if self.healer.has_run(task) && !matches!(reason, Reason::Conflict(_)) {
            reason = self.cascade(task);
        }
        let job = self.ledger.open(self.session, task, reason);
        let taken: HashSet<usize> = self.running.values().map(|running| running.slot).collect();
        let slot = (0..).find(|slot| !taken.contains(slot)).unwrap_or(0);
        let (session, id) = (&mut *self.session, self.tasks.job(task));
        session.is_fresh = false;
        session.log.send(Event::JobStarted {
            job: job.clone(),
            at: session.process_env.clock.now(),
            slot,
        });

        let run_options = &session.context.graph[id].run_options;
        let record = session.state.record(session.context.graph[id].key());
        let assignment = JobRun {
            context: session.context.clone(),
            process_env: session.process_env.clone(),
            job: id,
            tools: session.tools[id.index()].clone(),
            previous: record.cloned(),
            tries: run_options.tries.unwrap_or(session.settings.tries),
            slot,
            environment: self.environment.clone(),
            scope: self.scope.clone().filter(|_| !run_options.untraced),
            control: control.clone(),
            pool: session.pool_of(id),
            nest: run_options.submake.then(|| {
                let sender = self.sender.clone();
                let send = Box::new(move |event| drop(sender.send(Message::Log(event))));
                Nest { parent: job.serial, numbers: session.numbers.clone(), send }
            }),
        };
        self.running.insert(task, Running { job: job.clone(), control, slot, holds: Vec::new() });
        let (sender, tasks, done) = (self.sender.clone(), self.tasks.clone(), self.done.clone());
        // A held job would keep its place on a host, which the job that it waits for may need.
        let may_hold = !self.schedule.is_remote(task);
        tokio::task::spawn_blocking(move || {
            let output =
                |chunk| drop(sender.send(Message::Log(Event::JobOutput(job.clone(), chunk))));
            let hold = |file: &str| {
                let need = assignment.context.graph.maker(file).and_then(|maker| tasks.task(maker));
                let need = need.filter(|&need| need != task && !done[need].load(Ordering::Acquire));
                need.filter(|_| may_hold).is_some_and(|need| {
                    sender.send(Message::Hold { task, need, file: file.into() }).is_ok()
                })
            };
            let finished = assignment.run(output, hold);
            // The build must not end while a worker still has a share in its process groups.
            drop(assignment);
            let _ = sender.send(Message::Finished(task, Box::new(finished)));
        });
    }

    pub(super) fn start_make(&mut self, mut command: Command) -> Result<()> {
        let control = Control::new().cannot("start", "make")?;
        self.make = Some(control.clone());
        self.session.is_fresh = false;
        let (process_env, sender, make) =
            (self.session.process_env.clone(), self.sender.clone(), self.stage.make);
        command.env_remove("MAKEFLAGS").env_remove("MFLAGS").env_remove("MAKELEVEL");
        tokio::task::spawn_blocking(move || {
            let program = command.get_program().to_owned();
            let output =
                &mut |chunk| drop(sender.send(Message::Log(Event::MakeOutput(make, chunk))));
            let mut watching = Watching {
                control: &control,
                timeout: None,
                scope: None,
                wiring: None,
                output,
                hold: &mut |_| false,
            };
            let ended = process::run(&process_env, command, &mut watching)
                .cannot("run the engine", program);
            drop(process_env);
            let _ = sender.send(Message::MakeEnded(ended.map(|ended| ended.exit_code)));
        });
        Ok(())
    }
}
