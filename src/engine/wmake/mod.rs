//! `wmake`, the built-in engine: the loop that joins the schedule to running jobs.
//! `stage_run` sets a stage up, `event_loop` drives processes, and `progress` acts on their results.

mod bridge;
mod dry;
mod durations;
mod event_loop;
mod findings;
mod job_log;
mod message;
mod outside_make;
mod progress;
mod review;
mod stage_run;
mod undeclared;
mod undo;
mod workers;

pub(super) use self::dry::dry_run;
pub(super) use self::stage_run::{EarlierStages, StageRun};
