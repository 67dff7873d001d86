//! The log and the clock together, so that any part of an engine can send an event or a warning.
//! It is cheap to clone.

use std::sync::Arc;

use crate::exec::clock::Clock;
use crate::log::Log;
use crate::log::event::{Event, Severity};

#[derive(Clone)]
pub struct Reporter<'a> {
    pub log: &'a Log,
    pub clock: Arc<Clock>,
}

impl Reporter<'_> {
    pub fn send(&self, event: Event) {
        self.log.send(event);
    }

    pub fn say(&self, severity: Severity, text: String) {
        self.send(Event::Message { severity, text, at: self.clock.now() });
    }

    pub fn warn(&self, text: String) {
        self.say(Severity::Warning, text);
    }
}
