//! Holds the events that cannot be written yet. Sub-makes run side by side and end before their parent
//! job, but XML wants each in one place; and a traced job's outcome is not final when it exits.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::event::{Event, JobDescription, JobOutcome, JobSerial, Make, MakeId};

/// A make, and its events so far: its jobs' ends, its own output, and its end.
pub struct HeldMake {
    pub make: Arc<Make>,
    pub events: Vec<Arc<Event>>,
}

impl HeldMake {
    /// When it ended and its exit code, if it has.
    pub fn end(&self) -> Option<(f64, i32)> {
        self.events.iter().rev().find_map(|event| match **event {
            Event::MakeEnded { at, exit_code, .. } => Some((at, exit_code)),
            _ => None,
        })
    }
}

pub struct RunningJob {
    pub job: Arc<JobDescription>,
    pub start: f64,
}

#[derive(Default)]
pub struct HeldMakes {
    makes: HashMap<MakeId, HeldMake>,
    children: HashMap<Option<JobSerial>, Vec<MakeId>>,
    running: HashMap<JobSerial, RunningJob>,
    /// The `JobExited` event of each job whose `JobEnded` is yet to come.
    exited: BTreeMap<JobSerial, Arc<Event>>,
}

impl HeldMakes {
    pub fn hold(&mut self, make: &Arc<Make>) {
        self.makes.insert(make.id, HeldMake { make: make.clone(), events: Vec::new() });
        self.children.entry(make.parent).or_default().push(make.id);
    }

    /// Follows which jobs are running, and which have exited with no final outcome.
    pub fn observe(&mut self, event: &Arc<Event>) {
        match &**event {
            Event::JobStarted { job, at, .. } => {
                self.running
                    .entry(job.serial)
                    .or_insert(RunningJob { job: job.clone(), start: *at });
            }
            Event::JobExited(outcome) => {
                self.running.remove(&outcome.job.serial);
                self.exited.insert(outcome.job.serial, event.clone());
            }
            Event::JobEnded(outcome) => {
                self.running.remove(&outcome.job.serial);
                self.exited.remove(&outcome.job.serial);
            }
            _ => {}
        }
    }

    /// Keeps the event if it belongs to a make that is held, and says whether it did.
    pub fn keep(&mut self, event: &Arc<Event>) -> bool {
        let Some(held) = make_of(event).and_then(|make| self.makes.get_mut(&make)) else {
            return false;
        };
        held.events.push(event.clone());
        true
    }

    /// The makes that a job started, in order; or those that no job started.
    pub fn started_by(&self, parent: Option<JobSerial>) -> impl Iterator<Item = &HeldMake> {
        self.children.get(&parent).into_iter().flatten().filter_map(|make| self.makes.get(make))
    }

    /// The outcomes so far of a make's jobs that have exited, and have no final one.
    pub fn exited_jobs(&self, make: MakeId) -> impl Iterator<Item = &JobOutcome> {
        self.exited.values().filter_map(move |event| match &**event {
            Event::JobExited(outcome) if outcome.job.make == make => Some(outcome),
            _ => None,
        })
    }

    /// The jobs of a make that have started a make of their own and are still running.
    pub fn running_parents(&self, make: MakeId) -> Vec<&RunningJob> {
        let mut parents: Vec<_> = self.running.values().collect();
        parents
            .retain(|it| it.job.make == make && self.children.contains_key(&Some(it.job.serial)));
        parents.sort_by_key(|running| running.job.serial);
        parents
    }

    /// Forgets the makes that `parent` started, and their sub-makes, once they have been written.
    pub fn release(&mut self, parent: Option<JobSerial>) {
        for make in self.children.remove(&parent).unwrap_or_default() {
            let events = self.makes.remove(&make).map(|held| held.events);
            for event in events.unwrap_or_default() {
                self.release_below(&event);
            }
        }
    }

    /// If the event is the end of a job, releases the makes that the job started.
    pub fn release_below(&mut self, event: &Event) {
        if let Event::JobEnded(outcome) = event {
            self.release(Some(outcome.job.serial));
        }
    }
}

/// The make whose record this event is part of.
pub fn make_of(event: &Event) -> Option<MakeId> {
    match event {
        Event::JobEnded(outcome) => Some(outcome.job.make),
        Event::MakeOutput(make, _) | Event::MakeEnded { make, .. } => Some(*make),
        _ => None,
    }
}
