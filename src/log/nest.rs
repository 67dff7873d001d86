//! Holds the events of makes that cannot be written yet.
//! Sub-makes run side by side and end before their parent job, but XML wants each in one place.

use std::sync::Arc;

use foldhash::HashMap;

use super::event::{Event, Make, MakeId, Serial};

/// A make, and what it has said: its jobs' ends, its own output, and its end.
pub struct Held {
    pub make: Arc<Make>,
    pub events: Vec<Arc<Event>>,
}

#[derive(Default)]
pub struct Nest {
    makes: HashMap<MakeId, Held>,
    children: HashMap<Option<Serial>, Vec<MakeId>>,
}

impl Nest {
    pub fn hold(&mut self, make: &Arc<Make>) {
        self.makes.insert(make.id, Held { make: make.clone(), events: Vec::new() });
        self.children.entry(make.parent).or_default().push(make.id);
    }

    /// Keeps the event if it belongs to a make that is held.
    pub fn keeps(&mut self, event: &Arc<Event>) -> bool {
        let held = make_of(event).and_then(|make| self.makes.get_mut(&make));
        held.map(|held| held.events.push(event.clone())).is_some()
    }

    /// The makes that a job started, in order; or those that no job started.
    pub fn release(&mut self, parent: Option<Serial>) -> Vec<Held> {
        let children = self.children.remove(&parent).unwrap_or_default();
        children.iter().filter_map(|make| self.makes.remove(make)).collect()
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
