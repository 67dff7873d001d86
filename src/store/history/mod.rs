//! What one build records for the next: how long jobs take, and what they turned out to need.
//! There is one history file per stage.

mod changes;
mod format;
mod model;
mod store;

pub use self::changes::{HistoryUpdate, MeasuredRun, Mode};
pub use self::format::{VERSION, is_history};
pub use self::model::{Edge, Entry, History, today};
pub use self::store::{Updated, edit, update, update_if_ours};
