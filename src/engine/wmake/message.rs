//! What other threads tell the event loop.
//! They share no state with it: all that they learn comes this way.

use tokio::sync::mpsc::UnboundedSender;

use super::bridge::PendingRecipe;
use crate::engine::job::FinishedJob;
use crate::graph::JobId;
use crate::log::event::Event;
use crate::support::error::Result;

pub enum Message {
    Log(Event),
    /// `job` is about to use `file`, an output of `need`, and waits to be released.
    Hold {
        job: JobId,
        need: JobId,
        file: String,
    },
    /// The job is about to list this folder, for the first time.
    Listing(JobId, String),
    Finished(JobId, Box<FinishedJob>),
    /// GNU make wants this target made.
    Requested(String, PendingRecipe),
    /// The exit code of the outside make.
    MakeEnded(Result<i32>),
}

#[derive(Clone)]
pub struct Sender(pub UnboundedSender<Message>);

impl Sender {
    /// The loop outlasts every job and make, so only a stray process's message can be lost.
    pub fn send(&self, message: Message) {
        let _ = self.0.send(message);
    }
}
