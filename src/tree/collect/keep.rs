//! How much of the logs a report needs in memory.
//! Names, times and diagnostics are always kept.

#[derive(Clone, Copy)]
pub struct Keep {
    /// The command and output of every job, not only of those that failed.
    pub all_text: bool,
    /// The most that is kept of one job's command, and of its output.
    pub bytes: usize,
    pub reads: bool,
}

impl Keep {
    pub const BRIEF: Self = Self { all_text: false, bytes: 128 << 10, reads: false };
    pub const TEXT: Self = Self { all_text: true, bytes: 64 << 20, reads: false };
}
