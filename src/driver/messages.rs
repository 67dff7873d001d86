//! What cleaning and planning have to say. It waits here until the logs are open,
//! which is once the project has proved sound or broken.

use crate::log::Log;
use crate::log::event::{Event, Severity};

#[derive(Default)]
pub struct PendingMessages {
    /// Faults that `-k` has let pass. The build fails for them at its end.
    pub errors: Vec<String>,
    pub warnings: Vec<String>,
    pub removed: Vec<String>,
}

impl PendingMessages {
    pub fn send(&self, log: &Log, at: f64) {
        let lists = [(Severity::Warning, &self.warnings), (Severity::Error, &self.errors)];
        for (severity, texts) in lists {
            for text in texts {
                log.send(Event::Message { severity, text: text.clone(), at });
            }
        }
        if !self.removed.is_empty() {
            log.send(Event::Removed(self.removed.clone()));
        }
    }
}
