//! Reports: functions from build trees to text, pages and exports.
//! Each format says what it needs kept of the logs, so that the brief ones stay small and fast.

mod deliver;
pub mod diff;
pub mod dot;
pub mod html;
pub mod json;
pub mod junit;
pub mod makelog;
pub mod questions;
mod screen;
pub mod table;
pub mod text;
pub mod trace;
mod words;

pub use deliver::{deliver, write_output};
