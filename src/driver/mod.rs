//! Carries out each command from end to end, given the typed options that `cli` made.
//! A build starts in `build`, and `run` is its main line: lock, clean, plan, the stages, the tree.

pub mod build;
mod build_tree;
mod clean;
pub mod diff;
mod goals;
pub mod graph;
pub mod history;
pub mod init;
mod layers;
mod logs;
pub mod make;
mod makefiles;
pub mod manual;
mod messages;
mod obsolete;
mod own_files;
mod prepare;
pub mod print;
pub mod project;
mod protected;
pub mod query;
pub mod replay;
pub mod report;
mod request;
mod requested_files;
mod run;
mod stage_files;
mod stage_options;
mod stages;
pub mod symbian;

pub use self::request::WMAKE;
