//! The project model and its readers.

pub mod symbian;
