//! What a make knows of its own makefiles: its rules, their serial order, and its variables.
//! It all comes from make itself, so no makefile is ever parsed here.

mod database;
mod graph;
pub mod names;
mod patterns;
mod query;
mod variables;

pub use self::database::{MakeDatabase, Place};
pub use self::graph::RuleGraph;
