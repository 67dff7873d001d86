//! What one build records for the next: how long jobs take, and what they turned out to need.
//! There is one history file per stage.

mod changes;
mod format;
mod model;
mod store;

pub use self::changes::{EdgeNote, HistoryMode, HistoryUpdate, LearnedEdge, MeasuredRun};
pub use self::format::{VERSION, is_history};
pub use self::model::{History, JobHistory, today};
pub use self::store::{UpdateResult, edit, update, update_if_ours};
