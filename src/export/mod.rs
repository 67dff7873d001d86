//! Writes the checked graph for other programs: as JSON, Graphviz, `build.xml`, a compilation
//! database, or a recipe of the steps to run.

mod build_xml;
mod command;
mod compile_commands;
mod dot;
mod json;
pub mod recipe;

pub use self::build_xml::xml;
pub use self::compile_commands::compile_commands;
pub use self::dot::dot;
pub use self::json::json;
