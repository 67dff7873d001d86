//! Reports: functions from build trees to text, pages and exports.
//! Each format says what it needs kept of the logs, so that the brief ones stay small and fast.

mod conclusion;
pub mod csv;
pub mod diff;
pub mod dot;
mod figures;
pub mod html;
pub mod json;
pub mod junit;
mod layout;
pub mod makelog;
mod output;
pub mod questions;
mod rows;
pub mod sqlite;
pub mod text;
pub mod trace;

pub use self::output::write_output;
