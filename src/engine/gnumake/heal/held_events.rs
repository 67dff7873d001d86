//! Keeps each job's outcome from the logs until the last pass has shown whether it counts.
//! They are told of its exit meanwhile, so that a build which is killed still has it.

use std::sync::Mutex;

use foldhash::HashMap;
use memchr::memmem;

use crate::engine::gnumake::history::{BuildRecord, Conflict, Standing};
use crate::exec::sync::lock;
use crate::log::event::{Event, JobSerial, MakeId, Status};

pub struct HeldEvents<'a> {
    send: &'a (dyn Fn(Event) + Sync),
    /// None once they have been released.
    events: Mutex<Option<Vec<Event>>>,
    /// The job that started each sub-make.
    parents: Mutex<HashMap<MakeId, JobSerial>>,
}

impl<'a> HeldEvents<'a> {
    pub fn new(send: &'a (dyn Fn(Event) + Sync)) -> Self {
        Self { send, events: Mutex::new(Some(Vec::new())), parents: Mutex::default() }
    }

    pub fn send(&self, event: Event) {
        let mut events = lock(&self.events);
        let Some(events) = events.as_mut() else { return (self.send)(event) };
        match &event {
            Event::JobEnded(outcome) => (self.send)(Event::JobExited(outcome.without_accesses())),
            Event::MakeEnded { .. } => {}
            Event::MakeStarted(make) => {
                lock(&self.parents).extend(make.parent.map(|parent| (make.id, parent)));
                return (self.send)(event);
            }
            Event::MakeOutput(_, chunk)
                if chunk.read().is_ok_and(|text| memmem::find(&text, b": *** ").is_some()) => {}
            _ => return (self.send)(event),
        }
        events.push(event);
    }

    /// A make's complaints of a pass that is to be repeated are no part of the build's result.
    pub fn discard_errors_of_makes(&self) {
        if let Some(events) = lock(&self.events).as_mut() {
            events.retain(|event| !matches!(event, Event::MakeOutput(..)));
        }
    }

    /// `void_jobs` are those that have been taken back, each with the conflict that is why, if any.
    pub fn release(&self, record: &BuildRecord, void_jobs: &HashMap<JobSerial, Option<Conflict>>) {
        let (mut latest, mut next_run) = (HashMap::default(), HashMap::default());
        for line in &record.lines {
            let before = latest.insert((line.make, line.target()), line);
            if let Some(before) = before.filter(|before| before.pass < line.pass) {
                next_run.insert(before.job.serial, line.job.serial);
            }
        }
        let replaced = record.lines.iter().filter(|line| line.standing != Standing::Holds);
        let replaced: foldhash::HashSet<JobSerial> = replaced.map(|line| line.job.serial).collect();
        let (mut reruns, parents) = (HashMap::default(), lock(&self.parents).clone());
        for mut event in lock(&self.events).take().unwrap_or_default() {
            if let Event::MakeEnded { make, exit_code, .. } = &mut event
                && parents.get(make).is_some_and(|parent| replaced.contains(parent))
            {
                *exit_code = 0;
            }
            if let Event::JobEnded(outcome) = &mut event {
                let serial = outcome.job.serial;
                outcome.reruns = reruns.get(&serial).copied();
                if replaced.contains(&serial) {
                    let rerun = next_run.get(&serial).copied();
                    outcome.status = match void_jobs.get(&serial).and_then(Option::as_ref) {
                        Some(&Conflict { other, ref file, is_early_use, .. }) => Status::Conflict {
                            writer: record.line(other).job.serial,
                            file: file.clone(),
                            rerun,
                            is_early_use,
                        },
                        None => Status::Conflict {
                            writer: serial,
                            file: outcome.job.name.clone(),
                            rerun,
                            is_early_use: false,
                        },
                    };
                    reruns.extend(rerun.map(|rerun| (rerun, serial)));
                }
            }
            (self.send)(event);
        }
    }
}
