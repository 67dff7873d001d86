//! What is kept of a recipe once it has ended.
//! It is all that history needs to know of how the recipe was run.

use std::sync::Arc;

use crate::exec::trace::TimedAccess;
use crate::log::event::{JobDescription, JobSerial};

pub struct FinishedRecipe {
    pub job: Arc<JobDescription>,
    /// If its make has restarted, the last job before that. Every later job has waited for it.
    pub restarted_after: Option<JobSerial>,
    pub failed: bool,
    pub seconds: f64,
    pub peak_kib: u64,
    pub accesses: Vec<TimedAccess>,
    /// Whether any line ran with no tracer of its own, so that `accesses` proves nothing.
    pub has_untraced_line: bool,
}
