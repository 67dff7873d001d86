//! From the files that users write to a checked graph of jobs.
//! Each input format is only a reader; `plan` does the rest. Nothing here runs a job.

pub mod guess;
mod links;
pub mod plan;
pub mod project;
pub mod symbian;
