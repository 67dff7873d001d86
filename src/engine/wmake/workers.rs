//! The jobs that have a process. Each runs on a thread of its own, and reports back by messages.
//! Only the means to reach them are here; whether one is running or held is the schedule's to say.

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rustix::process::Signal;

use super::message::{Message, Sender};
use crate::engine::context::BuildContext;
use crate::engine::job::JobRun;
use crate::engine::job::sub_make::SubMake;
use crate::engine::records::JobRecords;
use crate::engine::resources::Resources;
use crate::exec::trace::TraceScope;
use crate::exec::{Control, ControlRequest};
use crate::graph::JobId;
use crate::log::event::{Event, JobDescription};
use crate::schedule::conflicts::folder_of;
use crate::schedule::{JobState, Schedule};
use crate::store::guard::UndoLog;

struct Worker {
    description: Arc<JobDescription>,
    control: Arc<Control>,
    /// Its row in a chart of the build: the lowest that was free.
    slot: usize,
    /// The files that its held calls wait for, and the jobs that make them.
    held_for: Vec<(String, JobId)>,
}

/// What the jobs of a stage have in common.
pub struct JobSettings {
    pub environment: Arc<Vec<(String, String)>>,
    pub scope: Option<Arc<TraceScope>>,
    pub undo_log: Arc<UndoLog>,
    pub tries: u32,
}

pub struct Workers {
    settings: JobSettings,
    sender: Sender,
    by_job: HashMap<JobId, Worker>,
}

impl Workers {
    pub fn new(settings: JobSettings, sender: Sender) -> Self {
        Self { settings, sender, by_job: HashMap::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.by_job.is_empty()
    }

    /// Gives the job's work, which is yet to be spawned.
    pub fn add(
        &mut self,
        job: JobId,
        description: Arc<JobDescription>,
        control: Arc<Control>,
        records: &JobRecords,
        resources: &Resources,
    ) -> JobRun {
        let taken: HashSet<usize> = self.by_job.values().map(|worker| worker.slot).collect();
        let slot = (0..).find(|slot| !taken.contains(slot)).unwrap_or(0);
        let graph = &records.context.graph;
        let options = &graph[job].run_options;
        let sub_make = options.submake.then(|| {
            let sender = self.sender.clone();
            let send = Box::new(move |event| sender.send(Message::Log(event)));
            SubMake {
                parent: description.serial,
                numbers: resources.ids.clone(),
                recipe_budget: resources.recipe_budget.clone(),
                send,
            }
        });
        let worker = Worker { description, control: control.clone(), slot, held_for: Vec::new() };
        self.by_job.insert(job, worker);
        JobRun {
            context: records.context.clone(),
            process_env: resources.process_env.clone(),
            job,
            tools: records.tools(job).to_vec(),
            previous: records.get(job).cloned(),
            tries: options.tries.unwrap_or(self.settings.tries),
            slot,
            environment: self.settings.environment.clone(),
            scope: self.settings.scope.clone().filter(|_| !options.untraced),
            undo_log: self.settings.undo_log.clone(),
            control,
            pool: resources.pool_of(graph, job),
            sub_make,
        }
    }

    pub fn spawn(&self, run: JobRun, schedule: &Schedule) {
        let (job, sender, done) = (run.job, self.sender.clone(), schedule.done_jobs());
        let description = self.by_job[&job].description.clone();
        // A held job would keep its place on a host, which the job that it waits for may need.
        let may_hold = !schedule.is_remote(job);
        tokio::task::spawn_blocking(move || {
            let on_output =
                |chunk| sender.send(Message::Log(Event::JobOutput(description.clone(), chunk)));
            let listed = RefCell::new(HashSet::<String>::default());
            let should_hold = |file: &str| match run.context.graph.producer_of_path(file) {
                // It may only have come upon that in the listing, and should then not see it at all.
                Some(need) if need > job && listed.borrow().contains(folder_of(file)) => false,
                Some(need) if may_hold && need != job && done.is_unfinished(need) => {
                    sender.send(Message::Hold { job, need, file: file.into() });
                    true
                }
                // A compiler passes over an include folder that is not there, and so would never make
                // the call that is to be held. The call is then looked at afresh.
                None if create_if_for_outputs(&run.context, file) => {
                    run.control.request(ControlRequest::Release(file.into()));
                    true
                }
                _ => false,
            };
            let on_listing = |folder: &str| {
                if listed.borrow_mut().insert(folder.to_owned()) {
                    sender.send(Message::Listing(job, folder.into()));
                }
            };
            let finished = run.run(on_output, should_hold, on_listing);
            // The build must not end while a worker still has a share in its process groups.
            drop(run);
            sender.send(Message::Finished(job, Box::new(finished)));
        });
    }

    /// Forgets a job that has ended, and gives what the log knows its run by.
    pub fn remove(&mut self, job: JobId) -> Option<Arc<JobDescription>> {
        self.by_job.remove(&job).map(|worker| worker.description)
    }

    pub fn note_held_call(&mut self, job: JobId, need: JobId, file: String) {
        if let Some(worker) = self.by_job.get_mut(&job) {
            worker.held_for.push((file, need));
        }
    }

    /// Lets go of the calls of jobs that the schedule has resumed, and of those whose edge it has
    /// refused or removed to break a cycle.
    pub fn release_calls(&mut self, schedule: &Schedule) {
        for (&job, worker) in &mut self.by_job {
            let is_held = matches!(schedule.state(job), JobState::Held { .. });
            let is_free = |(_, need): &mut (String, JobId)| {
                !is_held || !schedule.dependencies().has_edge(job, *need)
            };
            for (file, _) in worker.held_for.extract_if(.., is_free) {
                worker.control.request(ControlRequest::Release(file));
            }
        }
    }

    /// Kills the jobs that are held for one that will not be built.
    pub fn kill_blocked(&self, schedule: &Schedule) {
        for (&job, worker) in &self.by_job {
            let mut needs = schedule.dependencies().needs(job);
            if matches!(schedule.state(job), JobState::Held { .. })
                && needs.any(|need| schedule.state(need).is_abandoned())
            {
                worker.control.request(ControlRequest::Stop(Signal::KILL));
            }
        }
    }

    pub fn kill(&self, job: JobId) {
        if let Some(worker) = self.by_job.get(&job).filter(|worker| !worker.control.is_stopped()) {
            worker.control.request(ControlRequest::Stop(Signal::KILL));
        }
    }

    pub fn stop_all(&self, signal: Signal) {
        for worker in self.by_job.values() {
            worker.control.request(ControlRequest::Stop(signal));
        }
    }

    /// As `stop_all`, but a job that is already stopping keeps its time to do so.
    pub fn stop_the_rest(&self, signal: Signal) {
        for worker in self.by_job.values().filter(|worker| !worker.control.is_stopped()) {
            worker.control.request(ControlRequest::Stop(signal));
        }
    }
}

/// Says whether this is a folder that some job's outputs go in, and that has just been created.
fn create_if_for_outputs(context: &BuildContext, folder: &str) -> bool {
    let path = context.root.on_disk(folder);
    context.holds_outputs(folder) && !path.exists() && std::fs::create_dir_all(path).is_ok()
}
